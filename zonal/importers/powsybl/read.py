"""Operators' grids, from the tables that pypowsybl makes of PSS/E, CGMES and UCTE files.

Its MATPOWER export would be a shorter way, but that drops the areas and the names of branches and units.
"""

import math
from typing import Any

import pandas as pd

from zonal.files.limits import check_sizes
from zonal.importers.network import Network, Unit, sum_by_node
from zonal.importers.notes import Known, Notes
from zonal.importers.powsybl.branches import labels, read_lines
from zonal.inputs.schema import as_labels

_PLACEHOLDER = 9999  # MW; what PSS/E and UCTE files mean by "no limit given"
_KINDS = Known(
    ["BUS", "*LINE", "*_TRANSFORMER", "GENERATOR", "LOAD", "BATTERY", "HVDC_*", "SWITCH", "AREA"],
    ["NETWORK", "SUBSTATION", "VOLTAGE_LEVEL", "BUSBAR_SECTION", "*_COMPENSATOR", "GROUND"],
)


def _areas(grid: Any, notes: Notes) -> pd.Series:
    """By voltage level: its control area, or else its country."""
    areas, levels = grid.get_areas(), grid.get_voltage_levels()
    notes.unused(
        labels(areas)[areas["interchange_target"].fillna(0) != 0], "the interchange targets of areas"
    )
    members = grid.get_areas_voltage_levels().join(areas["area_type"])
    members = members.sort_values("area_type", key=lambda kind: kind != "ControlArea", kind="stable")
    members = members.drop_duplicates("voltage_level_id")
    named = pd.Series(labels(areas)[members.index].to_numpy(), members["voltage_level_id"], dtype=object)
    country = levels["substation_id"].map(grid.get_substations()["country"]).astype(object)
    return named.reindex(levels.index).combine_first(country)


def _buses(grid: Any, notes: Notes) -> pd.DataFrame:
    """The name and area of each bus and star point. Buses joined by closed switches are one."""
    buses, parts = grid.get_buses(all_attributes=True), grid.get_bus_breaker_view_buses()
    parts = parts.assign(name=labels(parts))
    first, merged = parts.drop_duplicates("bus_id").set_index("bus_id"), parts["bus_id"].duplicated()
    notes.about(
        parts.loc[merged & (parts["bus_id"] != ""), "name"], "Closed switches merge these buses into others"
    )
    stars, areas = grid.get_3_windings_transformers(), _areas(grid, notes)
    notes.about(labels(stars), "Three-winding transformers become three lines and a node at the star point")
    table = pd.DataFrame(
        {
            "name": [*first["name"].reindex(buses.index), *(labels(stars) + " star")],
            "area": as_labels(areas[[*buses["voltage_level_id"], *stars["voltage_level1_id"]]]),
            "demand": [*buses["fictitious_p0"].fillna(0), *[0.0] * len(stars)],
        },
        [*buses.index, *stars.index],
    )
    return table.assign(name=labels(table))


def _links(grid: Any, notes: Notes) -> list[tuple[str, float]]:
    """What each HVDC link takes from the buses at its ends."""
    stations = pd.concat([grid.get_vsc_converter_stations(), grid.get_lcc_converter_stations()])
    links, taken = grid.get_hvdc_lines(), []
    for name, link in zip(labels(links), links.itertuples(), strict=True):
        ends = stations.loc[[link.converter_station1_id, link.converter_station2_id]]
        if (ends["bus_id"] != "").all():
            start, end = ends["bus_id"].iloc[:: 1 if link.converters_mode.startswith("SIDE_1_RECT") else -1]
            taken += [(start, link.target_p), (end, -link.target_p * (1 - ends["loss_factor"] / 100).prod())]
            notes.add(f"The HVDC link {name} is held at {link.target_p:g} MW, less its converters' losses.")
    return taken


def _withdrawals(grid: Any, notes: Notes) -> list[tuple[str, float]]:
    """MW by bus of all that is not dispatched. An element that is disconnected has no bus."""
    loads, batteries, borders = grid.get_loads(), grid.get_batteries(), grid.get_boundary_lines()
    borders, shunts = borders[~borders["paired"].astype(bool)], grid.get_shunt_compensators()
    imported = grid.get_boundary_lines_generation()["target_p"].reindex(borders.index).fillna(0)
    notes.about(labels(loads)[loads["bus_id"] == ""], "Loads that are disconnected are left out")
    notes.about(labels(batteries), "Batteries are held at their set output")
    notes.about(labels(borders), "Lines to grids outside the file become fixed exchanges at their set flow")
    notes.unused(labels(shunts)[shunts["g"].fillna(0) != 0], "the conductance of shunts")
    parts = [(loads, loads["p0"]), (batteries, -batteries["target_p"]), (borders, borders["p0"] - imported)]
    for table, power in parts:
        notes.about(
            labels(table)[power.isna()], "With no set point (in CGMES, no SSH profile), zero is taken"
        )
    fixed = [pair for table, power in parts for pair in zip(table["bus_id"], power.fillna(0), strict=True)]
    return fixed + _links(grid, notes)


def _unit(name: str, node: str, row: Any) -> Unit:
    carrier = "" if row.energy_source == "OTHER" else row.energy_source.lower()
    output = 0.0 if math.isnan(row.target_p) else row.target_p
    low = row.min_p if row.min_p > -_PLACEHOLDER else min(output, 0.0)
    high = row.max_p if row.max_p < _PLACEHOLDER else math.inf
    if carrier in ("wind", "solar") and not math.isnan(row.target_p):
        return Unit(name, node, 0.0, max(output, 0), None, carrier, high if high < math.inf else output)
    return Unit(name, node, low, high, None, carrier)


def _units(grid: Any, nodes: pd.Series, notes: Notes) -> list[Unit]:
    table = grid.get_generators()
    table = table.assign(name=labels(table), node=table["bus_id"].map(nodes))
    notes.about(table.loc[table["node"].isna(), "name"], "Units that are disconnected are left out")
    table = table.dropna(subset="node")
    notes.about(
        table.loc[table["min_p"] <= -_PLACEHOLDER, "name"],
        f"A minimum of -{_PLACEHOLDER} MW is taken as zero, or as the set output if that is negative",
    )
    units = [_unit(row.name, row.node, row) for row in table.itertuples()]
    notes.about(
        (unit.name for unit in units if unit.capacity is not None),
        "Wind and solar have their set output as the forecast, and no minimum",
    )
    return units


def _name_the_rest(grid: Any, notes: Notes) -> None:
    kinds = grid.get_identifiables()["type"]
    notes.other_tables({kind: kinds.index[kinds == kind] for kind in kinds.unique()}, _KINDS)
    notes.unused(grid.get_voltage_angle_limits().index, "limits on voltage angles")
    notes.add("The grid is what pypowsybl reads of the file. It reads no costs, ramp rates or outage rates.")


def from_powsybl(grid: Any, name: str) -> Network:
    """The network in a ``pypowsybl.network.Network``, which is left as it was."""
    notes, per_unit = Notes(), grid.per_unit
    grid.per_unit = False
    try:
        buses = _buses(grid, notes)
        check_sizes(name, {"node": len(buses)})
        _name_the_rest(grid, notes)
        taken = _withdrawals(grid, notes)
        buses["demand"] += sum_by_node(buses.index, (bus for bus, _ in taken), (mw for _, mw in taken))
        lines, units = read_lines(grid, buses["name"], notes), _units(grid, buses["name"], notes)
    finally:
        grid.per_unit = per_unit
    nodes = buses.set_index("name").rename_axis(None)
    if (unplaced := nodes["area"] == "").all():
        del nodes["area"]
    else:
        notes.about(nodes.index[unplaced], "Nodes with no area or country are put in the area 'other'")
        nodes["area"] = nodes["area"].mask(unplaced, "other")
    return Network(name, nodes, lines, units, notes)
