"""The compiled simplex.c and anneal.c, where the install found a compiler. Python stands in for both."""

import ctypes
from pathlib import Path

SOLVED, INFEASIBLE, LEFT = range(3)


def _load() -> ctypes.CDLL | None:
    try:
        found = ctypes.CDLL(str(Path(__file__).with_name("_kernels.so")))
    except OSError:
        return None
    found.solve_members.argtypes = [ctypes.c_int64] * 4 + [ctypes.c_double] * 2 + [ctypes.c_void_p] * 12
    found.solve_members.restype = None
    found.anneal.restype = ctypes.c_int64
    return found


library = _load()
