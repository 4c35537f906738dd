"""The DC network. A large one stays sparse: PTDF rows are computed only for the lines asked for."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
import xarray as xr
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from zonal.errors import InputError
from zonal.inputs.equipment import is_link

BASE_MVA = 100.0
_SMALL = 30_000  # nodes x lines up to which a dense product is faster than the factors
_ROUNDING = 1e-11  # a PTDF below this is what the factorisation left of a zero


def node_positions(case: xr.Dataset, variable: str) -> np.ndarray:
    """Positions along ``node`` of the node labels held in a variable such as ``gen_node``."""
    return case.indexes["node"].get_indexer(case[variable].values)


class Network:
    """Flows and topology by position.

    Power enters at *ports*: each node, and then each of the ``links``, whose entry is its flow. Each
    synchronous area balances, ``balance @ injection == 0``, and its first node has the angle 0. The others
    are ``free``. AC flows are ``branch @ angle - pushed``, with angles in radians times the base MVA.
    """

    def __init__(self, case: xr.Dataset) -> None:
        self.size = case.sizes["node"]
        self.start = node_positions(case, "from_node")
        self.end = node_positions(case, "to_node")
        self.rating = case["rating"].values.astype(float)
        self.limited = np.flatnonzero(np.isfinite(self.rating))
        controlled, nodes = is_link(case).values, sp.eye_array(self.size, format="csr")
        self.links = np.flatnonzero(controlled)
        self.ports = self.size + len(self.links)
        self.leaving = nodes[self.start] - nodes[self.end]
        self._entering = sp.hstack([nodes, -self.leaving[self.links].T], format="csr")

        self.area = self.pieces(~controlled)
        first = np.unique(self.area, return_index=True)[1]
        self.free = np.delete(np.arange(self.size), first)
        self.balance = (self.area == np.arange(len(first))[:, None]) @ self._entering

        susceptance = 1 / np.where(controlled, np.inf, case["reactance"].values)
        self.branch = sp.csr_array(sp.diags_array(susceptance) @ self.leaving)
        self.pushed = BASE_MVA * susceptance * np.radians(np.where(controlled, 0, case["shift"].values))
        self._branch = self.branch[:, self.free]
        try:
            self._factor = splu((self.leaving[:, self.free].T @ self._branch).tocsc())
        except RuntimeError:
            raise InputError("the lines' reactances cancel out, so DC flows are not determined") from None
        self.shifter_flow = self.branch @ self.angles(np.zeros(len(self.rating))) - self.pushed

    def flows(self, injection: np.ndarray) -> np.ndarray:
        """Line flows for injections (..., port). If those are for the nodes alone, the links are idle."""
        if self.size * len(self.rating) <= _SMALL:
            return injection @ self._all_ptdf[: injection.shape[-1]] + self.shifter_flow
        carried = injection[..., self.size :]
        net = self._entering @ injection.T if carried.size else injection.T
        flows = (self._branch @ self._factor.solve(net[self.free])).T + self.shifter_flow
        if carried.size:
            flows[..., self.links] = carried
        return flows

    def angles(self, flows: np.ndarray) -> np.ndarray:
        """The angles (..., node) behind flows (..., line)."""
        alternating = flows + self.pushed
        alternating[..., self.links] = 0
        angles = np.zeros((*flows.shape[:-1], self.size))
        angles[..., self.free] = self._factor.solve((self.leaving.T @ alternating.T)[self.free]).T
        return angles

    def ptdf(self, lines: np.ndarray) -> np.ndarray:
        """The flow on each of ``lines`` per MW at each port."""
        rows = np.zeros((len(lines), self.size))
        if len(lines):
            rows[:, self.free] = self._factor.solve(self._branch[lines].toarray().T).T
        if len(self.links):
            rows = rows @ self._entering
            rows[:, self.size :] += lines[:, None] == self.links
        rows[np.abs(rows) < _ROUNDING] = 0.0
        return rows

    @cached_property
    def _all_ptdf(self) -> np.ndarray:
        return self.ptdf(np.arange(len(self.rating))).T.copy()

    def pieces(self, lines: np.ndarray) -> np.ndarray:
        """Each node's connected piece, numbered from 0, if only the lines in this mask join nodes."""
        joined = sp.coo_array((np.ones(lines.sum()), (self.start[lines], self.end[lines])), (self.size,) * 2)
        return connected_components(joined, directed=False)[1]

    @cached_property
    def neighbours(self) -> list[list[int]]:
        linked: list[set[int]] = [set() for _ in range(self.size)]
        for start, end in zip(self.start.tolist(), self.end.tolist(), strict=True):
            if start != end:
                linked[start].add(end)
                linked[end].add(start)
        return [sorted(nodes) for nodes in linked]

    def crossing(self, zone_of: np.ndarray) -> np.ndarray:
        """Whether each line joins two zones."""
        return zone_of[self.start] != zone_of[self.end]
