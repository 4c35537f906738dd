"""The commands day and backtest."""

import argparse

from zonal.cli._options import add_checkpoint, add_options, add_output, given, print_dataset, resumable
from zonal.options.backtest import Backtest
from zonal.options.calls import SolveDay


def register(commands: argparse._SubParsersAction) -> None:
    day = commands.add_parser("day", help="plan every snapshot of a case, with zones that hold for hours")
    add_options(day, SolveDay)
    add_checkpoint(day)
    add_output(day, "RESULT.nc")
    day.set_defaults(run=_day)

    backtest = commands.add_parser(
        "backtest", help="plan past days on what was known, and settle market designs on the actuals"
    )
    add_options(backtest, Backtest)
    add_checkpoint(backtest)
    add_output(backtest, "BACKTEST.nc")
    backtest.set_defaults(run=_backtest)


def _day(args: argparse.Namespace) -> int:
    from zonal.planning.day.horizon import solve_day

    with resumable(args):
        result = solve_day(**given(args, solve_day))
    print_dataset(result, args.json)
    return 1 if result.attrs["status"] == "incomplete" else 0


def _backtest(args: argparse.Namespace) -> int:
    from zonal.studies.backtest.run import backtest

    with resumable(args):
        result = backtest(**given(args, backtest))
    print_dataset(result, args.json)
    return 1 if result.attrs["status"] == "incomplete" else 0
