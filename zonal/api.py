"""Solving one hour from Python."""

from pathlib import Path

import linopy
import xarray as xr

from zonal.custom.open_model import OpenModel
from zonal.files.netcdf import write_netcdf
from zonal.model.problem import Problem
from zonal.options.calls import BuildModel, Solve, SolveModel
from zonal.options.declare import takes
from zonal.planning.day.stacked import day_problem
from zonal.planning.hour.own_model import plan_model
from zonal.planning.hour.search import plan_hour
from zonal.planning.request import Request, hour_offers, load_hour
from zonal.planning.warnings import with_warnings
from zonal.solvers.core.progress import Progress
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

    If the offers are not known, the plan has the least mean cost over ``offer_draws`` draws of them (40 by
    default), in all of which the markets clear. Each reserve price is multiplied by lognormal ``offer_noise``
    and each energy price by ``energy_noise``, and ``offers`` gives your own draws. The bound and the gap then
    refer to ``noise_cost``.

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

    With ``day``, which is a date or True for the case's only day, it is that whole day's model: its blocks
    run over ``snapshot``, and stores and ramps couple them. Solve that one with linopy.
    """
    problem = _problem(options) if options.day is False else day_problem(options)
    return OpenModel(problem, Settings.of(options, method="milp").dual_cap)


@takes(SolveModel)
def solve_model(options: SolveModel) -> xr.Dataset:
    """Solve a model from ``build_model``, with whatever was changed in it, and return the verified result.

    The method "auto" takes linear constraints and tightened bounds on member, requirement_*, award_*,
    reserve_*, dispatch, wind_dispatch, flow and set_aside, and the result records them as rules. Any other
    change sends the model to the MILP, with a notice. So does a ``solver`` other than HiGHS.

    Afterwards each variable has its ``solution``. Rules that cannot hold together are named in the
    InfeasibleError.
    """
    return with_warnings(plan_model(options))


def save(dataset: xr.Dataset, path: str | Path) -> None:
    """Write a result, study, case or scenario set as netCDF. An old file stays if writing fails."""
    write_netcdf(dataset, path)


def _problem(options: Solve | BuildModel, time_limit: float = float("inf")) -> Problem:
    case, scenarios = load_hour(
        options.case, options.scenarios, options.snapshot, options.seed, options.errors, time_limit
    )
    offers = hour_offers(options, options.case, case, options.seed)
    return Request.of(options).problem(case, scenarios, offers=offers)
