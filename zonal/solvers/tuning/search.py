"""The search for zones, requirements and set-aside, judged only by clearing the markets."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import cycle, groupby, islice, takewhile

import numpy as np

from zonal.markets.draws import draws_of
from zonal.markets.published import Published
from zonal.markets.schedule import Schedule
from zonal.markets.span import spans
from zonal.scenarios.offers import Use
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Plan, Progress, Stop, Stopped, relative_gap
from zonal.solvers.search.plain import plain_awards
from zonal.solvers.settings import Settings
from zonal.solvers.tuning.alone import Alone
from zonal.solvers.tuning.day_master import DayMaster
from zonal.solvers.tuning.descent import Descent, Judge, Tried, allowed_figures, with_figures
from zonal.solvers.tuning.moves import Moves, Wish
from zonal.solvers.tuning.pricing import Pricer, Towards, figures
from zonal.solvers.tuning.steering import steered

Start = tuple[Sequence[Published], Towards]  # for every hour

_GAIN = 1e-4  # of the cost: less does not count as progress
_NEAR = 3e-4  # and a plan so little above the best is worth a long descent
_STEPS, _POLISH = 10, 30  # of a descent, and of a long one
_PATIENCE = {
    False: 30,
    True: 80,
}  # pricings with no progress that end a search on fixed and on free zones
_BATCH = 4
_KICKED = 0.15
_GUARDS = 10  # for each draw that is planned on
_ROUNDS, _NEW_GUARDS = 4, 4
_SEARCH_SHARE = 0.8  # of the time left, before guarding


class Tuning:
    """``best`` has a plan for each span. ``wishes`` by hour, if they are set, steer fresh zones.

    A ``lenient`` search counts the fallback's cost where the markets fail. Any other shuns such plans.
    """

    def __init__(
        self,
        hours: list[Hour],
        weights: np.ndarray,
        progress: Progress,
        seed: int,
        spread: Callable[..., Iterator] = map,
        lenient: bool = False,
    ) -> None:
        self.hours, self.weights, self.progress, self.lenient = hours, weights, progress, lenient
        self.spans, self.judges = spans(hours), []
        for span in self.spans:
            own = [hours[at] for at in span]
            self.judges.append(
                Judge(own, weights[span], Pricer(own, lenient, spread, self._check), not lenient)
            )
        self.blocks = [list(at) for _, at in groupby(range(len(hours)), lambda at: hours[at].problem.block)]
        self.moves = Moves(hours[0], seed, self._check)
        self.best: list[Tried] = []
        self.wishes: list[Wish] = []
        self.masters: list[DayMaster] = []
        self.bounds_alone: list[float] = []
        self._starts: list[list[Tried]] = []
        self._alone: list[Alone] = []
        self._free = hours[0].problem.zoning.fixed is None
        self._seen: set[bytes] = set()

    def consider(self, start: Start) -> None:
        """Take a plan to descend from."""
        if tried := self._try(start):
            self._starts.append(tried)

    def consider_plain(self) -> None:
        """Cover nearly every scenario by one merit order, on any zones."""
        if (zone_of := self.moves.any_zones()) is not None:
            self.consider((self._buying([_plain(hour, zone_of) for hour in self.hours])[0], None))

    def consider_earlier(self, plans: list[Plan] | None) -> None:
        """Their zones are split where more are wanted."""
        split = []
        for block in self.blocks if plans else ():
            assert plans is not None
            if (zone_of := self.moves.splitting(plans[block[0]].zone_of)) is not None:
                split += [replace(plans[at], zone_of=zone_of) for at in block]
        if len(split) == len(self.hours):
            self.consider(self._buying(split))

    def consider_alone(self, settings: Settings, seconds: float, start: list[Plan] | None) -> list[Plan]:
        """Plan each block by the fast method. Returns its plans, if it found one for every hour."""
        seconds, plans = seconds / len(self.hours), []
        for block in self.blocks:
            hours = [self.hours[at] for at in block]
            alone = Alone(hours, self.weights[block], settings, self.progress)
            found = alone.solve(seconds * len(block), start and [start[at] for at in block])
            if alone.proof and hours[0].problem.day is None and not self.lenient:
                raise alone.proof
            self._alone += [alone] * self._free
            self.bounds_alone += alone.bounds
            if not found and (zone_of := self.moves.any_zones()) is not None:
                found = [_plain(hour, zone_of) for hour in hours]
            plans += found
        if len(plans) < len(self.hours):
            return []
        self.consider(self._buying(plans))
        return plans if np.isfinite([plan.cost for plan in plans]).all() else []

    def _buying(self, plans: list[Plan]) -> Start:
        pairs = zip(self.hours, plans, strict=True)
        published = [
            Published.buying(hour, plan.zone_of, plan.reserve, plan.set_aside) for hour, plan in pairs
        ]
        pro_rata = self.lenient or self.hours[0].problem.offers is not None
        return published, None if pro_rata else [Schedule(plan.reserve, plan.output) for plan in plans]

    def _try(self, start: Start) -> list[Tried] | None:
        """Price a plan, made to meet the limits and rules, and keep it if it is the best."""
        published, towards = start
        allowed = [
            allowed_figures(*pair).nearest(figures(pair[1]))
            for pair in zip(self.hours, published, strict=True)
        ]
        if any(values is None for values in allowed):
            return None
        published = [with_figures(*pair) for pair in zip(published, allowed, strict=True)]  # type: ignore[arg-type]
        tried = [
            judge([published[at] for at in span], towards and [towards[at] for at in span])
            for judge, span in zip(self.judges, self.spans, strict=True)
        ]
        self._keep(tried)
        return tried

    def run(self) -> None:
        """Descend from plans that were considered, and search on until that no longer gains or time is up."""
        why = Stop.TIME_LIMIT
        with suppress(Stopped):
            seconds = self.progress.remaining * (1 if self.lenient else _SEARCH_SHARE)
            with self.progress.lasting(seconds), suppress(Stopped):
                for tried in takewhile(lambda _: not self._closed(), sorted(self._starts, key=_rank)):
                    self._descend(tried)
                self._explore()
                why = Stop.NO_GAIN
            for _ in range(0 if self.lenient else _ROUNDS):
                if not self._guard():
                    break
        self.progress.end_search(Stop.NOTHING if self._closed() else why)

    def _check(self) -> None:
        """A plan is worth a little more time than the limit gives."""
        if self.best or self.progress.interrupted:
            self.progress.check()

    def _explore(self) -> None:
        """Each kind of move in turn, and again while it gains. The cheapest of a few is descended from."""
        rezonings = (self._as_alone, self._afresh, self._shifted) if self._free else ()
        kinds: list[Callable[[], Start | None]] = [
            *(partial(self._rezoned, move) for move in rezonings),
            self._kicked,
        ]
        gained_at, empty = self.judges[0].pricings, 0
        for move in cycle(kinds):
            while empty + self.judges[0].pricings - gained_at < _PATIENCE[self._free] and not self._closed():
                best, starts = self.best, islice(filter(None, (move() for _ in range(4 * _BATCH))), _BATCH)
                if tried := list(filter(None, map(self._try, starts))):
                    self._descend(min(tried, key=self._promise))
                empty += _BATCH * (not tried)
                if not _gains(self.best, best):
                    break
                gained_at, empty = self.judges[0].pricings, 0
            else:
                return

    def _promise(self, tried: list[Tried]) -> float:
        """Markets that only just fail are soon mended."""
        shed_cost = self.hours[0].problem.case.attrs["shed_cost"]
        sound = all(each.priced.sound.all() for each in tried)
        failing, cost = _rank(tried)
        return (cost if sound else max(cost, _rank(self.best)[1])) + shed_cost * failing / len(
            self.judges[0].draws
        )

    def _kicked(self) -> Start:
        """Hours that clear together are judged together, so only some of them are moved."""
        published = [each for tried in self.best for each in tried.published]
        flows, rng = np.vstack([tried.priced.flow for tried in self.best]), self.moves.rng
        chance = max(1 / len(self.spans[0]), _KICKED)
        moved = [
            self.moves.kicked(*each) if rng.random() < chance else each[1]
            for each in zip(self.hours, published, flows, strict=True)
        ]
        return moved, [each for tried in self.best for each in tried.towards or ()] or None

    def _rezoned(self, move: Callable[[int, list[Published]], list[Published] | None]) -> Start | None:
        """One block on zones that have not been tried."""
        published = [each for tried in self.best for each in tried.published]
        block = self.blocks[number := self.moves.rng.randrange(len(self.blocks))]
        if (new := move(number, [published[at] for at in block])) is None:
            return None
        published[block[0] : block[-1] + 1] = new
        if (key := self._key(published)) in self._seen:
            return None
        self._seen.add(key)
        return published, None

    def _as_alone(self, number: int, _: list[Published]) -> list[Published] | None:
        if not (plans := self._alone[number].another() if self._alone else None):
            return None
        pairs = zip(self.blocks[number], plans, strict=True)
        return [
            Published.buying(self.hours[at], plan.zone_of, plan.reserve, plan.set_aside) for at, plan in pairs
        ]

    def _shifted(self, number: int, old: list[Published]) -> list[Published] | None:
        return self.moves.shifted(old, self._wishes(number))

    def _afresh(self, number: int, old: list[Published]) -> list[Published] | None:
        block = self.blocks[number]
        wishes = [self.wishes[at] for at in block] if self.wishes else self._wishes(number)
        return self.moves.annealed(old, wishes, self.weights[block])

    def _key(self, published: list[Published]) -> bytes:
        """Equal for zones whose markets are the same."""
        hour, parts = self.hours[0], []
        for zone_of in (published[block[0]].zone_of for block in self.blocks):
            zone = zone_of[hour.merit.node[hour.merit.offer.any(axis=0)]]
            parts += [np.unique(zone, return_index=True)[1][np.unique(zone, return_inverse=True)[1]]]
            parts += [hour.network.crossing(zone_of)] * bool(hour.problem.zoning.chi)
        return np.concatenate(parts).tobytes()

    def _wishes(self, number: int) -> list[Wish]:
        """A block's awards under the best plan."""
        wishes = [
            Wish(
                [draw[at] for draw in judge.draws], tried.priced.awards[:, at], tried.priced.on_awards[:, at]
            )
            for judge, tried in zip(self.judges, self.best, strict=True)
            for at in range(len(judge.hours))
        ]
        return [wishes[at] for at in self.blocks[number]]

    def _descend(self, start: list[Tried]) -> None:
        """Step for as long as there is hope of beating the best plan."""
        found = self._steered(start) if self.masters else start
        if self.masters and not (self.hours[0].problem.zoning.chi or _rank(found)[0]):
            return
        descents = [Descent(judge, tried) for judge, tried in zip(self.judges, found, strict=True)]
        for step in range(_POLISH):
            (failing, cost), best = _rank(found), _rank(self.best)
            hope = sum(descent.hope for descent in descents)
            hopeless = step >= 2 and not (failing or best[0]) and cost - 3 * hope > best[1]
            moving = [each for each in descents if each.moving]
            if not moving or hopeless or (step >= _STEPS and (failing, cost - _NEAR * abs(cost)) > best):
                return
            try:
                for descent in moving:
                    descent.step()
            finally:
                self._keep(found := [descent.best for descent in descents])

    def _steered(self, start: list[Tried]) -> list[Tried]:
        found = []
        for master, judge, tried in zip(self.masters, self.judges, start, strict=True):
            span = judge.pricer.lanes[0].span
            schedules = [
                each.schedule for each in span.clear(tried.published, towards=tried.towards, fall_back=True)
            ]
            steps = list(steered(master, span, tried.published, schedules, self.moves.rng))
            found.append(min([tried, *(judge(*step) for step in steps[-2:])], key=lambda each: each.rank))
        self._keep(found)
        return found

    def _keep(self, tried: list[Tried]) -> None:
        """On the same zones each span keeps its own best."""
        if self.best and all(
            (one.zone_of == other.zone_of).all()
            for pair in zip(tried, self.best, strict=True)
            for one, other in zip(*(each.published for each in pair), strict=True)
        ):
            tried = [min(pair, key=lambda each: each.rank) for pair in zip(self.best, tried, strict=True)]
        if not self.best or _rank(tried) < _rank(self.best):
            self.best = tried
            if not _rank(tried)[0]:
                self.progress.expect(_rank(tried)[1])

    def _closed(self) -> bool:
        failing, cost = _rank(self.best)
        return not failing and relative_gap(cost, self.progress.bound) <= self.progress.gap

    def _guard(self) -> bool:
        """Try the best plan on many more draws, and mend it for the worst that fail. Says whether any did."""
        mended = False
        for at, (judge, tried) in enumerate(zip(self.judges, self.best, strict=True)):
            if tried.rank[0] or not (
                spare := list(draws_of(judge.hours, Use.GUARDING, _GUARDS * len(judge.draws)))
            ):
                continue
            failing = np.array([each.violation.sum() for each in judge.pricer.each(tried.published, spare)])
            if not failing.any():
                continue
            judge.guards += [spare[draw] for draw in np.argsort(-failing)[:_NEW_GUARDS] if failing[draw]]
            descent = Descent(judge, judge(tried.published, tried.towards))
            for _ in range(_POLISH):
                if descent.moving:
                    descent.step()
                if not descent.best.rank[0]:
                    self.best[at], mended = descent.best, True
        return mended


def _plain(hour: Hour, zone_of: np.ndarray) -> Plan:
    return Plan(zone_of, plain_awards(hour), hour.least, np.zeros(hour.limits.lines), np.inf)


def _rank(tried: list[Tried]) -> tuple[float, float]:
    return sum(each.rank[0] for each in tried), sum(each.cost for each in tried)


def _gains(found: list[Tried], before: list[Tried]) -> bool:
    failing, cost = _rank(before)
    return _rank(found) < (0.9 * failing, cost - _GAIN * abs(cost))
