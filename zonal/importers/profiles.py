"""A network's time series as the profiles and actuals of a case."""

import numpy as np
import pandas as pd

from zonal.importers.network import Day, Network, tidy
from zonal.importers.notes import Notes
from zonal.importers.offers import Offer

_ROUNDING = 1e-6  # MW


def _unit_profiles(day: Day, offers: list[Offer]) -> dict[str, np.ndarray]:
    """The limits and prices by snapshot and block, each only if it ever differs from the default."""
    if not offers:
        return {}
    surcharge = day.surcharge.reindex(day.duration.index, columns=[o.unit.name for o in offers]).fillna(0)
    profiles = {}
    if any((offer.low != offer.unit.p_min).any() for offer in offers):
        profiles["p_min_profile"] = [offer.by_block(offer.low) for offer in offers]
    if any((offer.high != offer.unit.p_max).any() for offer in offers):
        profiles["p_max_profile"] = [offer.by_block(offer.high) for offer in offers]
    if surcharge.any(axis=None):
        profiles["cost_profile"] = [
            tidy(offer.blocks.prices + surcharge[[offer.unit.name]].to_numpy(float)) for offer in offers
        ]
    return {name: np.hstack(columns) for name, columns in profiles.items()}


def _farm_actuals(day: Day, farms: pd.DataFrame, notes: Notes) -> np.ndarray:
    known, capacity = farms.index.isin(day.actual.columns), farms["capacity"].to_numpy(float)
    notes.about(farms.index[~known], "Farms have no actuals")
    actual = day.actual.reindex(columns=farms.index).to_numpy(float)
    outside = ((actual < -_ROUNDING) | (actual > capacity + _ROUNDING)).any(axis=0)
    notes.about(farms.index[outside], "Actuals are cut to lie between zero and the farm's capacity")
    return np.clip(tidy(actual), 0, capacity)


def day_variables(network: Network, farms: pd.DataFrame, offers: list[Offer]) -> dict[str, tuple]:
    """The case's snapshot variables. A farm with no series keeps its forecast throughout."""
    day, nodes = network.day, network.nodes.index
    if day is None:
        return {}
    given = day.available.reindex(day.duration.index, columns=farms.index).fillna(farms["forecast"])
    forecast = np.minimum(tidy(given.to_numpy(float)), farms["capacity"].to_numpy(float))
    variables: dict[str, tuple] = {
        "snapshot": ("snapshot", day.duration.index),
        "duration": ("snapshot", day.duration.to_numpy(float)),
        "demand_profile": (("snapshot", "node"), tidy(day.demand[nodes].to_numpy(float))),
        "forecast_profile": (("snapshot", "farm"), forecast),
    }
    variables |= {name: (("snapshot", "gen"), values) for name, values in _unit_profiles(day, offers).items()}
    if farms.index.isin(day.actual.columns).any():
        variables["wind_actual"] = (("snapshot", "farm"), _farm_actuals(day, farms, network.notes))
    network.notes.unused(
        day.actual.columns.intersection([offer.unit.name for offer in offers]),
        "the actuals of units that are not farms (--wind-carrier chooses the farms)",
    )
    if day.demand_actual is not None:
        variables["demand_actual"] = (("snapshot", "node"), tidy(day.demand_actual[nodes].to_numpy(float)))
    return variables
