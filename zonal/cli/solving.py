"""The commands solve, verify and show."""

import argparse

from zonal.cli._options import add_options, add_output, given, print_dataset, written
from zonal.options.calls import Solve


def register(commands: argparse._SubParsersAction) -> None:
    solve = commands.add_parser("solve", help="find reserve zones, requirements and set-aside for one hour")
    add_options(solve, Solve)
    add_output(solve, "RESULT.nc")
    solve.set_defaults(run=_solve)

    verify = commands.add_parser("verify", help="clear a result's markets again and list each violation")
    verify.add_argument("result", metavar="RESULT.nc")
    verify.set_defaults(run=_verify)

    show = commands.add_parser("show", help="summarise a result or a study")
    show.add_argument("result", metavar="RESULT.nc")
    show.add_argument("--json", action="store_true", help="print JSON in place of text")
    show.set_defaults(run=_show)


def _solve(args: argparse.Namespace) -> None:
    from zonal.api import solve

    print_dataset(written(args.output, lambda: solve(**given(args, solve))), args.json)


def _verify(args: argparse.Namespace) -> int:
    from zonal.verifier.result import verify

    violations = verify(args.result)
    for violation in violations:
        print(violation)
    if violations:
        print(f"{args.result}: NOT verified, {len(violations)} violation{'s' * (len(violations) > 1)}")
    else:
        print(f"{args.result}: verified; the markets clear again to the same plan and cost")
    return 1 if violations else 0


def _show(args: argparse.Namespace) -> None:
    from zonal.reports.contents import load_reportable

    print_dataset(load_reportable(args.result), args.json)
