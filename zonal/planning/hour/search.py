"""The one path from problems to verified results. An hour is a block of one."""

import numpy as np
import xarray as xr

from zonal.errors import InputError, NoPlanError
from zonal.model.problem import Problem
from zonal.planning.hour.assemble import verified_results, with_run
from zonal.planning.hour.obstacles import explained
from zonal.planning.hour.start import plan_of
from zonal.planning.hour.tidy import GRACE
from zonal.planning.request import Source
from zonal.results.layout import load_result
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Plan, Progress
from zonal.solvers.methods import run
from zonal.solvers.settings import Settings

_VERIFY_SECONDS = 5e-6  # kept back from the time limit, for each scenario and node, unit or farm
_TIDY_SHARE = 0.05  # and the most of it that is kept back for the borders


def plan_hours(
    hours: list[Hour],
    weights: np.ndarray,
    settings: Settings,
    progress: Progress,
    start: list[Plan] | None = None,
) -> list[xr.Dataset]:
    """Verified results for hours that share a partition. Plans already in ``progress`` are never lost."""
    outcomes = sum((hour.network.size + len(hour.most)) * len(hour.probability) for hour in hours)
    if (offers := hours[0].problem.offers) is not None:
        outcomes *= 1 + offers.count
    tidying = min(GRACE, _TIDY_SHARE * progress.remaining) if hours[0].problem.zoning.fixed is None else 0
    kept_back = min(_VERIFY_SECONDS * outcomes + tidying, progress.remaining / 2)
    fallback = list(progress.incumbents)
    with progress.lasting(progress.remaining - kept_back):
        bounds = run(hours, weights, settings, progress, start)
    return verified_results(hours, fallback + progress.incumbents, bounds, progress)


def plan_hour(
    problem: Problem, settings: Settings, progress: Progress | None = None, start: Source | None = None
) -> xr.Dataset:
    """One hour's whole result, with a record of how it was made."""
    progress = progress or Progress(settings.gap, settings.time_limit)
    if start is not None and (settings.method, problem.design) != ("auto", "zonal"):
        raise InputError("start applies to the zonal model with method auto")
    plans = None if start is None else [plan_of(load_result(start), problem)]
    hour = Hour(problem)
    try:
        (result,) = plan_hours([hour], np.ones(1), settings, progress, plans)
    except NoPlanError as error:
        raise explained(error, hour, settings, progress) from None
    return with_run(result, settings, progress)
