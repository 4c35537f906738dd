"""Simulated annealing over contiguous partitions, on a cost that needs no LP."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zonal.solvers.core.assignment import Partitions, bits, members


@dataclass(frozen=True)
class Wishes:
    """What a partition should achieve.

    ``misfit[site, market, level]`` is the cost at one of ``sites`` if its zone's margin in that market
    is that level. Each zone takes its best margins. ``extra`` is a further cost of the partition,
    never negative and dearer to work out.
    """

    sites: np.ndarray
    misfit: np.ndarray
    extra: Callable[[np.ndarray], float] | None = None

    def margins(self, zone_of: np.ndarray) -> np.ndarray:
        """The best margins, as (market, zone)."""
        zone = zone_of[self.sites]
        return np.stack(
            [self.misfit[zone == z].sum(axis=0).argmin(axis=1) for z in range(zone_of.max() + 1)], axis=1
        )


class Annealer:
    def __init__(self, partitions: Partitions, rng: random.Random, check: Callable[[], None]) -> None:
        self.partitions, self.rng, self.check = partitions, rng, check
        self._links = [
            (node, other) for node, others in enumerate(partitions.adjacent) for other in members(others)
        ]
        self._adjacent = [list(members(others)) for others in partitions.adjacent]

    def grow(self, within: np.ndarray | None = None) -> np.ndarray:
        """Contiguous zones grown in turn from random seeds. Their sizes may break the limits.

        Given a contiguous partition into fewer zones, they only split those.
        """
        zone_of = [-1] * self.partitions.size
        home = [0] * len(zone_of) if within is None else within.tolist()
        order = self.rng.sample(range(len(zone_of)), len(zone_of))
        seeds = list(dict.fromkeys([*{home[node]: node for node in order}.values(), *order]))
        fronts = [[seed] for seed in seeds[: self.partitions.zoning.zones]]
        while any(fronts):
            for zone, front in enumerate(fronts):
                while front:
                    node = front.pop(self.rng.randrange(min(len(front), 3)))
                    if zone_of[node] < 0:
                        zone_of[node] = zone
                        front += [other for other in self._adjacent[node] if home[other] == home[node]]
                        break
        return np.array(zone_of)

    def run(self, start: np.ndarray, wishes: Wishes, moves: int, heat: float) -> np.ndarray | None:
        """The best partition met within the size limits. ``heat`` is a share of a site's typical stake."""
        zoning, rng, links = self.partitions.zoning, self.rng, self._links
        zone_of = start.tolist()
        zones = [bits(start == zone) for zone in range(zoning.zones)]
        fit = _Fit(wishes, zones)
        stakes = np.ptp(wishes.misfit, axis=2).sum(axis=1)
        extra = wishes.extra(start) if wishes.extra else 0.0
        stake = max(float(stakes.mean()) if stakes.any() else 1.0, 0.5 * extra)
        temperature, cooling = heat * stake, (0.002 / heat) ** (1 / moves)

        def excess(nodes: int) -> int:
            size = nodes.bit_count()
            return max(zoning.min_size - size, size - zoning.max_size, 0)

        value, misses = 0.0, sum(map(excess, zones))
        best, best_value = (None, math.inf) if misses else (list(zones), 0.0)
        for move in range(moves):
            if not move % 512:
                self.check()
            temperature *= cooling
            while True:
                node, other = links[int(rng.random() * len(links))]
                if (source := zone_of[node]) != (target := zone_of[other]):
                    break
            left = self._left_after(zones[source], node)
            if not left:
                continue
            moved = zones[source] ^ left
            joined = zones[target] | moved
            change = fit.change(source, target, moved)
            worse = excess(left) + excess(joined) - excess(zones[source]) - excess(zones[target])
            room = -temperature * math.log(1 - rng.random()) - change - worse * 0.3 * stake
            if room < -extra:
                continue
            if wishes.extra:
                trial = np.array(zone_of)
                trial[list(members(moved))] = target
                if (new_extra := wishes.extra(trial)) - extra > room:
                    continue
                change, extra = change + new_extra - extra, new_extra
            fit.move(source, target, moved)
            zones[source], zones[target] = left, joined
            for member in members(moved):
                zone_of[member] = target
            value, misses = value + change, misses + worse
            if not misses and value <= best_value + 1e-9:
                best, best_value = list(zones), value
        return None if best is None else self.partitions.matrix(tuple(best)).argmax(axis=0)

    def _left_after(self, zone: int, node: int) -> int:
        """What stays of a zone when a node leaves: its largest piece. The other pieces leave too."""
        rest = zone ^ 1 << node
        beside = self.partitions.adjacent[node] & rest
        if not beside & beside - 1:
            return rest
        piece = self.partitions.flood(beside & -beside, rest, beside)
        if not beside & ~piece:
            return rest
        largest = piece
        while beside := beside & ~piece:
            piece = self.partitions.flood(beside & -beside, rest)
            largest = max(largest, piece, key=int.bit_count)
        return largest


class _Fit:
    """Each zone's misfit at its best margins, remembered by the set of its sites."""

    def __init__(self, wishes: Wishes, zones: list[int]) -> None:
        self._misfit = dict(zip(wishes.sites.tolist(), wishes.misfit, strict=True))
        self._all = sum(1 << site for site in self._misfit)
        self._nothing = np.zeros(wishes.misfit.shape[1:])
        self._sites = [nodes & self._all for nodes in zones]
        self._sums = [self._sum(sites) for sites in self._sites]
        self._known = {sites: _best(total) for sites, total in zip(self._sites, self._sums, strict=True)}

    def change(self, source: int, target: int, moved: int) -> float:
        if not (moved := moved & self._all):
            return 0.0
        known, sites = self._known, self._sites
        left, joined = sites[source] ^ moved, sites[target] | moved
        if left not in known:
            known[left] = _best(self._sums[source] - self._sum(moved))
        if joined not in known:
            known[joined] = _best(self._sums[target] + self._sum(moved))
        return known[left] + known[joined] - known[sites[source]] - known[sites[target]]

    def move(self, source: int, target: int, moved: int) -> None:
        if moved := moved & self._all:
            total = self._sum(moved)
            self._sums[source], self._sums[target] = self._sums[source] - total, self._sums[target] + total
            self._sites[source] ^= moved
            self._sites[target] |= moved

    def _sum(self, sites: int) -> np.ndarray:
        if sites and not sites & sites - 1:
            return self._misfit[sites.bit_length() - 1]
        return sum((self._misfit[site] for site in members(sites)), self._nothing)


def _best(total: np.ndarray) -> float:
    return sum(total.min(axis=1).tolist())
