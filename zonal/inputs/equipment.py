"""Stores, ramps and links. A case may lack their columns or leave cells blank, so read them through here."""

from itertools import pairwise

import numpy as np
import xarray as xr

from zonal.inputs.schema import STORE_DEFAULTS
from zonal.inputs.snapshots import days_of


def _filled(case: xr.Dataset, name: str, default: float, dim: str = "gen") -> xr.DataArray:
    given = case.variables[name].values if name in case else np.full(case.sizes[dim], np.nan)
    return xr.DataArray(np.where(np.isnan(given), default, given), case[dim].coords, dim, name)


def has_links(case: xr.Dataset) -> bool:
    return "controllable" in case and bool(is_link(case).any())


def has_stores(case: xr.Dataset) -> bool:
    return "energy" in case and bool(is_store(case).any())


def has_ramps(case: xr.Dataset) -> bool:
    return "ramp" in case and bool(np.isfinite(ramp(case)).any())


def couples_snapshots(case: xr.Dataset) -> bool:
    """Whether the day-ahead market must clear each day as one."""
    return has_stores(case) or has_ramps(case)


def is_link(case: xr.Dataset) -> xr.DataArray:
    """Whether each line's flow is chosen. Its reactance, which may be NaN, then plays no part."""
    return _filled(case, "controllable", 0, "line") == 1


def is_store(case: xr.Dataset) -> xr.DataArray:
    return energy(case) > 0


def energy(case: xr.Dataset) -> xr.DataArray:
    """The MWh that each unit holds when full, and 0 if it is no store."""
    return _filled(case, "energy", 0)


def efficiency(case: xr.Dataset) -> xr.DataArray:
    """Of the round trip."""
    return _filled(case, "efficiency", STORE_DEFAULTS["efficiency"])


def sustain(case: xr.Dataset) -> xr.DataArray:
    """The hours for which a store's reserve must last."""
    return _filled(case, "sustain", STORE_DEFAULTS["sustain"])


def start_energy(case: xr.Dataset) -> xr.DataArray:
    """The MWh with which each unit starts and ends a day."""
    return energy(case) * _filled(case, "start_level", STORE_DEFAULTS["start_level"])


def ramp(case: xr.Dataset) -> xr.DataArray:
    """MW per hour, and infinite for a unit with no limit."""
    return _filled(case, "ramp", np.inf)


def schedule_cost(case: xr.Dataset) -> xr.DataArray:
    """The price of each unit's day-ahead energy. A store's has none: its ``cost`` prices activation only."""
    return case["cost"].where(~is_store(case), 0.0) if has_stores(case) else case["cost"]


def calendar_days(case: xr.Dataset) -> list[slice]:
    """The snapshots that start on each day, by the case's clock."""
    starts = np.flatnonzero(~days_of(case).duplicated()).tolist()
    return [slice(*ends) for ends in pairwise([*starts, case.sizes["snapshot"]])]


def with_idle_offers(case: xr.Dataset) -> xr.Dataset:
    """A lone snapshot's case, in which a store offers only what it can sustain while idle at its start level.

    Holding its dispatch at 0 is left to the model.
    """
    if not has_stores(case):
        return case
    level, one_way, hours = start_energy(case), np.sqrt(efficiency(case)), sustain(case)
    limits = {
        "reserve_up_max": (case["p_max"], level * one_way / hours),
        "reserve_down_max": (-case["p_min"], (energy(case) - level) / (hours * one_way)),
    }
    offers = {}
    for name, (power, lasting) in limits.items():
        most = np.where(is_store(case), np.fmin(power, lasting), np.inf)
        offers[name] = case[name].copy(data=np.minimum(case[name].values, most))
    return case.assign(offers)
