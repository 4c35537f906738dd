"""One hour's markets, formulated in linopy once and then read by position.

Every market rule that the fast method enforces either bounds a *quantity* or makes a limit on flows
*full*. In order, the quantities are reserve up and down (gen), headroom and footroom (unit), and the
columns by zone that own rules need. The *units* are the generators and then the farms.
"""

from dataclasses import dataclass

import numpy as np

from zonal.grid.network import node_positions
from zonal.lp.matrices import Matrices
from zonal.markets.clearing import Clearing, MarketForm, Outturn, balancing_form
from zonal.markets.limits import NONE, Limits
from zonal.markets.merit import MeritOrder
from zonal.model.markets import add_day_ahead, add_reserves, new_model
from zonal.model.problem import Problem
from zonal.solvers.core.progress import Plan
from zonal.solvers.core.rule_rows import RuleRows
from zonal.solvers.core.tolerances import ROUNDING

TIGHT = 1e-6  # MW within which a bound or a limit counts as reached: ten times HiGHS's tolerance
_MOST_TRACED = 20_000_000  # limits x units for which the reach of a schedule is worked out


@dataclass
class Box:
    """Bounds on the quantities, the ``cap`` on each line's set-aside, and the limits that are ``full``."""

    lower: np.ndarray
    upper: np.ndarray
    cap: np.ndarray
    full: np.ndarray

    def within(self, other: "Box") -> bool:
        narrower = (self.lower >= other.lower).all() and (self.upper <= other.upper).all()
        return bool(narrower and (self.cap <= other.cap).all() and set(other.full) <= set(self.full))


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


class Hour:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.network, self.merit = problem, problem.network, MeritOrder(problem)
        self.limits, self.rules = Limits(problem), RuleRows(problem)
        self.outturn = Outturn.of(problem.scenarios)
        self.probability = problem.scenarios["probability"].values
        self.balancing = balancing_form(problem.case, self.limits)
        with new_model() as m:
            reserve_cost = add_reserves(m, problem.case)
            market = add_day_ahead(m, problem.case)
            self.matrices = matrices = Matrices(m)
            self.reserve_cost = matrices.vector(reserve_cost)
            self.day_ahead = MarketForm.of(self.limits, matrices, market, "dispatch", "wind_dispatch")
        self.reserve_columns = np.stack([matrices.columns("reserve_up"), matrices.columns("reserve_down")])
        self.unit_columns = np.append(self.day_ahead.units, self.day_ahead.farms)
        self.unit_node = np.append(problem.gen_node, node_positions(problem.case, "farm_node"))
        self.gens, self.units = len(self.day_ahead.units), len(self.unit_columns)
        self.least, self.most = matrices.lower[self.unit_columns], matrices.upper[self.unit_columns]
        self.reserve = slice(0, 2 * self.gens)
        self.room = slice(self.reserve.stop, self.reserve.stop + 2 * self.units)
        self.by_zone = slice(self.room.stop, None)
        self.shortfall = self.outturn.shortfall(self.most[self.gens :], self.most[: self.gens])

    def market(self) -> Clearing:
        """The day-ahead market."""
        return Clearing(self.day_ahead, Outturn(self.most[None, self.gens :]))

    def free_box(self, allowed: np.ndarray | None = None, cap: np.ndarray | None = None) -> Box:
        """No market rule, but for the zones (zone, node) that nodes may join and a cap on set-aside."""
        span, rules = self.most - self.least, self.rules
        by_zone = np.repeat(rules.column_size, self.problem.zoning.zones)
        if allowed is not None:
            by_zone = by_zone * allowed[:, rules.column_node].T.ravel()
        upper = np.concatenate([self.problem.offer.ravel(), span, span, by_zone])
        return Box(np.zeros(len(upper)), upper, self.problem.set_aside_cap if cap is None else cap, NONE)

    def ranges(self, reserve: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each unit may sell day-ahead, once it holds ``reserve``."""
        low, high = self.least.copy(), self.most.copy()
        high[: self.gens] -= reserve[0]
        low[: self.gens] += reserve[1]
        return low, high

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
        return bool(inside and capped and not self.slack(point, box.full, box.cap).any())

    def fillable(self, cap: np.ndarray) -> np.ndarray:
        """The limits that some balanced schedule may fill. No others can ever be priced."""
        reach = self._reach(np.arange(2 * self.limits.lines)).reshape(-1, 2)
        limits = self.limits.reachable(reach[:, 0], -reach[:, 1], cap + TIGHT)
        if self.limits.outages is None or len(limits) * self.units > _MOST_TRACED:
            return limits
        return limits[
            self._reach(limits) >= self.limits.rating(limits) - cap[self.limits.line(limits)] - TIGHT
        ]

    def _reach(self, limits: np.ndarray) -> np.ndarray:
        """The most flow towards each limit that any balanced schedule gives, other limits aside."""
        span = self.most - self.least
        needed = -self.day_ahead.injection.constant.sum() - self.least.sum()
        reach = []
        for part in np.array_split(limits, 1 + len(limits) // 500):
            rows, constant = self.day_ahead.rows(part)
            rows = rows[:, self.unit_columns]
            order = np.argsort(-rows, axis=1)
            used = (needed - span[order].cumsum(axis=1) + span[order]).clip(0, span[order])
            reach.append(
                constant + rows @ self.least + (np.take_along_axis(rows, order, axis=1) * used).sum(axis=1)
            )
        return np.concatenate(reach)

    def set_aside(self, point: Point, priced: np.ndarray, cap: np.ndarray) -> np.ndarray:
        """The capacity to hold back so that the ``priced`` limits bind and own rules hold."""
        needed = self.rules.on_set_aside.copy()
        needed[self.limits.line(priced)] = True
        held = np.minimum(point.aside, cap) * needed
        return np.where(held > 10 * TIGHT, held, 0)

    def plan(self, point: Point, zone_of: np.ndarray, priced: np.ndarray) -> Plan:
        reserve = point.values[self.reserve].reshape(2, -1)
        held = self.set_aside(point, priced, self.cap(self.network.crossing(zone_of)))
        return Plan(zone_of, reserve, point.output, held, point.cost)
