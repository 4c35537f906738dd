"""From a method's best plan to a verified, self-contained result."""

import logging
import time
from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pandas as pd
import xarray as xr

from zonal import __version__
from zonal.errors import InputError, NoPlanError
from zonal.files.netcdf import FORMAT_VERSION
from zonal.inputs.schema import label_coordinate
from zonal.model.problem import Problem
from zonal.results.layout import variables
from zonal.solvers.core.clearing import Balancing, Clearing
from zonal.solvers.core.hour import TIGHT, Hour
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


def tidied(hour: Hour, plan: Plan) -> Plan:
    """The same outcome, with free zones numbered by their first node and no needless set-aside."""
    zone_of = plan.zone_of if hour.problem.zoning.fixed is not None else pd.factorize(plan.zone_of)[0]
    held = np.where(plan.set_aside > 10 * TIGHT, plan.set_aside, 0)
    cost = hour.day_ahead.cost[hour.unit_columns] @ plan.output
    for line in np.flatnonzero(held):
        without = np.where(np.arange(len(held)) == line, 0, held)
        if _clear_day_ahead(hour, plan.reserve, without)[0] >= cost - 1e-9 * abs(cost) - 1e-5:
            held = without
    return replace(plan, zone_of=zone_of, set_aside=held)


def _clear_day_ahead(hour: Hour, reserve: np.ndarray, set_aside: np.ndarray) -> tuple[float, np.ndarray]:
    """The market's cost and nodal prices."""
    low, high = hour.ranges(reserve)
    market = Clearing(hour.day_ahead, high[None, hour.gens :])
    cleared = market.solve(
        low[: hour.gens], high[: hour.gens], hour.network.rating - set_aside + TIGHT * (set_aside > 0)
    )
    duals = cleared.reduced[0, market.width :]
    return cleared.x[0] @ market.simplex.cost, duals[0] + duals[1:] @ hour.network.ptdf(market.lines)


def outcome(hour: Hour, plan: Plan) -> xr.Dataset:
    """The case, its scenarios, and all that the markets do under a plan."""
    problem, case = hour.problem, hour.problem.case
    (up, down), dispatch = plan.reserve + 0.0, plan.output[: hour.gens]
    balancing = Balancing(hour.balancing, hour.wind)
    x = balancing.solve(dispatch - down, dispatch + up).x
    activation = x[:, hour.balancing.units] - dispatch
    day_ahead_cost, reserve_cost = case["cost"].values @ dispatch, (problem.offer_price * plan.reserve).sum()
    scenario_cost = x @ balancing.simplex.cost + balancing.curtail_all - day_ahead_cost
    injection = np.bincount(hour.unit_node, plan.output, hour.network.size) - case["demand"].values
    found = variables(
        reserve_up=up,
        reserve_down=down,
        dispatch=dispatch,
        wind_dispatch=plan.output[hour.gens :],
        flow=hour.network.flows(injection),
        activation_up=activation.clip(min=0),
        activation_down=(-activation).clip(min=0),
        shedding=x[:, balancing.shedding].clip(min=0),
        curtailment=(hour.wind - x[:, hour.balancing.farms]).clip(min=0),
        real_time_flow=balancing.flows(x),
        scenario_cost=scenario_cost,
        reserve_cost=reserve_cost,
        day_ahead_cost=day_ahead_cost,
        balancing_cost=hour.probability @ scenario_cost,
        total_cost=reserve_cost + day_ahead_cost + hour.probability @ scenario_cost,
    )
    result = case.assign(problem.scenarios[["wind", "probability"]]).assign(found)
    result.attrs = case.attrs | {"kind": "result", "format_version": FORMAT_VERSION, "model": problem.design}
    return result if problem.design == "stochastic" else _with_markets(result, hour, plan)


def _with_markets(result: xr.Dataset, hour: Hour, plan: Plan) -> xr.Dataset:
    problem, zoning = hour.problem, hour.problem.zoning
    inside = plan.zone_of[problem.gen_node] == np.arange(zoning.zones)[:, None]
    requirement = plan.reserve @ inside.T
    price = ((problem.offer_price * (plan.reserve > 10 * TIGHT))[:, None] * inside).max(axis=2, initial=0)
    found = variables(
        zone_of=np.array(zoning.labels, dtype=object)[plan.zone_of],
        requirement_up=requirement[0],
        requirement_down=requirement[1],
        reserve_price_up=price[0],
        reserve_price_down=price[1],
        set_aside=plan.set_aside,
        price=_clear_day_ahead(hour, plan.reserve, plan.set_aside)[1],
    )
    attrs: dict[str, object] = {
        "zones": zoning.zones,
        "min_size": zoning.min_size,
        "max_size": zoning.max_size,
        "chi": zoning.chi,
        "partition": "given" if zoning.fixed is not None and zoning.zones > 1 else "free",
    }
    if problem.quantile is not None:
        attrs["quantile"] = problem.quantile
    return (
        result.assign_coords(zone=label_coordinate("zone", zoning.labels, "reserve zone"))
        .assign(found)
        .assign_attrs(attrs)
    )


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
