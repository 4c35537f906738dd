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
from zonal.files.text import listing
from zonal.files.timeseries import read_timeseries
from zonal.inputs.profiles import match_labels

log = logging.getLogger(__name__)

HistorySource: TypeAlias = str | Path | pd.DataFrame | xr.DataArray

_MIN_READINGS = 0.5  # the share of a period's finer readings that its mean needs
_METER_MARGIN = 0.05  # how far outside 0 to capacity, as a share of capacity, a reading may stray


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
    def step(self) -> pd.Timedelta:
        return self.values.index.to_series().diff().mode().min()

    def spelled_as(self, farms: list[str]) -> "_Table":
        """The table with headers that differ from these farms only in letter case made equal to them."""
        return _Table(self.name, self.values.set_axis(match_labels(list(self.values), farms), axis=1))


def load_history(
    forecasts: HistorySource, actuals: HistorySource, capacity: Mapping[str, float], case: xr.Dataset | None
) -> History:
    """Read both tables. A farm's capacity is the one given, else the case's, else its largest value."""
    tables = _on_one_clock(_read(forecasts, "forecasts"), _read(actuals, "actuals"))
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


def _read(source: HistorySource, role: str) -> _Table:
    if isinstance(source, str | Path):
        name, values = str(source), read_timeseries(source)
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
        naive, aware = (forecasts, actuals) if zones[0] is None else (actuals, forecasts)
        raise InputError(
            f"The times in {aware.name} have UTC offsets and those in {naive.name} do not, so they cannot "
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
    if faint := [str(farm) for farm, mw in capacity.items() if largest[farm] < 0.1 * mw]:
        log.warning("%s never reached a tenth of capacity. Are the tables in MW?", listing(faint))
    return capacity


def _per_unit(table: _Table, capacity: pd.Series) -> pd.DataFrame:
    share = table.values[capacity.index] / capacity
    stray = np.argwhere(((share < -_METER_MARGIN) | (share > 1 + _METER_MARGIN)).to_numpy())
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
    starts, step = coarse.values.index, coarse.step
    period = starts.searchsorted(fine.values.index, side="right") - 1
    inside = (period >= 0) & (fine.values.index < starts[period] + step)
    readings = fine.values[inside].groupby(period[inside])
    means = readings.mean().where(readings.count() >= _MIN_READINGS * (step / fine.step))
    if fine.step < step:
        log.info("Averaged %s over periods of %g minutes.", fine.name, step / pd.Timedelta(minutes=1))
    return means.reindex(range(len(starts))).set_axis(starts)
