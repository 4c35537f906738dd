"""Solving one hour from Python."""

from pathlib import Path

import linopy
import xarray as xr

from zonal.errors import InputError
from zonal.files.netcdf import write_netcdf
from zonal.inputs.case import load_case
from zonal.inputs.partition import PartitionSource
from zonal.inputs.scenarios import load_scenarios
from zonal.inputs.snapshots import Snapshot
from zonal.model.designs import DesignModel, default_dual_cap, formulate
from zonal.model.request import Request, Source, load_hour
from zonal.planning.assemble import verified_result
from zonal.planning.search import plan_hour
from zonal.results.layout import load_result
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Progress
from zonal.solvers.paper.capped import checked_size, run_model
from zonal.solvers.settings import Settings
from zonal.verifier.hour import Violation, verify_hour
from zonal.verifier.result import verify_day


def solve(
    case: Source,
    scenarios: Source | None = None,
    *,
    model: str = "zonal",
    zones: int | None = None,
    min_size: int | None = None,
    max_size: int | None = None,
    chi: float = 0.0,
    partition: PartitionSource | None = None,
    quantile: float | None = None,
    requirement: tuple[float, float] | None = None,
    snapshot: Snapshot | None = None,
    method: str = "auto",
    solver: str = "highs",
    gap: float = 1e-3,
    time_limit: float = 120.0,
    seed: int = 0,
    start: Source | None = None,
    dual_cap: float | None = None,
) -> xr.Dataset:
    """Plan one hour, and return the verified result with its case and scenarios.

    ``case`` is a built-in name, a folder, a file or a dataset. Without ``scenarios``, a built-in case
    uses its shipped set and any other draws one. ``model`` is one of:

    - "zonal": ``zones`` free zones (2 by default) of ``min_size`` to ``max_size`` nodes, or the given
      ``partition`` ("areas", a file or a mapping). Up to ``chi`` of a cross-zonal line is set aside.
    - "sequential": one zone, whose ``requirement`` (up, down) is given or covers total wind up to
      ``quantile`` (0.03 by default).
    - "stochastic": the ideal co-optimisation.

    The run ends at a proven relative ``gap``, after ``time_limit`` seconds, or at Ctrl-C. The method
    "auto" can ``start`` from an earlier result. "milp" and "benders" are the paper's, and cap the
    day-ahead duals at ``dual_cap``.

    Raises InputError for bad input, InfeasibleError where no plan exists, and NoPlanError where none
    was found in time.
    """
    settings = Settings(
        method=method, solver=solver, gap=gap, time_limit=time_limit, seed=seed, dual_cap=dual_cap
    )
    request = Request(
        model=model,
        zones=zones,
        min_size=min_size,
        max_size=max_size,
        chi=chi,
        partition=partition,
        quantile=quantile,
        requirement=requirement,
    )
    progress = Progress(gap, time_limit)
    return plan_hour(request.problem(*load_hour(case, scenarios, snapshot, seed)), settings, progress, start)


def build_model(
    case: Source,
    scenarios: Source | None = None,
    *,
    model: str = "zonal",
    zones: int | None = None,
    min_size: int | None = None,
    max_size: int | None = None,
    chi: float = 0.0,
    partition: PartitionSource | None = None,
    quantile: float | None = None,
    requirement: tuple[float, float] | None = None,
    snapshot: Snapshot | None = None,
    seed: int = 0,
    dual_cap: float | None = None,
) -> linopy.Model:
    """The unsolved single-level model, to add constraints to and pass to ``solve_model``.

    The options are those of ``solve``. docs/model.md lists the variables.
    """
    settings = Settings(method="milp", seed=seed, dual_cap=dual_cap)
    request = Request(
        model=model,
        zones=zones,
        min_size=min_size,
        max_size=max_size,
        chi=chi,
        partition=partition,
        quantile=quantile,
        requirement=requirement,
    )
    problem = checked_size(request.problem(*load_hour(case, scenarios, snapshot, seed)))
    return formulate(problem, settings.dual_cap or default_dual_cap(problem))


def solve_model(
    model: linopy.Model, *, solver: str = "highs", gap: float = 1e-3, time_limit: float = 120.0, seed: int = 0
) -> xr.Dataset:
    """Solve a model from ``build_model``, with any constraints added, and return the verified result.

    Constrain the operator's choices. The markets are cleared again afterwards, knowing no such rule.
    """
    if not isinstance(model, DesignModel):
        raise InputError("solve_model takes a model made by build_model")
    settings = Settings(method="milp", solver=solver, gap=gap, time_limit=time_limit, seed=seed)
    progress, hour = Progress(gap, time_limit), Hour(model.problem)
    run_model(model, hour, settings, progress)
    return verified_result(hour, settings, progress)


def verify(result: Source) -> list[Violation]:
    """Clear a result's markets again independently, and list what is wrong. Empty means sound."""
    result = load_result(result)
    load_scenarios(result, load_case(result))
    return verify_day(result) if "snapshot" in result.dims else verify_hour(result)


def save(dataset: xr.Dataset, path: str | Path) -> None:
    """Write a result, study, case or scenario set as netCDF. An old file stays if writing fails."""
    write_netcdf(dataset, path)
