"""What a published plan costs over draws of the offers, and how that moves with its figures.

An hour's *figures* are its requirements (direction, zone) and then each line's set-aside.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from zonal.markets.clearing import Recourse
from zonal.markets.draws import Draw
from zonal.markets.hour import HourMarkets
from zonal.markets.published import Published
from zonal.markets.schedule import Schedule
from zonal.markets.settlement import scenario_costs
from zonal.markets.span import Cleared, Span, Ties

Towards = Sequence[Schedule | None] | None
_LANES = 2  # whatever the threads, so that the outcome does not depend on them
_STEP = 1e-3  # MW of a requirement, to see which units are marginal


@dataclass(frozen=True)
class Priced:
    """Arrays by hour, with slopes by figure. ``violation`` is about the MW by which the markets fail.

    The cost is not ``sound`` if it leaves out a scenario that cannot be balanced. ``awards`` and the cost's
    slope ``on_awards`` are (hour, direction, gen). Over draws, those and the violations are by draw first.
    """

    cost: np.ndarray
    sound: np.ndarray
    slope: np.ndarray
    violation: np.ndarray
    violation_slope: np.ndarray
    awards: np.ndarray
    on_awards: np.ndarray
    flow: np.ndarray

    @classmethod
    def over(cls, draws: list["Priced"], counted: int) -> "Priced":
        """The mean cost of the first draws. The others need only clear."""
        each = {name: np.array([getattr(draw, name) for draw in draws]) for name in vars(draws[0])}
        means = {name: each[name][:counted].mean(axis=0) for name in ("cost", "slope", "flow")}
        means |= {name: each[name][:counted] for name in ("awards", "on_awards")}
        means["sound"] = np.asarray(each["sound"][:counted].all(axis=0))
        return cls(**each | means)


def figures(published: Published) -> np.ndarray:
    return np.append(published.requirement, published.set_aside)


class Pricer:
    """One span's warm markets. Where they fail, a ``lenient`` one counts the fallback's cost.

    ``spread`` maps a function over the lanes, and ``check`` raises to stop the work.
    """

    def __init__(
        self, hours: Draw, lenient: bool, spread: Callable[..., Iterator], check: Callable[[], None]
    ) -> None:
        self._spread, self._check = spread, check
        self._hours, self._lenient = hours, lenient
        self.lanes = [Lane(hours, lenient)]

    def each(
        self, published: Sequence[Published], draws: list[Draw], towards: Towards = None
    ) -> list[Priced]:
        if len(draws) >= _LANES > len(self.lanes):
            self.lanes += [Lane(self._hours, self._lenient) for _ in range(1, _LANES)]

        def work(lane: int) -> list[Priced]:
            found = []
            for draw in draws[lane :: len(self.lanes)]:
                self._check()
                found.append(self.lanes[lane].price(published, draw, towards))
            return found

        parts = list(self._spread(work, range(len(self.lanes))))
        return [parts[at % len(parts)][at // len(parts)] for at in range(len(draws))]


class Lane:
    def __init__(self, hours: Draw, lenient: bool) -> None:
        self.span, self.lenient = Span(hours), lenient
        self.balancing = [hour.balancing_market() for hour in hours]
        day = hours[0].problem.day
        self._durations = (np.ones(1) if day is None else day.case["duration"].values)[:, None, None]

    def price(self, published: Sequence[Published], draw: Draw, towards: Towards) -> Priced:
        cleared = self.span.clear(
            published, draw, towards=towards, fall_back=True, ties=Ties.ALL if towards else Ties.ROUGH
        )
        cost, slope, violation, violation_slope = map(
            np.array, zip(*map(self._balance, draw, cleared, range(len(draw))), strict=True)
        )
        released = np.array([each.awarded > each.schedule.reserve for each in cleared])
        released_aside = np.array([each.released_aside > 0 for each in cleared])
        on_awards, on_aside = self._through_market(slope)
        on_awards = on_awards * ~released + [hour.problem.offer_price for hour in draw]
        worse, worse_aside = 0 * on_awards, 0 * on_aside
        if violation.any():
            worse, worse_aside = self._through_market(violation_slope)
        sound = self.lenient | (violation == 0)
        if not self.lenient and any(each.released for each in cleared):
            violation = np.array([each.released for each in cleared])
            worse, worse_aside = self.span.blame()
        marginal = [_marginal(hour, each) for hour, each in zip(draw, published, strict=True)]

        def on_figures(awards: np.ndarray, aside: np.ndarray) -> np.ndarray:
            return np.hstack([np.einsum("hdg,hdgz->hdz", awards, marginal).reshape(len(draw), -1), aside])

        return Priced(
            cost,
            sound,
            on_figures(on_awards, on_aside * ~released_aside),
            violation,
            on_figures(worse, worse_aside),
            np.array([each.awarded for each in cleared]),
            on_awards,
            np.array(
                [hour.problem.flows(each.schedule.output) for hour, each in zip(draw, cleared, strict=True)]
            ),
        )

    def _through_market(self, slope: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From slopes on the dispatch and the two reserves to those on the reserves and the set-aside."""
        on_reserves, on_aside = self.span.auction.response((self._durations * slope)[:, 0])
        return slope[:, 1:] + on_reserves / self._durations, on_aside / self._durations[:, 0]

    def _balance(
        self, hour: HourMarkets, cleared: Cleared, at: int
    ) -> tuple[float, np.ndarray, float, np.ndarray]:
        """The hour's cost and its violation, each with slopes on the dispatch and the two reserves."""
        costs, recourse = scenario_costs(hour, cleared.schedule, self.balancing[at], stand_in=self.lenient)
        failed, firm = ~recourse.feasible, hour.outturn.firm
        weights = hour.probability * np.where(failed, hour.problem.case.attrs["shed_cost"] * self.lenient, 1)
        if self.lenient:
            failed &= False if firm is None else firm != 0
        slope = _slope(hour, recourse, weights)
        if len(hour.trading_stores):
            slope[0] -= hour.probability @ hour.unpaid(hour.outturn)
        cost = hour.probability @ costs + cleared.wasted(hour)
        return (
            cost,
            slope,
            failed @ recourse.cost,
            _slope(hour, recourse, failed) if failed.any() else 0 * slope,
        )


def _slope(hour: HourMarkets, recourse: Recourse, weights: np.ndarray) -> np.ndarray:
    return -recourse.cut_rows(weights[None], hour.problem.offer).reshape(3, -1)


def _marginal(hour: HourMarkets, published: Published) -> np.ndarray:
    """Each unit's share (direction, gen, zone) in the last MW that its zone requires, and in the next."""
    zone_of, zones = published.zone_of, np.arange(len(published.zones))
    less, more = (hour.merit.awards(published.requirement + step, zone_of) for step in (-_STEP, _STEP))
    shares = (more - less)[:, :, None] * (zone_of[hour.merit.node][:, None] == zones)
    return shares / shares.sum(axis=1, keepdims=True).clip(min=_STEP / 2)
