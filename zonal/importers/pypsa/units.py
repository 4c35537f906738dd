"""PyPSA's generators as units, with their limits and prices by snapshot."""

from typing import Any

import numpy as np
import pandas as pd

from zonal.importers.costs import Cost, Piecewise, Polynomial
from zonal.importers.network import Unit
from zonal.importers.pypsa.grid import Grid, varies
from zonal.inputs.schema import as_labels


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
    grid.notes.about(table.index[held.notna().any()], "Units with a p_set are held at it")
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
    grid.notes.unused(
        table.index[limits[0].notna().any() | limits[1].notna().any()],
        "ramp_limit_up and ramp_limit_down between snapshots, as they limit only the reserve offers",
    )
    minutes = 60 * grid.durations.iloc[at]
    up, down = ((limit.min() * size * table["sign"].abs() / minutes).fillna(np.inf) for limit in limits)
    return [up.where(table["sign"] > 0, down), down.where(table["sign"] > 0, up)]


def _changing(values: pd.DataFrame) -> pd.DataFrame:
    values = values[varies(values)]
    return values.set_axis(as_labels(values.columns), axis=1)


def units_of(grid: Grid, at: int) -> tuple[list[Unit], dict[str, pd.DataFrame]]:
    """The generators at the snapshot in position ``at``, and a ``Day``'s series for those that change."""
    table = grid.live("generators", "bus")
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
        label=as_labels(table.index),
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
    return units, {name: _changing(values) for name, values in series.items()}
