"""Solving a study's designs, so that a failure costs one row and more freedom never looks dearer."""

import logging
from contextlib import closing, suppress
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from zonal.errors import InfeasibleError, NoPlanError
from zonal.inputs.money import currency
from zonal.meter import Meter
from zonal.planning.hour.assemble import with_bound
from zonal.planning.hour.search import plan_hour
from zonal.planning.request import Request
from zonal.results.layout import objective
from zonal.runs.parallel import Scheduler, run_each
from zonal.scenarios.offers import OfferModel
from zonal.solvers.core.progress import Progress
from zonal.solvers.settings import Settings
from zonal.studies.compare.designs import Design
from zonal.studies.compare.rules import tuned_request, with_fallback

log = logging.getLogger(__name__)

FALLBACK = "fallback"
_SAME_COST = 1e-7
_RESTART_SECONDS = 60.0  # a restart ends with its first plan, and a short limit must not deny it that


@dataclass(frozen=True)
class DesignRun:
    case: xr.Dataset
    scenarios: xr.Dataset
    design: Design
    settings: Settings
    offers: OfferModel | None = None
    start: xr.Dataset | None = None


@dataclass(frozen=True)
class Outcome:
    """A verified result, or the ``cause`` of there being none. A rule may have both, by the fallback.

    ``request`` is the rule that a tuned design chose.
    """

    status: str
    result: xr.Dataset | None = None
    cause: str = ""
    interrupted: bool = False
    request: Request | None = None

    @property
    def cost(self) -> float:
        return np.inf if self.result is None else float(self.result[objective(self.result)])

    def __str__(self) -> str:
        if self.result is None:
            return f"{self.status}: {self.cause}"
        how = "by the fallback" if self.cause else f"gap {float(self.result['gap']):.3%}"
        return f"{self.cost:,.2f} {currency(self.result)}, {how}"


_NOT_REACHED = Outcome("no plan", cause="the study was interrupted before it was solved", interrupted=True)


def solve_run(run: DesignRun) -> Outcome:
    if run.design.obstacle:
        return Outcome("no plan", cause=run.design.obstacle)
    progress, request = Progress(run.settings.gap, run.settings.time_limit), run.design.request
    problem = request.problem(run.case, run.scenarios, offers=run.offers)
    try:
        if run.design.family == "tuned":
            request = tuned_request(request, problem)
            problem = request.problem(run.case, run.scenarios, offers=run.offers)
        result = plan_hour(problem, run.settings, progress, run.start)
        outcome = Outcome(result.attrs["status"], result)
    except NoPlanError as error:
        status = "infeasible" if isinstance(error, InfeasibleError) else "no plan"
        outcome = Outcome(status, cause=str(error).removeprefix("infeasible: "))
        if request.model == "sequential" and not progress.interrupted:
            with suppress(NoPlanError):
                outcome = Outcome(FALLBACK, with_fallback(problem), outcome.cause)
    return replace(outcome, interrupted=progress.interrupted, request=request)


def solve_runs(
    runs: list[DesignRun], names: list[str], workers: int | None, scheduler: Scheduler
) -> list[Outcome]:
    """Solve independent runs. Ctrl-C keeps those that have a plan by then, and is raised if none has."""
    meter, outcomes = Meter("Solving", len(runs)), [_NOT_REACHED] * len(runs)
    solved = run_each(solve_run, runs, workers=workers, scheduler=scheduler)
    with suppress(KeyboardInterrupt), closing(solved):
        for position, outcome in solved:
            outcomes[position] = outcome
            meter.advance(f"{names[position]}: {outcome}")
            if outcome.interrupted:  # the solver took Ctrl-C as meant for this run alone
                break
    if interrupted(outcomes):
        if not (kept := sum(outcome.result is not None for outcome in outcomes)):
            raise KeyboardInterrupt
        log.warning("Interrupted: keeping the %d of %d solves that have a plan", kept, len(runs))
    return outcomes


def interrupted(outcomes: list[Outcome]) -> bool:
    return any(outcome.interrupted for outcome in outcomes)


def as_solved(runs: list[DesignRun], outcomes: list[Outcome]) -> list[Design]:
    pairs = zip(runs, outcomes, strict=True)
    return [replace(run.design, request=outcome.request or run.design.request) for run, outcome in pairs]


def solve_designs(runs: list[DesignRun], workers: int | None, scheduler: Scheduler) -> list[Outcome]:
    """Solve designs for one hour. Any that ends dearer than one it includes goes on from that one's plan."""
    outcomes = solve_runs(runs, [run.design.label for run in runs], workers, scheduler)
    designs = as_solved(runs, outcomes)

    def freedom(at: int) -> tuple[int, bool, float]:
        return designs[at].zones, designs[at].family == "zonal", designs[at].request.chi

    for at in sorted(range(len(runs)), key=freedom):
        if interrupted(outcomes):
            break
        included = [
            outcome
            for design, outcome in zip(designs, outcomes, strict=True)
            if designs[at].includes(design) and not outcome.cause
        ]
        rival = min(included, key=lambda outcome: outcome.cost, default=outcomes[at])
        open_to_gain = outcomes[at].status != "infeasible" and not designs[at].obstacle
        if open_to_gain and rival.cost + _SAME_COST * abs(rival.cost) < outcomes[at].cost:
            outcomes[at] = _restarted(replace(runs[at], start=rival.result), outcomes[at])
    return outcomes


def _restarted(run: DesignRun, first: Outcome) -> Outcome:
    """Take only the plan that descends from the run's start. The first solve's bound still holds."""
    gap = run.settings.gap if run.offers else 1.0  # over draws, the start is only where the search begins
    settings = replace(run.settings, gap=gap, time_limit=max(run.settings.time_limit, _RESTART_SECONDS))
    try:
        ((_, again),) = run_each(solve_run, [replace(run, settings=settings)], workers=1)
    except KeyboardInterrupt:
        again = _NOT_REACHED
    if again.result is None or again.cost >= first.cost:
        return replace(first, interrupted=again.interrupted)
    results = [outcome.result for outcome in (first, again) if outcome.result is not None]
    bound = max(float(result["lower_bound"]) for result in results)
    seconds = sum(result.attrs["solve_seconds"] for result in results)
    result = with_bound(again.result, bound, run.settings.gap).assign_attrs(solve_seconds=seconds)
    better = Outcome(result.attrs["status"], result, interrupted=again.interrupted)
    log.info("%s, from a simpler design's plan: %s", run.design.label, better)
    return better
