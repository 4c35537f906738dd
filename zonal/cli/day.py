"""The command day."""

import argparse

from zonal.cli._options import add_checkpoint, add_options, add_output, given, print_dataset, resumable
from zonal.options.calls import SolveDay


def register(commands: argparse._SubParsersAction) -> None:
    day = commands.add_parser("day", help="plan every snapshot of a case, with zones that hold for hours")
    add_options(day, SolveDay)
    add_checkpoint(day)
    add_output(day, "RESULT.nc")
    day.set_defaults(run=_day)


def _day(args: argparse.Namespace) -> int:
    from zonal.planning.horizon import solve_day

    with resumable(args):
        result = solve_day(**given(args, solve_day))
    print_dataset(result, args.json)
    return 1 if result.attrs["status"] == "incomplete" else 0
