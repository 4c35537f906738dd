"""Running a method on a block of hours that share a partition. One hour is a block of one."""

import numpy as np

from zonal.errors import InputError
from zonal.model.problem import Problem
from zonal.solvers.auto import Auto, solve_stochastic
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Plan, Progress
from zonal.solvers.core.tolerances import surely_below
from zonal.solvers.paper.capped import run_with_caps
from zonal.solvers.running import running
from zonal.solvers.settings import Settings
from zonal.solvers.tuning.method import TuningMethod, needs_tuning

UNKNOWN = "offer_noise, energy_noise or offers"
_PUBLISHED = {"member", "requirement_up", "requirement_down", "set_aside"}
MAX_OUTCOMES = 50_000_000  # scenarios x (nodes + lines + units)


def run(
    hours: list[Hour],
    weights: np.ndarray,
    settings: Settings,
    progress: Progress,
    start: list[Plan] | None = None,
) -> list[float]:
    """Leave the best plans in ``progress`` and return each hour's bound, or raise NoPlanError.

    Only the method auto takes more than one hour, and the stochastic design only those of coupled days.
    """
    check_scenario_count(hours[0].problem)
    if needs_tuning(hours[0]):
        _check_tunable(hours[0].problem, settings)
        method = TuningMethod(hours, weights, settings, progress)
        with running(progress):
            method.run(start)
        return method.hourly_bounds()
    proven: list[float] = []
    auto = None
    with running(progress):
        if settings.method != "auto":
            run_with_caps(hours[0], settings, progress)
        elif hours[0].problem.design == "stochastic":
            solve_stochastic(hours[0], progress)
        else:
            auto = Auto(hours, weights, progress, settings.seed, settings.cores)
            try:
                auto.run(start)
            finally:
                proven = [tree.bound for tree in auto.trees]
                for search in auto.searches:
                    progress.failures.update(search.masters[0].failures)
    if auto is not None:
        auto.release_set_aside()
    if len(hours) == 1:
        return [progress.bound / weights[0]]
    # Where time ran out before an hour had a tree, its ideal still bounds it.
    ideals = np.nan_to_num(progress.stochastic_costs or np.full(len(hours), np.nan), nan=-np.inf)
    return [*proven, *surely_below(ideals)[len(proven) :]]


def _check_tunable(problem: Problem, settings: Settings) -> None:
    if settings.method != "auto":
        raise InputError(
            f"method {settings.method} needs known offers; use method auto, or leave out {UNKNOWN}"
        )
    if (rules := problem.rules) is not None:
        for variable in sorted(rules.terms.keys() - _PUBLISHED):
            if len(rows := rules.terms[variable].nonzero()[0]):
                raise InputError(
                    f"rule {rules.names[rows[0]]} is on {variable}, which the markets decide anew in each "
                    f"draw of the offers. With {UNKNOWN}, rules may be on {', '.join(sorted(_PUBLISHED))}"
                )


def check_scenario_count(problem: Problem) -> None:
    most = MAX_OUTCOMES // sum(problem.case.sizes[dim] for dim in ("node", "line", "gen"))
    if (count := problem.scenarios.sizes["scenario"]) > most:
        raise InputError(
            f"{count:,} scenarios are too many to plan on, as this grid's limit is {most:,}; "
            "`zonal scenarios reduce` keeps fewer"
        )
