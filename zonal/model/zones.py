"""The operator's choices: contiguous zones, and capacity set aside on the lines between them."""

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model, Variable

from zonal.model.problem import Problem, Zoning
from zonal.model.topology import node_of, per_snapshot


def add_members(m: Model, case: xr.Dataset, zoning: Zoning) -> None:
    """One where the node lies in the zone (node, zone)."""
    coords = [case.indexes["node"], pd.Index(zoning.labels, name="zone", dtype=object)]
    if zoning.fixed is None:
        m.add_variables(coords=coords, binary=True, name="member")
    else:
        given = xr.DataArray(np.eye(zoning.zones)[zoning.fixed], coords)
        m.add_variables(given, given, name="member")


def add_partition(m: Model, zoning: Zoning) -> None:
    """Each node joins one zone, within the limits on sizes and on moves (node, zone)."""
    member = m.variables["member"]
    m.add_constraints(member.sum("zone") == 1, name="one_zone")
    m.add_constraints(member.sum("node") >= zoning.min_size, name="min_size")
    m.add_constraints(member.sum("node") <= zoning.max_size, name="max_size")
    if zoning.reference is not None and zoning.max_moves is not None:
        away = member.labels.copy(data=1 - np.eye(zoning.zones)[zoning.reference])
        m.add_constraints((away * member).sum() <= zoning.max_moves, name="max_moves")


def keep_contiguous(m: Model, case: xr.Dataset) -> None:
    """A free root sends one token to each node of its zone, along lines inside the zone (line, zone)."""
    member, lines = m.variables["member"], case.indexes["line"]
    nodes, zones = member.indexes["node"], member.indexes["zone"]
    largest = len(nodes) - len(zones) + 1  # not from the size limits, which a user may lift
    root = m.add_variables(coords=[nodes, zones], binary=True, name="root")
    issued = m.add_variables(0, coords=[nodes, zones], name="tokens_issued")
    carried = m.add_variables(-largest, largest, coords=[lines, zones], name="tokens_carried")
    start, end = node_of(case, "from_node"), node_of(case, "to_node")
    m.add_constraints(root.sum("node") == 1, name="one_root")
    m.add_constraints(root <= member, name="root_in_zone")
    m.add_constraints(issued <= largest * root, name="issued_at_root")
    m.add_constraints(issued + end.T @ carried - start.T @ carried == member, name="token_balance")
    for name, side in (("from", start), ("to", end)):
        room = (largest - 1) * (side @ member)
        m.add_constraints(carried <= room, name=f"tokens_forward_{name}")
        m.add_constraints(-carried <= room, name=f"tokens_backward_{name}")


def add_set_aside(m: Model, problem: Problem) -> Variable:
    """The capacity withheld from the day-ahead market (rated line)."""
    coords = per_snapshot(problem.case, problem.topology.rated.rows)
    return m.add_variables(0, _most_set_aside(problem), coords=coords, name="set_aside")


def limit_set_aside(m: Model, problem: Problem) -> None:
    """Only a cross-zonal line has set-aside, and the day-ahead flow keeps out of it (line, zone)."""
    case, most, grid = problem.case, _most_set_aside(problem), problem.topology
    set_aside, flow, member = m.variables["set_aside"], m.variables["flow"], m.variables["member"]
    start, end = grid.rated @ node_of(case, "from_node"), grid.rated @ node_of(case, "to_node")
    ends_inside = start @ member + end @ member
    m.add_constraints(set_aside + most * ends_inside <= 2 * most, name="cross_zonal_only")
    m.add_constraints(flow + set_aside <= grid.rating, name="day_ahead_limit_forward")
    m.add_constraints(set_aside - flow <= grid.rating, name="day_ahead_limit_backward")


def _most_set_aside(problem: Problem) -> xr.DataArray:
    return problem.topology.rating.copy(data=problem.set_aside_cap[problem.network.limited])
