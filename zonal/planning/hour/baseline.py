"""What today's practice would cost on a plan's own scenarios, for the plan to be held against."""

import time
from contextlib import suppress

import numpy as np

from zonal.errors import InputError
from zonal.markets.hour import HourMarkets
from zonal.markets.published import Published, Uncleared
from zonal.markets.settlement import settle
from zonal.markets.span import Span
from zonal.model.problem import Zoning
from zonal.planning.request import DEFAULT_QUANTILE, Request
from zonal.planning.rule import best_rule
from zonal.scenarios.requirements import quantile_requirements

_TUNING = 15  # times as long as the plain rule takes, at most


def baseline_costs(hour: HourMarkets, spare_seconds: float) -> dict[str, float]:
    """That of the plain rule, which is NaN if its markets fail, and that of the tuned one if there is time.

    One zone buys the sequential model's default requirement, or all there is. Ties go pro rata.
    """
    problem, started, found = hour.problem, time.monotonic(), {"baseline_cost": np.nan}
    zonings = [Zoning.whole(problem.case)]
    with suppress(InputError, Uncleared, ArithmeticError):
        needed = quantile_requirements(problem.case, problem.scenarios, DEFAULT_QUANTILE)
        (cleared,) = Span([hour]).clear([Published.plain(hour, zonings[0], np.array(needed)[:, None])])
        found["baseline_cost"] = float(hour.probability @ settle(hour, cleared.schedule).cost)
    if _TUNING * (time.monotonic() - started) < spare_seconds:
        with suppress(InputError):
            zonings.append(Request(partition="areas").zoning(problem.case))
        with suppress(InputError, Uncleared, ArithmeticError):
            found["tuned_cost"] = best_rule([hour], np.ones(1), zonings, Request().quantiles).cost
    return found
