"""Seeded small problems on which auto, milp and an enumeration of the partitions must agree.

A trial's features are any of "rules", "links", and the risks and limits in ``RISKS``.
"""

import itertools
from dataclasses import replace

import numpy as np
from grids import contiguous_partitions, random_grid

import zonal
from zonal.custom.changes import read_changes
from zonal.custom.open_model import OpenModel
from zonal.planning.request import Request
from zonal.results.layout import RULE_VARIABLES
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Progress
from zonal.solvers.methods import run
from zonal.solvers.settings import Settings

RISKS = ("demand_error", "trips", "firm", "n_1", "set_aside_max", "max_moves", "no_wind")
GAP = 1e-7


def random_problem(seed, features, nodes=5):
    case, scenarios = random_grid(seed, nodes=nodes, units=nodes)
    rng, count, lines = np.random.default_rng([seed, 1]), scenarios.sizes["scenario"], case.sizes["line"]
    if "no_wind" in features and seed % 4 == 3:
        case, scenarios = case.isel(farm=[]), scenarios.isel(farm=[])
    if "demand_error" in features:
        scenarios["demand_error"] = ("scenario", "node"), rng.normal(0, 5, (count, nodes)).round()
    if "trips" in features:
        available = np.ones((count, nodes), dtype=np.int8)
        available[[0, 1], rng.integers(nodes, size=2)] = 0
        scenarios["available"] = ("scenario", "gen"), available
    if "firm" in features:
        scenarios["firm"] = "scenario", (np.arange(count) == rng.integers(count)).astype(np.int8)
        weights = scenarios["probability"].values * (1 - seed % 2 * scenarios["firm"].values)
        scenarios["probability"] = "scenario", weights / weights.sum()
    if {"n_1", "firm"} & set(features):
        case["rating"] = case["rating"] * 1.4
    if "n_1" in features:
        case["emergency_rating"] = case["rating"] * rng.choice([1, 1.25, 1.6], lines)
        case["contingency"] = "line", rng.choice([0, 1, 1, 1], lines)
    if "set_aside_max" in features:
        case["set_aside_max"] = "line", rng.choice([0, 5, 20, np.inf], lines)
    if "links" in features:
        case["controllable"] = "line", rng.choice([0, 1], lines)
        case["rating"] = case["rating"].where(case["controllable"] == 0, case["rating"].clip(max=60))
        case = zonal.load_case(case)
    request = Request(zones=int(rng.choice([1, 2, 2, 2, 3])), chi=float(rng.choice([0, 0.4, 1])))
    problem = replace(request.problem(case, scenarios), n_1="n_1" in features)
    if "max_moves" in features and request.zones > 1:
        allowed = list(partitions(problem))
        near = {"reference": allowed[rng.integers(len(allowed))], "max_moves": int(rng.integers(3))}
        problem = replace(problem, zoning=replace(problem.zoning, **near))
    return problem


def partitions(problem, labelled=False):
    zones = problem.zoning.zones
    for partition in contiguous_partitions(problem.case, zones):
        for labels in itertools.permutations(range(zones)) if labelled else [range(zones)]:
            yield np.array(labels)[list(partition.values())]


def add_random_rules(model, seed):
    """Up to three rules, each set so that it cuts the model's present solution off."""
    rng = np.random.default_rng([seed, 2])
    names = [name for name in RULE_VARIABLES if name in model.built_columns and model.variables[name].size]
    for number in range(rng.integers(1, 4)):
        kind, variable = rng.integers(5), model.variables[rng.choice(names)]
        if kind == 0:
            first, second = (
                model.variables["member"].isel(node=at, drop=True) for at in rng.choice(5, 2, False)
            )
            apart = rng.integers(2) and first.size > 1
            model.add_constraints(first + second <= 1 if apart else first == second, name=f"pair{number}")
        elif kind == 1 and variable.name != "member":
            cut = variable.solution.values.ravel()
            cut = np.where(np.arange(cut.size) == cut.argmax(), 0.8 * cut, np.inf).reshape(variable.shape)
            variable.update(upper=np.minimum(variable.upper, cut).clip(min=variable.lower))
        elif kind == 2 and variable.name.startswith(("requirement", "reserve", "award")):
            model.add_constraints(variable <= 0.8 * float(variable.solution.max()), name=f"cap{number}")
        else:
            terms = [variable, model.variables[rng.choice(names)]][: rng.integers(1, 3)]
            total, now = 0, 0.0
            for term in terms:
                weights = rng.choice([-1, 0, 0, 1, 2], term.shape) * (20 if term.name == "member" else 1)
                weights = term.labels.copy(data=weights.astype(float))
                total, now = total + (weights * term).sum(), now + float((weights * term.solution).sum())
            sign = rng.choice(["<=", ">=", "="], p=[0.45, 0.45, 0.1])
            side = round(now + rng.uniform(1, 10) * (1 if sign == ">=" else -1))
            model.add_constraints(total, str(sign), side, name=f"sum{number}")


def trial(seed, features=(), methods=("auto", "milp"), nodes=5, seconds=60):
    """Each method's cost, infinite where it finds that there is no plan, and what is wrong."""
    model, costs, bounds, faults = OpenModel(random_problem(seed, features, nodes)), {}, {}, []
    if "rules" in features:
        try:
            zonal.solve_model(model, time_limit=seconds)
        except zonal.InfeasibleError:
            pass
        else:
            add_random_rules(model, seed)
    for method in methods:
        try:
            result = zonal.solve_model(model, method=method, gap=GAP, time_limit=seconds)
        except zonal.InfeasibleError:
            costs[method] = bounds[method] = np.inf
        except zonal.NoPlanError as error:
            faults.append(f"{method}: {error}")
        else:
            costs[method], bounds[method] = float(result["total_cost"]), float(result["lower_bound"])
    try:
        costs["enumeration"] = enumerated(read_changes(model).problem, seconds)
    except zonal.NoPlanError as error:
        faults.append(f"enumeration: {error}")
    best = min(costs.values(), default=np.inf) + 0.02
    faults += [f"{method} costs {cost:.2f}" for method, cost in costs.items() if cost > best]
    faults += [f"{method} claims a bound of {bound:.2f}" for method, bound in bounds.items() if bound > best]
    return costs, faults


def enumerated(problem, seconds):
    """The least cost over all partitions, each solved as a given one."""
    zoning, rules, best = problem.zoning, problem.rules, np.inf
    by_zone = rules is not None and any("zone" in RULE_VARIABLES[name] for name in rules.terms)
    for zone_of in partitions(problem, labelled=by_zone or zoning.reference is not None):
        if zoning.max_moves is not None and (zone_of != zoning.reference).sum() > zoning.max_moves:
            continue
        given, progress = replace(problem, zoning=replace(zoning, fixed=zone_of)), Progress(GAP, seconds)
        try:
            run([Hour(given)], np.ones(1), Settings(threads=1), progress)
        except zonal.InfeasibleError:
            continue
        best = min(best, progress.cost)
    return best
