"""The stochastic co-optimisation as one warm LP, which a box of extra bounds restricts.

The balancing cost enters through cuts, and a line's limit when it is violated.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from zonal.errors import InfeasibleError
from zonal.solvers.core.clearing import Balancing, Recourse
from zonal.solvers.core.diagnosis import unbalanced
from zonal.solvers.core.hour import TIGHT, Box, Hour, Point
from zonal.solvers.core.matrices import add_rows, flow_rows, solve_lp

_GROUPS = 20
_SPARE_ROWS = 200
_IDLE_SOLVES = 8


class Master:
    """``check`` is called between steps, and raises to stop the work."""

    def __init__(self, hour: Hour, check: Callable[[], None]) -> None:
        self.hour, self.check = hour, check
        self.balancing = Balancing(hour.balancing, hour.wind)
        self.solves = 0
        self._width = len(hour.reserve_cost)
        self._weights = _scenario_groups(hour)
        groups = len(self._weights)
        self.highs = hour.matrices.to_highs(hour.reserve_cost)
        self.highs.addVars(groups, np.full(groups, -np.inf), np.full(groups, np.inf))
        self._cost = np.append(hour.reserve_cost, np.ones(groups))
        self._columns = np.arange(len(self._cost), dtype=np.int32)
        self.highs.changeColsCost(len(self._cost), self._columns, self._cost)
        self._last_used = np.full(self.highs.getNumRow(), np.inf)
        self._box = hour.free_box()
        # A quantity that is not a column is `offset + sign * row`. Lines have no row until they need one.
        size, farms = len(self._box.lower), hour.day_ahead.farms
        self._row, self._offset, self._sign = np.full(size, -1), np.zeros(size), np.ones(size)
        wind = sp.eye_array(self._width, format="csr")[farms]
        rooms = [
            (hour.matrices.row_numbers("headroom"), self.add_rows(wind, -np.inf, hour.most[hour.gens :])),
            (hour.matrices.row_numbers("footroom"), self.add_rows(wind, 0, np.inf)),
        ]
        self._row[hour.room] = np.concatenate([rows for room in rooms for rows in room])
        self._offset[hour.room] = np.append(hour.most, -hour.least)
        self._sign[hour.room] = np.repeat([-1, 1], hour.units)
        self._pulled = False
        flexible = self.balancing.recourse(hour.least[: hour.gens], hour.most[: hour.gens])
        if not flexible.feasible.all():
            cause = unbalanced(hour.problem, self.balancing, flexible)
            raise InfeasibleError(f"infeasible whatever the reserves: {cause}")
        self._add_cuts(flexible, self._weights, np.eye(groups), keep=True)

    def add_rows(
        self, rows: np.ndarray | sp.csr_array, lower: np.ndarray | float, upper: np.ndarray | float
    ) -> np.ndarray:
        """Add lasting rows. The numbers returned hold until the next solve."""
        count, first = rows.shape[0], len(self._last_used)
        add_rows(self.highs, rows, np.zeros(count) + lower, np.zeros(count) + upper)
        self._last_used = np.append(self._last_used, np.full(count, np.inf))
        return first + np.arange(count)

    def constrain_reserves(
        self, rows: sp.csr_array, lower: np.ndarray | float, upper: np.ndarray | float
    ) -> None:
        """Add lasting rows over the reserves, up and then down."""
        columns = sp.eye_array(self._width, format="csr")[self.hour.reserve_columns.ravel()]
        self.add_rows(sp.csr_array(rows @ columns), lower, upper)

    def solve(
        self, box: Box, cutoff: float = np.inf, tolerance: float = 1e-7, pull: np.ndarray | None = None
    ) -> Point | None:
        """The cheapest schedule in the box to a relative tolerance, or None if none is below ``cutoff``.

        ``pull`` adds a cost on each quantity, which steers the schedule and voids the bound.
        """
        hour = self.hour
        if (box.lower > box.upper).any():
            return None
        self._retire_rows()
        self._restrict(box)
        self._set_pull(pull)
        self.highs.setOptionValue("objective_bound", float(cutoff))
        while self._run():
            solution = self.highs.getSolution()
            x = np.array(solution.col_value)
            bound = float(self._cost @ x)
            if bound >= cutoff:
                return None
            row_duals = np.array(solution.row_dual)
            self._last_used[(row_duals != 0) & np.isfinite(self._last_used)] = self.solves
            flows = hour.network.flows(hour.day_ahead.injection(x[: self._width]))
            if self._watch_violated(flows):
                continue
            reserve, output = x[hour.reserve_columns].clip(0, hour.problem.offer), x[hour.unit_columns]
            dispatch = output[: hour.gens]
            recourse = self.balancing.recourse(dispatch - reserve[1], dispatch + reserve[0])
            if not recourse.feasible.all():
                self._cut_off_infeasible(recourse)
                continue
            short = self._weights @ recourse.cost - x[self._width :]
            cost, allowed = bound + short.sum(), tolerance * abs(bound) + 1e-5
            if short.sum() > allowed:
                needed = short > allowed / len(short) / 2
                self._add_cuts(recourse, self._weights[needed], np.eye(len(short))[needed])
                continue
            low, high = hour.ranges(reserve)
            values = np.concatenate([reserve.ravel(), high - output, output - low, flows])
            duals = np.where(self._row >= 0, self._sign * row_duals[self._row], 0)
            duals[hour.reserve] = np.array(solution.col_dual)[hour.reserve_columns.ravel()]
            return Point(values, duals, output, bound, cost)
        return None

    def _run(self) -> bool:
        self.check()
        self.solves += 1
        return solve_lp(self.highs)

    def _set_pull(self, pull: np.ndarray | None) -> None:
        if pull is not None or self._pulled:
            cost = self._cost.copy()
            if pull is not None:
                cost[: self._width] += self.hour.column_costs(pull)
            self.highs.changeColsCost(len(cost), self._columns, cost)
        self._pulled = pull is not None

    def _restrict(self, box: Box) -> None:
        changed = np.flatnonzero((box.lower != self._box.lower) | (box.upper != self._box.upper))
        self._box = box.copy()
        own = changed[changed < self.hour.reserve.stop]
        self.highs.changeColsBounds(
            len(own), self.hour.reserve_columns.ravel()[own], box.lower[own], box.upper[own]
        )
        self._bound_rows(changed[self._row[changed] >= 0])

    def _bound_rows(self, quantities: np.ndarray) -> None:
        sign = self._sign[quantities]
        low, high = (
            (end[quantities] - self._offset[quantities]) * sign for end in (self._box.lower, self._box.upper)
        )
        rows = self._row[quantities].astype(np.int32)
        self.highs.changeRowsBounds(
            len(rows), rows, np.where(sign > 0, low, high), np.where(sign > 0, high, low)
        )

    def _watch_violated(self, flows: np.ndarray) -> bool:
        hour = self.hour
        excess = np.maximum(flows - self._box.upper[hour.flow], self._box.lower[hour.flow] - flows)
        lines = np.flatnonzero((excess > TIGHT) & (self._row[hour.flow] < 0))
        if len(lines):
            lines = lines[np.argsort(-excess[lines], kind="stable")[:20]]
            rows, offsets = flow_rows(hour.network, hour.day_ahead.injection, lines)
            quantities = hour.flow.start + lines
            self._row[quantities], self._offset[quantities] = self.add_rows(rows, -np.inf, np.inf), offsets
            self._last_used[self._row[quantities]] = self.solves
            self._bound_rows(quantities)
        return bool(len(lines))

    def _add_cuts(
        self, recourse: Recourse, weights: np.ndarray, estimates: np.ndarray | float, keep: bool = False
    ) -> None:
        rows = np.zeros((len(weights), len(self._cost)))
        rows[:, np.append(self.hour.day_ahead.units, self.hour.reserve_columns)] = recourse.cut_rows(
            weights, self.hour.problem.offer
        )
        rows[:, self._width :] = estimates
        numbers = self.add_rows(rows, weights @ recourse.constant, np.inf)
        if not keep:
            self._last_used[numbers] = self.solves

    def _cut_off_infeasible(self, recourse: Recourse) -> None:
        failed = np.flatnonzero(~recourse.feasible)
        failed = failed[np.argsort(-recourse.cost[failed], kind="stable")[:5]]
        weights = np.zeros((len(failed), len(recourse.cost)))
        weights[np.arange(len(failed)), failed] = (
            100.0  # so that the LP's tolerance is finer than the market's
        )
        self._add_cuts(recourse, weights, 0.0)

    def _retire_rows(self) -> None:
        """Drop cuts and limits that have long been slack: the LP's speed follows its number of rows."""
        if np.isfinite(self._last_used).sum() <= _SPARE_ROWS:
            return
        idle = self._last_used < self.solves - _IDLE_SOLVES
        if idle.sum() > _SPARE_ROWS // 4:
            self.highs.deleteRows(int(idle.sum()), np.flatnonzero(idle).astype(np.int32))
            self._last_used = self._last_used[~idle]
            self._row = np.where((self._row >= 0) & ~idle[self._row], np.cumsum(~idle)[self._row] - 1, -1)


def _scenario_groups(hour: Hour) -> np.ndarray:
    """Probabilities as (group, scenario). Scenarios of like total wind share a cut."""
    order = np.argsort(hour.wind.sum(axis=1), kind="stable")
    groups = np.array_split(order, min(_GROUPS, len(order)))
    weights = np.zeros((len(groups), len(order)))
    for weight, group in zip(weights, groups, strict=True):
        weight[group] = hour.probability[group]
    return weights
