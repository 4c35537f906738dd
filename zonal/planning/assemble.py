"""From a method's best plan to a verified, self-contained result."""

import logging
import time
from importlib.metadata import version

import numpy as np
import pandas as pd
import xarray as xr

from zonal import __version__
from zonal.errors import InputError, NoPlanError
from zonal.model.problem import Problem
from zonal.planning.outcome import outcome
from zonal.planning.tidy import tidied
from zonal.results.layout import variables
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Plan, Progress, relative_gap
from zonal.solvers.methods import Settings
from zonal.verifier.hour import verify_hour

log = logging.getLogger(__name__)


def verified_result(hour: Hour, settings: Settings, progress: Progress, tidy: bool = True) -> xr.Dataset:
    """The best incumbent that the verifier accepts. ``tidy`` numbers the zones and trims the set-aside."""
    solve_seconds = progress.elapsed
    for (plan,) in reversed(progress.found):
        result = outcome(hour, tidied(hour, plan) if tidy else plan)
        result = with_bound(result, progress.bound, progress.gap, progress.bound_assumption)
        started = time.monotonic()
        if violations := verify_hour(result):
            log.warning("A plan failed verification and was dropped: %s", violations[0])
            continue
        if progress.stochastic_costs:
            result = result.assign(variables(stochastic_cost=progress.stochastic_costs[0]))
        timings = {"solve_seconds": solve_seconds, "verify_seconds": time.monotonic() - started}
        return with_run(result, settings, progress).assign_attrs(timings)
    raise NoPlanError("no verified plan: those found failed verification")


def with_bound(result: xr.Dataset, bound: float, asked_gap: float, assumption: str = "") -> xr.Dataset:
    """Add the lower bound, the gap and the status that follows from them."""
    total = float(result["total_cost"])
    if bound > total + 1e-6 * abs(total) + 1e-3 and not assumption:
        log.warning("The bound %.2f lies above the verified cost %.2f, so it is dropped", bound, total)
        bound = -np.inf
    gap = relative_gap(total, bound)
    status = "optimal" if gap <= asked_gap + 1e-7 else "feasible"
    bounded = result.assign(variables(lower_bound=min(bound, total), gap=gap))
    return bounded.assign_attrs(status=status, bound_assumption=assumption)


def with_run(result: xr.Dataset, settings: Settings, progress: Progress) -> xr.Dataset:
    """Add how the result was made: the settings, the versions and the convergence trace."""
    steps = np.array(
        [*progress.trace, (progress.elapsed, float(result["total_cost"]), float(result["lower_bound"]))]
    )
    steps[~np.isfinite(steps)] = np.nan
    trace = variables(trace_time=steps[:, 0], trace_cost=steps[:, 1], trace_bound=steps[:, 2])
    return result.assign(trace).assign_attrs(
        method=settings.method,
        solver=settings.solver,
        gap_target=settings.gap,
        time_limit=settings.time_limit,
        seed=settings.seed,
        stopped_by=progress.stopped_by,
        zonal_version=__version__,
        linopy_version=version("linopy"),
        highspy_version=version("highspy"),
    )


def plan_of(result: xr.Dataset, problem: Problem) -> Plan:
    """An earlier result's plan, by position in a problem on the same grid."""
    if "zone_of" not in result or "snapshot" in result.dims:
        raise InputError("start must be the result of a zonal or sequential solve of one hour")
    labels = {dim: problem.case.indexes[dim] for dim in ("node", "line", "gen", "farm")}
    for dim, index in labels.items():
        if set(index) != set(result.indexes[dim]):
            raise InputError(f"start is a result for another grid: its {dim} labels differ from the case's")
    result = result.sel(labels)
    reserve = np.stack([result["reserve_up"].values, result["reserve_down"].values]).clip(0, problem.offer)
    output = np.append(result["dispatch"].values, result["wind_dispatch"].values)
    return Plan(
        pd.factorize(result["zone_of"].values)[0], reserve, output, result["set_aside"].values, np.inf
    )
