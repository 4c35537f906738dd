"""Scenario sets as tables: a row for each scenario (and snapshot), a column for each farm.

Further columns are ``probability``, ``firm``, ``tripped`` (the units that trip), and one for each
``demand_error:NODE`` and ``available:UNIT``.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.columns import (
    converted,
    in_unit,
    labels_and_units,
    names_and_units,
    shown_in_percent,
    sure_flags,
    with_unit_row,
)
from zonal.files.limits import check_sizes
from zonal.files.names import loosely, respelled
from zonal.files.notices import notice
from zonal.files.numbers import MISSING, parse_number
from zonal.files.periods import read_periods
from zonal.files.resampling import Overlap, row_lengths
from zonal.files.tables import Table, frame_table, read_table
from zonal.files.text import listing
from zonal.files.time_columns import TIME_HEADERS, time_columns
from zonal.files.timestamps import naive
from zonal.inputs.schema import as_labels
from zonal.inputs.snapshots import snapshot_bounds, snapshot_label

_PREFIXED = re.compile(r"(demand[ _-]?error|available)(?: ?[:./] ?|[ _])(.+)", re.IGNORECASE)
_NAMED = ("scenario", "probability", "firm", "tripped")


def _row_labels(table: Table) -> list[str]:
    if table.find("scenario") is not None:
        labels = table.labels("scenario")
        if len(labels) > 1 and labels[-1].casefold() in ("total", "sum"):
            raise InputError(f"{table.where(-1)}: looks like a totals row; remove or rename it")
        return labels
    return [str(number) for number in range(1, len(table.rows) + 1)]


def _by_snapshot(table: Table, rows: xr.Dataset, times: pd.DatetimeIndex) -> xr.Dataset:
    """Fold rows into snapshot by scenario. Every snapshot has the same scenario labels."""
    at, snapshots = pd.factorize(times, sort=True)
    which, labels = pd.factorize(rows["scenario"].values)
    counts = np.bincount(at, minlength=len(snapshots))
    for short in np.flatnonzero(counts < len(labels)):
        absent = np.setdiff1d(np.arange(len(labels)), which[at == short])[0]
        raise InputError(f"{table.source}: snapshot {snapshots[short]} lacks scenario {labels[absent]!r}")
    order = np.lexsort((which, at)).reshape(len(snapshots), len(labels))
    variables = {name: (("snapshot", *rows[name].dims), rows[name].values[order]) for name in rows.data_vars}
    coords = {"snapshot": naive(snapshots), "scenario": labels}
    coords |= {str(dim): rows[dim].values for dim in rows.dims if dim != "scenario"}
    return xr.Dataset(variables, coords, {"timezone": str(times.tz)} if times.tz else {})


def coarsened(scenarios: xr.Dataset, case: xr.Dataset, source: str) -> xr.Dataset:
    """A set with times within the case's snapshots as its means over them, and any other set as it is.

    A unit that trips, or a scenario that is firm, for part of a snapshot counts so for all of it.
    """
    times, (starts, ends) = np.sort(scenarios["snapshot"].values), snapshot_bounds(case)
    if not (np.searchsorted(times, ends) > np.searchsorted(times, starts, "right")).any():
        return scenarios
    overlap = Overlap.of(times, row_lengths(times, None, (ends - starts).min()), starts, ends)
    for at in np.flatnonzero(overlap.known(np.zeros(len(times))) < 1):
        raise InputError(f"{source}: its times do not fill the case's snapshot {snapshot_label(case, at)}")
    means = scenarios.drop_dims("snapshot").assign_coords(snapshot=starts)
    for name, given in scenarios.sortby("snapshot").data_vars.items():
        values = overlap.means(given.values.astype(float))
        if name in ("available", "firm"):
            values = (np.isclose(values, 1) if name == "available" else values > 0).astype(given.dtype)
        means[name] = given.dims, values, given.attrs
    notice(f"{source}: each scenario is averaged over the case's snapshots, as its times are finer")
    return means


def _labels(case: xr.Dataset | None, *names: str) -> list[str]:
    return [] if case is None else [label for name in names if name in case for label in case[name].values]


def _megawatts(table: Table, titles: dict[int, str], dim: str, case: xr.Dataset | None) -> xr.DataArray:
    """These columns in MW, labelled by their ``titles`` less any unit."""
    check_sizes(table.source, {dim: len(titles)})
    values = table.values(list(titles))
    known, size = _labels(case, dim), {"farm": "capacity", "node": "demand"}[dim]
    named = labels_and_units(list(titles.values()), known, table.source)
    for at, (column, (label, unit)) in enumerate(zip(titles, named, strict=True)):
        whole = (size, case[size].values[known.index(label)]) if case is not None and label in known else None
        given = values[:, at] * shown_in_percent(table, column)
        place = f"{table.source}, column {table.header[column]}"
        values[:, at] = converted(given, unit, "MW", place, whole)[0]
    return xr.DataArray(values, {dim: as_labels(label for label, _ in named)}, ("scenario", dim))


def _available(table: Table, titles: dict[int, str], units: Sequence[str]) -> xr.DataArray | None:
    running = {title: np.nan_to_num(sure_flags(table, column), nan=1) for column, title in titles.items()}
    if len(running) < len(titles):
        raise InputError(f"{table.source}: a unit has more than one column named available")
    for row, cell in enumerate(table.labels("tripped") if table.find("tripped") is not None else ()):
        named = [cell] if cell in units else [name.strip() for name in re.split(r"[;,+|]", cell)]
        for unit in (name for name in named if name in units or name.lower() not in MISSING):
            running.setdefault(unit, np.ones(len(table.rows)))[row] = 0
    if not running:
        return None
    labels = as_labels(respelled(running, units, table.source))
    return xr.DataArray(np.column_stack(list(running.values())), {"gen": labels}, ("scenario", "gen"))


def _rows(table: Table, used: list[int], case: xr.Dataset | None) -> xr.Dataset:
    farms, named = _labels(case, "farm"), {name: table.find(name, units=True) for name in _NAMED}
    free = [at for at in range(len(table.header)) if at not in (*used, *named.values())]
    spellings = set(map(loosely, farms))
    is_farm = [loosely(name) in spellings for name, _ in names_and_units(table.header, farms)]
    prefixed: dict[str, dict[int, str]] = {"d": {}, "a": {}}
    for at in free:
        if not is_farm[at] and (found := _PREFIXED.fullmatch(table.header[at])):
            prefixed[found[1][0].lower()][at] = found[2]
    free = [at for at in free if at not in prefixed["d"] and at not in prefixed["a"]]
    numeric = set(table.numeric_columns())
    wind = {at: table.header[at] for at in free if at in numeric or is_farm[at]}
    if others := [
        table.header[at] for at in free if at not in wind and table.header[at] and any(table.columns[at])
    ]:
        notice(f"{table.source}: these columns are not used: {listing(others)}")
    rows = xr.Dataset({"wind": _megawatts(table, wind, "farm", case)})
    if prefixed["d"]:
        rows["demand_error"] = _megawatts(table, prefixed["d"], "node", case)
    if (available := _available(table, prefixed["a"], _labels(case, "gen", "unit"))) is not None:
        rows["available"] = available
    if (column := named["firm"]) is not None:
        rows["firm"] = "scenario", np.nan_to_num(sure_flags(table, column))
    if (column := named["probability"]) is not None and any(table.columns[column]):
        rows["probability"] = "scenario", in_unit(table, column, "1")[0]
    return rows


def read_scenario_table(source: Path | pd.DataFrame, case: xr.Dataset | None) -> xr.Dataset:
    """The numbers of a scenario table. A ``case`` gives the labels, the time zone and the date order."""
    attrs = {} if case is None else case.attrs
    if isinstance(source, pd.DataFrame):
        labelled = source.index.names == [None] and not isinstance(source.index, pd.RangeIndex)
        table = frame_table(
            source.rename_axis("scenario") if labelled and "scenario" not in source else source, "scenarios"
        )
    else:
        named = [farm for farm in _labels(case, "farm") if parse_number(farm) is None]
        table = with_unit_row(read_table(source, hints=[*_NAMED, *TIME_HEADERS, *named]))
    if not table.rows:
        raise InputError(f"{table.source}: has no scenarios")
    periods, farms = None, set(_labels(case, "farm"))
    if table.find("scenario") is not None:
        periods = read_periods(
            table, attrs.get("timezone"), attrs.get("date_order"), series=["scenario"], labels=farms
        )
    elif time_columns(table, labels=farms):
        raise InputError(f"{table.source}: a table with snapshots needs a scenario column")
    table = periods.table if periods else table
    labels = _row_labels(table)
    rows = _rows(table, periods.used if periods else [], case).assign_coords(scenario=as_labels(labels))
    if periods:
        return _by_snapshot(table, rows, periods.starts)
    for row in np.flatnonzero(pd.Index(labels).duplicated()).tolist():
        raise InputError(f"{table.where(row)}: scenario {labels[row]!r} is listed twice")
    return rows
