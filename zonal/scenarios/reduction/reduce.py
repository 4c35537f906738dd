"""Reducing a scenario set, with a record of what that did to it."""

import logging
import math
from dataclasses import replace
from numbers import Integral
from pathlib import Path

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.inputs.scenarios import load_scenarios
from zonal.scenarios.models.stated import MANY_FARMS
from zonal.scenarios.outcomes import Outcomes, numbers, stack_snapshots, weighted_quantile
from zonal.scenarios.reduction.fast_forward import Selection, fast_forward
from zonal.scenarios.reduction.strata import stratified
from zonal.scenarios.trips import MAX_TRIPS

log = logging.getLogger(__name__)

MAX_TO_REDUCE = 100_000
_LEVELS = [0.001, 0.01, 0.03, 0.05, 0.1, 0.5, 0.9, 0.95, 0.97, 0.99, 0.999]


def reduce_scenarios(scenarios: str | Path | xr.Dataset, *, keep: int) -> xr.Dataset:
    """Keep at most ``keep`` ordinary scenarios, and besides them the trips and the firm ones.

    Each dropped scenario gives its probability to a kept one that is like it. The set also holds
    ``reduction_distance``, and the mean and quantiles of total wind before and after. Kept scenarios keep
    their labels, except in a set with snapshots: each is reduced alone, and numbered from 1.
    """
    scenarios = load_scenarios(scenarios)
    check_reduction(scenarios.sizes["scenario"], keep)
    errors = scenarios.attrs.get("errors")

    def reduced(given: xr.Dataset, renumber: bool) -> xr.Dataset:
        before = Outcomes.of(given)
        after, distance = reduce_outcomes(before, keep, errors)
        after = replace(after, labels=numbers(len(after))) if renumber else after
        return after.dataset(given, errors).assign(reduction_record(before, after, distance))

    if "snapshot" not in scenarios.dims:
        return reduced(scenarios, renumber=False)
    sets = []
    for position in range(scenarios.sizes["snapshot"]):
        sets.append(reduced(scenarios.isel(snapshot=position, drop=True), renumber=True))
        log.info("Reduced snapshot %d of %d", position + 1, scenarios.sizes["snapshot"])
    return stack_snapshots(sets, like=scenarios)


def reduce_outcomes(
    outcomes: Outcomes, keep: int, errors: str | None, deadline: float = np.inf
) -> tuple[Outcomes, float]:
    """The kept outcomes with their new probabilities, and the expected distance moved in MW."""
    few_farms = outcomes.wind.shape[1] <= MANY_FARMS
    nearest = few_farms and outcomes.demand_error is None and errors in (None, "beta")
    probability, kept = outcomes.probability.copy(), np.ones(len(outcomes), dtype=bool)
    distance = 0.0
    for rows, count in _groups(outcomes, keep):
        selection = _select(outcomes[rows], count, nearest, deadline)
        kept[rows], kept[rows[selection.kept]] = False, True
        probability[rows[selection.kept]] = selection.probability
        distance += selection.distance
    return replace(outcomes, probability=probability)[kept], distance


def _groups(outcomes: Outcomes, keep: int) -> list[tuple[np.ndarray, int]]:
    """The sets of rows that may stand for each other, and how many of each to keep."""
    free = np.ones(len(outcomes), dtype=bool) if outcomes.firm is None else ~outcomes.firm
    if outcomes.available is None:
        return [(np.flatnonzero(free), keep)]
    intact = outcomes.available.all(axis=1)
    groups, trips = [(np.flatnonzero(free & intact), keep)], np.flatnonzero(free & ~intact)
    if len(trips) > max(keep, MAX_TRIPS):
        patterns, pattern = np.unique(
            np.packbits(outcomes.available[trips], axis=1), axis=0, return_inverse=True
        )
        for rows in (trips[pattern.ravel() == at] for at in range(len(patterns))):
            share = math.ceil(keep * outcomes.probability[rows].sum())
            groups.append((rows, max(1, share, MAX_TRIPS // len(patterns))))
    return groups


def _select(outcomes: Outcomes, keep: int, nearest: bool, deadline: float) -> Selection:
    if nearest:
        try:
            return fast_forward(outcomes.wind, outcomes.probability, keep, deadline)
        except TimeoutError:
            log.warning("The time limit is too short for fast-forward selection: reducing by net load.")
    demand = outcomes.demand_error
    points = outcomes.wind if demand is None else np.hstack([outcomes.wind, demand])
    return stratified(points, outcomes.net_load(), outcomes.probability, keep)


def reduction_record(before: Outcomes, after: Outcomes, distance: float) -> dict[str, tuple]:
    """The variables that say how a reduction moved total wind, and wind less demand error."""
    record: dict[str, tuple] = {
        "wind_level": ("wind_level", _LEVELS, {"units": "1", "long_name": "quantile level"}),
        "reduction_distance": ((), distance, _mw("Kantorovich distance from the full set")),
    }
    for when, outcomes in {"before": before, "after": after}.items():
        totals = {("wind", "total wind"): outcomes.wind.sum(axis=1)}
        if outcomes.demand_error is not None:
            totals["balance", "total wind less demand error"] = -outcomes.net_load()
        for (name, what), total in totals.items():
            mean = outcomes.probability @ total
            quantiles = weighted_quantile(total, outcomes.probability, _LEVELS)
            record[f"{name}_mean_{when}"] = ((), mean, _mw(f"mean {what} {when} reduction"))
            record[f"{name}_quantile_{when}"] = (
                "wind_level",
                quantiles,
                _mw(f"quantile of {what} {when} reduction"),
            )
    return record


def check_count(name: str, value: int, *, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_reduction(count: int, keep: int) -> None:
    check_count("keep", keep, least=1)
    if keep > count:
        log.warning("There are only %d scenarios, fewer than the %d to keep: all are kept.", count, keep)
    if keep < count and count > MAX_TO_REDUCE:
        raise InputError(
            f"{count:,} scenarios are too many to reduce: the time grows with the square of their number, "
            f"and the limit is {MAX_TO_REDUCE:,}."
        )


def _mw(long_name: str) -> dict[str, str]:
    return {"units": "MW", "long_name": long_name}
