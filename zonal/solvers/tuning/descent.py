"""Local search for one span's requirements and set-aside, on given zones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zonal.markets.draws import Draw, draws_of
from zonal.markets.hour import HourMarkets
from zonal.markets.published import EASED, Published
from zonal.scenarios.offers import Use
from zonal.solvers.tuning.bundle import Allowed, Bundle, Sample
from zonal.solvers.tuning.pricing import Priced, Pricer, Towards, figures

_FLAT = 1e-5  # of the cost: a descent that hopes for less has ended
_WORST = 8  # draws that fail, from which a step learns
_RADIUS = 0.02  # the first step, as a share of the spread of the scenarios' shortfall


@dataclass(frozen=True)
class Tried:
    """A span's plan. At known offers its ties go ``towards`` the hours' own best schedules, if it has any."""

    published: Sequence[Published]
    towards: Towards
    priced: Priced
    cost: float

    @property
    def rank(self) -> tuple[float, float]:
        return float(self.priced.violation.sum()), self.cost


class Judge:
    """A span's cost is the mean over ``draws``. Its markets must clear in the ``guards`` too."""

    def __init__(self, hours: Draw, weights: np.ndarray, pricer: Pricer, own_offers_too: bool) -> None:
        self.hours, self.weights, self.pricer = hours, weights, pricer
        self.draws = list(draws_of(hours, Use.PLANNING)) or [hours]
        self.guards: list[Draw] = [hours] * (own_offers_too and hours[0].problem.offers is not None)
        self.pricings = 0

    def __call__(self, published: Sequence[Published], towards: Towards) -> Tried:
        self.pricings += 1
        priced = Priced.over(self.pricer.each(published, self.draws + self.guards, towards), len(self.draws))
        return Tried(published, towards, priced, float(self.weights @ priced.cost))


class Descent:
    """``best`` is the best plan tried, and ``hope`` what the next step promises."""

    def __init__(self, judge: Judge, start: Tried) -> None:
        self._judge, self.best = judge, start
        self._bundles = [
            Bundle(allowed_figures(hour, published), _RADIUS * spread(hour), _sample(start, at))
            for at, (hour, published) in enumerate(zip(judge.hours, start.published, strict=True))
        ]
        self._plan_step()

    @property
    def moving(self) -> bool:
        return self.hope > _FLAT * max(abs(self.best.cost), 1)

    def step(self) -> None:
        tried = self._judge(self._next, self.best.towards)
        self.best = min(self.best, tried, key=lambda each: each.rank)
        for at, bundle in enumerate(self._bundles):
            bundle.add(_sample(tried, at), by_slopes=len(self._bundles) > 1)
        self._plan_step()

    def _plan_step(self) -> None:
        pairs = zip(self.best.published, self._bundles, strict=True)
        self._next = [with_figures(published, bundle.step()) for published, bundle in pairs]
        self.hope = float(self._judge.weights @ [bundle.hope for bundle in self._bundles])


def spread(hour: HourMarkets) -> float:
    """The MW between the scenarios' largest and smallest shortfall, and at least one."""
    return max(float(np.ptp(hour.shortfall)), 1.0)


def with_figures(published: Published, values: np.ndarray) -> Published:
    requirement, aside = np.split(values, [published.requirement.size])
    return replace(
        published, requirement=requirement.reshape(2, -1), set_aside=np.where(aside > EASED, aside, 0)
    )


def allowed_figures(hour: HourMarkets, published: Published) -> Allowed:
    """No zone requires more than the case's own offers hold in it, and own rules are met."""
    problem, zones = hour.problem, len(published.zones)
    most = np.append(
        published.on_offer(hour), problem.set_aside_cap * hour.network.crossing(published.zone_of)
    )
    if (rules := problem.rules) is None:
        return Allowed(most, np.zeros((0, len(most))), np.zeros(0), np.zeros(0))
    widths = {"requirement_up": zones, "requirement_down": zones, "set_aside": hour.limits.lines}
    rows = np.hstack(
        [
            rules.terms[name].toarray() if name in rules.terms else np.zeros((len(rules.names), width))
            for name, width in widths.items()
        ]
    )
    fixed = rules.terms["member"] @ np.eye(zones)[published.zone_of].ravel() if "member" in rules.terms else 0
    size = np.abs(rows).max(axis=1)
    kept = size > 0  # rules on membership alone narrow the partitions
    lower, upper = ((side - fixed)[kept] / size[kept] for side in (rules.lower, rules.upper))
    return Allowed(most, rows[kept] / size[kept, None], lower, upper)


def _sample(tried: Tried, at: int) -> Sample:
    priced, violations = tried.priced, tried.priced.violation[:, at]
    worst = np.argsort(-violations, kind="stable")[: min(np.count_nonzero(violations), _WORST)]
    costs = priced.cost[at], priced.sound[at], priced.slope[at]
    return Sample(figures(tried.published[at]), *costs, violations[worst], priced.violation_slope[worst, at])
