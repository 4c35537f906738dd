"""The paper's single-level MILP, and what Benders' method shares with it."""

import logging

import highspy
import linopy
import numpy as np

from zonal.errors import InputError
from zonal.model.designs import DesignModel
from zonal.model.optimality import DAY_AHEAD_RENTS
from zonal.solvers.core.matrices import Matrices
from zonal.solvers.core.progress import Plan, Progress

log = logging.getLogger(__name__)

_STATUS = highspy.HighsModelStatus
# What other solvers call the relative gap and the time limit in seconds.
_OPTION_NAMES = {
    "cbc": ("ratioGap", "sec"),
    "copt": ("RelGap", "TimeLimit"),
    "cplex": ("mip.tolerances.mipgap", "timelimit"),
    "glpk": ("mipgap", "tmlim"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "mindopt": ("MIP/GapRel", "MaxTime"),
    "mosek": ("MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_OPTIMIZER_MAX_TIME"),
    "scip": ("limits/gap", "limits/time"),
    "xpress": ("miprelstop", "timelimit"),
}


def check_solver(solver: str) -> None:
    if solver != "highs" and solver not in linopy.available_solvers:
        raise InputError(
            f"solver {solver!r} is not installed; linopy finds {', '.join(linopy.available_solvers)}"
        )


class Milp:
    """A design model in HiGHS. ``bound`` is what its last run proved, infinite if it is infeasible."""

    def __init__(self, model: DesignModel, progress: Progress, seed: int) -> None:
        self.model, self.progress = model, progress
        self.matrices = Matrices(model)
        self.cost = self.matrices.vector(model.objective.expression)
        self.highs = self.matrices.to_highs(self.cost)
        self.highs.setOptionValue("random_seed", seed)
        self.highs.cbMipInterrupt.subscribe(self._on_progress)
        self.highs.cbSimplexInterrupt.subscribe(self._stop_if_asked)
        self.bound = -np.inf
        self._whole = np.flatnonzero(self.matrices.integer).astype(np.int32)

    def run(self, gap: float) -> np.ndarray | None:
        """The best solution found within the gap and the time left."""
        highs = self.highs
        highs.setOptionValue("mip_rel_gap", gap)
        for presolve in ("choose", "off"):  # presolve has called feasible big-M models infeasible
            highs.setOptionValue("presolve", presolve)
            highs.setOptionValue("time_limit", self.progress.remaining)
            highs.run()
            if highs.getModelStatus() != _STATUS.kInfeasible:
                break
        info, status = highs.getInfo(), highs.getModelStatus()
        if status == _STATUS.kInfeasible:
            self.bound = np.inf
        elif len(self._whole) and status in (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kInterrupt):
            self.bound = info.mip_dual_bound
        elif status == _STATUS.kOptimal:
            self.bound = info.objective_function_value
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        return np.array(highs.getSolution().col_value) if found else None

    def run_elsewhere(self, solver: str, gap: float) -> np.ndarray | None:
        """As ``run``, on another solver that linopy knows."""
        limits = (gap, int(min(self.progress.remaining + 1, 1e6)))
        options = dict(zip(_OPTION_NAMES.get(solver, ()), limits, strict=False))
        if not options:
            log.warning("The gap and the time limit cannot be passed to %s, so its own apply", solver)
        _, condition = self.model.solve(solver, progress=False, **options)
        if condition == "infeasible":
            self.bound = np.inf
        if self.model.status != "ok":
            return None
        x, report = self.model.matrices.sol, self.model.solver.report
        if report is not None and report.dual_bound is not None and len(self._whole):
            self.bound = report.dual_bound
        elif condition == "optimal" and options:
            self.bound = self.cost @ x - gap * abs(self.cost @ x) * bool(len(self._whole))
        return x if self.matrices.hold(x, 1e-3) else None

    def polish(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """The solution with its binaries made exact, and the least that its largest day-ahead rent can be.

        A binary that is only nearly zero lets a big-M constraint leak.
        """
        lp = highspy.Highs()
        lp.silent()
        lp.passModel(self.highs.getLp())
        lp.changeColsIntegrality(len(self._whole), self._whole, np.zeros(len(self._whole), dtype=np.uint8))
        lp.changeColsBounds(len(self._whole), self._whole, x[self._whole].round(), x[self._whole].round())
        # Rents share no row with the other variables once the binaries are fixed.
        names = [f"rent_{name}" for name in DAY_AHEAD_RENTS if f"rent_{name}" in self.model.variables]
        rents = np.concatenate([np.zeros(0, dtype=np.int32), *map(self.matrices.columns, names)])
        lp.changeColsCost(len(rents), rents, np.ones(len(rents)))
        lp.setOptionValue("time_limit", self.progress.remaining + 1.5)
        if (
            len(self._whole)
            and lp.run() == highspy.HighsStatus.kOk
            and lp.getModelStatus() == _STATUS.kOptimal
        ):
            x = np.array(lp.getSolution().col_value)
        return x, float(x[rents].max(initial=0))

    def plan(self, x: np.ndarray, cost: float) -> Plan:
        network, variables = self.model.problem.network, self.model.variables

        def values(*names: str) -> np.ndarray:
            return np.concatenate([x[self.matrices.columns(name)] for name in names])

        zone_of, set_aside = np.zeros(network.size, dtype=int), np.zeros(len(network.rating))
        if "member" in variables:
            zone_of = values("member").argmax(axis=1)
        if "set_aside" in variables:
            set_aside[network.limited] = values("set_aside").clip(min=0)
        reserve = values("reserve_up", "reserve_down").reshape(2, -1).clip(0, self.model.problem.offer)
        return Plan(
            zone_of, reserve, values("dispatch", "wind_dispatch"), set_aside * network.crossing(zone_of), cost
        )

    def _on_progress(self, event: highspy.HighsCallbackEvent) -> None:
        self.progress.prove(min(event.data_out.mip_dual_bound, event.data_out.mip_primal_bound, 1e30))
        self._stop_if_asked(event)

    def _stop_if_asked(self, event: highspy.HighsCallbackEvent) -> None:
        event.interrupt(not self.progress.remaining or self.progress.closed)


def solve_milp(model: DesignModel, progress: Progress, seed: int, solver: str) -> tuple[float, float]:
    """Solve the whole model. Returns the bound proven, and the largest rent that the plan needs."""
    milp, earlier_cost = Milp(model, progress, seed), progress.cost

    def on_solution(event: highspy.HighsCallbackEvent) -> None:
        cost = event.data_out.objective_function_value
        progress.offer([milp.plan(np.array(event.data_out.mip_solution), cost)], cost)

    milp.highs.cbMipImprovingSolution.subscribe(on_solution)
    x = (
        milp.run(0.99 * progress.gap)
        if solver == "highs"
        else milp.run_elsewhere(solver, 0.99 * progress.gap)
    )
    if x is None:
        return milp.bound, 0.0
    x, rent = milp.polish(x)
    progress.cost = earlier_cost  # the exact version of the last incumbent takes its place
    progress.offer([milp.plan(x, milp.cost @ x)], milp.cost @ x)
    return milp.bound, rent
