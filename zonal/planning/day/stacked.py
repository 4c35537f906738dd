"""A whole day as one problem, whose arrays run over ``snapshot``."""

import numpy as np

from zonal.errors import InputError
from zonal.inputs.equipment import calendar_days
from zonal.model.problem import Day, Problem
from zonal.options.calls import BuildModel
from zonal.planning.day.hours import Snapshots
from zonal.planning.day.loading import day_case, horizon_scenarios, window
from zonal.planning.request import Request


def day_problem(options: BuildModel) -> Problem:
    if options.snapshot is not None or options.unknown:
        raise InputError(
            "day builds a whole day at the case's own offers, so it takes no snapshot and no draws of them"
        )
    whole, date = day_case(options.case), None if isinstance(options.day, bool) else options.day
    case = whole.isel(snapshot=(positions := window(whole, date, date)))
    if (days := len(calendar_days(case))) > 1:
        raise InputError(
            f"case {case.attrs['name']} has {days} days; give one as day, such as day='2020-07-01'"
        )
    request = Request.of(options)
    zoning = request.zoning(case)
    scenarios = request.covered(
        case, horizon_scenarios(whole, options.scenarios, options.seed, options.errors, positions)
    )
    requirement = None
    if request.model == "sequential":
        hours = Snapshots(case, scenarios, None)
        each = [hours.problem(at, request, zoning).requirement for at in range(len(positions))]
        requirement = np.array(each).transpose(1, 0, 2)
    return Problem(Day(case).stacked, scenarios, zoning, request.model, requirement, n_1=bool(request.n_1))
