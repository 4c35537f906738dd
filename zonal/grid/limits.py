"""The limits on flows, in the intact grid and after each outage that is studied.

A *watch* is one line in one state of the grid, numbered ``state * lines + line`` with the intact grid as
state 0. A *limit* is one side of a watch: ``2 * watch`` forward, and ``2 * watch + 1`` backward. There can
be millions, so they are named by these numbers and never listed whole.
"""

import numpy as np
import scipy.sparse as sp

from zonal.grid.network import Network
from zonal.grid.outages import Outages

NONE = np.zeros(0, dtype=int)
TIGHT = 1e-6  # MW of slack that counts as none, a little above the LPs' own tolerance
_CHUNK = 2_000_000  # flows worked out at once
_MOST_TRACED = 50_000_000  # limits x ports for which the reach of injections is worked out


class Limits:
    def __init__(self, labels: np.ndarray, network: Network, outages: Outages | None) -> None:
        self.labels, self.lines, self.network = labels, len(labels), network
        self.outages = outages if outages is not None and len(outages.lines) else None

    def after_outage(self, limits: np.ndarray) -> np.ndarray:
        return limits >= 2 * self.lines

    def line(self, limits: np.ndarray) -> np.ndarray:
        return limits // 2 % max(self.lines, 1)

    def rating(self, limits: np.ndarray) -> np.ndarray:
        line = self.line(limits)
        if self.outages is None:
            return self.network.rating[line]
        return np.where(self.after_outage(limits), self.outages.rating[line], self.network.rating[line])

    def towards(self, flows: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """The flow towards each limit, for intact flows (..., line)."""
        line, lost, factor = self._mix(limits)
        after = flows[..., line] if self.outages is None else flows[..., line] + factor * flows[..., lost]
        return after * (1 - 2 * (limits % 2))

    def weights(self, limits: np.ndarray) -> sp.csr_array:
        """``towards`` as a matrix (limit, line)."""
        line, lost, factor = self._mix(limits)
        each = sp.eye_array(self.lines, format="csr")
        after = each[line] + sp.diags_array(factor) @ each[lost]
        return sp.csr_array(sp.diags_array(1.0 - 2 * (limits % 2)) @ after)

    def ptdf(self, limits: np.ndarray) -> np.ndarray:
        """The flow towards each limit per MW at each port."""
        line, lost, factor = self._mix(limits)
        rows = self.network.ptdf(line)
        if factor.any():
            rows += factor[:, None] * self.network.ptdf(lost)
        return rows * (1 - 2 * (limits % 2))[:, None]

    def rows(
        self, limits: np.ndarray, matrix: sp.csr_array, constant: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The flows towards ``limits`` in the same form as the injections ``matrix @ x + constant``."""
        factors = self.ptdf(limits)
        return factors @ matrix, factors @ constant + self.towards(self.network.shifter_flow, limits)

    def lost(self, limits: np.ndarray) -> np.ndarray:
        """The line that is out, for limits after an outage."""
        return self._mix(limits)[1]

    def name(self, limit: int) -> str:
        one = np.array([limit])
        line, lost = self.labels[self.line(one)[0]], self.labels[self.lost(one)[0]]
        return f"{line} after the loss of {lost}" if self.after_outage(one)[0] else line

    def tightest(
        self, flows: np.ndarray, within: np.ndarray | float = np.inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each line's least spare MW over intact flows (case, line), and the limit at which that is.

        Where more than ``within`` is spare, the answer may be any value that is no less than ``within``.
        """
        high, low = flows.max(axis=0), flows.min(axis=0)
        spare = self.network.rating - np.maximum(high, -low)
        limit = 2 * np.arange(self.lines) + (-low > high)
        if self.outages is not None:
            rating = self.outages.rating
            needed = np.where(np.isfinite(rating), np.minimum(within, spare), 0)
            after, at = self.worst_outages(flows, rating - needed)
            tighter = (at >= 0) & (rating - np.abs(after) < spare)
            spare = np.where(tighter, rating - np.abs(after), spare)
            limit = np.where(
                tighter, 2 * ((at + 1) * self.lines + np.arange(self.lines)) + (after < 0), limit
            )
        return spare, limit

    def worst_outages(self, flows: np.ndarray, above: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each line's largest flow after any outage in any case, and that outage's position.

        The position may be -1 for a line that never carries more than ``above``.
        """
        assert self.outages is not None
        lost, factors = self.outages.lines, self.outages.factors
        high, low = flows.max(axis=0), flows.min(axis=0)
        middle, half = (high + low) / 2, (high - low) / 2
        reach = np.abs(middle[:, None] + factors * middle[lost])
        if len(flows) > 1:
            reach += half[:, None] + np.abs(factors) * half[lost]
        reach[lost, np.arange(len(lost))] = -np.inf
        each, at = np.arange(self.lines), reach.argmax(axis=1)
        after = _largest(flows[:, each] + factors[each, at] * flows[:, lost[at]])
        at[reach[each, at] <= above] = -1
        if len(flows) > 1:
            lines, others = np.nonzero(reach > np.maximum(np.abs(after), above)[:, None] + 1e-9)
            for part in np.array_split(np.arange(len(lines)), 1 + len(lines) * len(flows) // _CHUNK):
                line, other = lines[part], others[part]
                found = _largest(flows[:, line] + factors[line, other] * flows[:, lost[other]])
                order = np.flatnonzero(np.abs(found) > np.abs(after[line]))
                order = order[np.argsort(np.abs(found[order]), kind="stable")]
                after[line[order]], at[line[order]] = found[order], other[order]
        return after, at

    def fillable(self, low: np.ndarray, high: np.ndarray, aside: np.ndarray) -> np.ndarray:
        """The limits that balanced injections (node) from ``low`` to ``high`` may fill, with ``aside`` held.

        No others can ever bind or be priced.
        """
        reach = self.reach(np.arange(2 * self.lines), low, high).reshape(-1, 2)
        limits = self._near(reach[:, 0], -reach[:, 1], aside + TIGHT)
        if self.outages is None or len(limits) * self.network.ports > _MOST_TRACED:
            return limits
        return limits[self.reach(limits, low, high) >= self.rating(limits) - aside[self.line(limits)] - TIGHT]

    def reach(self, limits: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The most flow towards each limit from injections that balance in total, and links at their best."""
        network, free = self.network, np.flatnonzero(high > low)
        reach = self.towards(network.shifter_flow, limits)
        for part in np.array_split(np.arange(len(limits)), 1 + len(limits) // 500):
            rows, on_links = np.split(self.ptdf(limits[part]), [network.size], axis=1)
            order = np.argsort(-rows[:, free], axis=1)
            span = (high - low)[free][order]
            used = (-low.sum() - span.cumsum(axis=1) + span).clip(0, span)
            reach[part] += rows @ low + (np.take_along_axis(rows[:, free], order, axis=1) * used).sum(axis=1)
            reach[part] += np.abs(on_links) @ network.rating[network.links]
        return reach

    def _near(self, high: np.ndarray, low: np.ndarray, early: np.ndarray) -> np.ndarray:
        """The limits that intact flows between ``low`` and ``high`` may come within ``early`` MW of."""
        rating = self.network.rating
        found = [np.flatnonzero(np.column_stack([high, -low]).ravel() >= np.repeat(rating - early, 2))]
        if self.outages is not None:
            lost, factors = self.outages.lines, self.outages.factors
            high, low = np.minimum(high, rating), np.maximum(low, -rating)
            middle = (high + low)[:, None] / 2 + factors * (high + low)[lost] / 2
            half = (high - low)[:, None] / 2 + np.abs(factors) * (high - low)[lost] / 2
            # An outage that leaves a line alone adds nothing to the line's own limit, or to the first such.
            alone = factors == 0
            lower_rated = self.outages.rating < rating
            alone[lower_rated, alone[lower_rated].argmax(axis=1)] = False
            alone[lost, np.arange(len(lost))] = True
            for side, sign in enumerate((1, -1)):
                line, at = np.nonzero(
                    (sign * middle + half >= (self.outages.rating - early)[:, None]) & ~alone
                )
                found.append(2 * ((at + 1) * self.lines + line) + side)
        return np.concatenate(found)

    def _mix(self, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each limit's line, the line that is lost, and the share of that one's flow which it takes."""
        state, line = np.divmod(limits // 2, max(self.lines, 1))
        if self.outages is None:
            return line, line, np.zeros(len(line))
        return line, self.outages.lines[state - 1], self.outages.factors[line, state - 1] * (state > 0)


def _largest(flows: np.ndarray) -> np.ndarray:
    """Each column's entry that is furthest from zero."""
    high, low = flows.max(axis=0), flows.min(axis=0)
    return np.where(-low > high, low, high)
