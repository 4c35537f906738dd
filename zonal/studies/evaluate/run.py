"""A plan's cost and risks in outcomes that it was not made for."""

import logging
from itertools import groupby

import numpy as np
import xarray as xr

from zonal.errors import InfeasibleError, InputError, NoPlanError
from zonal.inputs.money import in_currency
from zonal.inputs.offers import MOST_DRAWS, OfferSource
from zonal.inputs.scenarios import ScenarioSource, scenarios_of
from zonal.inputs.schema import Field
from zonal.markets.hour import HourMarkets
from zonal.markets.schedule import Schedule
from zonal.markets.settlement import Settlement, settle
from zonal.options.checks import check_number
from zonal.options.groups import UnknownOffers
from zonal.planning.request import Source
from zonal.results.layout import load_result
from zonal.results.wording import failures, plain, title
from zonal.scenarios.requirements import weighted_quantile
from zonal.studies.evaluate.held_hours import SEEDS, held_hours
from zonal.studies.evaluate.offer_noise import under_other_offers
from zonal.studies.evaluate.reclearing import Recleared, reclear
from zonal.studies.evaluate.risks import Exposure
from zonal.studies.evaluate.totals import over_snapshots
from zonal.studies.extract import extract
from zonal.studies.layout import EVALUATION_FIELDS, by_name, header, variables

log = logging.getLogger(__name__)

_FIELDS = EVALUATION_FIELDS | by_name(
    Field("firm_broken", ("scenario",), "1", "whether it is firm, and sheds load or cannot be balanced")
)
_TAIL = 0.05
_DRAWS = 200
_MOST_KEPT = 20_000_000  # values of the scenarios, over a day, that an evaluation holds on to


def evaluate(
    result: Source,
    scenarios: ScenarioSource | None = None,
    *,
    samples: int = 10_000,
    seed: int = 0,
    case: Source | None = None,
    offer_noise: float | None = None,
    energy_noise: float | None = None,
    offers: OfferSource | None = None,
    draws: int = _DRAWS,
    offer_draws: int | None = None,
    design: str | int | None = None,
) -> xr.Dataset:
    """Hold a result's zones, requirements and set-aside, and clear the markets on other scenarios.

    Without ``scenarios``, ``samples`` fresh outcomes are drawn for the case. A scenario that cannot be
    balanced is named with its blocking line, and stays in every figure: the least stand-in power that
    would balance it is charged at the shedding cost. ``pro_rata_cost`` is the expected cost if tied offers
    are split pro rata, and not as the plan prefers. The evaluation also has the probability of shedding,
    the energy not served by zone, the trips that are not covered and the outages that overload a line.

    With another ``case`` for the same grid, all three markets are cleared on that; InfeasibleError says
    why if they cannot be. ``offer_noise``, ``energy_noise`` and ``offers`` are as in ``solve``. The markets
    then clear in each of ``draws`` noisy draws, or in each given one, or else in ``offer_draws``, and
    ``uncleared_share`` is how often they fail. With ``design``, the result is that design of a comparison.
    """
    result = load_result(result) if design is None else extract(result, design)
    result = result.assign_attrs({key: plain(value) for key, value in result.attrs.items()})
    unknown = UnknownOffers(offer_noise=offer_noise, energy_noise=energy_noise, offers=offers)
    _check(result, samples, seed, case, unknown, draws if offer_draws is None else offer_draws)
    day, hours, uncleared = "snapshot" in result.dims, {}, []
    every = held_hours(result, case, scenarios, unknown, samples, seed)
    for span in (list(together) for _, together in groupby(every, lambda held: held.day or held.position)):
        model = span[0].offers
        count = (offer_draws or (draws if model is None or model.noisy else model.count)) * unknown.unknown
        try:
            recleared = reclear(span, case is not None, count)
        except NoPlanError as error:
            when = f" at {span[0].result.attrs['snapshot']}" if day else ""
            uncleared.append(f"on case {span[0].case.attrs['name']}{when}, {error}")
            continue
        for held, cleared in zip(span, recleared, strict=True):
            outcomes = scenarios_of(held.scenarios()).drop_attrs(deep=False)
            found = _evaluate_hour(held.markets(outcomes), held.result, cleared)
            if day and sum(v.size for v in outcomes.values()) * result.sizes["snapshot"] > _MOST_KEPT:
                outcomes = outcomes[["probability"]]
            hours[held.position] = outcomes.assign(found)
            if day:
                log.info("Evaluated %s", held.result.attrs["snapshot"])
    if not hours:
        raise InfeasibleError(f"infeasible: {uncleared[0]}")

    attrs = header("evaluation") | {key: result.attrs[key] for key in ("name", "model")}
    attrs |= {key: held.case.attrs[key] for key in ("shed_cost", "currency") if key in held.case.attrs}
    attrs |= {"plan": title(result)} | ({"drawn_with_seed": seed} if scenarios is None else {})
    attrs |= {} if case is None else {"on_case": held.case.attrs["name"]}
    if unknown.unknown:
        attrs |= {"offer_noise": float(offer_noise or 0), "energy_noise": float(energy_noise or 0)}
        attrs |= {} if offers is None else {"offers": "given"}
    if day:
        attrs["unplanned"] = "\n".join(f"{label}: {cause}" for label, cause in failures(result).items())
        attrs["uncleared"] = "\n".join(uncleared)
        attrs |= {key: result.attrs[key] for key in result.attrs.keys() & {"timezone"}}
    evaluation = over_snapshots(list(hours.values()), result["duration"][list(hours)]) if day else hours[0]
    return in_currency(evaluation.assign_attrs(attrs))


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


def _check(
    result: xr.Dataset, samples: int, seed: int, case: Source | None, unknown: UnknownOffers, draws: int
) -> None:
    check_number("samples", samples, 1, whole=True)
    check_number("seed", seed, 0, SEEDS - 1, whole=True)
    check_number("draws", draws, 1, MOST_DRAWS, whole=True)
    for option, value in () if "zone_of" in result else ({"case": case} | vars(unknown)).items():
        if value is not None:
            raise InputError(
                f"{option} holds a plan's zones and requirements, and the stochastic model has none"
            )


def _evaluate_hour(hour: HourMarkets, result: xr.Dataset, cleared: Recleared) -> dict[str, xr.Variable]:
    schedule, exposure = cleared.schedule, Exposure(hour, result)
    settled = settle(hour, schedule, observer=exposure.observe)
    found = variables(
        _FIELDS,
        planned_cost=float(result["total_cost"]),
        **_figures(hour, schedule, settled),
        **_pro_rata(hour, cleared.pro_rata, schedule, settled),
    )
    if cleared.draws:
        found |= under_other_offers(hour, cleared, settled.cost)
    return found | exposure.found(schedule)


def _figures(hour: HourMarkets, schedule: Schedule, settled: Settlement) -> dict[str, np.ndarray | float]:
    probability = hour.probability
    reserve_cost, day_ahead_cost = schedule.reserve_cost(hour), schedule.day_ahead_cost(hour)
    return {
        "scenario_total": settled.cost,
        "scenario_shedding": settled.shedding,
        "scenario_curtailment": settled.curtailment,
        "balanced": settled.balanced,
        "firm_broken": settled.firm_broken,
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


def _pro_rata(
    hour: HourMarkets, split: Schedule | str, schedule: Schedule, settled: Settlement
) -> dict[str, np.ndarray | float | str]:
    count = len(hour.probability)
    if isinstance(split, str):
        cost, balanced, blocking, note = (
            np.full(count, np.nan),
            np.ones(count, dtype=bool),
            np.full(count, ""),
            split,
        )
    else:
        settled = settled if split.key == schedule.key else settle(hour, split)
        cost, balanced, blocking, note = settled.cost, settled.balanced, settled.blocking_line, ""
    return {
        "pro_rata_cost": hour.probability @ cost,
        "pro_rata_total": cost,
        "pro_rata_unbalanced": ~balanced,
        "pro_rata_blocking_line": blocking,
        "pro_rata_note": note,
    }
