"""A map for a page: the drawing as SVG, and the figures that the page's script shows under the pointer."""

import io
from typing import Any

import numpy as np
import xarray as xr

from zonal.inputs.money import currency
from zonal.reports.charts.style import styled
from zonal.reports.maps.drawing import SIDE, Sheet, layers_by_frame
from zonal.reports.maps.layers import at_nodes, mark_scale
from zonal.reports.section import Frame, Map
from zonal.results.wording import plain

_MARGIN = 36
_MOST_LABELLED = 1500
_NODE_FIGURES = {
    "zone_of": ("Zone", ""),
    "reference_zone": ("Reference zone", ""),
    "price": ("Day-ahead price", "$/MWh"),
    "demand": ("Demand", "MW"),
    "dispatch": ("Units, day-ahead", "MW"),
    "wind_dispatch": ("Farms, day-ahead", "MW"),
    "reserve_up": ("Reserve up", "MW"),
    "reserve_down": ("Reserve down", "MW"),
    "stored": ("Stored", "MWh"),
}
_LINE_FIGURES = {
    "flow": ("Day-ahead flow", "MW"),
    "rating": ("Rating", "MW"),
    "set_aside": ("Set aside", "MW"),
    "day_ahead_binds": ("At its limit day-ahead", ""),
    "real_time_binds": ("At its limit in real time", "%"),
    "worst_outage": ("Worst outage", ""),
    "outage_flow": ("Flow after it", "MW"),
}
_EVEN_IF_ZERO = ("price", "flow")


def page_map(grid: Map) -> tuple[str, dict[str, Any]]:
    """The SVG element, and the data of ``map.js``, whose coordinates are the SVG's."""
    from matplotlib.figure import Figure

    case, by_frame = grid.frames[0].plan, layers_by_frame(grid.frames)
    numbers = {layer: at for at, layer in enumerate(dict.fromkeys(x for each in by_frame for x in each))}
    sheet, image = Sheet(case), io.StringIO()
    extent = np.ptp(sheet.points, axis=0)
    size = np.maximum(extent, SIDE / 4) + 2 * _MARGIN
    corner = (extent - size) / 2
    with styled(own_fonts=True):
        figure = Figure(figsize=tuple(size / 72), frameon=False)
        axes = figure.add_axes((0, 0, 1, 1))
        sheet.draw(axes, list(numbers), _MOST_LABELLED)
        axes.set(xlim=(corner[0], corner[0] + size[0]), ylim=(corner[1], corner[1] + size[1]))
        figure.savefig(image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))

    def placed(points: np.ndarray) -> list:
        return ((points - corner) * [1, -1] + [0, size[1]]).round(3).tolist()

    lines = zip(case["line"].values, case["from_node"].values, case["to_node"].values, strict=True)
    data = {
        "size": size.tolist(),
        "scale": mark_scale(len(sheet.points)),
        "first": grid.first,
        "node": {"names": plain(sheet.names), "points": placed(sheet.points)},
        "line": {"names": [list(line) for line in lines], "paths": [placed(path) for path in sheet.paths]},
        "layers": [
            {"label": x.label, "dim": x.dim, "view": x.view, "size": dict(x.style).get("markersize")}
            for x in numbers
        ],
        "frames": [
            _frame(frame) | {"layers": [numbers[layer] for layer in shown]}
            for frame, shown in zip(grid.frames, by_frame, strict=True)
        ],
    }
    text = image.getvalue()
    return text[text.index("<svg") :], data


def _frame(frame: Frame) -> dict[str, Any]:
    figures = {"node": _figures(frame.plan, _NODE_FIGURES), "line": _figures(frame.plan, _LINE_FIGURES)}
    return {"label": frame.label, "note": frame.note, **figures}


def _figures(plan: xr.Dataset, wanted: dict[str, tuple[str, str]]) -> list[dict[str, Any]]:
    """Each figure with a value for every node or line. One that is not worth showing is null."""
    found = []
    for name, (label, unit) in wanted.items():
        if name in plan:
            values = at_nodes(plan, name) if plan[name].dims[0] in ("gen", "farm") else plan[name].values
            cells = plain(values.round(2) + 0.0 if unit else values)
            cells = cells if name in _EVEN_IF_ZERO else [cell or None for cell in cells]
            found.append({"label": label, "unit": unit.replace("$", currency(plan)), "values": cells})
    return found
