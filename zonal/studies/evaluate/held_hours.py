"""Each planned hour of a result, with the case and the scenarios that it is to be evaluated on."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from zonal.errors import InputError, NoPlanError
from zonal.files.text import listing
from zonal.inputs.case import load_case
from zonal.inputs.scenarios import ScenarioSource, load_scenarios
from zonal.inputs.schema import ACTUALS, PROFILES
from zonal.inputs.snapshots import at_snapshot, local_times, snapshot_labels, snapshot_position
from zonal.markets.hour import HourMarkets
from zonal.model.problem import Day
from zonal.options.groups import UnknownOffers
from zonal.planning.day.hours import coupled_days
from zonal.planning.request import Source
from zonal.results.snapshots import check_day, hour_of, planned
from zonal.scenarios.generate import Sampler, generate_scenarios
from zonal.scenarios.offers import OfferModel

log = logging.getLogger(__name__)

SEEDS = 2**31  # solves take seeds below this


@dataclass(frozen=True)
class HeldHour:
    """``position`` is the hour's place in a result of many snapshots."""

    position: int
    result: xr.Dataset
    case: xr.Dataset
    scenarios: Callable[[], xr.Dataset]
    day: Day | None
    offers: OfferModel | None

    def markets(self, scenarios: xr.Dataset) -> HourMarkets:
        n_1 = bool(self.result.attrs.get("n_1"))
        return HourMarkets.without_zones(self.case, scenarios, n_1=n_1, day=self.day)


def fresh_scenarios(case: xr.Dataset, samples: int, keep: int, seed: int, stream: int = 0) -> xr.Dataset:
    """A draw that shares no random numbers with a solve's own, or with another ``stream``."""
    return generate_scenarios(case, samples=samples, keep=keep, seed=(stream + 1) * SEEDS + seed)


def held_hours(
    result: xr.Dataset,
    other: Source | None,
    scenarios: ScenarioSource | None,
    unknown: UnknownOffers,
    samples: int,
    seed: int,
) -> Iterator[HeldHour]:
    """Scenarios are drawn only when they are asked for, from the ``other`` case's history if it has one."""
    day = "snapshot" in result.dims
    if day:
        check_day(result)
        if not planned(result).any():
            raise NoPlanError("no snapshot of the result has a plan")
    if other is None:
        whole = load_case(result).drop_vars(ACTUALS, errors="ignore")
    else:
        whole = _same_grid(load_case(other), result)
    given = None if scenarios is None else _given(scenarios, whole, day)
    sampler = Sampler(whole) if given is None else None
    if sampler and result.attrs.get("errors", sampler.errors) != sampler.errors == "beta":
        log.warning(
            "The plan's scenarios came from %s, and the fresh ones come from the case's error model. "
            "Give scenarios, or the case that holds the actuals, for others.",
            result.attrs["errors"],
        )
    positions = np.flatnonzero(planned(result)).tolist() if day else [0]
    labels = np.take(snapshot_labels(result), positions).tolist() if day else [result.attrs.get("snapshot")]
    if timed := labels[0] is not None and "snapshot" in whole.dims:
        places = [snapshot_position(local_times(whole), str(label)) for label in labels]
    part = (
        whole.isel(snapshot=places)
        if timed
        else whole.drop_vars(["duration", "snapshot", *PROFILES, *ACTUALS], errors="ignore")
    )
    days, offers = coupled_days(part) if day else [None], OfferModel.of(unknown, part, seed, 1)
    for number, (position, label) in enumerate(zip(positions, labels, strict=True)):
        case = at_snapshot(part, number + 1) if timed else part
        if sampler:
            at = places[number] if timed else None
            outcomes = partial(sampler.draw, at, samples=samples, keep=samples, seed=SEEDS + seed)
        else:
            assert given is not None
            outcomes = partial(_at, given, label)
        own = offers.at(part, number, case) if offers and timed else offers
        yield HeldHour(
            position, hour_of(result, position) if day else result, case, outcomes, days[number], own
        )


def _at(given: xr.Dataset, label: str | None) -> xr.Dataset:
    if "snapshot" not in given.dims:
        return given
    if not label:
        raise InputError("the scenarios cover several snapshots, and the result is for none of them")
    return at_snapshot(given, label)


def _given(source: ScenarioSource, case: xr.Dataset, day: bool) -> xr.Dataset:
    """Only the result's snapshots need scenarios, however many the case has."""
    scenarios = load_scenarios(source, case.drop_dims("snapshot", errors="ignore"))
    if day and "snapshot" not in scenarios.dims and (case["forecast_profile"] != case["forecast"]).any():
        raise InputError(
            "the scenarios are for one hour, and the wind forecast changes over the day; give scenarios "
            "for each snapshot, or none to have them drawn"
        )
    return scenarios


def _same_grid(case: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    name = case.attrs["name"]
    if "snapshot" in result.dims and "snapshot" not in case.dims:
        raise InputError(f"case {name} has no snapshots, and the plan is for {result.sizes['snapshot']}")
    for dim in ("node", "line"):
        theirs, ours = case.indexes[dim], result.indexes[dim]
        for labels, fault in ((ours.difference(theirs), "lacks"), (theirs.difference(ours), "adds")):
            if len(labels):
                raise InputError(f"case {name} is not the plan's grid: it {fault} {dim} {listing(labels, 5)}")
    lines = result["line"].values
    ends = [
        np.sort([d[end].sel(line=lines).values for end in ("from_node", "to_node")], 0)
        for d in (case, result)
    ]
    if len(moved := lines[(ends[0] != ends[1]).any(axis=0)]):
        raise InputError(f"case {name} is not the plan's grid: line {listing(moved, 5)} joins other nodes")
    return case
