"""An LP that is changed a little and solved again, thousands of times.

The master LP has a few hundred dense cuts, of which few are tight. HiGHS sets all of them up anew after each
change, and that takes longer than its pivots. The dual simplex in warm.c keeps only the inverse of the
*tight* rows on the basic columns, and carries it through every change. It prunes only on a certificate that
holds whatever the state of that inverse. HiGHS takes any solve that it fails, and all where it is not built.
"""

import ctypes
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import scipy.sparse as sp

from zonal.lp import kernel
from zonal.lp.highs import Highs
from zonal.lp.structs import Count, Counts, Flags, Real, Reals, Struct, fields

_FEASIBLE = _TIED = 1e-7  # as in HiGHS
_PIVOT = 1e-9  # the smallest coefficient that HiGHS keeps
_FAR = (1e3, 1e5, 1e7, 1e9)  # in turn these stand in for a missing bound, until the pivots leave it
_MOST_COLUMNS = 8000  # the inverse may grow to their square
_DEVEX = 1


@dataclass(frozen=True)
class Optimum:
    x: np.ndarray
    reduced_costs: np.ndarray
    duals: np.ndarray


class WarmHighs(Highs):
    def __init__(self) -> None:
        # Exact edge weights and scaling would be worked out again after each new row.
        super().__init__(simplex_dual_edge_weight_strategy=_DEVEX, simplex_scale_strategy=0)

    def optimum(self, cutoff: float) -> Optimum | None:
        self.set(objective_bound=float(cutoff))
        if not self.solve_lp():
            return None
        found = self.solution()
        return Optimum(np.array(found.col_value), np.array(found.col_dual), np.array(found.row_dual))


class _Status(IntEnum):
    OPTIMAL, NOTHING_BELOW, FAILED, TOO_NEAR = range(4)


class _Program(Struct):
    _fields_ = fields(
        (Count, "columns rows stride size patience pivots"),
        (Real, "cutoff feasible tied least_pivot far"),
        (Counts, "first index"),
        (Reals, "value cost lower upper"),
        (Counts, "basic tight"),
        (Reals, "inverse x reduced"),
        (Flags, "at_upper"),
    )


class WarmSimplex:
    """It is changed as a ``Highs`` is. Its arrays by variable have the columns, and then the rows."""

    def __init__(self) -> None:
        self._cost, self._lower, self._upper, self._x, self._value = np.zeros((5, 0))
        self._at_upper = np.zeros(0, dtype=bool)
        self._first, self._index = np.zeros(1, dtype=np.int64), np.zeros(0, dtype=np.int64)
        self._size, self._inverse = 0, np.zeros((0, 0))
        self._basic, self._tight = np.zeros((2, 0), dtype=np.int64)
        self.pivots = 0

    @property
    def row_count(self) -> int:
        return len(self._first) - 1

    def add_columns(self, lower: np.ndarray, upper: np.ndarray, cost: np.ndarray) -> None:
        self._insert(len(self._cost), lower, upper)
        self._cost = np.append(self._cost, cost)

    def add_rows(self, rows: np.ndarray | sp.csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
        """Rows that are given dense are kept so."""
        if isinstance(rows, np.ndarray):
            count, width = rows.shape
            ends, index, value = width * np.arange(1, count + 1), np.arange(width), rows
        else:
            rows.sum_duplicates()
            ends, index, value = rows.indptr[1:], rows.indices, rows.data
        used, size = self._first[-1], value.size
        if used + size > len(self._value):
            self._index, self._value = (
                _grown(a[:used], 2 * (used + size)) for a in (self._index, self._value)
            )
        self._index[used : used + size].reshape(value.shape)[:] = index
        self._value[used : used + size] = value.ravel()
        self._first = np.append(self._first, used + ends)
        self._insert(len(self._x), lower, upper)

    def delete_rows(self, rows: np.ndarray) -> None:
        kept, lengths = np.ones(self.row_count, dtype=bool), np.diff(self._first)
        kept[rows] = False
        for at in np.flatnonzero(~kept[self._tight[: self._size]])[::-1]:
            self._loosen(at)
        self._tight[: self._size] = (np.cumsum(kept) - 1)[self._tight[: self._size]]
        entries, self._first = np.repeat(kept, lengths), np.append(0, np.cumsum(lengths[kept]))
        for array in (self._index, self._value):
            array[: self._first[-1]] = array[: len(entries)][entries]
        self._lower, self._upper, self._x, self._at_upper = (
            np.delete(array, len(self._cost) + rows) for array in self._by_variable
        )

    def set_cost(self, cost: np.ndarray, columns: np.ndarray | None = None) -> None:
        self._cost[slice(len(cost)) if columns is None else columns] = cost

    def bound_columns(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self._lower[columns], self._upper[columns] = lower, upper

    def bound_rows(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.bound_columns(len(self._cost) + rows, lower, upper)

    def optimum(self, cutoff: float) -> Optimum | None:
        """None if the LP is infeasible, and perhaps if nothing in it costs less than ``cutoff``."""
        if (self._lower > self._upper + _FEASIBLE).any():
            return None
        columns, reduced = len(self._cost), np.empty(len(self._x))
        if (status := self._run(cutoff, reduced)) is _Status.FAILED:
            self._size, self._x[:] = 0, 0  # which is a basis with no rounding in it
            status = self._run(cutoff, reduced)
        if status is _Status.FAILED:
            self._size, self._x[:] = 0, 0
            return self._in_highs().optimum(cutoff)
        found = Optimum(self._x[:columns].copy(), reduced[:columns], reduced[columns:])
        return found if status is _Status.OPTIMAL else None

    @property
    def _by_variable(self) -> tuple[np.ndarray, ...]:
        return self._lower, self._upper, self._x, self._at_upper

    def _insert(self, at: int, lower: np.ndarray, upper: np.ndarray) -> None:
        new = lower, upper, np.zeros(len(lower)), np.zeros(len(lower), dtype=bool)
        self._lower, self._upper, self._x, self._at_upper = (
            np.concatenate([old[:at], added, old[at:]])
            for old, added in zip(self._by_variable, new, strict=True)
        )

    def _loosen(self, at: int) -> None:
        """Take a tight row out of the inverse, with the basic column that depends on it most."""
        inverse = self._inverse[: self._size, : self._size]
        column = np.abs(inverse[:, at]).argmax()
        inverse -= np.outer(inverse[:, at] / inverse[column, at], inverse[column])
        self._size = last = self._size - 1
        inverse[column], self._basic[column] = inverse[last], self._basic[last]
        inverse[:, at], self._tight[at] = inverse[:, last], self._tight[last]

    def _run(self, cutoff: float, reduced: np.ndarray) -> _Status:
        runs = (self._pivot(cutoff, reduced, far) for far in _FAR)
        return next((status for status in runs if status is not _Status.TOO_NEAR), _Status.FAILED)

    def _pivot(self, cutoff: float, reduced: np.ndarray, far: float) -> _Status:
        assert kernel.library is not None
        size, columns = self._size, len(self._cost)
        if len(self._inverse) <= min(columns, self.row_count):
            stride, inverse = min(columns, 2 * self.row_count) + 1, self._inverse[:size, :size]
            self._inverse = np.empty((stride, stride))
            self._inverse[:size, :size] = inverse
            self._basic, self._tight = (_grown(array[:size], stride) for array in (self._basic, self._tight))
        program = _Program(
            columns=columns,
            rows=self.row_count,
            stride=len(self._inverse),
            size=size,
            patience=5 * len(self._x),
            pivots=0,
            cutoff=cutoff,
            feasible=_FEASIBLE,
            tied=_TIED,
            least_pivot=_PIVOT,
            far=far,
            first=self._first,
            index=self._index,
            value=self._value,
            cost=self._cost,
            lower=self._lower,
            upper=self._upper,
            basic=self._basic,
            tight=self._tight,
            inverse=self._inverse,
            x=self._x,
            reduced=reduced,
            at_upper=self._at_upper,
        )
        status = _Status(kernel.library.solve_warm(ctypes.byref(program)))
        self._size = program.size
        self.pivots += program.pivots
        return status

    def _in_highs(self) -> WarmHighs:
        highs, columns, used = WarmHighs(), len(self._cost), self._first[-1]
        highs.add_columns(self._lower[:columns], self._upper[:columns], self._cost)
        rows = sp.csr_array((self._value[:used], self._index[:used], self._first), (self.row_count, columns))
        highs.add_rows(rows, self._lower[columns:], self._upper[columns:])
        return highs


def _grown(array: np.ndarray, size: int) -> np.ndarray:
    grown = np.empty(size, dtype=array.dtype)
    grown[: len(array)] = array
    return grown


def warm_lp(columns: int) -> WarmSimplex | WarmHighs:
    """An empty LP that will have about this many columns."""
    return WarmSimplex() if kernel.library is not None and columns <= _MOST_COLUMNS else WarmHighs()
