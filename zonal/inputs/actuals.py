"""Readings of what happened, at any resolution and with gaps, as means over a case's snapshots."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.notices import notice
from zonal.files.resampling import HOUR, Overlap, row_lengths
from zonal.files.text import listing
from zonal.files.timestamps import naive
from zonal.inputs.schema import ACTUALS
from zonal.inputs.snapshots import snapshot_bounds, snapshot_label

_FARTHEST_ZONE = 14 * HOUR
_LAG_HOURS, _LAG_SNAPSHOTS = 12, 144  # the largest shift that is looked for
_FEW_FOR_LAG, _FEW_FOR_SCALE = 20, 6  # snapshots with actuals, below which nothing is doubted
_BETTER_FIT = 0.5  # the share of the errors' spread that a shift must bring it below
_OTHER_UNIT = 10  # the factor between actuals and forecasts that suggests one
_ROUNDING = 1e-6  # MW
METERING = 0.05  # of capacity: what a farm may read below zero or above its capacity


def within_capacity(readings: pd.DataFrame, capacity: np.ndarray, source: str) -> pd.DataFrame:
    """A farm's own consumption and brief overload are cut off. Anything larger is a fault."""
    values = readings.to_numpy()
    excess = np.maximum(-values, values - capacity)
    for row, at in np.argwhere(excess > METERING * capacity + _ROUNDING)[:1]:
        raise InputError(
            f"{source}: farm {readings.columns[at]!r} at {readings.index[row]} is {values[row, at]:g}, "
            f"which is outside 0 to its capacity of {capacity[at]:g} MW; "
            "leave the cell empty if it is not known"
        )
    if len(cut := readings.columns[(excess > _ROUNDING).any(axis=0)]):
        notice(f"{source}: readings of farm {listing(cut)} are cut to lie between 0 and its capacity")
    return pd.DataFrame(values.clip(0, capacity), readings.index, readings.columns)


def _check_times(index: pd.DatetimeIndex, step: np.ndarray, case: xr.Dataset, source: str) -> None:
    if (index.tz is None) == bool(case.attrs.get("timezone")):
        raise InputError(
            f"{source}: only one of it and the profiles has a time zone; set timezone in the case"
        )
    times, (starts, ends) = naive(index), snapshot_bounds(case)
    spans = (
        f"it runs from {index[0]} to {index[-1]}, "
        f"and the snapshots from {snapshot_label(case, 0)} to {snapshot_label(case, -1)}"
    )
    if times[0] >= ends[-1] or times[-1] + step[-1] <= starts[0]:
        raise InputError(f"{source}: no reading lies within a snapshot: {spans}")
    shift = times[0] - starts[0]
    if shift and abs(shift) <= _FARTHEST_ZONE and times[-1] + step[-1] - ends[-1] == shift:
        raise InputError(
            f"{source}: the times look shifted by {shift / HOUR:+.3g} h: {spans}; "
            "check its time zone, and name the column period_end if it gives the end of each period"
        )
    at = np.searchsorted(starts, times, "right") - 1
    for row in np.flatnonzero(
        (at >= 0) & (times > starts[at]) & (times < ends[at]) & (times + step > ends[at])
    )[:1]:
        raise InputError(
            f"{source}: the times look shifted: the reading at {index[row]} lasts {step[row] / HOUR:.3g} h, "
            f"past the end of snapshot {snapshot_label(case, at[row])}; give the start of each period"
        )


def _name_gaps(known: np.ndarray, labels: pd.Index, case: xr.Dataset, source: str) -> None:
    """``known`` is the share of each snapshot that each series covers. What is still to come is no gap."""
    inside = np.logical_or.accumulate(known[::-1] > 0)[::-1] & np.logical_or.accumulate(known > 0)
    if not known.any():
        notice(f"{source}: has no reading within the snapshots, so all of its actuals stay unknown")
    for wrong, what in (
        (inside & (known == 0), "have no reading, and stay unknown"),
        ((known > 0) & (known < 1), "lack some readings, and take the mean of the others"),
    ):
        if len(rows := np.flatnonzero(wrong.any(axis=1))):
            first = f"{snapshot_label(case, rows[0])} for {listing(labels[wrong[rows[0]]], 3)}"
            notice(f"{source}: {len(rows):,} snapshot(s) {what}; the first is {first}")


def on_snapshots(
    readings: pd.DataFrame, hours: np.ndarray | None, case: xr.Dataset, source: str
) -> np.ndarray:
    """The mean of the readings in each snapshot, or NaN. Each lasts its ``hours``, or the usual step."""
    index = pd.DatetimeIndex(readings.index)
    times, (starts, ends) = naive(index), snapshot_bounds(case)
    if hours is not None and not (hours > 0).all():
        raise InputError(f"{source}: each duration must be above 0")
    step = row_lengths(times, hours, (ends - starts).min())
    _check_times(index, step, case, source)
    overlap, values = Overlap.of(times, step, starts, ends), readings.to_numpy()
    if outside := len(times) - len(np.unique(overlap.row)):
        notice(f"{source}: {outside:,} row(s) that lie in no snapshot are not used")
    _name_gaps(overlap.known(values), readings.columns, case, source)
    return overlap.means(values)


def _best_lag(actual: np.ndarray, forecast: np.ndarray, most: int) -> int:
    """The number of snapshots by which the actuals trail the forecast, where that is beyond doubt."""

    def spread(lag: int) -> float:
        error = (
            actual[max(lag, 0) : len(actual) + min(lag, 0)]
            - forecast[max(-lag, 0) : len(actual) - max(lag, 0)]
        )
        return float(np.nanstd(error)) if np.isfinite(error).sum() >= _FEW_FOR_LAG else np.inf

    best = min(sorted(range(-most, most + 1), key=abs), key=spread)
    return best if spread(best) < _BETTER_FIT * spread(0) - _ROUNDING and np.isfinite(spread(0)) else 0


def doubts(case: xr.Dataset) -> Iterator[str]:
    """Signs that actuals are in another unit or time zone than their forecasts."""
    for name in (name for name in ACTUALS if name in case):
        measured = ~np.isnan(case[name].values).all(axis=0)
        forecasts = case[f"{ACTUALS[name]}_profile"].values[:, measured]
        given = case[name].values[:, measured]
        actual, forecast = np.where(np.isnan(given), forecasts, given).sum(axis=1), forecasts.sum(axis=1)
        if not (known := ~np.isnan(given).all(axis=1)).any():
            continue
        actual[~known] = np.nan
        mean, expected, hours = actual[known].mean(), forecast[known].mean(), case["duration"].values[0]
        if known.sum() >= _FEW_FOR_SCALE and 0 < _OTHER_UNIT * min(mean, expected) <= max(mean, expected):
            yield f"{name} averages {mean:,.4g} MW and its forecast {expected:,.4g} MW; is it in MW?"
        elif lag := _best_lag(
            actual, forecast, min(int(_LAG_HOURS / hours), len(actual) // 4, _LAG_SNAPSHOTS)
        ):
            yield (
                f"{name} looks shifted: it fits the forecast much better if moved {abs(lag) * hours:g} h "
                f"{'earlier' if lag > 0 else 'later'}; check its time zone, "
                "and that times mark each period's start"
            )
