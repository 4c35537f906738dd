"""Fitting the variance curve and rank correlations to past forecasts and actuals."""

import logging
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.polynomial import polynomial

from zonal.errors import InputError
from zonal.files.netcdf import FORMAT_VERSION
from zonal.inputs.case import load_case
from zonal.scenarios.fitting.coverage import INTERVALS, farm_misses, total_misses
from zonal.scenarios.fitting.months import Months, month_labels, split_months
from zonal.scenarios.fitting.records import History, HistorySource, load_history
from zonal.scenarios.models.correlation import copula_correlation, rank_correlation
from zonal.scenarios.models.marginals import MAX_SPREAD, Marginals

log = logging.getLogger(__name__)

_MIN_PERIODS = 10
_MAX_UNUSABLE = 0.05  # the share of past forecasts at which the curve may fit no Beta distribution


def fit_wind(
    forecasts: HistorySource,
    actuals: HistorySource,
    *,
    capacity: Mapping[str, float] | None = None,
    case: str | Path | xr.Dataset | None = None,
    months: Months | None = None,
    holdout: Months | None = None,
) -> xr.Dataset:
    """Fit a wind model to tables in MW with a row for each time and a column for each farm.

    A farm's capacity comes from ``capacity``, else from ``case``, else it is the largest value seen.
    ``months`` are fitted on and ``holdout`` only checked, each given as 7 or "2020-07". Either defaults to
    the rest; with neither, every fourth month is held out.

    The result has the attribute ``wind_variance`` and the variable ``correlation``, as a case does, and
    the ``coverage`` of the model's central intervals. ``apply_wind_model`` puts it in a case.
    """
    history = load_history(forecasts, actuals, capacity or {}, None if case is None else load_case(case))
    labels = month_labels(history.forecast.index)
    fitted, held = split_months(sorted(set(labels)), months, holdout)
    samples = {"fitted": history.during(labels.isin(fitted))}
    if held:
        samples["held_out"] = history.during(labels.isin(held))
    else:
        log.warning("No month is held out, so coverage is known only on the data that was fitted.")
    if len(samples["fitted"].actual) < _MIN_PERIODS:
        raise InputError(
            f"Only {len(samples['fitted'].actual)} periods in {', '.join(fitted)} have both a forecast and "
            f"an actual. A fit needs at least {_MIN_PERIODS}, and a good one needs months."
        )
    curve = _variance_curve(samples["fitted"])
    rank = _rank_correlations(samples["fitted"], curve)
    model = _model_dataset(history.capacity, rank, samples, curve)
    return model.assign_attrs(fitted_months=" ".join(fitted), held_out_months=" ".join(held))


def _variance_curve(history: History) -> list[float]:
    """Least squares on squared errors, over all farms. A bias counts as error: the mean is the forecast."""
    known = history.actual.notna().to_numpy()
    forecast = history.forecast.to_numpy()[known]
    squared = (history.actual.to_numpy()[known] - forecast) ** 2
    limit = forecast * (1 - forecast)
    if not limit.any():
        raise InputError("Every forecast is 0 or at capacity, where the wind model has no variance to fit.")
    curve, _, terms, _ = np.linalg.lstsq(polynomial.polyvander(forecast, 2), squared)
    spread = Marginals.from_curve(forecast, curve.tolist()).asked_spread
    unusable = np.mean((spread < 0) | (spread > MAX_SPREAD))
    if terms == 3 and unusable <= _MAX_UNUSABLE:
        return [_rounded(coefficient) for coefficient in curve]
    # The only quadratics that suit a Beta at every forecast are multiples of f (1 - f).
    reason = f"fits no Beta distribution at {unusable:.0%} of the forecasts"
    log.warning(
        "The best free quadratic %s, so the variance is fitted as k f (1 - f).",
        reason if terms == 3 else "is not determined by so few distinct forecasts",
    )
    share = _rounded(min(limit @ squared / (limit @ limit), MAX_SPREAD))
    return [0.0, share, -share]


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


def _rank_correlations(history: History, curve: list[float]) -> np.ndarray:
    """Spearman's correlation of where each actual fell in its own predictive distribution.

    That is what the copula joins. Ranks of the raw errors would mix in the size of the forecasts.
    """
    levels = Marginals.from_curve(history.forecast.to_numpy(), curve).cdf(history.actual.to_numpy())
    rank = pd.DataFrame(levels).corr(method="spearman", min_periods=_MIN_PERIODS).to_numpy(copy=True)
    np.fill_diagonal(rank, 1.0)
    if len(unknown := np.argwhere(np.isnan(rank))):
        log.warning(
            "%d pairs of farms, such as %s and %s, share too little history. They are taken as uncorrelated.",
            len(unknown) // 2,
            *history.capacity.index[unknown[0]],
        )
    return rank_correlation(copula_correlation(np.nan_to_num(rank))).round(6)


def _model_dataset(
    capacity: pd.Series, rank: np.ndarray, samples: dict[str, History], curve: list[float]
) -> xr.Dataset:
    misses = np.array(
        [[farm_misses(part, curve), total_misses(part, curve, rank)] for part in samples.values()]
    )
    below, above = misses[:, :, 0], misses[:, :, 1]
    farms = capacity.index.to_numpy(dtype=object)
    by_interval = ("sample", "scope", "interval")

    def about(long_name: str, units: str = "1") -> dict[str, str]:
        return {"units": units, "long_name": long_name}

    return xr.Dataset(
        {
            "capacity": ("farm", capacity.to_numpy(), about("installed capacity", "MW")),
            "correlation": (("farm", "other_farm"), rank, about("rank correlation")),
            "coverage": (by_interval, 1 - below - above, about("share of actuals inside the interval")),
            "below": (by_interval, below, about("share of actuals below the interval")),
            "above": (by_interval, above, about("share of actuals above the interval")),
            "periods": (
                "sample",
                [len(part.actual) for part in samples.values()],
                about("periods with data"),
            ),
        },
        coords={
            "farm": farms,
            "other_farm": farms,
            "sample": np.array(list(samples), dtype=object),
            "scope": np.array(["farm", "total"], dtype=object),
            "interval": ("interval", INTERVALS, about("probability of the central interval")),
        },
        attrs={"kind": "wind_model", "format_version": FORMAT_VERSION, "wind_variance": curve},
    )
