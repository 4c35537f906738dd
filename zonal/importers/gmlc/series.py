"""The forecasts and actuals of a folder in the RTS-GMLC layout, by node and by unit."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.files.text import fold
from zonal.importers.gmlc.series_files import SeriesFiles
from zonal.importers.gmlc.tables import Layout, locate, read_rows
from zonal.importers.network import Day
from zonal.importers.notes import Notes
from zonal.inputs.schema import even_durations

POINTERS = "timeseries_pointers.csv"
_POINTER = Layout(
    ["Object", "Simulation", "Category", "Parameter", "Data File"], optional_numbers=["Scaling Factor"]
)
_REGIONS = {"area": "Area", "region": "Area", "zone": "Zone", fold("Sub Area"): "Sub Area", "bus": "Bus ID"}
_UNIT_SERIES = {fold("PMax MW"): "available", fold("PMin MW"): "minimum", fold("Natural_Inflow"): "inflow"}
_DAY_AHEAD, _REAL_TIME = fold("DAY_AHEAD"), fold("REAL_TIME")

Found = dict[str, dict[str, pd.Series]]  # by kind of series, then by node or unit


def _region_load(pointer: pd.Series, bus: pd.DataFrame) -> pd.Series:
    """The MW Load of the buses in a pointer's region."""
    column = _REGIONS[fold(pointer["Category"])]
    load = bus.loc[bus[column] == pointer["Object"], "MW Load"]
    if load.empty:
        raise InputError(f"{pointer['where']}: no bus has the {column} {pointer['Object']!r}")
    return load


def _nodal_load(pointer: pd.Series, series: pd.Series, bus: pd.DataFrame) -> dict[str, pd.Series]:
    """A region's load, shared among its buses as their MW Load is."""
    load = _region_load(pointer, bus)
    if len(load) == 1:
        return {load.index[0]: series}
    if load.sum() == 0 and series.fillna(0).any():
        raise InputError(
            f"{pointer['where']}: the buses of {pointer['Category']} {pointer['Object']} have no MW Load"
        )
    return {node: series * share for node, share in (load / (load.sum() or 1)).items()}


def _kind(pointer: pd.Series) -> str | None:
    category, parameter = fold(pointer["Category"]), fold(pointer["Parameter"])
    if category in _REGIONS and parameter == fold("MW Load"):
        return "load"
    return _UNIT_SERIES.get(parameter) if category == "generator" else None


def _follow(pointers: pd.DataFrame, files: SeriesFiles, bus: pd.DataFrame, actual: bool) -> Found:
    found: Found = defaultdict(dict)
    series = files.series(pointers, actual)
    for row, pointer in pointers.iterrows():
        kind = pointer["kind"]
        new = _nodal_load(pointer, series[row], bus) if kind == "load" else {pointer["unit"]: series[row]}
        if twice := [key for key in new if key in found[kind] and not new[key].equals(found[kind][key])]:
            raise InputError(f"{pointer['where']}: an earlier row gives {twice[0]} another such series")
        found[kind] |= new
    return found


def _with_objects(rows: pd.DataFrame, bus: pd.DataFrame, gen: pd.DataFrame, owner: pd.Series) -> pd.DataFrame:
    """The pointers with the ``unit`` that each is for, if any, and the ``size`` of that or of its region."""
    loads = rows["kind"] == "load"
    units = rows["Object"].map(owner.to_dict() | {name: name for name in gen.index}).astype(object)
    for _, pointer in rows[~loads & ~units.isin(gen.index)].iterrows():
        raise InputError(f"{pointer['where']}: {pointer['Object']!r} is in neither gen.csv nor storage.csv")
    regions = pd.Series({row: _region_load(p, bus).sum() for row, p in rows[loads].iterrows()}, dtype=float)
    return rows.assign(unit=units.mask(loads, ""), size=units.map(gen["PMax MW"]).mask(loads, regions))


def _name_unused(rows: pd.DataFrame, notes: Notes) -> None:
    for (simulation, category, parameter), some in rows.groupby(["Simulation", "Category", "Parameter"]):
        notes.unused(some["Object"].unique(), f"the {simulation} series of {parameter} for {category}")


def _usable(
    folder: Path, bus: pd.DataFrame, gen: pd.DataFrame, owner: pd.Series, notes: Notes
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The pointers to forecasts, and those to actuals. The others are named."""
    rows = read_rows(folder, POINTERS, _POINTER, notes).reset_index(drop=True)
    rows["kind"] = [_kind(pointer) for _, pointer in rows.iterrows()]
    ahead, real = (rows["Simulation"].map(fold) == which for which in (_DAY_AHEAD, _REAL_TIME))
    known = _with_objects(
        rows[rows["kind"].notna() & (ahead | real & (rows["kind"] != "minimum"))], bus, gen, owner
    )
    known = known[~known["unit"].isin(gen.index[gen["store"]])]
    _name_unused(rows.drop(known.index), notes)
    forecasts, actuals = known[ahead[known.index]], known[real[known.index]]
    absent = [name for name in actuals["Data File"].unique() if not locate(folder, name)]
    notes.unused(absent, "the actuals in files that are missing")
    return forecasts, actuals[~actuals["Data File"].isin(absent)]


def _available(found: Found, gen: pd.DataFrame, times: pd.DatetimeIndex) -> pd.DataFrame:
    """A unit that lives on an inflow can use as much of it as its PMax allows."""
    inflow = {name: flow.clip(upper=gen.loc[name, "PMax MW"]) for name, flow in found["inflow"].items()}
    return pd.DataFrame(inflow | found["available"], times)


def read_day(
    folder: Path, bus: pd.DataFrame, gen: pd.DataFrame, owner: pd.Series, notes: Notes
) -> Day | None:
    """All series that timeseries_pointers.csv names, if there is such a file and it names any forecast.

    ``owner`` gives the unit of each reservoir.
    """
    if not locate(folder, POINTERS):
        notes.warn(f"There is no {POINTERS}, so the case is one hour at MW Load and PMax MW.")
        return None
    ahead, real = _usable(folder, bus, gen, owner, notes)
    files = SeriesFiles(folder, [*gen.index, *owner.index, *ahead["Object"], *real["Object"]], notes)
    forecasts, times = _follow(ahead, files, bus, False), files.times
    if times is None:
        notes.warn(f"{POINTERS} names no DAY_AHEAD series, so the case is one hour at MW Load and PMax MW.")
        notes.unused(real["Object"].unique(), "the actuals, as they have no forecasts")
        return None
    actuals, available = _follow(real, files, bus, True), _available(forecasts, gen, times)
    inflows = pd.Index(list(forecasts["inflow"]))
    capped = inflows.isin(forecasts["available"])
    notes.unused(inflows[capped], "the inflow of units that have a series of PMax MW")
    notes.about(inflows[~capped], "Units with an inflow may use it in the same hour, up to PMax MW")
    steady = bus.index[~bus.index.isin(forecasts["load"]) & (bus["MW Load"] != 0)]
    notes.about(steady, "Buses with no load series keep their MW Load in every hour")
    if forecasts["load"]:
        notes.add("A region's load is shared among its buses in proportion to their MW Load.")
    if len(real):
        notes.add("A snapshot's actual is the mean of the REAL_TIME readings within it.")
    constant = bus["MW Load"].to_dict()
    unknown = dict.fromkeys([*forecasts["load"], *steady], np.nan)
    demand, demand_actual = (
        pd.DataFrame(constant | given, times) + bus["MW Shunt G"]
        for given in (forecasts["load"], unknown | actuals["load"])
    )
    return Day(
        pd.Series(even_durations(times.values, str(folder / POINTERS)), times),
        demand,
        available,
        minimum=pd.DataFrame(forecasts["minimum"], times),
        actual=_available(actuals, gen, times),
        demand_actual=demand_actual if actuals["load"] else None,
    )
