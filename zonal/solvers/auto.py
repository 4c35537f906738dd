"""The fast method: a search for plans and a tree for the bound, in lanes.

The lanes work in rounds of counted steps and exchange results only between rounds. So the outcome
depends on the seed and the number of lanes, and not on timing or on whether each lane has a core.
There are two lanes, and a run that proves hard gets one for each further thread.
"""

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import scipy.sparse as sp

from zonal.errors import InfeasibleError
from zonal.sharing import one_blas_thread
from zonal.solvers.core.diagnosis import why_infeasible
from zonal.solvers.core.hour import Hour, Point
from zonal.solvers.core.master import Master
from zonal.solvers.core.progress import Plan, Progress, Stopped, relative_gap
from zonal.solvers.core.tolerances import COST_NOISE, EXACT, RULE_NOISE
from zonal.solvers.proof.tree import Job, Tree
from zonal.solvers.search.descent import Descent
from zonal.solvers.search.release import SAME_EXCESS, Release, dual_excess, on_other_borders
from zonal.solvers.search.search import Search

_STEPS = 50  # LP solves for a lane in a round
_EASY_ROUNDS = 10  # before which more than two lanes do not repay setting them up
_MOST_LANES = 8
_BRISK = 0.03  # a round that takes the bound this share of its way earns the tree both lanes
_LULL = 2  # for this many rounds, if the search has gained nothing in as many
_STUCK = 12  # rounds without progress after which work yields its lane
_BLOCK_PATIENCE = 25  # rounds without progress that end a block, whose gap need not be closable
_GRACE = 0.5  # seconds past the time limit for giving set-aside back
_SET_ASIDE_SHARE = 0.004  # what all of a plan's set-aside counts for on other borders, as a share of its cost
_OTHER_BORDERS = 10  # rounds spent on them, while set-aside causes far prices
_TIE_ROUNDS = 10  # rounds spent on the sequential design's ties


def stochastic_optimum(master: Master) -> Point:
    """The ideal that bounds every design. The master must not have been restricted."""
    if (point := master.solve(master.hour.free_box(), tolerance=EXACT)) is None:
        raise InfeasibleError(why_infeasible(master.hour))
    return point


def solve_stochastic(hour: Hour, progress: Progress) -> None:
    master = Master(hour, progress.check)
    master.add_rules()
    point = stochastic_optimum(master)
    progress.prove(point.bound)
    progress.offer(
        [hour.plan(point, np.zeros(hour.network.size, dtype=int), np.zeros(0, dtype=int))], point.cost
    )


def _restrict_to_markets(master: Master) -> None:
    """Add what holds for every market outcome, but not for the stochastic ideal."""
    problem, merit = master.hour.problem, master.hour.merit
    fixed = problem.zoning.fixed
    master.add_rules()
    master.constrain_reserves(merit.hull(merit.node if fixed is None else fixed[merit.node]), 0, np.inf)
    if problem.requirement is not None and fixed is not None:
        _pin_requirement(master, problem.requirement, fixed)


def _pin_requirement(master: Master, needed: np.ndarray, zone_of: np.ndarray) -> None:
    """With the zones' requirements given, only ties are left open in either market."""
    hour, merit = master.hour, master.hour.merit
    awards, zone, prices = merit.awards(needed, zone_of), zone_of[merit.node], hour.problem.offer_price
    inside = np.kron(np.eye(2), zone == np.arange(needed.shape[1])[:, None])
    master.constrain_reserves(sp.csr_array(inside), needed.ravel(), needed.ravel())
    master.constrain_reserves(
        sp.csr_array(prices.reshape(1, -1)), -np.inf, (awards * prices).sum() + RULE_NOISE
    )
    # The day-ahead market is dearest if each tied unit holds all that it might be awarded.
    at_level = merit.by_level(awards, zone, needed.shape[1])[zone, [[0], [1]], merit.level]
    if cleared := Descent(master).clear(np.minimum(merit.offer, at_level)):
        dearest = hour.energy_price @ cleared[0]
        master.add_rows(hour.day_ahead.cost[None], -np.inf, dearest + EXACT * abs(dearest) + 10 * COST_NOISE)


class Auto:
    """Plans hours that share one partition. A block's bound is the sum of its hours' own bounds."""

    def __init__(
        self, hours: list[Hour], durations: np.ndarray, progress: Progress, seed: int, threads: int
    ) -> None:
        self.hours, self.durations, self.progress, self.threads = hours, durations, progress, threads
        self.seed = seed
        self.searches: list[Search] = []  # one for each lane, with that lane's masters
        self.trees: list[Tree] = []
        self._search_idle = self._tree_idle = 0  # rounds without progress
        self._tree_slow = _LULL + 1  # and since the bound last rose briskly
        self._start_cost = np.inf

    def run(self, start: list[Plan] | None = None) -> None:
        progress = self.progress
        with ThreadPoolExecutor(self.threads) as self._pool:
            self.searches += self._pool.map(self._new_lane, range(2))
            self._together([partial(self._first_plans, start), self._first_bounds])
            for number in itertools.takewhile(lambda number: not self._done(number), itertools.count()):
                if number == 1 and not (start and len(self.hours) > 1):
                    self._together([self.searches[0].survey, self.searches[1].try_areas])
                if number == _EASY_ROUNDS:
                    self.searches += self._pool.map(self._new_lane, range(2, min(self.threads, _MOST_LANES)))
                self._round(number)
        if not progress.plans and progress.bound == np.inf:
            raise InfeasibleError(
                why_infeasible(next(tree.hour for tree in self.trees if tree.bound == np.inf))
            )

    def release_set_aside(self) -> None:
        """Of the plans that are within the gap or as cheap as the best, prefer one that holds little back.

        None may be dearer than the plan that the run started from.
        """
        progress, plans = self.progress, self.progress.plans
        if progress.interrupted or not any(plan.set_aside.any() for plan in plans):
            return
        scale = max(min(abs(progress.cost), abs(progress.bound)), 1.0)
        dearest = min(progress.bound + 0.995 * min(progress.gap, 1) * scale, self._start_cost)
        spare = max(dearest - progress.cost, 0)
        spare = spare if progress.gap < 1 else 0.0  # any plan would do, so the gap allows no dearer one
        allowed = [plan.cost + spare / self.durations.sum() for plan in plans]
        with one_blas_thread, progress.lasting(max(progress.remaining, _GRACE)):
            hours = zip(self.searches[0].descents, plans, allowed, strict=True)
            plans = [Release(descent, plan, most).run() for descent, plan, most in hours]
            if len(plans) == 1 and self.hours[0].problem.zoning.fixed is None:
                plans = [self._on_other_borders(plans[0], allowed[0])]
        progress.adopt(plans, float(self.durations @ [plan.cost for plan in plans]))

    def _on_other_borders(self, plan: Plan, allowed: float) -> Plan:
        """Where set-aside causes far duals, look for zones that need less of it and cause none further."""
        descent = self.searches[0].descents[0]
        searches = [Search(search.masters, self.durations, lane) for lane, search in enumerate(self.searches)]
        with ThreadPoolExecutor(self.threads) as pool:
            for _ in range(_OTHER_BORDERS):
                held = plan.set_aside.sum()
                if not (held and self.progress.remaining) or (excess := dual_excess(descent, plan)) <= 1:
                    break
                step = partial(
                    on_other_borders, price=_SET_ASIDE_SHARE * abs(allowed) / held, allowed=allowed
                )
                rivals = [rival for rival in list(pool.map(step, searches)) if rival]
                rivals = [rival for rival in rivals if dual_excess(descent, rival) <= SAME_EXCESS * excess]
                plan = min([plan, *rivals], key=lambda each: each.set_aside.sum())
        return plan

    def _new_lane(self, lane: int) -> Search:
        masters = [Master(hour, self.progress.check) for hour in self.hours]
        if lane != 1:  # which finds the stochastic ideal first
            for master in masters:
                _restrict_to_markets(master)
        return Search(masters, self.durations, 2 * self.seed + lane)

    def _first_plans(self, start: list[Plan] | None) -> None:
        if start:
            self.searches[0].start_from(start)
            self._start_cost = self.searches[0].incumbent[0]
        self.searches[0].start_plainly(self.progress.offer)

    def _first_bounds(self) -> None:
        ideals = [stochastic_optimum(master) for master in self.searches[1].masters]
        self.progress.prove_ideals([point.cost for point in ideals], self.durations)
        self.progress.prove(float(self.durations @ [point.bound for point in ideals]))
        for master, ideal in zip(self.searches[1].masters, ideals, strict=True):
            _restrict_to_markets(master)
            point = master.solve(master.hour.free_box())
            self.trees.append(Tree(master.hour, max(point.bound, ideal.bound) if point else np.inf))

    def _done(self, number: int) -> bool:
        if self.progress.closed or self.progress.bound == np.inf:
            return True
        if len(self.hours) > 1:
            return self._search_idle >= _BLOCK_PATIENCE
        return self.trees[0].finished or (
            self.hours[0].problem.design == "sequential" and number >= _TIE_ROUNDS
        )

    def _tree_lanes(self, number: int) -> list[int]:
        """Half of the lanes each, but work that is gaining takes most turns from work that is not."""
        every = list(range(len(self.searches)))
        half = every[1::2]
        if self.hours[0].problem.zoning.fixed is not None:
            return every[1:] if number % 8 == 0 else every
        search_stuck, tree_stuck = self._search_idle > _STUCK, self._tree_idle > _STUCK
        if number % 4 == 0:
            return half if number else []
        if all(tree.crowded for tree in self.trees) or (tree_stuck and not search_stuck):
            return []
        closing = self._tree_slow <= _LULL <= self._search_idle
        return every if closing or (search_stuck and not tree_stuck) else half

    def _round(self, number: int) -> None:
        progress = self.progress
        cost, bound = progress.cost, progress.bound
        lanes, masters = self._tree_lanes(number), [search.masters for search in self.searches]
        dealt = {
            index: dict(zip(lanes, tree.deal([masters[lane][index] for lane in lanes]), strict=True))
            for index, tree in enumerate(self.trees)
            if lanes and not tree.finished
        }
        lanes = lanes if dealt else []
        self._together(
            [
                partial(self._branch, lane, dealt) if lane in lanes else partial(self._seek, search, number)
                for lane, search in enumerate(self.searches)
            ]
        )
        for index, jobs in dealt.items():
            self.trees[index].collect(list(jobs.values()))
            if len(self.hours) == 1:
                for search, job in zip(self.searches, itertools.cycle(jobs.values()), strict=False):
                    search.hint = job.hint or search.hint
            for plan in (job.plan for job in jobs.values() if job.plan):
                if len(self.hours) == 1 and self.durations[0] * plan.cost < progress.cost:
                    progress.offer([plan], self.durations[0] * plan.cost)
                    self._together([partial(self.searches[0].start_from, [plan])])
        self._share()
        noticeable = 0.002 * (progress.cost - progress.bound) if progress.plans else 0.0
        self._search_idle = (
            0 if progress.cost < cost - noticeable else self._search_idle + (len(lanes) < len(masters))
        )
        self._tree_idle = 0 if progress.bound > bound + noticeable else self._tree_idle + bool(lanes)
        brisk = progress.bound - bound > _BRISK * (progress.cutoff(progress.cost) - bound)
        self._tree_slow = 0 if brisk else self._tree_slow + bool(lanes)

    def _branch(self, lane: int, dealt: dict[int, dict[int, Job]]) -> None:
        for index, jobs in dealt.items():
            master = self.searches[lane].masters[index]
            self.trees[index].work(jobs[lane], master, _STEPS, self.progress.cutoff)

    def _seek(self, search: Search, number: int) -> None:
        """Search for as long as a tree job takes. Early rounds are shorter, so that easy runs end sooner."""
        progress, until = self.progress, search.solves + min(number * _STEPS // 4, _STEPS)
        for _ in range(_STEPS // 10):
            search.step()
            if search.solves >= until or relative_gap(search.incumbent[0], progress.bound) <= progress.gap:
                break

    def _together(self, tasks: Sequence[Callable[[], None]]) -> None:
        """Run tasks side by side. Whatever they found is kept, even if they were stopped."""
        futures = [self._pool.submit(task) for task in tasks]
        errors = []
        for future in futures:
            while True:
                try:
                    errors.append(future.exception(timeout=0.25))
                    break
                except TimeoutError:
                    self.progress.record()
        self._share()
        for error in sorted(filter(None, errors), key=lambda error: isinstance(error, Stopped)):
            raise error

    def _share(self) -> None:
        progress = self.progress
        for cost, plans in (search.incumbent for search in self.searches):
            progress.offer(plans, cost)
        if len(self.trees) == len(self.hours):
            for tree, plan in zip(self.trees, progress.plans, strict=False):
                tree.lower_cutoff(progress.cutoff(plan.cost))
            progress.prove(float(self.durations @ [tree.bound for tree in self.trees]))
