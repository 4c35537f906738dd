"""Options and output that several commands share. Flags are made from ``zonal.options``."""

import argparse
import inspect
import json
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import MISSING
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zonal.errors import InputError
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


def add_checkpoint(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-checkpoint", action="store_true", help="keep no finished work")


@contextmanager
def resumable(args: argparse.Namespace) -> Iterator[None]:
    """Keep finished work beside the output unless told otherwise, and say so if the run is interrupted."""
    if args.checkpoint and args.no_checkpoint:
        raise InputError("give either --checkpoint or --no-checkpoint, not both")
    if args.output and not args.checkpoint and not args.no_checkpoint:
        args.checkpoint = f"{args.output}.checkpoint"
    try:
        yield
    except KeyboardInterrupt:
        if args.checkpoint and Path(args.checkpoint).is_dir():
            log.warning("Finished work is kept in %s; run the same command to resume", args.checkpoint)
        raise


def print_dataset(dataset: "xr.Dataset", as_json: bool) -> None:
    from zonal.reports.contents import as_data, describe

    print(json.dumps(as_data(dataset), indent=2) if as_json else describe(dataset))
