"""The search for the best borders: a sweep where the grid is small, and else cuts and coarse sweeps."""

import time

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from zonal.solvers.borders.choice import Choice
from zonal.solvers.borders.cuts import recut
from zonal.solvers.borders.sweep import sweep

SMALL = 150  # nodes that are swept whole
_WIDTH = 3000  # states in a sweep of the whole grid
_DARING = (np.inf, np.inf, 8.0, 3.0, 1.0)


def redraw(choice: Choice, start: np.ndarray, deadline: float = np.inf, effort: float = 1.0) -> np.ndarray:
    """The best partition found, or ``start`` if none is admitted. Steps are counted, so runs repeat."""
    search = _Search(choice, start, deadline)
    if choice.nodes <= SMALL:
        width = effort * _WIDTH / max(1, len(choice.lower) / 30)
        found, exact = sweep(choice, max(int(width), 50), search.cost, deadline)
        search.offer(found)
        if not exact:
            search.coarse_sweeps(int(2 * effort), nodes=36, width=400, focus=1)
        return search.best
    cuts = max(2, int(effort * min(8 * choice.zones, 80_000 / choice.nodes)))
    search.cuts(2 * cuts)
    search.coarse_sweeps(1, nodes=120, width=int(500 * effort), focus=0)
    search.cuts(cuts // 2)
    search.coarse_sweeps(int(3 * effort), nodes=60, width=300, focus=1)
    search.cuts(cuts // 2)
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
            pairs = [pair for pair in pairs if (pair == ends.T).all(axis=1).any()]
            if not pairs:
                every, lines = np.unique(ends.T, axis=0, return_counts=True)
                pairs = list(every[np.argsort(lines, kind="stable")])
            pair = self.rng.permutation(pairs.pop())
            level = caution.get(frozenset(pair), 0)
            admitted = self.offer(recut(self.choice, self.best, pair, _DARING[level], self.rng))
            caution[frozenset(pair)] = int(np.clip(level + (-1 if admitted else 2), 0, len(_DARING) - 1))

    def coarse_sweeps(self, steps: int, nodes: int, width: int, focus: float) -> None:
        """Sweep the grid with its nodes merged within their zones, least near a random cross-zonal line."""
        for _ in range(steps):
            if not self.going:
                return
            line = self.choice.lines[:, self.rng.choice(np.flatnonzero(self.choice.crossing(self.best)))]
            far = dijkstra(self.choice.links, indices=line, unweighted=True, min_only=True)
            group = self._groups(nodes, (1 + far) ** focus)
            found = sweep(self.choice.contracted(group), width, self.cost, self.deadline)[0]
            self.offer(None if found is None else found[group])

    def _groups(self, count: int, haste: np.ndarray) -> np.ndarray:
        """About ``count`` groups. Nodes with ``haste``, or with most lines to one other, merge first."""
        choice, group = self.choice, np.arange(self.choice.nodes)
        zone_of, bound = self.best, np.zeros(choice.nodes)
        for inside in self.best == np.arange(choice.zones)[:, None]:
            bound += choice.clashes(inside)
        while choice.nodes > max(count, choice.zones):
            links, degree = choice.links.tocoo(), choice.links.sum(axis=1)
            node, other = links.row, links.col
            score = links.data / degree[node] * haste[node] * self.rng.uniform(1, 1.3, links.nnz)
            score /= (choice.size[node] * choice.size[other]) ** 0.1
            score[(bound[node] > 0) & (bound[other] == 0)] *= 0.3  # other zones may need to pass there
            ranked = np.flatnonzero(zone_of[node] == zone_of[other])
            ranked = ranked[np.argsort(-score[ranked], kind="stable")]
            ranked = ranked[np.sort(np.unique(node[ranked], return_index=True)[1])]
            ranked = ranked[: min(choice.nodes - count + 2, 1 + choice.nodes // 3)]
            pairs = sp.csr_array((np.ones(len(ranked)), (node[ranked], other[ranked])), links.shape)
            merged = connected_components(pairs, directed=False)[1]
            first = np.unique(merged, return_index=True)[1]
            choice, group, zone_of = choice.contracted(merged), merged[group], zone_of[first]
            haste, bound = (
                np.bincount(merged, haste) / np.bincount(merged),
                np.bincount(merged, bound).astype(float),
            )
        return group
