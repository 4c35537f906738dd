"""The three markets, each formulated once. docs/model.md gives the equations under the same names.

A block serves one hour, and a whole day if the case's arrays run over ``snapshot``.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import xarray as xr
from linopy import LinearExpression, Model

from zonal.inputs.equipment import is_store, schedule_cost
from zonal.model.algebra import add_bounded, strict_labels
from zonal.model.problem import DIRECTIONS, Problem
from zonal.model.topology import node_of, per_snapshot

Megawatts = TypeVar("Megawatts", np.ndarray, LinearExpression)


@dataclass(frozen=True)
class EnergyMarket:
    """A market's cost, its net injection at each node, and the name of its variable for the links' flows."""

    cost: LinearExpression
    injection: LinearExpression
    link_flow: str


@contextmanager
def new_model() -> Iterator[Model]:
    """An empty model. Inside the block, mismatched labels are errors and never silent zeros."""
    with strict_labels():
        yield Model()


def add_reserves(m: Model, problem: Problem) -> LinearExpression:
    """Each unit's reserve, within its offer (gen). Returns the cost."""
    case = problem.offered
    up = add_bounded(m, 0, case["reserve_up_max"], "reserve_up")
    down = add_bounded(m, 0, case["reserve_down_max"], "reserve_down")
    return (case["reserve_up_cost"] * up + case["reserve_down_cost"] * down).sum("gen")


def add_awards(m: Model, case: xr.Dataset) -> None:
    """Each zone's requirements (zone), and what it buys from each unit (gen, zone)."""
    zones = m.variables["member"].indexes["zone"]
    for d in DIRECTIONS:
        m.add_variables(0, coords=per_snapshot(case, zones), name=f"requirement_{d}")
        m.add_variables(0, coords=per_snapshot(case, case.indexes["gen"], zones), name=f"award_{d}")


def add_reserve_market(m: Model, problem: Problem) -> None:
    """Each zone buys its requirement from the units inside it (gen, zone).

    A requirement is met exactly. That loses nothing, as the operator can ask for whatever is bought.
    """
    case = problem.offered
    inside = node_of(case, "gen_node") @ m.variables["member"]
    for d in DIRECTIONS:
        requirement, award = m.variables[f"requirement_{d}"], m.variables[f"award_{d}"]
        m.add_constraints(award.sum("gen") == requirement, name=f"requirement_met_{d}")
        m.add_constraints(award <= case[f"reserve_{d}_max"] * inside, name=f"award_in_zone_{d}")
        m.add_constraints(award.sum("zone") == m.variables[f"reserve_{d}"], name=f"award_total_{d}")


def schedule_bounds(problem: Problem) -> tuple[xr.DataArray, xr.DataArray]:
    """Each unit's day-ahead range. Outside a day, a store has nothing to sell or buy."""
    case = problem.case
    if problem.stores_idle:
        return case["p_min"].where(~is_store(case), 0), case["p_max"].where(~is_store(case), 0)
    return case["p_min"], case["p_max"]


def add_schedule(m: Model, problem: Problem) -> None:
    """What each unit and farm sells day-ahead (gen, farm)."""
    add_bounded(m, *schedule_bounds(problem), "dispatch")
    add_bounded(m, 0, problem.case["forecast"], "wind_dispatch")


def unit_limits(m: Model, problem: Problem) -> tuple[LinearExpression, LinearExpression]:
    """The least and the most that a unit may sell day-ahead, so that its reserve still fits (gen)."""
    case, up, down = problem.case, m.variables["reserve_up"], m.variables["reserve_down"]
    if problem.stores_idle:  # whose offers are cut to fit around 0
        sells = 1 - is_store(case)
        return sells * (down + case["p_min"]), sells * (-up + case["p_max"])
    return down + case["p_min"], -up + case["p_max"]


def add_day_ahead(m: Model, problem: Problem) -> EnergyMarket:
    """Units and forecast wind meet demand, and each unit leaves room for its reserve (gen)."""
    case = problem.case
    if "dispatch" not in m.variables:
        add_schedule(m, problem)
    dispatch, wind = m.variables["dispatch"], m.variables["wind_dispatch"]
    least, most = unit_limits(m, problem)
    m.add_constraints(dispatch <= most, name="headroom")
    m.add_constraints(dispatch >= least, name="footroom")
    injection = node_of(case, "gen_node").T @ dispatch + node_of(case, "farm_node").T @ wind - case["demand"]
    market = EnergyMarket((schedule_cost(case) * dispatch).sum("gen"), injection, "link_flow")
    return _balanced(m, problem, market, "day_ahead_balance")


def add_balancing(m: Model, problem: Problem, wind: xr.DataArray, risks: xr.Dataset | None) -> EnergyMarket:
    """Output, wind and shedding meet demand in each scenario of ``wind``.

    ``risks`` may hold the scenarios' ``demand_error``, ``available`` and ``firm``. The cost counts all
    energy produced: it is the day-ahead cost plus the balancing cost.
    """
    case = problem.case
    least, most, demand = case["p_min"], case["p_max"], case["demand"]
    sheddable = demand.clip(min=0)
    if risks is not None:
        each = xr.ones_like(risks["probability"])
        running = each * risks.get("available", 1)
        least, most, demand = running * least, running * most, each * demand + risks.get("demand_error", 0)
        sheddable = demand.clip(min=0) * (1 - risks.get("firm", 0))
    output = add_bounded(m, least, most, "output")
    used = add_bounded(m, 0, wind, "wind_used")
    shed = add_bounded(m, 0, sheddable, "shedding")
    cost = (
        (case["cost"] * output).sum("gen")
        + case.attrs["curtail_cost"] * (-used + wind).sum("farm")
        + case.attrs["shed_cost"] * shed.sum("node")
    )
    injection = node_of(case, "gen_node").T @ output + node_of(case, "farm_node").T @ used + shed - demand
    return _balanced(m, problem, EnergyMarket(cost, injection, "real_time_link_flow"), "real_time_balance")


def activation_range(dispatch: Megawatts, up: Megawatts, down: Megawatts) -> tuple[Megawatts, Megawatts]:
    """The least and the most that a unit gives in real time. Every method takes the rule from here."""
    return dispatch - down, dispatch + up


def limit_activation(m: Model, scenarios: xr.Dataset) -> None:
    """A unit leaves its schedule only as far as its reserve goes, unless it trips (scenario, gen)."""
    v = m.variables
    least, most = activation_range(v["dispatch"], v["reserve_up"], v["reserve_down"])
    running = None
    if "available" in scenarios:
        running = v["output"].labels.copy(
            data=scenarios["available"].transpose(*v["output"].dims).values != 0
        )
    m.add_constraints(v["output"] <= most, name="activation_up", mask=running)
    m.add_constraints(-v["output"] <= -least, name="activation_down", mask=running)


def _balanced(m: Model, problem: Problem, market: EnergyMarket, name: str) -> EnergyMarket:
    """What each synchronous area injects leaves it by its links, which the market steers."""
    grid, injection = problem.topology, market.injection
    if len(grid.links.rows):
        cases = [injection.indexes[dim] for dim in injection.coord_dims if dim != "node"]
        m.add_variables(coords=[*cases, grid.links.rows], name=market.link_flow)
    if len(grid.area.rows) == 1:
        m.add_constraints(injection.sum("node") == 0, name=name)
    else:
        area = xr.DataArray(
            grid.area.rows[problem.network.area], [grid.area.columns], name=grid.area.rows.name
        )
        exported = grid.area @ grid.leaving.T @ grid.links.T @ m.variables[market.link_flow]
        surplus = injection.groupby(area).sum().sel(synchronous_area=grid.area.rows)
        m.add_constraints(surplus == exported, name=name)
    return market
