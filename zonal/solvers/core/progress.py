"""What every method shares: the plan, the clock, and the record of the best cost and bound."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from zonal.solvers.core.tolerances import surely_below

log = logging.getLogger(__name__)

ANY_PLAN = 1e12  # a gap that the first plan meets
_KEPT = 4  # incumbents, in case the verifier rejects the last


@dataclass(frozen=True)
class Plan:
    """One hour's decisions by position. ``output`` is the day-ahead schedule of units, then farms.

    ``balancing`` (scenario, column of the balancing form) settles that market's ties, if it is given.

    A plan that was tuned is ``pinned``: each offer must stay in its zone. It brings its day-ahead ``price``
    and what is ``stored``. For offers that are not known, it has its outcome in each of the ``draws``, its
    ``cost`` is their mean, and ``known`` is the plan for known offers.
    """

    zone_of: np.ndarray
    reserve: np.ndarray
    output: np.ndarray
    set_aside: np.ndarray
    cost: float
    balancing: np.ndarray | None = None
    pinned: bool = False
    price: np.ndarray | None = None
    stored: np.ndarray | None = None
    draws: tuple["Plan", ...] = ()
    known: "Plan | None" = None


class Stop(StrEnum):
    """What cut a run short, in the words that results store."""

    NOTHING = ""
    TIME_LIMIT = "time limit"
    INTERRUPT = "interrupt"
    NO_GAIN = "lack of gain"


class Stopped(Exception):
    """Time is up, or the user asked to stop. The best plan so far stands."""


def relative_gap(cost: float, bound: float) -> float:
    return max(cost - bound, 0.0) / max(abs(cost), 1.0) if np.isfinite(cost) else np.inf


class Progress:
    """A run's clock, and all that its sources of plans and bounds have reported.

    They report by ``offer``, ``adopt``, ``prove``, ``prove_ideals`` and ``withdraw``, and set nothing.
    ``incumbents`` are the last few, each a plan for every hour. ``failures`` counts how often a scenario
    could not be balanced, with the limit most to blame.
    """

    def __init__(self, gap: float, time_limit: float, quiet: bool = False) -> None:
        self.gap, self.quiet = gap, quiet
        self._started = time.monotonic()
        self._deadline = self._started + time_limit
        self._interrupt, self.timed_out, self._ended_by = threading.Event(), False, Stop.NOTHING
        self.incumbents: list[list[Plan]] = []
        self.cost, self.bound = np.inf, -np.inf
        self.stochastic_costs: list[float] = []
        self.bound_assumption = ""
        self.failures: Counter[tuple[int, int]] = Counter()
        self.trace: list[tuple[float, float, float]] = []
        self._shown, self._shown_closed = -np.inf, False

    def trial(self, seconds: float, gap: float = ANY_PLAN, quiet: bool = True) -> "Progress":
        """The progress of a run within this one. Ctrl-C stops both."""
        trial = Progress(gap, seconds, quiet)
        trial._started, trial._interrupt = self._started, self._interrupt
        return trial

    @contextmanager
    def lasting(self, seconds: float) -> Iterator[None]:
        """A block that has this much time, whatever the time limit."""
        deadline, self._deadline = self._deadline, time.monotonic() + seconds
        try:
            yield
        finally:
            self._deadline = deadline

    def interrupt(self) -> None:
        self._interrupt.set()

    def finish(self, closed: bool) -> None:
        self.timed_out = not self.remaining and not closed

    def end_search(self, why: Stop) -> None:
        """A search that cannot close its gap has ended."""
        self._ended_by = why

    @property
    def interrupted(self) -> bool:
        return self._interrupt.is_set()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self._deadline - time.monotonic(), 0.0)

    @property
    def stopped_by(self) -> Stop:
        return Stop.INTERRUPT if self.interrupted else Stop.TIME_LIMIT if self.timed_out else self._ended_by

    @property
    def plans(self) -> list[Plan]:
        """The incumbent, or nothing."""
        return self.incumbents[-1] if self.incumbents else []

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
        """These become the incumbent if they are cheaper."""
        if cost < self.cost:
            self.adopt(plans, cost)
            self.record()

    def expect(self, cost: float) -> None:
        """A source has a plan at this cost, and will ``adopt`` its best when it ends."""
        self.cost = cost
        self.record()

    def adopt(self, plans: list[Plan], cost: float) -> None:
        """These become the incumbent whatever they cost."""
        self.incumbents, self.cost = [*self.incumbents, plans][-_KEPT:], cost

    def prove(self, bound: float, assumption: str = "") -> None:
        """No plan costs less, provided that ``assumption`` holds."""
        if bound > self.bound:
            self.bound, self.bound_assumption = bound, assumption
        self.record()

    def prove_ideals(self, costs: ArrayLike, weights: ArrayLike = 1.0, bound: float | None = None) -> None:
        """Each hour's stochastic optimum. They bound every design, unless another ``bound`` is given."""
        ideals = np.atleast_1d(costs)
        self.stochastic_costs = ideals.tolist()
        self.prove(float(np.sum(surely_below(ideals) * weights)) if bound is None else bound)

    def withdraw(self, sure: float) -> None:
        """Take back every bound above one that rests on no assumption."""
        self.bound, self.bound_assumption = sure, ""
        self.trace = [(time, cost, min(bound, sure)) for time, cost, bound in self.trace]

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
