"""Choosing among plans that cost the same."""

import time
from dataclasses import replace
from functools import reduce
from itertools import groupby

import numpy as np
import pandas as pd

from zonal.grid.limits import TIGHT
from zonal.markets.published import EASED, clear_day_ahead
from zonal.solvers.borders.choice import Choice
from zonal.solvers.borders.held import choice_for, rule_room
from zonal.solvers.borders.redraw import redraw
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Plan
from zonal.solvers.core.tolerances import COST_NOISE, ROUNDING

GRACE = 1.0  # seconds for the borders where the search has used up the time limit


def tidied_block(hours: list[Hour], plans: list[Plan], seconds: float = np.inf) -> list[Plan]:
    """The same outcomes, with no needless set-aside and the best borders for each block of hours.

    Those move the fewest nodes from a reference, and then have the fewest cross-zonal lines.
    """
    tidied = []
    for _, block in groupby(zip(hours, plans, strict=True), lambda pair: pair[0].problem.block):
        own, found = map(list, zip(*block, strict=True))
        tidied += _tidied(own, found, seconds * len(own) / len(hours))
    return tidied


def _tidied(hours: list[Hour], plans: list[Plan], seconds: float) -> list[Plan]:
    plans = [plan if plan.pinned else _trimmed(hour, plan) for hour, plan in zip(hours, plans, strict=True)]
    zoning = hours[0].problem.zoning
    if zoning.fixed is not None or zoning.zones == 1:
        return plans
    choices = [choice_for(hour.problem, plan) for hour, plan in zip(hours, plans, strict=True)]
    choice = reduce(Choice.also, choices)
    zone_of = redraw(choice, plans[0].zone_of, time.monotonic() + max(seconds, GRACE))
    numbered = pd.factorize(zone_of)[0]
    if zoning.reference is None and (hours[0].problem.rules is None or choice.admits(numbered)):
        zone_of = numbered
    return [replace(plan, zone_of=zone_of) for plan in plans]


def _trimmed(hour: Hour, plan: Plan) -> Plan:
    """Release each line's set-aside where the day-ahead market and the rules can do without."""
    if not plan.set_aside.any():
        return plan
    held = np.where(plan.set_aside > EASED, plan.set_aside, 0)
    prices, market = hour.energy_price, hour.day_ahead_market()
    same_cost = (cost := prices @ plan.output) - ROUNDING * abs(cost) - COST_NOISE
    rules, (fall, rise) = hour.problem.rules, rule_room(hour.problem, plan)
    terms = None if rules is None else rules.terms.get("set_aside")
    for line in np.flatnonzero(held):
        without = np.where(np.arange(len(held)) == line, 0, held)
        change = 0 if terms is None else terms @ (without - plan.set_aside)
        if ((change < fall) | (change > rise)).any():
            continue
        if (
            prices @ clear_day_ahead(hour, plan.reserve, without - TIGHT * (without > 0), market).output
            >= same_cost
        ):
            held = without
    return replace(plan, set_aside=held)
