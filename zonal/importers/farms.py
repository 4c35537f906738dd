"""Farms: a network's own wind and solar, or wind at listed nodes or sited to reach a share of demand."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from zonal.errors import InputError
from zonal.files.text import listing
from zonal.importers.costs import is_free
from zonal.importers.network import POWER_NOISE, Network, Unit, numbered_repeats, sum_by_node, tidy
from zonal.importers.options import ImportOptions

DEFAULT_SITES = 5
_WIND = re.compile(r"wind|^(wt|ws|wp|wpp)$", re.IGNORECASE)
_SOLAR = re.compile(r"solar(?!.*thermal)|photovolt|(?<![a-z])(rt)?pv(?![a-z])", re.IGNORECASE)


def _carrier(unit: Unit) -> str:
    if _SOLAR.search(unit.carrier):
        return "solar"
    return "wind" if _WIND.search(unit.carrier) or not unit.carrier else unit.carrier


def _usual_farms(network: Network, units: list[Unit]) -> list[Unit]:
    """Wind, and the solar that has a forecast and may be curtailed."""
    wind = [unit for unit in units if _WIND.search(unit.carrier)]
    network.notes.about(
        (unit.name for unit in wind if not unit.in_service),
        "Wind units out of service are not used (--wind-carrier or --wind-unit brings them in)",
    )
    solar = [unit for unit in units if _SOLAR.search(unit.carrier) and unit.in_service]
    floors = network.day.minimum if network.day else ()
    free = {u.name for u in solar if u.capacity is not None and u.p_min == 0 and u.name not in floors}
    network.notes.about(
        (unit.name for unit in solar if unit.name not in free),
        "Solar with no forecast or with a minimum output stays a unit (--wind-carrier makes it a farm)",
    )
    return [unit for unit in wind if unit.in_service] + [unit for unit in solar if unit.name in free]


def _named(network: Network, names: Iterable[str], labels: list[str], missing: str) -> list[str]:
    """The labels that the names in an option stand for. ``missing`` is the refusal of other names."""
    names = network.notes.respelled(names, labels, "The choice of farms")
    if unknown := [name for name in names if name not in labels]:
        raise InputError(f"{missing.format(listing(unknown))}; there is {listing(labels, 20) or 'none'}")
    return names


def farm_units(network: Network, options: ImportOptions) -> list[Unit]:
    """The network's units that become farms. Those asked for by name or carrier may be out of service."""
    units = [unit for unit in network.units if not unit.store]
    chosen = set(_named(network, options.wind_units, [unit.name for unit in units], "no unit is named {}"))
    if options.wind_carriers is None:
        chosen |= {unit.name for unit in _usual_farms(network, [u for u in units if u.name not in chosen])}
    else:
        carriers = sorted({unit.carrier for unit in units} - {""})
        wanted = _named(network, options.wind_carriers, carriers, "no unit has the carrier {}")
        chosen |= {unit.name for unit in units if unit.carrier in wanted}
    return [unit for unit in units if unit.name in chosen and (unit.capacity or unit.p_max) > 0]


def _headroom(network: Network) -> np.ndarray:
    """MW that each node can absorb or export with its strongest line out and its own units running."""
    nodes, lines = network.nodes, network.lines
    rating = lines["rating"].clip(upper=nodes["demand"].abs().sum()).to_numpy()
    ends = pd.Series(np.tile(rating, 2), [*lines["from_node"], *lines["to_node"]]).groupby(level=0)
    export = (ends.sum() - ends.max()).reindex(nodes.index, fill_value=0).to_numpy()
    running = [unit for unit in network.units if unit.in_service and np.isfinite(unit.p_max)]
    own = sum_by_node(nodes.index, (unit.node for unit in running), (unit.p_max for unit in running))
    return export + nodes["demand"].to_numpy() - own


def choose_sites(network: Network, count: int) -> list[str]:
    """Of the 3 x count nodes with most headroom, the best, then each time the farthest from those chosen."""
    nodes = network.nodes.index
    if count > len(nodes):
        raise InputError(f"{count} wind sites do not fit on {len(nodes)} nodes")
    candidates = np.argsort(-_headroom(network), kind="stable")[: max(count, min(3 * count, len(nodes) // 2))]
    ends = tuple(nodes.get_indexer(network.lines[end]).astype(np.int32) for end in ("from_node", "to_node"))
    graph = coo_array((np.ones(len(network.lines)), ends), (len(nodes), len(nodes))).tocsr()
    chosen = [candidates[0]]
    while len(chosen) < count:
        hops = dijkstra(graph, directed=False, indices=chosen, unweighted=True, min_only=True)
        chosen.append(candidates[hops[candidates].argmax()])
    return list(nodes[sorted(chosen)])


def _own_farms(network: Network, units: list[Unit], share: float) -> list[tuple[str, str, float, float, str]]:
    notes, day = network.notes, network.day
    notes.about((unit.name for unit in units), "Units become farms, which offer at zero price")
    notes.unused(
        (u.name for u in units if not is_free(u.cost) or (day and u.name in day.surcharge)),
        "The cost of a farm",
    )
    notes.unused(
        (u.name for u in units if u.p_min or (day and u.name in day.minimum)),
        "The minimum output of a farm, which may be curtailed to zero",
    )
    notes.unused((unit.name for unit in units if unit.outage_rate), "The outage rate of a farm")
    notes.unused((u.name for u in units if u.ramp < (u.capacity or u.p_max)), "The ramp limit of a farm")
    notes.about(
        (unit.name for unit in units if unit.capacity is None),
        f"The forecast is {100 * share:g}% of capacity for farms that have none",
    )
    peak = day.available.max() if day else {}
    notes.about(
        (
            u.name
            for u in units
            if u.capacity and max(u.p_max, peak.get(u.name, 0)) > u.capacity + POWER_NOISE
        ),
        "The capacity is raised to the highest forecast for farms whose forecast exceeds it",
    )
    return [
        (u.name, u.node, u.p_max, share * u.p_max, _carrier(u))
        if u.capacity is None
        else (u.name, u.node, max(u.capacity, u.p_max, peak.get(u.name, 0)), u.p_max, _carrier(u))
        for u in units
    ]


def _new_sites(network: Network, existing: float, options: ImportOptions) -> dict[str, float]:
    """Capacity by node. With a share, the sites supply what the ``existing`` forecast leaves of it."""
    nodes = _named(network, options.wind_at, list(network.nodes.index), "wind site {} is not a node")
    sites = dict(zip(nodes, options.wind_at.values(), strict=True))
    if options.wind_share is None:
        return sites
    target = options.wind_share * network.nodes["demand"].sum()
    if existing >= target:
        raise InputError(
            f"the wind share asks for {target:,.0f} MW, and the network's own wind is {existing:,.0f} MW"
        )
    count = int(options.wind_sites or min(DEFAULT_SITES, len(network.nodes)))
    sites = sites or dict.fromkeys(choose_sites(network, count), 1.0)
    scale = (target - existing) / options.wind_forecast / sum(sites.values())
    network.notes.add(
        f"New farms are sized so that the wind forecast is {100 * options.wind_share:g}% of demand."
    )
    return {node: scale * weight for node, weight in sites.items()}


def farm_table(network: Network, units: list[Unit], options: ImportOptions) -> pd.DataFrame:
    """The case's farms, indexed by label: first the ``units``, then new sites."""
    share = options.wind_forecast
    rows = _own_farms(network, units, share)
    sites = _new_sites(network, sum(row[3] for row in rows if row[4] == "wind"), options)
    network.notes.about(
        sites, f"Wind farms with a forecast of {100 * share:g}% of capacity are added at nodes"
    )
    rows += [(f"W{node}", node, capacity, share * capacity, "wind") for node, capacity in sites.items()]
    if not rows:
        network.notes.add("There is no wind; --wind-share or --wind-at adds some.")
    names = pd.Index(numbered_repeats([row[0] for row in rows]), dtype=object)
    farms = pd.DataFrame([row[1:] for row in rows], names, ["farm_node", "capacity", "forecast", "carrier"])
    if (farms["carrier"] == "wind").all():
        del farms["carrier"]
    return farms.assign(**{name: tidy(farms[name].to_numpy(float)) for name in ("capacity", "forecast")})
