"""Options and output that several commands share. Flags are made from ``zonal.options``."""

import argparse
import inspect
import json
from collections.abc import Callable
from dataclasses import MISSING
from typing import TYPE_CHECKING, Any

from zonal.options.declare import Options

if TYPE_CHECKING:
    import xarray as xr


def add_options(parser: argparse.ArgumentParser, *groups: type[Options]) -> None:
    """A flag for each option. One that is on by default gets a flag that turns it off."""
    for field, flag in {
        field.name: (field, flag) for group in groups for field, flag in group.flags()
    }.values():
        name, default = field.name.strip("_").replace("_", "-"), field.default
        if default is MISSING:
            parser.add_argument(field.name, help=flag.help, **flag.how)
        elif isinstance(default, bool):
            switch = f"--no-{name}" if default else f"--{name}"
            parser.add_argument(
                switch, dest=field.name, action="store_const", const=not default, help=flag.help
            )
        else:
            values = default if isinstance(default, tuple) else (default,)
            shown = " ".join(f"{value:g}" if isinstance(value, float) else str(value) for value in values)
            text = flag.help if default is None else f"{flag.help} (default: {shown})"
            parser.add_argument(f"--{name}", dest=field.name, help=text, **flag.how)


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
