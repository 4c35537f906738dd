"""The one drawing of a map. A file gets one plan's layers, and a page those of every plan that it offers."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from zonal.grid.network import node_positions
from zonal.reports.charts.style import INK, canvas, shortened, zone_order
from zonal.reports.maps.layers import Layer, layers, mark_scale
from zonal.reports.maps.positions import positions
from zonal.reports.maps.routes import routes
from zonal.reports.section import Frame, Map, Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SIDE = 560  # points that the longer side of the grid takes
_MOST_LABELLED = 130


class Sheet:
    """Where a grid's nodes and lines lie, in points from the lower left corner."""

    def __init__(self, case: xr.Dataset) -> None:
        points = positions(case)
        self.points = (points - points.min(axis=0)) * SIDE / max(np.ptp(points, axis=0).max(), 1e-300)
        self.names = case["node"].values
        ends = np.c_[node_positions(case, "from_node"), node_positions(case, "to_node")]
        self.paths = routes(self.points, ends, 16 * mark_scale(len(points)))

    def draw(self, axes: "Axes", shown: Sequence[Layer], most_labelled: int) -> None:
        """In SVG, each layer is the group ``layer-N`` and each node's name the group ``name-N``."""
        from matplotlib.collections import LineCollection

        for at, layer in enumerate(shown):
            style: dict[str, Any] = dict(layer.style, label=layer.label, gid=f"layer-{at}", clip_on=False)
            if layer.dim == "node":
                axes.plot(*self.points[list(layer.members)].T, linestyle="", **style)
            else:
                axes.add_collection(LineCollection([self.paths[line] for line in layer.members], **style))
        if len(self.points) <= most_labelled:
            self._name_nodes(axes, self._radii(shown))
        axes.set_axis_off()

    def _radii(self, shown: Iterable[Layer]) -> np.ndarray:
        radii = np.full(len(self.points), 4.0)
        for layer in shown:
            if layer.dim == "node":
                np.maximum.at(radii, list(layer.members), dict(layer.style)["markersize"] / 2)
        return radii

    def _name_nodes(self, axes: "Axes", radii: np.ndarray) -> None:
        """Put each name on the side of its node that is furthest from other nodes, lines and names."""
        along = [path if len(path) > 2 else np.linspace(path[0], path[1], 13) for path in self.paths]
        drawn, placed = KDTree(np.vstack([self.points, *along])), np.full((1, 2), np.inf)
        angles = np.arange(12) * np.pi / 6
        directions = np.c_[np.cos(angles), np.sin(angles)]
        style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center", "size": 8}
        for at, (point, radius) in enumerate(zip(self.points, radii, strict=True)):
            text = shortened(self.names[at])
            offsets = directions * [radius + 3 + 2.6 * len(text), radius + 7]
            spots = point + offsets
            from_names = np.linalg.norm(spots[:, None] - placed, axis=2).min(axis=1)
            best = np.minimum(drawn.query(spots)[0], from_names / 2).argmax()
            placed = np.vstack([placed, spots[best]])
            axes.annotate(text, tuple(point), offsets[best], gid=f"name-{at}", zorder=5, color=INK, **style)


def layers_by_frame(frames: Sequence[Frame]) -> list[list[Layer]]:
    """A zone keeps its colour from frame to frame."""
    labels = [frame.plan["zone_of"].values for frame in frames if "zone_of" in frame.plan]
    zones = zone_order(np.array(labels))
    return [layers(frame.plan, frame.binding, zones) for frame in frames]


def map_figure(grid: Map, view: str) -> "Figure":
    """The frame that the map opens on, with nodes coloured by ``view``: zones or prices."""
    frame = grid.frames[grid.first]
    sheet = Sheet(frame.plan)
    width, height = np.ptp(sheet.points, axis=0) / 72
    figure, axes = canvas(frame.title, max(height, 1.5) + 1.8, max(width + 1, 7.5))
    shown = [layer for layer in layers_by_frame(grid.frames)[grid.first] if layer.view in ("", view)]
    sheet.draw(axes, shown, _MOST_LABELLED)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.05)
    legend = figure.legend(loc="outside lower center", ncols=4, fontsize=9)
    for handle in legend.get_lines():
        handle.set_markersize(9)
    return figure


def map_pictures(plans: Map) -> list[Picture]:
    """The zones of the plan that a map opens on, and its prices if it has them."""
    plan = plans.frames[plans.first].plan
    priced = "price" in plan and plan["price"].notnull().all()
    views = {"map": "zones"} | ({"prices": "prices"} if priced else {})
    return [Picture(name, plans.caption, partial(map_figure, plans, view)) for name, view in views.items()]
