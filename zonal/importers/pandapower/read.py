"""pandapower networks, with the meaning that its DC optimal power flow gives them."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from zonal.errors import InputError
from zonal.files.limits import check_sizes
from zonal.importers.network import Link, Network, numbered_repeats, sum_by_node
from zonal.importers.pandapower.attributes import name_unused
from zonal.importers.pandapower.branches import branch_table
from zonal.importers.pandapower.tables import Element, Tables
from zonal.importers.pandapower.units import units_of
from zonal.importers.topology import joined, part_of
from zonal.inputs.schema import as_labels


def _node_of(net: Tables) -> dict[int, str]:
    """Each bus's node. Buses that closed switches join are one node, named after the first."""
    buses = list(net.live_buses.values())
    pairs = [(s.bus(), s.bus("element")) for s in net.couplers() if not s.number("z_ohm", 0)]
    part = part_of(pd.Index(net.live_buses), pairs)
    node_of = pd.Series([bus.label for bus in buses], part.index).groupby(part).transform("first").to_dict()
    net.notes.about(
        (f"{bus.label} in {node_of[bus.index]}" for bus in buses if node_of[bus.index] != bus.label),
        "Buses joined by closed switches become one node",
    )
    return node_of


def _shunt_power(net: Tables, shunt: Element) -> float:
    kv = net.live_buses[shunt.bus()].number("vn_kv")
    if shunt.flag("step_dependency_table"):
        power = net.characteristic(shunt, "shunt", "step").number("p_mw", 0)
    else:
        power = shunt.number("p_mw") * shunt.number("step", 1)
    return power * (kv / shunt.number("vn_kv", kv)) ** 2


def _demand(net: Tables) -> Iterator[tuple[int, float]]:
    """MW drawn at a bus by each element that is not a unit."""
    notes = net.notes
    loads, stores = (
        [e for e in net.live(k, "bus") if not e.flag("controllable")] for k in ("load", "storage")
    )
    notes.about(
        (e.label for e in stores),
        "Storage that is not controllable is a fixed injection at p_mw, whatever its max_e_mwh",
    )
    for element in loads + stores:
        yield element.bus(), element.scaled()
    for shunt in net.live("shunt", "bus"):
        yield shunt.bus(), _shunt_power(net, shunt)
    for ward in (*net.live("ward", "bus"), *net.live("xward", "bus")):
        yield ward.bus(), ward.number("ps_mw") + ward.number("pz_mw")
    for motor in net.live("motor", "bus"):
        share = motor.number("loading_percent", 100) / motor.number("efficiency_percent", 100)
        yield motor.bus(), motor.scaled("pn_mech_mw") * share
    for kind, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        items = list(net.live(kind, "bus"))
        notes.about(
            (e.label for e in items), f"Each {kind} counts, as in pandapower's power flow but not its OPF"
        )
        for item in items:
            yield item.bus(), sign * sum(item.scaled(f"p_{phase}_mw") for phase in "abc")


def _link(dcline: Element, node_of: Mapping[int, str]) -> Link:
    """A dcline runs one way, that of its set flow, unless it has a negative minimum."""
    power = dcline.number("p_mw")
    share, fixed = dcline.number("loss_percent", 0) / 100, dcline.number("loss_mw", 0)
    delivered, most = abs(power) * (1 - share) - fixed, abs(dcline.number("max_p_mw", power))
    low, high, sent, received = (0, most, power, delivered) if power >= 0 else (-most, 0, -delivered, power)
    start, end = (node_of[dcline.bus(side)] for side in ("from_bus", "to_bus"))
    return Link(
        dcline.label, start, end, dcline.number("min_p_mw", low), high, sent, received, bool(share or fixed)
    )


def _links(net: Tables, node_of: Mapping[int, str]) -> list[Link]:
    dclines = list(net.live("dcline", "from_bus", "to_bus"))
    unlimited = (e.label for e in dclines if e.values.get("max_p_mw") is None)
    net.notes.about(unlimited, "HVDC links with no max_p_mw carry at most their p_mw")
    return [_link(dcline, node_of) for dcline in dclines]


def _name_slacks(net: Tables, node_of: Mapping[int, str], network: Network) -> None:
    slacks = [*net.live("ext_grid", "bus"), *(gen for gen in net.live("gen", "bus") if gen.flag("slack"))]
    nodes = joined(list({node_of[slack.bus()] for slack in slacks}), network)
    net.notes.unused(
        (slack.label for slack in slacks if node_of[slack.bus()] in nodes),
        "the fixed voltage angles between slack buses, which are free here",
    )


def _position(bus: Element, older: Mapping[int, Element]) -> tuple[float, float]:
    if bus.index in older:
        return older[bus.index].number("x", math.nan), older[bus.index].number("y", math.nan)
    geo = bus.values.get("geo")
    try:
        x, y = (json.loads(geo) if isinstance(geo, str) else geo or {})["coordinates"]
        return float(x), float(y)
    except (ValueError, KeyError, TypeError):
        return math.nan, math.nan


def _nodes(net: Tables, node_of: Mapping[int, str], stars: list[str]) -> pd.DataFrame:
    """The buses that name a node, then the star points of three-winding transformers."""
    buses = [bus for bus in net.live_buses.values() if node_of[bus.index] == bus.label]
    older = {row.index: row for row in net.elements("bus_geodata")}
    nodes = pd.DataFrame([_position(bus, older) for bus in buses], [bus.label for bus in buses], ["x", "y"])
    nodes["area"] = as_labels(bus.values.get("zone") for bus in buses)
    return nodes.reindex([*nodes.index, *stars])


def from_pandapower(tables: Mapping[str, Any], name: str) -> Network:
    """The network in a pandapowerNet, or in the tables of its file."""
    net = Tables(tables)
    notes = net.notes
    check_sizes(name, {"node": len(tables.get("bus", ())), "line": len(tables.get("line", ()))})
    if not net.live_buses:
        raise InputError("the network has no bus in service")
    name_unused(net)
    node_of: dict[Any, str] = _node_of(net)
    branches = branch_table(net)
    stars = [end for end in dict.fromkeys([*branches["start"], *branches["end"]]) if isinstance(end, str)]
    nodes = _nodes(net, node_of, stars)
    ends = [[node_of.get(end, end) for end in branches[side]] for side in ("start", "end")]
    for star in stars:  # it lies where a winding ends
        beside = next(a if b == star else b for a, b in zip(*ends, strict=True) if star in (a, b))
        nodes.loc[star] = nodes.loc[beside]
    lines = branches.drop(columns=["name", "start", "end"]).astype(float)
    lines = lines.assign(from_node=ends[0], to_node=ends[1])
    lines.index = pd.Index(numbered_repeats(list(branches["name"])))
    notes.about(stars, "Three-winding transformers get a node at their star point")
    draws = list(_demand(net))
    nodes["demand"] = sum_by_node(nodes.index, (node_of[bus] for bus, _ in draws), (mw for _, mw in draws))
    units, links = units_of(net, node_of), _links(net, node_of)
    notes.about(
        (b.label for b in net.elements("bus") if b.index not in node_of), "Buses out of service are left out"
    )
    notes.about(net.off.values(), "Elements that are out of service or behind an open switch are left out")
    priced = net.elements("poly_cost") or net.elements("pwl_cost")  # pandapower's costs are in euros
    network = Network(name, nodes, lines, units, notes, currency="EUR" if priced else None, links=links)
    _name_slacks(net, node_of, network)
    return network
