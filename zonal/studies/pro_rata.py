"""The reserve and day-ahead markets with tied offers split pro rata, and not the operator's way."""

import highspy
import numpy as np
import xarray as xr

from zonal.errors import InfeasibleError, NoPlanError
from zonal.files.text import listing
from zonal.solvers.core.clearing import Clearing
from zonal.solvers.core.diagnosis import blocking_lines
from zonal.solvers.core.hour import TIGHT, Hour
from zonal.solvers.core.matrices import add_rows, silent_highs
from zonal.studies.settlement import Schedule

_TIED = 1e-6  # $/MWh between an offer and its node's price


def pro_rata_schedule(hour: Hour, result: xr.Dataset) -> Schedule:
    """Clear both markets under a result's zones, requirements and set-aside, or raise NoPlanError."""
    requirement = np.stack([result["requirement_up"].values, result["requirement_down"].values])
    reserve = hour.merit.awards(requirement, result.indexes["zone"].get_indexer(result["zone_of"].values))
    low, high = hour.ranges(reserve)
    if (low > high + TIGHT).any():
        unit = result["gen"].values[np.argmax(low - high)]
        raise InfeasibleError(f"unit {unit} would be awarded more reserve than its range holds")
    set_aside = result["set_aside"].values
    limit = hour.network.rating - set_aside + 10 * TIGHT * (set_aside > 0)
    market = Clearing(hour.day_ahead, high[None, hour.gens :])
    cleared = market.solve(low[: hour.gens], high[: hour.gens], limit)
    reduced, tolls = cleared.reduced[0, hour.unit_columns], cleared.reduced[0, market.width + 1 :]
    if not cleared.feasible[0]:
        lines = blocking_lines(hour.problem, market, tolls)
        cause = f"line {listing(lines, 5)} would be overloaded" if lines else "supply cannot match demand"
        raise InfeasibleError(f"the day-ahead market cannot clear around these awards, as {cause}")
    schedule = Schedule(reserve, cleared.x[0, hour.unit_columns])
    tied = np.flatnonzero((np.abs(reduced) <= _TIED) & (high - low > TIGHT))
    if len(tied) > 1:
        flow = schedule.flows(hour)
        room = np.stack([np.minimum(-limit - flow, 0), np.maximum(limit - flow, 0)])
        room[:, market.lines[np.abs(tolls) > _TIED]] = 0
        schedule.output[tied] += _even_out(hour, schedule, tied, room)
    return schedule


def _even_out(hour: Hour, schedule: Schedule, tied: np.ndarray, room: np.ndarray) -> np.ndarray:
    """The shift among ``tied`` units that fills their offers most evenly, with flows kept in ``room``.

    It minimises the sum of accepted² / offered, which gives equal shares unless a line is in the way.
    """
    low, high = (bound[tied] for bound in hour.ranges(schedule.reserve))
    offered, accepted = high - low, (schedule.output[tied] - low).clip(0, high - low)
    one_megawatt = (hour.unit_node[tied, None] == np.arange(hour.network.size)).astype(float)
    factors = (hour.network.flows(one_megawatt) - hour.network.shifter_flow).T
    factors = factors - factors[:, :1]  # the shift sums to zero, so this changes no flow
    factors[np.abs(factors) < 1e-9] = 0
    within_reach = np.abs(factors) @ offered > np.abs(room).min(axis=0)

    count, scale = len(tied), offered.max()
    columns = np.arange(count + 1, dtype=np.int32)
    highs = silent_highs(qp_iteration_limit=100_000, qp_regularization_value=0.0)
    highs.addVars(count, -accepted, offered - accepted)
    highs.changeColsCost(count, columns[:-1], scale * accepted / offered)
    highs.passHessian(count, count, highspy.HessianFormat.kTriangular, columns, columns[:-1], scale / offered)
    add_rows(highs, np.ones((1, count)), np.zeros(1), np.zeros(1))
    add_rows(highs, factors[within_reach], *room[:, within_reach])
    highs.run()
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise NoPlanError(f"HiGHS could not split the tied day-ahead offers (status {status.name})")
    return np.array(highs.getSolution().col_value)
