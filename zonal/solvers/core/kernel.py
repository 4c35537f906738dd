"""The compiled pivots of simplex.c, where the install found a compiler to build them."""

import ctypes
from collections.abc import Callable
from pathlib import Path

SOLVED, INFEASIBLE, LEFT = range(3)


def _load() -> Callable[..., None] | None:
    try:
        function = ctypes.CDLL(str(Path(__file__).with_name("_simplex.so"))).solve_members
    except OSError:
        return None
    function.argtypes = [ctypes.c_int64] * 4 + [ctypes.c_double] * 2 + [ctypes.c_void_p] * 12
    function.restype = None
    return function


solve_members = _load()
