"""One hour's markets, formulated in linopy once and then read by position.

Every market rule that the fast method enforces is a bound on a *quantity*. In order, these are
reserve up and down (gen), headroom and footroom (unit), and day-ahead flow (line). The *units* are
the generators and then the farms. A *limit* is one side of a line: ``side * lines + line``, with the
forward side first.
"""

from dataclasses import dataclass

import numpy as np

from zonal.model.markets import add_day_ahead, add_reserves, new_model
from zonal.model.network import node_positions
from zonal.model.problem import Problem
from zonal.solvers.core.clearing import MarketForm, balancing_form
from zonal.solvers.core.matrices import Matrices, flow_rows
from zonal.solvers.core.merit import MeritOrder
from zonal.solvers.core.progress import Plan

TIGHT = 1e-6


@dataclass(frozen=True)
class Box:
    """Bounds on the quantities."""

    lower: np.ndarray
    upper: np.ndarray

    def copy(self) -> "Box":
        return Box(self.lower.copy(), self.upper.copy())

    def within(self, other: "Box") -> bool:
        return bool((self.lower >= other.lower).all() and (self.upper <= other.upper).all())

    def holds(self, values: np.ndarray) -> bool:
        return bool((values >= self.lower - 1e-9).all() and (values <= self.upper + 1e-9).all())


@dataclass(frozen=True)
class Point:
    """The best schedule in a box: none there costs less than ``bound``, and this one costs ``cost``."""

    values: np.ndarray
    duals: np.ndarray
    output: np.ndarray
    bound: float
    cost: float


class Hour:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.network, self.merit = problem, problem.network, MeritOrder(problem)
        self.wind = problem.scenarios["wind"].values
        self.probability = problem.scenarios["probability"].values
        self.balancing = balancing_form(problem.case, self.network)
        with new_model() as m:
            reserve_cost = add_reserves(m, problem.case)
            market = add_day_ahead(m, problem.case)
            self.matrices = matrices = Matrices(m)
            self.reserve_cost = matrices.vector(reserve_cost)
            self.day_ahead = MarketForm.of(self.network, matrices, market, "dispatch", "wind_dispatch")
        self.reserve_columns = np.stack([matrices.columns("reserve_up"), matrices.columns("reserve_down")])
        self.unit_columns = np.append(self.day_ahead.units, self.day_ahead.farms)
        self.unit_node = np.append(problem.gen_node, node_positions(problem.case, "farm_node"))
        self.gens, self.units = len(self.day_ahead.units), len(self.unit_columns)
        self.least, self.most = matrices.lower[self.unit_columns], matrices.upper[self.unit_columns]
        self.reserve = slice(0, 2 * self.gens)
        self.room = slice(self.reserve.stop, self.reserve.stop + 2 * self.units)
        self.flow = slice(self.room.stop, None)

    def free_box(self) -> Box:
        span, rating = self.most - self.least, self.network.rating
        upper = np.concatenate([self.problem.offer.ravel(), span, span, rating])
        return Box(np.concatenate([np.zeros(self.room.stop), -rating]), upper)

    def ranges(self, reserve: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each unit may sell day-ahead, once it holds ``reserve``."""
        low, high = self.least.copy(), self.most.copy()
        high[: self.gens] -= reserve[0]
        low[: self.gens] += reserve[1]
        return low, high

    def column_costs(self, pull: np.ndarray) -> np.ndarray:
        """A cost on each quantity, as a cost on the model's columns."""
        head, foot = pull[self.room].reshape(2, -1)
        lines = np.flatnonzero(pull[self.flow])
        cost = pull[self.flow][lines] @ flow_rows(self.network, self.day_ahead.injection, lines)[0]
        cost[self.reserve_columns] += pull[self.reserve].reshape(2, -1) - [
            head[: self.gens],
            foot[: self.gens],
        ]
        cost[self.unit_columns] += foot - head
        return cost

    def may_cross(self, allowed: np.ndarray) -> np.ndarray:
        """Whether each line can still join two zones, given the zones (zone, node) that nodes may join."""
        start, end = self.network.start, self.network.end
        return ((allowed[:, start] | allowed[:, end]).sum(axis=0) > 1) & (start != end)

    def full_at(self, crossing: np.ndarray) -> np.ndarray:
        """The least flow at which each line can be congested, with all the set-aside that it may have."""
        rating = self.network.rating
        return rating * (1 - self.problem.zoning.chi * (crossing & np.isfinite(rating)))

    def limit_slack(self, point: Point, full_at: np.ndarray) -> np.ndarray:
        flow = point.values[self.flow]
        slack = np.append(full_at - flow, full_at + flow)
        return np.where(slack > TIGHT, slack, 0)

    def fill(self, box: Box, limits: np.ndarray, full_at: np.ndarray) -> None:
        """Make the flows reach ``limits``."""
        forward, backward = limits[limits < len(full_at)], limits[limits >= len(full_at)] - len(full_at)
        box.lower[self.flow][forward] = full_at[forward]
        box.upper[self.flow][backward] = -full_at[backward]

    def flow_reach(self) -> np.ndarray:
        """The most flow towards each limit that any balanced schedule gives, other limits aside."""
        span = self.most - self.least
        needed = -self.day_ahead.injection.constant.sum() - self.least.sum()
        reach = np.full((2, len(self.network.rating)), -np.inf)
        for lines in np.array_split(self.network.limited, 1 + len(self.network.limited) // 500):
            rows, constant = flow_rows(self.network, self.day_ahead.injection, lines)
            rows = rows[:, self.unit_columns]
            for side, sign in enumerate((1, -1)):
                order = np.argsort(-sign * rows, axis=1)
                used = (needed - span[order].cumsum(axis=1) + span[order]).clip(0, span[order])
                added = (np.take_along_axis(rows, order, axis=1) * used).sum(axis=1)
                reach[side, lines] = sign * (constant + rows @ self.least + added)
        return reach.ravel()

    def set_aside(self, point: Point, priced: np.ndarray) -> np.ndarray:
        """The capacity to hold back so that the ``priced`` limits bind."""
        rating = self.network.rating
        lines = priced % max(len(rating), 1)
        held = np.zeros(len(rating))
        held[lines] = rating[lines] - np.abs(point.values[self.flow][lines])
        return np.where(held > 10 * TIGHT, held, 0)

    def plan(self, point: Point, zone_of: np.ndarray, priced: np.ndarray) -> Plan:
        reserve = point.values[self.reserve].reshape(2, -1)
        return Plan(zone_of, reserve, point.output, self.set_aside(point, priced), point.cost)
