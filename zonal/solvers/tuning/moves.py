"""Plans to descend from: other zones, and other figures on the same zones."""

import random
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from zonal.markets.hour import HourMarkets
from zonal.markets.published import Published
from zonal.solvers.core.assignment import Partitions
from zonal.solvers.core.hour import Hour
from zonal.solvers.search.anneal import Annealer
from zonal.solvers.search.surrogate import Surrogate
from zonal.solvers.tuning.descent import spread

_MOVES_PER_NODE = 60
_SPLITS = 200
_PRICES = 24  # at which a zone's margin may lie


@dataclass(frozen=True)
class Wish:
    """One hour's offers in each draw, with awards that are wanted and the cost's slopes on them."""

    hours: Sequence[HourMarkets]
    awards: np.ndarray
    slopes: np.ndarray


class Moves:
    def __init__(self, hour: Hour, seed: int, check: Callable[[], None]) -> None:
        self.hour, self.rng = hour, random.Random(seed)
        self.partitions = Partitions(hour.network, hour.problem.zoning, hour.rules)
        self.annealer = Annealer(self.partitions, self.rng, check)
        prices = hour.problem.offer_price[hour.problem.offer > 0]
        self._price_scale = float(np.median(prices[prices > 0])) if prices.any() else 1.0

    def annealed(
        self, published: Sequence[Published], wishes: Sequence[Wish], weights: np.ndarray
    ) -> list[Published] | None:
        """Zones for hours that share them, in which one price for all draws buys about what is wished."""
        rng, merit = self.rng, self.hour.merit
        sites, site = np.unique(merit.node, return_inverse=True)
        penalty = self._price_scale * 10 ** rng.uniform(-1.3, 0)
        misfit = [_misfit(wish, penalty) for wish in wishes]
        at_site = np.eye(len(sites))[site].T
        misfits = [
            weight * np.einsum("sg,dgm->sdm", at_site, each)
            for weight, each in zip(weights, misfit, strict=True)
        ]
        surrogate = Surrogate(sites, np.concatenate(misfits, axis=1))
        start = self._fresh_zones()
        if (zone_of := self.annealer.run(start, surrogate, _MOVES_PER_NODE * len(start), 0.3)) is None:
            return None
        return self._on(zone_of, published, wishes)

    def shifted(self, published: Sequence[Published], wishes: Sequence[Wish]) -> list[Published] | None:
        """A node with offers joins another zone, along a shortest path to it."""
        zone_of, network, merit = published[0].zone_of.copy(), self.hour.network, self.hour.merit
        node = self.rng.choice(merit.node[merit.offer.any(axis=0)].tolist() or [0])
        zone = self.rng.choice([zone for zone in range(zone_of.max() + 1) if zone != zone_of[node]])
        paths, seen = deque([[node]]), {node}
        while zone_of[(path := paths.popleft())[-1]] != zone:
            onward = [other for other in network.neighbours[path[-1]] if other not in seen]
            seen.update(onward)
            paths.extend([*path, other] for other in self.rng.sample(onward, len(onward)))
        zone_of[path] = zone
        if len(set(zone_of)) < len(published[0].zones):
            return None
        zone_of = self.annealer.mend(zone_of)
        return self._on(zone_of, published, wishes) if self.partitions.admits(zone_of) else None

    def _on(
        self, zone_of: np.ndarray, published: Sequence[Published], wishes: Sequence[Wish]
    ) -> list[Published]:
        """Each new zone requires what is wished for in it on average."""
        crossing = self.hour.network.crossing(zone_of)
        return [
            Published.buying(self.hour, zone_of, wish.awards.mean(axis=0), old.set_aside * crossing)
            for old, wish in zip(published, wishes, strict=True)
        ]

    def any_zones(self) -> np.ndarray | None:
        if (fixed := self.hour.problem.zoning.fixed) is not None:
            return fixed
        nothing = Surrogate(np.zeros(0, dtype=int), np.zeros((0, 1, 1)))
        start = self._fresh_zones()
        return (
            start
            if self.partitions.admits(start)
            else self.annealer.run(start, nothing, 20 * len(start), 0.3)
        )

    def splitting(self, earlier: np.ndarray) -> np.ndarray | None:
        """Allowed zones that each lie within one of these, if any are found. Fixed zones need not."""
        zoning = self.hour.problem.zoning
        if zoning.fixed is not None or earlier.max() >= zoning.zones:
            return zoning.fixed
        grown = (self.annealer.relabel(self.annealer.grow(earlier)) for _ in range(_SPLITS))
        return next(filter(self.partitions.admits, chain([earlier], grown)), None)

    def kicked(self, hour: HourMarkets, published: Published, flow: np.ndarray) -> Published:
        """Figures beyond the reach of a descent: another requirement, or set-aside that makes lines bind."""
        rng, cap = self.rng, hour.problem.set_aside_cap * hour.network.crossing(published.zone_of)
        requirement, aside = published.requirement.copy(), published.set_aside.copy()
        spare = hour.limits.tightest(flow[None], cap)[0]
        if len(lines := np.flatnonzero(spare < cap)) and rng.random() < 0.6:
            for line in rng.sample(lines.tolist(), rng.randint(1, len(lines))):
                bites = spare[line] + rng.uniform(0, 0.3) * min(abs(flow[line]), spread(hour))
                aside[line] = 0 if aside[line] and rng.random() < 0.5 else bites
        else:
            way, step = rng.randrange(2), rng.uniform(-0.5, 0.5) * spread(hour)
            zone, other = (rng.randrange(requirement.shape[1]) for _ in range(2))
            requirement[way, zone] += step
            requirement[way, other] -= step * (other != zone)
        return replace(published, requirement=requirement, set_aside=aside)

    def _fresh_zones(self) -> np.ndarray:
        zoning = self.hour.problem.zoning
        if zoning.reference is not None and (zoning.max_moves is not None or self.rng.random() < 0.5):
            return self.annealer.mend(zoning.reference)
        return self.annealer.relabel(self.annealer.grow())


def _misfit(wish: Wish, penalty: float) -> np.ndarray:
    """Each unit's mean misfit (direction, gen, margin), if offers up to each price are taken.

    A MW away from the wish costs its slope and the ``penalty``.
    """
    offer = np.array([hour.problem.offer for hour in wish.hours])
    price = np.array([hour.problem.offer_price for hour in wish.hours])
    margins = np.full((2, _PRICES), -np.inf)
    for way in np.flatnonzero(offer.any(axis=(0, 2))):
        margins[way, 1:] = np.quantile(
            price[:, way][offer[:, way] > 0], np.linspace(0, 1, _PRICES - 1) ** 1.5
        )
    taken = price[..., None] <= margins[:, None]
    slopes = wish.slopes.clip(-penalty * 3, penalty * 3)
    whole, none = (slopes + penalty) * (offer - wish.awards), (penalty - slopes) * wish.awards
    return np.where(taken, whole[..., None], none[..., None]).mean(axis=0)
