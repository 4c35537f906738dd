"""Working under one clock, with Ctrl-C meaning "stop and keep the best"."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from threadpoolctl import threadpool_limits

from zonal.errors import NoPlanError
from zonal.solvers.core.progress import Progress, Stopped

log = logging.getLogger(__name__)


@contextmanager
def running(progress: Progress) -> Iterator[None]:
    """A block that ends quietly when time is up or at Ctrl-C. A second Ctrl-C acts as usual."""

    def on_interrupt(*_: object) -> None:
        progress.interrupted = True
        signal.signal(signal.SIGINT, previous)

    in_main = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGINT, on_interrupt) if in_main else None
    try:
        # The matrices are small, and BLAS threads would only fight the lanes for the cores.
        with threadpool_limits(1, "blas"), suppress(Stopped):
            yield
    except ArithmeticError as error:
        log.warning("Stopped early by numerical trouble: %s", error)
    finally:
        if in_main:
            signal.signal(signal.SIGINT, previous)
    progress.timed_out = not progress.remaining and not progress.closed
    if not progress.found:
        reason = (
            "interrupted" if progress.interrupted else "no time left" if not progress.remaining else "stopped"
        )
        raise NoPlanError(
            f"no plan found in time ({reason} after {progress.elapsed:.1f} s); the problem may still have one"
        )
