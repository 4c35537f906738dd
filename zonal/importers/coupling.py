"""What ties one snapshot to the next: the units' stored energy and ramp limits."""

import math
from dataclasses import astuple, replace

import numpy as np
import pandas as pd

from zonal.importers.costs import is_free
from zonal.importers.network import POWER_NOISE, Day, Network, tidy
from zonal.importers.offers import Offer


def with_stores(network: Network, simple: bool) -> Network:
    """The network with no price for the stores that have none. If ``simple``, all become plain units."""
    stores = {unit.name: unit for unit in network.units if unit.store}
    if simple:
        network.notes.unused(stores, "the stored energy of units, which may charge and discharge for ever")
        changed = {name: replace(unit, store=None) for name, unit in stores.items()}
    else:
        changed = {name: replace(unit, cost=None) for name, unit in stores.items() if is_free(unit.cost)}
    return replace(network, units=[changed.get(unit.name, unit) for unit in network.units])


def _outrun(offer: Offer, ramps: np.ndarray, day: Day | None) -> bool:
    """Whether the unit's own limits by snapshot leave it no schedule that keeps to its blocks' ramps."""
    if day is None:
        return False
    reach = (day.duration.cumsum() - day.duration).to_numpy(float)[:, None] * ramps
    low, high = offer.by_block(offer.low), offer.by_block(offer.high)
    least = np.maximum.accumulate(low + reach) - reach
    most = np.minimum.accumulate(high - reach) + reach
    return bool((least > most + POWER_NOISE).any())


def _ramps(network: Network, offers: list[Offer]) -> np.ndarray:
    """MW per hour for each block, or NaN."""
    notes, limited = network.notes, [offer for offer in offers if offer.unit.ramp < math.inf]
    ramps = {offer.unit.name: tidy(offer.unit.ramp * offer.shares) for offer in limited}
    outrun = [o.unit.name for o in limited if _outrun(o, ramps[o.unit.name], network.day)]
    notes.unused(outrun, "the ramp limit of units whose own limits move faster from snapshot to snapshot")
    kept = {offer.unit.name: offer.unit for offer in limited if offer.unit.name not in outrun}
    notes.about(kept, "Ramp rates limit the day-ahead schedules, so that a day clears as one, of")
    notes.about(
        (name for name in kept if len(ramps[name]) > 1), "A unit's blocks share its ramp by their widths"
    )
    notes.about(
        (name for name, unit in kept.items() if unit.ramp_up != unit.ramp_down),
        "Where the ramp rates up and down differ, the slower one limits the schedule both ways",
    )
    return np.concatenate(
        [ramps[o.unit.name] if o.unit.name in kept else np.full(len(o.shares), np.nan) for o in offers]
    )


def _stores(network: Network, offers: list[Offer]) -> np.ndarray:
    """The energy, efficiency and start level of each block, or NaN."""
    network.notes.about(
        (offer.unit.name for offer in offers if offer.unit.store),
        "Stores end each day at their start_level, sustain their reserve for an hour, "
        "and have a price only for its activation",
    )
    rows = [astuple(offer.unit.store) if offer.unit.store else (np.nan,) * 3 for offer in offers]
    return tidy(np.repeat(rows, [len(offer.shares) for offer in offers], axis=0))


def with_coupling(
    generators: pd.DataFrame, network: Network, offers: list[Offer], simple: bool
) -> pd.DataFrame:
    """The case's generators with the columns of ramps and stores, which a ``simple`` import leaves out."""
    if simple or not offers:
        network.notes.unused(
            (offer.unit.name for offer in offers if offer.unit.ramp < math.inf),
            "ramp limits between snapshots, as in a simple import they limit only the reserve offers",
        )
        return generators
    ramp, (energy, efficiency, start_level) = _ramps(network, offers), _stores(network, offers).T
    return generators.assign(ramp=ramp, energy=energy, efficiency=efficiency, start_level=start_level)
