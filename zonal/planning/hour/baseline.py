"""What today's practice would cost on a plan's own scenarios, for the plan to be held against."""

import numpy as np

from zonal.errors import InputError
from zonal.markets.hour import HourMarkets
from zonal.markets.published import Published, Uncleared
from zonal.markets.settlement import settle
from zonal.markets.span import Span
from zonal.model.problem import Zoning
from zonal.planning.request import DEFAULT_QUANTILE
from zonal.scenarios.requirements import quantile_requirements


def baseline_cost(hour: HourMarkets) -> float:
    """One zone buys the sequential model's default requirement, or all there is. NaN if markets then fail.

    The markets are cleared once, with equal offers split pro rata, so this takes no search.
    """
    problem = hour.problem
    try:
        needed = quantile_requirements(problem.case, problem.scenarios, DEFAULT_QUANTILE)
        (cleared,) = Span([hour]).clear([Published.plain(hour, Zoning.whole(problem.case), np.c_[[*needed]])])
        return float(hour.probability @ settle(hour, cleared.schedule).cost)
    except (InputError, Uncleared, ArithmeticError):
        return np.nan
