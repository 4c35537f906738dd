"""The N-1 limits that the linopy model states: those not provably redundant, or those violated."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from zonal.grid.network import node_positions
from zonal.lp.highs import Highs, Status
from zonal.model.problem import Problem

_MARGIN = 1e-7  # MW
_MAX_REACH = 50_000_000  # limits x nodes for which to find the largest flow
_MAX_LP = 2_000_000  # limits x nodes for which to solve LPs


@dataclass(frozen=True)
class OutageLimits:
    """``weights @ flows <= rating``: one side of each ``line`` after the loss of ``lost``, by position."""

    line: np.ndarray
    lost: np.ndarray
    weights: sp.csr_array
    rating: np.ndarray

    @classmethod
    def of(cls, problem: Problem, side: np.ndarray, line: np.ndarray, outage: np.ndarray) -> "OutageLimits":
        """Side 0 is forward and 1 is backward."""
        outages, rows, sign = problem.outages, np.arange(len(line)), 1.0 - 2 * side
        assert outages is not None
        lost = outages.lines[outage]
        values = np.append(sign, sign * outages.factors[line, outage])
        shape = (len(line), len(outages.rating))
        weights = sp.csr_array((values, (np.append(rows, rows), np.append(line, lost))), shape=shape)
        return cls(line, lost, weights, outages.rating[line])

    def take(self, rows: np.ndarray) -> "OutageLimits":
        return OutageLimits(self.line[rows], self.lost[rows], self.weights[rows], self.rating[rows])

    def index(self, problem: Problem) -> pd.Index:
        labels = problem.case["line"].values
        forward = self.weights[np.arange(len(self.line)), self.line] > 0
        names = [
            f"{line} {'forward' if way else 'backward'} without {lost}"
            for line, way, lost in zip(labels[self.line], forward, labels[self.lost], strict=True)
        ]
        return pd.Index(names, name="outage_limit", dtype=object)


def violated_limits(problem: Problem, flows: np.ndarray, tolerance: float = 1e-5) -> OutageLimits:
    """The few most violated limits of each row of ``flows``, with one outage for a line."""
    outages, found = problem.outages, set()
    assert outages is not None
    for flow in flows if len(outages.lines) else ():
        after = flow[:, None] + outages.factors * flow[outages.lines]
        worst = np.abs(after).argmax(axis=1)
        loading = after[np.arange(len(flow)), worst]
        excess = np.abs(loading) - outages.rating
        lines = np.argsort(-excess, kind="stable")[:5]
        found |= {(int(loading[line] < 0), line, worst[line]) for line in lines[excess[lines] > tolerance]}
    return OutageLimits.of(problem, *np.array(sorted(found), dtype=int).reshape(-1, 3).T)


def day_ahead_limits(problem: Problem) -> OutageLimits:
    """Limits that leave the day-ahead market the same schedules as all would, whatever is set aside."""
    held = problem.set_aside_cap * (problem.design != "stochastic")
    return _needed(problem, *_day_ahead_range(problem), held)


def can_fill(problem: Problem) -> np.ndarray:
    """Whether a schedule and set-aside might fill each rated line of the intact grid, as (side, line)."""
    network, rated = problem.network, problem.network.limited
    if len(rated) * network.size > _MAX_REACH:
        return np.ones((2, len(rated)), dtype=bool)
    each, injections = sp.eye_array(len(network.rating), format="csr")[rated], _day_ahead_range(problem)
    reach = np.stack([_reach(problem, sign * each, *injections) for sign in (1, -1)])
    return reach + problem.set_aside_cap[rated] > network.rating[rated] - 1e-3


def _day_ahead_range(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    case = problem.case
    low = _at_nodes(problem, case["p_min"].values, 0 * case["forecast"].values)
    high = _at_nodes(problem, case["p_max"].values, case["forecast"].values)
    return low - case["demand"].values, high - case["demand"].values


def scenario_limits(problem: Problem) -> OutageLimits:
    """Limits that leave every scenario's balancing market the same choices as all would."""
    case, scenarios = problem.case, problem.scenarios
    demand = (case["demand"] + scenarios.get("demand_error", 0)).values.reshape(case.sizes["node"], -1)
    low = _at_nodes(problem, case["p_min"].values.clip(max=0), 0 * case["forecast"].values)
    high = _at_nodes(problem, case["p_max"].values.clip(min=0), scenarios["wind"].values.max(axis=0))
    return _needed(
        problem, low - demand.max(axis=1), high - demand.min(axis=1).clip(max=0), 0 * problem.set_aside_cap
    )


def _at_nodes(problem: Problem, units: np.ndarray, farms: np.ndarray) -> np.ndarray:
    nodes = np.append(problem.gen_node, node_positions(problem.case, "farm_node"))
    return np.bincount(nodes, np.append(units, farms), problem.network.size)


def _needed(problem: Problem, low: np.ndarray, high: np.ndarray, held: np.ndarray) -> OutageLimits:
    """Drop what injections from ``low`` to ``high`` cannot violate, by ever dearer tests while they pay."""
    outages, network = problem.outages, problem.network
    assert outages is not None
    each = sp.eye_array(len(held), format="csr")
    forward, backward = (_reach(problem, sign * each, low, high) for sign in (1, -1))
    ahead, back = np.minimum(forward, network.rating), np.minimum(backward, network.rating)
    possible = []
    for sign, own, rated in ((1, forward, ahead), (-1, backward, back)):
        factors = sign * outages.factors
        added = np.maximum(factors * ahead[outages.lines], -factors * back[outages.lines])
        # Flow and set-aside together stay within the rating.
        most = np.where(held > 0, np.minimum(own + held, network.rating), rated)[:, None] + added
        possible.append(most > outages.rating[:, None] + _MARGIN)
        possible[-1][outages.lines, np.arange(len(outages.lines))] = False
    limits = OutageLimits.of(problem, *np.nonzero(possible))
    if len(limits.line) * network.size > _MAX_REACH:
        return limits
    excess = _reach(problem, limits.weights, low, high) + held[limits.line] - limits.rating
    order = np.argsort(-excess / np.maximum(limits.rating, 1), kind="stable")
    limits = limits.take(order[excess[order] > _MARGIN])
    if 0 < (len(limits.line) + len(held)) * network.size <= _MAX_LP:
        limits = limits.take(_unimplied(problem, limits, low, high, held))
    return limits.take(np.lexsort((limits.lost, limits.line)))


def _transfers(problem: Problem, weights: sp.csr_array) -> np.ndarray:
    lines = np.unique(weights.indices)
    return weights[:, lines] @ problem.network.ptdf(lines)


def _reach(problem: Problem, weights: sp.csr_array, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The largest ``weights @ flows`` that balanced injections can give, line limits aside."""
    reach, free = weights @ problem.network.shifter_flow, np.flatnonzero(high > low)
    for part in np.array_split(np.arange(len(reach)), 1 + len(reach) // 500):
        rows = _transfers(problem, weights[part])
        order = np.argsort(-rows[:, free], axis=1)
        span = (high - low)[free][order]
        used = (-low.sum() - span.cumsum(axis=1) + span).clip(0, span)
        reach[part] += rows @ low + (np.take_along_axis(rows[:, free], order, axis=1) * used).sum(axis=1)
    return reach


def _unimplied(
    problem: Problem, limits: OutageLimits, low: np.ndarray, high: np.ndarray, held: np.ndarray
) -> np.ndarray:
    """The limits that the ratings and the other limits do not imply, by an LP for each."""
    network, each = problem.network, sp.eye_array(len(held), format="csr")
    weights = sp.csr_array(sp.vstack([limits.weights, each[network.limited], -each[network.limited]]))
    line = np.concatenate([limits.line, network.limited, network.limited])
    rows = np.hstack([_transfers(problem, weights), line[:, None] == np.flatnonzero(held)])
    most = np.append(limits.rating, network.rating[line[len(limits.line) :]]) - weights @ network.shifter_flow
    lp = Highs(presolve="off")
    lp.add_columns(np.append(low, 0 * held[held > 0]), np.append(high, held[held > 0]))
    lp.add_rows(np.ones((1, network.size)), np.zeros(1), np.zeros(1))

    def state(limit: int) -> int:
        lp.add_rows(rows[[limit]], np.array([-np.inf]), most[[limit]])
        return lp.row_count - 1

    def implied(limit: int) -> bool:
        lp.set_cost(-rows[limit])
        return lp.run() is Status.OPTIMAL and -lp.objective <= most[limit] + _MARGIN

    for limit in range(len(limits.line), len(rows)):
        state(limit)
    stated = {limit: state(limit) for limit in range(len(limits.line)) if not implied(limit)}
    for limit, row in list(stated.items()):
        lp.bound_row(row, -np.inf, np.inf)
        if implied(limit):
            del stated[limit]
        else:
            lp.bound_row(row, -np.inf, most[limit])
    return np.array(list(stated), dtype=int)
