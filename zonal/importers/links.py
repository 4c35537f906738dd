"""HVDC links, as controllable lines or as fixed injections."""

import math
from dataclasses import replace

import pandas as pd

from zonal.importers.network import Link, Network, numbered_repeats, sum_by_node
from zonal.importers.topology import part_of


def _fixed_within_one_grid(network: Network) -> list[Link]:
    """The links that have no freedom, and without which the grid holds together as it does with them."""
    lines = network.lines
    ends = list(zip(lines["from_node"], lines["to_node"], strict=True))
    ends += [(link.start, link.end) for link in network.links if link.low < link.high]
    part = part_of(network.nodes.index, ends)
    return [link for link in network.links if link.low >= link.high and part[link.start] == part[link.end]]


def _hold(network: Network, links: list[Link]) -> Network:
    network.notes.about(
        (f"{link.name} ({link.sent:g} MW)" for link in links),
        "HVDC links become fixed injections at their set flow, less losses",
    )
    network.notes.unused(
        (link.name for link in links if link.low < link.high),
        "the freedom of HVDC links to carry another flow, as the import is simple",
    )
    nodes, day = network.nodes, network.day
    taken = sum_by_node(nodes.index, (link.start for link in links), (link.sent for link in links))
    taken -= sum_by_node(nodes.index, (link.end for link in links), (link.received for link in links))
    if day and taken.any():
        actual = None if day.demand_actual is None else day.demand_actual[nodes.index] + taken
        day = replace(day, demand=day.demand[nodes.index] + taken, demand_actual=actual)
    return replace(network, nodes=nodes.assign(demand=nodes["demand"] + taken), day=day)


def _most_flow(network: Network) -> int:
    """All that the grid can ever consume."""
    consumers = (unit.p_min for unit in network.units if -math.inf < unit.p_min < 0)
    return math.ceil(network.demand_by_snapshot.abs().sum(axis=1).max() - sum(consumers))


def _as_lines(network: Network, links: list[Link]) -> pd.DataFrame:
    notes = network.notes
    notes.about((link.name for link in links), "HVDC links become controllable lines")
    notes.unused(
        (f"{link.name} ({link.sent:g} MW)" for link in links if link.sent),
        "the set flow of HVDC links, which the market now chooses (--simple keeps it)",
    )
    notes.unused((link.name for link in links if link.lossy), "the losses of HVDC links")
    notes.unused(
        (f"{link.name} ({link.low:g} to {link.high:g} MW)" for link in links if link.low != -link.high),
        "the tighter limit of one-way, asymmetric or fixed links, which get the wider one both ways",
    )
    most = _most_flow(network)
    notes.about(
        (link.name for link in links if link.rating == math.inf),
        f"HVDC links with no limit are rated at all that the grid can consume ({most:,} MW)",
    )
    rows = [(link.start, link.end, most if link.rating == math.inf else link.rating) for link in links]
    table = pd.DataFrame(rows, [link.name for link in links], ["from_node", "to_node", "rating"])
    lines = pd.concat([network.lines.assign(controllable=0.0), table.assign(shift=0.0, controllable=1.0)])
    return lines.set_axis(pd.Index(numbered_repeats(list(lines.index)), dtype=object))


def with_links(network: Network, simple: bool) -> Network:
    """The network with its links among its lines. In a ``simple`` import they are held at their set flow."""
    if not network.links:
        return network
    held = network.links if simple else _fixed_within_one_grid(network)
    free = [link for link in network.links if link not in held]
    network.notes.about((link.name for link in free if not link.rating), "Links rated at zero are left out")
    free, network = [link for link in free if link.rating], _hold(network, held)
    return replace(network, lines=_as_lines(network, free) if free else network.lines, links=[])
