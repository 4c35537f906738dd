"""Options and output that several commands share. Defaults live in the Python functions alone."""

import argparse
import inspect
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr


def add_case(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "case", metavar="CASE", help="a built-in name (rts24, rts96, ...), a case folder or a netCDF case"
    )
    parser.add_argument(
        "--scenarios",
        metavar="FILE",
        help="wind scenarios (default: the shipped set, or a draw from the case's wind model)",
    )


def add_sizes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--min-size", type=int, metavar="N", help="fewest nodes in a zone")
    parser.add_argument("--max-size", type=int, metavar="N", help="most nodes in a zone")


def add_zoning(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--zones", type=int, metavar="Z", help="number of zones (default: 2)")
    add_sizes(parser)
    parser.add_argument(
        "--chi",
        type=float,
        metavar="X",
        help="share of a cross-zonal line that may be set aside, 0 to 1 (default: 0)",
    )
    parser.add_argument(
        "--partition",
        metavar="areas|FILE",
        help="keep these zones: the case's areas, a node,zone table or a result",
    )


def add_limits(
    parser: argparse.ArgumentParser, time_help: str = "stop with the best plan so far (default: 120)"
) -> None:
    parser.add_argument(
        "--gap", type=float, metavar="G", help="stop at this proven relative gap (default: 0.001)"
    )
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help=time_help)
    parser.add_argument(
        "--seed", type=int, metavar="N", help="seed of the search and of drawn scenarios (default: 0)"
    )


def add_output(parser: argparse.ArgumentParser, metavar: str) -> None:
    parser.add_argument("-o", "--output", metavar=metavar, help="write netCDF here")
    parser.add_argument("--json", action="store_true", help="print JSON in place of text")


def given(args: argparse.Namespace, function: Callable) -> dict[str, Any]:
    """The options that the user gave and that ``function`` takes."""
    names = inspect.signature(function).parameters
    return {name: value for name, value in vars(args).items() if name in names and value is not None}


def print_dataset(dataset: "xr.Dataset", as_json: bool) -> None:
    """Summarise an hour's result, a day's result or a study."""
    describe: Callable[[xr.Dataset], str]
    data: Callable[[xr.Dataset], dict[str, Any]]
    if dataset.attrs["kind"] != "result":
        from zonal.reports import contents

        describe, data = contents.describe_study, contents.study_data
    elif "snapshot" in dataset.dims:
        from zonal.reports import day_summary

        describe, data = day_summary.describe_day, day_summary.day_data
    else:
        from zonal.reports import summary

        describe, data = summary.describe, summary.as_data
    print(json.dumps(data(dataset), indent=2) if as_json else describe(dataset))
