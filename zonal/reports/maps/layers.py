"""What a map marks for one plan, as layers of nodes or lines that look alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from zonal.grid.network import node_positions
from zonal.inputs.equipment import energy, is_link
from zonal.inputs.money import currency
from zonal.reports.amounts import NEGLIGIBLE
from zonal.reports.charts.style import COLOURS, INK, MOST_IN_LEGEND, colour, shortened

_ZONE_SHAPES = "osDhp"  # a further shape each time that the colours run out
_PRICE_COLOURS = ("#440154", "#414487", "#2A788E", "#22A884", "#7AD151", "#E8CF1A")
_LINK_COLOUR = "#8E7CF0"
_MOST_FARMS = 15
_RING_SIZES = (13.0, 16.0, 19.0, 22.0)
_PALE: dict[str, Any] = {"color": "#A6E3B5", "zorder": 2.5}
_HOLLOW = {"markerfacecolor": "none", "markeredgecolor": INK, "zorder": 3}


@dataclass(frozen=True)
class Layer:
    """Nodes or lines, by position, in one style. It belongs to one ``view``, or to all if that is empty."""

    label: str
    dim: str
    members: tuple[int, ...]
    style: tuple[tuple[str, Any], ...]
    view: str = ""


def _layer(label: str, dim: str, chosen: np.ndarray, view: str = "", **style: Any) -> Layer:
    return Layer(label, dim, tuple(np.flatnonzero(chosen).tolist()), tuple(style.items()), view)


def mark_scale(nodes: int) -> float:
    """Marks shrink as the grid grows."""
    return float(np.clip(np.sqrt(60 / nodes), 0.3, 1.2))


def at_nodes(plan: xr.Dataset, name: str) -> np.ndarray:
    """A variable of the units or the farms, summed at each node."""
    where = node_positions(plan, f"{plan[name].dims[0]}_node")
    return np.bincount(where, np.nan_to_num(plan[name].values), plan.sizes["node"])


def layers(plan: xr.Dataset, binding: np.ndarray, zones: list[str]) -> list[Layer]:
    """The layers of one hour. ``zones`` fixes their colours, and ``binding`` marks the lines at a limit."""
    scale = mark_scale(plan.sizes["node"])
    zone_of = plan["zone_of"].values if "zone_of" in plan else np.full(plan.sizes["node"], "")
    dot = {"markersize": 9 * scale, "markeredgecolor": "white", "markeredgewidth": 0.6 * scale, "zorder": 4}
    found = [_layer("Node", "node", zone_of == "", "zones", marker="o", color=COLOURS[-1], **dot)]
    for at, zone in enumerate(zones):
        label = f"Zone {shortened(zone)}" * (len(zones) <= MOST_IN_LEGEND)
        shape = _ZONE_SHAPES[at // len(COLOURS) % len(_ZONE_SHAPES)]
        found.append(_layer(label, "node", zone_of == zone, "zones", marker=shape, color=colour(at), **dot))
    found += [*_prices(plan, dot), *_marks(plan, scale), *_lines(plan, zone_of, binding, max(scale, 0.6))]
    return [layer for layer in found if layer.members]


def _prices(plan: xr.Dataset, dot: dict[str, Any]) -> list[Layer]:
    """Bands with equally many different prices, so that one extreme does not hide the rest."""
    if "price" not in plan or not np.isfinite(price := plan["price"].values.round(2) + 0.0).all():
        return []
    levels = np.unique(price)
    bands = np.array_split(levels, min(len(levels), len(_PRICE_COLOURS)))
    shades = np.linspace(0, len(_PRICE_COLOURS) - 1, len(bands)).round().astype(int)
    found = []
    for band, shade in zip(bands, shades, strict=True):
        label = " to ".join(f"{end:,.2f}" for end in np.unique(band[[0, -1]])) + f" {currency(plan)}/MWh"
        style = dot | {"marker": "o", "color": _PRICE_COLOURS[shade]}
        found.append(_layer(label, "node", np.isin(price, band), "prices", **style))
    return found


def _marks(plan: xr.Dataset, scale: float) -> list[Layer]:
    """Marks round the nodes with farms, stores or reserve, and round those that moved."""
    capacity = at_nodes(plan, "capacity")
    hollow: dict[str, Any] = _HOLLOW | {"markeredgewidth": max(0.9 * scale, 0.5)}
    largest = (capacity > 0) & np.isin(np.arange(len(capacity)), np.argsort(-capacity)[:_MOST_FARMS])
    label = "Farm" if largest.sum() == (capacity > 0).sum() else "Largest farms"
    found = [_layer(label, "node", largest, marker="^", markersize=20 * scale, **hollow)]
    stores = at_nodes(plan.assign(energy=energy(plan)), "energy") > 0
    found.append(_layer("Store", "node", stores, marker="D", markersize=19 * scale, **_PALE))
    reserve = at_nodes(plan, "reserve_up") + at_nodes(plan, "reserve_down")
    most = max(reserve.max(), NEGLIGIBLE)
    steps = np.where(reserve > NEGLIGIBLE, np.ceil(len(_RING_SIZES) * (reserve / most)), 0)
    for step, size in enumerate(_RING_SIZES, 1):
        label = f"Reserve (up to {most:,.0f} MW)" * (step == len(_RING_SIZES))
        found.append(_layer(label, "node", steps == step, marker="o", markersize=size * scale, **hollow))
    if "reference_zone" in plan:
        moved = plan["reference_zone"].values != plan["zone_of"].values
        found.append(_layer("Moved", "node", moved, "zones", marker="s", markersize=17 * scale, **hollow))
    return found


def _lines(plan: xr.Dataset, zone_of: np.ndarray, binding: np.ndarray, scale: float) -> list[Layer]:
    crossing = zone_of[node_positions(plan, "from_node")] != zone_of[node_positions(plan, "to_node")]
    held = plan["set_aside"].values > 0 if "set_aside" in plan else np.zeros(len(crossing), dtype=bool)
    link = is_link(plan).values
    dashed: dict[str, Any] = {"color": "#444444", "linewidth": scale, "linestyle": (0, (3, 2))}
    return [
        _layer("Line", "line", ~crossing & ~held, color="#A0A0A0", linewidth=scale, zorder=1),
        _layer("Between zones", "line", crossing & ~held, zorder=1, **dashed),
        _layer("HVDC link", "line", link, color=_LINK_COLOUR, linewidth=4.4 * scale, zorder=0.5),
        _layer("Capacity set aside", "line", held, color=INK, linewidth=2.8 * scale, zorder=2),
        _layer("At its limit", "line", binding, color="#F58B8B", linewidth=7 * scale, zorder=0),
    ]
