"""Scenarios from a provider's forecast quantiles, joined by the case's correlations."""

import logging

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.inputs.balance import TOLERANCE
from zonal.inputs.snapshots import snapshot_label
from zonal.scenarios.models.quantile_tables import (
    QuantileSource,
    QuantileTable,
    read_quantiles,
    snapshot_means,
)
from zonal.scenarios.models.stated import ErrorModel
from zonal.scenarios.outcomes import PartialDraw

log = logging.getLogger(__name__)

_SMALL_FARM = 10  # MW: for a larger one, quantiles of at most 1 look like shares


class ForecastQuantiles:
    """Draws that pass through the quantiles, and go on beyond the outer ones as a normal tail would."""

    def __init__(self, case: xr.Dataset, source: QuantileSource, model: ErrorModel) -> None:
        self._case, self._model, self._table = case, model, read_quantiles(source, case)
        _check(self._table, case)
        times = self._table.times
        self._means = (
            snapshot_means(self._table, times, case)
            if times is not None and "snapshot" in case.dims
            else None
        )
        self.has_demand = not self._table.is_farm.all()
        if (
            self._table.is_farm.any()
            and np.count_nonzero(case["correlation"].values) == case.sizes["farm"] > 1
        ):
            log.warning("The case has no correlations, so the farms' errors are drawn independently.")

    def draw(self, hour: xr.Dataset, position: int | None, samples: int, seed: int) -> PartialDraw:
        table, (rows, values) = self._table, self._given(position)
        order = np.argsort(table.position[rows])
        rows, values = rows[order], values[order]
        of_farm = table.is_farm[rows]
        farm_rows, node_rows = rows[of_farm], rows[~of_farm]
        farms = np.isin(np.arange(hour.sizes["farm"]), table.position[farm_rows])
        nodes = np.isin(np.arange(hour.sizes["node"]), table.position[node_rows])
        scores = np.concatenate([block[:, farms] for block in self._model.farm_scores(samples, seed)])
        wind = self._at(values[of_farm], scores).clip(0.0, hour["capacity"].values[farms])
        error = np.zeros((samples, 0))
        if nodes.any():
            demand = self._at(values[~of_farm], self._model.node_scores(samples, seed)[:, nodes])
            floor = np.where(values[~of_farm, 0] >= 0, 0.0, -np.inf)
            error = np.maximum(demand, floor) - hour["demand"].values[nodes]
        return PartialDraw(farms, wind, nodes, error)

    def _given(self, position: int | None) -> tuple[np.ndarray, np.ndarray]:
        """A row of each series that has quantiles for this snapshot, and those quantiles."""
        table = self._table
        rows, values, when = np.arange(len(table.values)), table.values, "its one time"
        if position is not None and self._means is not None:
            rows, values, when = (
                self._means[0],
                self._means[1][position],
                snapshot_label(self._case, position),
            )
        elif table.times is not None and (table.times != table.times[0]).any():
            raise InputError(f"{table.source}: covers several times; pick a snapshot of the case, or the day")
        if not (known := ~np.isnan(values[:, 0])).any():
            raise InputError(f"{table.source}: has no quantiles for {when}")
        return rows[known], values[known]

    def _at(self, quantiles: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Each series' values at normal scores, by straight lines between and beyond its quantiles."""
        from scipy.special import ndtri

        knots, values = ndtri(self._table.levels), quantiles.T
        slopes = np.diff(values, axis=0) / np.diff(knots)[:, None]
        cell, column = np.searchsorted(knots[1:-1], scores), np.arange(len(quantiles))
        return values[cell, column] + (scores - knots[cell]) * slopes[cell, column]


def _check(table: QuantileTable, case: xr.Dataset) -> None:
    capacity = np.full(len(table.values), np.inf)
    capacity[table.is_farm] = case["capacity"].values[table.position[table.is_farm]]
    faults = {
        "must be finite": np.isinf(table.values),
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
    largest = np.nanmax(table.values[table.is_farm], initial=0.0)
    if 0 < largest <= 1 and capacity[table.is_farm].max() > _SMALL_FARM:
        log.warning(
            "%s: no quantile is above 1; they are read as MW, not as shares of capacity.", table.source
        )
