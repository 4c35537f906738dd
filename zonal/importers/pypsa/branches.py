"""PyPSA's lines and transformers, and the links that can stand as lines."""

from typing import Any

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.importers.network import numbered_repeats
from zonal.importers.pypsa.grid import Grid, varies
from zonal.importers.topology import limit_angles
from zonal.inputs.balance import islands
from zonal.inputs.schema import as_labels

_LINK_REACTANCE = 0.01  # p.u. Any value gives the same flows, as the link lies on no loop.


def branch_labels(n: Any) -> dict[str, pd.Series]:
    """Case labels by kind and name: the names, numbered where lines, transformers and links share one."""
    names = {kind: getattr(n, kind).index for kind in ("lines", "transformers", "links")}
    labels = iter(numbered_repeats([label for index in names.values() for label in as_labels(index)]))
    return {kind: pd.Series([next(labels) for _ in index], index, object) for kind, index in names.items()}


def ports(links: pd.DataFrame) -> list[str]:
    """The numbers, as text, of the links' ports."""
    return [column[3:] for column in links if column[:3] == "bus" and column[3:].isdigit()]


def _ends(table: pd.DataFrame) -> pd.DataFrame:
    ends = {"from_node": as_labels(table["bus0"]), "to_node": as_labels(table["bus1"])}
    return pd.DataFrame(ends, table.index)


def _default(grid: Grid, values: pd.DataFrame, at: int, what: str) -> pd.Series:
    grid.notes.unused(varies(values), f"the change in time of {what}, which keeps its default snapshot's")
    return values.iloc[at]


def _shift(grid: Grid, table: pd.DataFrame, at: int) -> pd.Series:
    """Degrees. A free shifter is held at its optimised angle, or else at the nearest one to its setting."""
    low, high = table["phase_shift_min"], table["phase_shift_max"]
    shift, free = grid.complete("transformers", "phase_shift", table), table.index[low < high]
    unsolved = 0.0 if grid.n.is_solved else shift[free].clip(low[free], high[free], axis=1)
    shift[free] = grid.result("transformers", "phase_shift_opt", table.loc[free]).fillna(unsolved)
    grid.notes.unused(
        (f"{name} (held at {shift[name].iloc[at]:.4g}°)" for name in free),
        "the range from phase_shift_min to phase_shift_max, as a phase shift is fixed here",
    )
    return _default(grid, shift, at, "the phase_shift of transformers")


def _passive(grid: Grid, kind: str, at: int) -> pd.DataFrame:
    table = grid.live(kind, "bus0", "bus1")
    size = grid.size(kind, "s_nom", table)
    unbuilt = (size == 0) & table["s_nom_extendable"] & grid.n.is_solved
    grid.notes.about(table.index[unbuilt], f"Extendable {kind} that were not built are left out")
    table, size = table[~unbuilt], size[~unbuilt]
    for name in table.index[~np.isfinite(table["x_pu_eff"])]:
        base = "its s_nom is 0" if kind == "transformers" else "the v_nom of its first bus is 0"
        raise InputError(f"{name!r} in {kind} has no reactance in per unit, as x is not finite or {base}")
    grid.notes.about(
        table.index[table["bus0"].map(grid.n.buses["carrier"]) != "AC"],
        f"Flows follow x, where PyPSA would take r, in {kind} at buses whose carrier is not AC",
    )
    share = _default(grid, grid.complete(kind, "s_max_pu", table), at, f"the s_max_pu of {kind}")
    lines = _ends(table).assign(
        reactance=100 * table["x_pu_eff"],
        rating=(size * share).mask(share == 0, 0),
        shift=_shift(grid, table, at) if kind == "transformers" else 0.0,
    )
    limit = table["v_ang_max"]
    if kind == "lines":
        other = table["carrier"] != "AC"
        grid.notes.unused(limit.index[other & (limit < np.inf)], "the v_ang_max of lines not marked AC")
        limit = limit.mask(other, np.inf)
    return limit_angles(lines, -limit, limit, grid.notes)


def lone_links(grid: Grid) -> pd.Index:
    """The free links that are the only path between two parts of the grid, so that they act as lines."""
    n, links = grid.n, grid.live("links")
    links = links[links[["bus0", "bus1"]].isin(set(grid.buses)).all(axis=1)]
    wires = pd.concat([table.loc[table["active"], ["bus0", "bus1"]] for table in (n.lines, n.transformers)])
    wires = wires[wires.isin(set(grid.buses)).all(axis=1)]
    part = pd.Series(0, grid.buses)
    parts = islands(len(part), *(grid.buses.get_indexer(wires[end]) for end in wires))
    for number, members in enumerate(parts):
        part.iloc[members] = number
    links = links[links["bus0"].map(part) != links["bus1"].map(part)]
    ends = np.array([part[links[end]] for end in ("bus0", "bus1")], dtype=int)
    pieces = len(islands(len(parts), *ends))
    alone = [len(islands(len(parts), *np.delete(ends, at, axis=1))) > pieces for at in range(len(links))]
    two_ports = (links[[f"bus{port}" for port in ports(links)[2:]]] == "").all(axis=1)
    return links.index[two_ports & grid.series("links", "p_set", links).isna().all() & np.array(alone, bool)]


def _links(grid: Grid, names: pd.Index, at: int) -> pd.DataFrame:
    table = grid.n.links.loc[names]
    low, high = (
        _default(grid, grid.complete("links", share, table), at, f"the {share} of links")
        for share in ("p_min_pu", "p_max_pu")
    )
    share = np.maximum(low.abs(), high.abs())
    grid.notes.about(names, "Links that alone join two parts of the grid become lines")
    grid.notes.unused(names[low != -high], "the tighter of a link's p_min_pu and p_max_pu, as it is a line")
    rating = (grid.size("links", "p_nom", table) * share).mask(share == 0, 0)
    return _ends(table).assign(reactance=_LINK_REACTANCE, rating=rating, shift=0.0)


def branch_table(grid: Grid, links: pd.Index, at: int) -> pd.DataFrame:
    """The case's lines at the snapshot in position ``at``."""
    tables = {kind: _passive(grid, kind, at) for kind in ("lines", "transformers")}
    tables["links"] = _links(grid, links, at)
    labels = branch_labels(grid.n)
    return pd.concat([table.rename(labels[kind]) for kind, table in tables.items()])
