"""Reading forecast quantiles, from a table or a DataFrame."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.columns import with_unit_row
from zonal.files.names import respelled
from zonal.files.notices import notice
from zonal.files.periods import read_periods
from zonal.files.resampling import Overlap, row_lengths
from zonal.files.tables import Table, frame_table, read_table
from zonal.files.text import listing
from zonal.files.time_columns import TIME_HEADERS
from zonal.files.timestamps import naive
from zonal.inputs.snapshots import snapshot_bounds, snapshot_label

QuantileSource: TypeAlias = str | Path | pd.DataFrame

_NUMBER = r"\d+(?:[.,]\d+)?"
_LEVEL = rf"[pq][ _]?{_NUMBER}%?|{_NUMBER} ?%|0[.,]\d+|median"
_HEADER = re.compile(rf"(?:(.+?)[ _:/-]+)??({_LEVEL})(?: ?[(\[]MW[)\]]|[ _]MW)?", re.IGNORECASE)
_ELEMENTS = ("farm", "node")
_HINTS = (*_ELEMENTS, *TIME_HEADERS, "P10", "P50", "P90")


@dataclass(frozen=True)
class QuantileTable:
    """A row for each farm or node, and time. ``values`` are MW at the rising ``levels``."""

    source: str
    places: np.ndarray  # where each row stands, for messages
    times: np.ndarray | None  # as values of the snapshot coordinate
    hours: np.ndarray | None  # how long each row lasts, if the table gives intervals
    is_farm: np.ndarray
    position: np.ndarray  # among the case's farms, or its nodes
    levels: np.ndarray
    values: np.ndarray


def read_quantiles(source: QuantileSource, case: xr.Dataset) -> QuantileTable:
    """Read columns such as P10 beside a farm or node column, or columns such as "W1 P10"."""
    if isinstance(source, pd.DataFrame):
        table = _as_table(source)
    elif isinstance(source, str | Path):
        table = with_unit_row(read_table(source, hints=_HINTS))
    else:
        raise InputError(f"quantiles are a path or a pandas.DataFrame, not {type(source).__name__}")
    periods = read_periods(table, case.attrs.get("timezone"), case.attrs.get("date_order"), series=_ELEMENTS)
    table, used = (periods.table, periods.used) if periods else (table, [])
    if periods and periods.starts.tz and "snapshot" in case.dims and not case.attrs.get("timezone"):
        raise InputError(f"{table.source}: the times have a time zone, and the case has none; set timezone")
    columns = _level_columns(table, but=[*used, table.find("farm"), table.find("node")])
    levels = np.array(sorted({level for of_farm in columns.values() for level in of_farm}))
    if len(levels) < 2:
        raise InputError(
            f"{table.source}: needs at least two quantile columns, named as P10 and P90; "
            f"it has {listing(table.header)}"
        )
    for farm, of_farm in columns.items():
        if len(of_farm) < len(levels):
            raise InputError(f"{table.source}: {farm} lacks a quantile that other columns have")
    values = _values(
        table, [[of_farm[level] for level in levels] for of_farm in columns.values()], bool(periods)
    )
    row = np.repeat(np.arange(len(table.rows)), len(columns))
    places = np.array([table.where(at) for at in row.tolist()], dtype=object)
    is_farm, position = _elements(table, list(columns), case, places)
    stamps = naive(periods.starts)[row] if periods else None
    keys = pd.DataFrame({"farm": is_farm, "position": position, "time": stamps})
    for at in np.flatnonzero(keys.duplicated()):
        raise InputError(
            f"{places[at]}: repeats the farm or node{' and time' * bool(periods)} of an earlier row"
        )
    steps = np.nan_to_num(np.diff(values, axis=1))
    if (steps <= 0).all() and steps.any():
        notice(
            f"{table.source}: the values fall as the level rises, so P90 is read as exceeded 90% of the time"
        )
        levels, values = 1 - levels[::-1], values[:, ::-1]
    hours = periods.hours[row] if periods and periods.hours is not None else None
    return QuantileTable(table.source, places, stamps, hours, is_farm, position, levels, values)


def _values(table: Table, columns: list[list[int]], timed: bool) -> np.ndarray:
    """MW by row, farm in the header, and level. Among times, a gap in all of the levels is NaN."""
    flat = [column for of_farm in columns for column in of_farm]
    values = table.values(flat, gaps=timed).reshape(-1, len(columns[0]))
    gaps = np.isnan(values)
    for at, level in np.argwhere(gaps & ~gaps.all(axis=1, keepdims=True)).tolist():
        row, farm = divmod(at, len(columns))
        raise InputError(f"{table.where(row)}: {table.header[columns[farm][level]]} is empty")
    return values


def snapshot_means(
    table: QuantileTable, times: np.ndarray, case: xr.Dataset
) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each series, and its means by snapshot, series and level. They are NaN in a gap."""
    starts, ends = snapshot_bounds(case)
    _, first, series = np.unique(2 * table.position + table.is_farm, return_index=True, return_inverse=True)
    means, averaged, partial = [], False, np.zeros(len(starts), bool)
    for rows in (np.flatnonzero(series == number) for number in range(len(first))):
        rows = rows[np.argsort(times[rows])]
        lengths = row_lengths(
            times[rows], None if table.hours is None else table.hours[rows], (ends - starts).min()
        )
        overlap = Overlap.of(times[rows], lengths, starts, ends)
        means.append(overlap.means(table.values[rows]))
        if (times[rows][overlap.row] != starts[overlap.period]).any() or table.hours is not None:
            known = overlap.known(table.values[rows, 0])
            averaged |= bool((overlap.share < 1).any())
            partial |= (known > 0) & (known < 1)
    if averaged:
        notice(f"{table.source}: each quantile is averaged over the rows that lie in a snapshot")
    if partial.any():
        notice(
            f"{table.source}: {partial.sum():,} snapshot(s) lack some rows, and take the mean of the others; "
            f"the first is {snapshot_label(case, partial.argmax())}"
        )
    return first, np.stack(means, axis=1)


def _as_table(frame: pd.DataFrame) -> Table:
    """An index with no name holds times, or else farms."""
    if frame.index.names == [None] and not isinstance(frame.index, pd.RangeIndex):
        if isinstance(frame.index, pd.DatetimeIndex):
            frame = frame.rename_axis("snapshot")
        elif not {"farm", "node"} & {str(name).lower() for name in frame.columns}:
            frame = frame.rename_axis("farm")
    return frame_table(frame, "quantiles")


def _level_columns(table: Table, but: list[int | None]) -> dict[str, dict[float, int]]:
    """The columns by the farm in their header, which may be empty, and by level."""
    columns: dict[str, dict[float, int]] = {}
    others, numeric = [], table.numeric_columns(but=but)
    for column, title in enumerate(table.header):
        if not (match := _HEADER.fullmatch(title)):
            others += [title] * (column in numeric)
            continue
        number = re.search(_NUMBER, match[2])
        level = float(number[0].replace(",", ".")) if number else 50.0
        if level >= 1 or "%" in match[2] or match[2][0] in "pP":
            level /= 100
        if not 0 < level < 1:
            raise InputError(f"{table.source}: column {title} must be a level above 0% and below 100%")
        if columns.setdefault(match[1] or "", {}).setdefault(level, column) != column:
            raise InputError(f"{table.source}: more than one column gives the quantile {title}")
    if others and columns:
        notice(f"{table.source}: column {listing(others)} is not a quantile, and is not used")
    return columns


def _elements(
    table: Table, in_header: list[str], case: xr.Dataset, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each series, whether it is a farm, and its position in the case."""
    given = {dim: table.labels(dim) for dim in ("farm", "node") if table.find(dim) is not None}
    if in_header != [""]:
        if given or "" in in_header:
            raise InputError(f"{table.source}: name the farms in a column or in every header, not in both")
        given = {"farm": in_header * len(table.rows)}
    elif not given:
        raise InputError(f"{table.source}: needs a farm or a node column; it has {listing(table.header)}")
    farms, nodes = (np.array(given.get(dim, [""] * len(places)), dtype=object) for dim in ("farm", "node"))
    is_farm, position = (farms != "") | ("node" not in given), np.empty(len(places), dtype=int)
    for dim, labels, rows in (("farm", farms, is_farm), ("node", nodes, ~is_farm)):
        known = list(case[dim].values)
        code, distinct = pd.factorize(labels[rows])
        position[rows] = case.indexes[dim].get_indexer(respelled(distinct, known, table.source))[code]
        for at in np.flatnonzero(rows & (position < 0)):
            raise InputError(
                f"{places[at]}: {dim} {labels[at]!r} is not in the case, which has {listing(known) or 'none'}"
            )
    return is_farm, position
