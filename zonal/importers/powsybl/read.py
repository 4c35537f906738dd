"""Operators' grids, from the tables that pypowsybl makes of PSS/E, CGMES and UCTE files.

Its MATPOWER export would be a shorter way, but that drops the areas and the names of branches and units.
"""

import math
from typing import Any

import pandas as pd

from zonal.files.limits import check_sizes
from zonal.importers.network import Network, Unit, sum_by_node
from zonal.importers.notes import Known
from zonal.importers.powsybl.borders import EXCHANGE, border_nodes, half_lines
from zonal.importers.powsybl.branches import read_lines
from zonal.importers.powsybl.links import read_links
from zonal.importers.powsybl.source import Source, labels
from zonal.inputs.schema import as_labels

_PLACEHOLDERS = (9999, 99999)  # MW; what PSS/E and UCTE files mean by "no limit given"
_HUGE = 1e6  # MW
_BRANCHES = ["LINE", "TIE_LINE", "BOUNDARY_LINE", "*_TRANSFORMER"]
_KINDS = Known(
    [*_BRANCHES, "BUS", "SWITCH", "AREA", "GENERATOR", "LOAD", "BATTERY", "SHUNT_COMPENSATOR", "HVDC_*"],
    ["NETWORK", "SUBSTATION", "VOLTAGE_LEVEL", "BUSBAR_SECTION", "STATIC_VAR_COMPENSATOR", "GROUND"],
)


def _areas(source: Source) -> pd.Series:
    """By voltage level: its control area, or else its country."""
    grid = source.grid
    areas, levels = grid.get_areas(), grid.get_voltage_levels()
    source.notes.unused(
        labels(areas)[areas["interchange_target"].fillna(0) != 0], "the interchange targets of areas"
    )
    members = grid.get_areas_voltage_levels().join(areas["area_type"])
    members = members.sort_values("area_type", key=lambda kind: kind != "ControlArea", kind="stable")
    members = members.drop_duplicates("voltage_level_id")
    named = pd.Series(labels(areas)[members.index].to_numpy(), members["voltage_level_id"], dtype=object)
    country = levels["substation_id"].map(grid.get_substations()["country"]).astype(object)
    return named.reindex(levels.index).combine_first(country)


def _buses(source: Source) -> pd.DataFrame:
    """The name, area and fixed demand of each bus. Buses joined by closed switches are one."""
    buses, parts = source.grid.get_buses(all_attributes=True), source.grid.get_bus_breaker_view_buses()
    parts = parts.assign(name=labels(parts))
    first, merged = parts.drop_duplicates("bus_id").set_index("bus_id"), parts["bus_id"].duplicated()
    source.notes.about(
        parts.loc[merged & (parts["bus_id"] != ""), "name"],
        "Closed switches, whose limits are not used, merge these buses into others",
    )
    areas = as_labels(_areas(source)[buses["voltage_level_id"]])
    table = {
        "name": [source.bus_names.get(bus) or first["name"].get(bus) for bus in buses.index],
        "area": [source.bus_areas.get(bus, area) for bus, area in zip(buses.index, areas, strict=True)],
        "demand": buses["fictitious_p0"].fillna(0),
    }
    return pd.DataFrame(table, buses.index)


def _nodes(source: Source, halves: pd.DataFrame) -> pd.DataFrame:
    """The buses, star points and border nodes. The last two are in the area of their first live end."""
    buses, stars, borders = _buses(source), source.grid.get_3_windings_transformers(), border_nodes(halves)
    source.notes.about(
        labels(stars), "Three-winding transformers become three lines and a node at the star point"
    )
    source.notes.about(
        borders.index, "Border nodes with a load or generation of their own are kept, with it fixed"
    )
    ends = stars["bus1_id"]
    for other in ("bus2_id", "bus3_id"):
        ends = ends.mask(ends == "", stars[other])
    added = {
        "name": [*(labels(stars) + " star"), *borders.index],
        "area": [buses["area"].get(bus, "") for bus in (*ends, *borders["bus_id"])],
        "demand": [*[0.0] * len(stars), *borders["taken"]],
    }
    more = pd.DataFrame(added, [*stars.index, *borders.index])
    table = pd.concat([buses, more]) if len(more) else buses
    return table.assign(name=labels(table))


def _withdrawals(source: Source, halves: pd.DataFrame) -> list[tuple[str, float]]:
    """MW by bus of all that is not dispatched."""
    notes = source.notes
    loads, batteries = source.elements("loads", "p0"), source.elements("batteries", "target_p")
    shunts, exchanges = source.elements("shunt_compensators", "g"), halves[halves["role"] == EXCHANGE]
    shunts = shunts[shunts["g"].fillna(0) != 0]
    conducted = shunts["g"] * source.kilovolts(shunts["voltage_level_id"]) ** 2
    fixed: list[tuple[str, float]] = []
    for kind, table, power, rule in (
        ("Loads", loads, loads["p0"], ""),
        (
            "Batteries",
            batteries,
            -batteries["target_p"],
            "have no energy in MWh, and are held at their set output",
        ),
        ("Shunts with conductance", shunts, conducted, "are demand at nominal voltage"),
        (
            "Lines to grids outside the file",
            exchanges,
            exchanges["taken"],
            "become exchanges at their set flow",
        ),
    ):
        live, names = table["bus_id"] != "", table["name"]
        notes.about(names[~live], f"{kind} that are disconnected are left out")
        notes.about(names[live] if rule else (), f"{kind} {rule}")
        notes.about(names[live & power.isna()], "With no set point (in CGMES, no SSH profile), zero is taken")
        fixed += zip(table["bus_id"], power.fillna(0), strict=True)
    return fixed


def _is_given(limit: float) -> bool:
    return abs(limit) < _HUGE and round(abs(limit)) not in _PLACEHOLDERS


def _unit(row: Any, carrier: str) -> Unit:
    output = 0.0 if math.isnan(row.target_p) else row.target_p
    low = row.min_p if _is_given(row.min_p) else min(output, 0.0)
    high = row.max_p if _is_given(row.max_p) else math.inf
    if carrier in ("wind", "solar") and not math.isnan(row.target_p):
        forecast = max(output, 0)
        return Unit(row.name, row.node, 0.0, forecast, None, carrier, high if high < math.inf else forecast)
    return Unit(row.name, row.node, low, high, None, carrier)


def _units(source: Source, nodes: pd.Series) -> list[Unit]:
    table, notes = source.elements("generators", "energy_source", "target_p", "min_p", "max_p"), source.notes
    table["node"] = table["bus_id"].map(nodes)
    notes.about(table.loc[table["node"].isna(), "name"], "Units that are disconnected are left out")
    rows = list(table.dropna(subset="node").itertuples())
    carriers = (
        source.carriers.get(row.Index, row.energy_source.lower().removeprefix("other")) for row in rows
    )
    units = [_unit(row, carrier) for row, carrier in zip(rows, carriers, strict=True)]
    forecast = {unit.name for unit in units if unit.capacity is not None}
    notes.about(
        (row.name for row in rows if not _is_given(row.min_p) and row.name not in forecast),
        "Units with no minimum get zero, or their set output if that is negative",
    )
    notes.about(
        (row.name for row in rows if row.name in forecast),
        "Wind and solar have no minimum, and their set output as the forecast and for a missing capacity",
    )
    return units


def _name_the_rest(source: Source) -> None:
    kinds, notes = source.grid.get_identifiables()["type"], source.notes
    notes.other_tables({kind: sorted(kinds.index[kinds == kind]) for kind in sorted(kinds.unique())}, _KINDS)
    notes.unused(source.grid.get_voltage_angle_limits().index, "limits on voltage angles")
    notes.add("pypowsybl reads no costs, ramp rates or outage rates.")


def _as_source(grid: Any) -> Source:
    source = Source(grid)
    if grid.source_format in ("PSS/E", "UCTE", "CGMES"):
        source.notes.warn(
            f"pypowsybl drops or alters parts of a {grid.source_format} file, and its network does not show "
            "which. Import the file itself to have them read or named."
        )
    return source


def from_powsybl(given: Any, name: str) -> Network:
    """The network in an opened file, or in a ``pypowsybl.network.Network``, which is left as it was."""
    source = given if isinstance(given, Source) else _as_source(given)
    grid, notes, per_unit = source.grid, source.notes, source.grid.per_unit
    grid.per_unit = False
    try:
        halves = half_lines(source)
        nodes = _nodes(source, halves)
        check_sizes(name, {"node": len(nodes)})
        _name_the_rest(source)
        taken, names = _withdrawals(source, halves), nodes["name"]
        nodes["demand"] += sum_by_node(nodes.index, (bus for bus, _ in taken), (mw for _, mw in taken))
        lines, units, links = (
            read_lines(source, halves, names),
            _units(source, names),
            read_links(source, names),
        )
    finally:
        grid.per_unit = per_unit
    nodes = nodes.set_index("name").rename_axis(None)
    if (unplaced := nodes["area"] == "").all():
        del nodes["area"]
    else:
        notes.about(nodes.index[unplaced], "Nodes with no area or country are put in the area 'other'")
        nodes["area"] = nodes["area"].mask(unplaced, "other")
    return Network(name, nodes, lines, units, notes, links=links)
