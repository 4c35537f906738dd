"""The structs that the C kernels take, filled by name."""

import ctypes
from typing import Any

import numpy as np

Count, Real = ctypes.c_int64, ctypes.c_double


class Counts(ctypes.c_void_p):
    dtypes = (np.dtype(np.int64),)


class Reals(ctypes.c_void_p):
    dtypes = (np.dtype(np.float64),)


class Flags(ctypes.c_void_p):
    dtypes = (np.dtype(np.uint8), np.dtype(np.bool_))


def fields(*groups: tuple[type, str]) -> list[tuple[str, type]]:
    """Each group is a type and the names of some fields, in the order of the C declaration."""
    return [(name, kind) for kind, names in groups for name in names.split()]


class Struct(ctypes.Structure):
    """Every field must be given. The kernel works on the arrays themselves, which this keeps alive."""

    def __init__(self, **values: object) -> None:
        self.values = values
        kinds: list[Any] = list(self._fields_)
        for name, kind in kinds:
            if isinstance(value := values[name], np.ndarray):
                assert value.flags.c_contiguous, name
                assert value.dtype in kind.dtypes, name
                value = value.ctypes.data
            setattr(self, name, value)
