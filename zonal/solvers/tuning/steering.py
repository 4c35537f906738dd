"""Plans for a coupled day at known offers, from its stochastic LP steered towards market outcomes.

What a market could still save on a schedule is linear in it, at given prices. The LP counts that as a cost
with a rising weight, and the markets clear again between steps to give the next prices.
"""

import random
from collections.abc import Iterator, Sequence

import numpy as np

from zonal.markets.auctions import DayAuction
from zonal.markets.published import Published, Uncleared, eased
from zonal.markets.schedule import Schedule
from zonal.markets.span import Span
from zonal.solvers.core.tolerances import ROUGH
from zonal.solvers.tuning.day_master import DayMaster

_WEIGHTS = (0.3, 1.0, 3.0, 10.0, 10.0, 10.0)
_NUDGE = 1e-2  # MW, so that a requirement on the edge of an offer takes the price of either side


def steered(
    master: DayMaster,
    span: Span,
    published: Sequence[Published],
    schedules: Sequence[Schedule],
    rng: random.Random,
) -> Iterator[tuple[list[Published], list[Schedule]]]:
    """Ever nearer to an outcome on the same zones and set-aside, from schedules that need not be one."""
    hours = master.hours
    master.program.set_aside(np.array([eased(each.set_aside) for each in published]))
    for weight in _WEIGHTS[rng.randrange(4) :]:
        nudged = [
            Published.buying(hour, old.zone_of, each.reserve, old.set_aside)
            for hour, old, each in zip(hours, published, schedules, strict=True)
        ]
        for each in nudged:
            each.requirement[:] += np.reshape(
                [rng.choice((-_NUDGE, _NUDGE)) for _ in each.requirement.flat], (2, -1)
            )
        try:
            cleared = span.clear(nudged, towards=schedules, fall_back=True)
        except Uncleared:
            return
        penalty = np.array([hour.day_ahead.cost for hour in hours])
        assert isinstance(span.auction, DayAuction)
        for own, hour, sold, plan, slope in zip(
            penalty, hours, cleared, nudged, span.auction.opportunity(), strict=True
        ):
            price, zone = hour.problem.offer_price, plan.zone_of[hour.merit.node]
            inside = zone[:, None] == np.arange(len(plan.zones))
            margin = ((price * (sold.awarded > 0))[:, :, None] * inside).max(axis=1)
            own[hour.reserve_columns] = price - margin[:, zone] - slope
        if (point := master.solve(ROUGH, weight * penalty)) is None:
            return
        schedules = point.schedules
        yield (
            [
                Published.buying(hour, old.zone_of, each.reserve, old.set_aside)
                for hour, old, each in zip(hours, published, schedules, strict=True)
            ],
            schedules,
        )
