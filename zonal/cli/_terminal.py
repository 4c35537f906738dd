"""The command's log: a progress bar on a terminal, and plain lines anywhere else."""

import logging
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from zonal import meter

_BAR = 20  # characters


class BarHandler(logging.StreamHandler):
    """Keeps the bar of the outermost work under way on the last line. Other news scrolls above it."""

    def __init__(self) -> None:
        super().__init__(sys.stderr)
        self._meter: meter.Meter | None = None
        self._width = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.erase()
        if (counted := getattr(record, "meter", None)) is None:
            super().emit(record)
        elif self._meter is None:
            self._meter = counted
        if self._meter is not None and self._meter.done >= self._meter.total:
            self._meter = None
        if (shown := self._meter) is not None:
            filled = "#" * (_BAR * shown.done // shown.total)
            bar = f"{shown.title} [{filled:-<{_BAR}}] {shown.done}/{shown.total} {shown.left}"
            bar = bar[-(shutil.get_terminal_size().columns - 1) :]
            self._width = len(bar)
            print(bar, end="", file=self.stream, flush=True)

    def erase(self) -> None:
        if self._width:
            print("\r" + " " * self._width, end="\r", file=self.stream, flush=True)
            self._width = 0


@contextmanager
def showing_log() -> Iterator[None]:
    terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    log, handler = logging.getLogger("zonal"), BarHandler() if terminal else logging.StreamHandler(sys.stderr)
    if terminal and sys.stdout.isatty():  # where the summary will show a plan's warnings
        handler.addFilter(lambda record: record.name != "zonal.planning.warnings")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    meter.log.setLevel(logging.DEBUG if terminal else logging.NOTSET)
    try:
        yield
    finally:
        if isinstance(handler, BarHandler):
            handler.erase()
        meter.log.setLevel(logging.NOTSET)
        log.removeHandler(handler)
