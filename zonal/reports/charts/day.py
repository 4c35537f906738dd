"""Charts over a day's snapshots."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from zonal.inputs.equipment import start_energy
from zonal.inputs.money import currency
from zonal.inputs.snapshots import local_times
from zonal.reports.charts.style import (
    COLOURS,
    INK,
    amount_axis,
    canvas,
    colour,
    marker,
    shortened,
    stroke,
    with_legend,
    zone_order,
)
from zonal.results.snapshots import zone_changes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_TICKS = 8
_MOST_NODE_LABELS = 80


def _time_axis(axes: "Axes", dataset: xr.Dataset) -> np.ndarray:
    """Label the axis in local time, and return the snapshots' edges in hours from the start."""
    edges, times = np.append(0, dataset["duration"].values.cumsum()), local_times(dataset)
    ticks = slice(None, len(times), -(-len(times) // _MOST_TICKS))
    several_days = len(set(times.date)) > 1
    axes.set_xticks(edges[ticks], times[ticks].strftime("%H:%M\n%d %b" if several_days else "%H:%M"))
    axes.set_xlim(0, edges[-1])
    axes.set_xlabel(", ".join([f"From {times[0]:%Y-%m-%d}", *([str(times.tz)] if times.tz else [])]))
    return edges


def requirements(result: xr.Dataset) -> "Figure":
    labels = [f"Zone {shortened(zone)}" for zone in result["zone"].values]
    up, down = result["requirement_up"], result["requirement_down"]
    return _stacked(result, "Reserve requirements", labels, up, down)


def reserve_by_kind(result: xr.Dataset, held: xr.Dataset) -> "Figure":
    up, down = held["reserve_up"], held["reserve_down"]
    return _stacked(result, "Reserve by kind of unit", list(held["kind"].values), up, down)


def _stacked(
    day: xr.Dataset, title: str, labels: list[str], up: xr.DataArray, down: xr.DataArray
) -> "Figure":
    figure, axes = canvas(f"{title}: upward above the line, downward below")
    edges = _time_axis(axes, day)
    for megawatts in (up, -down):
        parts = np.nan_to_num(megawatts.transpose("snapshot", ...).values)
        levels = np.pad(parts.cumsum(axis=1), ((0, 0), (1, 0)))
        for at, label in enumerate(labels):
            style: dict[str, Any] = {"color": colour(at), "label": label if megawatts is up else None}
            axes.stairs(levels[:, at + 1], edges, baseline=levels[:, at], fill=True, **style)
    axes.axhline(0, color=INK, linewidth=1)
    axes.use_sticky_edges = False
    axes.set_ylabel("MW")
    axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):,.10g}")
    axes.grid(axis="y")
    return with_legend(figure)


def stored_energy(stores: xr.Dataset) -> "Figure":
    """``stores`` is a day's result with no other units."""
    figure, axes = canvas("Stored energy")
    edges, levels = _time_axis(axes, stores), np.vstack([start_energy(stores), stores["stored"]])
    for at, name in enumerate(stores["gen"].values):
        label = f"Store {shortened(name)} ({stores['energy'].values[at]:,.10g} MWh)"
        axes.plot(edges, levels[:, at], label=label, linewidth=1.8, **stroke(at))
    amount_axis(axes, "y", "MWh")
    axes.set_ylim(bottom=0)
    return with_legend(figure, 2)


def moving_nodes(result: xr.Dataset) -> "Figure":
    """The zone over time of each node that changes zone, with like nodes side by side."""
    from matplotlib.colors import ListedColormap

    moving = np.flatnonzero(zone_changes(result).any(axis=0))
    zone_of = result["zone_of"].values[:, moving]
    labels = pd.Index(zone_order(result["zone_of"].values))
    zones = labels.get_indexer(zone_of.ravel()).reshape(zone_of.shape)
    order = np.lexsort(zones[::-1])
    figure, axes = canvas("Nodes that change zone", height=1.8 + 0.13 * min(len(moving), _MOST_NODE_LABELS))
    shades = np.ma.masked_array(zones % len(COLOURS), zones < 0).T[order]
    edges, rows = _time_axis(axes, result), np.arange(len(moving) + 1)
    axes.pcolormesh(
        edges, rows, shades, cmap=ListedColormap(COLOURS), vmin=-0.5, vmax=len(COLOURS) - 0.5, rasterized=True
    )
    labelled = len(moving) if len(moving) <= _MOST_NODE_LABELS else 0
    names = [shortened(node, 24) for node in result["node"].values[moving[order]][:labelled]]
    axes.set_yticks(rows[:labelled] + 0.5, names, size=7.5)
    axes.hlines(rows[1:labelled], 0, edges[-1], color="white", linewidth=0.6)
    axes.set(ylabel="Node", ylim=(len(moving), 0))
    for at, zone in enumerate(labels):
        axes.fill([], [], color=colour(at), label=f"Zone {shortened(zone)}")
    return with_legend(figure)


def cost_lines(dataset: xr.Dataset, title: str, lines: dict[str, np.ndarray]) -> "Figure":
    figure, axes = canvas(title, height=3.8)
    edges = _time_axis(axes, dataset)
    for at, (label, values) in enumerate(lines.items()):
        axes.stairs(values, edges, baseline=None, label=label, linewidth=1.8, **stroke(at))
    amount_axis(axes, "y", f"{currency(dataset)}/h")
    return with_legend(figure)


def savings(zonings: pd.DataFrame, unit: str) -> "Figure":
    """``zonings`` is a table from ``zoning_table``."""
    others = zonings.dropna(subset="saving")
    figure, axes = canvas("What hourly zones save over each other zoning", height=1.6 + 0.45 * len(others))
    rows = np.arange(len(others))
    axes.barh(rows, others["saving"], 0.55, color=colour(4), label="Between the plans found")
    ends = others[["least_saving", "most_saving"]].replace([np.inf, -np.inf], np.nan).to_numpy()
    axes.hlines(rows, *ends.T, color=INK, label="Proven range between the optima")
    axes.plot(ends, np.c_[rows, rows], linestyle="", marker=marker(0), markersize=3, color=INK)
    axes.set_yticks(rows, others.index)
    axes.invert_yaxis()
    axes.use_sticky_edges = False
    amount_axis(axes, "x", unit)
    return with_legend(figure)
