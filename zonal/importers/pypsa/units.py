"""PyPSA's generators as units, with their limits and prices by snapshot."""

from typing import Any

import numpy as np
import pandas as pd

from zonal.importers.costs import Cost, Piecewise, Polynomial
from zonal.importers.network import Unit
from zonal.importers.pypsa.grid import Grid, labels_of, varies
from zonal.inputs.schema import as_labels

Series = dict[str, pd.DataFrame]  # by the name of a field of Day


def unit_labels(n: Any) -> dict[str, pd.Series]:
    return labels_of(n, "generators", "storage_units")


def changing(series: Series, labels: pd.Series) -> Series:
    """The columns that change in time, under the case's labels."""
    return {name: values[varies(values)].rename(columns=labels) for name, values in series.items()}


def _commitment(grid: Grid, table: pd.DataFrame) -> pd.DataFrame:
    """1 where a unit runs, 0 where it is off, and NaN where PyPSA has not decided."""
    status = grid.result("generators", "status", table).fillna(1)  # a file leaves out what is always 1
    cleared = grid.result("generators", "p", table).fillna(0).any(axis=1).to_numpy() & grid.n.is_solved
    whole = ~(table["p_nom_extendable"] & (table["p_nom_mod"] > 0)).to_numpy()
    status = status.where(cleared[:, None] & whole)
    status.loc[:, ~table["committable"]] = 1.0
    undecided = status.isna().any()
    grid.notes.about(table.index[table["committable"] & ~undecided], "Committable units keep their status")
    grid.notes.unused(
        table.index[undecided],
        "the commitment of committable units, which may run at any output down to zero",
    )
    return status


def _limits(grid: Grid, table: pd.DataFrame, size: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The least and the most MW that each generator can inject, by snapshot."""
    held, status = grid.series("generators", "p_set", table), _commitment(grid, table)
    floor, ceiling = (grid.complete("generators", name, table) for name in ("p_min_pu", "p_max_pu"))
    shares = (floor * status).fillna(floor.clip(upper=0)), (ceiling * status).fillna(ceiling.clip(lower=0))
    ends = [held.fillna((share * size).mask(share == 0, 0)) * table["sign"] for share in shares]
    generating = np.broadcast_to(table["sign"] > 0, held.shape)
    grid.notes.about(
        table.index[held.notna().any()], "Units with a p_set are held at it, unless they become farms"
    )
    return ends[0].where(generating, ends[1]), ends[1].where(generating, ends[0])


def _cost(unit: Any, curves: Any) -> Cost:
    """A generator's curve. In a piecewise one, each price holds up to its share of p_nom."""
    if unit.Index not in curves:
        return Polynomial((unit.square, unit.linear, 0.0))
    points = curves[unit.Index].dropna()
    power = points["p_pu"].to_numpy() * unit.p_nom
    cost = np.append(0, np.cumsum(np.diff(power) * points["marginal_cost"].to_numpy()[1:]))
    order = np.argsort(power * unit.sign)
    return Piecewise(tuple(power[order] * unit.sign), tuple(cost[order]))


def _ramp_rates(grid: Grid, table: pd.DataFrame, size: pd.Series, at: int) -> list[pd.Series]:
    """MW per minute up and down. PyPSA gives a share of p_nom per snapshot, and the tightest one counts."""
    limits = [grid.series("generators", f"ramp_limit_{way}", table) for way in ("up", "down")]
    limited = limits[0].notna().any() | limits[1].notna().any()
    grid.notes.unused(varies(limits[0]).union(varies(limits[1])), "the change in time of ramp limits")
    grid.notes.about(
        table.index[limited & (grid.durations.nunique() > 1)],
        "Snapshots differ in length, so ramp limits per snapshot become rates by the default one's",
    )
    grid.notes.about(
        table.index[limited & table["committable"]], "Start-ups and shut-downs are ramps like any other for"
    )
    minutes = 60 * grid.durations.iloc[at]
    up, down = ((limit.min() * size * table["sign"].abs() / minutes).fillna(np.inf) for limit in limits)
    return [up.where(table["sign"] > 0, down), down.where(table["sign"] > 0, up)]


def units_of(grid: Grid, at: int) -> tuple[list[Unit], Series]:
    """The generators at the snapshot in position ``at``, and a ``Day``'s series for those that change."""
    table, labels = grid.live("generators", "bus"), unit_labels(grid.n)["generators"]
    size, sign = grid.size("generators", "p_nom", table), table["sign"].replace(0, 1)
    low, high = _limits(grid, table, size)
    curves = grid.n.components["Generator"].piecewise.get("marginal_cost", ())
    piecewise = np.array([name in curves for name in table.index], dtype=bool)
    price = grid.complete("generators", "marginal_cost", table) / sign * ~piecewise
    square = grid.complete("generators", "marginal_cost_quadratic", table) / sign**2
    grid.notes.unused(varies(square), "the change in time of marginal_cost_quadratic")
    grid.notes.unused(
        table.index[piecewise & square.any()], "marginal_cost_quadratic beside a piecewise cost"
    )
    up, down = _ramp_rates(grid, table, size, at)
    rows = table[["carrier", "p_nom"]].assign(
        label=labels[table.index],
        node=as_labels(table["bus"]),
        sign=sign,
        low=low.iloc[at],
        high=high.iloc[at],
        linear=price.iloc[at],
        square=square.iloc[at],
        nameplate=size * sign,
        up=up,
        down=down,
    )
    units = [
        Unit(g.label, g.node, g.low, g.high, _cost(g, curves), g.carrier, g.nameplate, True, g.up, g.down)
        for g in rows.itertuples()
    ]
    series = {"available": high, "minimum": low, "surcharge": price - price.iloc[at]}
    return units, changing(series, labels)
