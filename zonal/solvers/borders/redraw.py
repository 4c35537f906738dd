"""The search for the best borders: a sweep where the grid is small, and else cuts and local sweeps."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from zonal.solvers.borders.choice import Choice
from zonal.solvers.borders.cuts import recut
from zonal.solvers.borders.sweep import sweep

SMALL = 150  # nodes that are swept whole
_WIDTH = 3000  # states in a sweep of the whole grid
_WINDOW, _WINDOW_WIDTH = 32, 400  # free nodes and states in a local sweep
_DARING = (np.inf, np.inf, 8.0, 3.0, 1.0)


def redraw(choice: Choice, start: np.ndarray, deadline: float = np.inf, effort: float = 1.0) -> np.ndarray:
    """The best partition found, or ``start`` if none is admitted. Steps are counted, so it repeats exactly."""
    search = _Search(choice, start, deadline)
    if choice.nodes <= SMALL:
        width = effort * _WIDTH / max(1, len(choice.lower) / 30)
        found, exact = sweep(choice, max(int(width), 50), search.cost, deadline)
        search.offer(found)
        if not exact:
            search.windows(int(6 * effort))
    else:
        steps = effort * min(80, 300_000 / choice.nodes)
        for _ in range(2):
            search.cuts(int(steps / 2))
            search.windows(int(12 * effort))
    return search.best


class _Search:
    def __init__(self, choice: Choice, start: np.ndarray, deadline: float) -> None:
        self.choice, self.deadline, self.rng = choice, deadline, np.random.default_rng(0)
        self.best, self.cost = start, choice.cost(start)

    @property
    def going(self) -> bool:
        return bool(np.isfinite(self.cost)) and time.monotonic() < self.deadline

    def offer(self, zone_of: np.ndarray | None) -> bool:
        """Take a partition that is no worse. Returns whether it is admitted."""
        if zone_of is None or (cost := self.choice.cost(zone_of)) == np.inf:
            return False
        if cost <= self.cost:
            self.best, self.cost = zone_of, cost
        return True

    def cuts(self, steps: int) -> None:
        """Redraw the border of each pair of zones in turn, and dare less where that breaks a limit."""
        pairs: list[np.ndarray] = []
        caution: dict[frozenset[int], int] = {}
        for _ in range(steps):
            if not self.going:
                return
            ends = np.sort(self.best[self.choice.lines[:, self.choice.crossing(self.best)]], axis=0)
            pairs = [pair for pair in pairs if (ends.T == pair).all(axis=1).any()]
            if not pairs:
                every, lines = np.unique(ends.T, axis=0, return_counts=True)
                pairs = list(every[np.argsort(lines, kind="stable")])
            pair = self.rng.permutation(pairs.pop())
            level = caution.get(frozenset(pair), 0)
            admitted = self.offer(recut(self.choice, self.best, pair, _DARING[level], self.rng))
            caution[frozenset(pair)] = int(np.clip(level + (-1 if admitted else 2), 0, len(_DARING) - 1))

    def windows(self, steps: int) -> None:
        """Sweep the surroundings of a cross-zonal line, with the rest of the grid held."""
        for _ in range(steps):
            if not self.going:
                return
            group, free = self._window()
            zone_of = np.zeros(group.max() + 1, dtype=int)
            zone_of[group] = self.best
            small = self.choice.contracted(group)
            allowed = zone_of[:, None] == np.arange(small.zones)
            allowed[np.ix_(np.unique(group[free]), np.unique(self.best[free]))] = True
            small = replace(small, allowed=small.allowed & allowed)
            if small.nodes <= SMALL:
                found = sweep(small, _WINDOW_WIDTH, self.cost, self.deadline)[0]
                self.offer(None if found is None else found[group])

    def _window(self) -> tuple[np.ndarray, np.ndarray]:
        """Groups of nodes, small ones near a random cross-zonal line, and which nodes are in those."""
        choice, rng, crossing = self.choice, self.rng, self.choice.crossing(self.best)
        line = choice.lines[:, rng.choice(np.flatnonzero(crossing))]
        far = dijkstra(choice.links, indices=line, unweighted=True, min_only=True) + rng.random(choice.nodes)
        free = np.zeros(choice.nodes, dtype=bool)
        free[np.argsort(far)[: int(_WINDOW * max(1, choice.nodes / _WINDOW) ** rng.random())]] = True
        inside = ~crossing & free[choice.lines].all(axis=0)
        centres = rng.permutation(np.flatnonzero(free))[:_WINDOW]
        nearest = dijkstra(choice.graph(inside), indices=centres, min_only=True, return_predecessors=True)[2]
        kind = np.where(nearest >= 0, nearest, -1 - free)
        return pd.factorize(choice.pieces(kind * choice.zones + self.best))[0], free
