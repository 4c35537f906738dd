"""The HVDC links of a pypowsybl network."""

import math
from typing import Any

import pandas as pd

from zonal.importers.network import Link
from zonal.importers.powsybl.source import Source, labels

_MARGIN = 1.2  # the library's limit on a link that has none in its file, over the set flow


def _loss(link: Any, rectifier: float, inverter: float) -> float:
    """MW lost at the set flow, in converters that lose these percentages and in the line between them."""
    direct = link.target_p * (1 - rectifier / 100)
    return link.target_p - (direct - link.r * (direct / link.nominal_v) ** 2) * (1 - inverter / 100)


def _link(source: Source, link: Any, ends: pd.DataFrame, ranges: pd.DataFrame) -> Link:
    """``ends`` are its two stations, and ``ranges`` the limits that operators set in each direction."""
    forth = link.converters_mode.startswith("SIDE_1_RECTIFIER")
    loss = _loss(link, *ends["loss_factor"].iloc[:: 1 if forth else -1])
    taken = link.target_p + loss * (link.Index in source.set_at_inverter)
    sent, received = (taken, taken - loss) if forth else (loss - taken, -taken)
    high, back = ranges.reindex([link.Index]).astype(float).fillna(math.inf).clip(upper=link.max_p).iloc[0]
    lossy = bool(link.r or ends["loss_factor"].any())
    start, end = ends["node"]
    return Link(link.name, start, end, -back, high, sent, received, lossy)


def read_links(source: Source, nodes: pd.Series) -> list[Link]:
    """``nodes`` gives the label of each bus by its identifier."""
    grid, notes = source.grid, source.notes
    sourced, classic = (
        source.elements(f"{kind}_converter_stations", "loss_factor") for kind in ("vsc", "lcc")
    )
    stations = pd.concat([sourced, classic])
    stations = stations.assign(
        node=stations["bus_id"].map(nodes), loss_factor=stations["loss_factor"].fillna(0)
    )
    table = grid.get_hvdc_lines()
    table = table.assign(name=labels(table), target_p=table["target_p"].fillna(0))
    sides = table[["converter_station1_id", "converter_station2_id"]]
    live = sides.isin(list(stations.dropna(subset="node").index)).all(axis=1)
    live &= ~table.index.isin(source.out_of_service)
    notes.about(table.loc[~live, "name"], "HVDC links that are out of service are left out")
    table = table[live]
    unrated = table["converter_station1_id"].isin(classic.index) & (grid.source_format == "PSS/E")
    unrated |= grid.source_format == "CGMES"
    notes.about(
        table.loc[unrated & ((table["max_p"] - _MARGIN * table["target_p"]).abs() < 1e-6), "name"],
        f"pypowsybl finds no limit for these HVDC links, and takes {_MARGIN:.0%} of their set flow",
    )
    droops = grid.get_extensions("hvdcAngleDroopActivePowerControl")
    notes.unused(
        table.loc[table.index.isin(droops.index[droops["enabled"].astype(bool)]), "name"],
        "the angle droop of HVDC links, which would make their flow follow the AC grid's",
    )
    ranges = grid.get_extensions("hvdcOperatorActivePowerRange")[
        ["opr_from_cs1_to_cs2", "opr_from_cs2_to_cs1"]
    ]
    return [
        _link(source, link, stations.loc[list(sides.loc[link.Index])], ranges) for link in table.itertuples()
    ]
