"""A plan's cost in wind that it was not made for."""

import numpy as np
import xarray as xr

from zonal.errors import InputError, NoPlanError
from zonal.inputs.case import load_case
from zonal.inputs.scenarios import load_scenarios
from zonal.inputs.snapshots import at_snapshot
from zonal.model.request import Request, Source, check_number
from zonal.reports.summary import plain, title
from zonal.results.layout import load_result
from zonal.solvers.core.hour import Hour
from zonal.studies.layout import EVALUATION_FIELDS, header, variables
from zonal.studies.pro_rata import pro_rata_schedule
from zonal.studies.settlement import Schedule, settle
from zonal.wind.generate import generate_scenarios
from zonal.wind.quantile import weighted_quantile

_SEEDS = 2**31  # solves take seeds below this
_TAIL = 0.05


def evaluate(
    result: Source, scenarios: Source | None = None, *, samples: int = 10_000, seed: int = 0
) -> xr.Dataset:
    """Hold a result's zones, requirements and set-aside, and clear the markets on other scenarios.

    Without ``scenarios``, ``samples`` fresh outcomes are drawn from the case's wind model. A scenario
    that cannot be balanced is named with its blocking line, and stays in every figure: the least extra
    power at the farms that would balance it is charged at the shedding cost. ``pro_rata_cost`` is the
    expected cost if tied offers are split pro rata, and not as the plan prefers.
    """
    result = load_result(result)
    result = result.assign_attrs({key: plain(value) for key, value in result.attrs.items()})
    check_number("samples", samples, 1, whole=True)
    check_number("seed", seed, 0, _SEEDS - 1, whole=True)
    if "snapshot" in result.dims:
        from zonal.studies.day_evaluation import evaluate_day

        return evaluate_day(result, scenarios, samples=samples, seed=seed)
    case = load_case(result)
    if scenarios is None:
        outcomes, source = fresh_scenarios(case, samples, samples, seed), {"drawn_with_seed": seed}
    else:
        outcomes, source = _for_hour(load_scenarios(scenarios, case), result), {}
    hour = Hour(Request(model="stochastic").problem(case, outcomes))
    found = variables(
        EVALUATION_FIELDS,
        planned_cost=float(result["total_cost"]),
        **_as_planned(hour, Schedule.of(result)),
        **_pro_rata(hour, result),
    )
    held = {key: result.attrs[key] for key in ("name", "model", "shed_cost")}
    attrs = header("evaluation") | held | {"plan": title(result)} | source
    return outcomes[["wind", "probability"]].drop_attrs(deep=False).assign(found).assign_attrs(attrs)


def fresh_scenarios(case: xr.Dataset, samples: int, keep: int, seed: int, stream: int = 0) -> xr.Dataset:
    """A draw that shares no random numbers with a solve's own, or with another ``stream``."""
    return generate_scenarios(case, samples=samples, keep=keep, seed=(stream + 1) * _SEEDS + seed)


def cost_statistics(cost: np.ndarray, probability: np.ndarray) -> dict[str, float]:
    """The mean and the tail. The interval takes scenarios as independent draws, so one alone has none."""
    from scipy.special import stdtrit

    mean, effective = probability @ cost, 1 / (probability @ probability)
    margin = np.nan
    if effective > 1 + 1e-9:
        variance = probability**2 @ (cost - mean) ** 2 * effective / (effective - 1)
        margin = stdtrit(max(effective - 1, 1), 0.975) * np.sqrt(variance)
    threshold = float(weighted_quantile(cost, probability, 1 - _TAIL))
    return {
        "total_cost": mean,
        "cost_low": mean - margin,
        "cost_high": mean + margin,
        "cost_p95": threshold,
        "tail_cost": threshold + probability @ (cost - threshold).clip(min=0) / _TAIL,
        "worst_cost": cost.max(),
    }


def _for_hour(scenarios: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    if "snapshot" not in scenarios.dims:
        return scenarios
    if "snapshot" not in result.attrs:
        raise InputError("the scenarios cover several snapshots, and the result is for none of them")
    return at_snapshot(scenarios, result.attrs["snapshot"])


def _as_planned(hour: Hour, schedule: Schedule) -> dict[str, np.ndarray | float]:
    """The first two markets never see the scenarios, so they clear as in the result."""
    settled, probability = settle(hour, schedule, hour.wind), hour.probability
    reserve_cost, day_ahead_cost = schedule.reserve_cost(hour), schedule.day_ahead_cost(hour)
    return {
        "scenario_total": settled.cost,
        "scenario_shedding": settled.shedding,
        "scenario_curtailment": settled.curtailment,
        "balanced": settled.balanced,
        "blocking_line": settled.blocking_line,
        "stand_in": settled.stand_in,
        "reserve_cost": reserve_cost,
        "day_ahead_cost": day_ahead_cost,
        "balancing_cost": probability @ settled.cost - reserve_cost - day_ahead_cost,
        **cost_statistics(settled.cost, probability),
        "expected_shedding": probability @ settled.shedding,
        "expected_curtailment": probability @ settled.curtailment,
        "unbalanced_count": (~settled.balanced).sum(),
        "unbalanced_probability": probability @ ~settled.balanced,
        "stand_in_cost": probability @ settled.stand_in * hour.problem.case.attrs["shed_cost"],
    }


def _pro_rata(hour: Hour, result: xr.Dataset) -> dict[str, np.ndarray | float | str]:
    count, note = len(hour.wind), "the stochastic model has no markets, and so no tied offers"
    cost, balanced, blocking = np.full(count, np.nan), np.ones(count, dtype=bool), np.full(count, "")
    if "zone_of" in result:
        try:
            settled = settle(hour, pro_rata_schedule(hour, result), hour.wind)
            cost, balanced, blocking, note = settled.cost, settled.balanced, settled.blocking_line, ""
        except NoPlanError as error:
            note = str(error)
    return {
        "pro_rata_cost": hour.probability @ cost,
        "pro_rata_total": cost,
        "pro_rata_unbalanced": ~balanced,
        "pro_rata_blocking_line": blocking,
        "pro_rata_note": note,
    }
