"""Clearing a market again, as the cheapest change to the outcome that a result states.

Any prices for the balance and the limits prove a cost that the market cannot go below. Those under which the
stated outcome would be optimal are tried first. Only where they leave a gap is the LP solved, with limits
brought in as they are violated, and then its prices are judged the same way.
"""

from functools import cached_property

import highspy
import numpy as np
import scipy.sparse as sp

from zonal.errors import NoPlanError
from zonal.verifier.claims import MW
from zonal.verifier.rows import Rows, Stated

ROUNDING = 5e-6  # MW past a limit whose gain is not held against a plan
_CLOSE = 0.1  # of a negligible sum: a gap that needs no LP
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "small_matrix_value": 1e-12,
    "simplex_dual_edge_weight_strategy": 1,  # Devex restarts fastest
}


def _accepted(status: highspy.HighsStatus) -> None:
    """HiGHS ignores a call that it refuses, and would then solve another market."""
    if status == highspy.HighsStatus.kError:
        raise NoPlanError(
            "HiGHS refused a market of the verifier; look for numbers of extreme size in the case"
        )


class Program:
    """A linear program that can gain rows and change its bounds."""

    def __init__(self, cost: np.ndarray) -> None:
        self._highs, self._columns = highspy.Highs(), np.arange(len(cost), dtype=np.int32)
        for option in _OPTIONS.items():
            _accepted(self._highs.setOptionValue(*option))
        _accepted(self._highs.addVars(len(cost), 0 * cost, 0 * cost))
        _accepted(self._highs.changeColsCost(len(cost), self._columns, cost))

    def solve(
        self, rows: np.ndarray | sp.csr_array, least: np.ndarray, most: np.ndarray
    ) -> highspy.HighsSolution | None:
        """The optimum, if one is found. Earlier rows stay first, and the bounds begin with the columns'."""
        highs, width = self._highs, len(self._columns)
        if count := rows.shape[0] - highs.getNumRow():
            new, zeros = sp.csr_array(rows[-count:]), np.zeros(count)
            _accepted(highs.addRows(count, zeros, zeros, new.nnz, new.indptr[:-1], new.indices, new.data))
        if (least > most).any():
            return None
        _accepted(highs.changeColsBounds(width, self._columns, least[:width], most[:width]))
        for row, bounds in enumerate(zip(least[width:], most[width:], strict=True)):
            _accepted(highs.changeRowBounds(row, *bounds))
        for _ in range(2):  # the second time with no basis to start from
            ran = highs.run() != highspy.HighsStatus.kError
            if ran and highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return highs.getSolution()
            _accepted(highs.clearSolver())
        return None


class Reclearing:
    """One snapshot's market, whose first sources offer at ``cost``. The others are links, which are free."""

    def __init__(self, rows: Rows, cost: np.ndarray, rounding: float = ROUNDING) -> None:
        self._rounding = rounding
        self._rows, self._cost = rows, np.pad(cost, (0, rows.matrix.shape[1] - len(cost)))

    def cheapest_change(self, stated: Stated, negligible: np.ndarray) -> np.ndarray:
        """What the market's least cost exceeds each outcome's by, to within ``negligible``.

        It is infinite where the market cannot clear.
        """
        overloaded = self._rows.watch_binding(stated.flows)
        changes = np.empty(len(overloaded))
        for at in range(len(changes)):
            room = self._rows.room(stated, at)
            if not overloaded[at] and room[0].max() <= MW and room[1].min() >= -MW:
                changes[at] = self._proven(room, self._supporting_prices(room))
                if abs(changes[at]) <= _CLOSE * negligible[at]:
                    continue
            changes[at] = self._clear(stated, at)
        return changes

    def _supporting_prices(self, room: np.ndarray) -> np.ndarray:
        """Prices of the rows that bind, under which each source that can move both ways earns its offer."""
        free, sources, rows = (room[0] < -MW) & (room[1] > MW), len(self._cost), self._rows.matrix
        marginal, binding = free[:sources], ~free[sources:]
        prices = np.zeros(len(rows))
        prices[binding] = np.linalg.lstsq(rows[np.ix_(binding, marginal)].T, self._cost[marginal])[0]
        return prices

    def _proven(self, room: np.ndarray, prices: np.ndarray) -> float:
        """The change of cost that these prices of the rows prove to be the least possible."""
        slope = np.append(self._cost - prices @ self._rows.matrix, prices)
        least, most = eased(room, self._rounding)
        return float(slope @ np.where(slope > 0, least, most))

    @cached_property
    def _program(self) -> Program:
        return Program(self._cost)

    def _clear(self, stated: Stated, at: int) -> float:
        while True:
            room = self._rows.room(stated, at)
            if (solution := self._program.solve(self._rows.matrix, *eased(room, MW))) is None:
                return np.inf
            if not self._rows.watch_broken(stated.flows[at], np.array(solution.col_value)):
                return self._proven(room, np.array(solution.row_dual))


def eased(room: np.ndarray, by: float) -> tuple[np.ndarray, np.ndarray]:
    """Move the bounds that the stated outcome lies outside towards it, by at most this many MW.

    No other bound moves. A little more room on each of hundreds of units adds up to a cheaper market.
    """
    return room[0] - room[0].clip(0, by), room[1] - room[1].clip(-by, 0)
