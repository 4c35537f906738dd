"""The compiled C files, where the install found a compiler. Otherwise Python and HiGHS stand in."""

import ctypes
from pathlib import Path


def _load() -> ctypes.CDLL | None:
    try:
        found = ctypes.CDLL(str(Path(__file__).with_name("_kernels.so")))
        found.solve_members.restype = None
        found.anneal.restype = found.solve_warm.restype = ctypes.c_int64
    except (OSError, AttributeError):  # not built, or built from older sources
        return None
    return found


library = _load()


def kernels() -> str:
    """Which of them run, as results record it."""
    return "Python" if library is None else "compiled"
