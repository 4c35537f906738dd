"""The best simple rule: an upward and a downward quantile, in one zone or in each of some fixed zones."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from zonal.markets.draws import draws_of
from zonal.markets.hour import HourMarkets
from zonal.markets.published import Published
from zonal.markets.span import spans
from zonal.model.problem import Zoning
from zonal.scenarios.offers import Use
from zonal.scenarios.requirements import requirement_table
from zonal.solvers.tuning.pricing import Lane

QUANTILES = (0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5)
_DRAWS = 40  # of the offers, over all the hours
_UPHILL = 2  # quantiles in a row that save nothing, after which a walk turns back


@dataclass(frozen=True)
class Rule:
    """``cost`` is the hours' expected cost, each times its weight, with any fallback counted."""

    zoning: Zoning
    quantiles: tuple[float, float]
    published: list[Published]
    cost: float


def best_rule(
    hours: Sequence[HourMarkets], weights: np.ndarray, zonings: Sequence[Zoning], plain: tuple[float, float]
) -> Rule:
    """One rule for all the hours, found by walking from the ``plain`` quantiles.

    Raises Uncleared if a day-ahead market cannot clear even with nothing held.
    """
    search = _RuleSearch(hours, weights, np.union1d(QUANTILES, plain))
    return min((search.walk(zoning, plain) for zoning in zonings), key=lambda rule: rule.cost)


class _RuleSearch:
    def __init__(self, hours: Sequence[HourMarkets], weights: np.ndarray, quantiles: np.ndarray) -> None:
        self.hours, self.weights, self.quantiles, self.markets = hours, weights, quantiles, []
        for span in spans(hours):
            own = [hours[at] for at in span]
            draws = list(islice(draws_of(own, Use.PLANNING), max(_DRAWS // len(hours), 1))) or [own]
            self.markets.append((span, Lane(own, lenient=True), draws))

    def walk(self, zoning: Zoning, start: tuple[float, float]) -> Rule:
        """Move one quantile at a time, for as long as that saves anything."""
        problems = (hour.problem for hour in self.hours)
        tables = [
            requirement_table(each.case, each.scenarios, self.quantiles, zoning.fixed) for each in problems
        ]
        tried: dict[tuple[int, ...], Rule] = {}

        def cost(at: np.ndarray) -> float:
            if (key := tuple(at.tolist())) not in tried:
                pairs = zip(self.hours, tables, strict=True)
                published = [Published.plain(hour, zoning, table[[0, 1], at]) for hour, table in pairs]
                up, down = self.quantiles[at].tolist()
                tried[key] = Rule(zoning, (up, down), published, self._cost(published))
            return tried[key].cost

        best, before = np.searchsorted(self.quantiles, start), None
        while before is not best:
            before = best
            for step in np.array([[0, 1], [0, -1], [1, 0], [-1, 0]]):
                at = best + step
                while abs(at - best).sum() <= _UPHILL and ((at >= 0) & (at < len(self.quantiles))).all():
                    best = at if cost(at) < cost(best) else best
                    at = at + step
        return tried[tuple(best.tolist())]

    def _cost(self, published: list[Published]) -> float:
        return sum(
            self.weights[span]
            @ np.mean([lane.price([published[at] for at in span], draw, None).cost for draw in draws], axis=0)
            for span, lane, draws in self.markets
        )
