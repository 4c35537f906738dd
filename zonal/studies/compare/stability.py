"""The paper's stability analysis: how plans made on one scenario set fare on others."""

import logging
from pathlib import Path

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.files.netcdf import read_netcdf
from zonal.inputs.case import load_case
from zonal.inputs.schema import label_coordinate
from zonal.markets.clearing import Outturn
from zonal.markets.schedule import Schedule
from zonal.markets.settlement import settle
from zonal.meter import Meter
from zonal.options.calls import Sets, Stability
from zonal.options.checks import check_number
from zonal.options.declare import takes
from zonal.options.groups import Risks
from zonal.planning.request import Source
from zonal.runs.parallel import local_workers
from zonal.solvers.core.hour import Hour
from zonal.solvers.settings import Settings
from zonal.studies.compare.designs import STOCHASTIC
from zonal.studies.compare.runs import DesignRun, interrupted, solve_runs
from zonal.studies.evaluate.held_hours import fresh_scenarios
from zonal.studies.layout import PLANNED_KINDS, STABILITY_FIELDS, header, load_study, variables

log = logging.getLogger(__name__)

_MOST_SETS = 1000


@takes(Stability)
def stability(options: Stability) -> xr.Dataset:
    """Hold each plan of a comparison or a sweep, and balance it on fresh scenario sets.

    Each set is ``samples`` draws from the case's wind model, reduced to ``keep``. ``cost_ratio`` is a
    plan's expected cost on a set over that set's own stochastic optimum. Scenarios that cannot be
    balanced are named, and priced as in ``evaluate``.
    """
    sets, samples, keep, seed = options.sets, options.samples, options.keep, options.seed
    check_draws(options)
    local_workers(options.workers, options.scheduler)
    study = _planned(options.comparison)
    settings = Settings(seed=seed, time_limit=np.inf, threads=1)
    case, drawn, meter = load_case(study), [], Meter("Drawing sets", sets)
    for number in range(1, sets + 1):
        drawn.append(fresh_scenarios(case, samples, keep, seed, stream=number))
        meter.advance(quiet=True)
    ideal = STOCHASTIC.under(Risks(n_1=bool(study.attrs.get("n_1"))))
    runs = [DesignRun(case, scenarios, ideal, settings) for scenarios in drawn]
    titles = [f"Stochastic optimum of set {number + 1}" for number in range(sets)]
    ideals = solve_runs(runs, titles, options.workers, options.scheduler)
    done = [at for at, outcome in enumerate(ideals) if outcome.result is not None or not outcome.interrupted]
    optimum = np.array([np.nan if ideals[at].result is None else ideals[at].cost for at in done])
    held = _held(study, Hour(ideal.request.problem(case, drawn[0])), [drawn[at] for at in done])
    names, stop = [str(at + 1) for at in done], {"stopped_by": "interrupt"} if interrupted(ideals) else {}
    if (optimum <= 0).any():
        log.warning("A set's stochastic optimum is not positive, so it has no cost ratios")
    ratio = held["set_cost"] / np.where(optimum > 0, optimum, np.nan)
    return (
        study.drop_dims("set", errors="ignore")
        .assign_coords(set=label_coordinate("set", names, "fresh scenario set"))
        .assign(variables(STABILITY_FIELDS, set_stochastic_cost=optimum, cost_ratio=ratio, **held))
        .assign_attrs(header("stability") | stop, samples=samples, keep=keep, drawn_with_seed=seed)
    )


def check_draws(options: Sets) -> None:
    check_number("sets", options.sets, 1, _MOST_SETS, whole=True)
    check_number("samples", options.samples, 1, whole=True)
    check_number("keep", options.keep, 1, whole=True)


def _planned(source: Source) -> xr.Dataset:
    if not isinstance(source, xr.Dataset) and Path(source).is_file():
        source = read_netcdf(source, PLANNED_KINDS)
    if not isinstance(source, xr.Dataset) or source.attrs.get("kind") not in PLANNED_KINDS:
        raise InputError("stability takes what compare or sweep returns, or a file of it")
    study = load_study(source).copy()
    study.attrs.pop("stopped_by", None)
    return study


def _held(study: xr.Dataset, hour: Hour, drawn: list[xr.Dataset]) -> dict[str, np.ndarray]:
    """Each plan on each set, as (design, set)."""
    shape = study.sizes["design"], len(drawn)
    cost, count, named = np.full(shape, np.nan), np.zeros(shape, dtype=int), np.full(shape, "", dtype=object)
    rows = np.flatnonzero(np.isfinite(study["total_cost"].values))
    meter = Meter("Balancing on every set", len(rows))
    for row in rows:
        schedule = Schedule.of(study.isel(design=row))
        for column, scenarios in enumerate(drawn):
            settled = settle(hour, schedule, Outturn.of(scenarios))
            failed = ~settled.balanced
            pairs = zip(scenarios["scenario"].values[failed], settled.blocking_line[failed], strict=True)
            cost[row, column], count[row, column] = (
                scenarios["probability"].values @ settled.cost,
                failed.sum(),
            )
            named[row, column] = ", ".join(
                f"{label} (line {line})" if line else label for label, line in pairs
            )
        meter.advance(study["design"].values[row])
    return {"set_cost": cost, "unbalanced_count": count, "unbalanced": named}
