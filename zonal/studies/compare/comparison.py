"""Market designs side by side, on one hour and one scenario set."""

import numpy as np
import xarray as xr

from zonal.grid.network import node_positions
from zonal.inputs.equipment import has_links
from zonal.inputs.money import in_currency
from zonal.inputs.scenarios import scenarios_of
from zonal.inputs.schema import label_coordinate
from zonal.options.calls import Compare, Sweep
from zonal.options.declare import takes
from zonal.options.groups import Borders, Risks
from zonal.planning.request import Request, hour_offers, load_hour, scenario_record
from zonal.runs.parallel import local_workers
from zonal.solvers.settings import Settings
from zonal.studies.compare.designs import (
    STOCHASTIC,
    Design,
    baseline_designs,
    chi_list,
    over_chi,
    sequential_designs,
    tuned_design,
    zone_requests,
)
from zonal.studies.compare.runs import DesignRun, Outcome, as_solved, interrupted, solve_designs
from zonal.studies.layout import DESIGN_FIELDS, IF_DRAWN, KEPT, ZONE_FIELDS, header, variables


@takes(Compare)
def compare(options: Compare) -> xr.Dataset:
    """The cost by stage, and the reserve by zone, of each market design.

    The designs are the stochastic ideal, the sequential model at each of ``quantiles``, and the zonal
    model for each number of ``zones`` (by default those from 1 to 4 that fit) and each ``chi``. The
    ``baselines`` are the case's areas and zones clustered on PTDFs, both with optimised requirements.
    ``gap`` and ``time_limit`` apply to each solve. A design without a plan is a row that gives the cause.
    Beside the sequential rows stands "tuned", the best simple rule. A rule whose markets fail gets the
    fallback of ``backtest``. With draws of the offers, the designs are compared on ``noise_cost``.

    Ctrl-C returns the rows finished by then, and sets the attribute ``stopped_by``.
    """
    return compared(options)


@takes(Sweep)
def sweep(options: Sweep) -> xr.Dataset:
    """The zonal model's cost as ``chi`` rises, beside the stochastic ideal. The options are ``compare``'s."""
    return compared(Compare.of(options, quantiles=(), baselines=False)).assign_attrs(kind="sweep")


def compared(options: Compare) -> xr.Dataset:
    settings = Settings.of(options, threads=1 if options.threads is None else options.threads)
    local_workers(options.workers, options.scheduler)
    case, scenarios = load_hour(
        options.case, options.scenarios, options.snapshot, options.seed, options.errors, settings.time_limit
    )
    scenarios = Request.of(risks := Risks.of(options)).covered(case, scenarios)
    chis = chi_list(options.chi)
    requests = zone_requests(case, options.zones, range(1, 5), Borders.of(options))
    designs = sequential_designs(options.quantiles, options.quantile_down)
    tuned = [tuned_design(case)] if designs else []
    designs += over_chi(baseline_designs(case, requests, options.seed), chis) if options.baselines else []
    designs += over_chi([Design("zonal", request) for request in requests], chis)
    offers = hour_offers(options, options.case, case, options.seed)
    runs = [
        DesignRun(case, scenarios, each.under(risks), settings, offers)
        for each in (STOCHASTIC, *designs, *tuned)
    ]
    return _assembled(runs, solve_designs(runs, options.workers, options.scheduler))


def zone_volumes(result: xr.Dataset) -> xr.Dataset:
    """Each zone's size, the reserve bought in it, and the average price of the accepted offers."""
    inside = result["zone_of"].values == result["zone"].values[:, None]
    units = inside[:, node_positions(result, "gen_node")]
    up, down = (units @ result[f"reserve_{direction}"].values for direction in ("up", "down"))
    paid = units @ sum(
        result[f"reserve_{d}"].values * result[f"reserve_{d}_cost"].values for d in ("up", "down")
    )
    price = np.divide(paid, up + down, out=np.full(len(up), np.nan), where=up + down > 1e-4)
    found = variables(
        ZONE_FIELDS, zone_nodes=inside.sum(axis=1), zone_up=up, zone_down=down, zone_price=price
    )
    return xr.Dataset(found, {"zone": result["zone"]})


def _assembled(runs: list[DesignRun], outcomes: list[Outcome]) -> xr.Dataset:
    first, designs = runs[0], as_solved(runs, outcomes)
    results = [outcome.result for outcome in outcomes]
    zones = dict.fromkeys(
        zone for result in results if result is not None for zone in result.indexes.get("zone", ())
    )
    study = first.case.assign(scenarios_of(first.scenarios)).assign_coords(
        design=label_coordinate("design", [design.label for design in designs], "market design"),
        zone=label_coordinate("zone", zones, "reserve zone"),
    )
    plans = _plans(study, results, drawn=first.offers is not None)
    cost = plans.get("noise_cost", plans["total_cost"])
    quantiles = np.array(
        [d.request.quantiles if d.request.model == "sequential" else (np.nan,) * 2 for d in designs]
    )
    found = variables(
        DESIGN_FIELDS,
        family=[design.family for design in designs],
        zones=[design.zones for design in designs],
        chi=[float(design.request.chi) for design in designs],
        quantile=quantiles[:, 0],
        quantile_down=quantiles[:, 1],
        status=[outcome.status for outcome in outcomes],
        cause=[outcome.cause for outcome in outcomes],
        solve_seconds=[np.nan if result is None else result.attrs["solve_seconds"] for result in results],
        over_stochastic=(cost - cost[0]) / np.maximum(abs(cost[0]), 1),
        **plans,
    )
    settings, last = first.settings, next(d.request for d in reversed(designs) if d.family != "tuned")
    options: dict[str, object] = {"gap_target": settings.gap, "time_limit": settings.time_limit}
    options |= {"seed": settings.seed}
    options |= {"min_size": last.min_size or 1, "max_size": last.max_size or study.sizes["node"]}
    options |= {"stopped_by": "interrupt"} if interrupted(outcomes) else {}
    options |= first.offers.record() if first.offers else {}
    options |= {"n_1": 1} if last.n_1 else {}
    options |= {} if last.max_moves is None else {"max_moves": last.max_moves}
    return in_currency(study.assign(found)).assign_attrs(
        header("comparison") | scenario_record(first.scenarios) | options
    )


def _plans(study: xr.Dataset, results: list[xr.Dataset | None], drawn: bool) -> dict[str, np.ndarray]:
    """The results' variables by design. What a design lacks is NaN, or empty text."""
    plans, kept = {}, {*KEPT, *["flow"] * has_links(study), *IF_DRAWN * drawn}
    for field in (DESIGN_FIELDS[name] for name in DESIGN_FIELDS if name in kept | ZONE_FIELDS.keys()):
        shape = [study.sizes[dim] for dim in field.dims]
        plans[field.name] = np.full(shape, "", dtype=object) if field.text else np.full(shape, np.nan)
    for row, result in enumerate(results):
        if result is None:
            continue
        for name in result.keys() & kept:
            plans[str(name)][row] = result[name].values
        if "zone_of" in result:
            for name, volumes in zone_volumes(result).reindex(zone=study["zone"].values).items():
                plans[str(name)][row] = volumes.values
    return plans
