"""Scenarios from history: the errors of the most similar snapshots before the planned day."""

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.inputs.snapshots import local_times
from zonal.scenarios.actuals import has_actuals
from zonal.scenarios.history.past import Fleet, Load, ceilings
from zonal.scenarios.notices import Notices
from zonal.scenarios.outcomes import PartialDraw

MIN_HISTORY = 100  # snapshots with actuals
_SHORT_HISTORY = 28  # days
_MAX_HISTORY = 20_000  # the latest snapshots, among which analogues are sought
_POOL = (200, 500)  # analogues: a fifth of the history, within this range

_NOTHING = 1e-9  # MW, in place of a divisor of 0
_NO_SPREAD = 1e-6  # MW

# How unlike two snapshots are, in standard deviations of the forecast that matters most.
_CLOCK_WEIGHT = 0.3
_AGE_WEIGHT = 0.5 / 180  # a day

# The spread follows how often net load lately left the central 90% on each side.
_TAIL = 0.05
_REVIEWED_DAYS = 90
_REVIEWED_A_DAY = 24
_STEP = 0.25
_STRETCH = (0.6, 3.0)


class Analogues:
    """Draws from a case's own past. Each series takes part once it has ``MIN_HISTORY`` actuals."""

    def __init__(self, case: xr.Dataset, notice: Notices) -> None:
        if not has_actuals(case):
            raise InputError(
                f"Case {case.attrs['name']} has no actuals, so there is no history to draw errors from. "
                "Add wind_actual or demand_actual, or use --errors beta."
            )
        self._case, self._notice = case, notice
        self.has_demand = "demand_actual" in case
        self._times = local_times(case).tz_localize(None)
        dates = self._times.normalize()
        self._day = np.maximum.accumulate((dates - dates[0]).days.to_numpy())
        self._from_day = [self._first_days("wind_actual", "farm"), self._first_days("demand_actual", "node")]
        self._pool: _Pool | None = None

    def _first_days(self, name: str, dim: str) -> np.ndarray:
        if name not in self._case:
            return np.full(self._case.sizes[dim], np.inf)
        enough = np.cumsum(~np.isnan(self._case[name].values), axis=0, dtype=np.int32) >= MIN_HISTORY
        return np.where(enough[-1], self._day[enough.argmax(axis=0)] + 1, np.inf)

    def draw(self, hour: xr.Dataset, position: int | None, samples: int, seed: int) -> PartialDraw:
        """One outcome for each analogue, whatever ``samples`` and ``seed``. The default hour comes last."""
        day = self._day[-1] + 1 if position is None else self._day[position]
        farms, nodes = (first <= day for first in self._from_day)
        pool = self._pool
        if pool is None or (pool.farms != farms).any() or (pool.nodes != nodes).any():
            pool = self._pool = _Pool(self._case, farms, nodes, self._times, self._day)
        self._check_length(
            pool.before(day), "" if position is None else f" before {self._times[position].date()}"
        )
        return pool.draw(hour, position, day)

    def _check_length(self, past: np.ndarray, when: str) -> None:
        if len(past) < MIN_HISTORY:
            raise InputError(
                f"The history{when} is too short to draw errors from: it needs {MIN_HISTORY} snapshots with "
                "actuals. Plan a later day, add earlier forecasts and actuals, or use --errors beta."
            )
        days = self._case["duration"].values[past].sum() / 24
        if days < _SHORT_HISTORY:
            self._notice(
                "The history%s is short, with actuals for %.0f days. Under %d, it is too short to show rare "
                "errors, and the scenarios may be too narrow.",
                *(when, days, _SHORT_HISTORY),
            )


class _Pool:
    """The past of these farms and nodes. Totals by carrier and for demand decide what net load does."""

    def __init__(
        self, case: xr.Dataset, farms: np.ndarray, nodes: np.ndarray, times: pd.DatetimeIndex, day: np.ndarray
    ) -> None:
        self.farms, self.nodes, self._day = farms, nodes, day
        self._fleets = Fleet.each(case, farms)
        self._load = Load(case, nodes, day) if nodes.any() else None
        self._groups: list[Fleet | Load] = [*self._fleets, *filter(None, [self._load])]
        known = [group.series.known for group in self._groups] or [np.zeros(len(day), dtype=bool)]
        self._usable = np.flatnonzero(np.all(known, axis=0))
        angle = 2 * np.pi * (times.hour + times.minute / 60).to_numpy() / 24
        clock = [_CLOCK_WEIGHT * np.cos(angle), _CLOCK_WEIGHT * np.sin(angle)]
        self._features = np.column_stack([*(g.forecast for g in self._groups), _AGE_WEIGHT * day, *clock])
        self._reviews: dict[int, np.ndarray] = {}

    def before(self, day: int) -> np.ndarray:
        return self._usable[: np.searchsorted(self._day[self._usable], day)][-_MAX_HISTORY:]

    def draw(self, hour: xr.Dataset, position: int | None, day: int) -> PartialDraw:
        forecast, demand = hour["forecast"].values, hour["demand"].values[self.nodes]
        ceiling = ceilings(hour, forecast)
        if position is None:
            totals = [forecast[fleet.series.columns].sum() for fleet in self._fleets]
            features = np.array([*totals, *[demand.sum()] * (self._load is not None), _AGE_WEIGHT * day])
        else:
            features = self._features[position]
        rows = np.sort(self._nearest(features[None], day)[0])

        wind = np.tile(forecast, (len(rows), 1))
        for series in (fleet.series for fleet in self._fleets):
            wind[:, series.columns] += series.error[rows]
        wind = self._within(wind, ceiling)
        error = (
            np.zeros((len(rows), 0))
            if self._load is None
            else self._load.by_node(rows, day, np.abs(demand).sum())
        )

        net_load = error.sum(axis=1) - wind.sum(axis=1)
        down, up = self._stretch(day)
        stretch = np.array([down, up])[(net_load > net_load.mean()).astype(int), None]
        wind, error = (each.mean(axis=0) + stretch * (each - each.mean(axis=0)) for each in (wind, error))
        error = np.maximum(error, np.where(demand >= 0, -demand, -np.inf))
        return PartialDraw(self.farms, self._within(wind, ceiling)[:, self.farms], self.nodes, error)

    def _within(self, wind: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
        """Outputs from 0 to their ceilings. Other farms of the carrier take up what one has no room for."""
        inside = wind.clip(0.0, ceiling)
        for at in (fleet.series.columns for fleet in self._fleets):
            excess = (wind[:, at] - inside[:, at]).sum(axis=1, keepdims=True)
            room = np.where(excess > 0, ceiling[at] - inside[:, at], inside[:, at])
            inside[:, at] += excess * room / np.maximum(room.sum(axis=1, keepdims=True), _NOTHING)
        return inside.clip(0.0, ceiling)

    def _nearest(self, features: np.ndarray, day: int) -> np.ndarray:
        """For each row of features, its analogues. A forecast counts the more, the larger its errors."""
        from scipy.spatial.distance import cdist

        past, groups = self.before(day), len(self._groups)
        known = self._features[past, : features.shape[1]]
        errors, spread = np.array([g.error[past].std() for g in self._groups]), known[:, :groups].std(axis=0)
        weight = np.ones(known.shape[1])
        importance = np.sqrt(errors / max(errors.max(), _NOTHING))
        weight[:groups] = np.divide(importance, spread, out=np.zeros(groups), where=spread > _NO_SPREAD)
        count = min(len(past), int(np.clip(len(past) // 5, *_POOL)))
        distance = cdist(features * weight, known * weight, "sqeuclidean")
        return past[np.argpartition(distance, count - 1, axis=1)[:, :count]]

    def _stretch(self, day: int) -> np.ndarray:
        """The factors on the spread below and above the mean. Each day's misses nudge them."""
        stretch = np.ones(2)
        for earlier in np.unique(self._day[self.before(day)])[-_REVIEWED_DAYS:]:
            if earlier not in self._reviews:
                self._reviews[earlier] = self._review(earlier)
            if len(needed := self._reviews[earlier]):
                missed = ((needed > stretch) - _TAIL).sum(axis=0) / _REVIEWED_A_DAY
                stretch = (stretch * np.exp(_STEP * missed)).clip(*_STRETCH)
        return stretch

    def _review(self, day: int) -> np.ndarray:
        """For snapshots of a past day, the stretch of each side that would just have held the actual."""
        if len(self.before(day)) < MIN_HISTORY:
            return np.empty((0, 2))
        at = self._usable[self._day[self._usable] == day]
        at = at[:: -(-len(at) // _REVIEWED_A_DAY)]
        rows = self._nearest(self._features[at], day)
        drawn, actual = np.zeros(rows.shape), np.zeros(len(at))
        for fleet in self._fleets:
            drawn -= fleet.error[rows].clip(-fleet.forecast[at, None], fleet.most[at, None])
            actual -= fleet.error[at]
        if self._load is not None:
            drawn += self._load.total(rows, day, self._load.size[at, None])
            actual += self._load.error[at]
        mean = drawn.mean(axis=1)
        reach = np.quantile(drawn, [_TAIL, 1 - _TAIL], axis=1) - mean
        telling = (reach[0] < -_NO_SPREAD) & (reach[1] > _NO_SPREAD)
        return ((actual - mean)[telling] / reach[:, telling]).T
