"""The rows of a market: each synchronous area's balance, and the line limits that have come into play."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from zonal.verifier.claims import MW
from zonal.verifier.grid import INTACT, Grid

_PER_ROUND = 30  # limits brought in at once
_OVERLOAD = 1e-7  # MW past a limit at which a trial outcome brings it in


@dataclass(frozen=True)
class LineRatings:
    """The most that each AC line may carry, and with N-1 the most after an outage."""

    intact: np.ndarray
    after_outage: np.ndarray | None = None


@dataclass(frozen=True)
class Stated:
    """Outcomes, a row for each.

    They say how far each source may go down and up, supply less demand by synchronous area, and the flows.
    """

    down: np.ndarray
    up: np.ndarray
    excess: np.ndarray
    flows: np.ndarray


class Rows:
    """``matrix`` (row, source) says how the rows move with the sources at ``nodes``, and then the links."""

    def __init__(self, grid: Grid, ratings: LineRatings, nodes: np.ndarray) -> None:
        self._grid, self._ratings, self._injects = grid, ratings, grid.injections(nodes)
        self._watched: set[tuple[int, int]] = set()
        self._weights, self._limit = sp.csr_array((0, len(grid.lines))), np.zeros(0)
        self.matrix = (self._injects @ grid.in_area).toarray().T

    def room(self, stated: Stated, at: int) -> np.ndarray:
        """The least and the most change (side, quantity) of the sources, and then of the rows."""
        flow, balance = self._weights @ stated.flows[at], -stated.excess[at]
        return np.stack(
            [
                np.concatenate([-stated.down[at], balance, -self._limit - flow]),
                np.concatenate([stated.up[at], balance, self._limit - flow]),
            ]
        )

    def watch_binding(self, flows: np.ndarray) -> np.ndarray:
        """Bring in the limits that these flows (case, line) just reach. Returns which cases exceed one."""
        case, lines, lost, over = self._reached(flows, -MW)
        self._watch(lines[over <= MW], lost[over <= MW])
        return np.isin(np.arange(len(flows)), case[over > MW])

    def watch_broken(self, flows: np.ndarray, change: np.ndarray) -> bool:
        """Bring in the worst new limits that a change of the sources breaks, and say if there were any."""
        _, lines, lost, over = self._reached(
            flows + self._grid.shifts(change[None] @ self._injects), _OVERLOAD
        )
        worst_first = np.argsort(-over, kind="stable")
        return self._watch(lines[worst_first], lost[worst_first], _PER_ROUND)

    def _reached(self, flows: np.ndarray, margin: float) -> tuple[np.ndarray, ...]:
        """The limits exceeded by more than ``margin``, each as its case, line, outage and excess."""
        over = np.abs(flows) - self._ratings.intact
        case, line = np.nonzero(over > margin)
        found = [(case, line, np.full(len(line), INTACT), over[case, line])]
        if (limit := self._ratings.after_outage) is not None:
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
        limit = self._ratings.intact[lines]
        if self._ratings.after_outage is not None:
            limit = np.where(lost == INTACT, limit, self._ratings.after_outage[lines])
        weights = self._grid.weights(lines, lost)
        self._weights = sp.vstack([self._weights, weights], format="csr")
        self._limit = np.append(self._limit, limit)
        self.matrix = np.vstack([self.matrix, self._grid.sensitivity(weights) @ self._injects.T])
        return True
