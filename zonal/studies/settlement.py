"""What a held schedule costs in wind that it was not planned for."""

from dataclasses import dataclass, fields, replace

import numpy as np
import scipy.sparse as sp
import xarray as xr
from threadpoolctl import threadpool_limits

from zonal.errors import InputError
from zonal.solvers.core.clearing import Balancing, Clearing, MarketForm
from zonal.solvers.core.diagnosis import blocking_lines
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.matrices import Affine

_CHUNK_ENTRIES = 100_000  # scenarios x columns balanced at once
_LAST_RESORT = 1e3  # times the dearest price, so that stand-in power is used only where nothing else helps
_ROUNDING = 1e-4  # MW by which a verified day-ahead flow may exceed its rating


@dataclass(frozen=True)
class Schedule:
    """Reserve awards as (direction, gen), and day-ahead ``output`` of units and then farms."""

    reserve: np.ndarray
    output: np.ndarray

    @classmethod
    def of(cls, result: xr.Dataset) -> "Schedule":
        reserve = np.stack([result["reserve_up"].values, result["reserve_down"].values])
        return cls(reserve, np.append(result["dispatch"].values, result["wind_dispatch"].values))

    def reserve_cost(self, hour: Hour) -> float:
        return float((hour.problem.offer_price * self.reserve).sum())

    def day_ahead_cost(self, hour: Hour) -> float:
        return float(hour.problem.case["cost"].values @ self.output[: hour.gens])

    def flows(self, hour: Hour) -> np.ndarray:
        supply = np.bincount(hour.unit_node, self.output, hour.network.size)
        return hour.network.flows(supply - hour.problem.case["demand"].values)


@dataclass(frozen=True)
class Settlement:
    """A value per scenario. ``cost`` covers all three stages."""

    cost: np.ndarray
    shedding: np.ndarray
    curtailment: np.ndarray
    stand_in: np.ndarray
    balanced: np.ndarray
    blocking_line: np.ndarray


def settle(hour: Hour, schedule: Schedule, wind: np.ndarray) -> Settlement:
    """Balance each row of ``wind``, a chunk at a time so that memory stays flat.

    A scenario that cannot be balanced gets the least *stand-in* power at the farms that makes it
    possible, charged at the shedding cost. Some always does, as it can restore the day-ahead schedule.
    """
    size = max(20, _CHUNK_ENTRIES // len(hour.balancing.cost))
    rating = hour.network.rating
    limit = np.clip(np.abs(schedule.flows(hour)), rating, rating + _ROUNDING)
    with threadpool_limits(1, "blas"):
        chunks = [_settle(hour, schedule, wind[at : at + size], limit) for at in range(0, len(wind), size)]
    return Settlement(
        *(np.concatenate([getattr(chunk, field.name) for chunk in chunks]) for field in fields(Settlement))
    )


def _settle(hour: Hour, schedule: Schedule, wind: np.ndarray, limit: np.ndarray) -> Settlement:
    form, dispatch = hour.balancing, schedule.output[: hour.gens]
    low, high = dispatch - schedule.reserve[1], dispatch + schedule.reserve[0]
    market = Balancing(form, wind)
    solutions = market.solve(low, high, limit)
    x, failed = solutions.x[:, : market.width], np.flatnonzero(~solutions.feasible)
    blocking, stand_in = np.full(len(wind), "", dtype=object), np.zeros(len(wind))
    for at in failed:
        lines = blocking_lines(hour.problem, market, solutions.reduced[at, market.width + 1 :])
        blocking[at] = lines[0] if lines else ""
    if len(failed):
        rescue = Clearing(_with_stand_in(form, schedule.output[hour.gens :]), wind[failed])
        rescued = rescue.solve(low, high, limit)
        if not rescued.feasible.all():
            raise InputError("the result's own day-ahead schedule is not feasible; run `zonal verify` on it")
        x[failed] = rescued.x[:, : market.width]
        stand_in[failed] = rescued.x[:, market.width : rescue.width].sum(axis=1)
    energy_cost = x @ form.cost + market.curtail_all + hour.problem.case.attrs["shed_cost"] * stand_in
    return Settlement(
        schedule.reserve_cost(hour) + energy_cost,
        x[:, market.shedding].clip(min=0).sum(axis=1),
        (wind - x[:, form.farms]).clip(min=0).sum(axis=1),
        stand_in,
        solutions.feasible,
        blocking,
    )


def _with_stand_in(form: MarketForm, scheduled_wind: np.ndarray) -> MarketForm:
    """The market with one more source at each farm, as large as its day-ahead schedule."""
    matrix, price = form.injection.matrix, _LAST_RESORT * np.abs(form.cost).max(initial=1)
    return replace(
        form,
        cost=np.append(form.cost, np.full(len(form.farms), price)),
        lower=np.append(form.lower, np.zeros(len(form.farms))),
        upper=np.append(form.upper, scheduled_wind.clip(min=0)),
        injection=Affine(sp.hstack([matrix, matrix[:, form.farms]], format="csr"), form.injection.constant),
    )
