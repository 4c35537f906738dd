"""The limits on flows that the linopy model states: all but those that are provably redundant."""

import numpy as np
import xarray as xr

from zonal.grid.limits import NONE
from zonal.lp.highs import Highs, Status
from zonal.model.problem import Problem

_MARGIN = 1e-7  # MW by which an implied limit may seem exceeded, which is the LP's tolerance
_MAX_LP = 2_000_000  # limits x nodes for which to solve LPs


def day_ahead_limits(problem: Problem) -> np.ndarray:
    """N-1 limits that leave the day-ahead market the same schedules as all would, whatever is set aside."""
    aside = problem.set_aside_cap * (problem.design != "stochastic")
    return _needed(problem, *_day_ahead_range(problem), aside) if problem.n_1 else NONE


def scenario_limits(problem: Problem) -> np.ndarray:
    """N-1 limits that leave every scenario's balancing market the same choices as all would."""
    case, scenarios = problem.case, problem.scenarios
    least, most = _extremes(case["demand"] + scenarios.get("demand_error", 0), "node")
    low, high = _supply(problem, case["p_min"].clip(max=0), case["p_max"].clip(min=0), scenarios["wind"])
    return _needed(problem, low - most, high - least.clip(max=0), 0 * problem.set_aside_cap)


def can_fill(problem: Problem) -> np.ndarray:
    """Whether a schedule and set-aside might fill each rated line of the intact grid, as (side, line)."""
    fillable = problem.limits.fillable(*_day_ahead_range(problem), problem.set_aside_cap)
    return np.isin(2 * problem.network.limited + np.c_[[0, 1]], fillable)


def _day_ahead_range(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    case = problem.case
    least, most = _extremes(case["demand"], "node")
    low, high = _supply(problem, case["p_min"], case["p_max"], case["forecast"])
    return low - most, high - least


def _supply(
    problem: Problem, least: xr.DataArray, most: xr.DataArray, wind: xr.DataArray
) -> tuple[np.ndarray, np.ndarray]:
    most_wind = _extremes(wind, "farm")[1]
    low, high = (
        np.append(_extremes(least, "gen")[0], 0 * most_wind),
        np.append(_extremes(most, "gen")[1], most_wind),
    )
    return problem.supply_range(low, high)


def _extremes(values: xr.DataArray, dim: str) -> tuple[np.ndarray, np.ndarray]:
    """Each element's least and most, over any snapshots and scenarios."""
    others = [other for other in values.dims if other != dim]
    return values.min(others).values, values.max(others).values


def _needed(problem: Problem, low: np.ndarray, high: np.ndarray, aside: np.ndarray) -> np.ndarray:
    """The N-1 limits that injections from ``low`` to ``high`` can fill, less any that the others imply."""
    every = problem.limits
    limits = every.fillable(low, high, aside)
    limits = limits[every.after_outage(limits)]
    if len(limits) and (len(limits) + every.lines) * problem.network.size <= _MAX_LP:
        most = every.reach(limits, low, high) + aside[every.line(limits)]
        worst_first = limits[np.argsort(-most / np.maximum(every.rating(limits), 1), kind="stable")]
        limits = _unimplied(problem, worst_first, low, high, aside)
    return limits[np.lexsort((limits, every.line(limits)))]


def _unimplied(
    problem: Problem, limits: np.ndarray, low: np.ndarray, high: np.ndarray, aside: np.ndarray
) -> np.ndarray:
    """The limits that the ratings and the other limits do not imply, by an LP for each."""
    network, every, held = problem.network, problem.limits, np.flatnonzero(aside)
    listed = np.concatenate([limits, 2 * network.limited, 2 * network.limited + 1])
    rows = np.hstack([every.ptdf(listed), every.line(listed)[:, None] == held])
    most = every.rating(listed) - every.towards(network.shifter_flow, listed)
    carried, balanced = network.rating[network.links], np.zeros(len(network.balance))
    lp = Highs(presolve="off")
    lp.add_columns(np.concatenate([low, -carried, 0 * held]), np.concatenate([high, carried, aside[held]]))
    lp.add_rows(network.balance, balanced, balanced)

    def state(at: int) -> int:
        lp.add_rows(rows[[at]], np.array([-np.inf]), most[[at]])
        return lp.row_count - 1

    def implied(at: int) -> bool:
        lp.set_cost(-rows[at])
        return lp.run() is Status.OPTIMAL and -lp.objective <= most[at] + _MARGIN

    for at in range(len(limits), len(listed)):
        state(at)
    stated = {at: state(at) for at in range(len(limits)) if not implied(at)}
    for at, row in list(stated.items()):
        lp.bound_row(row, -np.inf, np.inf)
        if implied(at):
            del stated[at]
        else:
            lp.bound_row(row, -np.inf, most[at])
    return limits[list(stated)]
