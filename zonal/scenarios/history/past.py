"""A case's forecast errors, tidied so that no snapshot's figures depend on a later day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from zonal.scenarios.models.stated import carriers, is_solar

_HALF_LIFE = 10.0  # days, of the running bias and spread of demand errors
_MAX_RESCALING = 3.0
_MIN_KNOWN = 0.25  # the share of a group's size that needs actuals for a snapshot to be used


@dataclass(frozen=True)
class Series:
    """Farms of one carrier, or nodes: their positions in the case, and MW by snapshot."""

    columns: np.ndarray
    forecast: np.ndarray
    error: np.ndarray  # with gaps filled
    known: np.ndarray  # by snapshot: whether enough of them have an actual


def _filled(columns: np.ndarray, forecast: np.ndarray, error: np.ndarray, size: np.ndarray) -> Series:
    """In a gap, a series errs as those with actuals do at that time, in proportion to its ``size``."""
    gap = np.isnan(error)
    known_size = np.where(gap, 0.0, size).sum(axis=1)
    share = np.divide(np.nansum(error, axis=1), known_size, out=np.zeros(len(gap)), where=known_size > 0)
    known = known_size >= _MIN_KNOWN * size.sum(axis=1)
    return Series(columns, forecast, np.where(gap, share[:, None] * size, error), known)


def ceilings(case: xr.Dataset, forecast: np.ndarray) -> np.ndarray:
    """The most that each farm can give: its capacity, or nothing where solar has no forecast."""
    return np.where(is_solar(case) & (forecast <= 0), 0.0, case["capacity"].values)


class Fleet:
    """The farms of one carrier. Their errors carry over in MW, as far as there is room."""

    def __init__(self, series: Series, ceiling: np.ndarray) -> None:
        self.series = series
        self.forecast, self.error = series.forecast.sum(axis=1), series.error.sum(axis=1)
        self.most = ceiling.sum(axis=1) - self.forecast

    @classmethod
    def each(cls, case: xr.Dataset, farms: np.ndarray) -> list["Fleet"]:
        if not farms.any():
            return []
        forecast, carrier = case["forecast_profile"].values, carriers(case)
        ceiling = ceilings(case, forecast)
        error = np.where(ceiling > 0, case["wind_actual"].values.clip(0.0, ceiling) - forecast, 0.0)
        return [
            cls(_filled(at, forecast[:, at], error[:, at], ceiling[:, at]), ceiling[:, at])
            for at in (np.flatnonzero(farms & (carrier == name)) for name in dict.fromkeys(carrier[farms]))
        ]


class Load:
    """The nodes. Their errors carry over as shares of total demand, moved to the recent bias and spread.

    ``day`` numbers the snapshots' days from 0. One more day follows the last, for the default hour.
    """

    def __init__(self, case: xr.Dataset, nodes: np.ndarray, day: np.ndarray) -> None:
        forecast = case["demand_profile"].values[:, nodes]
        error = case["demand_actual"].values[:, nodes] - forecast
        self.series = _filled(np.flatnonzero(nodes), forecast, error, np.abs(forecast))
        self.forecast, self.error = forecast.sum(axis=1), self.series.error.sum(axis=1)
        self.size, self._day = np.abs(forecast).sum(axis=1), day
        share = self.series.error / np.where(self.series.known & (self.size > 0), self.size, np.nan)[:, None]
        self._bias = _running_mean(share, day)
        self._residual = np.nan_to_num(share - self._bias[day])
        self._total = self._residual.sum(axis=1)
        self._spread = _running_mean(np.where(np.isnan(share[:, 0]), np.nan, np.abs(self._total)), day)[:, 0]

    def by_node(self, rows: np.ndarray, day: int, size: float) -> np.ndarray:
        """The errors of these past snapshots, as they would be on ``day`` with this total demand."""
        return size * (self._bias[day] + self._rescaling(rows, day)[:, None] * self._residual[rows])

    def total(self, rows: np.ndarray, day: int, size: np.ndarray) -> np.ndarray:
        return size * (self._bias[day].sum() + self._rescaling(rows, day) * self._total[rows])

    def _rescaling(self, rows: np.ndarray, day: int) -> np.ndarray:
        then = self._spread[self._day[rows]]
        ratio = np.divide(self._spread[day], then, out=np.ones_like(then), where=then > 0)
        return ratio.clip(1 / _MAX_RESCALING, _MAX_RESCALING)


def _running_mean(values: np.ndarray, day: np.ndarray) -> np.ndarray:
    """For each day, the fading mean of the days before it. The first day with values has its own."""
    daily = pd.DataFrame(values).groupby(day).mean().reindex(range(day[-1] + 2))
    mean = daily.ewm(halflife=_HALF_LIFE, ignore_na=True).mean()
    return mean.shift(1).fillna(mean).fillna(0.0).to_numpy()
