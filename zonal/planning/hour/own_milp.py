"""Solving a user's model whole, and keeping the claims of its result true whatever was changed.

The MILP's own bound is a bound on the result's cost only if it minimised that cost, and if the markets
then do what the model had them do. Otherwise the bound is that of the problem with its rules alone.
"""

import logging
from dataclasses import replace

import linopy
import numpy as np
import xarray as xr

from zonal.custom.changes import Changes
from zonal.custom.internals import read_model
from zonal.custom.open_model import OpenModel
from zonal.custom.scaling import Scaling
from zonal.custom.solution import values_of, write_solution
from zonal.errors import InfeasibleError, InputError, NoPlanError
from zonal.files.text import listing
from zonal.planning.hour.assemble import verified_result
from zonal.planning.hour.conflicts import blame_changes
from zonal.results.layout import RULE_VARIABLES
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Plan, Progress, Stop, relative_gap
from zonal.solvers.core.tolerances import COST_NOISE, EXACT, ROUNDING
from zonal.solvers.paper.capped import REACHED, bound_by_ideal, cap_assumption, under_cap
from zonal.solvers.paper.logic import add_logic
from zonal.solvers.paper.milp import Milp
from zonal.solvers.paper.program import Program
from zonal.solvers.running import running
from zonal.solvers.settings import Settings

log = logging.getLogger(__name__)

_GAP_ROUNDING = 1e-7  # by which a proven gap may pass the one asked for
_EQUALLY_GOOD = 1e-6  # relative gap between two solutions that count as tied


def condition_of(proven: bool, progress: Progress) -> str:
    """How a run ended, in linopy's words."""
    stopped = {Stop.INTERRUPT: "user_interrupt", Stop.TIME_LIMIT: "time_limit"}
    return "optimal" if proven else stopped.get(progress.stopped_by, "suboptimal")


def _check_quadratic(program: Program) -> None:
    used = np.unique(program.squares.row)
    curvature = np.linalg.eigvalsh(program.squares.tocsr()[used][:, used].toarray())
    if (whole := program.integer.any()) or curvature[0] < -ROUNDING * curvature[-1]:
        what = "a MILP with a quadratic objective" if whole else "a quadratic objective that is not convex"
        raise InputError(
            f"HiGHS cannot solve {what}; give a solver that can, or make it linear. "
            f"linopy finds {listing(linopy.available_solvers)}"
        )


class OwnMilp:
    """``progress`` follows the result's cost, and the MILP's own follows the model's objective."""

    def __init__(self, model: OpenModel, changes: Changes, settings: Settings, progress: Progress) -> None:
        self.model, self.changes, self.settings, self.progress = model, changes, settings, progress
        self.hour = Hour(changes.problem)
        model.complete()
        written = read_model(model)
        self.scaling = Scaling(written, model.built_columns)
        self.arrays = self.scaling.model(written, changes.rows, changes.objective)
        self.program = program = Program(self.arrays)
        add_logic(program, self.arrays)
        if program.squares.nnz and settings.solver == "highs":
            _check_quadratic(program)
        own = progress.trial(progress.remaining, settings.gap, quiet=False)
        self.milp = Milp(program, changes.problem, own, settings.seed)
        self.warnings: list[str] = []

    def plan(self, fast: xr.Dataset | None) -> xr.Dataset:
        """``fast`` is a result for the problem with its rules alone."""
        milp, changes, factor, unit = self.milp, self.changes, self.arrays.factor, self.scaling.unit
        x, plan = self._balanced_by_market(self._solve(fast))
        value = self.program.value(x)
        bound = min(max(milp.bound, milp.progress.bound), value)
        proven = relative_gap(value, bound) <= self.progress.gap + _GAP_ROUNDING
        condition = condition_of(proven, self.progress)
        write_solution(self.model, changes, unit * x[: len(unit)], value / factor, condition)
        attrs: dict[str, object] = {"model_changes": "\n".join(changes.others)} if changes.others else {}
        if changes.objective:
            attrs |= {"objective_value": value / factor, "objective_bound": bound / factor}
            self._warn("The objective was changed, but the bound, gap and status are of the expected cost")
        elif plan.balancing is not None:
            self._adopt_bound(value, bound)
        if plan.balancing is None:
            self._warn(
                "The balancing market clears at least cost, and so departs from the model's solution. The "
                f"result shows the market, where the aim of {listing(changes.others)} may be missed"
            )
        result = self._verified(plan)
        if lines := [*result.attrs.get("warnings", "").splitlines(), *self.warnings]:
            attrs["warnings"] = "\n".join(lines)
        return result.assign_attrs(attrs)

    def _adopt_bound(self, cost: float, bound: float) -> None:
        """Take the MILP's bound, which rests on the cap, where the other is not enough."""
        progress, cap = self.progress, self.model.cap
        if bound > progress.bound and relative_gap(cost, progress.bound) > progress.gap:
            progress.prove(bound, cap_assumption(self.changes.problem, cap))
            if self.milp.largest_rent(REACHED * cap) >= REACHED * cap:
                self._warn(f"A day-ahead dual reached its cap of {cap:g}; give build_model a higher dual_cap")
        progress.trace = self.milp.progress.trace

    def _solve(self, fast: xr.Dataset | None) -> np.ndarray:
        milp, changes, progress, own = self.milp, self.changes, self.progress, self.milp.progress
        with own.lasting(progress.remaining), running(own):
            if fast is None:
                bound_by_ideal(self.hour, progress)
            else:
                if "stochastic_cost" in fast:
                    progress.prove_ideals(fast["stochastic_cost"])
                progress.prove(float(fast["lower_bound"]))
                self._start_from(fast)
            if not (changes.objective or changes.loosened):
                own.prove(progress.bound)
            milp.solve(self.settings.solver)
            if milp.best is None and milp.bound == np.inf:
                assuming = under_cap(changes.problem, self.model.cap)
                blame_changes(self.model, self.arrays, changes, own, assuming)
                edits = f" with {listing(changes.others)}" * bool(changes.others)
                raise InfeasibleError(f"infeasible: no plan meets the model's constraints{edits}{assuming}")
        progress.finish(own.closed)
        if milp.best is None:
            raise NoPlanError("no plan found: the solver stopped before its solution could be made exact")
        return milp.best

    def _start_from(self, fast: xr.Dataset) -> None:
        """Keep the fast plan's zones and what binds in its markets, and let all else move to fit."""
        x = values_of(self.model, fast)
        built = [columns.labels for columns in self.model.built_columns.values() if columns.kind == "binary"]
        fixed = np.concatenate([np.zeros(0, dtype=int), *built])
        if len(fixed) and (found := self.milp.within(fixed, x[fixed], x[fixed])) is not None:
            self.milp.offer(found if (exact := self.milp.polish(found)) is None else exact)
            log.info("The MILP starts from the fast method's plan")

    def _balanced_by_market(self, x: np.ndarray) -> tuple[np.ndarray, Plan]:
        """An equally good solution in which each scenario clears at least cost, if there is one.

        Only then does the plan carry the solution's balancing, which settles the market's ties.
        """
        hour, program, plan = self.hour, self.program, self.milp.plan(x)
        dispatch, costs = plan.output[: hour.gens], program.columns("energy_cost")
        least = hour.balancing_market().recourse(dispatch, plan.reserve).cost
        slack = 10 * COST_NOISE + EXACT * np.abs(least)
        if (np.abs(x[costs] - least) > slack).any():
            fixed = np.concatenate([self.milp.whole, program.squares.row, program.columns(*RULE_VARIABLES)])
            fixed, ranked = np.setdiff1d(fixed, costs), program.cost.copy()
            ranked[costs] += 1
            lower, upper = np.append(x[fixed], least - slack), np.append(x[fixed], least + slack)
            tied = self.milp.within(np.append(fixed, costs), lower, upper, ranked)
            if tied is None or relative_gap(program.value(tied), program.value(x)) > _EQUALLY_GOOD:
                return x, plan
            x = tied
        balancing, form = np.zeros((len(costs), len(hour.balancing.cost))), hour.balancing
        named = {"output": form.gens, "wind_used": form.farms, "shedding": form.shedding}
        for name, columns in (named | {"real_time_link_flow": form.links}).items():
            if len(columns):
                balancing[:, columns] = x[program.labels[name]]
        return x, replace(plan, balancing=balancing)

    def _verified(self, plan: Plan) -> xr.Dataset:
        self.progress.adopt([plan], plan.cost)
        try:
            return verified_result(self.hour, self.settings, self.progress, tidy=False)
        except NoPlanError as error:
            if not self.changes.loosened:
                raise
            raise NoPlanError(
                f"after {listing(self.changes.loosened)}, the model's solution is not an outcome of the "
                f"markets ({error}). It is in model.solution"
            ) from None

    def _warn(self, line: str) -> None:
        log.warning("%s", line)
        self.warnings.append(line + ".")
