"""Saying why markets cannot clear, in the user's labels."""

import numpy as np

from zonal.files.text import listing
from zonal.markets.clearing import Balancing, Recourse
from zonal.solvers.core.hour import TIGHT, Hour


def _because(lines: list[str]) -> str:
    return (
        f"line {listing(lines, 5)} would be overloaded" if lines else "supply cannot be made to match demand"
    )


def scenario_name(hour: Hour, at: int) -> str:
    """A scenario's label, with the units that trip in it."""
    case, available = hour.problem.case, hour.outturn.available
    units = [] if available is None else case.get("unit", case["gen"]).values[available[at] == 0]
    trip = f" (the trip of unit {listing(dict.fromkeys(units), 3)})" if len(units) else ""
    label = hour.problem.scenarios["scenario"].values[at]
    return trip[2:-1] if trip and label == f"outage {units[0]}" else f"scenario {label}{trip}"


def unbalanced(hour: Hour, balancing: Balancing, recourse: Recourse) -> str:
    failed = np.flatnonzero(~recourse.feasible)
    labels = hour.problem.scenarios["scenario"].values[failed]
    cause = _because(balancing.blockers(recourse.tolls[failed[0]]))
    others = f" (nor can scenario {listing(labels[1:], 10)})" if len(labels) > 1 else ""
    return f"{scenario_name(hour, failed[0])} cannot be balanced, as {cause}{others}"


def why_no_outcome(hour: Hour, reserve: np.ndarray, if_unbalanced: str = "") -> str | None:
    """Why the markets fail once ``reserve`` is awarded, or None if they do not."""
    problem, (low, high) = hour.problem, hour.ranges(reserve)
    if (low > high + TIGHT).any():
        gen = int(np.argmax(low - high))
        return (
            f"unit {problem.case['gen'].values[gen]} is awarded {reserve[0, gen]:g} MW up and "
            f"{reserve[1, gen]:g} MW down, but has a range of only {hour.most[gen] - hour.least[gen]:g} MW. "
            "Lower its offers, or set scale_overlapping_offers = true in case.toml"
        )
    market = hour.market()
    cleared = market.solve(low[: hour.gens], high[: hour.gens])
    if not cleared.feasible[0]:
        lines = market.blockers(cleared.reduced[0, market.width + 1 :])
        around = " around these reserves" if reserve.any() else ""
        return f"the day-ahead market cannot clear{around}, as {_because(lines)}"
    dispatch, balancing = cleared.x[0, hour.day_ahead.units], Balancing(hour.balancing, hour.outturn)
    recourse = balancing.recourse(dispatch - reserve[1], dispatch + reserve[0])
    return None if recourse.feasible.all() else if_unbalanced + unbalanced(hour, balancing, recourse)


def why_infeasible(hour: Hour) -> str:
    """The message for a problem that has been proven to have no plan."""
    problem = hour.problem
    if problem.requirement is None:
        lead = "no allowed purchase of reserves balances every scenario. With none, "
        cause = why_no_outcome(hour, np.zeros_like(problem.offer), if_unbalanced=lead)
    else:
        for direction, needed, offered in zip(
            ("up", "down"), problem.requirement, problem.offer.sum(axis=1), strict=True
        ):
            if needed > offered + TIGHT:
                asked = f"{needed:,.1f} MW of {direction}ward reserve is required"
                return f"infeasible: {asked}, and {offered:,.1f} MW is on offer"
        cause = why_no_outcome(
            hour, hour.merit.awards(np.c_[list(problem.requirement)], np.zeros(hour.network.size, dtype=int))
        )
    return f"infeasible: {cause or 'no plan meets all the constraints'}"
