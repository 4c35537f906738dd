"""The DC network. It stays sparse: PTDF rows are computed only for the lines asked for."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
import xarray as xr
from scipy.sparse.linalg import splu

from zonal.errors import InputError

BASE_MVA = 100.0


def node_positions(case: xr.Dataset, variable: str) -> np.ndarray:
    """Positions along ``node`` of the node labels held in a variable such as ``gen_node``."""
    return case.indexes["node"].get_indexer(case[variable].values)


class Network:
    """Flows and topology by position. The first node takes up any imbalance."""

    def __init__(self, case: xr.Dataset) -> None:
        self.size = case.sizes["node"]
        self.start = node_positions(case, "from_node")
        self.end = node_positions(case, "to_node")
        self.rating = case["rating"].values.astype(float)
        self.limited = np.flatnonzero(np.isfinite(self.rating))
        identity = sp.eye_array(self.size, format="csr")
        incidence = identity[self.start] - identity[self.end]
        susceptance = BASE_MVA / case["reactance"].values
        self._branch = (sp.diags_array(susceptance) @ incidence).tocsr()[:, 1:]
        try:
            self._factor = splu((incidence[:, 1:].T @ self._branch).tocsc())
        except RuntimeError:
            raise InputError("the lines' reactances cancel out, so DC flows are not determined") from None
        pushed = susceptance * np.radians(case["shift"].values)
        self.shifter_flow = self._branch @ self._factor.solve((incidence.T @ pushed)[1:]) - pushed

    def flows(self, injection: np.ndarray) -> np.ndarray:
        """Line flows for nodal injections, given as one vector or as a row per scenario."""
        return (self._branch @ self._factor.solve(injection.T[1:])).T + self.shifter_flow

    def ptdf(self, lines: np.ndarray) -> np.ndarray:
        """The flow on each of ``lines`` per MW injected at each node."""
        rows = np.zeros((len(lines), self.size))
        if len(lines):
            rows[:, 1:] = self._factor.solve(self._branch[lines].toarray().T).T
        rows[np.abs(rows) < 1e-11] = 0.0
        return rows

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
