"""The ``zonal`` command. Each module here adds its subcommands through ``register``."""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from zonal.cli import day, evaluating, importing, reporting, scenarios, solving, studies
from zonal.cli._terminal import showing_log
from zonal.errors import InputError, NoPlanError
from zonal.files.guard import protecting
from zonal.interrupts import sigterm_as_interrupt


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from zonal.runs.build import description

        print(description(), flush=True)
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="zonal",
        description="Reserve zones, requirements and cross-zonal set-aside under uncertain wind.",
    )
    parser.add_argument(
        "--version",
        action=_Version,
        nargs=0,
        default=argparse.SUPPRESS,
        help="show the version, and which kernels run",
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (solving, day, studies, evaluating, reporting, scenarios, importing):
        module.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 on success, 1 without a verified plan, and 2 for any other failure."""
    if argv is None:
        # The process is ours, and collecting while the libraries load wastes a tenth of a short run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = _parser().parse_args(argv)
        with (
            sigterm_as_interrupt(),
            showing_log(),
            protecting(vars(args), "output", "csv", "xlsx", "save_case"),
        ):
            status = args.run(args) or 0
            sys.stdout.flush()
            return status
    except BrokenPipeError:  # the reader has seen enough, as with `| head`
        return 141
    except (InputError, NoPlanError, OSError) as error:
        print(f"zonal: {error}", file=sys.stderr)
        return 1 if isinstance(error, NoPlanError) else 2
    except KeyboardInterrupt:
        print("zonal: interrupted", file=sys.stderr)
        return 130
    finally:
        _end_output()


def _end_output() -> None:
    """Drop what standard output cannot take, or Python would try again at exit and print the failure."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
