"""What a held schedule costs in outcomes that it was not planned for."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np
import scipy.sparse as sp
import xarray as xr

from zonal.errors import InputError
from zonal.lp.matrices import Affine
from zonal.markets.clearing import Balancing, Clearing, Outturn
from zonal.model.problem import Problem, Zoning
from zonal.sharing import one_blas_thread
from zonal.solvers.core.hour import Hour

NOTICEABLE = 1e-3  # MW of shedding or overload that is more than rounding
_CHUNK_ENTRIES = 100_000  # scenarios x columns balanced at once
_LAST_RESORT = 1e3  # times the dearest price, so that stand-in power is used only where nothing else helps
_ROUNDING = 1e-4  # MW by which a verified day-ahead flow may exceed its rating

# Is shown some scenarios' positions, their shedding (scenario, node) and their flows (scenario, line).
Observer = Callable[[slice, np.ndarray, np.ndarray], None]


def markets_of(case: xr.Dataset, scenarios: xr.Dataset, n_1: bool) -> Hour:
    """One hour's markets with no zones, which is all that settling needs."""
    nodes = case.sizes["node"]
    whole = Zoning(("1",), 1, nodes, fixed=np.zeros(nodes, dtype=int))
    return Hour(Problem(case, scenarios, whole, "stochastic", n_1=n_1))


@dataclass(frozen=True)
class Schedule:
    """Reserve awards as (direction, gen), and day-ahead ``output`` of units and then farms."""

    reserve: np.ndarray
    output: np.ndarray

    @classmethod
    def of(cls, result: xr.Dataset) -> "Schedule":
        reserve = np.stack([result["reserve_up"].values, result["reserve_down"].values])
        return cls(reserve, np.append(result["dispatch"].values, result["wind_dispatch"].values))

    @property
    def key(self) -> bytes:
        """Equal for schedules that differ only by rounding, and so need settling only once."""
        return (np.append(self.reserve, self.output).round(4) + 0.0).tobytes()

    def reserve_cost(self, hour: Hour) -> float:
        return float((hour.problem.offer_price * self.reserve).sum())

    def day_ahead_cost(self, hour: Hour) -> float:
        return float(hour.problem.case["cost"].values @ self.output[: hour.gens])

    def flows(self, hour: Hour) -> np.ndarray:
        supply = np.bincount(hour.unit_node, self.output, hour.network.size)
        return hour.network.flows(supply - hour.problem.case["demand"].values)


@dataclass(frozen=True)
class Settlement:
    """A value per scenario. ``cost`` covers all three stages.

    ``firm_broken`` marks the firm scenarios that shed load or cannot be balanced. ``blocking_line`` is the
    limit most to blame for those, and for any other that cannot be balanced.
    """

    cost: np.ndarray
    shedding: np.ndarray
    curtailment: np.ndarray
    stand_in: np.ndarray
    balanced: np.ndarray
    firm_broken: np.ndarray
    blocking_line: np.ndarray


def settle(
    hour: Hour, schedule: Schedule, outturn: Outturn | None = None, observer: Observer | None = None
) -> Settlement:
    """Balance each scenario of ``outturn``, or else of the hour, a chunk at a time so that memory stays flat.

    A firm scenario sheds load only where it must. One that cannot be balanced even so gets the least
    *stand-in* power, given or taken where the outcome left the schedule, and charged at the shedding cost.
    Some always does, as it can restore the day-ahead flows.
    """
    outturn = hour.outturn if outturn is None else outturn
    size, chunks = max(20, _CHUNK_ENTRIES // len(hour.balancing.cost)), []
    with one_blas_thread:
        aside = hour.limits.tightest(schedule.flows(hour)[None], 0.0)[0].clip(-_ROUNDING, 0)
        for part in (slice(at, at + size) for at in range(0, len(outturn), size)):
            settled, shedding, flows = _settle(hour, schedule, outturn[part], aside)
            chunks.append(settled)
            if observer:
                observer(part, shedding, flows)
    return Settlement(
        *(np.concatenate([getattr(chunk, field.name) for chunk in chunks]) for field in fields(Settlement))
    )


def _settle(
    hour: Hour, schedule: Schedule, outturn: Outturn, aside: np.ndarray
) -> tuple[Settlement, np.ndarray, np.ndarray]:
    form, dispatch, count = hour.balancing, schedule.output[: hour.gens], len(outturn)
    low, high = dispatch - schedule.reserve[1], dispatch + schedule.reserve[0]
    market = Balancing(form, outturn)
    solutions = market.solve(low, high, aside=aside)
    x, flows = solutions.x[:, : market.width], market.flows(solutions.x)
    blocking, stand_in = np.full(count, "", dtype=object), np.zeros(count)
    if len(failed := np.flatnonzero(~solutions.feasible)):
        for at in failed:
            blocking[at] = next(iter(market.blockers(solutions.reduced[at, market.width + 1 :])), "")
        rescue = _with_stand_in(hour, schedule, replace(outturn[failed], firm=None))
        rescued = rescue.solve(low, high, aside=aside)
        if not rescued.feasible.all():
            raise InputError("the result's own day-ahead schedule is not feasible; run `zonal verify` on it")
        x[failed], flows[failed] = rescued.x[:, : market.width], rescue.flows(rescued.x)
        stand_in[failed] = rescued.x[:, market.width : rescue.width].clip(min=0).sum(axis=1)
    shedding, balanced = x[:, form.shedding].clip(min=0), stand_in <= NOTICEABLE
    firm = np.zeros(count, dtype=bool) if outturn.firm is None else outturn.firm != 0
    broken = firm & (~balanced | (shedding.sum(axis=1) > NOTICEABLE))
    energy_cost = x @ form.cost + market.curtail_all + hour.problem.case.attrs["shed_cost"] * stand_in
    settled = Settlement(
        schedule.reserve_cost(hour) + energy_cost,
        shedding.sum(axis=1),
        (outturn.wind - x[:, form.farms]).clip(min=0).sum(axis=1),
        stand_in,
        balanced,
        broken,
        np.where(balanced & ~broken, "", blocking),
    )
    return settled, shedding, flows


def _with_stand_in(hour: Hour, schedule: Schedule, outturn: Outturn) -> Clearing:
    """The market with sources and sinks that can make up for the scheduled wind, trips and demand error."""
    form, nodes = hour.balancing, sp.eye_array(hour.network.size, format="csr")
    lost = np.tile(schedule.output, (len(outturn), 1))
    lost[:, : hour.gens] *= 0 if outturn.available is None else 1 - outturn.available
    error = 0 if outturn.demand_error is None else outturn.demand_error
    most = np.hstack(
        [(way * lost).clip(min=0) @ nodes[hour.unit_node] + np.maximum(way * error, 0) for way in (1, -1)]
    )
    used = np.flatnonzero(most.any(axis=0))
    matrix = sp.hstack([form.injection.matrix, sp.hstack([nodes, -nodes], "csc")[:, used]], "csr")
    widened = replace(
        form,
        cost=np.append(form.cost, np.full(len(used), _LAST_RESORT * np.abs(form.cost).max(initial=1))),
        lower=np.append(form.lower, np.zeros(len(used))),
        upper=np.append(form.upper, np.zeros(len(used))),
        injection=Affine(matrix, form.injection.constant),
    )
    market = Clearing(widened, outturn)
    market.upper[:, len(form.cost) : market.width] = most[:, used]
    return market
