"""The command day."""

import argparse
import logging
from pathlib import Path

from zonal.cli._options import add_options, add_output, given, print_dataset
from zonal.errors import InputError
from zonal.options.calls import SolveDay

log = logging.getLogger(__name__)


def register(commands: argparse._SubParsersAction) -> None:
    day = commands.add_parser("day", help="plan every snapshot of a case, with zones that hold for hours")
    add_options(day, SolveDay)
    day.add_argument("--no-checkpoint", action="store_true", help="keep no finished work")
    add_output(day, "RESULT.nc")
    day.set_defaults(run=_day)


def _day(args: argparse.Namespace) -> int:
    from zonal.planning.horizon import solve_day

    if args.checkpoint and args.no_checkpoint:
        raise InputError("give either --checkpoint or --no-checkpoint, not both")
    if args.output and not args.checkpoint and not args.no_checkpoint:
        args.checkpoint = f"{args.output}.checkpoint"
    try:
        result = solve_day(**given(args, solve_day))
    except KeyboardInterrupt:
        if args.checkpoint and Path(args.checkpoint).is_dir():
            log.warning("Finished blocks are kept in %s; run the same command to resume", args.checkpoint)
        raise
    print_dataset(result, args.json)
    return 1 if result.attrs["status"] == "incomplete" else 0
