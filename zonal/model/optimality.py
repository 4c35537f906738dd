"""The KKT conditions that make the reserve and day-ahead markets clear as they would alone.

A *rent* is the multiplier of an inequality. Big-M constraints let it be positive only without slack.
"""

import numpy as np
import xarray as xr
from linopy import LinearExpression, Model, Variable

from zonal.model.algebra import Term, constraint, incidence, product
from zonal.model.flows import Angles, outage_slack, rated
from zonal.model.markets import DIRECTIONS, unit_inside
from zonal.model.outage_limits import OutageLimits, can_fill
from zonal.model.problem import Problem

DAY_AHEAD_RENTS = ("headroom", "footroom", "wind_left", "wind_sold", "forward", "backward", "outage")


def _rent(
    m: Model, name: str, slack: LinearExpression, most_slack: xr.DataArray, cap: xr.DataArray | float
) -> Variable:
    """The multiplier of ``slack >= 0``: at most ``cap``, and zero unless the slack is."""
    coords = [slack.indexes[dim] for dim in slack.coord_dims]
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
    inside, zones = unit_inside(m, case), m.variables["member"].indexes["zone"]
    for d in DIRECTIONS:
        offer, cost, award = case[f"reserve_{d}_max"], case[f"reserve_{d}_cost"], m.variables[f"award_{d}"]
        dearest = float(cost.max())
        price = m.add_variables(0, dearest, coords=[zones], name=f"reserve_price_{d}")
        whole = _rent(m, f"whole_{d}", offer * inside - award, offer, dearest - cost)
        none = _rent(m, f"none_{d}", 1 * award, offer, cost)
        m.add_constraints(none - whole + price == cost, name=f"reserve_stationarity_{d}")


def add_day_ahead_optimality(m: Model, problem: Problem, limits: OutageLimits | None, cap: float) -> None:
    """The schedule is the cheapest that reserves and set-aside leave (gen, farm, line).

    No bound on these rents can be derived in general. ``cap`` is a guess, which may cut plans off.
    """
    case, v = problem.case, m.variables
    price, angles = m.add_variables(coords=[case.indexes["node"]], name="nodal_price"), Angles(case)
    on_lines: list[Term] = [(angles.leaving, price)]
    rating, lines = rated(problem)
    if rating.size:
        ahead, back = (rating.copy(data=cap * side) for side in can_fill(problem))  # which spares binaries
        forward = _rent(m, "forward", rating - v["set_aside"] - v["flow"], 2 * rating, ahead)
        backward = _rent(m, "backward", rating - v["set_aside"] + v["flow"], 2 * rating, back)
        on_lines += [(lines.T, forward), (-lines.T, backward)]
    if limits is not None:
        slack = outage_slack(m, problem, limits, "flow")
        on_lines.append(
            (limits.weights.T, _rent(m, "outage", slack, slack.const.copy(data=2 * limits.rating), cap))
        )
    # The first node's angle is fixed, and its row follows from the others.
    on_angles = [(angles.branch[:, 1:].T @ matrix, variable) for matrix, variable in on_lines]
    m.add_constraints(constraint(case.indexes["node"][1:], on_angles, "=", 0), name="angle_stationarity")

    span = case["p_max"] - case["p_min"]
    head = _rent(m, "headroom", case["p_max"] - v["reserve_up"] - v["dispatch"], span, cap)
    foot = _rent(m, "footroom", v["dispatch"] - v["reserve_down"] - case["p_min"], span, cap)
    paid = product(case.indexes["gen"], (incidence(case, "gen_node"), price))
    m.add_constraints(paid - head + foot == case["cost"], name="unit_stationarity")

    if np.size(case["farm"]):
        left = _rent(m, "wind_left", case["forecast"] - v["wind_dispatch"], case["forecast"], cap)
        sold = _rent(m, "wind_sold", 1 * v["wind_dispatch"], case["forecast"], cap)
        paid = product(case.indexes["farm"], (incidence(case, "farm_node"), price))
        m.add_constraints(paid - left + sold == 0, name="wind_stationarity")
