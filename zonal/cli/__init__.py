"""The ``zonal`` command. Each module here adds its subcommands through ``register``."""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from zonal import __version__
from zonal.cli import day, evaluating, importing, reporting, scenarios, solving, studies
from zonal.cli._terminal import showing_log
from zonal.errors import InputError, NoPlanError
from zonal.files.guard import protecting
from zonal.interrupts import sigterm_as_interrupt


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="zonal",
        description="Reserve zones, requirements and cross-zonal set-aside under uncertain wind.",
    )
    parser.add_argument("--version", action="version", version=f"zonal {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (solving, day, studies, evaluating, reporting, scenarios, importing):
        module.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 on success, 1 without a verified plan, and 2 for bad input."""
    if argv is None:
        # The process is ours, and collecting while the libraries load wastes a tenth of a short run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    args = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with (
            sigterm_as_interrupt(),
            showing_log(),
            protecting(vars(args), "output", "csv", "xlsx", "save_case"),
        ):
            return args.run(args) or 0
    except BrokenPipeError:  # the reader has seen enough, as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, NoPlanError, OSError) as error:
        print(f"zonal: {error}", file=sys.stderr)
        return 1 if isinstance(error, NoPlanError) else 2
    except KeyboardInterrupt:
        print("zonal: interrupted", file=sys.stderr)
        return 130
