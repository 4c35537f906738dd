"""Choosing among plans that cost the same."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zonal.planning.outcome import clear_day_ahead
from zonal.solvers.core.hour import TIGHT, Hour
from zonal.solvers.core.progress import Plan


def tidied(hour: Hour, plan: Plan) -> Plan:
    """The same outcome, with free zones numbered by their first node and no needless set-aside."""
    zone_of = plan.zone_of if hour.problem.zoning.fixed is not None else pd.factorize(plan.zone_of)[0]
    held = np.where(plan.set_aside > 10 * TIGHT, plan.set_aside, 0)
    cost = hour.day_ahead.cost[hour.unit_columns] @ plan.output
    for line in np.flatnonzero(held):
        without = np.where(np.arange(len(held)) == line, 0, held)
        if clear_day_ahead(hour, plan.reserve, without)[0] >= cost - 1e-9 * abs(cost) - 1e-5:
            held = without
    return replace(plan, zone_of=zone_of, set_aside=held)


def tidied_block(hours: list[Hour], plans: list[Plan], seconds: float = np.inf) -> list[Plan]:
    """The same outcomes for hours that share a partition."""
    return [tidied(hour, plan) for hour, plan in zip(hours, plans, strict=True)]
