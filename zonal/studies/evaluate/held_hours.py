"""Each planned hour of a result, with the case and the scenarios that it is to be evaluated on."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from zonal.errors import InputError, NoPlanError
from zonal.files.text import listing
from zonal.inputs.case import load_case
from zonal.inputs.scenarios import ScenarioSource, load_scenarios
from zonal.inputs.schema import ACTUALS, PROFILES
from zonal.inputs.snapshots import at_snapshot, local_times, snapshot_position
from zonal.planning.request import Source
from zonal.results.snapshots import check_day, hour_of, planned
from zonal.scenarios.generate import Sampler, generate_scenarios

log = logging.getLogger(__name__)

SEEDS = 2**31  # solves take seeds below this


@dataclass(frozen=True)
class HeldHour:
    """``position`` is the hour's place in a result of many snapshots."""

    position: int
    result: xr.Dataset
    case: xr.Dataset
    scenarios: xr.Dataset


def fresh_scenarios(case: xr.Dataset, samples: int, keep: int, seed: int, stream: int = 0) -> xr.Dataset:
    """A draw that shares no random numbers with a solve's own, or with another ``stream``."""
    return generate_scenarios(case, samples=samples, keep=keep, seed=(stream + 1) * SEEDS + seed)


def held_hours(
    result: xr.Dataset, other: Source | None, scenarios: ScenarioSource | None, samples: int, seed: int
) -> Iterator[HeldHour]:
    """Scenarios are drawn an hour at a time, from the ``other`` case's history if it has one."""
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
    for position in np.flatnonzero(planned(result)).tolist() if day else [0]:
        hour = hour_of(result, position) if day else result
        label, at = hour.attrs.get("snapshot"), None
        if label and "snapshot" in whole.dims:
            at = snapshot_position(local_times(whole), label)
            case = at_snapshot(whole, at + 1)
        else:
            case = whole.drop_vars(["duration", "snapshot", *PROFILES, *ACTUALS], errors="ignore")
        if sampler:
            outcomes = sampler.draw(at, samples=samples, keep=samples, seed=SEEDS + seed)
        elif given is not None and "snapshot" in given.dims:
            if not label:
                raise InputError("the scenarios cover several snapshots, and the result is for none of them")
            outcomes = at_snapshot(given, label)
        else:
            assert given is not None
            outcomes = given
        yield HeldHour(position, hour, case, outcomes)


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
