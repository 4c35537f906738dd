"""Which scenarios must balance with no shedding: the rules ``cover`` and ``cover_outages``."""

from numbers import Real

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.scenarios.outcomes import ROUNDING, Outcomes, by_snapshot
from zonal.scenarios.trips import trip_labels, units_of


def with_cover(
    case: xr.Dataset, scenarios: xr.Dataset, cover: float | None = None, cover_outages: bool = False
) -> xr.Dataset:
    """The set with the firm scenarios that these rules ask for. What was firm stays firm.

    With ``cover``, only the largest net shortfalls, up to a probability of ``1 - cover``, may shed load.
    ``cover_outages`` adds each unit's trip at the forecast, firm and with probability 0. The set must be
    loaded for this case.
    """
    if cover is not None and (isinstance(cover, bool) or not isinstance(cover, Real) or not 0 <= cover <= 1):
        raise InputError(f"cover must be a probability from 0 to 1, such as 0.99 for 99%, not {cover!r}")
    if cover is None and not cover_outages:
        return scenarios

    def covered(hour: xr.Dataset, given: xr.Dataset) -> xr.Dataset:
        outcomes = Outcomes.of(given)
        if cover is not None:
            outcomes = outcomes.made_firm(~_may_shed(outcomes.shortfall(hour), outcomes.probability, cover))
        if cover_outages:
            outcomes = outcomes.followed_by(_missing_trips(hour, outcomes))
        return outcomes.dataset(hour).assign_attrs(given.attrs)

    return by_snapshot(covered, case, scenarios)


def _may_shed(shortfall: np.ndarray, probability: np.ndarray, cover: float) -> np.ndarray:
    worst_first = np.argsort(-shortfall, kind="stable")
    allowed = np.zeros(len(shortfall), dtype=bool)
    allowed[worst_first] = (np.cumsum(probability[worst_first]) <= 1 - cover + ROUNDING) & (cover < 1)
    return allowed


def _missing_trips(hour: xr.Dataset, given: Outcomes) -> Outcomes:
    """Each unit's trip at the forecast, unless the set already has it as a firm scenario."""
    units, member = units_of(hour)
    forecast = hour["forecast"].values
    if given.firm is not None and given.available is not None:
        calm = given.firm & (given.wind == forecast).all(axis=1)
        if given.demand_error is not None:
            calm &= ~given.demand_error.any(axis=1)
        present = {row.tobytes() for row in ~given.available[calm]}
        missing = np.array([row.tobytes() not in present for row in member], dtype=bool)
        units, member = units[missing], member[missing]
    return Outcomes(
        labels=trip_labels("outage", units, taken=given.labels),
        probability=np.zeros(len(units)),
        wind=np.tile(forecast, (len(units), 1)),
        available=~member,
        firm=np.ones(len(units), dtype=bool),
    )
