"""The report on a day's result."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from zonal.files.text import listing
from zonal.inputs.money import currency
from zonal.inputs.snapshots import snapshot_labels
from zonal.reports.amounts import NEGLIGIBLE, energy, money
from zonal.reports.charts.day import cost_lines, moving_nodes, requirements, savings
from zonal.reports.section import Map, Picture, Section, Table, columns
from zonal.reports.topics.answer import advice, run_note, verdict, warnings_of, zoning_step
from zonal.reports.topics.congestion import MAP_CAPTION, Congestion
from zonal.reports.topics.equipment import coupling_note, kinds_section, links_section, stores_section
from zonal.reports.topics.offers import draws_section
from zonal.reports.topics.plan import (
    AWARDS,
    assumed,
    cost_section,
    failure_section,
    members_table,
    set_aside_section,
)
from zonal.reports.topics.snapshots import HOURLY, snapshot_table, totals_of, zoning_table
from zonal.results.snapshots import check_day, hour_of, planned, zone_changes
from zonal.results.wording import counted, title

_MOST_MAPPED = 200_000  # snapshots x nodes, so that a page stays small
_BY_ZONING = {
    "zoning": "Zoning",
    "cost": "Cost $",
    "lower_bound": "Lower bound $",
    "saving": "Hourly zones save $",
    "saving_percent": "%",
    "least_saving": "Range from $",
    "most_saving": "to $",
}


def sections(result: xr.Dataset) -> list[Section]:
    check_day(result)
    found = [_overview(result), *failure_section(result, "snapshot")]
    found += [_savings(result)] if result.attrs["model"] == "zonal" else []
    found += [_reserve(result), *kinds_section(result), *stores_section(result), *links_section(result)]
    if "zone_of" in result:
        held = columns(result, "snapshot", "line", "set_aside", "flow")
        found += [_zones(result), set_aside_section(held, rows=24)]
    found += draws_section(result)
    costs = replace(cost_section(totals_of(result)), text=[run_note(result)])
    return [*found, costs, Section("Assumptions", [coupling_note(result), *assumed(result)], printed=False)]


def _advice(result: xr.Dataset) -> str:
    kept = planned(result)
    up, down = (result[f"reserve_{way}"].values[kept].sum(axis=1) for way in ("up", "down"))
    bought = (
        f"{up.min():,.0f} to {up.max():,.0f} MW of upward and "
        f"{down.min():,.0f} to {down.max():,.0f} MW of downward reserve, as the snapshot needs."
    )
    if "zone_of" not in result:
        return f"The ideal, which clears reserve and energy together, holds {bought}"
    redrawn = int(zone_changes(result).any(axis=1).sum())
    steps = [zoning_step(result.isel(snapshot=int(kept.argmax())))]
    steps += [f"redraw them {'once' if redrawn == 1 else counted(redrawn, 'time')}"] * bool(redrawn)
    held = np.nansum(result["set_aside"].values, axis=1).max()
    steps += [f"set aside up to {held:,.0f} MW"] * bool(held > 0)
    return f"{', '.join(steps)} and buy {bought}"


def _overview(result: xr.Dataset) -> Section:
    totals, kept = totals_of(result), planned(result)
    warnings = warnings_of(totals)
    if not kept.all():
        warnings.append(
            f"There is no plan for {counted(int((~kept).sum()), 'snapshot')}, left out of the totals."
        )
    if "shedding" in result and (shed := _expected_shedding(result)) > NEGLIGIBLE:
        warnings.append(f"{energy(shed)} of load is expected to be shed; --cover limits it.")
    text = [_advice(result), *verdict(totals)]
    return Section(title(result), text, warnings=warnings, map=partial(_map, result))


def _expected_shedding(result: xr.Dataset) -> float:
    by_snapshot = (result["probability"].values * result["shedding"].values.sum(axis=-1)).sum(axis=-1)
    return float(np.nansum(by_snapshot * result["duration"].values))


def _map(result: xr.Dataset) -> Map:
    """It opens at the peak of demand. Of a long result it has the snapshots around that."""
    kept, labels = np.flatnonzero(planned(result)), snapshot_labels(result)
    peak, most = (
        int(result["demand_profile"].values[kept].sum(axis=1).argmax()),
        _MOST_MAPPED // result.sizes["node"],
    )
    start = int(np.clip(peak - most // 2, 0, max(len(kept) - most, 0)))
    hours = {labels[at]: hour_of(result, at) for at in kept[start : start + most].tolist()}
    congestion = Congestion(next(iter(hours.values())))
    frames = [
        congestion.frame(hour, label, f"{result.attrs['name']} at {label}", advice(hour))
        for label, hour in hours.items()
    ]
    part = f" The slider covers {len(frames):,} of the {len(kept):,} snapshots." * (len(frames) < len(kept))
    return Map(frames, peak - start, caption=MAP_CAPTION + part)


def _zoning_note(result: xr.Dataset) -> str:
    """How to read the table of zonings."""
    note = "The saving of hourly zones is between the plans found; that between the optima lies in the range."
    missing = result["compared_cost"].isnull()
    if left_out := int(missing.any("zoning").sum()):
        failing = listing(result["zoning"].values[missing.any("snapshot").values])
        note += f" These costs leave out {counted(left_out, 'snapshot')} with no plan under {failing}."
    return note


def _changes_note(result: xr.Dataset) -> str:
    moving = result["node"].values[zone_changes(result).any(axis=0)]
    if not len(moving):
        return "No node changes zone."
    return f"{len(moving)} of {counted(result.sizes['node'], 'node')} change zone: {listing(moving, 30)}."


def _savings(result: xr.Dataset) -> Section:
    heading = "What hourly zones save"
    if "compared_cost" not in result:
        return Section(
            heading,
            ["Plan the day with --compare to cost hourly zones, daily zones, the areas and one zone."],
            printed=False,
        )
    zonings = zoning_table(result)
    text = [
        f"Over {name}: {money(result, row['saving'])}, or {row['saving_percent']:.3f}%."
        for name, row in zonings.dropna(subset="saving")[::-1].iterrows()
    ]
    extra = result["compared_cost"] - result["compared_cost"].sel(zoning=HOURLY, drop=True)
    lines = {name: extra.sel(zoning=name).values for name in zonings.index if name != HOURLY}
    pictures = [
        Picture(
            "savings",
            "Where a range reaches zero, no saving is proven.",
            partial(savings, zonings, currency(result)),
        ),
        Picture(
            "savings-by-snapshot",
            "The hours in which redrawing the zones matters.",
            partial(cost_lines, result, "Cost above that of hourly zones", lines),
        ),
    ]
    hourly = columns(
        result, "snapshot", zoning="Zoning", compared_cost="Cost $/h", compared_bound="Lower bound $/h"
    )
    shown = zonings.replace([np.inf, -np.inf], np.nan).reset_index()[list(_BY_ZONING)]
    tables = [
        Table("zonings", shown.rename(columns=_BY_ZONING), {"%": 3, "Range from $": 0, "to $": 0}),
        Table("zonings_by_snapshot", hourly, rows=0),
    ]
    return Section(heading, [*text, _zoning_note(result)], pictures, tables)


def _reserve(result: xr.Dataset) -> Section:
    tables = [snapshot_table(result), Table("units", columns(result, "snapshot", "gen", *AWARDS), rows=0)]
    if "zone_of" not in result:
        return Section("Reserve over time", tables=tables)
    zonal = ("requirement_up", "requirement_down", "reserve_price_up", "reserve_price_down")
    tables.insert(1, Table("requirements", columns(result, "snapshot", "zone", *zonal), rows=0))
    picture = Picture("requirements", "The zones' requirements are stacked.", partial(requirements, result))
    return Section("Requirements over time", pictures=[picture], tables=tables)


def _zones(result: xr.Dataset) -> Section:
    nodes = columns(result, "snapshot", "node", "zone_of", "price")
    text, members = (
        [_changes_note(result)],
        members_table(result.isel(snapshot=int(planned(result).argmax()))),
    )
    text += ["The table has the zones of the first snapshot."] * bool(zone_changes(result).any())
    if (
        "compared_zone_of" in result
        and result.attrs["planned_zoning"] != HOURLY
        and not zone_changes(result).any()
    ):
        result = result.assign(zone_of=result["compared_zone_of"].sel(zoning=HOURLY, drop=True))
        text = [
            "No node changes zone in this plan. The rest of this section is about hourly zones.",
            _changes_note(result),
        ]
    caption = "A node moves only where the reserve that a block buys needs it."
    pictures = (
        [Picture("changes", caption, partial(moving_nodes, result))] if zone_changes(result).any() else []
    )
    return Section("Zones", text, pictures, [members, Table("nodes", nodes, rows=0)])
