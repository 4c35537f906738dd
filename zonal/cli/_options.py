"""Options and output that several commands share. Flags are made from ``zonal.options``."""

import argparse
import inspect
import json
import logging
from collections.abc import Callable
from dataclasses import MISSING
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zonal.options.declare import Options

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger(__name__)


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
    from zonal.reports.formats.data import as_data
    from zonal.reports.formats.terminal import describe

    print(json.dumps(as_data(dataset), indent=2) if as_json else describe(dataset))


def written(path: str | Path | None, make: Callable[[], "xr.Dataset"]) -> "xr.Dataset":
    """Make a dataset and write it, if a path is given. A bad path is refused before the work starts."""
    from zonal.files.netcdf import check_netcdf_output, write_netcdf

    check_netcdf_output(path)
    dataset = make()
    if path is not None:
        write_netcdf(dataset, path)
        log.info("Wrote %s", path)
    return dataset
