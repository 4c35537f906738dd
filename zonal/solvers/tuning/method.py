"""Planning hours that are coupled, or whose offers are not known.

The fast method plans each hour alone at the case's own offers. Tuning goes on from there. The bound is the
mean of the draws' stochastic ideals.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from statistics import fmean

import numpy as np

from zonal.errors import InfeasibleError, NoPlanError
from zonal.markets.draws import Draw, draws_of
from zonal.markets.published import Published, eased, shortage
from zonal.markets.settlement import scenario_costs
from zonal.markets.span import spans
from zonal.scenarios.offers import Use
from zonal.solvers.core.diagnosis import why_uncleared
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Plan, Progress, Stopped
from zonal.solvers.core.tolerances import EXACT, ROUGH
from zonal.solvers.settings import Settings
from zonal.solvers.tuning.descent import Judge, Tried
from zonal.solvers.tuning.ideals import Ideal, ideal_of
from zonal.solvers.tuning.moves import Wish
from zonal.solvers.tuning.search import Tuning

_ALONE_SHARE, _ALONE_SECONDS = 0.35, 6.0  # the most time for the hours alone: a share, and for each hour
_EXACT_SHARE = 0.75  # where that solves the very problem, and tuning has only ties and the fallback to mend
_IDEAL_SHARE = 0.5  # of the time then left


def needs_tuning(hour: Hour) -> bool:
    return hour.problem.day is not None or hour.problem.offers is not None


def publish(
    hours: list[Hour], weights: np.ndarray, settings: Settings, progress: Progress, starts: list[list[Plan]]
) -> tuple[list[Published], list[float]]:
    """The plan that costs least when ties go pro rata and the fallback is counted, as in a backtest.

    It is no dearer than the first of the ``starts`` that these zones can repeat. An hour has a bound, on the
    plans that need no fallback, only if it clears alone at known offers.
    """
    tuning, exact = Tuning(hours, weights, progress, settings.seed, lenient=True), not needs_tuning(hours[0])
    with suppress(Stopped):
        for start in starts:
            tuning.consider_earlier(start)
        if not tuning.best:
            tuning.consider_plain()
        seconds = (_EXACT_SHARE if exact else _ALONE_SHARE) * progress.remaining
        tuning.consider_alone(settings, seconds, starts[0] if starts else None)
    bounds = (
        tuning.bounds_alone if exact and len(tuning.bounds_alone) == len(hours) else [np.nan] * len(hours)
    )
    if not tuning.best:
        raise NoPlanError("no zones were found that meet the limits on their sizes")
    progress.prove(float(np.nan_to_num(weights @ bounds, nan=-np.inf, posinf=-np.inf)))
    tuning.run()
    return [each for tried in tuning.best for each in tried.published], bounds


class TuningMethod:
    """``bounds`` by span are on its hours' costs, each times its weight."""

    def __init__(
        self, hours: list[Hour], weights: np.ndarray, settings: Settings, progress: Progress
    ) -> None:
        self.hours, self.weights, self.settings, self.progress = hours, weights, settings, progress
        self.spans = spans(hours)
        self.bounds = np.full(len(self.spans), -np.inf)

    def run(self, start: list[Plan] | None) -> None:
        with ThreadPoolExecutor(min(self.settings.cores, 2)) as pool:
            self._spread: Callable[..., Iterator] = pool.map
            if self.hours[0].problem.design == "stochastic":
                self._plan_ideally()
            else:
                self._plan_markets(start)

    def hourly_bounds(self) -> list[float]:
        """Hours that clear together have one bound, and each is given its share of the gap."""
        bounds = np.array([plan.cost for plan in self.progress.plans])
        for span, bound in zip(self.spans, self.bounds, strict=True):
            size, weights = np.maximum(np.abs(bounds[span]), 1), self.weights[span]
            bounds[span] -= (weights @ bounds[span] - bound) * size / (weights @ size)
        return bounds.tolist()

    def _plan_ideally(self) -> None:
        plans = []
        for span, (own, *drawn) in zip(self.spans, self._ideals(EXACT), strict=True):
            if not all(ideal.schedules for ideal in (own, *drawn)):
                raise Stopped
            plans += [
                self._with_draws(self._ideal_plan(own, at), [self._ideal_plan(each, at) for each in drawn])
                for at in range(len(span))
            ]
        self.progress.offer(plans, float(self.weights @ [plan.cost for plan in plans]))

    def _ideal_plan(self, ideal: Ideal, at: int) -> Plan:
        hour, schedule = self.hours[0], ideal.schedules[at]
        whole, nothing = np.zeros(hour.network.size, dtype=int), np.zeros(hour.limits.lines)
        return Plan(
            whole, schedule.reserve, schedule.output, nothing, ideal.costs[at], stored=schedule.stored
        )

    def _plan_markets(self, start: list[Plan] | None) -> None:
        hours, progress, problem = self.hours, self.progress, self.hours[0].problem
        tuning = Tuning(hours, self.weights, progress, self.settings.seed, self._spread)
        alone: list[Plan] = []
        if problem.requirement is not None:
            tuning.consider((self._ruled(), None))
        else:
            tuning.consider_plain()
            with suppress(Stopped):
                tuning.consider_earlier(start)
                seconds = min(_ALONE_SHARE * progress.remaining, _ALONE_SECONDS * len(hours))
                alone = tuning.consider_alone(self.settings, seconds, start)
        with progress.lasting(_IDEAL_SHARE * progress.remaining):
            ideals = self._ideals(ROUGH, drawn_too=problem.requirement is None or problem.day is not None)
        if problem.requirement is None and tuning.best:
            tuning.wishes = _wishes(tuning.judges, ideals)
            tuning.masters = [own.master for own, *drawn in ideals if own.master and not drawn]
            tuning.run()
        if not tuning.best:
            return
        plans = [plan for pair in zip(tuning.judges, tuning.best, strict=True) for plan in self._plans(*pair)]
        if problem.offers is not None and alone:
            plans = [replace(plan, known=known) for plan, known in zip(plans, alone, strict=True)]
        if problem.requirement is not None and problem.day is None:  # the rule leaves nothing to choose
            self.bounds = self.weights * [plan.cost for plan in plans]
            progress.prove(self.bounds.sum())
        progress.adopt(plans, float(self.weights @ [plan.cost for plan in plans]))

    def _ruled(self) -> list[Published]:
        published = []
        for hour in self.hours:
            assert hour.problem.requirement is not None
            published.append(Published.plain(hour, hour.problem.zoning, hour.problem.requirement))
        if any(map(shortage, self.hours, published)):
            raise InfeasibleError(f"infeasible: {why_uncleared(self.hours, published)}")
        return published

    def _ideals(self, tolerance: float, drawn_too: bool = True) -> list[list[Ideal]]:
        """For each span, that of the case's own offers, and then those of its draws."""
        found = []
        for at, span in enumerate(self.spans):
            hours = [self.hours[position] for position in span]
            draws = [hours, *(draws_of(hours, Use.PLANNING) if drawn_too else ())]
            weights, check = self.weights[span], self.progress.check

            def solve(number: int) -> Ideal:
                return ideal_of(draws[number], weights, check, tolerance if number else EXACT)  # noqa: B023

            found.append(ideals := list(self._spread(solve, range(len(draws)))))
            if drawn_too:
                self.bounds[at] = np.mean([ideal.bound for ideal in ideals[1:] or ideals])
        own = [
            ideals[0].costs or [np.nan] * len(span) for ideals, span in zip(found, self.spans, strict=True)
        ]
        self.progress.prove_ideals(np.concatenate(own), bound=self.bounds.sum())
        return found

    def _plans(self, judge: Judge, tried: Tried) -> list[Plan]:
        """The span's outcome at the case's own offers and in each draw, with every tie split."""
        lane, outcomes = judge.pricer.lanes[0], []
        drawn = judge.draws * (judge.hours[0].problem.offers is not None)
        for number, draw in enumerate([judge.hours, *drawn]):
            cleared, plans = lane.span.clear(tried.published, draw, towards=tried.towards, fall_back=True), []
            for hour, each, published, market in zip(
                draw, cleared, tried.published, lane.balancing, strict=True
            ):
                costs, recourse = scenario_costs(hour, schedule := each.schedule, market, stand_in=False)
                if each.released or not recourse.feasible.all():
                    raise self._failure(draw, tried, number)
                price, cost = each.day_ahead.prices(hour), float(hour.probability @ costs)
                plan = Plan(
                    published.zone_of, schedule.reserve, schedule.output, eased(published.set_aside), cost
                )
                plans.append(replace(plan, price=price, stored=schedule.stored, pinned=True))
            outcomes.append(plans)
        return [self._with_draws(own, draws) for own, *draws in zip(*outcomes, strict=True)]

    def _failure(self, draw: Draw, tried: Tried, number: int) -> NoPlanError:
        offers = draw[0].problem.offers
        where = (
            f"in draw {offers.labels(offers.count)[number - 1]} of the offers, " if number and offers else ""
        )
        cause = where + why_uncleared(draw, tried.published)
        if draw[0].problem.requirement is not None:
            return InfeasibleError(f"infeasible: {cause}")
        return NoPlanError(f"no plan was found whose markets always clear. Under the best one tried, {cause}")

    @staticmethod
    def _with_draws(own: Plan, draws: list[Plan]) -> Plan:
        return replace(own, draws=tuple(draws), cost=fmean(plan.cost for plan in draws)) if draws else own


def _wishes(judges: list[Judge], ideals: list[list[Ideal]]) -> list[Wish]:
    """The awards of the ideals that were found in time."""
    wishes = []
    for judge, (own, *drawn) in zip(judges, ideals, strict=True):
        found = [pair for pair in zip(judge.draws, drawn or [own], strict=True) if pair[1].schedules]
        if not found:
            return []
        for at in range(len(judge.hours)):
            awards = np.array([ideal.schedules[at].reserve for _, ideal in found])
            wishes.append(
                Wish([draw[at] for draw, _ in found], awards, np.array([i.slopes[at] for _, i in found]))
            )
    return wishes
