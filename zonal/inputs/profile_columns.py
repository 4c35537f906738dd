"""The columns of a profile or of actuals, under the case's labels and in its units."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.columns import converted, labels_and_units, names_and_units
from zonal.files.names import loosely
from zonal.files.notices import notice
from zonal.files.numbers import MISSING, parse_number
from zonal.files.periods import Periods
from zonal.files.resampling import span
from zonal.files.tables import Table
from zonal.files.text import fold, listing
from zonal.files.time_columns import time_columns
from zonal.files.timeseries import periods_of, series_frame, widened
from zonal.files.timestamps import naive
from zonal.files.units import same_currency, split_unit
from zonal.inputs.money import currency
from zonal.inputs.schema import ACTUALS, FIELDS, PROFILES, UNIT_PROFILES

DEFAULTS = PROFILES | ACTUALS
_UNITS = {field.name: field.units for field in FIELDS}
_WHOLES = {"forecast": "capacity", "p_min": "p_max", "p_max": "p_max"}  # what a value in p.u. is a share of
_EXTRAS = {"scale": "1", "duration": "h"}


def _wide(table: Table, labels: Sequence[str]) -> Table:
    """The table with a column for each element, if it names them in its rows."""
    known = {loosely(label) for label in labels}
    headed = any(loosely(name) in known | {"scale"} for name, _ in names_and_units(table.header, labels))
    if headed or not table.rows or (times := time_columns(table, needed=True)) is None:
        return table
    naming = [
        column
        for column, cells in enumerate(table.columns)
        if (fold(table.header[column]) in ("node", "farm", "gen") or parse_number(cells[0]) is None)
        and column not in times.used
        and known & set(map(loosely, set(cells)))
    ]
    values = table.numeric_columns(but=[*times.used, *naming])
    if naming and len(values) > 1:
        raise InputError(
            f"{table.source}: has a row for each {table.header[naming[0]]}, and so needs one column of "
            f"values; keep one of {listing(table.header[column] for column in values)}"
        )
    return widened(table, times, naming[0], values[0]) if naming and values else table


def _meanings(titles: list[str], labels: Sequence[str], source: str) -> dict[str, tuple[str, str]]:
    """The label and unit of each title. Our own words need no notice, whatever their letter case."""
    own = {}
    for title, (name, unit) in zip(titles, names_and_units(titles, list(_EXTRAS)), strict=True):
        if fold(name) in _EXTRAS and name not in labels:
            own[title] = fold(name), unit
    others = [title for title in titles if title not in own]
    return own | dict(zip(others, labels_and_units(others, labels, source), strict=True))


def _in_our_unit(
    given: pd.Series, label: str, unit: str, default: str, case: xr.Dataset, source: str
) -> np.ndarray:
    labels, place = case.indexes[case[default].dims[0]], f"{source}, column {given.name}"
    size = _WHOLES.get(default) if unit and label in labels else None
    whole = (size, case[size].values[labels.get_indexer_for([label])[0]]) if size else None
    ours = _UNITS[default] if label in labels else _EXTRAS[label]
    values, money = converted(given.to_numpy(), unit, ours, source if whole else place, whole)
    if money and not same_currency(money, currency(case)):
        raise InputError(f"{place}: is in {money}, and the case's currency is {currency(case)}")
    return values


def labelled_frame(
    table: Table, name: str, case: xr.Dataset, left_out: Mapping[str, list[str]]
) -> pd.DataFrame:
    """The table in time order. It has a ``duration`` if the table gives one, or gives intervals."""
    default, source = DEFAULTS[name], table.source
    dim = str(case[default].dims[0])
    labels, gone = list(case[dim].values), left_out.get(dim, [])
    clock = case.attrs.get("timezone"), case.attrs.get("date_order")
    periods = periods_of(_wide(table, labels), *clock, set(labels))
    given = series_frame(periods, gaps=name in ACTUALS or name in UNIT_PROFILES)
    table = periods.table
    data = [(title, table.columns[at]) for at, title in enumerate(table.header) if at not in periods.used]
    meanings = _meanings([title for title, _ in data], [*labels, *gone], source)
    columns: dict[str, np.ndarray] = {}
    known, unknown = {*labels, *_EXTRAS}, []
    for title, cells in data:
        label, unit = meanings[title]
        if label not in known:
            unknown += [title] * (title in given and label not in gone)
        elif label in columns:
            raise InputError(f"{source}: more than one column is named {label}")
        elif title in given:
            columns[label] = _in_our_unit(given[title], label, unit, default, case, source)
        elif name in ("demand_profile", "forecast_profile") or {cell.lower() for cell in cells} - MISSING:
            raise InputError(f"{source}: column {title} holds no numbers")
        elif label not in _EXTRAS:
            columns[label] = np.full(len(given), np.nan)
    _refuse_or_name(unknown, name, case, source, columns)
    if periods.hours is not None:
        _check_intervals(periods, periods.hours, columns.setdefault("duration", periods.hours), name)
    return pd.DataFrame(columns, given.index).sort_index()


def _check_intervals(periods: Periods, hours: np.ndarray, duration: np.ndarray, name: str) -> None:
    table, order = periods.table, periods.starts.argsort()
    for row in np.flatnonzero(~np.isclose(hours, duration)).tolist():
        raise InputError(f"{table.where(row)}: the interval lasts {hours[row]:g} h, not {duration[row]:g} h")
    starts = naive(periods.starts)[order]
    ends = (starts + span(hours[order]))[:-1]
    for row in order[1:][starts[1:] < ends].tolist():
        raise InputError(f"{table.where(row)}: the interval starts before the one before it ends")
    if name in PROFILES and len(after := order[1:][starts[1:] > ends]):
        notice(f"{table.where(after[0])}: no interval covers the time just before this one")


def _refuse_or_name(unknown: list[str], name: str, case: xr.Dataset, source: str, used: Mapping) -> None:
    """A misspelt column would leave its element at the default, so it is refused where that can happen."""
    dim = str(case[DEFAULTS[name]].dims[0])
    if not unknown:
        return
    sums = all(fold(split_unit(title)[0]) in ("total", "sum") for title in unknown)
    complete = used.keys() >= set(case[dim].values)
    if (used and (sums or complete)) or name in ("demand_profile", "forecast_profile"):
        notice(f"{source}: columns that name no {dim} of the case are not used: {listing(unknown)}")
        return
    hint = "; give a column for each of a unit's offers" * bool(
        dim == "gen" and "unit" in case and set(unknown) & set(case["unit"].values)
    )
    raise InputError(
        f"{source}: {dim} {listing(unknown)} is not in the case, which has "
        f"{listing(case[dim].values) or 'none'}{hint}"
    )
