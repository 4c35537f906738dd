"""A market's line flows, as a rule through voltage angles so that every row stays short."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr
from linopy import LinearExpression, Model

from zonal.model.algebra import GridMatrix
from zonal.model.markets import EnergyMarket
from zonal.model.problem import Problem
from zonal.model.topology import node_of, per_snapshot

_MOST_DENSE = 40  # nodes


def add_flow_variable(m: Model, problem: Problem, name: str, *scenarios: pd.Index) -> None:
    """A market's flows, within the ratings (rated line, and scenario if it has one)."""
    if (rating := problem.topology.rating).size:
        coords = per_snapshot(problem.case, *scenarios, rating.indexes["line"])
        m.add_variables(-rating, rating, coords=coords, name=name)


def summed_flows(m: Model, problem: Problem, lines: GridMatrix, name: str) -> LinearExpression:
    """The sums of a market's flows that the rows of ``lines`` give: by angles, and on links as steered."""
    grid = problem.topology
    flows = lines @ grid.branch @ m.variables[f"{name}_angle"] - lines @ grid.pushed
    if len(grid.links.rows):
        flows += lines @ grid.links.T @ m.variables[name.replace("flow", "link_flow")]
    return flows


def add_physics(m: Model, problem: Problem, market: EnergyMarket, name: str) -> None:
    """What a node injects leaves by its lines. The first node of each synchronous area has the angle 0."""
    grid, injection = problem.topology, market.injection
    free = xr.ones_like(injection.const, bool) & injection.coords["node"].isin(grid.free.rows)
    m.add_variables(xr.where(free, -np.inf, 0), xr.where(free, np.inf, 0), name=f"{name}_angle")
    exported = summed_flows(m, problem, grid.leaving.T, name)
    m.add_constraints(injection == exported, name=f"{name}_balance", mask=free)
    if grid.rating.size:
        m.add_constraints(
            m.variables[name] == summed_flows(m, problem, grid.rated, name), name=f"{name}_physics"
        )


def add_scenario_physics(m: Model, problem: Problem, market: EnergyMarket) -> None:
    """Real-time flows. A small AC grid states them by its PTDF, on which the MILP is a third faster."""
    case, network, grid, v = problem.case, problem.network, problem.topology, m.variables
    if problem.n_1 or network.size > _MOST_DENSE or len(network.links):
        add_physics(m, problem, market, "real_time_flow")
    elif grid.rating.size:
        ptdf = GridMatrix(sp.csr_array(network.ptdf(network.limited)), grid.rated.rows, case.indexes["node"])
        caused = (
            ptdf @ node_of(case, "gen_node").T @ v["output"]
            + ptdf @ node_of(case, "farm_node").T @ v["wind_used"]
            + ptdf @ v["shedding"]
            + (ptdf @ market.injection.const + grid.rating.copy(data=network.shifter_flow[network.limited]))
        )
        m.add_constraints(v["real_time_flow"] == caused, name="real_time_flow_physics")


def after_outages(problem: Problem, limits: np.ndarray) -> GridMatrix:
    """The flow towards each of these N-1 ``limits``, from the intact flows (outage_limit, line)."""
    every, lines = problem.limits, problem.case.indexes["line"]
    names = [
        f"{line} {('forward', 'backward')[side]} without {lost}"
        for line, side, lost in zip(
            lines[every.line(limits)], limits % 2, lines[every.lost(limits)], strict=True
        )
    ]
    return GridMatrix(every.weights(limits), pd.Index(names, name="outage_limit", dtype=object), lines)


def outage_slack(m: Model, problem: Problem, limits: np.ndarray, name: str) -> LinearExpression:
    """How far a market's flows stay within ``limits``. Day-ahead, set-aside lowers them."""
    towards, every = after_outages(problem, limits), problem.limits
    slack = -summed_flows(m, problem, towards, name) + xr.DataArray(every.rating(limits), [towards.rows])
    if name == "flow" and "set_aside" in m.variables:
        ones = sp.eye_array(every.lines, format="csr")[every.line(limits)]
        own_line = GridMatrix(ones, towards.rows, towards.columns)
        slack -= own_line @ problem.topology.rated.T @ m.variables["set_aside"]
    return slack


def limit_scenario_outages(m: Model, problem: Problem, limits: np.ndarray) -> None:
    """Real-time flows stand each outage (scenario, outage_limit). Each call adds a further constraint."""
    if len(limits):
        slack = outage_slack(m, problem, limits, "real_time_flow")
        m.add_constraints(slack >= 0, name=f"real_time_outage_limit_{len(m.constraints)}")
