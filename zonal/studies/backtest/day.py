"""One day of a backtest: publish on what was known, then clear and settle. A worker takes this."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import xarray as xr

from zonal.errors import InfeasibleError, NoPlanError
from zonal.markets.clearing import Outturn
from zonal.markets.draws import Draw
from zonal.markets.published import NOTICEABLE
from zonal.markets.settlement import settle
from zonal.markets.span import Span, spans
from zonal.model.problem import DIRECTIONS, Zoning
from zonal.planning.day.hours import Snapshots
from zonal.planning.day.zonings import Design
from zonal.planning.request import Request
from zonal.scenarios.actuals import net_load, net_load_interval
from zonal.scenarios.offers import OfferModel, Use
from zonal.sharing import one_blas_thread
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import relative_gap
from zonal.solvers.core.tolerances import FINE
from zonal.solvers.settings import Settings
from zonal.solvers.tuning.ideals import ideal_of
from zonal.studies.backtest.layout import LEVELS, PLANNED, blank_backtest
from zonal.studies.backtest.publishing import Notice, Notices, Publisher
from zonal.studies.fallback import Held, hold, verify_held


@dataclass(frozen=True, kw_only=True)
class Trial:
    """Designs to try on one day. The ``case`` has no actuals, and ``actuals`` has None where none are known.

    They plan on ``offers``, and the markets clear on one draw of ``settling``. None means the case's own.
    The time limit of ``settings`` is for each snapshot.
    """

    case: xr.Dataset
    scenarios: xr.Dataset
    actuals: list[xr.Dataset | None]
    offers: OfferModel | None
    settling: OfferModel | None
    designs: list[Design]
    settings: Settings


def run_trial(trial: Trial) -> xr.Dataset:
    snapshots = Snapshots(trial.case, trial.scenarios, trial.offers)
    request, whole = trial.designs[0].request.risks_only(model="stochastic"), Zoning.whole(trial.case)
    with one_blas_thread:
        hours = [Hour(snapshots.problem(at, request, whole)) for at in range(len(trial.actuals))]
        publisher = Publisher(snapshots, hours, trial.settings)
        notices = [
            publisher.publish(design) for design in trial.designs if design.request.model != "stochastic"
        ]
        found = blank_backtest(trial.case, trial.designs)
        for span in spans(hours):
            if span[0] in publisher.failures:
                found["failure"].values[:, span] = publisher.failures[span[0]]
            else:
                _Settling(trial, hours, span, found).run(notices, publisher)
    for at, (hour, actual) in enumerate(zip(hours, trial.actuals, strict=True)):
        case, scenarios = hour.problem.case, hour.problem.scenarios
        ends = np.transpose([net_load_interval(case, scenarios, level) for level in LEVELS])
        found["net_load_low"].values[at], found["net_load_high"].values[at] = ends
        if actual is not None:
            found["net_load"].values[at] = net_load(case, actual).item()
            found["missing_actuals"].values[at] = actual.attrs["unknown"]
    return found


class _Settling:
    """Every design of one span, on the same offers."""

    def __init__(self, trial: Trial, hours: list[Hour], span: list[int], found: xr.Dataset) -> None:
        self.trial, self.span, self.found = trial, span, found
        self.offered: Draw = [self._offered(hours[at], at) for at in span]
        self.markets = Span(self.offered)

    def run(self, notices: list[Notices], publisher: Publisher) -> None:
        for row in range(len(self.trial.designs)):
            try:
                if row < len(notices):
                    own = [notices[row][at] for at in self.span]
                    self._record(row, hold(self.markets, [each.published for each in own], self.offered), own)
                else:
                    self._ideal(row, notices, publisher)
            except NoPlanError as error:
                self.found["failure"].values[row, self.span] = str(error)

    def _offered(self, hour: Hour, at: int) -> Hour:
        if (settling := self.trial.settling) is None:
            return hour
        case = hour.problem.case
        return hour.with_offers(settling.at(self.trial.case, at, case).draws(case, Use.SETTLING, 1)[0])

    def _ideal(self, row: int, notices: list[Notices], publisher: Publisher) -> None:
        """It publishes nothing, and clears on the offers. If it cannot, it does as the design before it."""
        with suppress(InfeasibleError):
            ideal = ideal_of(self.offered, publisher.snapshots.weights[self.span], lambda: None, FINE)
            return self._record(row, list(map(Held, self.offered, ideal.schedules)), None)
        if not notices:
            plain = Design("sequential", Request(model="sequential"), Zoning.whole(self.trial.case))
            notices.append(publisher.publish(plain))
        self._record(
            row, hold(self.markets, [notices[-1][at].published for at in self.span], self.offered), None
        )
        self.found["fallback"].values[row, self.span] = 1
        return None

    def _record(self, row: int, held: list[Held], notices: list[Notice] | None) -> None:
        actuals = [self.trial.actuals[at] for at in self.span]
        realised = [self._realised(*pair) for pair in zip(held, actuals, strict=True)]
        outcomes = [
            (actual, each["realised_cost"])
            if actual is not None and each["stand_in"] <= NOTICEABLE / 100
            else None
            for actual, each in zip(actuals, realised, strict=True)
        ]
        for number, (at, each, claims) in enumerate(
            zip(self.span, held, verify_held(held, outcomes), strict=True)
        ):
            values: dict[str, object] = {name: claims[name].values for name in PLANNED if name in claims}
            figures = each.figures() | realised[number]
            figures["fallback"] = max(figures["fallback"], figures.get("stand_in", 0) > NOTICEABLE)
            left = (each.hour.problem.offer - each.schedule.reserve).sum(axis=1).min()
            figures["sold_out"] = left < NOTICEABLE or each.unmet > NOTICEABLE
            if notices:
                values |= self._published(notices[number], figures["expected_cost"])
            for name, value in (values | figures).items():
                self.found.variables[name].values[row, at] = value

    def _realised(self, held: Held, actual: xr.Dataset | None) -> dict[str, float]:
        if actual is None:
            return {}
        settled = settle(held.hour, held.schedule, Outturn.of(actual))
        return {
            "realised_cost": settled.cost.item() + held.wasted,
            "realised_shedding": settled.shedding.item(),
            "realised_curtailment": settled.curtailment.item(),
            "stand_in": settled.stand_in.item(),
        }

    def _published(self, notice: Notice, cost: float) -> dict[str, object]:
        published, zones = notice.published, self.found.indexes["zone"]
        requirement = np.full((2, len(zones)), np.nan)
        requirement[:, zones.get_indexer(published.zones)] = published.requirement
        values: dict[str, object] = {"set_aside": published.set_aside, "stopped_by": notice.stopped_by.value}
        for way, d in enumerate(DIRECTIONS):
            values[f"requirement_{d}"] = requirement[way]
            values[f"rule_quantile_{d}"] = notice.quantiles[way] if notice.quantiles else np.nan
        known = self.trial.settling is None and not np.isnan(notice.bound)
        return values | {"gap": relative_gap(cost, notice.bound) if known else np.nan}
