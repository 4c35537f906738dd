"""The verifier's own DC power flow and dispatch LP, in voltage angles.

It shares nothing with the solvers, which work with PTDFs, linopy and their own simplex.
"""

import highspy
import numpy as np
import scipy.sparse as sp
import xarray as xr
from scipy.sparse.linalg import splu

# A plan may sit exactly on its limits, so each is widened by this many MW. What that saves is added back.
_GIVE = 5e-6


class Grid:
    def __init__(self, case: xr.Dataset) -> None:
        self.nodes = case.indexes["node"]
        lines = case.sizes["line"]
        self.ends = np.stack([self.nodes.get_indexer(case[end].values) for end in ("from_node", "to_node")])
        entries = (np.repeat([1.0, -1.0], lines), (np.tile(np.arange(lines), 2), self.ends.ravel()))
        self.leaving = sp.csr_array(entries, shape=(lines, len(self.nodes)))
        # Angles are in hundredths of a radian, so that a flow in MW is their difference over the reactance.
        self.per_angle = sp.diags_array(1 / case["reactance"].values) @ self.leaving
        self.fixed_flow = -100 * np.deg2rad(case["shift"].values) / case["reactance"].values

    def place(self, labels: np.ndarray) -> sp.csc_array:
        """The matrix (node, item) that puts items at the nodes with these labels."""
        return sp.eye_array(len(self.nodes), format="csc")[:, self.nodes.get_indexer(labels)]

    def flows(self, injection: np.ndarray) -> np.ndarray:
        """Flows (case, line) for injections (case, node). The last node is the reference."""
        admittance = sp.csc_array(self.leaving.T @ self.per_angle)[:-1, :-1]
        angles = splu(admittance).solve((injection - self.leaving.T @ self.fixed_flow).T[:-1])
        return (sp.csc_array(self.per_angle)[:, :-1] @ angles).T + self.fixed_flow


class Dispatch:
    """The cheapest supply from ``sources`` (node, source) that meets demand within line limits."""

    def __init__(
        self, grid: Grid, sources: sp.csc_array, cost: np.ndarray, demand: np.ndarray, limit: np.ndarray
    ) -> None:
        nodes, rated = len(grid.nodes), np.isfinite(limit)
        balance = demand + grid.leaving.T @ grid.fixed_flow
        matrix = sp.block_array(
            [[sources, -grid.leaving.T @ grid.per_angle], [None, sp.csr_array(grid.per_angle)[rated]]],
            format="csc",
        )
        free = np.append(np.full(nodes - 1, np.inf), 0)
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = np.append(cost, np.zeros(nodes))
        lp.col_lower_, lp.col_upper_ = np.append(0 * cost, -free), np.append(0 * cost, free)
        lp.row_lower_ = np.append(balance, (-limit - _GIVE - grid.fixed_flow)[rated])
        lp.row_upper_ = np.append(balance, (limit + _GIVE - grid.fixed_flow)[rated])
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = (
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex restarts fastest
        self._highs.passModel(lp)
        self._sources, self._nodes = np.arange(len(cost), dtype=np.int32), nodes

    def cheapest(self, lower: np.ndarray, upper: np.ndarray) -> float:
        """The least cost with sources within these bounds. Infinite if they cannot meet demand."""
        self._highs.changeColsBounds(
            len(lower), self._sources, np.minimum(lower, upper) - _GIVE, upper + _GIVE
        )
        for _ in range(2):
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                solution = self._highs.getSolution()
                rents = (
                    np.abs(solution.row_dual[self._nodes :]).sum()
                    + np.abs(solution.col_dual[: len(lower)]).sum()
                )
                return self._highs.getObjectiveValue() + _GIVE * rents
            self._highs.clearSolver()
        return np.inf
