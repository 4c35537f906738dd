"""The parts of a report that an hour's plan shares with those of several snapshots."""

from functools import partial

import pandas as pd
import xarray as xr

from zonal.files.text import listing
from zonal.reports.charts.hour import STAGES, stage_costs
from zonal.reports.section import FEW_ROWS, HEADERS, Picture, Section, Table, columns

AWARDS = ("reserve_up", "reserve_down", "dispatch")
_MOST_LISTED = 100  # nodes whose names a terminal shows


def cost_section(dataset: xr.Dataset) -> Section:
    frame = pd.DataFrame(
        {"Stage": list(STAGES.values()), "Cost $": [float(dataset[name]) for name in STAGES]}
    )
    caption = "Balancing is negative where extra wind saves more fuel than shortfalls cost."
    picture = Picture("costs", caption, partial(stage_costs, dataset))
    return Section("Cost by stage", pictures=[picture], tables=[Table("costs", frame)])


def members_table(hour: xr.Dataset) -> Table:
    members = hour["node"].to_series().groupby(hour["zone_of"].values, sort=False)
    small = hour.sizes["node"] <= _MOST_LISTED
    named = members.agg(", ".join if small else partial(listing, limit=30))
    named = named.sort_index(key=hour.indexes["zone"].get_indexer)
    frame = pd.DataFrame({"Zone": named.index, "Nodes": named.values})
    return Table("members", frame, printed=small and len(frame) > 1)


def set_aside_section(lines: pd.DataFrame, rows: int = Table.rows) -> Section:
    held = lines[lines[HEADERS["set_aside"]] > 0]
    text = [] if len(held) else ["No line capacity is set aside."]
    return Section("Capacity set aside", text, tables=[Table("set_aside", held, rows=rows)])


def failure_section(dataset: xr.Dataset, *dims: str) -> list[Section]:
    causes = columns(dataset, *dims, failure="Cause")
    failed = Table("failures", causes[causes["Cause"] != ""], rows=FEW_ROWS)
    return [Section("Snapshots with no plan", tables=[failed])] if len(failed.frame) else []


def assumed(dataset: xr.Dataset) -> list[str]:
    return [f"Assumed: {line}" for line in dataset.attrs.get("assumptions", "").splitlines()]
