"""The paper's single-level MILP, and what Benders' method shares with it."""

import numpy as np
import scipy.sparse as sp

from zonal.errors import InputError
from zonal.grid.limits import NONE, TIGHT
from zonal.lp.highs import INFINITE, Event, HighsError, Status
from zonal.model.optimality import DAY_AHEAD_RENTS
from zonal.model.problem import Problem
from zonal.solvers.core.progress import Plan, Progress
from zonal.solvers.paper.elsewhere import solve_elsewhere
from zonal.solvers.paper.program import Program

_LIMITS_PER_SCENARIO = 5
_VIOLATED = 1e-5  # MW, a tenth of what the verifier allows
_GRACE = 1.5  # seconds past the time limit in which to make a solution exact


class Milp:
    """A design's program in HiGHS. ``bound`` is what its runs proved, infinite if it is infeasible.

    ``best`` is the best exact solution, which ``progress`` has been offered as a plan. Its bounds rest on
    ``assumption``.
    """

    def __init__(
        self, program: Program, problem: Problem, progress: Progress, seed: int, assumption: str = ""
    ) -> None:
        self.program, self.problem, self.progress = program, problem, progress
        self.assumption, self.highs = assumption, program.to_highs()
        self.highs.set(random_seed=seed)
        self.highs.on_progress(self._on_progress, self._stop_if_asked)
        self.bound = -np.inf
        self.best: np.ndarray | None = None
        self.whole = np.flatnonzero(program.integer)
        self._lazy = problem.n_1 and "real_time_flow_angle" in program.labels
        self._stated = NONE
        if self._lazy:  # each scenario's angles and links' flows, and the flows that follow from them
            network, names = problem.network, ("real_time_flow_angle", "real_time_link_flow")
            self._steering = np.hstack([program.labels[name] for name in names if name in program.labels])
            self._flows = sp.hstack([network.branch, problem.topology.links.T.values], format="csr")

    def solve(self, solver: str = "highs") -> None:
        """Solve the whole model. The scenarios' N-1 limits are brought in as they are violated."""
        progress, gap = self.progress, 0.99 * self.progress.gap
        sure = progress.plans, progress.cost
        self.highs.on_incumbent(self._on_solution)
        while self._lazy and not progress.closed and (x := self.relaxed()) is not None and self._bring_in(x):
            pass
        while not progress.closed:
            if solver == "highs" and not self.program.squares.nnz:
                x = self.run(gap)
            else:
                x, self.bound = solve_elsewhere(self.program, solver, gap, progress.remaining)
            if x is None:
                break
            cut_off = self._bring_in(x)
            if (exact := self.polish(x)) is not None or not cut_off:
                # The exact version of the last incumbent takes its place.
                self.offer(x := x if exact is None else exact)
                sure = min(sure, ([self.plan(x)], self.program.value(x)), key=lambda pair: pair[1])
                progress.adopt(*sure)
            if not cut_off or not progress.remaining:
                break
            self.prove(self.bound)

    def prove(self, bound: float) -> None:
        self.progress.prove(min(bound, self.progress.cost), self.assumption)

    def offer(self, x: np.ndarray) -> None:
        cost = self.program.value(x)
        if self.best is None or cost < self.program.value(self.best):
            self.best = x
        self.progress.offer([self.plan(x)], cost)

    def add_rows(self, rows: sp.csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
        self.program.add_rows(rows, lower, upper)
        self.highs.add_rows(rows, lower, upper)

    def run(self, gap: float) -> np.ndarray | None:
        """The best solution found within the gap and the time left."""
        highs = self.highs
        for presolve in ("choose", "off"):  # presolve has called feasible big-M models infeasible
            highs.set(mip_rel_gap=gap, presolve=presolve)
            if self.best is not None and len(self.whole):
                highs.start_from(self.best)
            status = highs.run_for(self.progress.remaining)
            if status in (Status.OPTIMAL, Status.STOPPED, Status.UNBOUNDED):
                break
        if status in (Status.UNBOUNDED, Status.UNBOUNDED_OR_INFEASIBLE):
            raise InputError("the model's objective is unbounded; give the variables in it finite bounds")
        if status is Status.INFEASIBLE:
            self.bound = np.inf
        elif status is Status.FAILED:
            if self.progress.cost == np.inf:
                raise HighsError(f"HiGHS could not solve the MILP ({status.value})")
        elif len(self.whole):
            self.bound = max(self.bound, highs.dual_bound)
        elif status is Status.OPTIMAL:
            self.bound = highs.objective
        return highs.incumbent()

    def relaxed(self) -> np.ndarray | None:
        """The optimum of the LP relaxation."""
        status = self.highs.run_for(self.progress.remaining, relaxed=True)
        return self.highs.incumbent() if status is Status.OPTIMAL else None

    def polish(self, x: np.ndarray) -> np.ndarray | None:
        """The solution with its binaries made exact, as one that is only nearly zero lets a big-M leak."""
        fixed = np.union1d(self.whole, self.program.squares.row).astype(int)
        values = np.where(self.program.integer, x.round(), x)[fixed]
        return self.within(fixed, values, values) if len(self.whole) else None

    def within(
        self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray, cost: np.ndarray | None = None
    ) -> np.ndarray | None:
        """The best solution with further bounds on some columns, if there is one."""
        program = self.program
        lower, upper = np.maximum(lower, program.lower[columns]), np.minimum(upper, program.upper[columns])
        if (lower > upper + TIGHT).any():
            return None
        while True:
            highs = program.to_highs()
            highs.bound_columns(columns, np.minimum(lower, upper), upper)
            highs.set_integer(columns[lower >= upper], False)
            if cost is not None:
                highs.set_cost(cost)
            status = highs.run_for(self.progress.remaining + _GRACE)
            x = highs.incumbent() if status in (Status.OPTIMAL, Status.STOPPED) else None
            if x is None or not self._bring_in(x):
                return x

    def largest_rent(self, cap: float) -> float:
        """The least that the best solution's largest day-ahead rent can be, or any value below ``cap``."""
        program, x = self.program, self.best
        rents = program.columns(*(f"rent_{name}" for name in DAY_AHEAD_RENTS))
        if x is None:
            return 0.0
        if x[rents].max(initial=0) >= cap:
            others = np.setdiff1d(np.arange(len(x)), np.append(rents, program.columns("nodal_price")))
            least = self.within(others, x[others], x[others], np.bincount(rents, minlength=len(x)) * 1.0)
            x = x if least is None else least
        return float(x[rents].max(initial=0))

    def plan(self, x: np.ndarray) -> Plan:
        network, labels, columns = self.problem.network, self.program.labels, self.program.columns
        zone_of, set_aside = np.zeros(network.size, dtype=int), np.zeros(len(network.rating))
        if "member" in labels:
            zone_of = x[labels["member"]].argmax(axis=1)
        if "set_aside" in labels:
            set_aside[network.limited] = x[labels["set_aside"]].clip(min=0)
        reserve = x[columns("reserve_up", "reserve_down")].reshape(2, -1).clip(0, self.problem.offer)
        output = x[columns("dispatch", "wind_dispatch", "link_flow")]
        return Plan(zone_of, reserve, output, set_aside * network.crossing(zone_of), self.program.value(x))

    def _violated(self, x: np.ndarray) -> np.ndarray:
        """Each scenario's few most violated N-1 limits, of those that are not stated yet."""
        if not self._lazy:
            return NONE
        network, limits, found = self.problem.network, self.problem.limits, [NONE]
        for flows in x[self._steering] @ self._flows.T - network.pushed:
            spare, tightest = limits.tightest(flows[None], 0.0)
            worst = np.argsort(spare, kind="stable")[:_LIMITS_PER_SCENARIO]
            found.append(tightest[worst[(spare[worst] < -_VIOLATED) & limits.after_outage(tightest[worst])]])
        return np.setdiff1d(np.concatenate(found), self._stated)

    def _bring_in(self, x: np.ndarray) -> bool:
        if not len(new := self._violated(x)):
            return False
        self._stated, limits, count = np.append(self._stated, new), self.problem.limits, len(self._steering)
        each = sp.kron(sp.eye_array(count), limits.weights(new) @ self._flows)
        rows = sp.csr_array(each @ self.program.pick(self._steering.ravel()))
        most = np.tile(limits.rating(new) + limits.towards(self.problem.network.pushed, new), count)
        self.add_rows(rows, np.full(len(most), -np.inf), most)
        return True

    def _on_solution(self, event: Event) -> None:
        if not len(self._violated(x := np.array(event.data_out.mip_solution))):
            self.progress.offer([self.plan(x)], self.program.value(x))

    def _on_progress(self, event: Event) -> None:
        self.prove(min(event.data_out.mip_dual_bound, event.data_out.mip_primal_bound, INFINITE))
        self._stop_if_asked(event)

    def _stop_if_asked(self, event: Event) -> None:
        event.interrupt(not self.progress.remaining or self.progress.closed)
