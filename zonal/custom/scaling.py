"""A user's variables and rows in sizes that a solver can tell apart.

A solver's tolerances are absolute, and it drops tiny coefficients. So a user's variable is counted in the
unit that its ``scaling`` gives, and a row of extreme size is multiplied by a power of two, which is exact.
The built-in variables stay in MW.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from zonal.custom.arrays import Columns, ModelArrays, Rows
from zonal.errors import InputError
from zonal.lp.highs import INFINITE, LARGEST

_SMALL, _LARGE = 1e-3, 1e6  # between these, HiGHS's tolerance of 1e-7 suits a row as it is
_WIDEST = 1e12  # ratio in a row past which the smaller term is lost in the rounding of the larger
_NEGLIGIBLE = 1e-10  # the most that a term may ever add to its row, if it is to be left to the solver
_BUILT_IN_REACH = 1e5  # MW, for built-in variables without a bound


class Scaling:
    """The solver's column is the user's divided by ``unit``. ``built`` names the built-in variables."""

    def __init__(self, arrays: ModelArrays, built: Collection[str]) -> None:
        width = len(arrays.cost)
        self.unit, self._reach = np.ones(width), np.zeros(width)
        self.own, self.continuous = np.zeros(width, dtype=bool), np.zeros(width, dtype=bool)
        for name, columns in arrays.columns.items():
            at, own = columns.labels, name not in built
            self.own[at], self.continuous[at] = own, not columns.whole
            if own and not columns.whole:
                self.unit[at] = 1 / columns.scaling
            reach = np.maximum(np.abs(columns.lower), np.abs(columns.upper)) / self.unit[at]
            self._reach[at] = reach if own else reach.clip(max=_BUILT_IN_REACH)

    def model(self, arrays: ModelArrays, constraints: Collection[str], objective: bool) -> ModelArrays:
        """The model for the solver, where the user wrote these constraints, and perhaps the objective."""
        cost, squares = arrays.cost * self.unit, arrays.squares.copy()
        squares.data = squares.data * self.unit[squares.row] * self.unit[squares.col]
        sizes, factor = np.abs(np.append(cost[cost != 0], squares.data)), 1.0
        if objective and len(sizes):
            factor = float(_power_of_two(_towards_one(sizes.min(), sizes.max())))
        if (factor * sizes >= INFINITE).any():
            raise InputError(f"the objective has a coefficient of {sizes.max():g}, too large for a solver")
        return replace(
            arrays,
            columns={name: self._columns(columns) for name, columns in arrays.columns.items()},
            rows=arrays.rows | {name: self.rows(name, arrays.rows[name]) for name in constraints},
            cost=factor * cost,
            squares=factor * squares,
            factor=factor * arrays.factor,
        )

    def rows(self, name: str, rows: Rows) -> Rows:
        factors = self.factors(name, rows)
        matrix = sp.csr_array(sp.diags_array(factors) @ rows.matrix @ sp.diags_array(self.unit))
        # A side that no value can reach must stay finite, so that the row is found to be infeasible.
        lower, upper = (factors * rows.lower).clip(max=LARGEST), (factors * rows.upper).clip(min=-LARGEST)
        return replace(rows, matrix=matrix, lower=lower, upper=upper)

    def factors(self, name: str, rows: Rows) -> np.ndarray:
        """What to multiply each row by. Raises InputError if no factor would do."""
        terms = sp.coo_array(rows.matrix)
        terms.eliminate_zeros()
        row, column, size = terms.row, terms.col, np.abs(terms.data) * self.unit[terms.col]

        def by_row(choose: np.ufunc, counted: np.ndarray | slice) -> np.ndarray:
            found = np.full(len(rows.labels), np.nan)
            choose.at(found, row[counted], size[counted])
            return found

        smallest, largest = by_row(np.fmin, np.s_[:]), by_row(np.fmax, np.s_[:])
        # A big-M on a binary says nothing of how finely its row must hold.
        leading = by_row(np.fmax, self.continuous[column])
        leading = np.where(np.isnan(leading), largest, leading)
        factors = _towards_one(smallest, leading)
        # Nothing is known of the size of a user's variable, so any term of its row may matter.
        with_own = np.isfinite(by_row(np.fmax, self.own[column]))
        finest = by_row(np.fmin, with_own[row] & (factors[row] * size * self._reach[column] > _NEGLIGIBLE))
        factors = _power_of_two(np.fmax(factors, _SMALL / finest))
        if (huge := largest * rows.scaling.clip(max=1) >= LARGEST).any():
            raise InputError(
                f"constraint {name} has a coefficient of {largest[huge].max():g}, too large for a solver"
            )
        for at in np.flatnonzero((leading > _WIDEST * finest) | (largest * factors >= LARGEST)):
            raise InputError(
                f"constraint {name} has coefficients of {np.fmin(finest, leading)[at]:g} and "
                f"{largest[at]:g}, too far apart for a solver; give its variables a scaling"
            )
        return factors

    def _columns(self, columns: Columns) -> Columns:
        unit, sos = self.unit[columns.labels], columns.sos
        if sos is not None:
            sos = replace(sos, most=sos.most / unit.min(initial=np.inf if len(unit) else 1))
        return replace(columns, lower=columns.lower / unit, upper=columns.upper / unit, sos=sos)


def _towards_one(smallest: np.ndarray, largest: np.ndarray) -> np.ndarray:
    """A factor for coefficients that are all small or all large, and one for any others."""
    return np.where(largest < _SMALL, 1 / largest, np.where(smallest > _LARGE, 1 / smallest, 1.0))


def _power_of_two(factors: np.ndarray) -> np.ndarray:
    return 2.0 ** np.ceil(np.log2(factors))
