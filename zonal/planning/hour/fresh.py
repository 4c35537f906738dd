"""How a plan for unknown offers fares on draws that it has not seen, beside the plan for known offers."""

import numpy as np
import xarray as xr

from zonal.markets.draws import Draw, cleared_draws, draws_of, expected_cost
from zonal.markets.published import Published
from zonal.markets.span import Span, spans
from zonal.results.layout import variables
from zonal.scenarios.offers import Use
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Plan

_FRESH = 2.5  # draws for each that was planned on


def on_fresh_draws(hours: list[Hour], plans: list[Plan]) -> list[dict[str, xr.Variable]]:
    """The variables for each hour. With no fresh draws to be had, the gain is that on the planned ones."""
    if (offers := hours[0].problem.offers) is None or hours[0].problem.design == "stochastic":
        return [{} for _ in hours]
    found = []
    for span in spans(hours):
        own, ours = [hours[at] for at in span], [plans[at] for at in span]
        fresh = list(draws_of(own, Use.FRESH, round(_FRESH * offers.count)))
        draws = fresh or list(draws_of(own, Use.PLANNING))
        cost, known = (_costs(own, each, draws) for each in (ours, [plan.known for plan in ours]))
        for at in range(len(span)):
            figures = {"fresh_draws": float(len(fresh))}
            if fresh:
                figures |= {"fresh_cost": _mean(cost[:, at]), "uncleared_share": np.isnan(cost[:, at]).mean()}
            if ours[at].known:
                figures |= {"noise_gain": _mean(known[:, at] - cost[:, at])}
                figures |= {"known_uncleared_share": np.isnan(known[:, at]).mean()}
            found.append(variables(**figures))
    return found


def _costs(hours: list[Hour], plans: list[Plan] | list[Plan | None], draws: list[Draw]) -> np.ndarray:
    pairs = zip(hours, plans, strict=True)
    published = [
        Published.buying(hour, plan.zone_of, plan.reserve, plan.set_aside) for hour, plan in pairs if plan
    ]
    markets, weights = [hour.balancing_market() for hour in hours], [hour.probability for hour in hours]
    cleared = cleared_draws(Span(hours), published, draws) if published else ()
    return np.array(
        [[*map(expected_cost, *pair, markets, weights)] for pair in zip(draws, cleared, strict=False)]
    )


def _mean(values: np.ndarray) -> float:
    """Over the draws in which the markets clear."""
    return float(np.nanmean(values)) if np.isfinite(values).any() else np.nan
