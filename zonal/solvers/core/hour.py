"""One hour's markets as the fast method sees them.

Every market rule that it enforces either bounds a *quantity* or makes a limit on flows *full*. In order,
the quantities are reserve up and down (gen), headroom and footroom (unit), and the columns by zone that
own rules need.
"""

from dataclasses import dataclass

import numpy as np

from zonal.grid.limits import NONE, TIGHT
from zonal.markets.hour import HourMarkets
from zonal.markets.published import EASED
from zonal.model.problem import Problem
from zonal.solvers.core.progress import Plan
from zonal.solvers.core.rule_rows import RuleRows
from zonal.solvers.core.tolerances import ROUNDING


@dataclass
class Box:
    """Bounds on the quantities, the ``cap`` on each line's set-aside, and the limits that are ``full``.

    ``dearest`` bounds the cost of the day-ahead schedule.
    """

    lower: np.ndarray
    upper: np.ndarray
    cap: np.ndarray
    full: np.ndarray
    dearest: float = np.inf

    def within(self, other: "Box") -> bool:
        narrower = (self.lower >= other.lower).all() and (self.upper <= other.upper).all()
        capped = (self.cap <= other.cap).all() and self.dearest <= other.dearest
        return bool(narrower and capped and set(other.full) <= set(self.full))


@dataclass(frozen=True)
class Point:
    """The best schedule in a box: none there costs less than ``bound``, and this one costs ``cost``.

    ``reduced_costs`` are the reserves'. ``aside`` is the most that each line can have set aside
    under this schedule, or for a line that own rules name, what it has.
    """

    values: np.ndarray
    reduced_costs: np.ndarray
    output: np.ndarray
    flow: np.ndarray
    aside: np.ndarray
    bound: float
    cost: float


class Hour(HourMarkets):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.rules = RuleRows(problem)
        self.energy_price = self.day_ahead.cost[self.unit_columns]
        self.reserve = slice(0, 2 * self.gens)
        self.room = slice(self.reserve.stop, self.reserve.stop + 2 * self.units)
        self.by_zone = slice(self.room.stop, None)

    def free_box(self, allowed: np.ndarray | None = None, cap: np.ndarray | None = None) -> Box:
        """No market rule, but for the zones (zone, node) that nodes may join and a cap on set-aside."""
        span, rules = self.most - self.least, self.rules
        by_zone = np.repeat(rules.column_size, self.problem.zoning.zones)
        if allowed is not None:
            by_zone = by_zone * allowed[:, rules.column_node].T.ravel()
        upper = np.concatenate([self.problem.offer.ravel(), span, span, by_zone])
        return Box(np.zeros(len(upper)), upper, self.problem.set_aside_cap if cap is None else cap, NONE)

    def may_cross(self, allowed: np.ndarray) -> np.ndarray:
        """Whether each line can still join two zones, given the zones (zone, node) that nodes may join."""
        start, end = self.network.start, self.network.end
        return ((allowed[:, start] | allowed[:, end]).sum(axis=0) > 1) & (start != end)

    def cap(self, crossing: np.ndarray) -> np.ndarray:
        """The most that may be set aside on each line, if these join two zones."""
        return self.problem.set_aside_cap * crossing

    def slack(self, point: Point, limits: np.ndarray, cap: np.ndarray) -> np.ndarray:
        """The MW by which limits are short of full, with all the set-aside that they may have."""
        line = self.limits.line(limits)
        spare = self.limits.rating(limits) - self.limits.towards(point.flow, limits)
        slack = spare - np.minimum(point.aside[line], cap[line])
        return np.where(slack > TIGHT, slack, 0)

    def holds(self, box: Box, point: Point) -> bool:
        """Whether a point lies in a box."""
        inside = (point.values >= box.lower - ROUNDING).all() and (point.values <= box.upper + ROUNDING).all()
        capped = (point.aside <= box.cap + ROUNDING)[self.rules.on_set_aside].all()
        cheap = self.energy_price @ point.output <= box.dearest
        return bool(inside and capped and cheap and not self.slack(point, box.full, box.cap).any())

    def set_aside(self, point: Point, priced: np.ndarray, cap: np.ndarray) -> np.ndarray:
        """The capacity to hold back so that the ``priced`` limits bind and own rules hold."""
        needed = self.rules.on_set_aside.copy()
        needed[self.limits.line(priced)] = True
        held = np.minimum(point.aside, cap) * needed
        return np.where(held > EASED, held, 0)

    def plan(self, point: Point, zone_of: np.ndarray, priced: np.ndarray) -> Plan:
        reserve = point.values[self.reserve].reshape(2, -1)
        held = self.set_aside(point, priced, self.cap(self.network.crossing(zone_of)))
        return Plan(zone_of, reserve, point.output, held, point.cost)
