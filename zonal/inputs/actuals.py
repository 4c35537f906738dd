"""Readings of what happened, at any resolution and with gaps, as means over a case's snapshots."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.notices import notice
from zonal.files.text import listing
from zonal.files.timestamps import naive
from zonal.inputs.schema import ACTUALS
from zonal.inputs.snapshots import snapshot_label

_HOUR = np.timedelta64(3600 * 10**9, "ns")
_METERING = 0.05  # of capacity: what a farm may read below zero or above its capacity


def within_capacity(readings: pd.DataFrame, capacity: np.ndarray, source: str) -> pd.DataFrame:
    """A farm's own consumption and brief overload are cut off. Anything larger is a fault."""
    values = readings.to_numpy()
    excess = np.maximum(-values, values - capacity)
    for row, at in np.argwhere(excess > _METERING * capacity + 1e-6)[:1]:
        raise InputError(
            f"{source}: farm {readings.columns[at]!r} at {readings.index[row]} is {values[row, at]:g}, "
            f"which is outside 0 to its capacity of {capacity[at]:g} MW; "
            "leave the cell empty if it is not known"
        )
    if len(cut := readings.columns[(excess > 1e-6).any(axis=0)]):
        notice(f"{source}: readings of farm {listing(cut)} are cut to lie between 0 and its capacity")
    return pd.DataFrame(values.clip(0, capacity), readings.index, readings.columns)


def _check_times(index: pd.DatetimeIndex, step: np.ndarray, case: xr.Dataset, source: str) -> None:
    if (index.tz is None) == bool(case.attrs.get("timezone")):
        raise InputError(
            f"{source}: only one of it and the profiles has a time zone; set timezone in the case"
        )
    times, (starts, ends) = naive(index), _bounds(case)
    spans = (
        f"it runs from {index[0]} to {index[-1]}, "
        f"and the snapshots from {snapshot_label(case, 0)} to {snapshot_label(case, -1)}"
    )
    if times[0] >= ends[-1] or times[-1] + step[-1] <= starts[0]:
        raise InputError(f"{source}: no reading lies within a snapshot: {spans}")
    shift = times[0] - starts[0]
    if shift and abs(shift) <= 14 * _HOUR and times[-1] + step[-1] - ends[-1] == shift:
        raise InputError(
            f"{source}: the times look shifted by {shift / _HOUR:+.3g} h: {spans}; "
            "give the start of each period, in the profiles' time zone"
        )
    at = np.searchsorted(starts, times, "right") - 1
    for row in np.flatnonzero(
        (at >= 0) & (times > starts[at]) & (times < ends[at]) & (times + step > ends[at])
    )[:1]:
        raise InputError(
            f"{source}: the times look shifted: the reading at {index[row]} lasts {step[row] / _HOUR:.3g} h, "
            f"past the end of snapshot {snapshot_label(case, at[row])}; give the start of each period"
        )


def _span(hours: np.ndarray) -> np.ndarray:
    return np.round(hours * 3600).astype("timedelta64[s]").astype("timedelta64[ns]")


def _bounds(case: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    starts = case["snapshot"].values
    return starts, starts + _span(case["duration"].values)


def _name_gaps(known: np.ndarray, labels: pd.Index, case: xr.Dataset, source: str) -> None:
    """``known`` is the share of each snapshot that each series covers. What is still to come is no gap."""
    inside = np.logical_or.accumulate(known[::-1] > 0)[::-1] & np.logical_or.accumulate(known > 0)
    for wrong, what in (
        (inside & (known == 0), "have no reading, and stay unknown"),
        ((known > 0) & (known < 1 - 1e-9), "lack some readings, and take the mean of the others"),
    ):
        if len(rows := np.flatnonzero(wrong.any(axis=1))):
            first = f"{snapshot_label(case, rows[0])} for {listing(labels[wrong[rows[0]]], 3)}"
            notice(f"{source}: {len(rows):,} snapshot(s) {what}; the first is {first}")


def _usual_step(times: np.ndarray, snapshot: np.timedelta64) -> np.timedelta64:
    """The shortest step that is common. One of more than an hour is a gap, unless snapshots are that long."""
    steps, counts = np.unique(np.diff(times), return_counts=True)
    return min(steps[counts >= counts.max() / 10][0], max(_HOUR, snapshot)) if len(steps) else snapshot


def on_snapshots(
    readings: pd.DataFrame, hours: np.ndarray | None, case: xr.Dataset, source: str
) -> np.ndarray:
    """The mean of the readings in each snapshot, or NaN. Each lasts its ``hours``, or the usual step."""
    index = pd.DatetimeIndex(readings.index)
    times, (starts, ends) = naive(index), _bounds(case)
    if hours is not None and not (hours > 0).all():
        raise InputError(f"{source}: each duration must be above 0")
    step = np.full(len(times), _usual_step(times, (ends - starts).min())) if hours is None else _span(hours)
    step[:-1] = np.minimum(step[:-1], np.diff(times))
    _check_times(index, step, case, source)
    first, last = np.searchsorted(times + step, starts, "right"), np.searchsorted(times, ends)
    last = np.maximum(first, last)
    if outside := len(times) - (last[-1] - first[0]):
        notice(f"{source}: {outside:,} row(s) before the first snapshot or after the last are not used")
    values = readings.to_numpy()
    sums, known = np.zeros((2, len(starts), values.shape[1]))
    for offset in range((last - first).max()):
        rows = np.flatnonzero(first + offset < last)
        at = first[rows] + offset
        overlap = np.minimum(times[at] + step[at], ends[rows]) - np.maximum(times[at], starts[rows])
        share = (overlap / (ends - starts)[rows])[:, None]
        sums[rows] += share * np.nan_to_num(values[at])
        known[rows] += share * ~np.isnan(values[at])
    _name_gaps(known, readings.columns, case, source)
    return np.divide(sums, known, out=np.full_like(sums, np.nan), where=known > 0)


def _best_lag(actual: np.ndarray, forecast: np.ndarray, most: int) -> int:
    """The number of snapshots by which the actuals trail the forecast, where that is beyond doubt."""

    def spread(lag: int) -> float:
        error = (
            actual[max(lag, 0) : len(actual) + min(lag, 0)]
            - forecast[max(-lag, 0) : len(actual) - max(lag, 0)]
        )
        return float(np.nanstd(error)) if np.isfinite(error).sum() >= 20 else np.inf

    best = min(sorted(range(-most, most + 1), key=abs), key=spread)
    return best if spread(best) < 0.5 * spread(0) - 1e-6 and np.isfinite(spread(0)) else 0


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
        if known.sum() >= 6 and min(mean, expected) > 0 and not 0.1 < mean / expected < 10:
            yield f"{name} averages {mean:,.4g} MW and its forecast {expected:,.4g} MW; is it in MW?"
        elif lag := _best_lag(actual, forecast, min(int(12 / hours), len(actual) // 4, 144)):
            yield (
                f"{name} looks shifted: it fits the forecast much better if moved {abs(lag) * hours:g} h "
                f"{'earlier' if lag > 0 else 'later'}; check its time zone, "
                "and that times mark each period's start"
            )
