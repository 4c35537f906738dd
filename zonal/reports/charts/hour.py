"""Charts of one hour's result or evaluation."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from zonal.inputs.money import currency
from zonal.reports.charts.style import INK, amount_axis, canvas, colour, stroke, with_legend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STAGES = {
    "reserve_cost": "Reserve",
    "day_ahead_cost": "Day-ahead",
    "balancing_cost": "Balancing (expected)",
    "total_cost": "Total",
}


def stage_costs(dataset: xr.Dataset) -> "Figure":
    """Each stage's cost, starting where the last one ended."""
    figure, axes = canvas("Cost by stage", height=2.8)
    costs = np.array([float(dataset[name]) for name in STAGES])
    starts = [0, costs[0], costs[:2].sum(), 0]
    axes.barh(
        list(STAGES.values()), costs, left=starts, color=[colour(0), colour(1), colour(2), INK], height=0.6
    )
    for row, (start, cost) in enumerate(zip(starts, costs, strict=True)):
        end = max(start, start + cost), row
        axes.annotate(f"{cost:,.0f}", end, (4, 0), textcoords="offset points", va="center")
    axes.invert_yaxis()
    axes.use_sticky_edges = False
    axes.set_xlim(right=axes.get_xlim()[1] + 0.08 * np.ptp(axes.get_xlim()))
    amount_axis(axes, "x", currency(dataset))
    return figure


def convergence(result: xr.Dataset) -> "Figure":
    figure, axes = canvas("Best cost and proven bound", height=3.4)
    for index, (name, label) in enumerate({"trace_cost": "Best plan", "trace_bound": "Lower bound"}.items()):
        times, values = result["trace_time"].values, result[name].values
        axes.step(times, values, where="post", marker=".", label=label, **stroke(index))
    axes.set(xlabel="Seconds", xlim=(0, None))
    axes.grid(axis="x")
    amount_axis(axes, "y", f"Expected total cost, {currency(result)}")
    return with_legend(figure)


def cost_tail(evaluation: xr.Dataset) -> "Figure":
    """The chance that the cost reaches each level, on a scale that shows the tail."""
    figure, axes = canvas("Chance that the total cost reaches a level", height=3.8)
    probability = evaluation["probability"].values
    for index, (name, label) in enumerate(
        {"scenario_total": "As planned", "pro_rata_total": "Ties pro rata"}.items()
    ):
        cost = evaluation[name].values
        if np.isfinite(cost).all():
            order = np.argsort(-cost)
            chance, dot = probability[order].cumsum(), "." * (len(cost) < 30)
            axes.step(cost[order], chance, where="post", marker=dot, label=label, **stroke(index))
    axes.axvline(float(evaluation["total_cost"]), color=INK, linewidth=1, label="Expected cost")
    amount_axis(axes, "x", f"Total cost, {currency(evaluation)}")
    axes.set(ylabel="Probability", yscale="log")
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    axes.yaxis.set_minor_formatter("")
    axes.grid(axis="y")
    return with_legend(figure)
