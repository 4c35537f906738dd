"""Simulated annealing over contiguous partitions, on a cost that needs no LP."""

import itertools
import math
import random
from collections.abc import Callable

import numpy as np

from zonal.lp import kernel
from zonal.solvers.core.assignment import Partitions, bits, members
from zonal.solvers.core.rule_rows import Forms
from zonal.solvers.core.tolerances import ROUNDING, RULE_NOISE
from zonal.solvers.search import compiled
from zonal.solvers.search.surrogate import Excess, Fit, Surrogate

_BREACH = 0.3  # what a node too many or a broken rule costs, as a share of a site's typical stake
_COLD = (2e-4, 6e-4, 2e-3)  # the last temperature, as such a share too; grids differ in what suits them
_FASTER = 8  # compiled moves for each that Python would make
_MOST_MOVES, _MOST_SLOW_MOVES = 1_000_000, 18_000
_MOST_ORDERS = 24  # of the zones' labels, that are tried


class Annealer:
    def __init__(self, partitions: Partitions, rng: random.Random, check: Callable[[], None]) -> None:
        self.partitions, self.rng, self.check = partitions, rng, check
        self._adjacent = [list(members(others)) for others in partitions.adjacent]
        self._links = [(node, other) for node, others in enumerate(self._adjacent) for other in others]

    def grow(self, within: np.ndarray | None = None) -> np.ndarray:
        """Contiguous zones grown in turn from random seeds. They may break the size limits and the rules.

        Given a contiguous partition into fewer zones, they only split those.
        """
        size = self.partitions.size
        home = [0] * size if within is None else within.tolist()
        order = self.rng.sample(range(size), size)
        seeds = list(dict.fromkeys([*{home[node]: node for node in order}.values(), *order]))
        return self._spread([-1] * size, [[seed] for seed in seeds[: self.partitions.zoning.zones]], home)

    def mend(self, zone_of: np.ndarray) -> np.ndarray:
        """A contiguous partition like this one: each zone keeps its largest piece, and grows from there."""
        kept, fronts = [-1] * len(zone_of), []
        for zone in range(zone_of.max() + 1):
            rest, largest = bits(zone_of == zone), 0
            while rest:
                piece = self.partitions.flood(rest & -rest, rest)
                rest, largest = rest ^ piece, max(largest, piece, key=int.bit_count)
            for node in members(largest):
                kept[node] = zone
            fronts.append([other for node in members(largest) for other in self._adjacent[node]])
        return self._spread(kept, fronts, [0] * len(kept))

    def _spread(self, zone_of: list[int], fronts: list[list[int]], home: list[int]) -> np.ndarray:
        while any(fronts):
            for zone, front in enumerate(fronts):
                while front:
                    node = front.pop(self.rng.randrange(min(len(front), 3)))
                    if zone_of[node] < 0:
                        zone_of[node] = zone
                        front += [other for other in self._adjacent[node] if home[other] == home[node]]
                        break
        return np.array(zone_of)

    def relabel(self, zone_of: np.ndarray, soft: Forms | None = None) -> np.ndarray:
        """The same partition, with the labels under which it breaks the rules least."""
        zones, hard = self.partitions.zoning.zones, self.partitions.forms
        if not any(self.partitions.kind):
            return zone_of
        orders: list = [range(zones), *(self.rng.sample(range(zones), zones) for _ in range(_MOST_ORDERS))]
        if zones <= 4:
            orders = list(itertools.permutations(range(zones)))
        return min(
            (np.array(order)[zone_of] for order in orders),
            key=lambda each: [forms.excess(each).clip(min=0).sum() for forms in (hard, soft) if forms],
        )

    def run(self, start: np.ndarray, surrogate: Surrogate, moves: int, heat: float) -> np.ndarray | None:
        """The best partition met that is allowed. ``heat`` is a share of a site's typical stake."""
        stakes = np.ptp(surrogate.misfit, axis=2).sum(axis=1)
        extra = surrogate.extra(start) if surrogate.extra else 0.0
        stake = max(float(stakes.mean()) if stakes.any() else 1.0, 0.5 * extra)
        fast = kernel.library is not None and surrogate.extra is None
        moves = min(moves * _FASTER, _MOST_MOVES) if fast else min(moves, _MOST_SLOW_MOVES)
        schedule = compiled.Schedule(
            heat * stake, (self.rng.choice(_COLD) / heat) ** (1 / moves), _BREACH * stake
        )
        if not fast:
            return self._walk(start, surrogate, moves, extra, schedule)
        self.check()
        links, seed = np.array(self._links).T, self.rng.getrandbits(63)
        return compiled.anneal(self.partitions, links, start, surrogate, moves, seed, schedule)

    def _walk(
        self, start: np.ndarray, surrogate: Surrogate, moves: int, extra: float, schedule: compiled.Schedule
    ) -> np.ndarray | None:
        temperature, cooling, breach = schedule
        zoning, rng, links, zone_of = self.partitions.zoning, self.rng, self._links, start.tolist()
        zones = [bits(start == zone) for zone in range(zoning.zones)]
        fit = Fit(surrogate, zones)
        hard, soft = Excess(self.partitions.forms, start), Excess(surrogate.rules, start)

        def excess(nodes: int) -> int:
            size = nodes.bit_count()
            return max(zoning.min_size - size, size - zoning.max_size, 0)

        value, misses = 0.0, sum(map(excess, zones)) + hard.total
        best, best_value = (None, math.inf) if misses > RULE_NOISE else (list(zones), 0.0)
        for move in range(moves):
            if not move % 512:
                self.check()
                # A breach that pays for itself would stay for good, unless its price rises.
                breach *= 1.5 if move and misses > RULE_NOISE else 1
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
            change = fit.change(source, target, moved) + surrogate.rule_penalty * soft.change(
                source, target, moved
            )
            worse = excess(left) + excess(joined) - excess(zones[source]) - excess(zones[target])
            broken = worse + hard.change(source, target, moved)
            allowed = -temperature * math.log(1 - rng.random()) - change - broken * breach
            if allowed < -extra:
                continue
            if surrogate.extra:
                trial = np.array(zone_of)
                trial[list(members(moved))] = target
                if (new_extra := surrogate.extra(trial)) - extra > allowed:
                    continue
                change, extra = change + new_extra - extra, new_extra
            fit.move(source, target, moved)
            hard.accept()
            soft.accept()
            zones[source], zones[target] = left, joined
            for member in members(moved):
                zone_of[member] = target
            value, misses = value + change, misses + broken
            if misses <= RULE_NOISE and value <= best_value + ROUNDING:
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
