"""Charts that set designs side by side."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from zonal.inputs.money import currency
from zonal.reports.charts.hour import STAGES
from zonal.reports.charts.style import (
    INK,
    canvas,
    colour,
    marker,
    with_legend,
)
from zonal.results.layout import objective
from zonal.results.wording import counted
from zonal.studies.compare.designs import FAMILIES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_EXCESS = "Above the stochastic ideal, %"
_FAMILY_COLOURS = dict(zip(FAMILIES, map(colour, (7, 5, 3, 1, 2, 0)), strict=True))


def stage_costs(study: xr.Dataset) -> "Figure":
    """A panel for each stage, since the day-ahead cost would dwarf the others in a stack."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9.5, _height(study)), layout="constrained")
    panels = figure.subplots(1, len(STAGES), sharey=True)
    for axes, (name, label) in zip(panels, STAGES.items(), strict=True):
        costs = study[name].values
        bars = axes.barh(np.arange(len(costs)), np.nan_to_num(costs), color=_colours(study), height=0.7)
        for bar, cost in zip(bars, costs, strict=True):
            text = f"{cost:,.0f}" if np.isfinite(cost) else "no plan"
            end = max(bar.get_width(), 0), bar.get_center()[1]
            axes.annotate(text, end, (3, 0), textcoords="offset points", va="center", size=8)
        least, most = np.nanmin([0, *costs]), np.nanmax([1, *costs])
        axes.set(title=f"{label}, {currency(study)}", xticks=[], xlim=(least, most + 0.5 * (most - least)))
        axes.spines[["bottom", "left"]].set_visible(False)
        axes.axvline(0, color=INK, linewidth=0.8, clip_on=False)
        axes.tick_params(left=False)
    _name_rows(panels[0], study)
    return figure


def excess_by_design(study: xr.Dataset) -> "Figure":
    figure, axes = canvas("Cost of each design", height=_height(study) + 0.5)
    excess, rows = 100 * study["over_stochastic"].values, np.arange(study.sizes["design"])
    axes.barh(rows, np.nan_to_num(excess), color=_colours(study), height=0.7)
    axes.plot(_least_excess(study), rows, "|", color=INK, markersize=11, label="Proven lower bound")
    for row, value, status in zip(rows, excess, study["status"].values, strict=True):
        text = f"{value:.2f}" if np.isfinite(value) else status
        axes.annotate(text, (np.nan_to_num(value), row), (5, 0), textcoords="offset points", va="center")
    axes.set(xlabel=_EXCESS, xlim=(0, 1.1 * np.nanmax([0.1, *excess])))
    return _by_design(figure, axes, study)


def excess_by_zones(study: xr.Dataset) -> "Figure":
    figure, axes = canvas("Cost against the number of zones")
    family, zones, chi = (study[name].values for name in ("family", "zones", "chi"))
    excess = 100 * study["over_stochastic"].values
    chis = np.unique(chi[zones > 1])
    for index, value in enumerate(chis if len(chis) <= 4 else chis[[0, -1]]):
        for name in ("zonal", "clustered", "areas"):
            if (chosen := (family == name) & ((chi == value) | (zones == 1))).any():
                style: dict[str, Any] = {"color": _FAMILY_COLOURS[name], "markersize": 7, "clip_on": False}
                style |= {"markerfacecolor": "none"} if index % 2 else {}
                label = f"{FAMILIES[name]}, chi {value:g}"
                axes.plot(zones[chosen], excess[chosen], marker(index), label=label, **style)
    for name, label in (("sequential", "Best sequential"), ("tuned", "Tuned rule")):
        if np.isfinite(rules := excess[family == name]).any():
            axes.axhline(np.nanmin(rules), color=_FAMILY_COLOURS[name], linestyle=":", label=label)
    axes.set(xlabel="Zones", xticks=np.unique(zones[zones > 0]))
    return _finished(figure, axes)


def excess_by_chi(study: xr.Dataset) -> "Figure":
    figure, axes = canvas("Cost against the share of cross-zonal capacity that may be set aside")
    zones, free = study["zones"].values, study["family"].values == "zonal"
    for index, count in enumerate(np.unique(zones[free & (zones > 1)])):
        rows = free & (zones == count)
        chi, excess = study["chi"].values[rows], 100 * study["over_stochastic"].values[rows]
        axes.vlines(chi, _least_excess(study)[rows], excess, color=colour(index), alpha=0.4, linewidth=3)
        ring: dict[str, Any] = {"markerfacecolor": "none", "markersize": 6 + 2 * index, "clip_on": False}
        axes.plot(chi, excess, marker(index), color=colour(index), label=counted(int(count), "zone"), **ring)
    for excess in study["over_stochastic"].values[free & (zones == 1)]:
        axes.axhline(100 * excess, color=INK, linestyle=":", label="1 zone")
    axes.set_xlabel("chi")
    return _finished(figure, axes)


def stability_ranges(study: xr.Dataset) -> "Figure":
    figure, axes = canvas(
        f"Cost of each held plan on {counted(study.sizes['set'], 'fresh set')}", _height(study) + 0.5
    )
    ratio, rows = study["cost_ratio"].to_pandas(), np.arange(study.sizes["design"])
    least, most = ratio.min(axis=1).fillna(1), ratio.max(axis=1).fillna(1)
    axes.barh(rows, most - least, left=least, color=_colours(study), height=0.7)
    axes.plot(
        ratio.mean(axis=1).values, rows, "*", color=INK, markerfacecolor="white", markersize=9, label="Mean"
    )
    for row in rows[ratio.isna().all(axis=1)]:
        axes.annotate("no ratio", (1, row), (5, 0), textcoords="offset points", va="center")
    axes.axvline(1, color=INK, linewidth=0.8)
    axes.use_sticky_edges = False
    axes.set_xlabel("Expected cost over the set's stochastic optimum, least to greatest")
    return _by_design(figure, axes, study)


def _least_excess(study: xr.Dataset) -> np.ndarray:
    """Each design's lower bound, in percent above the stochastic ideal."""
    ideal = study[objective(study)].values[0]
    return (100 * (study["lower_bound"].values - ideal) / max(abs(ideal), 1)).clip(min=0)


def _height(study: xr.Dataset) -> float:
    return min(0.9 + 0.26 * study.sizes["design"], 60)


def _colours(study: xr.Dataset) -> list[str]:
    return [_FAMILY_COLOURS[family] for family in study["family"].values]


def _name_rows(axes: "Axes", study: xr.Dataset) -> None:
    axes.set_yticks(np.arange(study.sizes["design"]), list(study["design"].values))
    axes.set_ylim(study.sizes["design"] - 0.4, -0.6)


def _by_design(figure: "Figure", axes: "Axes", study: xr.Dataset) -> "Figure":
    axes.grid(axis="x")
    _name_rows(axes, study)
    return with_legend(figure)


def _finished(figure: "Figure", axes: "Axes") -> "Figure":
    axes.set(ylabel=_EXCESS, ylim=(0, 1.04 * max(axes.get_ylim()[1], 0.1)))
    axes.grid()
    return with_legend(figure, fontsize=8.5)
