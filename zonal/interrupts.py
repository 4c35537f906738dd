"""Ctrl-C and SIGTERM, which mean the same: stop, and keep what is done."""

import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def _handling(number: signal.Signals, handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """Only the main thread gets signals, and a handler from outside Python could not be put back."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(number) is None:
        yield
        return
    previous = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, previous)


def _as_interrupt(_: int, frame: FrameType | None) -> None:
    handler = signal.getsignal(signal.SIGINT)
    (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)


@contextmanager
def sigterm_as_interrupt() -> Iterator[None]:
    """A program's own handler stays. So does the default in a pool's worker, which its pool ends that way."""
    if signal.getsignal(signal.SIGTERM) != signal.SIG_DFL or multiprocessing.parent_process() is not None:
        yield
        return
    with _handling(signal.SIGTERM, _as_interrupt):
        yield


@contextmanager
def on_first_interrupt(action: Callable[[], None]) -> Iterator[None]:
    """Call ``action`` in place of raising KeyboardInterrupt. A second interrupt acts as usual."""
    usual = signal.getsignal(signal.SIGINT)

    def once(*_: object) -> None:
        action()
        signal.signal(signal.SIGINT, usual)

    with sigterm_as_interrupt(), _handling(signal.SIGINT, once):
        yield
