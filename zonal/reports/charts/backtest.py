"""Charts of a backtest."""

from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from zonal.inputs.money import currency
from zonal.inputs.snapshots import local_times
from zonal.reports.charts.style import (
    INK,
    amount_axis,
    canvas,
    colour,
    marker,
    with_legend,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SPOKEN = {"sequential": "today's practice", "tuned": "the best simple rule", "stochastic": "the ideal"}


def daily_savings(backtest: xr.Dataset, baseline: str) -> "Figure":
    names, kept = backtest["design"].values, backtest["compared"].values.astype(bool)
    cost = pd.DataFrame((backtest["realised_cost"] * backtest["duration"]).values.T[kept], columns=names)
    daily = cost.groupby(local_times(backtest).tz_localize(None).normalize()[kept]).sum()
    shown = [name for name in names if name != baseline and name != "sequential"] or ["sequential"]
    figure, axes = canvas(f"Realised saving over {SPOKEN.get(baseline, baseline)}, by day")
    for at, name in enumerate(shown):
        saved = daily[baseline] - daily[name]
        axes.plot(saved.index, saved, marker(at), color=colour(at), markerfacecolor="none", label=name)
    ticks = daily.index[:: -(-len(daily) // 7)]
    axes.set_xticks(ticks, ticks.strftime("%d %b"))
    axes.axhline(0, color=INK, linewidth=0.8)
    amount_axis(axes, "y", currency(backtest))
    return with_legend(figure, 3)
