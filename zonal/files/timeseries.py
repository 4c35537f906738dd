"""Tables with a row for each moment."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.files.columns import shown_in_percent, with_unit_row
from zonal.files.tables import ProblemsError, Table, read_table
from zonal.files.text import listing
from zonal.files.timestamps import (
    check_date_order,
    check_timezone,
    localize,
    looks_like_timestamp,
    parse_timestamps,
)
from zonal.files.units import POWER, spelled, split_unit

_TIME_NAMES = ("snapshot", "timestamp", "datetime", "time", "date")
_CALENDAR = ("year", "month", "day", "period")
TIME_HEADERS = (*_TIME_NAMES, *_CALENDAR)


def _from_periods(table: Table, columns: list[int]) -> pd.DatetimeIndex:
    """RTS-GMLC's layout: period 1 starts at midnight, and the periods divide the day evenly."""
    values, problems = table.numbers(columns)
    if problems:
        raise ProblemsError(problems)
    days = pd.to_datetime(pd.DataFrame(values[:, :3], columns=_CALENDAR[:3]), errors="coerce")
    period = values[:, 3]
    for row in np.flatnonzero(days.isna() | (period < 1) | (values % 1 != 0).any(axis=1)).tolist():
        raise InputError(f"{table.where(row)}: is not a date with a period counted from 1")
    if period.max() not in (24, 48, 96, 144, 288, 1440):
        raise InputError(
            f"{table.source}: cannot tell how long a period is, as the last is {period.max():g}; "
            "give whole days, or a timestamp column"
        )
    return pd.DatetimeIndex(days + pd.to_timedelta((period - 1) * (1440 / period.max()), unit="min"))


def _stamps(table: Table, columns: list[int], date_order: str | None) -> tuple[pd.DatetimeIndex, list[int]]:
    """The moments in one column, or in a date and a time. Headers may add a time zone or a date order."""
    texts = table.columns[columns[0]]
    if len(columns) == 2:
        pairs = zip(texts, table.columns[columns[1]], strict=True)
        texts = [f"{day.removesuffix(' 00:00:00')} {clock}" for day, clock in pairs]
    zone = None
    for title in (table.header[column] for column in columns):
        remark = split_unit(title)[1]
        if pattern := re.match(r"(?i)(d+\W?m+\W?y+|m+\W?d+\W?y+|y+\W?m+\W?d+)", remark):
            date_order = check_date_order(pattern[0], table.source)
        elif re.search(r"(?i)\bend", remark):
            raise InputError(f"{table.source}: column {title}: give the time at which each period starts")
        elif named := re.search(r"(?i)(?:\b|_)(?:UTC|GMT)(?: ?([+-])(\d\d?)(?::?(\d\d))?)?\b", title):
            zone = f"{named[1]}{named[2]:0>2}:{named[3] or '00'}" if named[1] else "UTC"
        elif re.fullmatch(r"[A-Z]\w+/[A-Z][\w/-]+|[A-Z]{1,3}T", remark):
            check_timezone(zone := remark)
    index = parse_timestamps(texts, table.where, date_order)
    return (localize(index, zone, table.where, _series(table)) if zone else index), columns


def _series(table: Table) -> list[str] | None:
    """What tells apart the rows of one moment, in a table that has several."""
    return next(
        (table.labels(name) for name in ("scenario", "farm", "node") if table.find(name) is not None), None
    )


def table_times(table: Table, date_order: str | None = None) -> tuple[pd.DatetimeIndex, list[int]] | None:
    """Each row's moment and the columns that gave it, if the table has any."""
    calendar = [column for name in _CALENDAR if (column := table.find(name)) is not None]
    if len(calendar) == len(_CALENDAR):
        return _from_periods(table, calendar).as_unit("ns"), calendar
    date, time = table.find("date", units=True), table.find("time", units=True)
    if date is not None and time is not None:
        return _stamps(table, [date, time], date_order)
    column = table.find(*_TIME_NAMES, units=True)
    return None if column is None else _stamps(table, [column], date_order)


def _unnamed_times(table: Table) -> list[int]:
    """The only column that holds dates, whatever its name."""
    found = [column for column, cells in enumerate(table.columns) if looks_like_timestamp(cells[0])]
    if len(found) != 1:
        raise InputError(f"{table.source}: name the time column 'timestamp'; it has {listing(table.header)}")
    if looks_like_timestamp(table.header[found[0]]):
        raise InputError(f"{table.source}: has no header row")
    return found


def to_timeseries(
    table: Table, *, timezone: str | None = None, date_order: str | None = None, gaps: bool = True
) -> pd.DataFrame:
    """A table's numeric columns in time order. With ``gaps``, missing values are NaN."""
    if not table.rows:
        raise InputError(f"{table.source}: has no rows")
    index, used = table_times(table, date_order) or _stamps(table, _unnamed_times(table), date_order)
    if timezone:
        index = localize(index, timezone, table.where)
    for row in np.flatnonzero(index.duplicated()).tolist():
        advice = "if the clocks go back here, add UTC offsets such as +02:00"
        if _series(table) or table.find("gen") is not None:
            advice = "give one row for each time, and a column for each series"
        raise InputError(f"{table.where(row)}: {index[row]} is listed twice; {advice}")
    columns = table.numeric_columns(but=used)
    names = pd.Index([table.header[column] for column in columns], dtype=object)
    if names.has_duplicates:
        raise InputError(f"{table.source}: more than one column is named {names[names.duplicated()][0]}")
    values, problems = table.numbers(columns, gaps=gaps)
    for at, column in enumerate(columns):
        values[:, at] *= shown_in_percent(table, column)
    for row, at in np.argwhere(np.isinf(values)):
        problems.append(f"{table.where(row)}: {names[at]} is infinite")
    if problems:
        raise ProblemsError(problems)
    return pd.DataFrame(values, index=index.rename("snapshot"), columns=names).sort_index()


def read_timeseries(path: str | Path, date_order: str | None = None) -> pd.DataFrame:
    """Read float columns on a sorted DatetimeIndex, which has a time zone if the file gives offsets.

    A column whose header ends in a bracketed unit of power is in MW, and named without the unit.
    """
    frame = to_timeseries(with_unit_row(read_table(path, hints=TIME_HEADERS)), date_order=date_order)
    for title in frame.columns:
        name, unit = split_unit(title)
        if spelled(unit) in POWER and title[-1] in ")]" and name not in frame:
            frame[name] = frame.pop(title) * POWER[spelled(unit)]
    return frame
