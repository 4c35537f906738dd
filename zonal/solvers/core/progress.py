"""What every method shares: the plan, the clock, and the record of the best cost and bound."""

import logging
import time
from collections import Counter
from dataclasses import dataclass

import numpy as np

log = logging.getLogger(__name__)

ANY_PLAN = 1e12  # a gap that the first plan meets


@dataclass(frozen=True)
class Plan:
    """One hour's decisions by position. ``output`` is the day-ahead schedule of units, then farms.

    ``balancing`` (scenario, column of the balancing form) settles that market's ties, if it is given.
    """

    zone_of: np.ndarray
    reserve: np.ndarray
    output: np.ndarray
    set_aside: np.ndarray
    cost: float
    balancing: np.ndarray | None = None


class Stopped(Exception):
    """Time is up, or the user asked to stop. The best plan so far stands."""


def relative_gap(cost: float, bound: float) -> float:
    return max(cost - bound, 0.0) / max(abs(cost), 1.0) if np.isfinite(cost) else np.inf


class Progress:
    """An anytime method's state. ``found`` holds the last few incumbents, each a plan for every hour.

    ``troubles`` counts how often a scenario could not be balanced, with the limit most to blame.
    """

    def __init__(self, gap: float, time_limit: float, quiet: bool = False) -> None:
        self.gap, self.quiet = gap, quiet
        self.started = time.monotonic()
        self.deadline = self.started + time_limit
        self.interrupted = self.timed_out = False
        self.found: list[list[Plan]] = []
        self.cost, self.bound = np.inf, -np.inf
        self.stochastic_costs: list[float] = []
        self.bound_assumption = ""
        self.troubles: Counter[tuple[int, int]] = Counter()
        self.trace: list[tuple[float, float, float]] = []
        self._shown, self._shown_closed = -np.inf, False

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self.deadline - time.monotonic(), 0.0)

    @property
    def stopped_by(self) -> str:
        return "interrupt" if self.interrupted else "time limit" if self.timed_out else ""

    @property
    def closed(self) -> bool:
        return bool(relative_gap(self.cost, self.bound) <= self.gap)

    def cutoff(self, cost: float) -> float:
        """Once no plan can cost less than this, one that costs ``cost`` is within the gap."""
        return cost - 0.99 * self.gap * max(abs(cost), 1.0) if np.isfinite(cost) else cost

    def check(self) -> None:
        if not self.remaining:
            raise Stopped

    def offer(self, plans: list[Plan], cost: float) -> None:
        if cost < self.cost:
            self.found, self.cost = [*self.found[-3:], plans], cost
            self.record()

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        self.record()

    def record(self) -> None:
        bound = min(self.bound, self.cost)
        if not self.trace or self.trace[-1][1:] != (self.cost, bound):
            self.trace.append((self.elapsed, self.cost, bound))
        if self.quiet:
            return
        if self.elapsed >= self._shown + max(1.0, self.elapsed / 20) or self.closed > self._shown_closed:
            self._shown, self._shown_closed = self.elapsed, self.closed
            cost, bound_text = (
                f"{value:,.2f}" if np.isfinite(value) else "-" for value in (self.cost, bound)
            )
            gap = relative_gap(self.cost, bound)
            gap_text = f"{gap:.3%}" if np.isfinite(gap) else "-"
            log.info("%6.1f s   best %13s   bound %13s   gap %7s", self.elapsed, cost, bound_text, gap_text)
