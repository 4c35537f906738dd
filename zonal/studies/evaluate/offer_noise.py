"""How a plan fares when reserve is offered at other prices than it expects."""

import numpy as np
import xarray as xr

from zonal.errors import NoPlanError
from zonal.inputs.schema import Field, label_coordinate
from zonal.markets.hour import HourMarkets
from zonal.markets.published import Published
from zonal.markets.schedule import Schedule
from zonal.markets.settlement import settle
from zonal.markets.span import clear
from zonal.studies.layout import by_name, variables

NOISE_FIELDS = by_name(
    Field("draw_cost", ("draw",), "$", "expected total cost at the drawn reserve prices"),
    Field("draw_failure", ("draw",), "1", "why the markets cannot clear at those prices, if so", text=True),
    Field("uncleared_share", (), "1", "share of the draws in which the markets cannot clear"),
    Field("noise_cost", (), "$", "mean expected total cost of the draws in which they clear"),
)
_STRATA = 100  # scenarios balanced for each draw


def under_offer_noise(
    hour: HourMarkets,
    published: Published,
    planned: Schedule,
    held: Schedule,
    cost: np.ndarray,
    factors: np.ndarray,
) -> dict[str, xr.Variable]:
    """Clear the markets with the reserve prices times each of ``factors`` (draw, direction, gen).

    ``cost`` is that of the ``held`` schedule in each scenario. What a draw changes it by is measured on
    a sample spread evenly over that cost, where there are many scenarios.
    """
    market, (sample, weight) = hour.day_ahead_market(), _sample(cost, hour.probability)
    outturn, correction = hour.outturn[sample], hour.probability @ cost - weight @ cost[sample]
    # Other prices often buy the same reserve, and then the energy markets do the same.
    energy = {held.key: weight @ cost[sample] - held.reserve_cost(hour)}
    total, failure = np.full(len(factors), np.nan), np.full(len(factors), "", dtype=object)
    for draw, (up, down) in enumerate(hour.problem.offer_price * factors):
        offers = hour.with_offers(reserve_up_cost=up, reserve_down_cost=down)
        try:
            schedule = clear(offers, published, planned, market)
        except NoPlanError as error:
            failure[draw] = str(error)
            continue
        if (key := schedule.key) not in energy:
            energy[key] = weight @ settle(hour, schedule, outturn).cost - schedule.reserve_cost(hour)
        total[draw] = up @ schedule.reserve[0] + down @ schedule.reserve[1] + energy[key] + correction
    cleared = failure == ""
    return variables(
        NOISE_FIELDS,
        draw_cost=total,
        draw_failure=failure,
        uncleared_share=1 - cleared.mean(),
        noise_cost=total[cleared].mean() if cleared.any() else np.nan,
    ) | {"draw": label_coordinate("draw", range(1, len(factors) + 1), "draw of reserve prices")}


def _sample(cost: np.ndarray, probability: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(cost) <= 3 * _STRATA:
        return np.arange(len(cost)), probability
    order = np.argsort(cost, kind="stable")
    middles = np.searchsorted(np.cumsum(probability[order]), (np.arange(_STRATA) + 0.5) / _STRATA)
    return order[middles], np.full(_STRATA, 1 / _STRATA)
