"""Solving one hour from Python."""

from pathlib import Path

import linopy
import xarray as xr

from zonal.errors import InputError
from zonal.files.netcdf import write_netcdf
from zonal.model.designs import DesignModel, default_dual_cap, formulate
from zonal.model.problem import Problem
from zonal.model.request import Request, load_hour
from zonal.options.calls import BuildModel, Solve, SolveModel
from zonal.options.declare import takes
from zonal.planning.assemble import verified_result
from zonal.planning.search import plan_hour
from zonal.planning.warnings import with_warnings
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Progress
from zonal.solvers.paper.capped import checked_size, run_model
from zonal.solvers.settings import Settings


@takes(Solve)
def solve(options: Solve) -> xr.Dataset:
    """Plan one hour, and return the verified result with its case and scenarios.

    ``case`` is a built-in name, a folder, a file or a dataset. Without ``scenarios``, a built-in case
    uses its shipped set and any other draws one. ``model`` is one of:

    - "zonal": ``zones`` free zones (2 by default) of ``min_size`` to ``max_size`` nodes, or the given
      ``partition`` ("areas", a file or a mapping). Up to ``chi`` of a cross-zonal line is set aside.
    - "sequential": one zone, whose ``requirement`` (up, down) is given or covers total wind up to
      ``quantile`` (0.03 by default).
    - "stochastic": the ideal co-optimisation.

    Free zones can stay ``near`` given ones, and within ``max_moves`` nodes of them. ``n_1`` makes the plan
    stand the loss of any line, ``cover_outages`` that of any unit, and ``cover`` is the probability with
    which no load may be shed. ``errors`` ("beta" or "history") says how scenarios are drawn.

    The run ends at a proven relative ``gap``, after ``time_limit`` seconds, or at Ctrl-C. The method
    "auto" can ``start`` from an earlier result. "milp" and "benders" are the paper's, and cap the
    day-ahead duals at ``dual_cap``.

    Raises InputError for bad input, InfeasibleError where no plan exists, and NoPlanError where none
    was found in time.
    """
    settings = Settings.of(options)
    progress = Progress(settings.gap, settings.time_limit)
    return with_warnings(plan_hour(_problem(options, settings.time_limit), settings, progress, options.start))


@takes(BuildModel)
def build_model(options: BuildModel) -> linopy.Model:
    """The unsolved single-level model, to add constraints to and pass to ``solve_model``.

    The options are those of ``solve``. docs/model.md lists the variables.
    """
    settings = Settings.of(options, method="milp")
    problem = checked_size(_problem(options))
    return formulate(problem, settings.dual_cap or default_dual_cap(problem))


@takes(SolveModel)
def solve_model(options: SolveModel) -> xr.Dataset:
    """Solve a model from ``build_model``, with any constraints added, and return the verified result.

    Constrain the operator's choices. The markets are cleared again afterwards, knowing no such rule.
    """
    if not isinstance(model := options.model, DesignModel):
        raise InputError("solve_model takes a model made by build_model")
    settings = Settings.of(options, method="milp")
    progress, hour = Progress(settings.gap, settings.time_limit), Hour(model.problem)
    run_model(model, hour, settings, progress)
    return verified_result(hour, settings, progress)


def save(dataset: xr.Dataset, path: str | Path) -> None:
    """Write a result, study, case or scenario set as netCDF. An old file stays if writing fails."""
    write_netcdf(dataset, path)


def _problem(options: BuildModel, time_limit: float = float("inf")) -> Problem:
    return Request.of(options).problem(
        *load_hour(
            options.case, options.scenarios, options.snapshot, options.seed, options.errors, time_limit
        )
    )
