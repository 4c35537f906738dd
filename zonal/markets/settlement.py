"""What a held schedule costs in outcomes that it was not planned for."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np
import scipy.sparse as sp

from zonal.errors import InputError
from zonal.lp.matrices import Affine
from zonal.markets.clearing import Balancing, Clearing, Outturn, Recourse
from zonal.markets.hour import HourMarkets
from zonal.markets.published import NOTICEABLE
from zonal.markets.schedule import Schedule
from zonal.model.markets import activation_range
from zonal.sharing import one_blas_thread

_CHUNK_ENTRIES = 100_000  # scenarios x columns balanced at once
_LAST_RESORT = 1e3  # times the dearest price, so that stand-in power is used only where nothing else helps
_ROUNDING = 1e-4  # MW by which a verified day-ahead flow may exceed its rating

# Is shown some scenarios' positions, their shedding (scenario, node) and their flows (scenario, line).
Observer = Callable[[slice, np.ndarray, np.ndarray], None]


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
    hour: HourMarkets, schedule: Schedule, outturn: Outturn | None = None, observer: Observer | None = None
) -> Settlement:
    """Balance each scenario of ``outturn``, or else of the hour, a chunk at a time so that memory stays flat.

    A firm scenario sheds load only where it must. One that cannot be balanced even so gets the least
    *stand-in* power, given or taken where the outcome left the schedule, and charged at the shedding cost.
    Some always does, as it can restore the day-ahead flows.
    """
    outturn = hour.outturn if outturn is None else outturn
    size, chunks = max(20, _CHUNK_ENTRIES // len(hour.balancing.cost)), []
    with one_blas_thread:
        aside = hour.limits.tightest(hour.problem.flows(schedule.output)[None], 0.0)[0].clip(-_ROUNDING, 0)
        for part in (slice(at, at + size) for at in range(0, len(outturn), size)):
            settled, shedding, flows = _settle(hour, schedule, outturn[part], aside)
            chunks.append(settled)
            if observer:
                observer(part, shedding, flows)
    return Settlement(
        *(np.concatenate([getattr(chunk, field.name) for chunk in chunks]) for field in fields(Settlement))
    )


def scenario_costs(
    hour: HourMarkets, schedule: Schedule, market: Balancing, stand_in: bool = True
) -> tuple[np.ndarray, Recourse]:
    """The cost that ``settle`` gives, on a market that is kept warm.

    Without ``stand_in``, that of a scenario which cannot be balanced means nothing.
    """
    market.reprice(hour.balancing)
    recourse, outturn = market.recourse(schedule.dispatch, schedule.reserve), market.outturn
    costs = schedule.reserve_cost(hour) + recourse.cost - hour.unpaid(outturn) @ schedule.dispatch
    if stand_in and len(failed := np.flatnonzero(~recourse.feasible)):
        costs[failed] = settle(hour, schedule, outturn[failed]).cost
    return costs, recourse


def _settle(
    hour: HourMarkets, schedule: Schedule, outturn: Outturn, aside: np.ndarray
) -> tuple[Settlement, np.ndarray, np.ndarray]:
    form, market, count = hour.balancing, hour.balancing_market(outturn), len(outturn)
    low, high = activation_range(schedule.dispatch, *schedule.reserve)
    solutions = market.solve(low, high, aside=aside)
    x, flows = solutions.x[:, : market.width], market.flows(solutions.x)
    blocking, stand_in = np.full(count, "", dtype=object), np.zeros(count)
    if len(failed := np.flatnonzero(~solutions.feasible)):
        for at in failed:
            blocking[at] = next(iter(market.blockers(solutions.reduced[at, market.flow_columns])), "")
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
        schedule.reserve_cost(hour) + energy_cost - hour.unpaid(outturn) @ schedule.dispatch,
        shedding.sum(axis=1),
        (outturn.wind - x[:, form.farms]).clip(min=0).sum(axis=1),
        stand_in,
        balanced,
        broken,
        np.where(balanced & ~broken, "", blocking),
    )
    return settled, shedding, flows


def _with_stand_in(hour: HourMarkets, schedule: Schedule, outturn: Outturn) -> Clearing:
    """The market with sources and sinks that can make up for the scheduled wind, trips and demand error."""
    form, network, sources = hour.balancing, hour.network, slice(hour.farms.stop)
    nodes = sp.eye_array(network.ports, network.size, format="csr")
    lost = np.tile(schedule.output[sources], (len(outturn), 1))
    lost[:, : hour.gens] *= 0 if outturn.available is None else 1 - outturn.available
    error = 0 if outturn.demand_error is None else outturn.demand_error
    most = np.hstack(
        [
            (way * lost).clip(min=0) @ nodes[hour.unit_port[sources]] + np.maximum(way * error, 0)
            for way in (1, -1)
        ]
    )
    used = np.flatnonzero(most.any(axis=0))
    added = sp.hstack([nodes, -nodes], "csc")[:, used]
    widened = replace(
        form,
        cost=np.append(form.cost, np.full(len(used), _LAST_RESORT * np.abs(form.cost).max(initial=1))),
        lower=np.append(form.lower, np.zeros(len(used))),
        upper=np.append(form.upper, np.zeros(len(used))),
        injection=Affine(sp.hstack([form.injection.matrix, added], "csr"), form.injection.constant),
        surplus=Affine(
            sp.hstack([form.surplus.matrix, sp.csr_array(network.balance) @ added], "csr"),
            form.surplus.constant,
        ),
    )
    market = Clearing(widened, hour.limits, outturn)
    market.upper[:, len(form.cost) : market.width] = most[:, used]
    return market
