"""PyPSA networks, with the meaning that its linear optimal power flow gives them."""

from pathlib import Path
from typing import Any

import pandas as pd

from zonal.importers.network import Day, Network
from zonal.importers.notes import Notes
from zonal.importers.pypsa.attributes import AREA_COLUMNS, name_unused
from zonal.importers.pypsa.branches import branch_table
from zonal.importers.pypsa.files import own_copy, quiet_pypsa
from zonal.importers.pypsa.grid import Grid, grid_of
from zonal.importers.pypsa.links import as_plain_lines, chosen_links, link_injections, links_of
from zonal.importers.pypsa.storage import chosen_storage, storage_injections, storage_of
from zonal.importers.pypsa.units import units_of
from zonal.inputs.schema import as_labels
from zonal.inputs.snapshots import Snapshot


def _demand(grid: Grid, free: dict[str, pd.Index]) -> pd.DataFrame:
    """MW by snapshot and node, of all that is fixed. ``free`` links and storage are not."""
    loads = grid.live("loads", "bus")
    shunts = grid.live("shunt_impedances", "bus").query("g_pu != 0")
    grid.notes.about(shunts.index, "Shunt conductance counts as demand, as in PyPSA's power flow")
    injections = [
        grid.by_bus(grid.complete("loads", "p_set", loads) * loads["sign"], loads["bus"]),
        grid.by_bus(grid.series("shunt_impedances", "g_pu", shunts) * shunts["sign"], shunts["bus"]),
        link_injections(grid, grid.live("links").drop(free["links"])),
        *(
            storage_injections(grid, kind, grid.live(kind, "bus").drop(free.get(kind, [])))
            for kind in ("storage_units", "stores")
        ),
    ]
    return -sum(injections[1:], injections[0]).set_axis(as_labels(grid.buses), axis=1)


def _nodes(grid: Grid, demand: pd.Series) -> pd.DataFrame:
    buses = grid.n.buses.loc[grid.buses]
    nodes = pd.DataFrame({"demand": demand.to_numpy(float)}, as_labels(buses.index))
    if given := [column for column in AREA_COLUMNS if column in buses and any(as_labels(buses[column]))]:
        nodes["area"] = as_labels(buses[given[-1]])
        others = f", not their {' or '.join(given[:-1])}" * (len(given) > 1)
        grid.notes.add(f"The areas are the buses' {given[-1]}{others}.")
    if buses[["x", "y"]].any(axis=None):
        nodes[["x", "y"]] = buses[["x", "y"]].to_numpy(float)
    return nodes


def _name(source: Any, grid: Grid) -> str:
    return Path(source).resolve().stem if isinstance(source, str | Path) else grid.n.name or "network"


def from_pypsa(source: Any, snapshot: Snapshot | None, simple: bool) -> Network:
    """The network at ``snapshot``. Without one, at peak demand, with its time series as a day."""
    notes = Notes()
    with quiet_pypsa() as pypsa:
        grid = grid_of(own_copy(pypsa, source, notes), snapshot, notes)
        free = {"links": chosen_links(grid, simple), "storage_units": chosen_storage(grid, simple)}
        name_unused(grid, free)
        demand = _demand(grid, free)
        at = int(demand.sum(axis=1).argmax())
        if len(grid.n.snapshots) > 1:
            why = ", which has the highest demand" if snapshot is None else ""
            notes.add(f"The default snapshot is {grid.snapshots[at]}{why}.")
        units, series = units_of(grid, at)
        stores, limits = storage_of(grid, free["storage_units"], at)
        nodes, lines = _nodes(grid, demand.iloc[at]), branch_table(grid, at)
        links = links_of(grid, free["links"], at)
    if simple and links:
        lines, links = pd.concat([lines, as_plain_lines(links, notes)]), []
    series |= {name: pd.concat([series[name], values], axis=1) for name, values in limits.items()}
    network = Network(_name(source, grid), nodes, lines, units + stores, notes, links=links)
    if not isinstance(grid.snapshots, pd.DatetimeIndex):
        others = grid.snapshots.delete(at)
        notes.unused(others, "the other snapshots, which are not timestamps (--snapshot takes one of them)")
    elif len(grid.snapshots) > 1:
        network.day = Day(grid.durations, demand, **series)
    return network
