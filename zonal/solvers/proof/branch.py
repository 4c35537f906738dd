"""Branch and bound on the market rules themselves, with no big-M.

The master LP knows neither merit orders, day-ahead optimality nor zones. A tree node narrows four
kinds of choice, each of which only tightens the master's box: the zones' reserve margins, which line
limits are priced, the nodal prices, and the zones that each node may join.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from zonal.grid.limits import TIGHT
from zonal.solvers.core.assignment import Assignment, Partitions
from zonal.solvers.core.hour import Box, Point
from zonal.solvers.core.master import Master
from zonal.solvers.core.prices import Ladder, Prices
from zonal.solvers.core.progress import Plan
from zonal.solvers.core.tolerances import EXACT, LOOSE, ZERO_DUAL
from zonal.solvers.proof.awards import Awards

_FEW_LIMITS = 24  # with no more than these left, prices at different sites say much about each other
# In choosing a branch, what a MW out of merit order counts against a $ of day-ahead duality gap.
# It is little, because what a day-ahead branch proves holds on every partition.
_WITHIN_A_ZONE, _BETWEEN_NODES = 0.2, 0.02


class _Limit(IntEnum):
    OPEN, FULL, UNPRICED = range(3)


@dataclass(frozen=True)
class Node:
    """``margins`` is (2, direction, zone) and ``rungs`` is (2, site), each as lowest and highest.

    ``dearest`` bounds the day-ahead cost.
    """

    bound: float
    assignment: Assignment
    margins: np.ndarray
    limits: np.ndarray
    rungs: np.ndarray
    narrowed: bool = True
    dearest: float = np.inf


@dataclass(frozen=True)
class _DualityGap:
    """The $ by which the nearest prices fail to support a schedule, at each room and limit."""

    rooms: np.ndarray
    limits: np.ndarray
    priced: np.ndarray


class Brancher:
    """Works on nodes with one master. ``incumbent`` is the cheapest plan that it has met."""

    def __init__(self, master: Master, limits: np.ndarray) -> None:
        self.master, self.hour, self.merit = master, master.hour, master.hour.merit
        self.partitions = Partitions(self.hour.network, self.hour.problem.zoning, self.hour.rules)
        self.ladder = Ladder(self.hour)
        self.prices = Prices(self.hour, self.ladder, limits)
        self.incumbent: Plan | None = None
        self.leaf_bound = np.inf
        self._last: tuple[Box, Point] | None = None

    @property
    def latest(self) -> Point | None:
        """The last schedule found. Deep in the tree it nearly keeps the market rules."""
        return self._last[1] if self._last else None

    def root(self, bound: float) -> Node:
        margins = np.zeros((2, 2, self.hour.problem.zoning.zones), dtype=np.int32)
        margins[1] = self.merit.levels - 1
        rungs = np.zeros((2, len(self.ladder.ports)), dtype=np.int32)
        rungs[1] = self.ladder.top
        limits = np.full(len(self.prices.limits), _Limit.OPEN, dtype=np.int8)
        return Node(bound, self.partitions.root(), margins, limits, rungs)

    def expand(self, node: Node, cutoff: float, tolerance: float = LOOSE) -> list[Node]:
        """A node's children, the most promising last. None are left if it is pruned or solved."""
        if not any(node.assignment):
            return []
        unpriced, new_prices = node.limits == _Limit.UNPRICED, not node.narrowed
        self.prices.restrict(node.rungs, unpriced)
        if not node.narrowed and (~unpriced).sum() <= _FEW_LIMITS:
            if (rungs := self.prices.narrow(node.rungs)) is None:
                return []
            node = replace(node, rungs=rungs, narrowed=True)
        allowed = self.partitions.matrix(node.assignment)
        cap = self.hour.cap(self.hour.may_cross(allowed))
        box = self._box(node, allowed, cap)
        if self._last and (new_prices or not np.array_equal(box.upper, self._last[0].upper)):
            box.dearest = min(box.dearest, self.prices.dearest(box, self._last[1]))
            node = replace(node, dearest=box.dearest)
        if (point := self._solve(box, cutoff, tolerance)) is None:
            return []

        awards = Awards(self.merit, point.values[self.hour.reserve], allowed)
        rise, margins = awards.affordable(node.margins, point.reduced_costs, cutoff - point.bound)
        if point.bound + rise >= cutoff:
            return []
        moved = (margins != node.margins).any()
        node = replace(node, bound=max(node.bound, point.bound + rise), margins=margins)
        if moved and not self.hour.holds(self._box(node, allowed, cap), point):
            return [node]

        if (gap := self._duality_gap(node, point, cap)) is None:
            return []
        if (children := self._split(node, point, awards, gap, cap)) is not None:
            return children
        if tolerance > EXACT:
            return self.expand(node, cutoff, EXACT)
        self.leaf_bound = min(self.leaf_bound, node.bound)
        if self.incumbent is None or point.cost < self.incumbent.cost:
            self.incumbent = self.hour.plan(point, allowed.argmax(axis=0), gap.priced)
        return []

    def _solve(self, box: Box, cutoff: float, tolerance: float) -> Point | None:
        """Many branches leave the last optimum standing, and then it is not sought again."""
        if self._last and tolerance == LOOSE:
            wider, point = self._last
            if box.within(wider) and self.hour.holds(box, point):
                return point
        found = self.master.solve(box, cutoff, tolerance)
        self._last = (box, found) if found else self._last
        return found

    def _pinned(self, node: Node) -> np.ndarray:
        """Headrooms of units surely in the money, then footrooms of those surely out of it."""
        lowest, highest = node.rungs[:, self.ladder.site]
        return np.append(self.ladder.rung < lowest, self.ladder.rung > highest)

    def _box(self, node: Node, allowed: np.ndarray, cap: np.ndarray) -> Box:
        box, possible = self.hour.free_box(allowed, cap), allowed[:, self.merit.node]
        lowest = np.where(possible, node.margins[0, :, :, None], self.merit.levels).min(axis=1)
        highest = np.where(possible, node.margins[1, :, :, None], 0).max(axis=1)
        box.lower[self.hour.reserve], box.upper[self.hour.reserve] = self.merit.bounds(lowest, highest)
        box.upper[self.hour.room][self._pinned(node)] = 0
        box.full = self.prices.limits[node.limits == _Limit.FULL]
        box.dearest = node.dearest
        return box

    def _duality_gap(self, node: Node, point: Point, cap: np.ndarray) -> _DualityGap | None:
        room = point.values[self.hour.room]
        room = room * (room > TIGHT) * ~self._pinned(node)
        slack = self.hour.slack(point, self.prices.limits, cap) * (node.limits == _Limit.OPEN)
        if (duals := self.prices.duals(np.append(room, slack))) is None:
            return None
        on_rooms, on_limits = np.split(duals * (duals > ZERO_DUAL), [len(room)])
        return _DualityGap(room * on_rooms, slack * on_limits, self.prices.limits[on_limits > 0])

    def _split(
        self, node: Node, point: Point, awards: Awards, gap: _DualityGap, cap: np.ndarray
    ) -> list[Node] | None:
        """Branch on the rule that the point breaks worst. None if it is a market outcome."""
        breach, clash = awards.breach(node.margins), awards.clash()
        by_margin, by_place = _WITHIN_A_ZONE * breach.min(axis=0).max(), _BETWEEN_NODES * clash.max()
        by_limit, by_price = gap.limits.max(initial=0), gap.rooms.max()
        if len(awards.allowed) == 1 and max(by_limit, by_price) and (far := awards.overhang(node.margins)):
            return _margin_ways(node, 0, *far)[::-1]
        if by_limit > max(by_price, by_margin, by_place):
            return self._split_limit(node, int(gap.limits.argmax()), awards.undecided, cap)
        if by_price > max(by_margin, by_place):
            return self._split_price(node, int(gap.rooms.argmax()))
        if by_margin and by_margin >= by_place:
            return self._split_margin(node, breach)
        network, held = self.hour.network, self.hour.set_aside(point, gap.priced, cap) > 0
        ends = np.column_stack([network.start, network.end])[held].ravel()
        if len(ends := ends[awards.undecided[ends]]):
            place: int | None = int(ends[0])
        else:
            place = int(clash.argmax()) if by_place else self.partitions.next_open(node.assignment)
        if place is None:
            return None
        return [replace(node, assignment=way) for way in self.partitions.split(node.assignment, place)]

    def _split_margin(self, node: Node, breach: np.ndarray) -> list[Node]:
        """Split a margin in the middle of the levels where the merit order is broken the most."""
        worst = breach.min(axis=0)
        zone, direction, _ = map(int, np.unravel_index(worst.argmax(), worst.shape))
        levels = np.flatnonzero(worst[zone, direction] >= 0.7 * worst.max())
        level = levels[len(levels) // 2]
        unsold, sold = breach[:, zone, direction, level]
        return _margin_ways(node, zone, direction, level)[:: 1 if unsold < sold else -1]

    def _split_limit(self, node: Node, limit: int, undecided: np.ndarray, cap: np.ndarray) -> list[Node]:
        """A limit is either full or carries no price. Only one side of a watch ever needs one."""
        hour, network, limits = self.hour, self.hour.network, self.prices.limits
        line = hour.limits.line(limits[limit])
        opposite = (limits == limits[limit] ^ 1) & (node.limits == _Limit.OPEN)
        full, unpriced = node.limits.copy(), node.limits.copy()
        full[limit], full[opposite], unpriced[limit] = _Limit.FULL, _Limit.UNPRICED, _Limit.UNPRICED
        decided = not undecided[[network.start[line], network.end[line]]].any()
        plain = hour.limits.outages is None and not hour.rules.on_set_aside[line]
        if decided and plain and cap[line] == network.rating[line]:
            unpriced[opposite] = (
                _Limit.FULL
            )  # all of it may be set aside, so any flow fills one of its limits
        return [replace(node, limits=way, narrowed=False) for way in (full, unpriced)]

    def _split_price(self, node: Node, room: int) -> list[Node]:
        """Split the price at a unit that would like to produce more, or less."""
        less, unit = divmod(room, self.hour.units)
        site, rung = self.ladder.site[unit], self.ladder.rung[unit] - less
        below, above = node.rungs.copy(), node.rungs.copy()
        below[1, site], above[0, site] = min(rung, below[1, site]), max(rung + 1, above[0, site])
        if (below == node.rungs).all() or (above == node.rungs).all():
            raise ArithmeticError("a dual contradicts the bounds on its price")
        ways = [above, below] if less else [below, above]
        return [replace(node, rungs=way, narrowed=False) for way in ways]


def _margin_ways(node: Node, zone: int, direction: int, level: int) -> list[Node]:
    """A margin is at most this level, or above it."""
    below, above = node.margins.copy(), node.margins.copy()
    below[1, direction, zone], above[0, direction, zone] = level, level + 1
    return [replace(node, margins=way) for way in (below, above)]
