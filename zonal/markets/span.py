"""The one step that clears the markets under what the operator publishes.

A *span* is the hours that clear together: a day that stores or ramps couple, or else a single hour.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import groupby

import numpy as np

from zonal.grid.limits import TIGHT
from zonal.markets.auctions import DayAuction, HourAuction
from zonal.markets.hour import HourMarkets
from zonal.markets.program import SpanProgram
from zonal.markets.published import EASED, DayAhead, Published, Uncleared, award, eased
from zonal.markets.schedule import Schedule
from zonal.markets.ties import TIED, split_ties


class Ties(Enum):
    """Which day-ahead ties are split. The others stay as they fall, which is faster."""

    ALL = auto()
    THAT_COST = auto()  # only if a generator is in one, as the farms' schedules change no cost
    ROUGH = auto()  # and then not among the many farms of a whole day


@dataclass(frozen=True)
class Cleared:
    """One hour's markets. The ``schedule`` holds the ``awarded`` reserve that was not released."""

    schedule: Schedule
    day_ahead: DayAhead
    awarded: np.ndarray
    released_aside: np.ndarray

    @property
    def released(self) -> float:
        """The MW of awards and set-aside without which alone the day-ahead market could clear."""
        return float((self.awarded - self.schedule.reserve).sum() + self.released_aside.sum())

    def wasted(self, hour: HourMarkets) -> float:
        """What is paid for the awards that were released."""
        return float((hour.problem.offer_price * (self.awarded - self.schedule.reserve)).sum())


def spans(hours: Sequence[HourMarkets]) -> list[list[int]]:
    """The positions of the hours that clear together."""
    together = groupby(range(len(hours)), lambda at: hours[at].problem.day or at)
    return [list(positions) for _, positions in together]


class Span:
    """It stays warm from one plan, and one set of offers, to the next."""

    def __init__(self, hours: Sequence[HourMarkets]) -> None:
        self.hours = hours
        self.auction = HourAuction(hours) if hours[0].problem.day is None else DayAuction(hours)

    def clear(
        self,
        published: Sequence[Published],
        offered: Sequence[HourMarkets] | None = None,
        *,
        towards: Sequence[Schedule | None] | None = None,
        fall_back: bool = False,
        ties: Ties = Ties.ALL,
    ) -> list[Cleared]:
        """Both markets in turn, at the hours' own offers or as ``offered``.

        A zone that requires more than is on offer in it buys all there is. Ties go pro rata, or as near
        ``towards`` a schedule as may be.

        Raises Uncleared if the day-ahead market has no outcome. With ``fall_back``, the fewest MW of awards
        and set-aside are released first that give it one.
        """
        hours, towards = offered or self.hours, towards or [None] * len(published)
        awarded = np.array([award(*each) for each in zip(hours, published, towards, strict=True)])
        asked = np.array([eased(each.set_aside) for each in published])
        reserves, asides = awarded, asked
        try:
            cleared = self.auction.clear(hours, reserves, asides)
        except Uncleared:
            if not fall_back:
                raise
            reserves, asides = self._kept(awarded, asked)
            cleared = self.auction.clear(hours, reserves, asides)
        if ties is Ties.ALL or _generators_tie(hours, cleared, reserves):
            wanted = [None if each is None else each.output for each in towards]
            farms = ties is not Ties.ROUGH or len(hours) == 1
            cleared = split_ties(hours, cleared, reserves, asides, wanted, self.auction.face(), farms)
        return [
            Cleared(Schedule(reserve, each.output, each.stored), each, sold, released)
            for each, reserve, sold, released in zip(cleared, reserves, awarded, asked - asides, strict=True)
        ]

    @cached_property
    def _releasing(self) -> SpanProgram:
        program = SpanProgram(self.hours, rooms=True)
        program.highs.set_cost(np.full(program.reserves.size, -1.0), program.reserves.ravel())
        return program

    def blame(self) -> tuple[np.ndarray, np.ndarray]:
        """What a further MW of each award, and of each line's set-aside, would add to the last release."""
        program, limits = self._releasing, self.hours[0].limits
        slope, (at, watched, _, columns) = 1 + self._released.reduced.clip(max=0), program.watched
        on_aside = np.zeros((len(self.hours), limits.lines))
        np.add.at(on_aside, (at, limits.line(watched)), slope[columns])
        return slope[program.reserves], on_aside

    def _kept(self, awarded: np.ndarray, asides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The most of both that leaves a schedule. Nothing, if there is none even so."""
        program, limits = self._releasing, self.hours[0].limits
        program.bound(program.reserves, 0 * awarded, awarded)
        program.set_aside(asides, kept_at=1.0)
        if (found := program.solve()) is None:
            return 0 * awarded, 0 * asides
        self._released = found
        flows = zip(program.flows(found.x), asides, strict=True)
        spare = np.array([limits.tightest(flow[None], aside)[0] for flow, aside in flows])
        kept = [
            np.where(most < held - TIGHT / 10, (most - EASED).clip(min=0), held)
            for most, held in ((found.x[program.reserves], awarded), (spare, asides))
        ]
        return kept[0], kept[1]


def _generators_tie(hours: Sequence[HourMarkets], cleared: list[DayAhead], reserves: np.ndarray) -> bool:
    """Whether a generator that may move has the price of another, or that of wind."""
    prices = [0.0]
    for hour, each, reserve in zip(hours, cleared, reserves, strict=True):
        low, high = hour.ranges(reserve)
        free = (np.abs(each.reduced) <= TIED) & (high - low > TIGHT)
        free[hour.trading_stores] = free[hour.gens :] = False
        prices += hour.day_ahead.cost[hour.unit_columns[free]].tolist()
    return len(set(prices)) < len(prices)
