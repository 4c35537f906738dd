"""One design of a comparison, as a result of its own."""

from dataclasses import replace

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.files.netcdf import read_netcdf
from zonal.inputs.case import load_case
from zonal.inputs.scenarios import load_scenarios
from zonal.markets.schedule import Schedule
from zonal.planning.hour.assemble import verified_result
from zonal.planning.hour.outcome import design_attrs
from zonal.planning.request import Request, Source
from zonal.planning.warnings import with_warnings
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Plan, Progress
from zonal.solvers.settings import Settings
from zonal.studies.layout import PLANNED_KINDS, load_study


def extract(study: Source, design: str | int) -> xr.Dataset:
    """The verified result of one ``design`` of a comparison, a sweep or a stability study.

    ``design`` is its name in the study's table, or its position from 1. Nothing is solved again.
    Of a study over draws of the offers, it is the plan's outcome at the case's own.
    """
    study = study if isinstance(study, xr.Dataset) else read_netcdf(study, PLANNED_KINDS)
    if study.attrs.get("kind") not in PLANNED_KINDS:
        raise InputError("design applies to a comparison, a sweep or a stability study")
    row, attrs = load_study(study).isel(design=design_position(study, design)), study.attrs
    if cause := row["cause"].item():
        raise InputError(
            f"design {row['design'].item()!r} has only the fallback, and no plan to extract: {cause}"
        )
    case, request = load_case(study), _request(row)
    case.attrs |= {key: attrs[key] for key in attrs.keys() & {"snapshot"}}
    scenarios = load_scenarios(study, case)
    covers = {key: attrs[key] for key in attrs.keys() & {"cover", "cover_outages"}}
    model = (
        "zonal" if request.model == "sequential" else request.model
    )  # whose requirements are known already
    problem = replace(
        replace(request, model=model).problem(case, scenarios, request.zoning(case)), design=request.model
    )
    problem.scenarios.attrs |= covers
    zone_of = problem.zoning.fixed
    assert zone_of is not None
    schedule, cost = Schedule.of(row), float(row["total_cost"])
    settings = Settings(
        gap=float(attrs["gap_target"]), time_limit=float(attrs["time_limit"]), seed=int(attrs["seed"])
    )
    progress = Progress(settings.gap, 0, quiet=True)
    progress.offer(
        [Plan(zone_of, schedule.reserve, schedule.output, np.nan_to_num(row["set_aside"].values), cost)], cost
    )
    progress.prove_ideals(study["total_cost"][0])
    if "noise_cost" not in study:
        progress.prove(float(row["lower_bound"]))
    result = verified_result(Hour(problem), settings, progress, tidy=False)
    result.attrs |= {"design": row["design"].item(), "solve_seconds": float(row["solve_seconds"])}
    result.attrs |= {"partition": "free"} if row["family"] == "zonal" else {}
    if request.model == "sequential":
        up, down = float(row["quantile"]), float(row.get("quantile_down", row["quantile"]))
        result.attrs |= design_attrs(problem.zoning, (up, down))
    return with_warnings(result.drop_dims("step"))


def design_position(study: xr.Dataset, design: str | int) -> int:
    """The row of a design that has a plan."""
    names, costs = list(study["design"].values), study["total_cost"].values
    by_name = {name.casefold(): at for at, name in enumerate(names)}
    by_name |= {str(at + 1): at for at in range(len(names))}
    if (at := by_name.get(str(design).strip().casefold())) is None or not np.isfinite(costs[at]):
        planned = (name for name, cost in zip(names, costs, strict=True) if np.isfinite(cost))
        raise InputError(f"no design {design!r} has a plan; choose from: {'; '.join(planned)}")
    return at


def _request(row: xr.Dataset) -> Request:
    n_1, family = bool(row.attrs.get("n_1")), row["family"].item()
    if family == "stochastic":
        return Request(model=family, n_1=n_1)
    if family in ("sequential", "tuned"):
        return Request(model="sequential", partition="areas" if row["zones"] > 1 else None, n_1=n_1)
    return Request(partition=row["zone_of"].reset_coords(drop=True), chi=float(row["chi"]), n_1=n_1)
