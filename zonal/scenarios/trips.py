"""Units, and the scenarios in which they trip."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from zonal.scenarios.notices import Notices
from zonal.scenarios.outcomes import Outcomes

MAX_TRIPS = 100  # in a reduced set
_MAX_TRIP_PROBABILITY = 0.9


def units_of(case: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The units' labels, and a row for each that marks the generators which trip with it."""
    position, labels = pd.factorize(case["unit" if "unit" in case else "gen"].values)
    return np.asarray(labels, dtype=object), position == np.arange(len(labels))[:, None]


def trip_labels(word: str, units: Iterable[str], taken: Iterable[str] = ()) -> np.ndarray:
    """Labels such as "trip G1", with primes added to any that is taken."""
    used, labels = set(taken), []
    for unit in units:
        label = f"{word} {unit}"
        while label in used:
            label += "'"
        used.add(label)
        labels.append(label)
    return np.array(labels, dtype=object)


def with_trips(hour: xr.Dataset, calm: Outcomes, reduced: bool, notice: Notices) -> Outcomes:
    """The outcomes, followed by scenarios in which one unit trips, each with its rate as its probability.

    In a ``reduced`` set each unit meets one of the outcomes, and otherwise several.
    """
    units, member = units_of(hour)
    size = member @ hour["p_max"].values
    rate = hour["outage_rate"].values[member.argmax(axis=1)]
    risky = np.flatnonzero((rate > 0) & (size > 0))
    risky = risky[np.argsort(-size[risky], kind="stable")]
    room = MAX_TRIPS if reduced else max(MAX_TRIPS, len(calm) // 4)
    listed, probability = _listed(size[risky], rate[risky], room, notice)
    listed, probability = risky[listed], _within_one_hour(probability, notice)

    # The largest units meet the median net load, and smaller ones lie ever further to either side, so that
    # the trips together leave its distribution as it was.
    side = np.where(np.arange(len(listed)) % 2, -0.5, 0.5)
    offset = side * (np.cumsum(probability) - probability / 2) / probability.sum()
    each = 1 if reduced else max(1, len(calm) // (4 * max(len(listed), 1)))
    levels = (np.arange(each) + 0.5 + offset[:, None]) / each
    order = np.argsort(calm.net_load(), kind="stable")
    rows = order[np.searchsorted(np.cumsum(calm.probability[order])[:-1], levels.ravel())]
    names = [unit if each == 1 else f"{unit} ({n + 1})" for unit in units[listed] for n in range(each)]
    trips = replace(
        calm[rows],
        labels=trip_labels("trip", names),
        probability=np.repeat(probability / each, each),
        available=np.repeat(~member[listed], each, axis=0),
    )
    return replace(calm, probability=calm.probability * (1 - probability.sum())).followed_by(trips)


def _listed(size: np.ndarray, rate: np.ndarray, room: int, notice: Notices) -> tuple[np.ndarray, np.ndarray]:
    """Which of the units, given largest first, get a scenario, and with what probability."""
    if len(size) <= room:
        return np.arange(len(size)), rate
    own = room // 2
    classes = np.array_split(np.arange(own, len(size)), room - own)
    typical = [
        units[np.abs(size[units] - np.average(size[units], weights=rate[units])).argmin()]
        for units in classes
    ]
    notice(
        "%d units can trip. The %d largest get a scenario each. The others, of up to %.0f MW, are put into "
        "%d classes by size, in each of which one unit trips for all.",
        *(len(size), own, size[own], len(classes)),
    )
    return np.r_[:own, typical], np.r_[rate[:own], [rate[units].sum() for units in classes]]


def _within_one_hour(rate: np.ndarray, notice: Notices) -> np.ndarray:
    if rate.sum() <= _MAX_TRIP_PROBABILITY:
        return rate
    exact = np.cumsum(rate) <= _MAX_TRIP_PROBABILITY / 2
    factor = (_MAX_TRIP_PROBABILITY - rate[exact].sum()) / rate[~exact].sum()
    notice(
        "The outage rates add up to %.2f trips an hour, and a scenario has only one, so those of the smaller "
        "units are multiplied by %.2f. An outage_rate is the chance of a trip within an hour, not the share "
        "of the year that a unit is out.",
        *(rate.sum(), factor),
    )
    return np.where(exact, rate, factor * rate)
