"""Going on from an earlier result."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.markets.schedule import Schedule
from zonal.model.problem import Problem, Zoning
from zonal.planning.request import partition_faults
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Plan, Progress
from zonal.solvers.tuning.method import needs_tuning


def plan_of(result: xr.Dataset, problem: Problem) -> Plan:
    """An earlier result's plan, by position in a problem on the same grid."""
    if "zone_of" not in result or "snapshot" in result.dims:
        raise InputError("start must be the result of a zonal or sequential solve of one hour")
    labels = {dim: problem.case.indexes[dim] for dim in ("node", "line", "gen", "farm")}
    for dim, index in labels.items():
        if set(index) != set(result.indexes[dim]):
            raise InputError(f"start is a result for another grid: its {dim} labels differ from the case's")
    result = result.sel(labels)
    schedule = Schedule.of(result, problem.case)
    zone_of = like_reference(problem.zoning, pd.factorize(result["zone_of"].values)[0])
    return Plan(
        zone_of, schedule.reserve.clip(0, problem.offer), schedule.output, result["set_aside"].values, np.inf
    )


def like_reference(zoning: Zoning, zone_of: np.ndarray) -> np.ndarray:
    """The same partition, numbered so that the fewest nodes leave the reference, if there is one."""
    if zoning.reference is None or zone_of.max() + 1 != zoning.zones:
        return zone_of
    member = np.eye(zoning.zones)
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(member[zone_of].T @ member[zoning.reference], maximize=True)[1][zone_of]


def allows(case: xr.Dataset, zoning: Zoning, zone_of: np.ndarray) -> bool:
    """Whether free zones may form this partition, given by position."""
    moved = (like_reference(zoning, zone_of) != zoning.reference).sum()
    if zoning.max_moves is not None and moved > zoning.max_moves:
        return False
    return zone_of.max() + 1 == zoning.zones and not partition_faults(case, zoning, zone_of)


def resumed(hours: list[Hour], weights: np.ndarray, earlier: xr.Dataset, progress: Progress) -> list[Plan]:
    """Plans made for these very snapshots, as a start. Where their zones are allowed, they stand as found."""
    problem, costs = hours[0].problem, earlier["total_cost"].values
    start = [plan_of(earlier.isel(snapshot=at), hour.problem) for at, hour in enumerate(hours)]
    if needs_tuning(hours[0]):  # which clears them again
        return start
    if np.isfinite(ideals := earlier["stochastic_cost"].values).all():
        progress.prove_ideals(ideals, weights)
    start = [replace(plan, cost=cost) for plan, cost in zip(start, costs, strict=True)]
    if problem.zoning.fixed is None and allows(problem.case, problem.zoning, start[0].zone_of):
        progress.offer(start, float(weights @ costs))
    return start
