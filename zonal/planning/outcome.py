"""All that the markets do under one hour's plan, as a dataset."""

import numpy as np
import xarray as xr

from zonal.files.netcdf import FORMAT_VERSION
from zonal.inputs.schema import label_coordinate
from zonal.results.layout import variables
from zonal.solvers.core.clearing import Balancing, Clearing
from zonal.solvers.core.hour import TIGHT, Hour
from zonal.solvers.core.progress import Plan


def clear_day_ahead(hour: Hour, reserve: np.ndarray, set_aside: np.ndarray) -> tuple[float, np.ndarray]:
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
        price=clear_day_ahead(hour, plan.reserve, plan.set_aside)[1],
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
