"""Running a method on a problem, under one clock and with Ctrl-C meaning "stop and keep the best"."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from zonal.errors import InfeasibleError, InputError, NoPlanError
from zonal.model.designs import DesignModel, default_dual_cap, formulate
from zonal.model.problem import Problem
from zonal.model.request import check_choice, check_number
from zonal.solvers.auto import Auto, solve_stochastic, stochastic_optimum
from zonal.solvers.core.diagnosis import why_infeasible
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.master import Master
from zonal.solvers.core.progress import Plan, Progress, Stopped
from zonal.solvers.paper.benders import Benders
from zonal.solvers.paper.milp import check_solver, solve_milp

log = logging.getLogger(__name__)

METHODS = ("auto", "milp", "benders")
MAX_MILP_ENTRIES = 50_000_000
MAX_OUTCOMES = 50_000_000  # scenarios x (nodes + lines + units)
_CAP_RAISES = 3
_VERIFY_SECONDS = 6e-6  # kept back from the time limit, for each node and scenario


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to solve. ``threads`` changes the time that ``auto`` takes, and never its plan."""

    method: str = "auto"
    solver: str = "highs"
    gap: float = 1e-3
    time_limit: float = 120.0
    seed: int = 0
    dual_cap: float | None = None
    threads: int = 2

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_number("gap", self.gap, 0, 1)
        check_number("time_limit", self.time_limit, 0)
        check_number("seed", self.seed, 0, 2**31 - 1, whole=True)
        if self.dual_cap is not None:
            check_number("dual_cap", self.dual_cap, 1e-6, 1e9)
            if self.method == "auto":
                raise InputError("dual_cap applies to the methods milp and benders; auto needs no cap")
        check_solver(self.solver)
        if self.solver != "highs" and self.method != "milp":
            raise InputError(f"method {self.method} runs on HiGHS only; use method milp with {self.solver}")


@contextmanager
def running(progress: Progress) -> Iterator[None]:
    """A block that ends quietly when time is up or at Ctrl-C. A second Ctrl-C acts as usual."""

    def on_interrupt(*_: object) -> None:
        progress.interrupted = True
        signal.signal(signal.SIGINT, previous)

    in_main = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGINT, on_interrupt) if in_main else None
    try:
        # The matrices are small, and BLAS threads would only fight the lanes for the cores.
        with threadpool_limits(1, "blas"), suppress(Stopped):
            yield
    except ArithmeticError as error:
        log.warning("Stopped early by numerical trouble: %s", error)
    finally:
        if in_main:
            signal.signal(signal.SIGINT, previous)
    progress.timed_out = not progress.remaining and not progress.closed
    if not progress.found:
        reason = (
            "interrupted" if progress.interrupted else "no time left" if not progress.remaining else "stopped"
        )
        raise NoPlanError(
            f"no plan found in time ({reason} after {progress.elapsed:.1f} s); the problem may still have one"
        )


def run(hour: Hour, settings: Settings, progress: Progress, start: Plan | None = None) -> None:
    """Leave the best plans and bound in ``progress``, or raise NoPlanError."""
    check_scenario_count(hour.problem)
    progress.deadline -= min(_VERIFY_SECONDS * hour.network.size * len(hour.wind), progress.remaining / 2)
    with running(progress):
        if settings.method != "auto":
            _run_with_caps(hour, settings, progress)
        elif hour.problem.design == "stochastic":
            solve_stochastic(hour, progress)
        else:
            Auto([hour], np.ones(1), progress, settings.seed, settings.threads).run(
                [start] if start else None
            )


def run_model(model: DesignModel, hour: Hour, settings: Settings, progress: Progress) -> None:
    """As ``run``, for a model that the user may have changed, so that its cap cannot be raised."""
    with running(progress):
        _bound_by_ideal(hour, progress)
        _assume_cap(model, progress)
        bound, rent = solve_milp(model, progress, settings.seed, settings.solver)
        if rent >= 0.999 * model.dual_cap:
            log.warning(
                "A day-ahead dual reached its cap of %g; build the model with a higher dual_cap",
                model.dual_cap,
            )
        if bound == np.inf:
            raise InfeasibleError(f"infeasible: no plan meets the model's constraints{_under(model)}")
        _accept_bound(progress, bound)


def check_scenario_count(problem: Problem) -> None:
    most = MAX_OUTCOMES // sum(problem.case.sizes[dim] for dim in ("node", "line", "gen"))
    if (count := problem.scenarios.sizes["scenario"]) > most:
        raise InputError(
            f"{count:,} scenarios are too many to plan on, as this grid's limit is {most:,}; "
            "`zonal scenarios reduce` keeps fewer"
        )


def checked_size(problem: Problem, recourse: bool = True) -> Problem:
    """Refuse a single-level model too large to build. It holds a dense PTDF for every scenario.

    Without ``recourse`` it holds a row and a column for every scenario instead.
    """
    case, copies = problem.case, 2 + problem.scenarios.sizes["scenario"] * recourse
    entries = len(problem.network.limited) * (case.sizes["node"] + case.sizes["gen"]) * copies
    entries += problem.scenarios.sizes["scenario"] ** 2 * (not recourse)
    if entries > MAX_MILP_ENTRIES:
        raise InputError(
            f"the MILP would have about {entries:,} coefficients, over the limit of {MAX_MILP_ENTRIES:,}; "
            "use method auto, or fewer scenarios"
        )
    return problem


def _bound_by_ideal(hour: Hour, progress: Progress) -> float:
    ideal = stochastic_optimum(Master(hour, progress.check))
    progress.stochastic_costs = [ideal.cost]
    progress.prove(ideal.bound)
    return ideal.bound


def _under(model: DesignModel) -> str:
    return (
        ""
        if model.problem.design == "stochastic"
        else f", given day-ahead duals of at most {model.dual_cap:g} $/MWh"
    )


def _assume_cap(model: DesignModel, progress: Progress) -> None:
    if model.problem.design != "stochastic":
        progress.bound_assumption = f"no cheaper plan needs a day-ahead dual above {model.dual_cap:g} $/MWh"


def _accept_bound(progress: Progress, bound: float) -> None:
    """A bound that says no more than the stochastic ideal does not rest on the cap."""
    progress.prove(min(bound, progress.cost))
    if progress.bound <= progress.stochastic_costs[0]:
        progress.bound_assumption = ""


def _run_with_caps(hour: Hour, settings: Settings, progress: Progress) -> None:
    """Solve under a cap on duals. Raise it while a dual reaches it, or while it leaves no plan."""
    whole = settings.method == "milp"
    problem = checked_size(hour.problem, whole)
    cap, ideal = settings.dual_cap or default_dual_cap(problem), _bound_by_ideal(hour, progress)
    for raises_left in range(_CAP_RAISES, -1, -1):
        model = formulate(problem, cap, recourse=whole)
        _assume_cap(model, progress)
        if whole:
            bound, rent = solve_milp(model, progress, settings.seed, settings.solver)
        else:
            bound, rent = Benders(model, hour, progress, settings.seed).solve()
        if not (raises_left and progress.remaining and (bound == np.inf or rent >= 0.999 * cap)):
            break
        cap, progress.bound = 10 * cap, ideal
        progress.trace = [(time, cost, min(proven, ideal)) for time, cost, proven in progress.trace]
        log.info("The cap on day-ahead duals may cut plans off, so it is raised to %g", cap)
    if bound == np.inf and not progress.found:
        raise InfeasibleError(why_infeasible(hour) + _under(model))
    _accept_bound(progress, bound)
