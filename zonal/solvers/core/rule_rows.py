"""Own rules, sorted by where the fast method can enforce them.

A rule on membership alone narrows the partitions. Any other is a row of the master LP, which for that
gets a column for each award and membership that a rule names. Those are bounded by the zones that their
node may still join, so the row is exact on a whole partition and a relaxation before then.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from zonal.model.problem import Problem
from zonal.solvers.core.tolerances import ROUNDING


@dataclass(frozen=True)
class Forms:
    """Sums over nodes, up to ``bound``. Entry k adds ``weight[k, zone of node[k]]`` to ``row[k]``."""

    row: np.ndarray
    node: np.ndarray
    weight: np.ndarray
    bound: np.ndarray

    @classmethod
    def of(cls, matrix: sp.csr_array, bound: np.ndarray, zones: int) -> "Forms":
        """From rows over (node, zone)."""
        entries, nodes = matrix.tocoo(), matrix.shape[1] // zones
        pairs, pair = np.unique(entries.row.astype(int) * nodes + entries.col // zones, return_inverse=True)
        weight = np.zeros((len(pairs), zones))
        np.add.at(weight, (pair, entries.col % zones), entries.data)
        return cls(pairs // nodes, pairs % nodes, weight, bound)

    def excess(self, zone_of: np.ndarray) -> np.ndarray:
        chosen = self.weight[np.arange(len(self.node)), zone_of[self.node]]
        return np.bincount(self.row, chosen, len(self.bound)) - self.bound


class RuleRows:
    """All rules as ``sum of terms <= bound``, scaled to a largest coefficient of one.

    ``on_members`` are those on membership alone. The others have ``terms`` on "reserve" (direction, gen),
    "output" (unit), "flow", "set_aside", "award" (direction, gen, zone) and "member" (node, zone).
    Zones with the same number in ``kind`` are interchangeable.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, zones = problem, problem.zoning.zones
        terms, bound = _one_sided(problem)
        implied, implied_bound = _implied(problem, terms, bound)
        others = sum(_count(matrix) for name, matrix in terms.items() if name != "member") > 0
        on_members = sp.csr_array(sp.vstack([terms["member"][~others], implied]))
        members_bound = np.append(bound[~others], implied_bound)
        self.on_members = Forms.of(on_members, members_bound, zones)
        self.terms = {name: sp.csr_array(matrix[others]) for name, matrix in terms.items()}
        self.bound = bound[others]
        self.on_set_aside = _count(self.terms["set_aside"].T) > 0
        self.awarded, self.placed = (np.unique(self.terms[name].indices // zones) for name in _BY_ZONE)
        self.awarded = self.awarded[problem.offer.ravel()[self.awarded] > 0]
        by_zone = sp.hstack([self.terms[name] for name in _BY_ZONE])
        plain = sp.hstack([matrix for name, matrix in self.terms.items() if name not in _BY_ZONE])
        self.kind = _kinds(
            zones,
            [
                (by_zone, plain, self.bound),
                (on_members, sp.csr_array((len(members_bound), 1)), members_bound),
            ],
        )
        # The node of each group of columns, one for each zone, and what the group adds up to at most.
        self.column_node = np.append(np.tile(problem.gen_node, 2)[self.awarded], self.placed)
        self.column_size = np.append(problem.offer.ravel()[self.awarded], np.ones(len(self.placed)))

    def zone_terms(self) -> sp.csr_array:
        """The rows' coefficients on the columns of ``awarded`` and then ``placed``, each by zone."""
        zones = np.arange(self._problem.zoning.zones)
        parts = zip(_BY_ZONE, (self.awarded, self.placed), strict=True)
        return sp.csr_array(
            sp.hstack([self.terms[name][:, (at[:, None] * len(zones) + zones).ravel()] for name, at in parts])
        )

    def given(self, **values: np.ndarray) -> Forms:
        """The rows that depend on zones, as sums over nodes, when the other terms have these values."""
        problem, zones = self._problem, self._problem.zoning.zones
        at_node = sp.csr_array(
            (values["reserve"], (np.arange(problem.offer.size), np.tile(problem.gen_node, 2))),
            shape=(problem.offer.size, problem.network.size),
        )
        rows = sp.csr_array(
            self.terms["award"] @ sp.kron(at_node, sp.eye_array(zones)) + self.terms["member"]
        )
        return Forms.of(rows, self.bound - sum(self.terms[name] @ values[name] for name in values), zones)


_BY_ZONE = ("award", "member")


def _count(matrix: sp.sparray) -> np.ndarray:
    return np.diff(sp.csr_array(matrix).indptr)


def _one_sided(problem: Problem) -> tuple[dict[str, sp.csr_array], np.ndarray]:
    rules, sizes, zones = problem.rules, problem.case.sizes, problem.zoning.zones
    lower, upper = (rules.lower, rules.upper) if rules else (np.zeros(0), np.zeros(0))

    def given(name: str, width: int) -> sp.csr_array:
        return rules.terms[name] if rules and name in rules.terms else sp.csr_array((len(lower), width))

    gens, each_unit = sizes["gen"], sp.kron(np.ones((1, sizes["gen"])), sp.eye_array(zones))
    ways, links = ("up", "down"), len(problem.network.links)
    terms = {
        "reserve": sp.hstack([given(f"reserve_{way}", gens) for way in ways]),
        "output": sp.hstack(
            [given("dispatch", gens), given("wind_dispatch", sizes["farm"]), given("link_flow", links)]
        ),
        "flow": given("flow", sizes["line"]),
        "set_aside": given("set_aside", sizes["line"]),
        "award": sp.hstack(
            [
                given(f"award_{way}", gens * zones) + given(f"requirement_{way}", zones) @ each_unit
                for way in ways
            ]
        ),
        "member": given("member", sizes["node"] * zones),
    }
    if not len(lower):
        return {name: sp.csr_array(matrix) for name, matrix in terms.items()}, upper
    each, bound = sp.eye_array(len(lower)), np.append(upper, -lower)
    sides = sp.csr_array(sp.vstack([each, -each]))[np.isfinite(bound)]
    terms = {name: sp.csr_array(sides @ matrix) for name, matrix in terms.items()}
    terms["member"], bound = _least_big_m(problem, terms, bound[np.isfinite(bound)])
    largest = abs(sp.csr_array(sp.hstack(list(terms.values())))).max(axis=1).toarray().ravel()
    scale = sp.diags_array(1 / np.where(largest > 0, largest, 1))
    terms = {name: sp.csr_array(scale @ matrix) for name, matrix in terms.items()}
    for matrix in terms.values():
        matrix.eliminate_zeros()
    return terms, scale @ bound


def _least_big_m(
    problem: Problem, terms: dict[str, sp.csr_array], bound: np.ndarray
) -> tuple[sp.csr_array, np.ndarray]:
    """Coefficients on membership, and bounds, that allow the same plans without drowning the other terms.

    A coefficient that is larger than the most by which its row can be broken only switches the row off.
    """
    case, member = problem.case, terms["member"]
    reach = {
        "reserve": problem.offer.ravel(),
        "output": np.concatenate(
            [
                np.maximum(abs(case["p_min"]), abs(case["p_max"])),
                case["forecast"],
                problem.network.rating[problem.network.links],
            ]
        ),
        "flow": problem.network.rating,
        "set_aside": problem.set_aside_cap,
        "award": problem.offer.repeat(problem.zoning.zones),
    }
    others = sum(abs(terms[name]) @ most for name, most in reach.items())
    excess = others + member.maximum(0).sum(axis=1) - bound
    # Twice over and rounded, so that neither rounding errors nor the zones' symmetry depend on it.
    enough = np.where(others > 0, 2 * np.ceil(excess.clip(min=0)), np.inf).repeat(_count(member))
    least = member.copy()
    least.data = member.data.clip(-enough, enough)
    return least, bound - (member - least).maximum(0).sum(axis=1)


def _implied(
    problem: Problem, terms: dict[str, sp.csr_array], bound: np.ndarray
) -> tuple[sp.csr_array, np.ndarray]:
    """Rules on membership that follow from max_moves, and from set-aside that a line must have."""
    zoning, network = problem.zoning, problem.network
    zones, nodes = sp.eye_array(zoning.zones), sp.eye_array(network.size, format="csr")
    alone = (sum(map(_count, terms.values())) == 1) & (bound < -ROUNDING)
    held = np.unique(terms["set_aside"][alone].indices)
    rows = [sp.kron(nodes[network.start[held]] + nodes[network.end[held]], zones)]
    most = [np.ones(len(held) * zoning.zones)]
    if zoning.reference is not None and zoning.max_moves is not None:
        rows.append(sp.csr_array(1 - np.eye(zoning.zones)[zoning.reference].reshape(1, -1)))
        most.append(np.array([float(zoning.max_moves)]))
    return sp.csr_array(sp.vstack(rows)), np.concatenate(most)


def _kinds(zones: int, families: list[tuple[sp.sparray, sp.sparray, np.ndarray]]) -> np.ndarray:
    """For each zone, the first one with which it can swap and leave each family of rows as it is."""

    def described(order: np.ndarray) -> list[set]:
        found = []
        for by_zone, plain, bound in families:
            columns = (np.arange(by_zone.shape[1] // zones)[:, None] * zones + order).ravel()
            rows = sp.csr_array(sp.hstack([sp.csr_array(by_zone)[:, columns], plain])).sorted_indices()
            parts = zip(
                np.split(rows.indices, rows.indptr[1:-1]),
                np.split(rows.data, rows.indptr[1:-1]),
                bound,
                strict=False,
            )
            found.append({(tuple(at.tolist()), tuple(data.tolist()), most) for at, data, most in parts})
        return found

    kind = np.zeros(zones, dtype=int)
    if any(by_zone.nnz for by_zone, _, _ in families):
        original = described(np.arange(zones))
        for zone in range(1, zones):
            kind[zone] = zone
            for other in np.unique(kind[:zone]):
                order = np.arange(zones)
                order[[zone, other]] = other, zone
                if described(order) == original:
                    kind[zone] = other
                    break
    return kind
