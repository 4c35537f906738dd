"""The KKT conditions that make the reserve and day-ahead markets clear as they would alone.

A *rent* is the multiplier of an inequality. Big-M constraints let it be positive only without slack.
"""

import numpy as np
import xarray as xr
from linopy import LinearExpression, Model, Variable

from zonal.inputs import equipment
from zonal.model import coupling
from zonal.model.algebra import GridMatrix
from zonal.model.flows import after_outages, outage_slack
from zonal.model.markets import unit_limits
from zonal.model.outage_limits import can_fill
from zonal.model.problem import DIRECTIONS, Problem
from zonal.model.topology import node_of, per_snapshot

DAY_AHEAD_RENTS = ("headroom", "footroom", "wind_left", "wind_sold", "forward", "backward", "outage")
_NEXT = {"snapshot": -1}


def _rent(
    m: Model, name: str, slack: LinearExpression, most_slack: xr.DataArray, cap: xr.DataArray | float
) -> Variable:
    """The multiplier of ``slack >= 0``: at most ``cap``, and zero unless the slack is."""
    coords = [slack.indexes[dim] for dim in sorted(slack.coord_dims, key=lambda dim: dim != "snapshot")]
    rent = m.add_variables(0, coords=coords, name=f"rent_{name}")
    binding = m.add_variables(coords=coords, binary=True, name=f"binding_{name}")
    m.add_constraints(rent <= cap * binding, name=f"rent_if_binding_{name}")
    m.add_constraints(slack + most_slack * binding <= most_slack, name=f"no_slack_if_binding_{name}")
    return rent


def add_reserve_optimality(m: Model, case: xr.Dataset) -> None:
    """Each zone's awards follow its merit order (gen, zone).

    Stationarity is in the zonal awards alone, with the unit's total substituted out. A clearing price
    need never exceed the dearest offer, so these caps cut nothing off.
    """
    inside = node_of(case, "gen_node") @ m.variables["member"]
    zones = per_snapshot(case, inside.indexes["zone"])
    for d in DIRECTIONS:
        offer, cost, award = case[f"reserve_{d}_max"], case[f"reserve_{d}_cost"], m.variables[f"award_{d}"]
        dearest = float(cost.max())
        price = m.add_variables(0, dearest, coords=zones, name=f"reserve_price_{d}")
        whole = _rent(m, f"whole_{d}", offer * inside - award, offer, dearest - cost)
        none = _rent(m, f"none_{d}", 1 * award, offer, cost)
        m.add_constraints(none - whole + price == cost, name=f"reserve_stationarity_{d}")


def add_day_ahead_optimality(m: Model, problem: Problem, limits: np.ndarray, cap: float) -> None:
    """The schedule is the cheapest that reserves and set-aside leave (gen, farm, line).

    No bound on these rents can be derived in general. ``cap`` is a guess, which may cut plans off.
    """
    case, v = problem.case, m.variables
    price = m.add_variables(coords=per_snapshot(case, case.indexes["node"]), name="nodal_price")
    _price_congestion(m, problem, price, limits, cap)

    (least, most), span = unit_limits(m, problem), case["p_max"] - case["p_min"]
    head = _rent(m, "headroom", most - v["dispatch"], span, cap)
    foot = _rent(m, "footroom", v["dispatch"] - least, span, cap)
    earned = node_of(case, "gen_node") @ price - head + foot
    if problem.is_day and equipment.has_stores(case):
        earned -= _among_all(case, _value_of_dispatch(m, case, cap))
    if problem.is_day and equipment.has_ramps(case):
        earned -= _cost_of_ramping(m, case, cap)
    m.add_constraints(earned == equipment.schedule_cost(case), name="unit_stationarity")

    if case.sizes["farm"]:
        left = _rent(m, "wind_left", -v["wind_dispatch"] + case["forecast"], case["forecast"], cap)
        sold = _rent(m, "wind_sold", 1 * v["wind_dispatch"], case["forecast"], cap)
        m.add_constraints(node_of(case, "farm_node") @ price - left + sold == 0, name="wind_stationarity")


def _price_congestion(m: Model, problem: Problem, price: Variable, limits: np.ndarray, cap: float) -> None:
    """Prices differ only by the rents on full lines, so no angle and no link's flow can gain (node, link)."""
    grid, v = problem.topology, m.variables
    on_lines = [(grid.leaving, 1, price)]
    if (rating := grid.rating).size:
        ahead, back = (rating.copy(data=cap * side) for side in can_fill(problem))  # which spares binaries
        forward = _rent(m, "forward", rating - v["set_aside"] - v["flow"], 2 * rating, ahead)
        backward = _rent(m, "backward", rating - v["set_aside"] + v["flow"], 2 * rating, back)
        on_lines += [(grid.rated.T, 1, forward), (grid.rated.T, -1, backward)]
    if len(limits):
        towards, slack = after_outages(problem, limits), outage_slack(m, problem, limits, "flow")
        widest = xr.DataArray(2 * problem.limits.rating(limits), [towards.rows])
        on_lines.append((towards.T, 1, _rent(m, "outage", slack, widest, cap)))
    for name, moved in (("angle", grid.free @ grid.branch.T), ("link", grid.links)):
        if len(moved.rows):
            gain = sum(sign * (moved @ matrix @ rent) for matrix, sign, rent in on_lines)
            m.add_constraints(gain == 0, name=f"{name}_stationarity")


def _value_of_dispatch(m: Model, case: xr.Dataset, cap: float) -> Variable:
    """What a store's MWh is worth at its node, given what one is worth inside it (snapshot, gen)."""
    stores, v = coupling.stores_of(case), m.variables
    one_way, energy = np.sqrt(equipment.efficiency(stores)), equipment.energy(stores)
    coords = per_snapshot(stores, stores.indexes["gen"])
    outside = m.add_variables(coords=coords, name="dispatch_value")
    inside = m.add_variables(coords=coords, name="stored_value")
    for name, most, gain in (
        ("discharge", stores["p_max"], outside - inside / one_way),
        ("charge", -stores["p_min"], inside * one_way - outside),
    ):
        full = _rent(m, f"full_{name}", -v[name] + most, most, cap)
        idle = _rent(m, f"no_{name}", 1 * v[name], most, cap)
        m.add_constraints(gain - full + idle == 0, name=f"{name}_stationarity")
    rent = {
        name: _rent(m, name, slack, energy, cap) for name, slack in coupling.energy_slacks(m, case).items()
    }
    later = (inside + rent["energy_at_start"] - rent["room_at_start"]).roll(_NEXT)
    kept = inside == later + rent["energy_at_end"] - rent["room_at_end"]
    m.add_constraints(kept, name="stored_stationarity", mask=case["snapshot"] != case["snapshot"].values[-1])
    return outside


def _cost_of_ramping(m: Model, case: xr.Dataset, cap: float) -> LinearExpression:
    """What a further MWh costs a unit in the ramps into and out of its snapshot (snapshot, gen)."""
    units = coupling.ramping(case)
    widest = 2 * coupling.largest_step(units)
    up, down = (_rent(m, name, slack, widest, cap) for name, slack in coupling.ramp_slacks(m, case).items())
    rent = _among_all(case, up) - _among_all(case, down)
    return (rent - rent.roll(_NEXT)) / case["duration"]


def _among_all(case: xr.Dataset, some: Variable) -> LinearExpression:
    """A variable of some units, with zero for the others."""
    gens = case.indexes["gen"]
    return GridMatrix.picking(gens, gens.get_indexer(some.indexes["gen"])).T @ some
