"""Making an imported network into one connected DC grid."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from zonal.errors import InputError
from zonal.files.text import listing
from zonal.importers.network import Network, Unit, numbered_repeats
from zonal.importers.notes import Notes
from zonal.inputs.balance import islands

SMALL_REACTANCE = 1e-5  # p.u.
SMALL_RATING = 1e-6  # MW
MOST_CIRCUITS = 12  # a higher count is a measure of capacity, as in a clustered grid


def part_of(nodes: pd.Index, pairs: Iterable[Iterable[Hashable]]) -> pd.Series:
    """For each node, the number of the part of the grid that these pairs of nodes connect it to."""
    start, end = nodes.get_indexer([node for pair in pairs for node in pair]).reshape(-1, 2).T
    part = np.zeros(len(nodes), int)
    for number, members in enumerate(islands(len(nodes), start, end)):
        part[members] = number
    return pd.Series(part, nodes)


def joined(nodes: Sequence[str], network: Network) -> list[str]:
    """Those of the nodes that share a synchronous area with another of them."""
    part = part_of(network.nodes.index, network.lines[["from_node", "to_node"]].to_numpy())[list(nodes)]
    return list(part.index[part.duplicated(keep=False)])


def _circuit_labels(line: str, count: float) -> list[str]:
    """The labels of a line's circuits, or just its own if ``count`` is not a number of them."""
    several = 1 < count <= MOST_CIRCUITS and count == round(count)
    return [f"{line}#{n + 1}" for n in range(round(count))] if several else [line]


def with_circuits(network: Network, simple: bool) -> Network:
    """The network with a line for each parallel circuit, so that N-1 loses one at a time."""
    if "circuits" not in network.lines:
        return network
    lines, given = network.lines.drop(columns="circuits"), network.lines["circuits"]
    labels = [_circuit_labels(line, 1 if simple else n) for line, n in zip(lines.index, given, strict=True)]
    count = np.array([len(circuits) for circuits in labels], int)
    network.notes.about(lines.index[count > 1], "Parallel circuits become lines LINE#1, LINE#2 and so on")
    why = "the import is simple" if simple else f"it is no whole number up to {MOST_CIRCUITS}"
    network.notes.unused(
        lines.index[(given > 1) & (count == 1)],
        f"the count of parallel circuits in outages, as {why}; --n-1 loses them together",
    )
    ratings = {name: lines[name] / count for name in ("rating", "emergency_rating") if name in lines}
    lines = lines.assign(reactance=lines["reactance"] * count, **ratings)
    names = pd.Index(numbered_repeats([label for circuits in labels for label in circuits]), dtype=object)
    return replace(network, lines=lines.iloc[np.repeat(np.arange(len(lines)), count)].set_axis(names))


def limit_angles(lines: pd.DataFrame, low: pd.Series, high: pd.Series, notes: Notes) -> pd.DataFrame:
    """The lines, rated so that the angle from start to end stays between ``low`` and ``high`` degrees.

    A rating is the same both ways. Where the limits allow more flow one way, that side sets it.
    """
    per_degree = 100 * np.radians(1) / lines["reactance"].abs()
    back, forth = (
        np.minimum(lines["rating"], (angle * per_degree).fillna(np.inf))
        for angle in (lines["shift"] - low.reindex(lines.index), high.reindex(lines.index) - lines["shift"])
    )
    rating = np.maximum(back, forth).clip(lower=0)
    notes.about(lines.index[rating < lines["rating"]], "Limits on angle differences lower the ratings of")
    notes.unused(
        lines.index[~np.isclose(back, forth)],
        "The tighter side of an angle limit that allows less flow one way than the other",
    )
    return lines.assign(rating=rating)


def _emergency_ratings(lines: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """A complete column, or none if it would only repeat the ratings."""
    if "emergency_rating" not in lines:
        return lines
    given, rating = lines["emergency_rating"], lines["rating"]
    notes.about(lines.index[given < rating], "An emergency rating below the normal one is raised to it")
    lines = lines.assign(emergency_rating=np.fmax(given, rating))
    return lines if (given > rating).any() else lines.drop(columns="emergency_rating")


def _mend_lines(lines: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    loops = lines["from_node"] == lines["to_node"]
    notes.about(lines.index[loops], "Branches that start and end at one node are left out")
    lines = lines[~loops]
    notes.about(lines.index[lines["reactance"] == 0], f"A zero reactance becomes {SMALL_REACTANCE:g} p.u.")
    notes.about(
        lines.index[lines["rating"] == 0],
        f"Branches rated at zero get {SMALL_RATING:g} MW, which holds both ends at one angle",
    )
    lines = lines.replace({"reactance": {0: SMALL_REACTANCE}, "rating": {0: SMALL_RATING}})
    return _emergency_ratings(lines, notes)


def _running(network: Network, nodes: pd.Index) -> list[Unit]:
    """The units in service at these nodes that can ever produce or consume."""
    varying = network.day.available if network.day else ()
    return [
        unit
        for unit in network.units
        if unit.in_service and unit.node in nodes and (unit.p_min or unit.p_max or unit.name in varying)
    ]


def _island(network: Network, nodes: pd.Index) -> str:
    units = listing((unit.name for unit in _running(network, nodes)), 5)
    demand = network.nodes.loc[nodes, "demand"].sum()
    return f"nodes {listing(nodes, 5)} ({demand:,.1f} MW){f' with {units}' * bool(units)}"


def connected_grid(network: Network, keep_largest: bool) -> Network:
    """The main island. Others are dropped if nothing is on them, or if the user asks."""
    nodes, notes = network.nodes, network.notes
    lines = _mend_lines(network.lines, notes)
    if nodes.empty:
        raise InputError("the network has no bus in service")
    start, end = (nodes.index.get_indexer(lines[name]) for name in ("from_node", "to_node"))
    main, *others = (nodes.index[part] for part in islands(len(nodes), start, end))
    dropped = nodes.drop(main)
    lost = _running(network, dropped.index)
    active = {unit.node for unit in lost} | set(nodes.index[nodes["demand"] != 0])
    if network.day:
        active |= set(network.day.demand.columns[network.day.demand.any()])
    live = [island for island in others if active.intersection(island)]
    if live and not keep_largest:
        shown = "; ".join(_island(network, part) for part in live[:10])
        raise InputError(
            f"the network has {len(live) + 1} islands. Apart from the largest, of {len(main):,} nodes: "
            f"{shown}{'; ...' * (len(live) > 10)}. Use --keep-largest-island to drop them"
        )
    notes.about(
        dropped.index,
        f"Nodes outside the largest island, with {dropped['demand'].sum():,.1f} MW of demand, are left out",
    )
    notes.unused(
        (f"{unit.name} ({unit.capacity or unit.p_max:,.1f} MW)" for unit in lost),
        "Units and farms outside the largest island",
    )
    return replace(
        network,
        nodes=nodes.loc[main],
        lines=lines[lines["from_node"].isin(main)],
        units=[unit for unit in network.units if unit.node in main],
    )
