"""Scenarios from a provider's forecast quantiles, joined by the case's correlations."""

import logging

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.inputs.balance import TOLERANCE
from zonal.inputs.snapshots import snapshot_labels
from zonal.scenarios.models.quantile_tables import QuantileSource, QuantileTable, read_quantiles
from zonal.scenarios.models.stated import ErrorModel
from zonal.scenarios.outcomes import PartialDraw

log = logging.getLogger(__name__)


class ForecastQuantiles:
    """Draws that pass through the quantiles, and go on beyond the outer ones as a normal tail would."""

    def __init__(self, case: xr.Dataset, source: QuantileSource, model: ErrorModel) -> None:
        self._case, self._model, self._table = case, model, read_quantiles(source, case)
        _check(self._table, case)
        self.has_demand = not self._table.is_farm.all()
        if (
            self._table.is_farm.any()
            and np.count_nonzero(case["correlation"].values) == case.sizes["farm"] > 1
        ):
            log.warning("The case has no correlations, so the farms' errors are drawn independently.")

    def draw(self, hour: xr.Dataset, position: int | None, samples: int, seed: int) -> PartialDraw:
        table, rows = self._table, self._rows(position)
        rows = rows[np.argsort(table.position[rows])]
        farm_rows, node_rows = rows[table.is_farm[rows]], rows[~table.is_farm[rows]]
        farms = np.isin(np.arange(hour.sizes["farm"]), table.position[farm_rows])
        nodes = np.isin(np.arange(hour.sizes["node"]), table.position[node_rows])
        scores = np.concatenate([block[:, farms] for block in self._model.farm_scores(samples, seed)])
        wind = self._at(farm_rows, scores).clip(0.0, hour["capacity"].values[farms])
        error = np.zeros((samples, 0))
        if nodes.any():
            demand = self._at(node_rows, self._model.node_scores(samples, seed)[:, nodes])
            floor = np.where(table.values[node_rows, 0] >= 0, 0.0, -np.inf)
            error = np.maximum(demand, floor) - hour["demand"].values[nodes]
        return PartialDraw(farms, wind, nodes, error)

    def _rows(self, position: int | None) -> np.ndarray:
        table = self._table
        if table.times is None or (position is None and (table.times == table.times[0]).all()):
            return np.arange(len(table.values))
        if position is None:
            raise InputError(f"{table.source}: covers several times; pick a snapshot of the case, or the day")
        rows = np.flatnonzero(table.times == self._case["snapshot"].values[position])
        if not len(rows):
            raise InputError(f"{table.source}: has no quantiles for {snapshot_labels(self._case)[position]}")
        return rows

    def _at(self, rows: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """These rows' values at normal scores, by straight lines between and beyond the quantiles."""
        from scipy.special import ndtri

        knots, values = ndtri(self._table.levels), self._table.values[rows].T
        slopes = np.diff(values, axis=0) / np.diff(knots)[:, None]
        cell, column = np.searchsorted(knots[1:-1], scores), np.arange(len(rows))
        return values[cell, column] + (scores - knots[cell]) * slopes[cell, column]


def _check(table: QuantileTable, case: xr.Dataset) -> None:
    capacity = np.full(len(table.values), np.inf)
    capacity[table.is_farm] = case["capacity"].values[table.position[table.is_farm]]
    faults = {
        "must be finite": ~np.isfinite(table.values),
        "must not fall as the level rises": np.diff(table.values, axis=1) < 0,
        "must be MW from 0 to the farm's capacity": table.is_farm[:, None]
        & ((table.values < 0) | (table.values > capacity[:, None] + TOLERANCE)),
    }
    for cause, wrong in faults.items():
        for row in np.flatnonzero(wrong.any(axis=1)):
            dim = "farm" if table.is_farm[row] else "node"
            label = case[dim].values[table.position[row]]
            raise InputError(
                f"{table.places[row]}: the quantiles of {dim} {label} {cause}, "
                f"and are {', '.join(f'{value:g}' for value in table.values[row])}"
            )
    farms = table.values[table.is_farm]
    if 0 < farms.max(initial=0.0) <= 1 and capacity[table.is_farm].max() > 10:
        log.warning(
            "%s: no quantile is above 1; they are read as MW, not as shares of capacity.", table.source
        )
