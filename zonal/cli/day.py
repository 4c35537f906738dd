"""The commands day and backtest."""

import argparse
import logging
from pathlib import Path

import zonal
from zonal.cli._options import add_options, add_output, given, print_dataset
from zonal.errors import InputError
from zonal.options.backtest import Backtest
from zonal.options.calls import SolveDay

log = logging.getLogger(__name__)


def register(commands: argparse._SubParsersAction) -> None:
    day = commands.add_parser("day", help="plan every snapshot of a case, with zones that hold for hours")
    add_options(day, SolveDay)
    add_output(day, "RESULT.nc")
    day.set_defaults(run=_run, function="solve_day")

    backtest = commands.add_parser(
        "backtest", help="plan past days on what was known, and settle market designs on the actuals"
    )
    add_options(backtest, Backtest)
    add_output(backtest, "BACKTEST.nc")
    backtest.set_defaults(run=_run, function="backtest")
    for parser in (day, backtest):
        parser.add_argument("--no-checkpoint", action="store_true", help="keep no finished work")


def _run(args: argparse.Namespace) -> int:
    """Keep finished work beside the output unless told otherwise, and say so if the run ends early."""
    if args.checkpoint and args.no_checkpoint:
        raise InputError("give either --checkpoint or --no-checkpoint, not both")
    if args.output and not args.checkpoint and not args.no_checkpoint:
        args.checkpoint = f"{args.output}.checkpoint"
    function = getattr(zonal, args.function)
    try:
        result = function(**given(args, function))
    except KeyboardInterrupt:
        if kept := _kept(args.checkpoint):
            log.warning(kept)
        raise
    except OSError as error:
        raise OSError(". ".join(filter(None, [str(error), _kept(args.checkpoint)]))) from error
    print_dataset(result, args.json)
    return 1 if result.attrs["status"] == "incomplete" else 0


def _kept(checkpoint: str | None) -> str:
    if checkpoint and Path(checkpoint).is_dir():
        return f"Finished work is kept in {checkpoint}; run the same command to resume"
    return ""
