"""Independent runs, side by side on Dask: on local processes, or on a cluster that the user has."""

import logging
import multiprocessing
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Sized
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from importlib.machinery import ModuleSpec
from typing import TYPE_CHECKING, TypeVar

from zonal.errors import InputError
from zonal.interrupts import sigterm_as_interrupt
from zonal.options.checks import check_number
from zonal.options.groups import Scheduler
from zonal.runs.tasks import give_memory_back, stream
from zonal.sharing import Shared, one_blas_thread

if TYPE_CHECKING:
    from distributed import Client


Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

MAX_WORKERS = 256
_CONNECT_SECONDS = 5
# Ctrl-C reaches every process of the terminal, and only the parent should act on it. The libraries'
# objects are kept from the garbage collector, which makes collecting after each run cheap.
_WORKER_PRELOAD = """
import gc, signal
signal.signal(signal.SIGINT, signal.SIG_IGN)
gc.set_threshold(100_000)
import dask.array, zonal.api
gc.freeze()
"""
_LOCAL_CONFIG = {
    # Dask's own value makes every large array a fresh system call, which slows the LPs.
    "distributed.nanny.pre-spawn-environ": {},
    # These feed a dashboard that is not running, and each tick takes the interpreter from a solver.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


def run_each(
    function: Callable[[Item], Outcome],
    items: Iterable[Item],
    *,
    workers: int | None = None,
    scheduler: Scheduler = None,
) -> Generator[tuple[int, Outcome], None, None]:
    """Yield ``(position, function(item))`` as each finishes. What ``function`` raises is raised here.

    The work goes to ``scheduler`` (an address or a client), or else to ``workers`` local processes, one
    for each core by default. One worker, or one item, runs in this process, where a solver takes Ctrl-C
    to mean "stop and keep the best". Items are drawn only as workers need them.
    """
    count = local_workers(workers, scheduler)
    if isinstance(items, Sized):
        if not len(items):
            return
        count = min(count, len(items))
    if scheduler is None and count == 1:
        for position, item in enumerate(items):
            with sigterm_as_interrupt(), _solver_muted, one_blas_thread:
                outcome = function(item)
            give_memory_back()
            yield position, outcome
    else:
        with (
            sigterm_as_interrupt(),
            _dask_muted,
            _local_client(count) if scheduler is None else _client_of(scheduler) as client,
        ):
            yield from stream(client, function, items)


def local_workers(workers: int | None, scheduler: Scheduler) -> int:
    """The number of local processes that the options ask for. A pool's worker may start none of its own."""
    if workers is not None:
        check_number("workers", workers, 1, MAX_WORKERS, whole=True)
        if scheduler is not None:
            raise InputError("give either workers or a scheduler, not both")
    if multiprocessing.current_process().daemon:
        return 1
    if workers is None:
        from dask.system import CPU_COUNT

        return CPU_COUNT
    return int(workers)


@contextmanager
def _muted(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Keep new processes from running the user's script again, so that it needs no ``__main__`` guard.

    ``multiprocessing`` skips a main module of this name, and Dask sends a script's functions by value.
    """
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def _dask_quiet() -> Iterator[None]:
    """Dask logs a traceback for each connection that breaks. Its first import sets these levels."""
    import distributed

    with _muted(distributed.__name__), _muted("distributed.client"):
        yield


def _local_config() -> AbstractContextManager:
    import dask

    return dask.config.set(_LOCAL_CONFIG)


_solver_muted = Shared(partial(_muted, "zonal.solvers.core.progress"))
_dask_muted = Shared(_dask_quiet)
_dask_configured, _script_hidden = Shared(_local_config), Shared(_main_hidden)


@contextmanager
def _local_client(workers: int) -> Iterator["Client"]:
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        for setting in (_script_hidden, _dask_configured):
            stack.enter_context(setting)
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            preload=[_WORKER_PRELOAD],
        )
        stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


@contextmanager
def _client_of(scheduler: Scheduler) -> Iterator["Client"]:
    """A client that is passed in stays open."""
    from distributed import Client

    if isinstance(scheduler, Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address or a distributed.Client, not {scheduler!r}")
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise InputError(f"no Dask scheduler answered at {scheduler} within {_CONNECT_SECONDS} s") from error
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{scheduler!r} is not a scheduler address such as tcp://HOST:8786") from error
    with client:
        yield client
