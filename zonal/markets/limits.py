"""The limits on flows, in the intact grid and after each outage that is studied.

A *watch* is one line in one state of the grid, numbered ``state * lines + line`` with the intact grid as
state 0. A *limit* is one side of a watch: ``2 * watch`` forward, and ``2 * watch + 1`` backward. There can
be millions, so they are named by these numbers and never listed whole.
"""

import numpy as np

from zonal.model.problem import Problem

NONE = np.zeros(0, dtype=int)
_CHUNK = 2_000_000  # flows worked out at once


class Limits:
    def __init__(self, problem: Problem) -> None:
        self.network, self.outages = problem.network, problem.outages
        if self.outages is not None and not len(self.outages.lines):
            self.outages = None
        self.labels = problem.case["line"].values
        self.lines = len(self.labels)

    def line(self, limits: np.ndarray) -> np.ndarray:
        return limits // 2 % max(self.lines, 1)

    def rating(self, limits: np.ndarray) -> np.ndarray:
        line = self.line(limits)
        if self.outages is None:
            return self.network.rating[line]
        return np.where(limits < 2 * self.lines, self.network.rating[line], self.outages.rating[line])

    def towards(self, flows: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """The flow towards each limit, for intact flows (..., line)."""
        line, lost, factor = self._mix(limits)
        after = flows[..., line] if self.outages is None else flows[..., line] + factor * flows[..., lost]
        return after * (1 - 2 * (limits % 2))

    def ptdf(self, limits: np.ndarray) -> np.ndarray:
        """The flow towards each limit per MW injected at each node."""
        line, lost, factor = self._mix(limits)
        rows = self.network.ptdf(line)
        if factor.any():
            rows += factor[:, None] * self.network.ptdf(lost)
        return rows * (1 - 2 * (limits % 2))[:, None]

    def name(self, limit: int) -> str:
        line, lost, _ = self._mix(np.array([limit]))
        return self.labels[line[0]] + f" after the loss of {self.labels[lost[0]]}" * int(
            limit >= 2 * self.lines
        )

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

    def reachable(self, high: np.ndarray, low: np.ndarray, early: np.ndarray) -> np.ndarray:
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
