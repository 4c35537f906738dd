"""A surrogate for a partition's cost that needs no LP, and how it changes as nodes move."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zonal.solvers.core.assignment import members
from zonal.solvers.core.hour import Point
from zonal.solvers.core.rule_rows import Forms
from zonal.solvers.core.tolerances import NOTICEABLE


@dataclass(frozen=True)
class Surrogate:
    """How badly a partition suits the awards that are wanted.

    ``misfit[site, market, level]`` is the cost at one of ``sites`` if its zone's margin in that market
    is that level. Each zone takes its best margins. ``extra`` is a further cost of the partition,
    never negative and dearer to work out. Each unit by which it exceeds ``rules`` costs ``rule_penalty``.
    """

    sites: np.ndarray
    misfit: np.ndarray
    extra: Callable[[np.ndarray], float] | None = None
    rules: Forms | None = None
    rule_penalty: float = 0.0

    @cached_property
    def at_turns(self) -> np.ndarray:
        """``misfit`` at fewer levels: the lowest, and those where a site's falls. No other is ever best."""
        falls = (np.diff(self.misfit, axis=2, prepend=np.inf) < 0).any(axis=0)
        levels = np.argsort(~falls, axis=1, kind="stable")[:, : max(falls.sum(axis=1).max(), 1)]
        return np.take_along_axis(self.misfit, levels[None], axis=2)

    def margins(self, zone_of: np.ndarray) -> np.ndarray:
        """The best margins, as (market, zone)."""
        zone = zone_of[self.sites]
        return np.stack(
            [self.misfit[zone == z].sum(axis=0).argmin(axis=1) for z in range(zone_of.max() + 1)], axis=1
        )


class Pseudocosts:
    """What a MW more, and a MW less, of each reserve than a target's has cost beyond its reduced cost."""

    def __init__(self, offers: int) -> None:
        self.steeper = np.zeros((2, offers))

    def learn(self, target: Point, found: Point) -> None:
        """On the way from the target to an outcome, the reduced cost was about the mean of its ends."""
        ways, offers = np.array([[1], [-1]]), len(target.reduced_costs)
        moved = ways * (found.values - target.values)[:offers] > NOTICEABLE
        seen = (ways * (found.reduced_costs - target.reduced_costs) / 2).clip(min=0)
        self.steeper += moved * (seen - self.steeper) / 2


class Fit:
    """Each zone's misfit at its best margins, remembered by the set of its sites."""

    def __init__(self, surrogate: Surrogate, zones: list[int]) -> None:
        self._misfit = dict(zip(surrogate.sites.tolist(), surrogate.at_turns, strict=True))
        self._all = sum(1 << site for site in self._misfit)
        self._nothing = np.zeros(surrogate.at_turns.shape[1:])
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


class Excess:
    """The ``total`` by which a partition exceeds some forms."""

    def __init__(self, forms: Forms | None, zone_of: np.ndarray) -> None:
        self._entries: dict[int, list[tuple[int, list[float]]]] = {}
        self._rows: list[float] = []
        if forms is not None:
            self._rows = forms.excess(zone_of).tolist()
            for node, row, weight in zip(forms.node.tolist(), forms.row.tolist(), forms.weight, strict=True):
                self._entries.setdefault(node, []).append((row, weight.tolist()))
        self.total = sum(max(row, 0) for row in self._rows)
        self._named = sum(1 << node for node in self._entries)
        self._pending: dict[int, float] = {}

    def change(self, source: int, target: int, moved: int) -> float:
        """What a move would add. ``accept`` then makes it."""
        rows, pending = self._rows, self._pending
        pending.clear()
        if not (moved := moved & self._named):
            return 0.0
        for node in members(moved):
            for row, weight in self._entries[node]:
                pending[row] = pending.get(row, rows[row]) + weight[target] - weight[source]
        return sum(max(value, 0) - max(rows[row], 0) for row, value in pending.items())

    def accept(self) -> None:
        for row, value in self._pending.items():
            self._rows[row] = value
