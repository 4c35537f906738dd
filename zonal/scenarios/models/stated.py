"""The case's stated errors: Beta distributions for farms, and a normal one for demand."""

import time
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.files.text import listing
from zonal.scenarios.models.correlation import copula_root
from zonal.scenarios.models.marginals import Marginals
from zonal.scenarios.notices import Notices

MANY_FARMS = 50  # above this, draws and their reduction take the routes that scale

_BLOCK = 250_000  # values drawn at once
_INSIDE = 0.001  # of a cell: keeps a score beyond the grid within its last cell
_SCORES = np.linspace(-4.5, 4.5, 65)


def is_solar(case: xr.Dataset) -> np.ndarray:
    names = [name.casefold() for name in carriers(case)]
    return np.array(["solar" in name or "pv" in name or "photovolt" in name for name in names], dtype=bool)


def carriers(case: xr.Dataset) -> np.ndarray:
    return case["carrier"].values if "carrier" in case else np.full(case.sizes["farm"], "wind", dtype=object)


class ErrorModel:
    """Draws for any hour of one case. All hours share their random numbers."""

    def __init__(self, case: xr.Dataset, notice: Notices) -> None:
        self._case, self._notice = case, notice
        self.demand_std = float(case.attrs.get("demand_error_std", 0.0))
        self._solar = is_solar(case)
        self._own_curve = self._solar & ("solar_variance" in case.attrs)
        self.modelled = self._own_curve | ("wind_variance" in case.attrs)

    def check_complete(self) -> None:
        if not self.modelled.all():
            raise InputError(
                f"Case {self._case.attrs['name']} has wind farms but no wind model to draw scenarios from. "
                "Add `variance = [c0, c1, c2]` under [wind_error] in case.toml, fit it with "
                "`zonal scenarios fit`, or give a scenario file."
            )

    @cached_property
    def _root(self) -> np.ndarray:
        return copula_root(self._case["correlation"].values, len(self._solar) > MANY_FARMS, self._notice)

    def farm_scores(self, samples: int, seed: int) -> Iterator[np.ndarray]:
        """Standard normal draws by farm, joined by the case's correlations, in blocks of rows."""
        rng, farms = np.random.default_rng(seed), len(self._solar)
        height = _BLOCK // max(farms, 1)
        for start in range(0, samples, height):
            yield rng.standard_normal((min(height, samples - start), farms)) @ self._root

    def node_scores(self, samples: int, seed: int) -> np.ndarray:
        """Standard normal draws by node, independent of the farms', with one correlation for all pairs."""
        shared = self._case.attrs.get("demand_error_correlation", 1.0)
        normals = np.random.default_rng([seed, 1]).standard_normal((samples, 1 + self._case.sizes["node"]))
        return np.sqrt(shared) * normals[:, :1] + np.sqrt(1 - shared) * normals[:, 1:]

    def demand_error(self, hour: xr.Dataset, samples: int, seed: int) -> np.ndarray:
        return np.maximum(self.demand_std * self.node_scores(samples, seed), -1.0) * hour["demand"].values

    def total_demand_std(self, hour: xr.Dataset) -> float:
        shared, demand = self._case.attrs.get("demand_error_correlation", 1.0), hour["demand"].values
        return self.demand_std * float(np.sqrt(shared * demand.sum() ** 2 + (1 - shared) * demand @ demand))

    def wind(
        self,
        hour: xr.Dataset,
        samples: int,
        seed: int,
        farms: np.ndarray | None = None,
        deadline: float = np.inf,
    ) -> np.ndarray:
        """MW by sample and farm, for all farms or the marked ones. At the deadline it has fewer rows."""
        from scipy.special import ndtr

        farms = np.ones_like(self.modelled) if farms is None else farms
        marginals, capacity = self.marginals(hour, farms), hour["capacity"].values[farms]
        table = _table(marginals) if len(capacity) > MANY_FARMS else None
        blocks = []
        for scores in self.farm_scores(samples, seed):
            scores = scores[:, farms]
            share = marginals.quantile(ndtr(scores)) if table is None else at_scores(table, _SCORES, scores)
            blocks.append(share * capacity)
            if time.monotonic() > deadline:
                break
        return np.concatenate(blocks)

    def marginals(self, hour: xr.Dataset, farms: np.ndarray) -> Marginals:
        """The marked farms' distributions, with a notice of each doubtful one."""
        capacity, labels = hour["capacity"].values[farms], hour["farm"].values[farms]
        mean = np.divide(hour["forecast"].values[farms], capacity, out=0 * capacity, where=capacity > 0)
        wind, solar = (self._case.attrs.get(f"{kind}_variance", [0.0] * 3) for kind in ("wind", "solar"))
        curves = np.where(self._own_curve[farms, None], solar, wind)
        marginals = Marginals.from_curve(mean.clip(0.0, 1.0), list(curves.T))
        doubts = marginals.doubts() | {
            "is that of wind, as the case has no [solar_error] variance": marginals.uncertain
            & (self._solar & ~self._own_curve)[farms]
        }
        for what, affected in doubts.items():
            if affected.any():
                self._notice(f"The error variance of %s {what}.", listing(labels[affected]))
        return marginals


def _table(marginals: Marginals) -> np.ndarray:
    """Each farm's output at ``_SCORES``, adjusted so that interpolating in it keeps the mean."""
    from scipy.special import ndtr

    table = marginals.quantile(ndtr(_SCORES)[:, None])
    fine = np.linspace(_SCORES[0], _SCORES[-1], 8 * len(_SCORES) - 7)
    density = np.exp(-(fine**2) / 2)
    mean = density @ at_scores(table, _SCORES, fine[:, None]) / density.sum()
    # Shrink towards 0 or towards 1, whichever gives the mean, so that no output leaves that range.
    end = (mean < marginals.mean).astype(float)
    factor = np.divide(marginals.mean - end, mean - end, out=np.ones_like(mean), where=mean != end)
    return end + factor * (table - end)


def at_scores(table: np.ndarray, grid: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Each column of ``table``, given on an even grid, at that column of ``scores``."""
    position = ((scores - grid[0]) / (grid[1] - grid[0])).clip(0, len(grid) - 1 - _INSIDE)
    cell = position.astype(int)
    index = cell * table.shape[1] + np.arange(table.shape[1])
    return table.take(index) + (position - cell) * np.diff(table, axis=0).take(index)
