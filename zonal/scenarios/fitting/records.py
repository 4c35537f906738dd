"""Past forecasts and actuals, checked and brought onto one time axis in per-unit values."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.names import respelled
from zonal.files.resampling import Overlap, row_lengths, usual_step
from zonal.files.text import listing
from zonal.files.timeseries import read_timeseries
from zonal.files.timestamps import naive
from zonal.inputs.actuals import METERING

log = logging.getLogger(__name__)

HistorySource: TypeAlias = str | Path | pd.DataFrame | xr.DataArray

_MIN_READINGS = 0.5  # the share of a period's finer readings that its mean needs
_FAINT = 0.1  # of capacity: a farm that never gives more may be in another unit


@dataclass(frozen=True)
class History:
    """Per-unit values by period and farm. Both tables are NaN wherever either has a gap."""

    forecast: pd.DataFrame
    actual: pd.DataFrame
    capacity: pd.Series

    def during(self, periods: np.ndarray) -> "History":
        return History(self.forecast[periods], self.actual[periods], self.capacity)


@dataclass(frozen=True)
class _Table:
    name: str
    values: pd.DataFrame

    @property
    def times(self) -> np.ndarray:
        return naive(pd.DatetimeIndex(self.values.index))

    @property
    def step(self) -> np.timedelta64:
        return usual_step(self.times)

    def spelled_as(self, farms: list[str]) -> "_Table":
        return _Table(self.name, self.values.set_axis(respelled(self.values, farms, self.name), axis=1))


def load_history(
    forecasts: HistorySource, actuals: HistorySource, capacity: Mapping[str, float], case: xr.Dataset | None
) -> History:
    """Read both tables. A farm's capacity is the one given, else the case's, else its largest value."""
    tables = _read_both(forecasts, actuals, {} if case is None else case.attrs)
    if case is not None:
        tables[0] = tables[0].spelled_as(list(case["farm"].values))
    tables[1] = tables[1].spelled_as(list(tables[0].values))
    farms = _shared_farms(*tables)
    capacities = _capacities(farms, tables, capacity, case)
    tables = [_Table(table.name, _per_unit(table, capacities)) for table in tables]
    coarse = max(tables, key=lambda table: table.step)
    forecast, actual = (table.values if table is coarse else _averaged(table, coarse) for table in tables)
    paired = forecast.notna() & actual.notna()
    if not paired.any(axis=None):
        spans = (f"{t.name} runs from {t.values.index[0]} to {t.values.index[-1]}" for t in tables)
        raise InputError(f"No period has both a forecast and an actual: {', and '.join(spans)}.")
    if not paired.all(axis=None):
        log.info("Left out %d of %d values for gaps in either table.", (~paired).sum().sum(), paired.size)
    history = History(forecast.where(paired), actual.where(paired), capacities)
    return history.during(paired.any(axis=1).to_numpy())


def _read_both(forecasts: HistorySource, actuals: HistorySource, settings: Mapping) -> list[_Table]:
    """Times are taken as written. The case's time zone is used only where they cannot be read without it."""

    def read(timezone: str | None) -> list[_Table]:
        sources = {"forecasts": forecasts, "actuals": actuals}
        return _on_one_clock(
            *(_read(at, role, settings.get("date_order"), timezone) for role, at in sources.items())
        )

    try:
        return read(None)
    except InputError:
        if not settings.get("timezone"):
            raise
    return read(settings["timezone"])


def _read(source: HistorySource, role: str, date_order: str | None, timezone: str | None) -> _Table:
    if isinstance(source, str | Path):
        name, values = str(source), read_timeseries(source, date_order, timezone)
    else:
        name, values = f"the table of {role}", _frame(source, role)
    if len(values) < 2:
        raise InputError(f"{name} needs at least two times, to show how long a period is.")
    for what, labels in {"time": values.index, "farm": values.columns}.items():
        if labels.has_duplicates:
            raise InputError(f"{name} has the {what} {labels[labels.duplicated()][0]} more than once.")
    return _Table(name, values.set_axis(pd.DatetimeIndex(values.index).as_unit("ns")).sort_index())


def _frame(source: pd.DataFrame | xr.DataArray, role: str) -> pd.DataFrame:
    if isinstance(source, xr.DataArray) and source.ndim == 2 and "farm" in source.dims:
        source = pd.DataFrame(source.transpose(..., "farm").to_pandas())
    timed = isinstance(source, pd.DataFrame) and isinstance(source.index, pd.DatetimeIndex)
    if not timed or source.index.hasnans:
        raise InputError(
            f"The {role} must be a file, a DataFrame with a time for each row and a column for each farm, "
            "or a DataArray over time and `farm`."
        )
    try:
        return pd.DataFrame(source).astype(float).rename(columns=str)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {role} must be numbers: {error}") from error


def _on_one_clock(forecasts: _Table, actuals: _Table) -> list[_Table]:
    zones = [pd.DatetimeIndex(table.values.index).tz for table in (forecasts, actuals)]
    if (zones[0] is None) != (zones[1] is None):
        plain, aware = (forecasts, actuals) if zones[0] is None else (actuals, forecasts)
        raise InputError(
            f"The times in {aware.name} have UTC offsets and those in {plain.name} do not, so they cannot "
            "be matched. Give offsets in both, or in neither."
        )
    return [
        forecasts,
        actuals if zones[0] is None else _Table(actuals.name, actuals.values.tz_convert(zones[0])),
    ]


def _shared_farms(forecasts: _Table, actuals: _Table) -> list[str]:
    first, second = (list(table.values.dropna(axis=1, how="all")) for table in (forecasts, actuals))
    farms = [farm for farm in first if farm in second]
    if not farms:
        raise InputError(
            f"No farm is in both tables: {forecasts.name} has values for {listing(first) or 'none'}, and "
            f"{actuals.name} for {listing(second) or 'none'}."
        )
    if others := [name for name in first + second if name not in farms]:
        log.warning("Left out columns that have values in only one table: %s.", listing(others))
    return farms


def _capacities(
    farms: list[str], tables: list[_Table], given: Mapping[str, float], case: xr.Dataset | None
) -> pd.Series:
    for farm, value in given.items():
        if farm not in farms:
            raise InputError(f"A capacity is given for {farm}, but the history's farms are {listing(farms)}.")
        if not 0 < value < np.inf:
            raise InputError(f"The capacity of {farm} must be a number above 0, not {value}.")
    known = ({} if case is None else case["capacity"].to_series().to_dict()) | dict(given)
    largest = pd.concat([table.values[farms].max() for table in tables], axis=1).max(axis=1)
    capacity = pd.Series({farm: known.get(farm, largest[farm]) for farm in farms}, dtype=float)
    if idle := [farm for farm in farms if not (0 < largest[farm] < np.inf and capacity[farm] > 0)]:
        log.warning("Left out farms with no capacity or no finite output: %s.", listing(idle))
        capacity = capacity.drop(idle)
    if capacity.empty:
        raise InputError("No farm in the history has any output.")
    if guessed := [f"{farm} {mw:g} MW" for farm, mw in capacity.items() if farm not in known]:
        log.warning("No capacity given, so using the largest value seen: %s.", listing(guessed))
    if faint := [str(farm) for farm, mw in capacity.items() if largest[farm] < _FAINT * mw]:
        log.warning("%s never reached a tenth of capacity. Are the tables in MW?", listing(faint))
    return capacity


def _per_unit(table: _Table, capacity: pd.Series) -> pd.DataFrame:
    share = table.values[capacity.index] / capacity
    stray = np.argwhere(((share < -METERING) | (share > 1 + METERING)).to_numpy())
    if len(stray):
        time, farm = share.index[stray[0, 0]], share.columns[stray[0, 1]]
        raise InputError(
            f"{table.name}, {time}: {farm} has {table.values.loc[time, farm]:g} MW, outside 0 to its "
            f"capacity of {capacity[farm]:g} MW. Check the capacity and the units, and leave a missing "
            "reading empty."
        )
    return share.clip(0.0, 1.0)


def _averaged(fine: _Table, coarse: _Table) -> pd.DataFrame:
    """The mean of ``fine`` over each period of ``coarse``. A timestamp marks the start of its period."""
    lengths = row_lengths(fine.times, None, fine.step)
    overlap = Overlap.of(fine.times, lengths, coarse.times, coarse.times + coarse.step)
    values = fine.values.to_numpy()
    means = np.where(overlap.known(values) >= _MIN_READINGS, overlap.means(values), np.nan)
    if fine.step < coarse.step:
        log.info("Averaged %s over periods of %g minutes.", fine.name, coarse.step / np.timedelta64(1, "m"))
    return pd.DataFrame(means, coarse.values.index, fine.values.columns)
