"""Stores, ramps and links in a plan, and the kinds of unit that hold its reserve."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from zonal.inputs import equipment
from zonal.reports.amounts import NEGLIGIBLE
from zonal.reports.charts.day import reserve_by_kind, stored_energy
from zonal.reports.section import Picture, Section, Table, columns
from zonal.results.snapshots import planned

_AWARDS = {"reserve_up": "Up", "reserve_down": "Down"}
_ENDS = ("line", "from_node", "to_node", "rating")


def kinds_section(result: xr.Dataset) -> list[Section]:
    """Who holds the reserve, if the units are of several kinds."""
    consumes = (result["p_min"] < 0) & (result["p_max"] <= 0)
    kind = np.select([equipment.is_store(result), consumes], ["Stores", "Flexible loads"], "Generators")
    if len(set(kind)) < 2:
        return []
    held = result[list(_AWARDS)].assign_coords(kind=("gen", kind)).groupby("kind").sum(skipna=False)
    text, pictures = [], []
    if "snapshot" in result.dims:
        pictures = [Picture("kinds", "The kinds are stacked.", partial(reserve_by_kind, result, held))]
        held = held.weighted(result["duration"]).mean("snapshot")
        text = ["These are means over the snapshots."]
    frame = columns(held, "reserve_up", "reserve_down", kind="Kind").set_index("Kind")
    for way in _AWARDS.values():
        frame[f"{way} %"] = 100 * frame[f"{way} MW"] / max(frame[f"{way} MW"].sum(), NEGLIGIBLE)
    return [Section("Reserve by kind of unit", text, pictures, [Table("kinds", frame.reset_index())])]


def stores_section(day: xr.Dataset) -> list[Section]:
    if not equipment.has_stores(day):
        return []
    stores = day.isel(gen=equipment.is_store(day).values)
    start, level = equipment.start_energy(stores), stores["stored"]
    figures = {
        "Capacity MWh": stores["energy"],
        "Start MWh": start,
        "Lowest MWh": np.fmin(level.min("snapshot"), start),
        "Highest MWh": np.fmax(level.max("snapshot"), start),
        "Bought MWh": (-stores["dispatch"].clip(max=0) * day["duration"]).sum("snapshot"),
        "Sold MWh": (stores["dispatch"].clip(min=0) * day["duration"]).sum("snapshot"),
    }
    tables = [
        Table("stores", pd.DataFrame({"Store": stores["gen"], **figures})),
        Table("stored", columns(stores, "snapshot", gen="Store", stored="Stored at its end MWh"), rows=0),
    ]
    caption = "The levels of the day-ahead schedule. Activating reserve does not move them."
    picture = Picture("stored", caption, partial(stored_energy, stores))
    return [Section("Stored energy", pictures=[picture], tables=tables)]


def links_section(result: xr.Dataset) -> list[Section]:
    if not equipment.has_links(result):
        return []
    links = result.isel(line=equipment.is_link(result).values)
    if "snapshot" in result.dims:
        flow = links["flow"].values[planned(result)]
        frame = columns(links, *_ENDS).assign(**{"Least flow MW": flow.min(0), "Most flow MW": flow.max(0)})
    else:
        frame = columns(links, *_ENDS, "set_aside", "flow")
    return [Section("HVDC links", tables=[Table("links", frame)])]


def lone_section(hour: xr.Dataset) -> list[Section]:
    """What becomes of stores and ramps in a snapshot that was planned without its day."""
    if hour.attrs.get("coupled") or not equipment.couples_snapshots(hour):
        return []
    idle = "A store stays idle at its start level, and offers only the reserve that this level sustains."
    text = ["Ramps do not apply to it."] * equipment.has_ramps(hour) + [idle] * equipment.has_stores(hour)
    return [Section("A lone snapshot", [" ".join([*text, "zonal day plans the day as one."])])]


def coupling_note(day: xr.Dataset) -> str:
    """What ties a day's snapshots together."""
    ties = ["stored energy"] * equipment.has_stores(day) + ["ramp limits"] * equipment.has_ramps(day)
    if not ties:
        return "Snapshots share only their zones. They are not coupled by ramping, commitment or storage."
    return f"The day-ahead market clears each day as one, with its {' and '.join(ties)} and no commitment."
