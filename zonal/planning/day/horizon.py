"""A day of operation: zones that hold for hours, with requirements and set-aside for each snapshot."""

import logging
import time
from importlib.metadata import version

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment

from zonal import __version__
from zonal.errors import InfeasibleError, NoPlanError
from zonal.files.guard import writes
from zonal.files.netcdf import check_netcdf_output, write_netcdf
from zonal.inputs.equipment import couples_snapshots
from zonal.inputs.money import in_currency
from zonal.inputs.scenarios import scenarios_of
from zonal.inputs.schema import label_coordinate
from zonal.inputs.snapshots import snapshot_labels
from zonal.lp.kernel import kernels
from zonal.options.calls import SolveDay
from zonal.options.checks import check_number
from zonal.options.declare import takes
from zonal.planning.day.loading import day_case, horizon_scenarios, window
from zonal.planning.day.run import DayRun
from zonal.planning.day.steady import steady_zones
from zonal.planning.day.zonings import Design, asked_design, designs_for
from zonal.planning.hour.outcome import design_attrs
from zonal.planning.request import DRAWING_SHARE, Request, scenario_record
from zonal.planning.warnings import with_warnings
from zonal.results.layout import objective
from zonal.results.snapshots import block_numbers, day_variables, overall, planned
from zonal.runs.checkpoint import Checkpoint, digest
from zonal.runs.parallel import local_workers
from zonal.scenarios.offers import OfferModel
from zonal.solvers.core.progress import Stop
from zonal.solvers.settings import Settings

log = logging.getLogger(__name__)

SECONDS_PER_SNAPSHOT = 6.0  # the default time limit, on grids of up to NODES_AT_DEFAULT nodes
NODES_AT_DEFAULT = 100
DAY_DRAWS = 12  # of the offers, for each snapshot
_STARTER_SHARE = 0.4
_STOPS = (Stop.INTERRUPT, Stop.TIME_LIMIT, Stop.NO_GAIN)  # the gravest first
_LEAST_DRAWING = 1.0  # seconds for a snapshot's draw, so that a short limit does not change the scenarios


@writes("output")
@takes(SolveDay)
def solve_day(options: SolveDay) -> xr.Dataset:
    """Plan every snapshot of a case, with one partition for each block of ``rezone_every`` hours.

    ``from_`` and ``to`` keep it to these days, both included. The options for the ``model``, zones, risks and
    offers are those of ``solve``. With a store or a ramp, each calendar day clears and is planned as one.
    Without ``scenarios``, each snapshot draws its own. ``compare`` also plans hourly zones, daily zones, the
    fixed areas and one zone, and keeps their costs.

    ``time_limit`` is for each block or coupled day, or else for each snapshot of fixed zones. By default it
    is 6 s a snapshot, and more on grids of over 100 nodes. Blocks run on ``workers`` local processes, or on
    a Dask ``scheduler`` (an address or a client).

    Finished blocks are kept in the folder ``checkpoint``, and the same call resumes from it. It is
    removed at the end, once the result has been written to ``output`` if that is given.

    A snapshot with no plan has its cause in ``failure``, and the status is then "incomplete". Raises
    InputError for bad input, and InfeasibleError or NoPlanError if no snapshot has a plan.
    """
    started, settings = time.monotonic(), Settings.of(options, time_limit=options.time_limit or 0)
    check_number("chi", options.chi, 0, 1)
    check_number("rezone_every", options.rezone_every, 0.01, 1e6)
    cores = local_workers(options.workers, options.scheduler)
    check_netcdf_output(options.output)
    whole = day_case(options.case)
    case = whole.isel(snapshot=(positions := window(whole, options.from_, options.to)))
    asked = asked_design(case, Request.of(options), options.rezone_every)
    designs = designs_for(case, asked, options.compare)
    offers = OfferModel.of(options, case, options.seed, DAY_DRAWS)
    seconds, drawing = _seconds(case, asked, options.time_limit), time.monotonic()
    allowed = max(DRAWING_SHARE * seconds.min(), _LEAST_DRAWING)
    scenarios = horizon_scenarios(
        whole, options.scenarios, options.seed, options.errors, positions, allowed, cores
    )
    drawn = (time.monotonic() - drawing) / len(positions)
    run = DayRun(
        case=case,
        scenarios=asked.request.covered(case, scenarios),
        offers=offers,
        settings=settings,
        seconds=seconds - np.minimum(drawn, DRAWING_SHARE * seconds),
        workers=options.workers,
        scheduler=options.scheduler,
    )
    attrs = _options(run, asked, options.rezone_every, seconds)
    if options.checkpoint is not None:
        identity = _inputs(run, asked) | attrs | {"model": None} | {"compare": bool(options.compare)}
        run.checkpoint = Checkpoint(options.checkpoint, identity)
    for design in designs:
        _plan(
            run,
            design,
            design is asked,
            design is designs[-1],
            starter=not options.compare and design is not asked,
        )
    result = _assembled(run, asked, options.rezone_every).assign_attrs(
        attrs, solve_seconds=time.monotonic() - started
    )
    result = with_warnings(result)
    if options.compare:
        result = _with_designs(result, run.plans)
    result = in_currency(result)
    if options.output is not None and planned(result).any():
        write_netcdf(result, options.output)
    if run.checkpoint:
        run.checkpoint.remove()
    _refuse_empty(result)
    return result


def _plan(run: DayRun, design: Design, detail: bool, last: bool, starter: bool) -> None:
    """A ``starter`` only serves the next design. If it must be tuned, it takes from that one's time."""
    seconds, shared = run.seconds, starter and (run.offers is not None or couples_snapshots(run.case))
    run.seconds, started = seconds * (_STARTER_SHARE if shared else 1), time.monotonic()
    run.plan(design, detail=detail, last=last)
    run.seconds = seconds - shared * np.minimum((time.monotonic() - started) / len(seconds), run.seconds)
    if design.zoning.reference is None and design.request.model == "zonal":
        steady_labels(run.plans[design.name])
        steady_zones(run.case, design.zoning, run.plans[design.name], design.blocks(run.case), run.offers)


def _seconds(case: xr.Dataset, asked: Design, time_limit: float | None) -> np.ndarray:
    """Each snapshot's share of the time limit, which it brings to its block in any design."""
    default = SECONDS_PER_SNAPSHOT * max(1, case.sizes["node"] / NODES_AT_DEFAULT)
    seconds = np.full(case.sizes["snapshot"], default)
    if time_limit is not None:
        for span in asked.tasks(case):
            seconds[span] = time_limit / (span.stop - span.start)
    return seconds


def _options(run: DayRun, asked: Design, rezone_every: float, seconds: np.ndarray) -> dict[str, object]:
    request, spans = asked.request, asked.tasks(run.case)
    attrs = scenario_record(run.scenarios) | ({"n_1": 1} if request.n_1 else {})
    attrs |= run.offers.record() if run.offers else {}
    if request.model != "stochastic":
        by_quantile = request.model == "sequential" and request.requirement is None
        attrs |= design_attrs(asked.zoning, request.quantiles if by_quantile else None)
    return attrs | {
        "model": request.model,
        "planned_zoning": asked.name,
        "rezone_every": float(rezone_every),
        "gap_target": float(run.settings.gap),
        "time_limit": round(max(float(seconds[span].sum()) for span in spans), 6),
        "seed": int(run.settings.seed),
        "zonal_version": __version__,
        "kernels": kernels(),
    }


def _inputs(run: DayRun, asked: Design) -> dict[str, object]:
    fixed, reference = asked.zoning.fixed, asked.zoning.reference
    return {
        "case": digest(run.case, ("shed_cost", "curtail_cost")),
        "scenarios": digest(scenarios_of(run.scenarios)),
        "given zones": None if fixed is None else [asked.zoning.labels[zone] for zone in fixed],
        "near": None if reference is None else [asked.zoning.labels[zone] for zone in reference],
        # An option that is off has no attribute, and must still count as changed.
        **dict.fromkeys(("n_1", "cover", "cover_outages", "max_moves", "quantile_down", "offer_draws")),
        "requirement": asked.request.requirement and [float(mw) for mw in asked.request.requirement],
        "given offers": run.offers and run.offers.given and digest(run.offers.given),
    }


def _assembled(run: DayRun, asked: Design, rezone_every: float) -> xr.Dataset:
    case, plans = run.case, run.plans[asked.name]
    result = case.assign(
        {name: array.variable for name, array in scenarios_of(run.scenarios).items()}
    ).assign(plans)
    totals = overall(result)
    met = totals["overall_gap"] <= run.settings.gap + 1e-7
    blocks = block_numbers(case["duration"].values, rezone_every)
    return result.assign(day_variables(block=blocks, **totals)).assign_attrs(
        kind="result",
        method=run.settings.method,
        solver=run.settings.solver,
        status="incomplete" if not planned(result).all() else "optimal" if met else "feasible",
        bound_assumption="",
        stopped_by=next((why.value for why in _STOPS if why in plans["stopped_by"].values), ""),
        linopy_version=version("linopy"),
        highspy_version=version("highspy"),
    )


def steady_labels(plans: xr.Dataset) -> None:
    """Rename each snapshot's zones, in place, so that the fewest nodes change label from the one before."""
    labels, zone_of = plans["zone"].values, plans["zone_of"].values
    by_zone = [variable.values for variable in plans.values() if "zone" in variable.dims]
    before = None
    for at in np.flatnonzero(planned(plans)):
        members = (zone_of[at] == labels[:, None]).astype(int)
        if before is not None:
            order = linear_sum_assignment(before @ members.T, maximize=True)[1]
            members = members[order]
            zone_of[at] = labels[members.argmax(axis=0)]
            for values in by_zone:
                values[at] = values[at][order]
        before = members


def _with_designs(result: xr.Dataset, plans: dict[str, xr.Dataset]) -> xr.Dataset:
    kept = {
        "compared_cost": objective(result),
        "compared_bound": "lower_bound",
        "compared_zone_of": "zone_of",
    }
    stacked = {
        name: np.stack([each[source].values for each in plans.values()]) for name, source in kept.items()
    }
    result = result.assign_coords(zoning=label_coordinate("zoning", plans, "way of zoning the day"))
    return result.assign(day_variables(**stacked))


def _refuse_empty(result: xr.Dataset) -> None:
    if not planned(result).any():
        causes = result["failure"].values
        error = InfeasibleError if all(cause.startswith("infeasible") for cause in causes) else NoPlanError
        raise error(f"no snapshot has a plan. At {snapshot_labels(result)[0]}: {causes[0]}")
