"""The rows that tie a day's hours together, built from ``model/coupling.py`` and then read by position."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.sparse as sp
import xarray as xr

from zonal.grid.limits import NONE
from zonal.inputs import equipment
from zonal.lp.matrices import Matrices
from zonal.model.coupling import add_coupling
from zonal.model.markets import add_reserves, add_schedule, new_model
from zonal.model.problem import Day, Problem, Zoning

_SHARED = ("reserve_up", "reserve_down", "dispatch")  # the hours' variables that the rows may hold


@dataclass(frozen=True)
class Coupling:
    """``row_lower <= on_hours @ (hour, variable of _SHARED, gen) + on_own @ own <= row_upper``.

    The own columns lie between ``lower`` and ``upper``. ``stored`` (hour, store) are some of them.
    """

    on_hours: sp.csr_array
    on_own: sp.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    stores: np.ndarray
    stored: np.ndarray

    @classmethod
    def none(cls, gens: int) -> "Coupling":
        """For an hour that clears alone."""
        rows, empty = sp.csr_array((0, len(_SHARED) * gens)), np.zeros(0)
        return cls(rows, sp.csr_array((0, 0)), empty, empty, empty, empty, NONE, NONE[None])

    def levels(self, own: np.ndarray) -> np.ndarray:
        """The MWh in each unit (hour, gen) at these values of the own columns."""
        hours = len(self.stored)
        levels = np.zeros((hours, self.on_hours.shape[1] // hours // len(_SHARED)))
        levels[:, self.stores] = own[self.stored].clip(min=0)
        return levels


@lru_cache(2)
def coupling_of(day: Day) -> Coupling:
    """Ramps that a unit's range already keeps are left out."""
    case = day.stacked
    with new_model() as m:
        problem = Problem(case, xr.Dataset(), Zoning.whole(case))
        add_reserves(m, problem)
        add_schedule(m, problem)
        add_coupling(m, case)
        matrices = Matrices(m)
    shared = np.stack([matrices.columns(name) for name in _SHARED], axis=1).ravel()
    own = np.setdiff1d(np.arange(len(matrices.lower)), np.append(shared, matrices.columns("wind_dispatch")))
    plus, minus = matrices.rows.maximum(0), matrices.rows.minimum(0)
    least, most = (
        plus @ matrices.lower + minus @ matrices.upper,
        plus @ matrices.upper + minus @ matrices.lower,
    )
    stores = np.flatnonzero(equipment.is_store(case))
    kept = (
        (least < matrices.row_lower)
        | (most > matrices.row_upper)
        | (abs(matrices.rows[:, own]).sum(axis=1) > 0)
    )
    rows = matrices.rows[kept]
    assert rows[:, shared].nnz + rows[:, own].nnz == rows.nnz, "the day is coupled through another variable"
    stored = matrices.columns("stored") if len(stores) else np.zeros((case.sizes["snapshot"], 0), dtype=int)
    return Coupling(
        rows[:, shared],
        rows[:, own],
        matrices.row_lower[kept],
        matrices.row_upper[kept],
        matrices.lower[own],
        matrices.upper[own],
        stores,
        np.searchsorted(own, stored),
    )
