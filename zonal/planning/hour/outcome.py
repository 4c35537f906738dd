"""All that the markets do under one hour's plan, as a dataset."""

import numpy as np
import xarray as xr

from zonal.files.netcdf import FORMAT_VERSION
from zonal.grid.limits import TIGHT
from zonal.inputs.equipment import has_stores, start_energy
from zonal.inputs.scenarios import SCENARIO_VARIABLES
from zonal.inputs.schema import label_coordinate
from zonal.markets.published import clear_day_ahead
from zonal.markets.schedule import Schedule
from zonal.model.markets import activation_range
from zonal.model.problem import DIRECTIONS, Problem, Zoning
from zonal.planning.hour.zone_markets import zone_variables
from zonal.results.layout import RULE_VARIABLES, variables
from zonal.scenarios.offers import OfferModel, Use
from zonal.solvers.core.hour import Hour
from zonal.solvers.core.progress import Plan


def outcome(hour: Hour, plan: Plan) -> xr.Dataset:
    """The case, its scenarios, and all that the markets do under a plan."""
    problem, case, outturn = hour.problem, hour.problem.case, hour.outturn
    (up, down), dispatch = plan.reserve + 0.0, plan.output[: hour.gens]
    form, balancing = hour.balancing, hour.balancing_market()
    x = balancing.solve(*activation_range(dispatch, up, down)).x if plan.balancing is None else plan.balancing
    activation = (x[:, form.gens] - dispatch) * (1 if outturn.available is None else outturn.available)
    schedule = Schedule(plan.reserve, plan.output)
    day_ahead_cost, reserve_cost = schedule.day_ahead_cost(hour), schedule.reserve_cost(hour)
    energy_cost = (
        x[:, : balancing.width] @ form.cost + balancing.curtail_all - hour.unpaid(outturn) @ dispatch
    )
    scenario_cost = energy_cost - day_ahead_cost
    flow, real_time_flow = problem.flows(plan.output), balancing.flows(x)
    found = variables(
        reserve_up=up,
        reserve_down=down,
        dispatch=dispatch,
        wind_dispatch=plan.output[hour.farms],
        flow=flow,
        activation_up=activation.clip(min=0),
        activation_down=(-activation).clip(min=0),
        shedding=x[:, form.shedding].clip(min=0),
        curtailment=(outturn.wind - x[:, form.farms]).clip(min=0),
        real_time_flow=real_time_flow,
        scenario_cost=scenario_cost,
        reserve_cost=reserve_cost,
        day_ahead_cost=day_ahead_cost,
        balancing_cost=hour.probability @ scenario_cost,
        total_cost=reserve_cost + day_ahead_cost + hour.probability @ scenario_cost,
    )
    attrs = case.attrs | {"kind": "result", "format_version": FORMAT_VERSION, "model": problem.design}
    if has_stores(case):
        found |= variables(stored=_stored(problem, plan))
    if problem.day is not None:
        attrs["coupled"] = 1
    if problem.offers is not None:
        found |= _in_draws(problem, problem.offers, plan)
        attrs |= problem.offers.record()
    if problem.n_1:
        found |= _after_outages(hour, flow, real_time_flow)
        attrs["n_1"] = 1
    if problem.design != "stochastic":
        found |= _markets(hour, plan)
        attrs |= design_attrs(problem.zoning, problem.quantiles)
    scenarios = problem.scenarios[[name for name in SCENARIO_VARIABLES if name in problem.scenarios]]
    result = case.assign(dict(scenarios.variables) | found | _rules(problem))
    result.attrs = attrs
    return result


def _stored(problem: Problem, plan: Plan) -> np.ndarray:
    return start_energy(problem.case).values if plan.stored is None else plan.stored


def _in_draws(problem: Problem, offers: OfferModel, plan: Plan) -> dict[str, xr.Variable]:
    drawn, plans, gens = offers.draws(problem.case, Use.PLANNING), plan.draws, plan.reserve.shape[1]
    found = {f"offered_{name}": [draw[name] for draw in drawn] for name in drawn[0]}
    found |= {f"draw_reserve_{d}": [each.reserve[way] for each in plans] for way, d in enumerate(DIRECTIONS)}
    found |= {"draw_stored": [_stored(problem, each) for each in plans]} if has_stores(problem.case) else {}
    return variables(
        **found,
        draw_dispatch=[each.output[:gens] for each in plans],
        draw_wind_dispatch=[each.output[gens : gens + problem.case.sizes["farm"]] for each in plans],
        draw_flow=[problem.flows(each.output) for each in plans],
        draw_cost=[each.cost for each in plans],
        noise_cost=plan.cost,
    ) | {"draw": draw_coordinate(offers)}


def draw_coordinate(offers: OfferModel) -> xr.Variable:
    return label_coordinate("draw", offers.labels(offers.count), "draw of the offers")


def _markets(hour: Hour, plan: Plan) -> dict[str, xr.Variable]:
    if (price := plan.price) is None:
        price = clear_day_ahead(hour, plan.reserve, plan.set_aside - TIGHT * (plan.set_aside > 0)).prices(
            hour
        )
    found = zone_variables(hour.problem, plan) | variables(set_aside=plan.set_aside, price=price)
    return found | {"zone": label_coordinate("zone", hour.problem.zoning.labels, "reserve zone")}


def design_attrs(zoning: Zoning, quantiles: tuple[float, float] | None) -> dict[str, object]:
    attrs: dict[str, object] = {
        "zones": zoning.zones,
        "min_size": zoning.min_size,
        "max_size": zoning.max_size,
        "chi": zoning.chi,
        "partition": "given" if zoning.fixed is not None and zoning.zones > 1 else "free",
    }
    attrs |= {} if zoning.max_moves is None else {"max_moves": zoning.max_moves}
    if quantiles:
        up, down = quantiles
        attrs |= {"quantile": up} | ({} if down == up else {"quantile_down": down})
    return attrs


def _after_outages(hour: Hour, flow: np.ndarray, real_time_flow: np.ndarray) -> dict[str, xr.Variable]:
    outages, limits = hour.problem.outages, hour.limits
    assert outages is not None
    found = variables(splits_grid=np.isin(np.arange(limits.lines), outages.splitting).astype(np.int8))
    lost = np.append(limits.labels[outages.lines], "").astype(object)
    for stage, flows in (("", flow[None]), ("real_time_", real_time_flow)):
        after, at = flows[np.abs(flows).argmax(axis=0), np.arange(limits.lines)], np.full(limits.lines, -1)
        if limits.outages is not None:
            worst, at = limits.worst_outages(flows, np.full(limits.lines, -np.inf))
            after = np.where(at >= 0, worst, after)
        at[hour.network.links] = -1
        found |= variables(**{f"{stage}worst_outage": lost[at], f"{stage}outage_flow": after})
    return found


def _rules(problem: Problem) -> dict[str, xr.Variable]:
    """Own rules term by term, in labels, so that they can be checked from the file alone."""
    if (rules := problem.rules) is None or not rules.names:
        return {}
    labels = {dim: problem.case[dim].values for dim in ("node", "line", "gen", "farm")}
    labels["zone"] = np.array(problem.zoning.labels, dtype=object)
    terms = []
    for name, matrix in rules.terms.items():
        entries, dims = matrix.tocoo(), RULE_VARIABLES[name]
        places = np.unravel_index(entries.col, [len(labels[dim]) for dim in dims])
        for row, coefficient, *place in zip(entries.row, entries.data, *places, strict=True):
            named = {dim: labels[dim][at] for dim, at in zip(dims, place, strict=True)}
            zone = named.pop("zone", "")
            terms.append((row, name, "".join(named.values()), zone, coefficient))
    row, name_of, element, zone_of, coefficients = np.array(sorted(terms), dtype=object).reshape(-1, 5).T
    return variables(
        rule_lower=rules.lower,
        rule_upper=rules.upper,
        term_rule=row.astype(np.int32),
        term_variable=name_of,
        term_element=element,
        term_zone=zone_of,
        term_coefficient=coefficients.astype(float),
    ) | {"rule": label_coordinate("rule", rules.names, "own rule")}
