"""The paper's multi-cut Benders scheme: a KKT MILP master, and one cut per scenario and iteration.

It is the baseline for timing, so it gets the fast method's warm subproblems, a first phase on the
master's LP relaxation, and the incumbent as each master's start.
"""

import numpy as np
import scipy.sparse as sp

from zonal.markets.clearing import Recourse
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.master import FEASIBILITY_WEIGHT
from zonal.solvers.core.tolerances import COST_NOISE, EXACT, ROUGH
from zonal.solvers.paper.milp import Milp


class Benders:
    """``milp`` holds a design formulated without recourse, and is left with the bound and the best plan."""

    def __init__(self, milp: Milp, hour: Hour) -> None:
        self.hour, self.progress, self.milp = hour, milp.progress, milp
        self.balancing, self._cost = hour.balancing_market(), milp.program.cost
        self._first_stage = milp.program.columns("dispatch", "reserve_up", "reserve_down").reshape(3, -1)
        self._estimates = milp.program.columns("energy_cost")

    def solve(self) -> None:
        milp, progress = self.milp, self.progress
        self._add_cuts(self.balancing.unrestricted())
        self._cut_relaxation()
        while progress.remaining and not progress.closed and (x := milp.run(progress.gap / 2)) is not None:
            priced, cut = self._evaluate(x if (exact := milp.polish(x)) is None else exact)
            if priced is not None:
                milp.offer(priced)
            milp.prove(milp.bound)
            if not cut:
                break

    def _cut_relaxation(self) -> None:
        while self.progress.remaining and (x := self.milp.relaxed()) is not None:
            priced, cut = self._evaluate(x)
            if not cut or (priced is not None and self._cost @ (priced - x) < ROUGH * abs(self._cost @ x)):
                break

    def _evaluate(self, x: np.ndarray) -> tuple[np.ndarray | None, bool]:
        """The solution with true scenario costs, if all can be balanced, and whether it was cut off."""
        recourse = self.balancing.recourse(x[self._first_stage[0]], x[self._first_stage[1:]])
        wrong = ~recourse.feasible | (
            recourse.cost > x[self._estimates] + EXACT * np.abs(recourse.cost) + COST_NOISE
        )
        self._add_cuts(recourse, wrong)
        priced = x.copy()
        priced[self._estimates] = recourse.cost
        return priced if recourse.feasible.all() else None, bool(wrong.any())

    def _add_cuts(self, recourse: Recourse, scenarios: np.ndarray | slice = slice(None)) -> None:
        """Optimality cuts, or feasibility cuts for scenarios that cannot be balanced."""
        weights = np.diag(np.where(recourse.feasible, 1.0, FEASIBILITY_WEIGHT))[scenarios]
        rows = np.zeros((len(weights), len(self._cost)))
        rows[:, self._first_stage.ravel()] = recourse.cut_rows(weights, self.hour.problem.offer)
        rows[:, self._estimates] = weights * recourse.feasible
        self.milp.add_rows(sp.csr_array(rows), weights @ recourse.constant, np.full(len(rows), np.inf))
