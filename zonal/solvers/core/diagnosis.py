"""Saying why markets cannot clear, in the user's labels."""

import numpy as np

from zonal.files.text import listing
from zonal.markets.clearing import Balancing, Recourse
from zonal.markets.hour import HourMarkets
from zonal.markets.published import Published, Stage, Uncleared, because, clear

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
    required = hour.problem.requirement
    try:
        schedule = clear(hour, Published.one_zone(hour, required or (0, 0)))
    except Uncleared as error:
        return f"infeasible: {error}{_OVERLAP * (error.stage is Stage.UNIT_RANGE)}"
    balancing = hour.balancing_market()
    if (recourse := balancing.recourse(schedule.dispatch, schedule.reserve)).feasible.all():
        return "infeasible: no plan meets all the constraints"
    lead = "" if required else "no allowed purchase of reserves balances every scenario. With none, "
    return f"infeasible: {lead}{unbalanced(hour, balancing, recourse)}"
