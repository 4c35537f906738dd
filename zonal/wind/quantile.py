"""Reserve requirements from quantiles of the total imbalance, as the sequential model sets them."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from zonal.errors import InputError
from zonal.wind.correlation import copula_correlation, even_normals
from zonal.wind.marginals import Marginals
from zonal.wind.outcomes import Outcomes

_POINTS = 2**18
_SCORES = np.linspace(-5.5, 5.5, 2049)


def quantile_requirements(case: xr.Dataset, scenarios: xr.Dataset, quantile: float) -> tuple[float, float]:
    """Upward and downward requirements in MW that leave ``quantile`` of the imbalances uncovered each way.

    The upward one is at least the net shortfall of every firm scenario, and so the largest unit where
    trips are to be covered.
    """
    if not 0 < quantile <= 0.5:
        raise InputError(
            f"The quantile must be above 0 and at most 0.5, not {quantile:g}. "
            "It is the share of outcomes left uncovered on each side: 0.03 for 3%."
        )
    if "snapshot" in scenarios.dims:
        raise InputError("Quantile requirements are set for one snapshot, and these scenarios cover several.")
    outcomes, levels = Outcomes.of(scenarios), [quantile, 1 - quantile]
    source = scenarios.attrs.get("errors")
    if outcomes.demand_error is not None or source not in (None, "beta"):
        low, high = weighted_quantile(-outcomes.imbalance(case), outcomes.probability, levels)
    elif "wind_variance" in case.attrs and case.sizes["farm"]:
        surplus = _predictive_totals(case) - case["forecast"].values.sum()
        low, high = np.quantile(surplus, levels, method="hazen")
    else:
        total = outcomes.wind.sum(axis=1)
        low, high = weighted_quantile(total, outcomes.probability, levels) - outcomes.probability @ total
    firm = 0.0 if outcomes.firm is None else outcomes.shortfall(case)[outcomes.firm].max(initial=0.0)
    return max(0.0, float(-low), float(firm)), max(0.0, float(high))


def weighted_quantile(values: np.ndarray, probability: np.ndarray, levels: ArrayLike) -> np.ndarray:
    """For each level, the smallest value whose cumulative probability reaches it."""
    order = np.argsort(values)
    cumulative = np.cumsum(probability[order])
    # Ten times 0.01 sums to just under 0.1, and must still count as reaching it.
    return values[order][np.searchsorted(cumulative / cumulative[-1], np.multiply(levels, 1 - 1e-10))]


def _predictive_totals(case: xr.Dataset) -> np.ndarray:
    """Equally likely values of total wind, from a low-discrepancy point set: no seed, and little noise."""
    from scipy.special import ndtr

    marginals = Marginals.from_case(case, case["forecast"].values)
    output_at_score = (marginals.quantile(ndtr(_SCORES)[:, None]) * case["capacity"].values).T
    blocks = even_normals(copula_correlation(case["correlation"].values), _POINTS)
    return np.concatenate([_interpolate(output_at_score, scores).sum(axis=0) for scores in blocks])


def _interpolate(tables: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Each row of ``tables``, given at ``_SCORES``, at that row of ``scores``. Faster than ``np.interp``."""
    position = ((scores - _SCORES[0]) / (_SCORES[1] - _SCORES[0])).clip(0, len(_SCORES) - 1.001)
    cell = position.astype(int)
    left, right = (np.take_along_axis(tables, index, axis=1) for index in (cell, cell + 1))
    return left + (position - cell) * (right - left)
