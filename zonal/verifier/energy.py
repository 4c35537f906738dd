"""The day-ahead and balancing markets: whether their outcomes are feasible, and the cheapest."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from zonal.results.layout import RESULT_FIELDS
from zonal.verifier import security
from zonal.verifier.claims import MW, Claims, Violation, differ, negligible
from zonal.verifier.market import Limits, Market, Stated


def day_ahead_violations(v: Claims) -> Iterator[Violation]:
    least, most = v["p_min"] + v["reserve_down"], v["p_max"] - v["reserve_up"]
    yield from v.within("offers", "reserve_up", 0, v["reserve_up_max"])
    yield from v.within("offers", "reserve_down", 0, v["reserve_down_max"])
    yield from v.within("schedule", "dispatch", least, most)
    yield from v.within("schedule", "wind_dispatch", 0, v["forecast"])
    nodes, no_wind = np.append(v.gen_node, v.farm_node), 0 * v["forecast"]
    supply = np.append(v["dispatch"], v["wind_dispatch"])[None]
    stated = _stated(v, nodes, supply, np.append(least, no_wind), np.append(most, v["forecast"]), v["demand"])
    limits = _limits(v, v["set_aside"] if v.has_markets else 0)
    yield from _power_flow(v, "schedule", "", stated, limits)
    if v.has_markets:
        yield from _day_ahead_market(v, nodes, np.append(v["cost"], no_wind), stated, limits)


def _day_ahead_market(
    v: Claims, nodes: np.ndarray, offers: np.ndarray, stated: Stated, limits: Limits
) -> Iterator[Violation]:
    cost = v["cost"] @ v["dispatch"]
    slack = np.atleast_1d(negligible(cost))
    best = cost + Market(v.grid, limits, nodes, offers).cheapest_change(stated, slack)[0]
    if differ(cost, best):
        cleared = f"clears at {best:,.2f} {v.currency}" if np.isfinite(best) else "cannot clear"
        yield Violation(
            "day-ahead market", f"the schedule costs {cost:,.2f} {v.currency}, but the market {cleared}"
        )
        return
    # At true prices no unit gains by another output, and no trade of a MW between nodes can earn more.
    profit, one = v["price"][nodes] - offers, np.ones((1, len(v["node"])))
    forgone = np.maximum(profit * stated.up, -profit * stated.down).sum()
    trades = Market(v.grid, limits, np.arange(len(v["node"])), v["price"])
    forgone -= trades.cheapest_change(Stated(one, one, np.zeros(1), stated.flows), slack)[0]
    if differ(best, best + forgone / 2):
        yield Violation(
            "price", f"the day-ahead prices do not support the schedule, by {forgone:,.2f} {v.currency}"
        )


def balancing_violations(v: Claims) -> Iterator[Violation]:
    """A tripped unit gives nothing and is not activated, and the fuel that it saves is counted."""
    running = np.broadcast_to(v.get("available", 1) != 0, v["activation_up"].shape)
    demand = np.broadcast_to(v["demand"] + v.get("demand_error", 0), v["shedding"].shape)
    firm = v.get("firm", np.zeros(len(demand)))[:, None] != 0
    up, down, shed = running * v["reserve_up"], running * v["reserve_down"], v["shedding"]
    yield from v.within("balancing", "activation_up", 0, up)
    yield from v.within("balancing", "activation_down", 0, down)
    yield from v.within("balancing", "shedding", 0, demand.clip(min=0))
    yield from v.within("balancing", "curtailment", 0, v["wind"])
    text = "{} MW is shed, and the scenario is firm"
    yield from v.where("firm", firm & (shed > MW), ("scenario", "node"), text, shed)

    scheduled, loads = running * v["dispatch"], np.flatnonzero(((demand > 0) | (shed != 0)).any(axis=0))
    output = scheduled + v["activation_up"] - v["activation_down"]
    nodes = np.concatenate([v.gen_node, v.farm_node, loads])
    stated = _stated(
        v,
        nodes,
        np.hstack([output, v["wind"] - v["curtailment"], shed[:, loads]]),
        np.hstack([scheduled - down, np.zeros((len(demand), len(nodes) - len(v.gen_node)))]),
        np.hstack([scheduled + up, v["wind"], ~firm * demand[:, loads].clip(min=0)]),
        demand,
    )
    limits = _limits(v, 0)
    yield from _power_flow(v, "balancing", "real_time_", stated, limits)

    shed_cost, curtail_cost, cost = v.attrs["shed_cost"], v.attrs["curtail_cost"], v["scenario_cost"]
    spent = (output - v["dispatch"]) @ v["cost"]
    spent += shed_cost * shed.sum(axis=1) + curtail_cost * v["curtailment"].sum(axis=1)
    text = "scenario_cost is {} {money}, but its actions cost {}"
    yield from v.where("cost", differ(cost, spent), ("scenario",), text, cost, spent)

    offers = np.concatenate(
        [v["cost"], np.full(len(v["farm"]), -curtail_cost), np.full(len(loads), shed_cost)]
    )
    energy = abs(v["cost"] @ v["dispatch"])  # costs are compared as part of the hour's whole energy cost
    best = spent + Market(v.grid, limits, nodes, offers).cheapest_change(stated, negligible(energy + cost))
    yield from v.where("balancing", np.isinf(best), ("scenario",), "cannot be balanced")
    wrong = np.isfinite(best) & differ(energy + cost, energy + best)
    text = "costs {} {money}, but the market clears at {}"
    yield from v.where("balancing", wrong, ("scenario",), text, cost, best)


def _limits(v: Claims, set_aside: np.ndarray | float) -> Limits:
    """Set-aside lowers all of a line's limits by the same MW."""
    after_outage = v.get("emergency_rating", v["rating"]) - set_aside if v.n_1 else None
    return Limits(v["rating"] - set_aside, after_outage)


def _stated(
    v: Claims, nodes: np.ndarray, supply: np.ndarray, least: np.ndarray, most: np.ndarray, demand: np.ndarray
) -> Stated:
    """The outcomes in which the sources at ``nodes`` give ``supply`` (case, source)."""
    injection = supply @ sp.eye_array(len(v["node"]), format="csr")[nodes] - demand
    return Stated(supply - least, most - supply, injection.sum(axis=1), v.grid.flows(injection))


def _power_flow(v: Claims, check: str, prefix: str, stated: Stated, limits: Limits) -> Iterator[Violation]:
    name = f"{prefix}flow"
    dims, flow = RESULT_FIELDS[name].dims, stated.flows.reshape(v[name].shape)
    excess = stated.excess.reshape(flow.shape[:-1])
    yield from v.where(check, np.abs(excess) > MW, dims[:-1], "supply less demand is {} MW", excess)
    text = "{} MW flows, over the limit of {}"
    yield from v.where(check, np.abs(flow) > limits.intact + MW, dims, text, flow, limits.intact)
    text = f"{name} is {{}} MW, but the injections give {{}}"
    yield from v.where(check, np.abs(flow - v[name]) > 10 * MW, dims, text, v[name], flow)
    if limits.after_outage is not None:
        yield from security.overloads(v, dims, stated.flows, limits.after_outage)
        yield from security.worst_outages(v, prefix, stated.flows)
