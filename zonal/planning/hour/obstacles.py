"""Why no plan stands a risk: the trip or outage, the line that blocks it, and what would help."""

from dataclasses import replace

import numpy as np

from zonal.errors import InfeasibleError, NoPlanError
from zonal.model.problem import Problem
from zonal.planning.hour.conflicts import smallest_conflict
from zonal.solvers.core.diagnosis import scenario_name
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Progress
from zonal.solvers.methods import run
from zonal.solvers.settings import Settings

_TRIAL_SECONDS = 8.0
_MOST_RAISED = 16.0


def explained(error: NoPlanError, hour: Hour, settings: Settings, progress: Progress) -> NoPlanError:
    """The error, with what further short solves can show. Those stay within the time limit."""
    problem, trials = hour.problem.alone, _Trials(settings, progress)
    firm = [] if hour.outturn.firm is None else np.flatnonzero(hour.outturn.firm).tolist()
    if not (firm or problem.n_1) or problem.rules is not None or progress.interrupted:
        return error
    if not isinstance(error, InfeasibleError):
        hardest = [place for place, _ in progress.failures.most_common(1)]
        hints = [f". Hardest to balance was {_failure(hour, *place)}" for place in hardest]
        return NoPlanError(f"{error}{''.join(hints)}")
    cause, helps = str(error), []
    if firm and progress.failures and problem.requirement is None:
        cause = _firm_cause(hour, firm, trials) or cause
    if problem.design == "zonal" and progress.failures:
        helps += _freer_zones(problem, trials)
    if problem.n_1 and (factor := _emergency_factor(problem)):
        helps.append(
            f"With emergency ratings {factor:.3g} times as high, the markets could clear; "
            "contingency 0 leaves a line's loss out"
        )
    if not helps:
        helps.append("More reserve near the shortfall, or a higher rating of a line named here, may help")
    return InfeasibleError(". ".join([cause, *helps]))


class _Trials:
    def __init__(self, settings: Settings, clock: Progress) -> None:
        self.settings, self.clock = replace(settings, method="auto", solver="highs", dual_cap=None), clock

    def has_plan(self, problem: Problem) -> tuple[bool | None, Progress]:
        """None where time ran out first."""
        trial = self.clock.trial(min(_TRIAL_SECONDS, self.clock.remaining / 3))
        try:
            run([Hour(problem)], np.ones(1), self.settings, trial)
        except NoPlanError as error:
            return (False if isinstance(error, InfeasibleError) else None), trial
        return True, trial


def _failure(hour: Hour, scenario: int, limit: int) -> str:
    blocked = f", where line {hour.limits.name(limit)} blocks the reserve" if limit >= 0 else ""
    return scenario_name(hour, scenario) + blocked


def _firm_cause(hour: Hour, firm: list[int], trials: _Trials) -> str | None:
    """Firm scenarios that leave no plan even if all the others may shed load."""
    problem, failures = hour.problem.alone, trials.clock.failures.most_common()
    ranked = list(dict.fromkeys([*(scenario for (scenario, _), _ in failures if scenario in firm), *firm]))
    limits = {scenario: limit for (scenario, limit), _ in reversed(failures)}

    def fails(some: list[int]) -> bool:
        kept = np.isin(np.arange(len(hour.probability)), some).astype(np.int8)
        scenarios = problem.scenarios.assign(firm=problem.scenarios["firm"].copy(data=kept))
        return trials.has_plan(replace(problem, scenarios=scenarios))[0] is False

    if not (found := smallest_conflict(ranked, fails)):
        return None
    named = "; ".join(_failure(hour, scenario, limits.get(scenario, -1)) for scenario in found[:3])
    named += f"; and {len(found) - 3} more" * (len(found) > 3)
    return f"infeasible: no plan avoids shedding in {'all of ' * (len(found) > 1)}{named}"


def _freer_zones(problem: Problem, trials: _Trials) -> list[str]:
    """The least change to the request that was seen to give a plan."""
    zoning, nodes = problem.zoning, problem.network.size
    options = {"chi 1": replace(zoning, chi=1.0)} if zoning.zones > 1 and zoning.chi < 1 else {}
    count = min(max(zoning.zones + (zoning.fixed is None), 3), nodes)
    free = type(zoning)(tuple(map(str, range(count))), 1, nodes, 1.0)
    options[f"{count} free zones of any size and chi 1"] = free
    for words, other in options.items():
        if trials.has_plan(replace(problem, zoning=other))[0]:
            return [f"Setting line capacity aside would help: a plan exists with {words}"]
    return []


def _emergency_factor(problem: Problem) -> float | None:
    """How far emergency ratings must rise for the markets to clear with every unit free, if they must."""
    hour = Hour(replace(problem))  # with outages of its own, whose ratings are changed here
    if (outages := hour.limits.outages) is None:
        return None
    usual, markets = outages.rating, (hour.day_ahead_market(), hour.balancing_market())

    def clears(factor: float) -> bool:
        outages.rating = factor * usual
        least, most = hour.least[: hour.gens], hour.most[: hour.gens]
        return all(market.solve(least, most).feasible.all() for market in markets)

    low, high = 1.0, _MOST_RAISED
    if not clears(high) or clears(low):
        return None
    while high > 1.004 * low:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if clears(middle) else (middle, high)
    return float(np.ceil(100 * high) / 100)
