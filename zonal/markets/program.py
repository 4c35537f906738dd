"""The reserve and day-ahead markets of hours that clear together, as one warm LP."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from zonal.grid.limits import NONE, TIGHT
from zonal.lp.highs import DEVEX, Highs
from zonal.markets.coupling import Coupling, coupling_of
from zonal.markets.hour import HourMarkets

_LIMITS_PER_ROUND = 20  # in each hour


@dataclass(frozen=True)
class Solution:
    x: np.ndarray
    reduced: np.ndarray
    duals: np.ndarray


class SpanProgram:
    """Its columns are each hour's, then the coupling's ``own``, then any that are added.

    A limit on flows comes in when it is violated, with a column for its line's set-aside. ``watched`` has
    its hour, limit, row and column. Without ``rooms`` the caller bounds each unit's dispatch itself.
    """

    def __init__(self, hours: Sequence[HourMarkets], rooms: bool) -> None:
        first, count, day = hours[0], len(hours), hours[0].problem.day
        self.hours, self.width = hours, len(first.reserve_cost)
        self.durations = np.ones(1) if day is None else day.case["duration"].values.astype(float)
        self.coupling = coupling = Coupling.none(first.gens) if day is None else coupling_of(day)
        self.offsets = self.width * np.arange(count)
        self.reserves = self.offsets[:, None, None] + first.reserve_columns
        self.units = self.offsets[:, None] + first.unit_columns
        self.dispatch = self.units[:, : first.gens]
        self.own = count * self.width + np.arange(len(coupling.lower))
        self.highs = Highs(simplex_dual_edge_weight_strategy=DEVEX)
        self.rows, self.watched = sp.csr_array((0, 0)), np.zeros((4, 0), dtype=int)
        self._aside = np.zeros((count, first.limits.lines))
        self._kept_at: float | None = None
        self.add_columns(
            *(np.concatenate([getattr(h.matrices, end) for h in hours]) for end in ("lower", "upper"))
        )
        self.add_columns(coupling.lower, coupling.upper)

        shared = np.concatenate([self.reserves, self.dispatch[:, None]], axis=1).ravel()
        rows = coupling.on_hours @ self._pick(shared) + coupling.on_own @ self._pick(self.own)
        self.coupling_rows = self.add_rows(rows, coupling.row_lower, coupling.row_upper)
        balance = first.matrices.row_numbers("day_ahead_balance").ravel()
        kept = np.arange(len(first.matrices.row_lower)) if rooms else balance
        sides = (
            np.concatenate([getattr(h.matrices, end)[kept] for h in hours])
            for end in ("row_lower", "row_upper")
        )
        added = self.add_rows(sp.block_diag([first.matrices.rows[kept]] * count, format="csr"), *sides)
        self.balance_rows = added.reshape(count, -1)[:, np.searchsorted(kept, balance)]

    def add_columns(self, lower: np.ndarray, upper: np.ndarray, cost: np.ndarray | None = None) -> np.ndarray:
        rows, first = self.rows.shape
        self.highs.add_columns(lower, upper, cost)
        self.rows.resize((rows, first + len(lower)))
        return first + np.arange(len(lower))

    def add_rows(self, rows: sp.csr_array, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """``rows`` may leave out the last columns."""
        rows, first = sp.csr_array(rows), self.rows.shape[0]
        rows.resize((len(lower), self.rows.shape[1]))
        self.highs.add_rows(rows, lower, upper)
        self.rows = sp.vstack([self.rows, rows], format="csr")
        return first + np.arange(len(lower))

    def delete_rows(self, rows: np.ndarray) -> None:
        """They must have been added by the caller."""
        kept = ~np.isin(np.arange(self.rows.shape[0]), rows)
        self.highs.delete_rows(rows)
        self.rows, self.watched[2] = self.rows[kept], (np.cumsum(kept) - 1)[self.watched[2]]

    def bound(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.highs.bound_columns(columns.ravel(), lower.ravel(), upper.ravel())

    def set_aside(self, aside: np.ndarray, kept_at: float | None = None) -> None:
        """Hold these MW (hour, line) back. With ``kept_at`` they may be released, at that price."""
        self._aside, self._kept_at = aside, kept_at
        self._hold(self.watched)

    def solve(self) -> Solution | None:
        while self.highs.solve_lp():
            found = self.highs.solution()
            x = np.array(found.col_value)
            if not self._watch_violated(x):
                return Solution(x, np.array(found.col_dual), np.array(found.row_dual))
        return None

    def flows(self, x: np.ndarray) -> np.ndarray:
        """As (hour, line)."""
        parts = zip(self.hours, x[: self.width * len(self.hours)].reshape(len(self.hours), -1), strict=True)
        return self.hours[0].network.flows(np.array([hour.day_ahead.injection(own) for hour, own in parts]))

    def _pick(self, columns: np.ndarray) -> sp.csr_array:
        return sp.eye_array(self.rows.shape[1], format="csr")[columns]

    def _hold(self, watched: np.ndarray) -> None:
        at, limits, _, columns = watched
        aside = self._aside[at, self.hours[0].limits.line(limits)]
        self.bound(columns, aside * (self._kept_at is None), aside)
        self.highs.set_cost(np.full(len(columns), -(self._kept_at or 0.0)), columns)

    def _watch_violated(self, x: np.ndarray) -> bool:
        every, at, new = self.hours[0].limits, NONE, NONE
        for position, (flow, aside) in enumerate(zip(self.flows(x), self._aside, strict=True)):
            spare, tightest = every.tightest(flow[None], aside)
            if len(lines := np.flatnonzero(aside - spare > TIGHT)):
                worst = tightest[lines[np.argsort((spare - aside)[lines], kind="stable")]]
                worst = worst[~np.isin(worst, self.watched[1, self.watched[0] == position])][
                    :_LIMITS_PER_ROUND
                ]
                at, new = np.append(at, np.full(len(worst), position)), np.append(new, worst)
        if not len(new):
            return False
        columns = self.add_columns(*np.zeros((2, len(new))))
        flows, offsets = zip(
            *(hour.flow_rows(new[at == h]) for h, hour in enumerate(self.hours)), strict=True
        )
        rows = sp.csr_array(sp.block_diag([sp.csr_array(part) for part in flows]))
        rows.resize((len(new), self.rows.shape[1]))
        most = every.rating(new) - np.concatenate(offsets)
        numbers = self.add_rows(rows + self._pick(columns), np.full(len(new), -np.inf), most)
        self._hold(watched := np.stack([at, new, numbers, columns]))
        self.watched = np.hstack([self.watched, watched])
        return True
