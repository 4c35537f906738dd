"""Tables with a row for each period and a column for each series."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.files.columns import shown_in_percent, with_unit_row
from zonal.files.periods import Periods, read_periods
from zonal.files.tables import ProblemsError, Table, read_table
from zonal.files.text import listing
from zonal.files.time_columns import TIME_HEADERS, TimeColumns
from zonal.files.units import POWER, is_unit, spelled, split_unit


def periods_of(
    table: Table, timezone: str | None, date_order: str | None, labels: Collection[str] = ()
) -> Periods:
    if periods := read_periods(table, timezone, date_order, labels=labels, needed=True):
        return periods
    raise InputError(f"{table.source}: name the time column 'timestamp'; it has {listing(table.header)}")


def widened(table: Table, times: TimeColumns, names: int, values: int) -> Table:
    """A table with a row for each time and name, as one with a column for each name."""
    table.values([values], gaps=True)  # so that a fault is named with the row that the user sees
    title = table.header[values]
    unit = title if is_unit(title) else split_unit(title)[1]
    seen: Counter[tuple] = Counter()
    rows: dict[tuple, int] = {}
    cells: dict[str, dict[tuple, str]] = {}
    for row, name in enumerate(table.labels(table.header[names])):
        time = tuple(table.columns[column][row] for column in times.telling)
        seen[time, name] += 1  # a repeated hour stays two rows
        rows.setdefault(key := (time, seen[time, name]), row)
        cells.setdefault(name, {})[key] = table.columns[values][row]
    first = table.keeping(list(rows.values()))
    header = [f"{name} ({unit})" if unit else name for name in cells]
    columns = [[given.get(key, "") for key in rows] for given in cells.values()]
    return replace(
        first,
        header=[*(table.header[column] for column in times.telling), *header],
        columns=[*(first.columns[column] for column in times.telling), *columns],
    )


def series_frame(periods: Periods, *, gaps: bool) -> pd.DataFrame:
    """The numeric columns, in the order of the rows. With ``gaps``, missing values are NaN."""
    table = periods.table
    columns = table.numeric_columns(but=periods.used)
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
    return pd.DataFrame(values, index=periods.starts.rename("snapshot"), columns=names)


def to_timeseries(
    table: Table, *, timezone: str | None = None, date_order: str | None = None
) -> pd.DataFrame:
    """A table's numeric columns by the start of each period, in time order, with NaN for gaps."""
    return series_frame(periods_of(table, timezone, date_order), gaps=True).sort_index()


def read_timeseries(
    path: str | Path, date_order: str | None = None, timezone: str | None = None
) -> pd.DataFrame:
    """Read float columns on a sorted DatetimeIndex, which has a time zone if the file or caller gives one.

    A column whose header ends in a bracketed unit of power is in MW, and named without the unit.
    """
    table = with_unit_row(read_table(path, hints=TIME_HEADERS))
    frame = to_timeseries(table, timezone=timezone, date_order=date_order)
    for title in frame.columns:
        name, unit = split_unit(title)
        if spelled(unit) in POWER and title[-1] in ")]" and name not in frame:
            frame[name] = frame.pop(title) * POWER[spelled(unit)]
    return frame
