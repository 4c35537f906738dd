"""The command day."""

import argparse
import logging
from pathlib import Path

from zonal.cli._options import add_case, add_limits, add_output, add_zoning, given, print_dataset
from zonal.cli._parallel import add_parallel

log = logging.getLogger(__name__)


def register(commands: argparse._SubParsersAction) -> None:
    day = commands.add_parser("day", help="plan every snapshot of a case, with zones that hold for hours")
    add_case(day)
    add_zoning(day)
    day.add_argument(
        "--rezone-every", type=float, metavar="H", help="hours for which the zones hold (default: 24)"
    )
    day.add_argument(
        "--compare", action="store_true", help="also cost hourly zones, daily zones, the areas and one zone"
    )
    add_limits(day, "for each block, or each snapshot of fixed zones (default: 6 for each snapshot in it)")
    add_parallel(day)
    saving = day.add_mutually_exclusive_group()
    saving.add_argument(
        "--checkpoint", metavar="FOLDER", help="keep finished blocks here (default: RESULT.nc.checkpoint)"
    )
    saving.add_argument("--no-checkpoint", action="store_true", help="keep no finished blocks")
    add_output(day, "RESULT.nc")
    day.set_defaults(run=_day)


def _day(args: argparse.Namespace) -> int:
    from zonal.planning.horizon import solve_day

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
