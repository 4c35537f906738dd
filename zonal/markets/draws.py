"""What a published plan costs in each of some draws of the offers."""

from collections.abc import Iterable, Sequence

import numpy as np

from zonal.markets.clearing import Outturn
from zonal.markets.hour import HourMarkets
from zonal.markets.published import Published, Uncleared
from zonal.markets.schedule import Schedule
from zonal.markets.settlement import scenario_costs
from zonal.markets.span import Span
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


def draw_costs(
    hours: Draw,
    published: Sequence[Published],
    draws: Iterable[Draw],
    samples: Sequence[tuple[Outturn, np.ndarray]] | None = None,
    towards: Sequence[Schedule] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The expected cost (draw, hour), which is NaN where the markets cannot clear, and why not (draw).

    ``samples`` stand in for each hour's scenarios and their probabilities.
    """
    samples = samples or [(hour.outturn, hour.probability) for hour in hours]
    span, costs, failures = Span(hours), [], []
    markets = [hour.balancing_market(outturn) for hour, (outturn, _) in zip(hours, samples, strict=True)]
    for draw in draws:
        try:
            cleared = span.clear(published, draw, towards=towards, rough=not towards)
        except Uncleared as error:
            costs.append([np.nan] * len(hours))
            failures.append(str(error))
            continue
        parts = zip(draw, cleared, markets, samples, strict=True)
        costs.append(
            [
                weight @ scenario_costs(hour, each.schedule, market)[0]
                for hour, each, market, (_, weight) in parts
            ]
        )
        failures.append("")
    return np.reshape(costs, (-1, len(hours))), np.array(failures, dtype=object)
