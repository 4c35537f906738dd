"""How a plan fares on other offers than it expects."""

import numpy as np
import xarray as xr

from zonal.inputs.schema import Field, label_coordinate
from zonal.markets.draws import expected_cost
from zonal.markets.hour import HourMarkets
from zonal.scenarios.outcomes import numbers
from zonal.studies.evaluate.reclearing import Recleared
from zonal.studies.layout import by_name, variables

NOISE_FIELDS = by_name(
    Field("draw_cost", ("draw",), "$", "expected total cost in the draw of the offers"),
    Field("draw_failure", ("draw",), "1", "why the markets cannot clear in the draw, if so", text=True),
    Field("uncleared_share", (), "1", "share of the draws in which the markets cannot clear"),
    Field("noise_cost", (), "$", "mean expected total cost of the draws in which they clear"),
)
_STRATA = 100  # scenarios balanced for each draw


def under_other_offers(hour: HourMarkets, cleared: Recleared, cost: np.ndarray) -> dict[str, xr.Variable]:
    """``cost`` is that of the held schedule in each scenario.

    Where there are many scenarios, what a draw changes it by is measured on a sample spread evenly over it.
    """
    sample, weight = _sample(cost, hour.probability)
    market, correction = (
        hour.balancing_market(hour.outturn[sample]),
        hour.probability @ cost - weight @ cost[sample],
    )
    total = correction + np.array(
        [
            expected_cost(hour.with_offers(offers), schedule, market, weight)
            for offers, schedule in cleared.draws
        ]
    )
    failure = np.array([each if isinstance(each, str) else "" for _, each in cleared.draws], dtype=object)
    labels = numbers(len(total)) if cleared.draw_labels is None else cleared.draw_labels
    return variables(
        NOISE_FIELDS,
        draw_cost=total,
        draw_failure=failure,
        uncleared_share=(failure != "").mean(),
        noise_cost=np.nanmean(total) if (failure == "").any() else np.nan,
    ) | {"draw": label_coordinate("draw", labels, "draw of the offers")}


def _sample(cost: np.ndarray, probability: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(cost) <= 3 * _STRATA:
        return np.arange(len(cost)), probability
    order = np.argsort(cost, kind="stable")
    middles = np.searchsorted(np.cumsum(probability[order]), (np.arange(_STRATA) + 0.5) / _STRATA)
    return order[middles], np.full(_STRATA, 1 / _STRATA)
