"""What a published plan costs in each of some draws of the offers."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from zonal.markets.clearing import Balancing
from zonal.markets.hour import HourMarkets
from zonal.markets.published import Published, Uncleared
from zonal.markets.schedule import Schedule
from zonal.markets.settlement import scenario_costs
from zonal.markets.span import Span, Ties
from zonal.scenarios.offers import Use

Draw = Sequence[HourMarkets]  # a span's hours under one draw of the offers


def draws_of(hours: Draw, use: Use, count: int | None = None) -> Iterable[Draw]:
    """The hours under each draw of their offers. Known offers have no draws."""
    each = [
        map(hour.with_offers, offers.draws(hour.problem.case, use, count))
        for hour in hours
        if (offers := hour.problem.offers) is not None
    ]
    return zip(*each, strict=True)


def cleared_draws(
    span: Span, published: Sequence[Published], draws: Iterable[Draw], exact: bool = False
) -> Iterator[Sequence[Schedule | str]]:
    """For each draw, each hour's schedule or why the markets fail. Only an ``exact`` one is unique."""
    for draw in draws:
        try:
            yield [
                each.schedule
                for each in span.clear(published, draw, ties=Ties.ALL if exact else Ties.THAT_COST)
            ]
        except Uncleared as error:
            yield [str(error)] * len(draw)


def expected_cost(
    hour: HourMarkets, schedule: Schedule | str, market: Balancing, weights: np.ndarray
) -> float:
    """Over the scenarios of a ``market`` that is kept warm. NaN if there is no schedule."""
    return np.nan if isinstance(schedule, str) else float(weights @ scenario_costs(hour, schedule, market)[0])
