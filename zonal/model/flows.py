"""A market's line flows, as a rule through voltage angles so that every row stays short."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr
from linopy import LinearExpression, Model, Variable
from scipy.sparse.linalg import splu

from zonal.grid.network import BASE_MVA
from zonal.model.algebra import incidence, product
from zonal.model.markets import Market
from zonal.model.outage_limits import OutageLimits
from zonal.model.problem import Problem

_MOST_DENSE = 40  # nodes


class Angles:
    """The flows on all lines are ``branch @ angle - pushed``. An angle is in radians times the base MVA."""

    def __init__(self, case: xr.Dataset) -> None:
        self.leaving = incidence(case, "from_node") - incidence(case, "to_node")
        self.branch = sp.csr_array(sp.diags_array(1 / case["reactance"].values) @ self.leaving)
        self.pushed = BASE_MVA * np.radians(case["shift"].values) / case["reactance"].values

    def flows(self, index: pd.Index, lines: sp.csr_array, angle: Variable) -> LinearExpression:
        """The sums of flows that the rows of ``lines`` give."""
        return product(index, (lines @ self.branch, angle), plus=-lines @ self.pushed)

    def of(self, flows: np.ndarray) -> np.ndarray:
        """The angles behind flows, given as one vector or as a row per scenario."""
        leaving = self.leaving[:, 1:]
        factor = splu((leaving.T @ self.branch[:, 1:]).tocsc())
        return np.insert(factor.solve(leaving.T @ (flows + self.pushed).T).T, 0, 0.0, axis=-1)


def rated(problem: Problem) -> tuple[xr.DataArray, sp.csr_array]:
    """The ratings of the lines that have one, and the rows that pick those lines out of all."""
    limited = problem.network.limited
    return problem.case["rating"][limited], sp.eye_array(problem.case.sizes["line"], format="csr")[limited]


def add_flow_variable(m: Model, problem: Problem, name: str, scenarios: pd.Index | None = None) -> None:
    """A market's flows, within the ratings (rated line, and scenario if it has one)."""
    rating, _ = rated(problem)
    if rating.size:
        rating = rating if scenarios is None else rating.expand_dims(scenario=scenarios)
        m.add_variables(-rating, rating, name=name)


def add_physics(m: Model, problem: Problem, market: Market, name: str) -> None:
    """What a node injects leaves by its lines, and flows follow the angles. The first node has angle 0."""
    injection, angles, nodes = market.injection, Angles(problem.case), problem.case.indexes["node"]
    others = injection.const.copy(data=np.full(injection.const.shape, np.arange(len(nodes)) > 0))
    free = xr.where(others, np.inf, 0.0)
    angle = m.add_variables(-free, free, name=f"{name}_angle")
    exported = angles.flows(nodes, sp.csr_array(angles.leaving.T), angle)
    m.add_constraints(injection - exported == 0, name=f"{name}_balance", mask=others)
    rating, lines = rated(problem)
    if rating.size:
        caused = angles.flows(rating.indexes["line"], lines, angle)
        m.add_constraints(m.variables[name] - caused == 0, name=f"{name}_physics")


def add_scenario_physics(m: Model, problem: Problem, market: Market) -> None:
    """Real-time flows. A small grid states them by its PTDF, on which the MILP is a third faster."""
    network, (rating, _) = problem.network, rated(problem)
    if problem.n_1 or network.size > _MOST_DENSE:
        add_physics(m, problem, market, "real_time_flow")
    elif rating.size:
        factors = network.ptdf(network.limited)
        terms = [(sp.csr_array(factors @ place), source) for place, source in market.sources]
        fixed = market.injection.const.values @ factors.T + network.shifter_flow[network.limited]
        caused = product(rating.indexes["line"], *terms, plus=fixed)
        m.add_constraints(m.variables["real_time_flow"] - caused == 0, name="real_time_flow_physics")


def outage_slack(m: Model, problem: Problem, limits: OutageLimits, name: str) -> LinearExpression:
    """How far a market's flows stay within ``limits``. Day-ahead, set-aside lowers them."""
    index = limits.index(problem)
    slack = xr.DataArray(limits.rating, [index]) - Angles(problem.case).flows(
        index, limits.weights, m.variables[f"{name}_angle"]
    )
    if name == "flow" and "set_aside" in m.variables:
        slack = slack - product(
            index, (sp.csr_array(rated(problem)[1].T)[limits.line], m.variables["set_aside"])
        )
    return slack


def limit_scenario_outages(m: Model, problem: Problem, limits: OutageLimits) -> None:
    """Real-time flows stand each outage (scenario, outage_limit). Each call adds a further constraint."""
    if len(limits.line):
        slack = outage_slack(m, problem, limits, "real_time_flow")
        m.add_constraints(slack >= 0, name=f"real_time_outage_limit_{len(m.constraints)}")
