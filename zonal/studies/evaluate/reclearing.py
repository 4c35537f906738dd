"""A plan's reserve and day-ahead markets cleared again: on another case, pro rata, and on other offers."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from zonal.inputs.schema import ELEMENTS
from zonal.markets.draws import cleared_draws
from zonal.markets.hour import HourMarkets
from zonal.markets.published import Published, Stage, Uncleared, shortage
from zonal.markets.schedule import Schedule
from zonal.markets.span import Span
from zonal.scenarios.offers import Offers, Use
from zonal.studies.evaluate.held_hours import HeldHour

_PLAN = (
    *("zone_of", "requirement_up", "requirement_down", "set_aside"),
    *("reserve_up", "reserve_down", "dispatch", "wind_dispatch", "flow"),
)


@dataclass
class Recleared:
    """One hour's schedules. Text stands for one that does not exist, and says why."""

    schedule: Schedule
    pro_rata: Schedule | str = "the stochastic model has no markets, and so no tied offers"
    draws: list[tuple[Offers, Schedule | str]] = field(default_factory=list)
    draw_labels: np.ndarray | None = None


def reclear(span: list[HeldHour], on_other_case: bool, draws: int | None) -> list[Recleared]:
    """Neither market sees the scenarios, so on the plan's own case they clear as planned. Raises Uncleared.

    With no noise and no offers given, each of the ``draws`` is the plan's own outcome.
    """
    plans = [_in_order_of(held.case, held.result) for held in span]
    planned = [Schedule.of(plan, held.case) for plan, held in zip(plans, span, strict=True)]
    if "zone_of" not in plans[0]:
        return list(map(Recleared, planned))
    hours, published = [held.markets(_forecast(held.case)) for held in span], list(map(Published.of, plans))
    markets = Span(hours)
    if on_other_case:
        for short in filter(None, map(shortage, hours, published)):
            raise Uncleared(short, Stage.RESERVE)
        planned = [each.schedule for each in markets.clear(published, towards=planned)]
    found = list(map(Recleared, planned))
    for each, split in zip(found, next(cleared_draws(markets, published, [hours], exact=True)), strict=True):
        each.pro_rata = split
    if draws and span[0].offers:
        offers = [held.offers.draws(held.case, Use.EVALUATING, draws) for held in span if held.offers]
        drawn = ([*map(HourMarkets.with_offers, hours, each)] for each in zip(*offers, strict=True))
        schedules = zip(*cleared_draws(markets, published, drawn), strict=True)
        for each, own, outcomes in zip(found, offers, schedules, strict=True):
            each.draws, each.draw_labels = list(zip(own, outcomes, strict=True)), span[0].offers.labels(draws)
    elif draws:
        for each in found:
            each.draws = [({}, each.schedule)] * draws
    return found


def _forecast(case: xr.Dataset) -> xr.Dataset:
    return xr.Dataset(
        {"wind": (("scenario", "farm"), case["forecast"].values[None]), "probability": ("scenario", [1.0])}
    )


def _in_order_of(case: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """The plan on a case with the same grid. Units that are new to it have nothing."""
    plan = result[[name for name in _PLAN if name in result]]
    return plan.reindex({dim: case[dim].values for dim in ELEMENTS if dim in plan.dims}, fill_value=0.0)
