"""Clearing a market again, as the cheapest change to the outcome that a result states.

Any prices for the balance and the limits prove a cost that the market cannot go below. Those under which the
stated outcome would be optimal are tried first. Only where they leave a gap is the LP solved, with limits
brought in as they are violated, and then its prices are judged the same way.
"""

from dataclasses import dataclass
from functools import cached_property

import highspy
import numpy as np
import scipy.sparse as sp

from zonal.verifier.claims import MW
from zonal.verifier.grid import INTACT, Grid

_ROUNDING = 5e-6  # MW past a limit whose gain is not held against a plan
_PER_ROUND = 30  # limits brought in at once


@dataclass(frozen=True)
class Limits:
    """The most that each line may carry, and with N-1 the most after an outage."""

    intact: np.ndarray
    after_outage: np.ndarray | None = None


@dataclass(frozen=True)
class Stated:
    """Outcomes, a row for each: how far each source may go down and up, supply less demand, and the flows."""

    down: np.ndarray
    up: np.ndarray
    excess: np.ndarray
    flows: np.ndarray


class Market:
    """Sources at ``nodes`` that offer at ``cost``."""

    def __init__(self, grid: Grid, limits: Limits, nodes: np.ndarray, cost: np.ndarray) -> None:
        self._grid, self._limits, self._nodes, self._cost = grid, limits, nodes, cost
        self._watched: set[tuple[int, int]] = set()
        self._weights, self._limit = sp.csr_array((0, len(grid.lines))), np.zeros(0)
        self._rows = np.ones((1, len(cost)))  # the balance, then the watched limits

    def cheapest_change(self, stated: Stated, negligible: np.ndarray) -> np.ndarray:
        """What the market's least cost exceeds each outcome's by, to within ``negligible``.

        It is infinite where the market cannot clear.
        """
        case, lines, lost, over = self._reached(stated.flows, -MW)
        self._watch(lines[over <= MW], lost[over <= MW])
        overloaded = np.isin(np.arange(len(stated.excess)), case[over > MW])
        changes = np.empty(len(stated.excess))
        for at in range(len(changes)):
            room = self._room(stated, at)
            if not overloaded[at] and room[0].max() <= MW and room[1].min() >= -MW:
                changes[at] = self._proven(room, self._supporting_prices(room))
                if abs(changes[at]) <= negligible[at] / 10:
                    continue
            changes[at] = self._clear(stated, at)
        return changes

    def _reached(self, flows: np.ndarray, margin: float) -> tuple[np.ndarray, ...]:
        """The limits exceeded by more than ``margin``, each as its case, line, outage and excess."""
        over = np.abs(flows) - self._limits.intact
        case, line = np.nonzero(over > margin)
        found = [(case, line, np.full(len(line), INTACT), over[case, line])]
        if (limit := self._limits.after_outage) is not None:
            lost, after = self._grid.worst_outages(flows, limit + margin)
            case, line = np.nonzero(lost != INTACT)
            found.append((case, line, lost[case, line], np.abs(after[case, line]) - limit[line]))
        return tuple(np.concatenate(part) for part in zip(*found, strict=True))

    def _watch(self, lines: np.ndarray, lost: np.ndarray, most: int | None = None) -> bool:
        """Bring in the first of these limits that are not in yet, and say whether there were any."""
        pairs = dict.fromkeys(zip(lines.tolist(), lost.tolist(), strict=True))
        if not (new := [pair for pair in pairs if pair not in self._watched][:most]):
            return False
        self._watched.update(new)
        lines, lost = np.array(new).T
        limit = self._limits.intact[lines]
        if self._limits.after_outage is not None:
            limit = np.where(lost == INTACT, limit, self._limits.after_outage[lines])
        weights = self._grid.weights(lines, lost)
        self._weights = sp.vstack([self._weights, weights], format="csr")
        self._limit = np.append(self._limit, limit)
        self._rows = np.vstack([self._rows, self._grid.sensitivity(weights)[:, self._nodes]])
        return True

    def _room(self, stated: Stated, at: int) -> np.ndarray:
        """The least and the most change (side, quantity) of the sources, and then of the rows."""
        flow, balance = self._weights @ stated.flows[at], -stated.excess[at : at + 1]
        return np.stack(
            [
                np.concatenate([-stated.down[at], balance, -self._limit - flow]),
                np.concatenate([stated.up[at], balance, self._limit - flow]),
            ]
        )

    def _supporting_prices(self, room: np.ndarray) -> np.ndarray:
        """Prices of the rows that bind, under which each source that can move both ways earns its offer."""
        free, sources = (room[0] < -MW) & (room[1] > MW), len(self._cost)
        marginal, binding = free[:sources], ~free[sources:]
        prices = np.zeros(len(self._rows))
        prices[binding] = np.linalg.lstsq(self._rows[np.ix_(binding, marginal)].T, self._cost[marginal])[0]
        return prices

    def _proven(self, room: np.ndarray, prices: np.ndarray) -> float:
        """The change of cost that these prices of the rows prove to be the least possible."""
        slope = np.append(self._cost - prices @ self._rows, prices)
        least, most = _eased(room, _ROUNDING)
        return float(slope @ np.where(slope > 0, least, most))

    @cached_property
    def _highs(self) -> highspy.Highs:
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("small_matrix_value", 1e-12)
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex restarts fastest
        highs.addVars(len(self._cost), 0 * self._cost, 0 * self._cost)
        highs.changeColsCost(len(self._cost), np.arange(len(self._cost), dtype=np.int32), self._cost)
        return highs

    def _clear(self, stated: Stated, at: int) -> float:
        while True:
            room = self._room(stated, at)
            if not self._solve(*_eased(room, MW)):
                return np.inf
            solution = self._highs.getSolution()
            change = np.bincount(self._nodes, solution.col_value, len(self._grid.nodes))
            _, lines, lost, over = self._reached(stated.flows[at] + self._grid.shifts(change[None]), 1e-7)
            worst_first = np.argsort(-over, kind="stable")
            if not self._watch(lines[worst_first], lost[worst_first], _PER_ROUND):
                return self._proven(room, np.array(solution.row_dual))

    def _solve(self, least: np.ndarray, most: np.ndarray) -> bool:
        highs, sources = self._highs, len(self._cost)
        if count := len(self._rows) - highs.getNumRow():
            new, zeros = sp.csr_array(self._rows[-count:]), np.zeros(count)
            highs.addRows(count, zeros, zeros, new.nnz, new.indptr[:-1], new.indices, new.data)
        if (least > most).any():
            return False
        highs.changeColsBounds(sources, np.arange(sources, dtype=np.int32), least[:sources], most[:sources])
        for row, bounds in enumerate(zip(least[sources:], most[sources:], strict=True)):
            highs.changeRowBounds(row, *bounds)
        for _ in range(2):
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
            highs.clearSolver()
        return False


def _eased(room: np.ndarray, by: float) -> tuple[np.ndarray, np.ndarray]:
    """Move the bounds that the stated outcome lies outside towards it, by at most this many MW.

    No other bound moves. A little more room on each of hundreds of units adds up to a cheaper market.
    """
    return room[0] - room[0].clip(0, by), room[1] - room[1].clip(-by, 0)
