"""Process-wide settings that several threads may need at once."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack

from threadpoolctl import threadpool_limits


class Shared:
    """A context that holds from the first entry to the last exit, in whatever order threads come and go."""

    def __init__(self, context: Callable[[], AbstractContextManager]) -> None:
        self._context, self._stack, self._users, self._lock = context, ExitStack(), 0, threading.RLock()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._stack.enter_context(self._context())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._stack.close()


# The matrices are small, so more would only fight for the cores. And sums round alike wherever a run is.
one_blas_thread = Shared(lambda: threadpool_limits(1, "blas"))
