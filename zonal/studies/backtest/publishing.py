"""What each design publishes for one day. Nothing here is given the day's actuals or its settling offers."""

from dataclasses import dataclass, field

import numpy as np

from zonal.markets.published import Published, Uncleared, award
from zonal.markets.span import Span, Ties, spans
from zonal.model.problem import Zoning
from zonal.planning.day.hours import Snapshots
from zonal.planning.day.zonings import Design
from zonal.planning.rule import best_rule
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Plan, Progress, Stop
from zonal.solvers.settings import Settings
from zonal.solvers.tuning.method import publish

TUNED = "tuned"
_STARTS = 2  # earlier designs that a design goes on from


@dataclass(frozen=True)
class Notice:
    """One snapshot's plan. ``bound`` is on its cost at known offers, and a rule has its ``quantiles``."""

    published: Published
    bound: float = np.nan
    stopped_by: Stop = Stop.NOTHING
    quantiles: tuple[float, float] | None = None


Notices = dict[int, Notice]  # by position


@dataclass
class Publisher:
    """``failures`` are the snapshots whose day-ahead market cannot clear under any plan, with the cause.

    ``hours`` serve any design's markets. The time limit of ``settings`` is for each snapshot.
    """

    snapshots: Snapshots
    hours: list[Hour]
    settings: Settings
    failures: dict[int, str] = field(default_factory=dict)
    earlier: list[tuple[Design, Notices]] = field(default_factory=list)

    def __post_init__(self) -> None:
        for span in spans(self.hours):
            own = [self.hours[at] for at in span]
            try:
                Span(own).clear(
                    [Published.plain(h, h.problem.zoning, np.zeros((2, 1))) for h in own], ties=Ties.ROUGH
                )
            except Uncleared as error:
                self.failures |= dict.fromkeys(span, f"infeasible: {error}")
        self.possible = [at for at in range(len(self.hours)) if at not in self.failures]

    def publish(self, design: Design) -> Notices:
        if not self.possible:
            return {}
        if design.name == TUNED:
            notices = self._tuned(design)
        else:
            notices = (
                self._by_rule(design) if design.request.model == "sequential" else self._optimised(design)
            )
        self.earlier.append((design, notices))
        return notices

    def _by_rule(self, design: Design) -> Notices:
        notices = {}
        for at in self.possible:
            problem = self.snapshots.problem(at, design.request, design.zoning)
            assert problem.requirement is not None
            published = Published.plain(self.hours[at], design.zoning, problem.requirement)
            notices[at] = Notice(published, quantiles=problem.quantiles)
        return notices

    def _tuned(self, design: Design) -> Notices:
        zonings = [Zoning.whole(self.snapshots.case), *[design.zoning] * (design.zoning.zones > 1)]
        hours, weights = [self.hours[at] for at in self.possible], self.snapshots.weights[self.possible]
        rule = best_rule(hours, weights, zonings, design.request.quantiles)
        return {
            at: Notice(each, quantiles=rule.quantiles)
            for at, each in zip(self.possible, rule.published, strict=True)
        }

    def _optimised(self, design: Design) -> Notices:
        """It starts from the last designs that it includes, so that at known offers it is never dearer."""
        snapshots = self.snapshots
        notices: Notices = {}
        numbers = design.block_numbers(snapshots.case)
        included = [
            found
            for other, found in self.earlier
            if other.hours >= design.hours and (other.zoning.fixed is not None or design.zoning.fixed is None)
        ][-_STARTS:]
        for task in design.tasks(snapshots.case):
            if not (positions := [at for at in self.possible if task.start <= at < task.stop]):
                continue
            hours = [
                Hour(snapshots.problem(at, design.request, design.zoning, numbers[at])) for at in positions
            ]
            starts = [
                [self._plan(at, found[at].published) for at in positions] for found in reversed(included)
            ]
            progress = Progress(self.settings.gap, self.settings.time_limit * len(hours), quiet=True)
            published, bounds = publish(hours, snapshots.weights[positions], self.settings, progress, starts)
            notices |= {
                at: Notice(plan, bound, progress.stopped_by)
                for at, plan, bound in zip(positions, published, bounds, strict=True)
            }
        return notices

    def _plan(self, at: int, published: Published) -> Plan:
        hour = self.hours[at]
        return Plan(published.zone_of, award(hour, published), hour.least, published.set_aside, np.inf)
