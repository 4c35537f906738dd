"""The day-ahead and balancing markets: whether their outcomes are feasible, and the cheapest."""

from collections.abc import Iterator

import numpy as np

from zonal.results.layout import RESULT_FIELDS
from zonal.verifier import security
from zonal.verifier.claims import FLOW, MW, Claims, Violation, differ, negligible
from zonal.verifier.clearing import ROUNDING, Reclearing
from zonal.verifier.rows import LineRatings, Rows, Stated
from zonal.verifier.stores import on_offer


class _Stage:
    """The outcomes of one market, in which sources at ``nodes`` give ``supply`` (case, source).

    ``prefix`` begins the names of its flows. Set-aside lowers all of a line's limits by the same MW.
    """

    def __init__(
        self,
        v: Claims,
        prefix: str,
        nodes: np.ndarray,
        supply: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
        demand: np.ndarray,
        set_aside: np.ndarray | float = 0,
    ) -> None:
        self.v, self._prefix, self._rating, grid = v, prefix, v["rating"] - set_aside, v.grid
        no_limit = np.where(grid.is_link, np.inf, 0)  # a link is a source, and has bounds instead
        after_outage = v.get("emergency_rating", v["rating"]) - set_aside + no_limit if v.n_1 else None
        self._ratings = LineRatings(self._rating + no_limit, after_outage)
        sent, most = np.atleast_2d(v[f"{prefix}flow"])[:, grid.is_link], self._rating[grid.is_link]
        injection = np.hstack([supply, sent]) @ grid.injections(nodes) - demand
        flows = grid.flows(injection)
        flows[:, grid.is_link] = sent
        down, up = np.hstack([supply - bounds[0], most + sent]), np.hstack([bounds[1] - supply, most - sent])
        self.stated = Stated(down, up, injection @ grid.in_area, flows)
        self.rows = Rows(grid, self._ratings, nodes)

    def power_flow(self, check: str) -> Iterator[Violation]:
        v, name, stated = self.v, f"{self._prefix}flow", self.stated
        dims, flow = RESULT_FIELDS[name].dims, stated.flows.reshape(v[name].shape)
        for node, excess in zip(v["node"][v.grid.references], stated.excess.T, strict=True):
            area = f" in the synchronous area of node {node}" * (len(v.grid.references) > 1)
            excess = excess.reshape(flow.shape[:-1])
            text = "supply less demand is {} MW{}"
            yield from v.where(check, np.abs(excess) > MW, dims[:-1], text, excess, np.array(area))
        text = "{} MW flows, over the limit of {}"
        yield from v.where(check, np.abs(flow) > self._rating + MW, dims, text, flow, self._rating)
        text = f"{name} is {{}} MW, but the injections give {{}}"
        yield from v.where(check, np.abs(flow - v[name]) > FLOW, dims, text, v[name], flow)
        if self._ratings.after_outage is not None:
            yield from security.overloads(v, dims, stated.flows, self._ratings.after_outage)
            if f"{self._prefix}worst_outage" in v:
                yield from security.worst_outages(v, self._prefix, stated.flows)


class DayAhead(_Stage):
    """One snapshot's schedule. Its sources are the units, the farms and the links."""

    def __init__(self, v: Claims) -> None:
        self._nodes = np.append(v.gen_node, v.farm_node)
        least, most = (np.where(v.idle, 0, end) for end in _dispatch_range(v))
        bounds = np.append(least, 0 * v["forecast"]), np.append(most, v["forecast"])
        supply = np.append(v["dispatch"], v["wind_dispatch"])[None]
        super().__init__(
            v, "", self._nodes, supply, bounds, v["demand"], v["set_aside"] if v.has_markets else 0
        )
        self.offers = np.pad(v.schedule_cost, (0, len(v["farm"]) + v.grid.is_link.sum()))
        self.cost = float(v.schedule_cost @ v["dispatch"])

    @property
    def own_room(self) -> np.ndarray:
        """The least and the most change (side, source) that each source could make by itself."""
        return np.vstack([-self.stated.down, self.stated.up])

    @property
    def profit(self) -> np.ndarray:
        """What each source earns on one more MWh at the stated prices."""
        return self.v.grid.injections(self._nodes) @ self.v["price"] - self.offers

    def gain_from_trade(self, slack: np.ndarray) -> float:
        """The most that buying or selling a MW at each node can earn at the stated prices, over AC lines."""
        v, nodes = self.v, np.arange(len(self.v["node"]))
        one = np.pad(np.ones((1, len(nodes))), ((0, 0), (0, v.grid.is_link.sum())))
        trades = Reclearing(Rows(v.grid, self._ratings, nodes), v["price"])
        unchanged = Stated(one, one, 0 * self.stated.excess, self.stated.flows)
        return -trades.cheapest_change(unchanged, np.atleast_1d(slack))[0]


def _dispatch_range(v: Claims) -> tuple[np.ndarray, np.ndarray]:
    return v["p_min"] + v["reserve_down"], v["p_max"] - v["reserve_up"]


def day_ahead_violations(v: Claims) -> Iterator[Violation]:
    """Whether a coupled snapshot's schedule is the cheapest can be judged only with the rest of its day."""
    for way in ("up", "down"):
        yield from v.within("offers", f"reserve_{way}", 0, on_offer(v, way))
    yield from v.within("schedule", "dispatch", *_dispatch_range(v))
    yield from v.within("schedule", "wind_dispatch", 0, v["forecast"])
    market = DayAhead(v)
    yield from market.power_flow("schedule")
    if not v.has_markets or v.coupled:
        return
    slack = np.atleast_1d(negligible(market.cost))
    best = market.cost + Reclearing(market.rows, market.offers).cheapest_change(market.stated, slack)[0]
    if differ(market.cost, best):
        yield not_cheapest(v, market.cost, best)
    elif "price" in v:
        forgone = (market.profit * market.own_room).max(axis=0).sum() + market.gain_from_trade(slack)
        yield from unsupported(v, market.cost, forgone)


def not_cheapest(v: Claims, cost: float, best: float) -> Violation:
    cleared = f"clears at {best:,.2f} {v.currency}" if np.isfinite(best) else "cannot clear"
    return Violation(
        "day-ahead market", f"the schedule costs {cost:,.2f} {v.currency}, but the market {cleared}"
    )


def unsupported(v: Claims, cost: float, forgone: float) -> Iterator[Violation]:
    """At true prices nothing is ``forgone``: no source gains by another output, and no trade earns more."""
    if differ(cost, cost + forgone / 2):
        yield Violation(
            "price", f"the day-ahead prices do not support the schedule, by {forgone:,.2f} {v.currency}"
        )


class Balancing(_Stage):
    """Each scenario's actions, on which ``spent`` is spent.

    A tripped unit gives nothing and is not activated, and the fuel that it saves is counted.
    """

    def __init__(self, v: Claims) -> None:
        running = np.broadcast_to(v.get("available", 1) != 0, v["activation_up"].shape)
        self.demand = demand = np.broadcast_to(v["demand"] + v.get("demand_error", 0), v["shedding"].shape)
        self.firm = v.get("firm", np.zeros(len(demand)))[:, None] != 0
        self.up, self.down, shed = running * v["reserve_up"], running * v["reserve_down"], v["shedding"]
        scheduled, loads = running * v["dispatch"], np.flatnonzero(((demand > 0) | (shed != 0)).any(axis=0))
        output = scheduled + v["activation_up"] - v["activation_down"]
        nodes = np.concatenate([v.gen_node, v.farm_node, loads])
        supply = np.hstack([output, v["wind"] - v["curtailment"], shed[:, loads]])
        least = np.hstack([scheduled - self.down, np.zeros((len(demand), len(nodes) - len(v.gen_node)))])
        most = np.hstack([scheduled + self.up, v["wind"], ~self.firm * demand[:, loads].clip(min=0)])
        super().__init__(v, "real_time_", nodes, supply, (least, most), demand)

        shed_cost, curtail_cost = v.attrs["shed_cost"], v.attrs["curtail_cost"]
        self.spent = (output - scheduled) @ v["cost"] + (scheduled - v["dispatch"]) @ v.schedule_cost
        self.spent += shed_cost * shed.sum(axis=1) + curtail_cost * v["curtailment"].sum(axis=1)
        self.day_ahead_cost = v.schedule_cost @ v["dispatch"]
        self._offers = np.concatenate(
            [v["cost"], np.full(len(v["farm"]), -curtail_cost), np.full(len(loads), shed_cost)]
        )

    def least_cost(self, slack: np.ndarray, rounding: float = ROUNDING) -> np.ndarray:
        """Infinite for a scenario that cannot be balanced."""
        return self.spent + Reclearing(self.rows, self._offers, rounding).cheapest_change(self.stated, slack)


def balancing_violations(v: Claims) -> Iterator[Violation]:
    market, cost = Balancing(v), v["scenario_cost"]
    yield from v.within("balancing", "activation_up", 0, market.up)
    yield from v.within("balancing", "activation_down", 0, market.down)
    yield from v.within("balancing", "shedding", 0, market.demand.clip(min=0))
    yield from v.within("balancing", "curtailment", 0, v["wind"])
    text = "{} MW is shed, and the scenario is firm"
    yield from v.where("firm", market.firm & (v["shedding"] > MW), ("scenario", "node"), text, v["shedding"])
    yield from market.power_flow("balancing")
    text = "scenario_cost is {} {money}, but its actions cost {}"
    yield from v.where("cost", differ(cost, market.spent), ("scenario",), text, cost, market.spent)

    energy = abs(market.day_ahead_cost)  # costs are compared as part of the hour's whole energy cost
    best = market.least_cost(negligible(energy + cost))
    yield from v.where("balancing", np.isinf(best), ("scenario",), "cannot be balanced")
    wrong = np.isfinite(best) & differ(energy + cost, energy + best)
    text = "costs {} {money}, but the market clears at {}"
    yield from v.where("balancing", wrong, ("scenario",), text, cost, best)
