"""One search for hours that share a partition, from its start to its verified results."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from zonal.errors import NoPlanError
from zonal.model.problem import Zoning
from zonal.model.request import partition_faults
from zonal.planning.assemble import plan_of, with_bound
from zonal.planning.outcome import outcome
from zonal.planning.tidy import tidied
from zonal.solvers.auto import Auto
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Plan, Progress
from zonal.solvers.methods import Settings, check_scenario_count, running
from zonal.verifier.hour import verify_hour


def allows(case: xr.Dataset, zoning: Zoning, zone_of: np.ndarray) -> bool:
    """Whether free zones may form this partition, given by position."""
    return zone_of.max() + 1 == zoning.zones and not partition_faults(case, zoning, zone_of)


def search(
    hours: list[Hour], weights: np.ndarray, settings: Settings, progress: Progress, earlier: xr.Dataset | None
) -> list[xr.Dataset]:
    """Verified results on one partition, no dearer than ``earlier`` where its zones are allowed."""
    problem, start, ideals = hours[0].problem, None, np.full(len(hours), np.nan)
    check_scenario_count(problem)
    if earlier is not None:
        start = [plan_of(earlier.isel(snapshot=at), hour.problem) for at, hour in enumerate(hours)]
        costs, ideals = earlier["total_cost"].values, earlier["stochastic_cost"].values
        if problem.zoning.fixed is None and allows(problem.case, problem.zoning, start[0].zone_of):
            priced = [replace(plan, cost=cost) for plan, cost in zip(start, costs, strict=True)]
            progress.offer(priced, float(weights @ costs))
    fallback, auto = list(progress.found), Auto(hours, weights, progress, settings.seed, settings.threads)
    try:
        with running(progress):
            auto.run(start)
    except NoPlanError:
        if progress.interrupted:
            raise KeyboardInterrupt from None
        raise
    ideals = np.array(progress.stochastic_costs or ideals)
    # Where time ran out before an hour had a tree, its ideal still bounds it, less the LP's tolerance.
    bounds = np.where(np.isnan(ideals), -np.inf, ideals - 1e-7 * np.abs(ideals) - 1e-4)
    bounds[: len(auto.trees)] = [tree.bound for tree in auto.trees]
    for plans in reversed(fallback + progress.found):
        with suppress(NoPlanError):
            return list(_verified(hours, plans, bounds, ideals, progress))
    raise NoPlanError("no verified plan: those found failed verification")


def _verified(
    hours: list[Hour], plans: list[Plan], bounds: np.ndarray, ideals: np.ndarray, progress: Progress
) -> Iterator[xr.Dataset]:
    for hour, plan, bound, ideal in zip(hours, plans, bounds, ideals, strict=True):
        result = with_bound(outcome(hour, tidied(hour, plan)), bound, progress.gap)
        if violations := verify_hour(result):
            raise NoPlanError(str(violations[0]))
        yield result.assign(stochastic_cost=ideal, stopped_by=progress.stopped_by)
