"""A user's own draws of the offers: a row for each draw and unit, and for each time if they vary."""

from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.columns import converted, shown_in_percent, with_unit_row
from zonal.files.names import respelled
from zonal.files.netcdf import is_netcdf, load_netcdf
from zonal.files.notices import notice
from zonal.files.periods import Periods, read_periods
from zonal.files.resampling import Overlap, row_lengths
from zonal.files.tables import ProblemsError, Table, frame_table, read_table
from zonal.files.text import listing
from zonal.files.timestamps import naive
from zonal.files.units import split_unit
from zonal.inputs.money import currency
from zonal.inputs.schema import FIELDS, as_labels
from zonal.inputs.snapshots import snapshot_bounds

OfferSource: TypeAlias = str | Path | pd.DataFrame | xr.Dataset
OFFERED = ("cost", "reserve_up_cost", "reserve_down_cost", "reserve_up_max", "reserve_down_max")
MOST_DRAWS = 100_000
_MOST_VALUES = 50_000_000
_UNITS = {field.name: field.units for field in FIELDS if field.name in OFFERED}
_KEYS = ("draw", "gen")


def load_offers(source: OfferSource, case: xr.Dataset) -> xr.Dataset:
    """Those of ``OFFERED`` that the source gives, over (draw, gen), with NaN for what it leaves out.

    A source with times gives them for each of the case's snapshots too.
    """
    table, periods = _with_periods(_table(source), case)
    draws, gens = table.labels("draw"), respelled(table.labels("gen"), case["gen"].values, table.source)
    columns = {name: at for name in OFFERED if (at := table.find(name, units=True)) is not None}
    if not columns:
        raise InputError(f"{table.source}: has none of the columns {', '.join(OFFERED)}")
    used = {*columns.values(), *map(table.find, _KEYS), *(periods.used if periods else ())}
    if others := [
        title for at, title in enumerate(table.header) if at not in used and any(table.columns[at])
    ]:
        notice(f"{table.source}: these columns are not used: {listing(others)}")
    values, problems = table.numbers(list(columns.values()), blank=list(columns.values()))
    when, times = pd.factorize(naive(periods.starts) if periods else np.zeros(len(draws)), sort=True)
    problems += _wrong_keys(table, draws, gens, when, case)
    problems += _wrong_values(table, list(columns), values)
    if problems:
        raise ProblemsError(problems)
    draw, labels = pd.factorize(as_labels(draws))
    shape = len(times), len(labels), case.sizes["gen"]
    if len(labels) > MOST_DRAWS or np.prod(shape) > _MOST_VALUES:
        raise InputError(f"{table.source}: {len(labels):,} draws at {len(times):,} time(s) are too many")
    offers = xr.Dataset(coords={"draw": labels, "gen": case["gen"].values}, attrs={"source": table.source})
    overlap = periods and _overlap(periods, np.asarray(times), when, case)
    for (name, column), given in zip(columns.items(), values.T, strict=True):
        filled = np.full(shape, np.nan)
        gen = case.indexes["gen"].get_indexer(gens)
        filled[when, draw, gen] = _in_our_units(table, name, column, given, case.isel(gen=gen))
        offers[name] = (("snapshot", *_KEYS), overlap.means(filled)) if overlap else (_KEYS, filled[0])
    return offers.assign_coords(snapshot=case["snapshot"].values) if periods else offers


def _table(source: OfferSource) -> Table:
    if isinstance(source, pd.DataFrame):
        return frame_table(source, "offers")
    if isinstance(source, xr.Dataset):
        return _from_dataset(source, "offers")
    if not isinstance(source, str | Path):
        raise InputError(f"offers must be a file, a DataFrame or a Dataset, not {type(source).__name__}")
    if is_netcdf(Path(source)):
        return _from_dataset(load_netcdf(Path(source)), str(source))
    return with_unit_row(read_table(source, required=_KEYS, hints=OFFERED))


def _from_dataset(dataset: xr.Dataset, source: str) -> Table:
    """A result gives the draws that it was planned on."""
    prefix = "offered_" if dataset.attrs.get("kind") == "result" else ""
    found = {name: dataset[prefix + name] for name in OFFERED if prefix + name in dataset}
    if not prefix and (others := [str(name) for name in dataset.data_vars if name not in found]):
        notice(f"{source}: these variables are not used: {listing(others)}")
    if not found or not set(_KEYS) <= dataset.coords.keys():
        raise InputError(f"{source}: needs the coordinates draw and gen, and any of {', '.join(OFFERED)}")
    titled = {
        f"{name} [{array.attrs['units']}]" if array.attrs.get("units") else name: array.reset_coords(
            drop=True
        )
        for name, array in found.items()
    }
    frame = xr.Dataset(titled).to_dataframe().reset_index()
    if "snapshot" in frame and "timezone" in dataset.attrs:
        frame["snapshot"] = frame["snapshot"].dt.tz_localize("UTC")
    return frame_table(frame, source)


def _with_periods(table: Table, case: xr.Dataset) -> tuple[Table, Periods | None]:
    attrs = case.attrs
    periods = read_periods(table, attrs.get("timezone"), attrs.get("date_order"), series=_KEYS, labels=_KEYS)
    if periods and "snapshot" not in case.dims:
        raise InputError(
            f"{table.source}: column {table.header[periods.used[0]]} holds times, and no snapshot is "
            "planned; pick one with snapshot, or remove the column"
        )
    if periods and periods.starts.tz and "timezone" not in attrs:
        raise InputError(f"{table.source}: its times have a time zone, and the case has none")
    return periods.table if periods else table, periods


def _overlap(periods: Periods, times: np.ndarray, when: np.ndarray, case: xr.Dataset) -> Overlap:
    source, (starts, ends) = periods.table.source, snapshot_bounds(case)
    hours = None if periods.hours is None else periods.hours[np.unique(when, return_index=True)[1]]
    overlap = Overlap.of(times, row_lengths(times, hours, (ends - starts).min()), starts, ends)
    if not len(overlap.row):
        raise InputError(
            f"{source}: none of its times lies in a snapshot that is planned. Times say when offers apply: "
            "to draw on past days' bids, give each day as a draw and remove the times"
        )
    if left := (overlap.known(np.zeros(len(times))) == 0).sum():
        notice(f"{source}: has no rows for {left} snapshot(s), which keep the case's offers")
    if (overlap.share < 1).any():
        notice(f"{source}: offers are averaged over the case's snapshots, as its times are finer")
    return overlap


def _wrong_keys(
    table: Table, draws: list[str], gens: list[str], when: np.ndarray, case: xr.Dataset
) -> Iterator[str]:
    known = set(case["gen"].values)
    first: dict[tuple, int] = {}
    for row, key in enumerate(zip(draws, gens, when.tolist(), strict=True)):
        draw, gen, _ = key
        if not draw:
            yield f"{table.where(row)}: draw is empty"
        elif gen not in known:
            blocks = case["gen"].values[case["unit"].values == gen] if gen and "unit" in case else ()
            hint = f"; its offers are named {listing(blocks, 3)}" if len(blocks) else ""
            yield f"{table.where(row)}: the case has no gen {gen!r}{hint}"
        elif (earlier := first.setdefault(key, row)) != row:
            twice = f"gen {gen!r} is in draw {draw!r} twice, first in row {table.rows[earlier]}"
            yield f"{table.where(row)}: {twice}"


def _wrong_values(table: Table, names: list[str], values: np.ndarray) -> Iterator[str]:
    for name, given in zip(names, values.T, strict=True):
        for row in np.flatnonzero(np.isinf(given) | ((given < 0) & (name != "cost"))).tolist():
            yield f"{table.where(row)}: {name} is {given[row]:g}, and must be finite" + (
                " and not negative" * (name != "cost")
            )


def _in_our_units(table: Table, name: str, column: int, given: np.ndarray, units: xr.Dataset) -> np.ndarray:
    place, unit = f"{table.source}, column {table.header[column]}", split_unit(table.header[column])[1]
    whole = "p_max", units["p_max"].values
    values, money = converted(given * shown_in_percent(table, column), unit, _UNITS[name], place, whole)
    if money and money != currency(units):
        raise InputError(f"{place}: is in {money}, and the case is in {currency(units)}")
    return values
