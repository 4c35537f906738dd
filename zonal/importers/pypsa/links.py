"""PyPSA's links: those that become lines, and what the others inject."""

import numpy as np
import pandas as pd

from zonal.importers.network import Link
from zonal.importers.notes import Notes
from zonal.importers.pypsa.branches import branch_labels
from zonal.importers.pypsa.grid import Grid
from zonal.importers.topology import part_of
from zonal.inputs.schema import as_labels

_REACTANCE = 0.01  # p.u. Any value gives the same flows, as the link lies on no loop.


def _ports(links: pd.DataFrame) -> list[str]:
    """The numbers, as text, of the links' ports."""
    return [column[3:] for column in links if column[:3] == "bus" and column[3:].isdigit()]


def _between_buses(grid: Grid, table: pd.DataFrame) -> pd.DataFrame:
    """The two ends of the active branches that lie within the AC grid."""
    ends = table.loc[table["active"], ["bus0", "bus1"]]
    return ends[ends.isin(set(grid.buses)).all(axis=1)]


def _needed(grid: Grid, links: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    """Whether each of ``links`` joins buses that no lines, transformers and ``others`` join."""
    wires = [_between_buses(grid, table) for table in (grid.n.lines, grid.n.transformers)]
    part = part_of(grid.buses, pd.concat([*wires, others]).to_numpy())
    return part[links["bus0"]].to_numpy() != part[links["bus1"]].to_numpy()


def chosen_links(grid: Grid, simple: bool) -> pd.Index:
    """The links between two AC buses that are free, or that the grid needs to hold together.

    A ``simple`` import takes only the free ones that are the one path between two parts of the grid.
    """
    ends = _between_buses(grid, grid.live("links"))
    links = grid.n.links.loc[ends.index]
    two_ports = (links[[f"bus{port}" for port in _ports(links)[2:]]] == "").all(axis=1)
    unset = grid.series("links", "p_set", links).isna()
    if simple:
        free = ends.index[two_ports & unset.all()]
        return free[[_needed(grid, ends.loc[[name]], ends.drop(name))[0] for name in free]]
    free = two_ports & unset.any()
    return ends.index[free | two_ports & _needed(grid, ends, ends[free])]


def links_of(grid: Grid, names: pd.Index, at: int) -> list[Link]:
    """These links, with their limits at the snapshot in position ``at``."""
    table = grid.n.links.loc[names]
    size = grid.size("links", "p_nom", table)
    shares = (grid.constant("links", share, table, at) for share in ("p_min_pu", "p_max_pu"))
    limits = [(size * share).mask(share == 0, 0) for share in shares]
    ends = [as_labels(table[end]) for end in ("bus0", "bus1")]
    lossy = (grid.series("links", "efficiency", table) < 1).any()
    rows = zip(branch_labels(grid.n)["links"][names], *ends, *limits, lossy, strict=True)
    return [Link(name, start, end, low, high, lossy=loses) for name, start, end, low, high, loses in rows]


def as_plain_lines(links: list[Link], notes: Notes) -> pd.DataFrame:
    """Links that each alone join two parts of the grid, as lines that are not controllable."""
    notes.about((link.name for link in links), "Links that alone join two parts of the grid become lines")
    notes.unused(
        (link.name for link in links if link.low != -link.high),
        "the tighter of a link's p_min_pu and p_max_pu, as it is a line",
    )
    rows = [(link.start, link.end, link.rating, _REACTANCE, 0.0) for link in links]
    columns = ["from_node", "to_node", "rating", "reactance", "shift"]
    return pd.DataFrame(rows, [link.name for link in links], columns)


def link_injections(grid: Grid, links: pd.DataFrame) -> pd.DataFrame:
    """MW by snapshot and bus."""
    sent = grid.operation("links", "p0", links).fillna(0)
    total = grid.by_bus(-sent, links["bus0"])
    for port in _ports(links)[1:]:
        efficiency = grid.series("links", f"efficiency{'' if port == '1' else port}", links).fillna(1)
        received = (-grid.result("links", f"p{port}", links)).fillna(sent * efficiency)
        total += grid.by_bus(received, links[f"bus{port}"])
    grid.notes.about(links.index, "Links become fixed injections at their result, else p_set, else zero")
    return total
