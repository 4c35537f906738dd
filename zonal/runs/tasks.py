"""Runs as tasks on a Dask cluster, whose workers may come, go, or have another zonal."""

import ctypes
import gc
import logging
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, TypeVar

import zonal
from zonal.errors import InputError, NoPlanError
from zonal.lp.kernel import kernels
from zonal.runs import build
from zonal.sharing import one_blas_thread

if TYPE_CHECKING:
    from distributed import Client, Future

log = logging.getLogger(__name__)

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_POLL_SECONDS = 1.0
_PATIENCE = 4  # polls with no worker before that is said; one that died is usually back by then
_RESUME = "day and backtest resume from their checkpoint when run again"


def stream(
    client: "Client", function: Callable[[Item], Outcome], items: Iterable[Item]
) -> Iterator[tuple[int, Outcome]]:
    """Keep one run waiting for each that is running, however many workers come and go."""
    waiting, idle, named = enumerate(items), 0, {kernels()}
    running: dict[Future, int] = {}
    finished: SimpleQueue[Future] = SimpleQueue()
    try:
        while True:
            with _scheduler_needed():
                threads = sum(client.nthreads().values())
            idle = 0 if threads else idle + 1
            if idle == _PATIENCE:
                log.warning("The cluster has no workers. Start one to go on, or press Ctrl-C: %s", _RESUME)
            for position, item in islice(waiting, max(2 * max(threads, 1) - len(running), 0)):
                running[future := _submit(client, partial(_run, function, item))] = position
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            outcome, used = _reply(future)
            if used not in named:
                named.add(used)
                log.warning("A worker runs the %s kernels; the result names those of this machine", used)
            yield running.pop(future), outcome
            future.release()
    finally:
        for future in running:
            future.release()


def _lost() -> ConnectionError:
    return ConnectionError(f"the Dask scheduler was lost, or it cancelled the work; {_RESUME}")


@contextmanager
def _scheduler_needed() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # which one depends on how far the client has got in closing
        raise _lost() from error


def _submit(client: "Client", run: Callable[[], object]) -> "Future":
    import cloudpickle

    task = _checked(cloudpickle.dumps(run), f"zonal {zonal.__version__} (source {build.SOURCE})")
    with warnings.catch_warnings(), _scheduler_needed():
        # Each run has inputs of its own, and Dask can send these again if a worker dies.
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(task, pure=False)


def _checked(pickled: bytes, wanted: str) -> Callable[[], tuple[str, str, Any]]:
    """A task that unpickles the run only on a worker with the ``wanted`` zonal.

    As a local function it is sent by value, so it runs with any zonal or none. It may use no global.
    """

    def task() -> tuple[str, str, Any]:
        import pickle
        from importlib import import_module

        found = "no zonal"
        try:
            version = import_module("zonal").__version__
            found = f"zonal {version} (an earlier release)"
            found = f"zonal {version} (source {import_module('zonal.runs.build').SOURCE})"
        except (ImportError, AttributeError):
            pass
        return found, wanted, pickle.loads(pickled)() if found == wanted else None

    return task


def _reply(future: "Future") -> tuple[Any, str]:
    """The run's outcome and the kernels that made it. What the run raised is raised here."""
    from distributed import KilledWorker

    try:
        found, wanted, reply = future.result()
    except KilledWorker as error:
        raise NoPlanError("a run killed each worker that took it; it may need more memory") from error
    except Exception as error:
        if future.status == "error":
            raise
        raise _lost() from error
    if found != wanted:
        raise InputError(f"a Dask worker has {found}, and this is {wanted}; install the same one there")
    return reply


def _run(function: Callable[[Item], Outcome], item: Item) -> tuple[Outcome, str]:
    """linopy's models are cyclic, and hold arrays whose size the collector does not weigh."""
    try:
        with one_blas_thread:
            return function(item), kernels()
    finally:
        gc.collect()
        give_memory_back()


def give_memory_back() -> None:
    """glibc keeps what each run's threads have freed, so a long study would seem to grow."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
