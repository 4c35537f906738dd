"""Working under one clock, with Ctrl-C meaning "stop and keep the best"."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from zonal.errors import NoPlanError
from zonal.interrupts import on_first_interrupt
from zonal.sharing import one_blas_thread
from zonal.solvers.core.progress import Progress, Stopped

log = logging.getLogger(__name__)


@contextmanager
def running(progress: Progress) -> Iterator[None]:
    """A block that ends quietly when time is up or at Ctrl-C. A second Ctrl-C acts as usual."""
    try:
        with on_first_interrupt(progress.interrupt), one_blas_thread, suppress(Stopped):
            yield
    except ArithmeticError as error:
        log.warning("Stopped early by numerical trouble: %s", error)
    progress.finish(progress.closed)
    if not progress.incumbents:
        reason = (
            "interrupted" if progress.interrupted else "no time left" if not progress.remaining else "stopped"
        )
        raise NoPlanError(
            f"no plan found in time ({reason} after {progress.elapsed:.1f} s); the problem may still have one"
        )
