"""Planning one block: snapshots that share their zones. This is the work that a worker takes."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from zonal.errors import InfeasibleError, NoPlanError
from zonal.inputs.balance import day_obstacles
from zonal.inputs.equipment import has_stores
from zonal.inputs.schema import label_coordinate
from zonal.markets.span import spans
from zonal.model.problem import Zoning
from zonal.planning.day.hours import Snapshots
from zonal.planning.hour.assemble import with_bound
from zonal.planning.hour.outcome import draw_coordinate
from zonal.planning.hour.search import plan_hours
from zonal.planning.hour.start import resumed
from zonal.planning.request import Request
from zonal.results.layout import MARKET_FIELDS
from zonal.results.snapshots import blank_hours, fill_hours, planned
from zonal.scenarios.offers import OfferModel
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Progress, Stop, relative_gap
from zonal.solvers.settings import Settings

_RIVALS = 2  # hours whose own best partition is tried for the whole block


@dataclass(frozen=True, kw_only=True)
class Block:
    """``start`` holds earlier plans for these snapshots. With ``detail``, each scenario's outcome is kept.

    A coupled day is planned whole, so it may hold several blocks, which have different ``numbers``.
    """

    case: xr.Dataset
    scenarios: xr.Dataset
    offers: OfferModel | None
    request: Request
    zoning: Zoning
    numbers: np.ndarray
    settings: Settings
    start: xr.Dataset | None
    detail: bool


def blank_plans(
    case: xr.Dataset,
    scenarios: xr.Dataset,
    offers: OfferModel | None,
    design: Request,
    zoning: Zoning,
    detail: bool,
) -> xr.Dataset:
    coords = {dim: case[dim].variable for dim in ("snapshot", "node", "line", "gen", "farm")}
    coords["zone"] = label_coordinate("zone", zoning.labels, "reserve zone")
    if detail:
        coords["scenario"] = scenarios["scenario"].variable
        coords |= {} if offers is None else {"draw": draw_coordinate(offers)}
    plans = blank_hours(
        xr.Dataset(coords=coords).coords, ["stored"] * has_stores(case) + ["noise_cost"] * bool(offers)
    )
    return plans.drop_vars([*MARKET_FIELDS, "zone"]) if design.model == "stochastic" else plans


def solve_block(block: Block) -> xr.Dataset:
    """The hourly variables of a block. A snapshot with no plan has a ``failure`` in their place."""
    return _Planner(block).plan()


class _Planner:
    def __init__(self, block: Block) -> None:
        self.block, self.gap = block, block.settings.gap
        self.plans = blank_plans(
            block.case, block.scenarios, block.offers, block.request, block.zoning, block.detail
        )
        self.cost, self.bound = self.plans["total_cost"].values, self.plans["lower_bound"].values
        self.snapshots = Snapshots(block.case, block.scenarios, block.offers)
        self.hours = [self._hour(at, block.zoning) for at in range(block.case.sizes["snapshot"])]
        self.weights = self.snapshots.weights
        self.share = block.settings.time_limit / len(self.hours)
        self._cut_short = False

    def plan(self) -> xr.Dataset:
        every = list(range(len(self.hours)))
        if self.hours[0].problem.day is not None:
            self._coupled(every)
        elif not self._together(every, self.gap) and len(every) > 1:
            rest = [at for at in every if self._has_plan(at)]
            if rest and not (len(rest) < len(every) and self._together(rest, self.gap)):
                self._on_zones_of_first(rest)
        return self.plans

    def _coupled(self, positions: list[int]) -> None:
        """A day has a plan whole or not at all. Days that fail on shared zones are tried alone."""
        days = spans(self.hours)
        for together in [positions, *days] if len(days) > 1 else days:
            try:
                for obstacle in day_obstacles(self.block.case.isel(snapshot=together)):
                    raise InfeasibleError(f"infeasible: {obstacle}")
                hours, progress = (
                    {at: self.hours[at] for at in together},
                    Progress(self.gap, self.share * len(together)),
                )
                self._keep(together, self._search(hours, progress, self.block.start))
            except NoPlanError as error:
                for at in together:
                    self._fail(at, str(error))
                continue
            if together is positions:
                return
            self._hold_zones(together[-1])

    def _hold_zones(self, at: int) -> None:
        """Later days of this snapshot's block keep its zones."""
        zoning = self.block.zoning
        if zoning.fixed is None:
            fixed = replace(
                zoning, fixed=np.array([zoning.labels.index(z) for z in self.plans["zone_of"].values[at]])
            )
            self.hours[at + 1 :] = [self._hour(later, fixed) for later in range(at + 1, len(self.hours))]

    def _together(self, positions: list[int], gap: float) -> bool:
        """Plan snapshots on one partition. A snapshot that fails alone has its cause recorded."""
        progress = Progress(gap, self.share * len(positions))
        try:
            results = self._search({at: self.hours[at] for at in positions}, progress, self.block.start)
        except NoPlanError as error:
            if len(positions) == 1:
                self._fail(positions[0], str(error))
            return False
        self._keep(positions, results)
        if len(positions) > 1 and not (progress.closed or self.block.offers) and progress.remaining:
            self._improve(positions, progress)
        return True

    def _improve(self, positions: list[int], clock: Progress) -> None:
        """A block's search is local, so time that it leaves goes to exact solves of single hours."""
        try:
            self._polish(positions, clock)
            self._try_rivals(positions, clock)
            stopped_by = Stop.TIME_LIMIT if self._cut_short and not self._closed(positions) else Stop.NOTHING
        except KeyboardInterrupt:
            stopped_by = Stop.INTERRUPT
        self.plans["stopped_by"].values[positions] = stopped_by.value

    def _polish(self, positions: list[int], clock: Progress) -> None:
        unproven = [at for at in positions if not self._closed([at])]
        for done, at in enumerate(unproven):
            with suppress(NoPlanError):
                seconds = clock.remaining / (len(unproven) - done)
                result = self._alone(at, self.plans["zone_of"].values[at], seconds)
                if result["total_cost"] < self.cost[at]:
                    self._keep([at], [result])

    def _try_rivals(self, positions: list[int], clock: Progress) -> None:
        """Give the whole block the zones that suit the hours which may lose most by the present ones."""
        tried = {tuple(self.plans["zone_of"].values[positions[0]])}
        for at in sorted(positions, key=lambda at: self.weights[at] * (self.bound[at] - self.cost[at]))[
            :_RIVALS
        ]:
            if self._closed(positions):
                return
            with suppress(NoPlanError):
                zones = self._alone(at, None, clock.remaining / 2)["zone_of"].values
                if tuple(zones) not in tried:
                    tried.add(tuple(zones))
                    self._adopt_if_cheaper(positions, zones, clock)

    def _adopt_if_cheaper(self, positions: list[int], zones: np.ndarray, clock: Progress) -> None:
        results, hoped = [], self.bound.copy()
        for done, at in enumerate(positions):
            results.append(self._alone(at, zones, clock.remaining / (len(positions) - done)))
            hoped[at] = results[-1]["total_cost"]
            if self.weights[positions] @ (hoped - self.cost)[positions] >= 0:
                return
        self._keep(positions, results)

    def _has_plan(self, at: int) -> bool:
        found = self._together([at], gap=1.0)
        if self.plans["stopped_by"].values[at] == Stop.INTERRUPT:
            raise KeyboardInterrupt
        return found

    def _on_zones_of_first(self, positions: list[int]) -> None:
        """The last resort, where no partition was found to serve all: keep the snapshots that one serves."""
        zones = self.plans["zone_of"].values[positions[0]].copy()
        for at in positions:
            try:
                self._keep([at], [self._alone(at, zones, self.share)])
            except NoPlanError as error:
                self._fail(at, f"it has a plan alone, but none was found on its block's zones ({error})")

    def _alone(self, at: int, zones: np.ndarray | None, seconds: float) -> xr.Dataset:
        """A planned snapshot again, on these zones or free ones. It keeps its bound, which holds for any."""
        zoning, progress = self.block.zoning, Progress(self.gap, seconds)
        try:
            if not seconds:
                raise NoPlanError("no time left")
            if zones is not None:
                zoning = replace(zoning, fixed=np.array([zoning.labels.index(zone) for zone in zones]))
            (result,) = self._search({at: self._hour(at, zoning)}, progress, self.plans)
        finally:
            self._cut_short |= progress.timed_out or not seconds
        if progress.interrupted:
            raise KeyboardInterrupt
        return with_bound(result, self.bound[at], self.gap)

    def _hour(self, at: int, zoning: Zoning) -> Hour:
        return Hour(self.snapshots.problem(at, self.block.request, zoning, self.block.numbers[at]))

    def _search(
        self, hours: dict[int, Hour], progress: Progress, start: xr.Dataset | None
    ) -> list[xr.Dataset]:
        at, listed, plans = list(hours), list(hours.values()), None
        weights = self.weights[at] / self.weights[at].mean()
        if start is not None and planned(start)[at].all():
            plans = resumed(listed, weights, start.isel(snapshot=at), progress)
        try:
            results = plan_hours(listed, weights, self.block.settings, progress, plans)
        except NoPlanError:
            if progress.interrupted:
                raise KeyboardInterrupt from None
            raise
        return [result.assign(stopped_by=progress.stopped_by.value) for result in results]

    def _closed(self, positions: list[int]) -> bool:
        weights = self.weights[positions]
        return relative_gap(weights @ self.cost[positions], weights @ self.bound[positions]) <= self.gap

    def _keep(self, positions: list[int], results: list[xr.Dataset]) -> None:
        for at, result in zip(positions, results, strict=True):
            fill_hours(self.plans, at, result.assign(failure=""))

    def _fail(self, at: int, cause: str) -> None:
        for variable in self.plans.values():
            variable.values[at] = "" if variable.dtype == object else np.nan
        self.plans["failure"].values[at] = cause
