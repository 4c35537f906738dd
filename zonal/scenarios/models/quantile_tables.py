"""Reading forecast quantiles, from a table or a DataFrame."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.tables import ProblemsError, Table, frame_table, read_table
from zonal.files.text import listing
from zonal.files.timeseries import TIME_HEADERS, table_times
from zonal.files.timestamps import localize, naive
from zonal.inputs.profiles import match_labels

log = logging.getLogger(__name__)

QuantileSource: TypeAlias = str | Path | pd.DataFrame

_NUMBER = r"\d+(?:[.,]\d+)?"
_LEVEL = rf"[pq][ _]?{_NUMBER}%?|{_NUMBER} ?%|0[.,]\d+|median"
_HEADER = re.compile(rf"(?:(.+?)[ _:/-]+)??({_LEVEL})(?: ?[(\[]MW[)\]]|[ _]MW)?", re.IGNORECASE)
_HINTS = ("farm", "node", *TIME_HEADERS, "P10", "P50", "P90")


@dataclass(frozen=True)
class QuantileTable:
    """A row for each farm or node, and time. ``values`` are MW at the rising ``levels``."""

    source: str
    places: list[str]  # where each row stands, for messages
    times: np.ndarray | None  # as values of the snapshot coordinate
    is_farm: np.ndarray
    position: np.ndarray  # among the case's farms, or its nodes
    levels: np.ndarray
    values: np.ndarray


def read_quantiles(source: QuantileSource, case: xr.Dataset) -> QuantileTable:
    """Read columns such as P10 beside a farm or node column, or columns such as "W1 P10"."""
    if isinstance(source, pd.DataFrame):
        table = _as_table(source)
    elif isinstance(source, str | Path):
        table = read_table(source, hints=_HINTS)
    else:
        raise InputError(f"quantiles are a path or a pandas.DataFrame, not {type(source).__name__}")
    if not table.rows:
        raise InputError(f"{table.source}: has no rows")
    times, used = table_times(table) or (None, [])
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
    values, problems = table.numbers([of_farm[level] for of_farm in columns.values() for level in levels])
    if problems:
        raise ProblemsError(problems)

    row = np.repeat(np.arange(len(table.rows)), len(columns))
    places = [table.where(at) for at in row.tolist()]
    is_farm, position = _elements(table, list(columns), case, places)
    stamps = None if times is None else _on_case_clock(table, times, row, position * 2 + is_farm, case)
    keys = pd.DataFrame({"farm": is_farm, "position": position, "time": stamps})
    for at in np.flatnonzero(keys.duplicated()):
        raise InputError(
            f"{places[at]}: repeats the farm or node{' and time' * (times is not None)} of an earlier row"
        )
    values = values.reshape(len(row), len(levels))
    steps = np.diff(values, axis=1)
    if (steps <= 0).all() and steps.any():
        log.warning(
            "%s: the values fall as the level rises, so P90 is read as exceeded 90%% of the time.",
            table.source,
        )
        levels, values = 1 - levels[::-1], values[:, ::-1]
    return QuantileTable(table.source, places, stamps, is_farm, position, levels, values)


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
        log.warning("%s: column %s is not a quantile, and is not used.", table.source, listing(others))
    return columns


def _elements(
    table: Table, in_header: list[str], case: xr.Dataset, places: list[str]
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
        position[rows] = case.indexes[dim].get_indexer(match_labels(list(distinct), known))[code]
        for at in np.flatnonzero(rows & (position < 0)):
            raise InputError(
                f"{places[at]}: {dim} {labels[at]!r} is not in the case, which has {listing(known) or 'none'}"
            )
    return is_farm, position


def _on_case_clock(
    table: Table, times: pd.DatetimeIndex, row: np.ndarray, series: np.ndarray, case: xr.Dataset
) -> np.ndarray:
    if timezone := case.attrs.get("timezone"):
        return naive(localize(times[row], timezone, lambda at: table.where(row[at]), list(map(str, series))))
    if times.tz is not None and "snapshot" in case.dims:
        raise InputError(
            f"{table.source}: the times have UTC offsets, and the case has no time zone; set one"
        )
    return naive(times[row])
