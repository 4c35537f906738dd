"""Running the paper's methods, which need a cap on the day-ahead duals."""

import logging

import numpy as np

from zonal.errors import InfeasibleError, InputError
from zonal.model.designs import DesignModel, default_dual_cap, formulate
from zonal.model.problem import Problem
from zonal.solvers.auto import stochastic_optimum
from zonal.solvers.core.diagnosis import why_infeasible
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.master import Master
from zonal.solvers.core.progress import Progress
from zonal.solvers.paper.benders import Benders
from zonal.solvers.paper.milp import solve_milp
from zonal.solvers.running import running
from zonal.solvers.settings import Settings

log = logging.getLogger(__name__)

MAX_MILP_ENTRIES = 50_000_000
_CAP_RAISES = 3


def run_model(model: DesignModel, hour: Hour, settings: Settings, progress: Progress) -> None:
    """As ``run``, for a model that the user may have changed, so that its cap cannot be raised."""
    with running(progress):
        _bound_by_ideal(hour, progress)
        _assume_cap(model, progress)
        bound, rent = solve_milp(model, progress, settings.seed, settings.solver)
        if rent >= 0.999 * model.dual_cap:
            log.warning(
                "A day-ahead dual reached its cap of %g; build the model with a higher dual_cap",
                model.dual_cap,
            )
        if bound == np.inf:
            raise InfeasibleError(f"infeasible: no plan meets the model's constraints{_under(model)}")
        _accept_bound(progress, bound)


def checked_size(problem: Problem, recourse: bool = True) -> Problem:
    """Refuse a single-level model too large to build. It holds a dense PTDF for every scenario.

    Without ``recourse`` it holds a row and a column for every scenario instead.
    """
    case, copies = problem.case, 2 + problem.scenarios.sizes["scenario"] * recourse
    entries = len(problem.network.limited) * (case.sizes["node"] + case.sizes["gen"]) * copies
    entries += problem.scenarios.sizes["scenario"] ** 2 * (not recourse)
    if entries > MAX_MILP_ENTRIES:
        raise InputError(
            f"the MILP would have about {entries:,} coefficients, over the limit of {MAX_MILP_ENTRIES:,}; "
            "use method auto, or fewer scenarios"
        )
    return problem


def _bound_by_ideal(hour: Hour, progress: Progress) -> float:
    ideal = stochastic_optimum(Master(hour, progress.check))
    progress.stochastic_costs = [ideal.cost]
    progress.prove(ideal.bound)
    return ideal.bound


def _under(model: DesignModel) -> str:
    return (
        ""
        if model.problem.design == "stochastic"
        else f", given day-ahead duals of at most {model.dual_cap:g} $/MWh"
    )


def _assume_cap(model: DesignModel, progress: Progress) -> None:
    if model.problem.design != "stochastic":
        progress.bound_assumption = f"no cheaper plan needs a day-ahead dual above {model.dual_cap:g} $/MWh"


def _accept_bound(progress: Progress, bound: float) -> None:
    """A bound that says no more than the stochastic ideal does not rest on the cap."""
    progress.prove(min(bound, progress.cost))
    if progress.bound <= progress.stochastic_costs[0]:
        progress.bound_assumption = ""


def run_with_caps(hour: Hour, settings: Settings, progress: Progress) -> None:
    """Solve under a cap on duals. Raise it while a dual reaches it, or while it leaves no plan."""
    whole = settings.method == "milp"
    problem = checked_size(hour.problem, whole)
    cap, ideal = settings.dual_cap or default_dual_cap(problem), _bound_by_ideal(hour, progress)
    for raises_left in range(_CAP_RAISES, -1, -1):
        model = formulate(problem, cap, recourse=whole)
        _assume_cap(model, progress)
        if whole:
            bound, rent = solve_milp(model, progress, settings.seed, settings.solver)
        else:
            bound, rent = Benders(model, hour, progress, settings.seed).solve()
        if not (raises_left and progress.remaining and (bound == np.inf or rent >= 0.999 * cap)):
            break
        cap, progress.bound = 10 * cap, ideal
        progress.trace = [(time, cost, min(proven, ideal)) for time, cost, proven in progress.trace]
        log.info("The cap on day-ahead duals may cut plans off, so it is raised to %g", cap)
    if bound == np.inf and not progress.found:
        raise InfeasibleError(why_infeasible(hour) + _under(model))
    _accept_bound(progress, bound)
