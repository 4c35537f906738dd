"""The stochastic co-optimisation of a coupled day as one warm LP. Each hour's balancing enters as cuts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from zonal.markets.clearing import Recourse
from zonal.markets.draws import Draw
from zonal.markets.program import Solution, SpanProgram
from zonal.markets.schedule import Schedule
from zonal.solvers.core.master import FEASIBILITY_WEIGHT, scenario_groups
from zonal.solvers.core.tolerances import COST_NOISE

_IDLE_ROUNDS = 3  # after which a cut with no dual is dropped
_WORST = 5  # scenarios of an hour that are cut off in a round


@dataclass(frozen=True)
class DayPoint:
    """By hour. ``slopes`` are the reserves' reduced costs."""

    schedules: list[Schedule]
    costs: np.ndarray
    slopes: np.ndarray


class DayMaster:
    """``bound`` is the last LP's optimum: each hour's cost and penalty, times its weight."""

    def __init__(self, hours: Draw, weights: np.ndarray, check: Callable[[], None]) -> None:
        self.hours, self.weights, self.check, self.bound = hours, weights, check, -np.inf
        self.program = program = SpanProgram(hours, rooms=True)
        self._markets = [hour.balancing_market() for hour in hours]
        self._groups = [scenario_groups(hour) for hour in hours]
        self._cost = np.array([hour.reserve_cost for hour in hours])
        for cost, hour in zip(self._cost, hours, strict=True):
            cost[hour.day_ahead.gens] -= (hour.probability[:, None] * hour.unpaid(hour.outturn)).sum(axis=0)
        self._estimates = [
            program.add_columns(
                np.full(len(groups), -np.inf), np.full(len(groups), np.inf), np.full(len(groups), weight)
            )
            for weight, groups in zip(weights, self._groups, strict=True)
        ]
        self._add(
            [self._cuts(at, market.unrestricted(), slice(None)) for at, market in enumerate(self._markets)]
        )
        self._rounds, self._last_used = 0, np.zeros(0)

    def solve(self, tolerance: float, penalty: np.ndarray | float = 0.0) -> DayPoint | None:
        """The cheapest schedule, if there is any, with a ``penalty`` on each hour's columns."""
        program, weights, steered = self.program, self.weights, self._cost + penalty
        program.highs.set_cost((weights[:, None] * steered).ravel())
        self.bound = -np.inf
        while True:
            self.check()
            if (found := program.solve()) is None:
                return None
            x, own = found.x, found.x[: steered.size].reshape(steered.shape)
            reserves = x[program.reserves].clip(0, [hour.problem.offer for hour in self.hours])
            recourses = [
                market.recourse(*at)
                for market, *at in zip(self._markets, x[program.dispatch], reserves, strict=True)
            ]
            parts = zip(self._groups, recourses, self._estimates, strict=True)
            short = [groups @ recourse.cost - x[columns] for groups, recourse, columns in parts]
            estimated, missing = (
                np.array([x[at].sum() for at in self._estimates]),
                np.array([each.sum() for each in short]),
            )
            before, self.bound = self.bound, float(weights @ ((steered * own).sum(axis=1) + estimated))
            costs = (self._cost * own).sum(axis=1) + estimated + missing
            allowed = tolerance * np.abs(costs).mean() + COST_NOISE
            if (
                all(each.feasible.all() for each in recourses)
                and weights @ missing <= allowed * weights.sum()
            ):
                schedules = map(Schedule, reserves, x[program.units], program.coupling.levels(x[program.own]))
                return DayPoint(
                    list(schedules), costs, found.reduced[program.reserves] / weights[:, None, None]
                )
            self._retire(found, gained=self.bound > before + COST_NOISE)
            needed = [each > allowed / len(each) / 2 for each in short]
            added = self._add(
                [self._cuts(at, *each) for at, each in enumerate(zip(recourses, needed, strict=True))]
            )
            self._last_used = np.append(self._last_used, np.full(added, self._rounds))

    def _retire(self, found: Solution, gained: bool) -> None:
        """Drop cuts that have long been slack, but only while the bound rises, so that none can cycle."""
        self._rounds += 1
        used = np.append(self._last_used, np.full(len(found.duals) - len(self._last_used), np.inf))
        used[(found.duals != 0) & np.isfinite(used)] = self._rounds
        if len(idle := np.flatnonzero((used <= self._rounds - _IDLE_ROUNDS) & gained)):
            self.program.delete_rows(idle)
        self._last_used = np.delete(used, idle)

    def _cuts(
        self, at: int, recourse: Recourse, needed: np.ndarray | slice
    ) -> tuple[sp.csr_array, np.ndarray]:
        """One hour's cuts on the ``needed`` groups' costs, or those that shut out what it cannot balance."""
        program, groups = self.program, self._groups[at]
        weights, estimates = groups[needed], np.eye(len(groups))[needed]
        if len(failed := np.flatnonzero(~recourse.feasible)):
            worst = failed[np.argsort(-recourse.cost[failed], kind="stable")[:_WORST]]
            weights = FEASIBILITY_WEIGHT * (worst[:, None] == np.arange(len(recourse.cost)))
            estimates = np.zeros((len(worst), len(groups)))
        rows = sp.csr_array(np.hstack([recourse.cut_rows(weights, self.hours[at].problem.offer), estimates]))
        columns = np.concatenate([program.dispatch[at], program.reserves[at].ravel(), self._estimates[at]])
        placed = rows.data, columns[rows.indices], rows.indptr
        return sp.csr_array(placed, (len(weights), program.rows.shape[1])), weights @ recourse.constant

    def _add(self, cuts: list[tuple[sp.csr_array, np.ndarray]]) -> int:
        rows, least = zip(*cuts, strict=True)
        lower = np.concatenate(least)
        return len(self.program.add_rows(sp.vstack(rows, format="csr"), lower, np.full(len(lower), np.inf)))
