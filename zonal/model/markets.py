"""The three markets, each formulated once. docs/model.md gives the equations under the same names."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
import xarray as xr
from linopy import LinearExpression, Model, Variable

from zonal.model.algebra import Term, constraint, incidence, product, strict_labels

DIRECTIONS = ("up", "down")


@dataclass(frozen=True)
class Market:
    """An energy market's cost, and its net injection at each node: the ``sources`` there, less demand."""

    cost: LinearExpression
    injection: LinearExpression
    sources: list[Term]


@contextmanager
def new_model() -> Iterator[Model]:
    """An empty model. Inside the block, mismatched labels are errors and never silent zeros."""
    with strict_labels():
        yield Model()


def add_reserves(m: Model, case: xr.Dataset) -> LinearExpression:
    """Each unit's reserve, within its offer (gen). Returns the cost."""
    reserves = [m.add_variables(0, case[f"reserve_{d}_max"], name=f"reserve_{d}") for d in DIRECTIONS]
    prices = [case[f"reserve_{d}_cost"].values for d in DIRECTIONS]
    return product(None, *zip(prices, reserves, strict=True))


def add_awards(m: Model, case: xr.Dataset) -> None:
    """Each zone's requirements (zone), and what it buys from each unit (gen, zone)."""
    zones = m.variables["member"].indexes["zone"]
    for d in DIRECTIONS:
        m.add_variables(0, coords=[zones], name=f"requirement_{d}")
        m.add_variables(0, coords=[case.indexes["gen"], zones], name=f"award_{d}")


def unit_inside(m: Model, case: xr.Dataset) -> LinearExpression:
    """One where the unit lies in the zone (gen, zone)."""
    return product(case.indexes["gen"], (incidence(case, "gen_node"), m.variables["member"]))


def add_reserve_market(m: Model, case: xr.Dataset) -> None:
    """Each zone buys its requirement from the units inside it (gen, zone).

    A requirement is met exactly. That loses nothing, as the operator can ask for whatever is bought.
    """
    inside = unit_inside(m, case)
    for d in DIRECTIONS:
        requirement, award = m.variables[f"requirement_{d}"], m.variables[f"award_{d}"]
        m.add_constraints(award.sum("gen") == requirement, name=f"requirement_met_{d}")
        m.add_constraints(award <= case[f"reserve_{d}_max"] * inside, name=f"award_in_zone_{d}")
        m.add_constraints(award.sum("zone") == m.variables[f"reserve_{d}"], name=f"award_total_{d}")


def add_schedule(m: Model, case: xr.Dataset) -> None:
    """What each unit and farm sells day-ahead (gen, farm)."""
    m.add_variables(case["p_min"], case["p_max"], name="dispatch")
    m.add_variables(0, case["forecast"], name="wind_dispatch")


def add_day_ahead(m: Model, case: xr.Dataset) -> Market:
    """Units and forecast wind meet demand, and each unit leaves room for its reserve (gen)."""
    if "dispatch" not in m.variables:
        add_schedule(m, case)
    dispatch, wind, up, down = (
        m.variables[name] for name in ("dispatch", "wind_dispatch", "reserve_up", "reserve_down")
    )
    gens, each = case.indexes["gen"], sp.eye_array(case.sizes["gen"])
    least, most = case["p_min"].values, case["p_max"].values
    m.add_constraints(constraint(gens, [(each, dispatch), (each, up)], "<=", most), name="headroom")
    m.add_constraints(constraint(gens, [(each, dispatch), (-each, down)], ">=", least), name="footroom")
    cost = product(None, (case["cost"].values, dispatch))
    return _balanced(m, "day_ahead_balance", case, cost, case["demand"].values, dispatch, wind)


def add_balancing(m: Model, case: xr.Dataset, wind: xr.DataArray, risks: xr.Dataset | None = None) -> Market:
    """Output, wind and shedding meet demand in each scenario of ``wind``.

    ``risks`` may hold the scenarios' ``demand_error``, ``available`` and ``firm``. The cost counts all
    energy produced: it is the day-ahead cost plus the balancing cost.
    """
    least, most, demand = case["p_min"], case["p_max"], case["demand"]
    sheddable = demand.clip(min=0)
    if risks is not None:
        each = xr.ones_like(risks["probability"])
        running = each * risks.get("available", 1)
        least, most, demand = running * least, running * most, each * demand + risks.get("demand_error", 0)
        sheddable = demand.clip(min=0) * (1 - risks.get("firm", 0))
    output = m.add_variables(least, most, name="output")
    used = m.add_variables(0, wind, name="wind_used")
    shed = m.add_variables(0, sheddable, name="shedding")
    curtail_cost = case.attrs["curtail_cost"]
    cost = product(
        None,
        (case["cost"].values, output),
        (np.full(case.sizes["farm"], -curtail_cost), used),
        (np.full(case.sizes["node"], case.attrs["shed_cost"]), shed),
        plus=curtail_cost * wind.values.sum(axis=-1),
    )
    return _balanced(m, "real_time_balance", case, cost, demand.values, output, used, shed)


def limit_activation(m: Model, scenarios: xr.Dataset) -> None:
    """A unit leaves its schedule only as far as its reserve goes, unless it trips (scenario, gen)."""
    activation = m.variables["output"] - m.variables["dispatch"]
    running = None
    if "available" in scenarios:
        running = m.variables["output"].labels.copy(data=scenarios["available"].values != 0)
    m.add_constraints(activation <= m.variables["reserve_up"], name="activation_up", mask=running)
    m.add_constraints(-activation <= m.variables["reserve_down"], name="activation_down", mask=running)


def _balanced(
    m: Model, name: str, case: xr.Dataset, cost: LinearExpression, demand: np.ndarray, *sources: Variable
) -> Market:
    """Units, farms and any shedding meet ``demand`` in total."""
    supply: list[Term] = [(np.ones(source.shape[-1]), source) for source in sources]
    m.add_constraints(constraint(None, supply, "=", demand.sum(axis=-1)), name=name)
    places = incidence(case, "gen_node").T, incidence(case, "farm_node").T, sp.eye_array(case.sizes["node"])
    placed: list[Term] = list(zip(places, sources, strict=False))
    return Market(cost, product(case.indexes["node"], *placed, plus=-demand), placed)
