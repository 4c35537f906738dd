"""The reserve and day-ahead markets, cleared again under a plan's zones, requirements and set-aside."""

import numpy as np
import xarray as xr

from zonal.errors import InfeasibleError, NoPlanError
from zonal.files.text import listing
from zonal.lp.highs import Highs, Status
from zonal.markets.merit import MeritOrder
from zonal.markets.settlement import NOTICEABLE, Schedule
from zonal.solvers.core.hour import TIGHT, Hour

_TIED = 1e-6  # $/MWh between an offer and its node's price
_EASED = 10 * TIGHT  # MW less set aside, as a plan may leave the market exactly one schedule


class HeldMarkets:
    """The markets of ``hour``, whose grid is the result's and whose units and offers may be others."""

    def __init__(self, hour: Hour, result: xr.Dataset) -> None:
        case, self._hour, self._market = hour.problem.case, hour, hour.market()
        self._zones = result.indexes["zone"]
        self._zone_of = self._zones.get_indexer(result["zone_of"].sel(node=case["node"].values).values)
        self._requirement = np.stack([result["requirement_up"].values, result["requirement_down"].values])
        set_aside = result["set_aside"].sel(line=case["line"].values).values
        self._aside = set_aside - _EASED * (set_aside > 0)
        awarded = result[["reserve_up", "reserve_down", "dispatch", "wind_dispatch"]]
        self._planned = Schedule.of(
            awarded.reindex(gen=case["gen"].values, farm=case["farm"].values, fill_value=0.0)
        )

    def clear(self, merit: MeritOrder | None = None, *, pro_rata: bool = False) -> Schedule:
        """Tied offers are split as near to the plan as may be, or ``pro_rata``. Raises NoPlanError."""
        hour, market = self._hour, self._market
        reserve = self._awards(merit or hour.merit, pro_rata)
        low, high = hour.ranges(reserve)
        if (low > high + TIGHT).any():
            unit = hour.problem.case["gen"].values[np.argmax(low - high)]
            raise InfeasibleError(f"unit {unit} would be awarded more reserve than its range holds")
        cleared = market.solve(low[: hour.gens], high[: hour.gens], aside=self._aside)
        reduced, tolls = cleared.reduced[0, hour.unit_columns], cleared.reduced[0, market.width + 1 :]
        if not cleared.feasible[0]:
            lines = market.blockers(tolls)
            cause = f"line {listing(lines, 5)} would be overloaded" if lines else "supply cannot match demand"
            raise InfeasibleError(f"the day-ahead market cannot clear around these awards, as {cause}")
        schedule = Schedule(reserve, cleared.x[0, hour.unit_columns])
        tied = np.flatnonzero((np.abs(reduced) <= _TIED) & (high - low > TIGHT))
        if len(tied) > 1:
            wanted = low if pro_rata else self._planned.output.clip(low, high)
            schedule.output[tied] += self._shift(schedule, tied, wanted, market.priced(tolls, _TIED)[0])
        return schedule

    def _awards(self, merit: MeritOrder, pro_rata: bool) -> np.ndarray:
        zones, group = len(self._zones), self._zone_of[merit.node]
        offered = merit.by_level(merit.offer, group, zones).sum(axis=2).T
        for way, zone in np.argwhere(self._requirement > offered + NOTICEABLE):
            raise InfeasibleError(
                f"zone {self._zones[zone]} requires {self._requirement[way, zone]:,.1f} MW of "
                f"{('up', 'down')[way]}ward reserve, and {offered[way, zone]:,.1f} MW is on offer in it"
            )
        awards = merit.awards(self._requirement, self._zone_of)
        if pro_rata:
            return awards
        # Among equal offers, what the plan awarded is taken first, and the rest pro rata.
        kept, own_level = self._planned.reserve.clip(0, merit.offer), (group, [[0], [1]], merit.level)
        sold, first, whole = (merit.by_level(v, group, zones)[own_level] for v in (awards, kept, merit.offer))
        return kept * _share(sold, first) + (merit.offer - kept) * _share(sold - first, whole - first)

    def _shift(
        self, schedule: Schedule, tied: np.ndarray, wanted: np.ndarray, priced: np.ndarray
    ) -> np.ndarray:
        """The shift among ``tied`` units towards ``wanted`` that leaves the ``priced`` limits full.

        It minimises the sum of distance² / offered. From nothing sold, that gives equal shares unless a
        line is in the way.
        """
        hour, limits, flow = self._hour, self._hour.limits, schedule.flows(self._hour)
        low, high = (bound[tied] for bound in hour.ranges(schedule.reserve))
        output, nodes, offered = schedule.output[tied].clip(low, high), hour.unit_node[tied], high - low
        count, weight = len(tied), offered.max() / offered
        highs = Highs(qp_iteration_limit=100_000, qp_regularization_value=0.0)
        highs.add_columns(low - output, high - output, weight * (output - wanted[tied]))
        highs.set_squares(weight)
        highs.add_rows(np.ones((1, count)), np.zeros(1), np.zeros(1))

        def hold(these: np.ndarray, least: np.ndarray, most: np.ndarray) -> None:
            factors = limits.ptdf(these)[:, nodes]
            factors = factors - factors[:, :1]  # the shift sums to zero, so this changes no flow
            highs.add_rows(np.where(np.abs(factors) < 1e-9, 0, factors), least, most)

        hold(held := priced, np.zeros(len(priced)), np.zeros(len(priced)))
        while True:
            if (status := highs.run()) is not Status.OPTIMAL:
                raise NoPlanError(f"HiGHS could not split the tied day-ahead offers ({status.value})")
            shift = highs.values()
            moved = hour.network.flows(np.bincount(nodes, shift, hour.network.size))
            spare, tightest = limits.tightest((flow + moved - hour.network.shifter_flow)[None], self._aside)
            if not len(new := np.setdiff1d(tightest[spare < self._aside - TIGHT], held)):
                return shift
            room = limits.rating(new) - self._aside[limits.line(new)] - limits.towards(flow, new)
            hold(new, np.full(len(new), -np.inf), room.clip(min=0))
            held = np.append(held, new)


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros_like(part), where=whole > 0).clip(0, 1)
