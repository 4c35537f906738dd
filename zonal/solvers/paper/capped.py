"""Running the paper's methods, which need a cap on the day-ahead duals."""

import logging

import numpy as np

from zonal.errors import InfeasibleError
from zonal.model.designs import default_dual_cap, formulate
from zonal.model.problem import Problem
from zonal.solvers.auto import stochastic_optimum
from zonal.solvers.core.diagnosis import why_infeasible
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.master import Master
from zonal.solvers.core.progress import Progress
from zonal.solvers.paper.benders import Benders
from zonal.solvers.paper.milp import Milp
from zonal.solvers.paper.program import Program
from zonal.solvers.settings import Settings

log = logging.getLogger(__name__)

REACHED = 0.999  # of the cap
_CAP_RAISES = 3


def run_with_caps(hour: Hour, settings: Settings, progress: Progress) -> None:
    """Solve under a cap on duals. Raise it while a dual reaches it, or while it leaves no plan."""
    whole, problem = settings.method == "milp", hour.problem
    cap, ideal = settings.dual_cap or default_dual_cap(problem), bound_by_ideal(hour, progress)
    for raises_left in range(_CAP_RAISES * (problem.design != "stochastic"), -1, -1):
        program = Program(formulate(problem, cap, recourse=whole))
        milp = Milp(program, problem, progress, settings.seed, cap_assumption(problem, cap))
        if whole:
            milp.solve(settings.solver)
        else:
            Benders(milp, hour).solve()
        if not (raises_left and progress.remaining):
            break
        if milp.bound < np.inf and milp.largest_rent(REACHED * cap) < REACHED * cap:
            break
        cap *= 10
        progress.withdraw(ideal)
        log.info("The cap on day-ahead duals may cut plans off, so it is raised to %g", cap)
    if milp.bound == np.inf and not progress.incumbents:
        raise InfeasibleError(why_infeasible(hour) + under_cap(problem, cap))
    milp.prove(milp.bound)
    if progress.bound <= progress.stochastic_costs[0]:  # the ideal does not rest on the cap
        progress.withdraw(ideal)


def bound_by_ideal(hour: Hour, progress: Progress) -> float:
    ideal = stochastic_optimum(Master(hour, progress.check))
    progress.prove_ideals(ideal.cost)
    progress.prove(ideal.bound)
    return ideal.bound


def under_cap(problem: Problem, cap: float) -> str:
    return f", given day-ahead duals of at most {_price(problem, cap)}" * (problem.design != "stochastic")


def cap_assumption(problem: Problem, cap: float) -> str:
    return f"no cheaper plan needs a day-ahead dual above {_price(problem, cap)}" * (
        problem.design != "stochastic"
    )


def _price(problem: Problem, cap: float) -> str:
    return f"{cap:g} {problem.case.attrs.get('currency', '$')}/MWh"
