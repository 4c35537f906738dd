"""The stochastic co-optimisation as one warm LP, which a box of extra bounds restricts.

The balancing cost enters through cuts, a limit on flows when it is violated or full, and a line's
set-aside with its first limit.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import scipy.sparse as sp

from zonal.errors import InfeasibleError
from zonal.grid.limits import NONE, TIGHT
from zonal.lp.warm import Optimum, warm_lp
from zonal.markets.clearing import Recourse
from zonal.markets.hour import HourMarkets
from zonal.solvers.core.diagnosis import unbalanced
from zonal.solvers.core.hour import Box, Hour, Point
from zonal.solvers.core.tolerances import COST_NOISE, EXACT

FEASIBILITY_WEIGHT = 100.0  # of a feasibility cut, so that the LP's tolerance is finer than the market's
_GROUPS = 20
_SPARE_ROWS = 200
_IDLE_SOLVES = 8


@dataclass(frozen=True)
class Penalty:
    """Extra costs that steer a schedule: on each quantity, on the slack of some limits, and on set-aside."""

    quantities: np.ndarray
    limits: np.ndarray = field(default_factory=lambda: NONE)
    on_limits: np.ndarray = field(default_factory=lambda: np.zeros(0))
    set_aside: float = 0.0


class Master:
    """``check`` is called between steps, and raises to stop the work.

    ``failures`` counts how often each scenario could not be balanced, with the limit most to blame.
    """

    def __init__(self, hour: Hour, check: Callable[[], None]) -> None:
        self.hour, self.check = hour, check
        self.balancing = hour.balancing_market()
        self.solves = 0
        self.failures: Counter[tuple[int, int]] = Counter()
        self._width = len(hour.reserve_cost)
        self._weights = scenario_groups(hour)
        groups = len(self._weights)
        self.lp, matrices = warm_lp(self._width), hour.matrices
        self.lp.add_columns(matrices.lower, matrices.upper, hour.reserve_cost)
        self.lp.add_rows(matrices.rows, matrices.row_lower, matrices.row_upper)
        self._cost = hour.reserve_cost
        self._estimates = self._add_columns(np.full(groups, -np.inf), np.full(groups, np.inf), 1.0)
        self._last_used = np.full(self.lp.row_count, np.inf)
        self._energy_row = self.add_rows(hour.day_ahead.cost[None], -np.inf, np.inf)
        self._box = hour.free_box()
        self._own_columns = hour.reserve_columns.ravel()
        self._room_rows = np.stack([hour.matrices.row_numbers(name) for name in ("headroom", "footroom")])
        self._zone_columns = NONE
        self._aside_column, self._aside_upper = np.full(hour.limits.lines, -1), np.zeros(hour.limits.lines)
        self._limit_rows: dict[int, tuple[int, float]] = {}  # a limit's row, and the value that fills it
        self._flow_rows = lru_cache(8)(lambda limits: hour.flow_rows(np.array(limits, dtype=int))[0])
        self._penalised, self._aside_price = False, 0.0
        flexible = self.balancing.unrestricted()
        if not flexible.feasible.all():
            cause = unbalanced(hour, self.balancing, flexible)
            raise InfeasibleError(f"infeasible whatever the reserves: {cause}")
        self._add_cuts(flexible, self._weights, np.eye(groups), keep=True)

    def add_rows(
        self, rows: np.ndarray | sp.csr_array, lower: np.ndarray | float, upper: np.ndarray | float
    ) -> np.ndarray:
        """Add lasting rows. The numbers returned hold until the next solve."""
        count, first = rows.shape[0], len(self._last_used)
        self.lp.add_rows(rows, np.zeros(count) + lower, np.zeros(count) + upper)
        self._last_used = np.append(self._last_used, np.full(count, np.inf))
        return first + np.arange(count)

    def constrain_reserves(
        self, rows: sp.csr_array, lower: np.ndarray | float, upper: np.ndarray | float
    ) -> None:
        """Add lasting rows over the reserves, up and then down."""
        self.add_rows(sp.csr_array(rows @ self._pick(self._own_columns)), lower, upper)

    def charge_set_aside(self, price: float) -> None:
        """Count each MW that is set aside as a cost, in all that follows."""
        columns = self._aside_column[self._aside_column >= 0]
        self._aside_price = self._cost[columns] = price
        self.lp.set_cost(self._cost[columns], columns)

    def add_rules(self) -> None:
        """Add the own rules that are not on membership alone."""
        hour, rules, zones = self.hour, self.hour.rules, self.hour.problem.zoning.zones
        if not len(rules.bound):
            return
        terms, held = rules.terms, np.flatnonzero(rules.on_set_aside)
        self._zone_columns = self._add_columns(self._box.lower[hour.by_zone], self._box.upper[hour.by_zone])
        self._give_aside_columns(held)
        held = held[self._aside_column[held] >= 0]
        totals = sp.kron(sp.eye_array(len(rules.column_node)), np.ones((1, zones)), format="csr")
        totals = sp.csr_array(totals @ self._pick(self._zone_columns))
        awards = len(rules.awarded)
        self.add_rows(sp.csr_array(totals[:awards] - self._pick(self._own_columns[rules.awarded])), 0, 0)
        self.add_rows(totals[awards:], 1, 1)
        lines = np.unique(terms["flow"].indices)
        flow_rows, offsets = hour.flow_rows(2 * lines)
        rows = (
            terms["reserve"] @ self._pick(self._own_columns)
            + terms["output"] @ self._pick(hour.unit_columns)
            + terms["flow"][:, lines] @ sp.csr_array(flow_rows) @ self._pick(np.arange(self._width))
            + terms["set_aside"][:, held] @ self._pick(self._aside_column[held])
            + rules.zone_terms() @ self._pick(self._zone_columns)
        )
        self.add_rows(sp.csr_array(rows), -np.inf, rules.bound - terms["flow"][:, lines] @ offsets)

    def solve(
        self, box: Box, cutoff: float = np.inf, tolerance: float = 10 * EXACT, penalty: Penalty | None = None
    ) -> Point | None:
        """The cheapest schedule in the box to a relative tolerance, or None if none is below ``cutoff``.

        A ``penalty`` voids the bound.
        """
        hour = self.hour
        if (box.lower > box.upper).any():
            return None
        self._retire_rows(box.full)
        self._restrict(box, NONE if penalty is None else penalty.limits)
        self._set_penalty(penalty)
        while solution := self._run(cutoff):
            x = solution.x
            bound = float(self._cost @ x)
            if bound >= cutoff:
                return None
            self._last_used[(solution.duals != 0) & np.isfinite(self._last_used)] = self.solves
            flow = hour.network.flows(hour.day_ahead.injection(x[: self._width]))
            aside = np.where(self._aside_column >= 0, x[self._aside_column], 0)
            spare, tightest = hour.limits.tightest(flow[None], hour.problem.set_aside_cap)
            if self._watch_violated(aside - spare, tightest):
                continue
            reserve, output = x[hour.reserve_columns].clip(0, hour.problem.offer), x[hour.unit_columns]
            recourse = self.balancing.recourse(output[: hour.gens], reserve)
            if not recourse.feasible.all():
                self._cut_off_infeasible(recourse)
                continue
            short = self._weights @ recourse.cost - x[self._estimates]
            cost, allowed = bound + short.sum(), tolerance * abs(bound) + COST_NOISE
            if short.sum() > allowed:
                needed = short > allowed / len(short) / 2
                self._add_cuts(recourse, self._weights[needed], np.eye(len(short))[needed])
                continue
            low, high = hour.ranges(reserve)
            by_zone = x[self._zone_columns] if len(self._zone_columns) else box.lower[hour.by_zone]
            values = np.concatenate([reserve.ravel(), high - output, output - low, by_zone])
            aside = np.where(hour.rules.on_set_aside, aside, spare).clip(0, hour.problem.set_aside_cap)
            return Point(values, solution.reduced_costs[self._own_columns], output, flow, aside, bound, cost)
        return None

    def _run(self, cutoff: float) -> Optimum | None:
        self.check()
        self.solves += 1
        return self.lp.optimum(cutoff)

    def _pick(self, columns: np.ndarray) -> sp.csr_array:
        return sp.eye_array(len(self._cost), format="csr")[columns]

    def _add_columns(self, lower: np.ndarray, upper: np.ndarray, cost: float = 0.0) -> np.ndarray:
        columns = np.arange(len(self._cost), len(self._cost) + len(lower), dtype=np.int32)
        self._cost = np.append(self._cost, np.full(len(lower), cost))
        self.lp.add_columns(lower, upper, self._cost[columns])
        return columns

    def _give_aside_columns(self, lines: np.ndarray) -> None:
        lines = lines[(self._aside_column[lines] < 0) & (self.hour.problem.set_aside_cap[lines] > 0)]
        if len(lines := np.unique(lines)):
            upper = self._aside_upper[lines]
            self._aside_column[lines] = self._add_columns(0 * upper, upper, self._aside_price)

    def _set_penalty(self, penalty: Penalty | None) -> None:
        if penalty is not None or self._penalised:
            hour, cost = self.hour, self._cost.copy()
            if penalty is not None:
                head, foot = penalty.quantities[hour.room].reshape(2, -1)
                cost[self._own_columns] += penalty.quantities[hour.reserve]
                cost[hour.reserve_columns] -= hour.takes_range * [head[: hour.gens], foot[: hour.gens]]
                cost[hour.unit_columns] += foot - head
                cost[: self._width] -= penalty.on_limits @ self._flow_rows(tuple(penalty.limits.tolist()))
                columns = self._aside_column[hour.limits.line(penalty.limits)]
                np.subtract.at(cost, columns[columns >= 0], penalty.on_limits[columns >= 0])
                cost[self._aside_column[self._aside_column >= 0]] += penalty.set_aside
            self.lp.set_cost(cost)
        self._penalised = penalty is not None

    def _restrict(self, box: Box, penalised: np.ndarray) -> None:
        hour, lp = self.hour, self.lp
        changed = (box.lower != self._box.lower) | (box.upper != self._box.upper)
        for part, columns in ((hour.reserve, self._own_columns), (hour.by_zone, self._zone_columns)):
            if len(columns) and len(at := np.flatnonzero(changed[part])):
                lp.bound_columns(columns[at], box.lower[part][at], box.upper[part][at])
        if (moved := changed[hour.room].reshape(2, -1)).any():
            self._restrict_rooms(box, moved)
        # Set-aside only ever serves to fill a limit or to meet a rule.
        useful, wanted = hour.rules.on_set_aside.copy(), np.append(box.full, penalised)
        useful[hour.limits.line(wanted)] = True
        upper, before = box.cap * useful, self._aside_upper
        self._aside_upper = upper
        if len(at := np.flatnonzero((upper != before) & (self._aside_column >= 0))):
            lp.bound_columns(self._aside_column[at], 0 * upper[at], upper[at])
        self._add_limits([limit for limit in dict.fromkeys(wanted.tolist()) if limit not in self._limit_rows])
        full = set(box.full.tolist())
        for limit in sorted(full.symmetric_difference(self._box.full.tolist()) & self._limit_rows.keys()):
            row, value = self._limit_rows[limit]
            lp.bound_rows(*np.atleast_1d(row, value if limit in full else -np.inf, value))
        lp.bound_rows(self._energy_row, *np.atleast_1d(-np.inf, box.dearest))
        self._box = Box(box.lower.copy(), box.upper.copy(), box.cap, box.full)

    def _restrict_rooms(self, box: Box, moved: np.ndarray) -> None:
        """A headroom is what its row lacks of the most, and a footroom what it has over the least."""
        hour, gens = self.hour, self.hour.gens
        low, high = (side[hour.room].reshape(2, -1) for side in (box.lower, box.upper))
        lower = np.stack([hour.most - high[0], hour.least + low[1]])
        upper = np.stack([hour.most - low[0], hour.least + high[1]])
        if (at := moved[:, :gens]).any():
            self.lp.bound_rows(self._room_rows[at], lower[:, :gens][at], upper[:, :gens][at])
        if len(others := gens + np.flatnonzero(moved[:, gens:].any(axis=0))):  # their rooms need no rows
            columns = hour.unit_columns[others]
            self.lp.bound_columns(columns, lower.max(axis=0)[others], upper.min(axis=0)[others])

    def _watch_violated(self, excess: np.ndarray, limits: np.ndarray) -> bool:
        lines = np.flatnonzero(excess > TIGHT)
        worst = limits[lines[np.argsort(-excess[lines], kind="stable")]].tolist()
        self._add_limits(new := [limit for limit in worst if limit not in self._limit_rows][:20])
        return bool(new)

    def _add_limits(self, new: list[int]) -> None:
        if not new:
            return
        hour, limits = self.hour, np.array(new)
        self._give_aside_columns(lines := hour.limits.line(limits))
        rows = np.zeros((len(new), len(self._cost)))
        rows[:, : self._width], offsets = hour.flow_rows(limits)
        held = np.flatnonzero(self._aside_column[lines] >= 0)
        rows[held, self._aside_column[lines[held]]] = 1
        numbers = self.add_rows(rows, -np.inf, values := hour.limits.rating(limits) - offsets)
        self._last_used[numbers] = self.solves
        self._limit_rows.update(zip(new, zip(numbers.tolist(), values.tolist(), strict=True), strict=True))

    def _add_cuts(
        self, recourse: Recourse, weights: np.ndarray, estimates: np.ndarray | float, keep: bool = False
    ) -> None:
        rows = np.zeros((len(weights), len(self._cost)))
        rows[:, np.append(self.hour.day_ahead.gens, self.hour.reserve_columns)] = recourse.cut_rows(
            weights, self.hour.problem.offer
        )
        rows[:, self._estimates] = estimates
        numbers = self.add_rows(rows, weights @ recourse.constant, np.inf)
        if not keep:
            self._last_used[numbers] = self.solves

    def _cut_off_infeasible(self, recourse: Recourse) -> None:
        failed = np.flatnonzero(~recourse.feasible)
        failed = failed[np.argsort(-recourse.cost[failed], kind="stable")[:5]]
        weights = np.zeros((len(failed), len(recourse.cost)))
        weights[np.arange(len(failed)), failed] = FEASIBILITY_WEIGHT
        self._add_cuts(recourse, weights, 0.0)
        limits, duals = self.balancing.priced(recourse.duals[failed[0]])
        self.failures[int(failed[0]), int(limits[duals.argmax()]) if len(limits) else -1] += 1

    def _retire_rows(self, needed: np.ndarray) -> None:
        """Drop cuts and limits that have long been slack: the LP's speed follows its number of rows."""
        if np.isfinite(self._last_used).sum() <= _SPARE_ROWS:
            return
        idle = self._last_used < self.solves - _IDLE_SOLVES
        idle[[self._limit_rows[limit][0] for limit in needed.tolist() if limit in self._limit_rows]] = False
        if idle.sum() > _SPARE_ROWS // 4:
            self.lp.delete_rows(np.flatnonzero(idle))
            self._last_used, number = self._last_used[~idle], np.cumsum(~idle) - 1
            self._limit_rows = {
                limit: (int(number[row]), value)
                for limit, (row, value) in self._limit_rows.items()
                if not idle[row]
            }


def scenario_groups(hour: HourMarkets) -> np.ndarray:
    """Probabilities as (group, scenario). Scenarios of like shortfall share a cut."""
    order = np.argsort(-hour.shortfall, kind="stable")
    order = order[hour.probability[order] > 0]
    groups = np.array_split(order, min(_GROUPS, len(order)))
    weights = np.zeros((len(groups), len(hour.probability)))
    for weight, group in zip(weights, groups, strict=True):
        weight[group] = hour.probability[group]
    return weights
