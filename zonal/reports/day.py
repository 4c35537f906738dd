"""The report on a day's result."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from zonal.inputs.snapshots import snapshot_labels
from zonal.reports.day_charts import cost_lines, moving_nodes, requirements, savings
from zonal.reports.day_summary import (
    DESIGN_COLUMNS,
    SNAPSHOT_COLUMNS,
    Columns,
    changes_note,
    day_title,
    design_note,
    design_table,
    failures,
    snapshot_table,
    totals_of,
)
from zonal.reports.grid import zone_map
from zonal.reports.result import MAP_CAPTION, cost_section
from zonal.reports.section import Picture, Section, Table
from zonal.reports.summary import counted, quality
from zonal.results.snapshots import check_day, hour_of, planned, zone_changes


def sections(result: xr.Dataset) -> list[Section]:
    check_day(result)
    found = [_overview(result), *_failures(result), _savings(result), _requirements(result)]
    return [*found, _zones(result), _set_aside(result), cost_section(totals_of(result)), _assumptions(result)]


def by_snapshot(dataset: xr.Dataset, dim: str, headers: dict[str, str]) -> pd.DataFrame:
    """A row for each snapshot and label of ``dim``, with each variable under its header."""
    labels = [snapshot_labels(dataset), dataset[dim].values]
    index = pd.MultiIndex.from_product(labels, names=["Snapshot", dim.capitalize()])
    values = {
        header: dataset[name].transpose("snapshot", dim).values.ravel() for name, header in headers.items()
    }
    return pd.DataFrame(values, index).reset_index()


def _table(name: str, frame: pd.DataFrame, columns: Columns) -> Table:
    shown = frame[list(columns)].replace([np.inf, -np.inf], np.nan)
    shown.columns = pd.Index([heading for heading, _ in columns.values()])
    return Table(
        name, shown.rename_axis(str(frame.index.name).capitalize()).reset_index(), dict(columns.values())
    )


def _overview(result: xr.Dataset) -> Section:
    totals = totals_of(result)
    text = [
        f"The expected total cost of the planned snapshots is {float(totals['total_cost']):,.2f} $.",
        *quality(totals).splitlines(),
    ]
    peak = int(np.where(planned(result), result["demand_profile"].values.sum(axis=1), -np.inf).argmax())
    heading = f"Zones at the peak of demand, {snapshot_labels(result)[peak]}"
    return Section(
        day_title(result),
        text,
        [Picture("map", MAP_CAPTION, partial(zone_map, hour_of(result, peak), heading))],
    )


def _failures(result: xr.Dataset) -> list[Section]:
    causes = failures(result)
    frame = pd.DataFrame({"Snapshot": list(causes), "Cause": list(causes.values())})
    text = f"The totals leave out {counted(len(causes), 'snapshot')}."
    return [Section("Snapshots with no plan", [text], tables=[Table("failures", frame)])] if causes else []


def _savings(result: xr.Dataset) -> Section:
    heading = "What hourly zones save"
    if "compared_cost" not in result:
        return Section(
            heading,
            ["Plan the day with --compare to cost hourly zones, daily zones, the areas and one zone."],
        )
    designs = design_table(result)
    text = [
        f"Over {name}: {row['saving']:,.0f} $, or {row['saving_percent']:.3f}%."
        for name, row in designs.dropna(subset="saving")[::-1].iterrows()
    ]
    extra = result["compared_cost"] - result["compared_cost"].sel(zoning="hourly zones", drop=True)
    lines = {name: extra.sel(zoning=name).values for name in designs.index if name != "hourly zones"}
    pictures = [
        Picture("savings", "Where a range reaches zero, no saving is proven.", partial(savings, designs)),
        Picture(
            "savings-by-snapshot",
            "The hours in which redrawing the zones matters.",
            partial(cost_lines, result, "Cost above that of hourly zones", lines),
        ),
    ]
    hourly = by_snapshot(result, "zoning", {"compared_cost": "Cost $/h", "compared_bound": "Lower bound $/h"})
    tables = [_table("zonings", designs, DESIGN_COLUMNS), Table("zonings_by_snapshot", hourly, rows=0)]
    return Section(heading, [*text, design_note(result)], pictures, tables)


def _requirements(result: xr.Dataset) -> Section:
    zonal = {
        "requirement_up": "Up MW",
        "requirement_down": "Down MW",
        "reserve_price_up": "Dearest up $/MW",
        "reserve_price_down": "Dearest down $/MW",
    }
    units = {"reserve_up": "Up MW", "reserve_down": "Down MW", "dispatch": "Day-ahead MW"}
    tables = [
        _table("snapshots", snapshot_table(result), SNAPSHOT_COLUMNS),
        Table("requirements", by_snapshot(result, "zone", zonal), rows=0),
        Table("units", by_snapshot(result, "gen", units), rows=0),
    ]
    picture = Picture("requirements", "The zones' requirements are stacked.", partial(requirements, result))
    return Section("Requirements over time", pictures=[picture], tables=tables)


def _zones(result: xr.Dataset) -> Section:
    nodes = by_snapshot(result, "node", {"zone_of": "Zone", "price": "Day-ahead price $/MWh"})
    text = [changes_note(result)]
    if (
        "compared_zone_of" in result
        and result.attrs["planned_zoning"] != "hourly zones"
        and not zone_changes(result).any()
    ):
        result = result.assign(zone_of=result["compared_zone_of"].sel(zoning="hourly zones", drop=True))
        text = [
            "No node changes zone in this plan. The rest of this section is about hourly zones.",
            changes_note(result),
        ]
    caption = (
        "Zones are named so that the fewest nodes move. Changing zones is free in the model, so a move may "
        "save nothing."
    )
    pictures = (
        [Picture("changes", caption, partial(moving_nodes, result))] if zone_changes(result).any() else []
    )
    return Section("Nodes that change zone", text, pictures, [Table("nodes", nodes, rows=0)])


def _set_aside(result: xr.Dataset) -> Section:
    lines = by_snapshot(result, "line", {"set_aside": "Set aside MW", "flow": "Day-ahead flow MW"})
    held = lines[lines["Set aside MW"] > 0]
    text = [] if len(held) else ["No line capacity is set aside."]
    return Section("Capacity set aside", text, tables=[Table("set_aside", held, rows=24)])


def _assumptions(result: xr.Dataset) -> Section:
    text = [
        "Snapshots share only their zones. They are not coupled by ramping, commitment or storage.",
        *(f"Assumed: {line}" for line in result.attrs.get("assumptions", "").splitlines()),
    ]
    return Section("Assumptions", text)
