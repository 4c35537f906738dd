"""The market designs as single-level linopy models, each a short list of blocks."""

import numpy as np
import scipy.sparse as sp
from linopy import Model

from zonal.errors import InputError
from zonal.inputs.equipment import has_stores, schedule_cost
from zonal.model import coupling, flows, markets, optimality, zones
from zonal.model.algebra import add_sparse_rows, strict_labels
from zonal.model.outage_limits import day_ahead_limits
from zonal.model.problem import DIRECTIONS, Problem
from zonal.model.rules import Rules
from zonal.model.topology import per_snapshot
from zonal.results.layout import RULE_VARIABLES

MAX_MILP_ENTRIES = 50_000_000


def default_dual_cap(problem: Problem) -> float:
    """Twenty times the dearest way to supply a MW. It is a guess, and results say so."""
    return 20 * max(problem.case.attrs["shed_cost"], float(abs(problem.case["cost"]).max()), 1.0)


def formulate(problem: Problem, dual_cap: float, recourse: bool = True) -> Model:
    """The problem's design. Without ``recourse``, each scenario's cost is left for cuts to bound."""
    with markets.new_model() as m:
        add_choices(m, problem)
        add_blocks(m, problem, dual_cap, recourse)
        if (rules := problem.rules) is not None:
            add_sparse_rows(m, "own_rules", rule_matrix(m, problem, rules), rules.lower, rules.upper)
    return m


def add_choices(m: Model, problem: Problem) -> None:
    """The variables that a rule may name, and the objective."""
    case, scenarios = problem.case, problem.scenarios
    with strict_labels():
        reserve_cost = markets.add_reserves(m, problem)
        markets.add_schedule(m, problem)
        flows.add_flow_variable(m, problem, "flow")
        if problem.design != "stochastic":
            zones.add_members(m, case, problem.zoning)
            markets.add_awards(m, case)
            if len(problem.network.limited):
                zones.add_set_aside(m, problem)
        energy_cost = m.add_variables(
            coords=per_snapshot(case, scenarios.indexes["scenario"]), name="energy_cost"
        )
        hourly_cost = reserve_cost + (scenarios["probability"] * energy_cost).sum("scenario")
        m.add_objective((case["duration"] * hourly_cost).sum() if problem.is_day else hourly_cost)


def add_blocks(m: Model, problem: Problem, dual_cap: float, recourse: bool = True) -> None:
    """All else, but for the scenarios' N-1 limits, which a method adds as they are violated."""
    _check_size(problem, recourse)
    with strict_labels():
        add_first_stage(m, problem)
        if len(limits := day_ahead_limits(problem)):
            slack = flows.outage_slack(m, problem, limits, "flow")
            m.add_constraints(slack >= 0, name="day_ahead_outage_limit")
        if problem.zoning.fixed is None:
            zones.keep_contiguous(m, problem.case)
        if problem.design != "stochastic":
            optimality.add_reserve_optimality(m, problem.offered)
            optimality.add_day_ahead_optimality(m, problem, limits, dual_cap)
        if recourse:
            _add_recourse(m, problem)


def add_first_stage(m: Model, problem: Problem) -> None:
    """What any zones, awards and schedule must meet, whether or not the markets would choose them."""
    flows.add_physics(m, problem, markets.add_day_ahead(m, problem), "flow")
    if problem.is_day:
        coupling.add_coupling(m, problem.case)
    if problem.design == "stochastic":
        return
    if problem.zoning.fixed is None:
        zones.add_partition(m, problem.zoning)
    markets.add_reserve_market(m, problem)
    if len(problem.network.limited):
        zones.limit_set_aside(m, problem)
    if problem.requirement is not None:
        for d, megawatts in zip(DIRECTIONS, problem.requirement, strict=True):
            requirement = m.variables[f"requirement_{d}"]
            m.add_constraints(
                requirement == requirement.labels.copy(data=megawatts), name=f"requirement_given_{d}"
            )


def _add_recourse(m: Model, problem: Problem) -> None:
    """Each scenario's balancing market, and its cost."""
    case, scenarios = problem.case, problem.scenarios
    balancing = markets.add_balancing(m, problem, scenarios["wind"], scenarios)
    markets.limit_activation(m, scenarios)
    flows.add_flow_variable(m, problem, "real_time_flow", scenarios.indexes["scenario"])
    flows.add_scenario_physics(m, problem, balancing)
    cost = balancing.cost
    if problem.is_day and has_stores(case):  # whose cost prices only what they give beyond their schedule
        unpriced = (case["cost"] - schedule_cost(case)) * scenarios.get("available", 1)
        cost -= (unpriced * m.variables["dispatch"]).sum("gen")
    m.add_constraints(m.variables["energy_cost"] == cost, name="energy_cost_by_scenario")


def _check_size(problem: Problem, recourse: bool) -> None:
    """Each scenario takes a copy of the grid or, without ``recourse``, a row and a column of cuts."""
    sizes, count = problem.case.sizes, problem.scenarios["probability"].size
    grid = 6 * sizes["node"] + 7 * sizes["line"] + 9 * (sizes["gen"] + sizes["farm"])
    if (entries := count * (grid if recourse else count + 3 * sizes["gen"])) > MAX_MILP_ENTRIES:
        raise InputError(
            f"the MILP would have about {entries:,} coefficients, over the limit of {MAX_MILP_ENTRIES:,}; "
            "use method auto, or fewer scenarios"
        )


def rule_columns(m: Model, problem: Problem, name: str) -> sp.csr_array:
    """Ones that match a rule's columns for ``name`` with the model's variable labels."""
    labels = m.variables[name].labels.values.ravel()
    places, size = np.arange(len(labels)), len(labels)
    if RULE_VARIABLES[name] == ("line",):
        places, size = problem.network.limited, problem.case.sizes["line"]
    return sp.csr_array((np.ones(len(labels)), (places, labels)), shape=(size, m.shape[1]))


def rule_matrix(m: Model, problem: Problem, rules: Rules) -> sp.csr_array:
    """The rules' terms by variable label."""
    matrix = sp.csr_array((len(rules.names), m.shape[1]))
    for name, terms in rules.terms.items():
        matched = terms @ rule_columns(m, problem, name)
        assert matched.count_nonzero() == terms.count_nonzero(), "the model has rated lines only"
        matrix += matched
    return matrix
