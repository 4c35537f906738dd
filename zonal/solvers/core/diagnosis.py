"""Saying why markets cannot clear, in the user's labels."""

from collections.abc import Sequence

import numpy as np

from zonal.files.text import listing
from zonal.inputs.snapshots import snapshot_label
from zonal.markets.clearing import Balancing, Recourse
from zonal.markets.hour import HourMarkets
from zonal.markets.published import Published, Stage, Uncleared, because, shortage
from zonal.markets.span import Span
from zonal.model.problem import Zoning

_OVERLAP = ". Lower its offers, or set scale_overlapping_offers = true in case.toml"


def scenario_name(hour: HourMarkets, at: int) -> str:
    """A scenario's label, with the units that trip in it."""
    case, available = hour.problem.case, hour.outturn.available
    units = [] if available is None else case.get("unit", case["gen"]).values[available[at] == 0]
    trip = f" (the trip of unit {listing(dict.fromkeys(units), 3)})" if len(units) else ""
    label = hour.problem.scenarios["scenario"].values[at]
    return trip[2:-1] if trip and label == f"outage {units[0]}" else f"scenario {label}{trip}"


def unbalanced(hour: HourMarkets, balancing: Balancing, recourse: Recourse) -> str:
    failed = np.flatnonzero(~recourse.feasible)
    labels = hour.problem.scenarios["scenario"].values[failed]
    cause = because(balancing.blockers(recourse.duals[failed[0]]))
    others = f" (nor can scenario {listing(labels[1:], 10)})" if len(labels) > 1 else ""
    return f"{scenario_name(hour, failed[0])} cannot be balanced, as {cause}{others}"


def why_infeasible(hour: HourMarkets) -> str:
    """The message for a problem that has been proven to have no plan."""
    problem = hour.problem
    if problem.requirement is not None:
        cause = why_uncleared([hour], [Published.plain(hour, problem.zoning, problem.requirement)])
    elif cause := why_uncleared(
        [hour], [Published.plain(hour, Zoning.whole(problem.case), np.zeros((2, 1)))]
    ):
        lead = "no allowed purchase of reserves balances every scenario. With none, "
        cause = lead * (_clears(hour)) + cause
    return f"infeasible: {cause or 'no plan meets all the constraints'}"


def why_uncleared(hours: Sequence[HourMarkets], published: Sequence[Published]) -> str:
    """Which of a span's markets fails under a plan, if any does."""
    try:
        cleared = Span(hours).clear(published)
    except Uncleared as error:
        return _short(hours, published) or f"{error}{_OVERLAP * (error.stage is Stage.UNIT_RANGE)}"
    if hours[0].problem.requirement is not None and (short := _short(hours, published)):
        return short
    for at, (hour, each) in enumerate(zip(hours, cleared, strict=True)):
        balancing = hour.balancing_market()
        if not (recourse := balancing.recourse(each.schedule.dispatch, each.schedule.reserve)).feasible.all():
            return _when(hour, at) + unbalanced(hour, balancing, recourse)
    return ""


def _short(hours: Sequence[HourMarkets], published: Sequence[Published]) -> str:
    causes = (shortage(*pair) for pair in zip(hours, published, strict=True))
    return next((_when(hours[at], at) + cause for at, cause in enumerate(causes) if cause), "")


def _when(hour: HourMarkets, at: int) -> str:
    return "" if hour.problem.day is None else f"at {snapshot_label(hour.problem.day.case, at)}, "


def _clears(hour: HourMarkets) -> bool:
    return bool(hour.day_ahead_market().solve(hour.least[: hour.gens], hour.most[: hour.gens]).feasible.all())
