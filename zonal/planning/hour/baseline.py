"""What today's practice would cost on a plan's own scenarios, for the plan to be held against."""

import numpy as np

from zonal.errors import InputError
from zonal.markets.settlement import Schedule, settle
from zonal.planning.request import DEFAULT_QUANTILE
from zonal.scenarios.requirements import quantile_requirements
from zonal.solvers.core.hour import TIGHT, Hour


def baseline_cost(hour: Hour) -> float:
    """One zone buys the sequential model's default requirement, or all there is. NaN if markets then fail.

    The markets are cleared once, with equal reserve offers split pro rata, so this takes no search.
    """
    problem = hour.problem
    try:
        needed = np.array(quantile_requirements(problem.case, problem.scenarios, DEFAULT_QUANTILE))
        reserve = hour.merit.awards(needed[:, None], np.zeros(hour.network.size, dtype=int))
        low, high = hour.ranges(reserve)
        cleared = hour.market().solve(low[: hour.gens], high[: hour.gens])
        if (low > high + TIGHT).any() or not cleared.feasible[0]:
            return np.nan
        return float(hour.probability @ settle(hour, Schedule(reserve, cleared.x[0, hour.unit_columns])).cost)
    except (InputError, ArithmeticError):
        return np.nan
