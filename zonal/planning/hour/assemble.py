"""From a method's best plan to a verified, self-contained result."""

import logging
import time
from collections.abc import Sequence
from importlib.metadata import version

import numpy as np
import xarray as xr

from zonal import __version__
from zonal.errors import NoPlanError
from zonal.inputs.money import in_currency
from zonal.lp.kernel import kernels
from zonal.markets.hour import HourMarkets
from zonal.markets.span import spans
from zonal.planning.hour.baseline import baseline_costs
from zonal.planning.hour.fresh import on_fresh_draws
from zonal.planning.hour.outcome import outcome
from zonal.planning.hour.tidy import tidied_block
from zonal.planning.request import scenario_record
from zonal.results.layout import DRAWN, objective, variables
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Plan, Progress, relative_gap
from zonal.solvers.settings import Settings
from zonal.solvers.tuning.method import needs_tuning
from zonal.verifier.day import verify_coupling
from zonal.verifier.hour import verify_hour

log = logging.getLogger(__name__)

_BASELINE_SHARE = 0.1  # of a run's time, that the tuned rule may take


def verified_result(hour: Hour, settings: Settings, progress: Progress, tidy: bool = True) -> xr.Dataset:
    """One hour's whole result, from a ``progress`` that some method has filled."""
    (result,) = verified_results([hour], progress.incumbents, [progress.bound], progress, tidy)
    return with_run(result, settings, progress)


def verified_results(
    hours: list[Hour], found: list[list[Plan]], bounds: list[float], progress: Progress, tidy: bool = True
) -> list[xr.Dataset]:
    """The last of the incumbents ``found`` that the verifier accepts in every hour, tidied if it can be."""
    for plans in reversed(found):
        for candidate in (tidied_block(hours, plans, progress.remaining), plans) if tidy else (plans,):
            try:
                results = [_verified(hours, candidate, bounds, progress, at) for at in range(len(hours))]
                verify_days(hours, results)
            except NoPlanError as error:
                violation = error
            else:
                return list(map(xr.Dataset.assign, results, on_fresh_draws(hours, candidate)))
        log.warning("A plan failed verification and was dropped: %s", violation)
    raise NoPlanError(f"no verified plan: those found failed verification, the last on {violation}")


def _verified(
    hours: list[Hour], plans: list[Plan], bounds: list[float], progress: Progress, at: int
) -> xr.Dataset:
    result = with_bound(outcome(hours[at], plans[at]), bounds[at], progress.gap, progress.bound_assumption)
    result.attrs |= scenario_record(hours[at].problem.scenarios)
    started = time.monotonic()
    if violations := verify_hour(result):
        raise NoPlanError(str(violations[0]))
    result.attrs["verify_seconds"] = time.monotonic() - started
    if hours[at].problem.design != "sequential" and not needs_tuning(hours[at]):
        spare = min(_BASELINE_SHARE * progress.elapsed, progress.remaining) * (len(hours) == 1)
        result = result.assign(variables(**baseline_costs(hours[at], spare)))
    if progress.stochastic_costs:
        result = result.assign(variables(stochastic_cost=progress.stochastic_costs[at]))
    return result


def verify_days(hours: Sequence[HourMarkets], results: list[xr.Dataset]) -> None:
    """What ties the hours of each coupled day together."""
    for span in spans(hours):
        if (day := hours[span[0]].problem.day) is not None:
            first = results[span[0]]
            names = [
                *DRAWN,
                "set_aside",
                "price",
                "offered_cost",
                "draw_cost",
                *(f"draw_{name}" for name in DRAWN),
            ]
            stacked = {
                name: xr.Variable.concat([results[at].variables[name] for at in span], "snapshot")
                for name in names
                if name in first
            }
            stacked["cost_profile"] = xr.Variable.concat(
                [results[at].variables["cost"] for at in span], "snapshot"
            )
            whole = day.case.assign(stacked).assign_coords(first[["draw"]].coords if "draw" in first else {})
            if violations := verify_coupling(whole.assign_attrs(first.attrs)):
                raise NoPlanError(str(violations[0]))


def with_bound(result: xr.Dataset, bound: float, asked_gap: float, assumption: str = "") -> xr.Dataset:
    """Add the lower bound, the gap and the status that follows from them."""
    total = float(result[objective(result)])
    if bound > total + 1e-6 * abs(total) + 1e-3 and not assumption:
        log.warning("The bound %.2f lies above the verified cost %.2f, so it is dropped", bound, total)
        bound = -np.inf
    gap = relative_gap(total, bound)
    status = "optimal" if gap <= asked_gap + 1e-7 else "feasible"
    bounded = result.assign(variables(lower_bound=min(bound, total), gap=gap))
    return bounded.assign_attrs(status=status, bound_assumption=assumption)


def with_run(result: xr.Dataset, settings: Settings, progress: Progress) -> xr.Dataset:
    """Add how one hour's result was made: the settings, the times and the convergence trace."""
    steps = np.array(
        [*progress.trace, (progress.elapsed, float(result[objective(result)]), float(result["lower_bound"]))]
    )
    steps[~np.isfinite(steps)] = np.nan
    trace = variables(trace_time=steps[:, 0], trace_cost=steps[:, 1], trace_bound=steps[:, 2])
    return in_currency(result.assign(trace)).assign_attrs(
        made_with(settings),
        stopped_by=progress.stopped_by.value,
        solve_seconds=progress.elapsed - result.attrs["verify_seconds"],
    )


def made_with(settings: Settings) -> dict[str, object]:
    """The settings and versions that every result records."""
    return {
        "method": settings.method,
        "solver": settings.solver,
        "gap_target": float(settings.gap),
        "time_limit": float(settings.time_limit),
        "seed": int(settings.seed),
        "zonal_version": __version__,
        "kernels": kernels(),
        "linopy_version": version("linopy"),
        "highspy_version": version("highspy"),
    }
