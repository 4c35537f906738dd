"""Solving a model that a user may have changed: by any method if the changes are rules, else as a MILP."""

import logging
from dataclasses import replace

import xarray as xr

from zonal.custom.changes import Changes, read_changes
from zonal.custom.open_model import OpenModel
from zonal.custom.solution import forget_solution, write_result
from zonal.errors import InfeasibleError, InputError, NoPlanError
from zonal.files.text import listing
from zonal.model.problem import Problem
from zonal.options.calls import SolveModel
from zonal.planning.hour.conflicts import as_auto, blame_rules, refuse_plain_conflict
from zonal.planning.hour.own_milp import OwnMilp, condition_of
from zonal.planning.hour.search import plan_hour
from zonal.planning.request import HOUR_DRAWS, Source
from zonal.scenarios.offers import OfferModel
from zonal.solvers.core.progress import Progress
from zonal.solvers.methods import UNKNOWN
from zonal.solvers.settings import Settings

log = logging.getLogger(__name__)

_FAST_SHARE, _FAST_SECONDS = 1 / 3, 40.0  # the most time that a MILP's start may take


def plan_model(options: SolveModel) -> xr.Dataset:
    if not isinstance(model := options.model, OpenModel):
        raise InputError("solve_model takes a model made by build_model")
    if model.problem.is_day:
        raise InputError(
            "solve_model takes one hour's model; solve a day's with linopy, or plan it with solve_day"
        )
    method = "milp" if options.method == "auto" and options.solver != "highs" else options.method
    settings = Settings.of(options, method=method, dual_cap=None if method == "auto" else model.dual_cap)
    progress, changes = Progress(settings.gap, settings.time_limit), read_changes(model)
    forget_solution(model)
    problem = changes.problem
    if options.unknown or options.offer_draws is not None:
        problem = replace(problem, offers=OfferModel.of(options, problem.case, options.seed, HOUR_DRAWS))
    if problem.offers and changes.others:
        raise InputError(
            f"with {UNKNOWN}, a model takes only linear rules, and not {listing(changes.others)}"
        )
    try:
        if changes.others or (method == "milp" and options.start is not None and not problem.offers):
            return _plan_by_milp(model, changes, settings, progress, options.start)
        result = _plan_under_rules(problem, settings, progress, options.start)
    except InfeasibleError:
        model.status, model.termination_condition = "warning", "infeasible"
        raise
    write_result(model, changes, result, condition_of(result.attrs["status"] == "optimal", progress))
    return result


def _plan_under_rules(
    problem: Problem, settings: Settings, progress: Progress, start: Source | None
) -> xr.Dataset:
    refuse_plain_conflict(problem, progress)
    try:
        return plan_hour(problem, settings, progress, start)
    except InfeasibleError:
        blame_rules(problem, settings, progress)
        raise


def _plan_by_milp(
    model: OpenModel, changes: Changes, settings: Settings, progress: Progress, start: Source | None
) -> xr.Dataset:
    if settings.method != "milp":
        log.warning(
            "Method %s cannot take %s, so the model is solved as one MILP, which is slow on large grids",
            settings.method,
            listing(changes.others),
        )
    milp, fast = OwnMilp(model, changes, replace(settings, method="milp"), progress), None
    if settings.method == "auto" or start is not None:
        clock = progress.trial(
            min(_FAST_SHARE * progress.remaining, _FAST_SECONDS), settings.gap, quiet=False
        )
        auto = as_auto(settings)
        try:
            fast = _plan_under_rules(changes.problem, auto, clock, start)
        except NoPlanError as error:
            if isinstance(error, InfeasibleError) and not changes.loosened:
                raise
    return milp.plan(fast)
