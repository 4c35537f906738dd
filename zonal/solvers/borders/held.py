"""What a plan asks of a partition, once its awards, schedule and set-aside are held."""

import numpy as np
import scipy.sparse as sp

from zonal.model.problem import Problem
from zonal.solvers.borders.choice import Choice
from zonal.solvers.core.progress import Plan

ACCEPTED = 1e-5  # MW from which an award sets its zone's price
UNSOLD = 1e-4  # MW from which the rest of an offer counts as passed over
SLACK = 1e-6  # by which a rule may be missed


def choice_for(problem: Problem, plan: Plan) -> Choice:
    """The partitions under which one hour's markets still clear as in ``plan``.

    Moves from a reference outweigh all else, so no choice that is as good as the plan's exceeds max_moves.
    """
    zoning, network, price = problem.zoning, problem.network, problem.offer_price
    taken, left = np.full((network.size, 2), -np.inf), np.full((network.size, 2), np.inf)
    np.maximum.at(taken, problem.gen_node, np.where(plan.reserve > ACCEPTED, price, -np.inf).T)
    np.minimum.at(left, problem.gen_node, np.where(plan.reserve < problem.offer - UNSOLD, price, np.inf).T)
    ends = np.stack([network.start, network.end])
    allowed, rules, lower, upper = _membership_rules(problem, plan)
    if plan.pinned:
        case = problem.case
        offering = (case["reserve_up_max"].values + case["reserve_down_max"].values > 0) | (
            problem.offers is not None and problem.offers.given is not None
        )
        nodes = problem.gen_node[offering]
        allowed[nodes] &= plan.zone_of[nodes, None] == np.arange(zoning.zones)
    choice = Choice(
        size=np.ones(network.size, dtype=int),
        min_size=zoning.min_size,
        max_size=zoning.max_size,
        lines=ends[:, network.start != network.end],
        apart=ends[:, plan.set_aside > 0],
        taken=taken,
        left=left,
        allowed=allowed,
        moves=np.zeros(allowed.shape, dtype=np.int64),
        rules=rules,
        lower=lower,
        upper=upper,
    )
    return choice if zoning.reference is None else choice.near(zoning.reference)


def rule_room(problem: Problem, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most by which each rule's sum may change. No change is always allowed."""
    if (rules := problem.rules) is None:
        return np.zeros(0), np.zeros(0)
    gens, farms = len(problem.gen_node), problem.case.sizes["farm"]
    member = np.eye(problem.zoning.zones)[plan.zone_of].ravel()
    values = {name: matrix @ member for name, matrix in _by_membership(problem, plan).items()} | {
        "reserve_up": plan.reserve[0],
        "reserve_down": plan.reserve[1],
        "dispatch": plan.output[:gens],
        "wind_dispatch": plan.output[gens : gens + farms],
        "flow": problem.flows(plan.output),
        "set_aside": plan.set_aside,
    }
    sums = sum((matrix @ values[name] for name, matrix in rules.terms.items()), np.zeros(len(rules.names)))
    return np.minimum(rules.lower - sums, 0) - SLACK, np.maximum(rules.upper - sums, 0) + SLACK


def _by_membership(problem: Problem, plan: Plan) -> dict[str, sp.csr_array]:
    """Each variable that depends on the partition, as a matrix to multiply the membership by."""
    nodes, each_zone = sp.eye_array(problem.network.size, format="csr"), sp.eye_array(problem.zoning.zones)
    by_node = {"member": nodes}
    for way, reserve in zip(("up", "down"), plan.reserve, strict=True):
        by_node[f"award_{way}"] = sp.diags_array(reserve) @ nodes[problem.gen_node]
        by_node[f"requirement_{way}"] = sp.csr_array(reserve[None] @ nodes[problem.gen_node])
    return {name: sp.kron(matrix, each_zone, format="csr") for name, matrix in by_node.items()}


def _membership_rules(
    problem: Problem, plan: Plan
) -> tuple[np.ndarray, sp.csr_array, np.ndarray, np.ndarray]:
    """The zones that each node may join, and the rows and bounds of the rules that say more than that."""
    nodes, zones = problem.network.size, problem.zoning.zones
    allowed, (fall, rise) = np.ones((nodes, zones), dtype=bool), rule_room(problem, plan)
    rows = sp.csr_array((len(fall), nodes * zones))
    if problem.rules is not None:
        for name, matrix in _by_membership(problem, plan).items():
            if name in problem.rules.terms:
                rows = rows + problem.rules.terms[name] @ matrix
    sums = rows @ np.eye(zones)[plan.zone_of].ravel()
    lower, upper, kept = (sums + fall).round(9), (sums + rise).round(9), []
    for row in np.flatnonzero(np.diff(rows.indptr)):
        span = slice(*rows.indptr[row : row + 2])
        named, at = np.unique(rows.indices[span] // zones, return_inverse=True)
        terms = np.zeros((len(named), zones))
        terms[at, rows.indices[span] % zones] = rows.data[span]
        if len(named) == 1:
            allowed[named] &= (lower[row] <= terms) & (terms <= upper[row])
        elif terms.min(axis=1).sum() < lower[row] or terms.max(axis=1).sum() > upper[row]:
            kept.append(row)
    at = np.array(kept, dtype=int)
    return allowed, rows[at], lower[at], upper[at]
