"""The verifier's own DC power flow, in voltage angles, before and after the loss of a line."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
import xarray as xr
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from zonal.errors import InputError

INTACT = -1  # in place of an outage
_MAX_PAIRS = 100_000_000  # lines x outages
_BLOCK = 256  # lines handled at once
_NO_CIRCULATION = 1e-6  # of a push of about 1 along every line
_NO_DETOUR = 1e-10  # share of a transfer between a line's ends that takes other paths


class Grid:
    """A case's lines by position. A link is a pair of opposite injections, and has no susceptance."""

    def __init__(self, case: xr.Dataset) -> None:
        self.nodes, self.lines = case.indexes["node"], case.indexes["line"]
        count = len(self.lines)
        self.ends = np.stack([self.nodes.get_indexer(case[end].values) for end in ("from_node", "to_node")])
        entries = (np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), self.ends.ravel()))
        self.leaving = sp.csr_array(entries, shape=(count, len(self.nodes)))
        self._studied = case["contingency"].values != 0 if "contingency" in case else np.ones(count, bool)
        self.is_link = case["controllable"].values == 1 if "controllable" in case else np.zeros(count, bool)
        area = self.pieces(~self.is_link)
        self.in_area = sp.eye_array(area.max() + 1, format="csr")[area]  # (node, synchronous area)
        self.references = np.unique(area, return_index=True)[1]  # the first node of each
        # Angles are in hundredths of a radian, so that a flow in MW is their difference over the reactance.
        susceptance = 1 / np.where(self.is_link, np.inf, case["reactance"].values)
        self._per_angle = sp.csr_array(sp.diags_array(susceptance) @ self.leaving)
        self._fixed_flow = -100 * np.deg2rad(case["shift"].values) * susceptance
        try:
            self._admittance = self._grounded(self.leaving.T @ self._per_angle)
        except RuntimeError:
            raise InputError("the lines' reactances cancel out, so DC flows are not determined") from None

    def pieces(self, lines: np.ndarray) -> np.ndarray:
        """Each node's connected part of the grid that has only these lines, given as a mask."""
        kept = self.leaving[np.flatnonzero(lines)]
        return connected_components(sp.csr_array(kept.T @ kept))[1]

    def _grounded(self, laplacian: sp.sparray) -> SuperLU:
        """Factors in which each area's reference node takes up its imbalance."""
        ground = np.bincount(self.references, minlength=len(self.nodes)).astype(float)
        return splu(sp.csc_array(laplacian + sp.diags_array(ground)))

    def injections(self, nodes: np.ndarray) -> sp.csr_array:
        """What one MW of each source at ``nodes``, and then of each link, injects (source, node)."""
        at_nodes = sp.eye_array(len(self.nodes), format="csr")[nodes]
        return sp.vstack([at_nodes, -self.leaving[np.flatnonzero(self.is_link)]], format="csr")

    def flows(self, injection: np.ndarray) -> np.ndarray:
        """Flows (case, line) for injections (case, node)."""
        return self.shifts(injection - self.leaving.T @ self._fixed_flow) + self._fixed_flow

    def shifts(self, change: np.ndarray) -> np.ndarray:
        """What changes of the injections (case, node) do to the flows (case, line)."""
        return (self._per_angle @ self._admittance.solve(change.T)).T

    def sensitivity(self, weights: sp.csr_array) -> np.ndarray:
        """How sums of flows, with ``weights`` (sum, line), move with one MW at each node (sum, node)."""
        return self._admittance.solve((weights @ self._per_angle).toarray().T).T

    @cached_property
    def splitting(self) -> np.ndarray:
        """Whether a line's loss would split its synchronous area, or it is a link.

        Such a line carries no part of any circulation.
        """
        ends = sp.diags_array(1.0 - self.is_link) @ self.leaving
        push = np.random.default_rng(0).normal(size=(len(self.lines), 4))
        circulation = push - ends @ self._grounded(ends.T @ ends).solve(ends.T @ push)
        return self.is_link | (np.abs(circulation).max(axis=1) < _NO_CIRCULATION)

    @cached_property
    def outages(self) -> np.ndarray:
        """The lines whose loss N-1 studies."""
        return np.flatnonzero(self._studied & ~self.splitting)

    @property
    def left_out(self) -> np.ndarray:
        """The lines whose loss N-1 would study, if it did not split the grid."""
        return np.flatnonzero(self._studied & self.splitting)

    @cached_property
    def _taken_over(self) -> np.ndarray:
        """The share of a lost line's flow that goes to each line (line, outage).

        To the rest of the grid, a line is gone once a transfer between its ends equals all that it carries.
        """
        if len(self.lines) * len(self.outages) > _MAX_PAIRS:
            raise InputError(
                f"{len(self.outages):,} outages of {len(self.lines):,} lines are too many to study; "
                "set contingency to 0 on the lines that need no study"
            )
        shares = np.empty((len(self.lines), len(self.outages)))
        for start in range(0, len(self.outages), _BLOCK):
            lost = self.outages[start : start + _BLOCK]
            moved = self.shifts(self.leaving[lost].toarray()).T
            own = lost, np.arange(len(lost))
            for line in self.lines[lost[np.abs(1 - moved[own]) < _NO_DETOUR]]:
                raise InputError(f"without line {line} the reactances cancel out, so N-1 cannot study it")
            moved /= 1 - moved[own]
            moved[own] = -1
            shares[:, start : start + _BLOCK] = moved
        return shares

    def weights(self, lines: np.ndarray, lost: np.ndarray) -> sp.csr_array:
        """The flow on each of ``lines`` once its ``lost`` is gone, as weights on the intact flows."""
        each, out = np.arange(len(lines)), np.flatnonzero(lost != INTACT)
        shares = self._taken_over[lines[out], np.searchsorted(self.outages, lost[out])] if len(out) else []
        entries = np.append(np.ones(len(lines)), shares), (np.append(each, out), np.append(lines, lost[out]))
        return sp.csr_array(entries, shape=(len(lines), len(self.lines)))

    def worst_outages(self, flows: np.ndarray, above: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For flows (case, line), the loss that loads each line most and the flow then, both (case, line).

        Where no loss takes a line over ``above``, they are INTACT and 0. The range of the flows over all
        cases rules out most pairs of a line and an outage, and only the rest are computed.
        """
        lost, after = np.full(flows.shape, INTACT), np.zeros(flows.shape)
        middle, spread = (flows.max(axis=0) + flows.min(axis=0)) / 2, np.ptp(flows, axis=0) / 2
        for start in range(0, len(self.lines), _BLOCK):
            part = slice(start, start + _BLOCK)
            shares = self._taken_over[part]
            reach = np.abs(middle[part, None] + shares * middle[self.outages])
            reach += spread[part, None] + np.abs(shares) * spread[self.outages]
            suspect = reach > above[part, None]
            for at in np.flatnonzero(suspect.any(axis=1)):
                line, outages = start + at, self.outages[suspect[at]]
                flow = flows[:, line, None] + flows[:, outages] * shares[at, suspect[at]]
                worst = np.abs(flow).argmax(axis=1)
                flow = flow[np.arange(len(flows)), worst]
                over = np.abs(flow) > above[line]
                lost[over, line], after[over, line] = outages[worst[over]], flow[over]
        return lost, after
