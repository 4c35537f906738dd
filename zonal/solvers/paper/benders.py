"""The paper's multi-cut Benders scheme: a KKT MILP master, and one cut per scenario and iteration.

It is the baseline for timing, so it gets the fast method's warm subproblems, a first phase on the
master's LP relaxation, and the incumbent as each master's start.
"""

import highspy
import numpy as np

from zonal.model.designs import DesignModel
from zonal.solvers.core.clearing import Balancing, Recourse
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.matrices import add_rows
from zonal.solvers.core.progress import Progress
from zonal.solvers.paper.milp import Milp


class Benders:
    """``master`` is a design model formulated without recourse."""

    def __init__(self, master: DesignModel, hour: Hour, progress: Progress, seed: int) -> None:
        self.hour, self.progress = hour, progress
        self.milp = Milp(master, progress, seed)
        self.balancing = Balancing(hour.balancing, hour.wind)
        columns = self.milp.matrices.columns
        self._first_stage = np.stack([columns("dispatch"), columns("reserve_up"), columns("reserve_down")])
        self._estimates = columns("energy_cost")

    def solve(self) -> tuple[float, float]:
        """Returns the bound proven, and the largest rent that the plan needs."""
        milp, progress, gens = self.milp, self.progress, self.hour.gens
        self._add_cuts(self.balancing.recourse(self.hour.least[:gens], self.hour.most[:gens]))
        self._cut_relaxation()
        incumbent, rent = None, 0.0
        while progress.remaining and not progress.closed:
            if incumbent is not None:
                milp.highs.setSolution(len(incumbent), np.arange(len(incumbent), dtype=np.int32), incumbent)
            if (x := milp.run(progress.gap / 2)) is None:
                break
            x, needed = milp.polish(x)
            priced, cut = self._evaluate(x)
            if priced is not None and milp.cost @ priced < progress.cost:
                incumbent, rent = priced, needed
                progress.offer([milp.plan(priced, milp.cost @ priced)], milp.cost @ priced)
            progress.prove(milp.bound)
            if not cut:
                break
        return milp.bound, rent

    def _cut_relaxation(self) -> None:
        highs = self.milp.highs
        highs.setOptionValue("solve_relaxation", True)
        while self.progress.remaining:
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                break
            x = np.array(highs.getSolution().col_value)
            priced, cut = self._evaluate(x)
            if not cut or (
                priced is not None and self.milp.cost @ (priced - x) < 1e-4 * abs(self.milp.cost @ x)
            ):
                break
        highs.setOptionValue("solve_relaxation", False)

    def _evaluate(self, x: np.ndarray) -> tuple[np.ndarray | None, bool]:
        """The solution with true scenario costs, if all can be balanced, and whether it was cut off."""
        dispatch, up, down = x[self._first_stage]
        recourse = self.balancing.recourse(dispatch - down, dispatch + up)
        wrong = ~recourse.feasible | (
            recourse.cost > x[self._estimates] + 1e-8 * np.abs(recourse.cost) + 1e-5
        )
        self._add_cuts(recourse, wrong)
        priced = x.copy()
        priced[self._estimates] = recourse.cost
        return priced if recourse.feasible.all() else None, bool(wrong.any())

    def _add_cuts(self, recourse: Recourse, scenarios: np.ndarray | slice = slice(None)) -> None:
        """Optimality cuts, or feasibility cuts for scenarios that cannot be balanced."""
        weights = np.diag(np.where(recourse.feasible, 1.0, 100.0))[scenarios]
        rows = np.zeros((len(weights), len(self.milp.cost)))
        rows[:, self._first_stage.ravel()] = recourse.cut_rows(weights, self.hour.problem.offer)
        rows[:, self._estimates] = weights * recourse.feasible
        add_rows(self.milp.highs, rows, weights @ recourse.constant, np.full(len(rows), np.inf))
