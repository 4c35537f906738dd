"""What ties a day's snapshots together in the day-ahead market: stored energy and ramps.

A day is a ring, as it ends with the energy that it started with: ``roll`` gives the snapshot before.
"""

import numpy as np
import xarray as xr
from linopy import LinearExpression, Model

from zonal.inputs import equipment
from zonal.model.algebra import add_bounded

_RING = {"snapshot": 1}


def stores_of(case: xr.Dataset) -> xr.Dataset:
    return case.sel(gen=equipment.is_store(case))


def ramping(case: xr.Dataset) -> xr.Dataset:
    return case.sel(gen=np.isfinite(equipment.ramp(case)))


def add_coupling(m: Model, case: xr.Dataset) -> None:
    """The stores' and the ramps' constraints, where the case has any (snapshot, gen)."""
    if equipment.has_stores(case):
        _add_stores(m, stores_of(case))
    for name, slack in (energy_slacks(m, case) | ramp_slacks(m, case)).items():
        m.add_constraints(slack >= 0, name=name)


def _add_stores(m: Model, stores: xr.Dataset) -> None:
    """Half of the round trip's loss falls each way, and the day ends at the start level."""
    one_way, energy = np.sqrt(equipment.efficiency(stores)), equipment.energy(stores)
    discharge = add_bounded(m, 0, stores["p_max"], "discharge")
    charge = add_bounded(m, 0, -stores["p_min"], "charge")
    stored = m.add_variables(
        0, energy, coords=[stores.indexes["snapshot"], stores.indexes["gen"]], name="stored"
    )
    dispatch = m.variables["dispatch"].sel(gen=stores["gen"])
    gained = stores["duration"] * (one_way * charge - discharge / one_way)
    m.add_constraints(dispatch == discharge - charge, name="store_dispatch")
    m.add_constraints(stored == stored.roll(_RING) + gained, name="energy_balance")
    m.add_constraints(stored.isel(snapshot=-1, drop=True) == equipment.start_energy(stores), name="end_level")


def energy_slacks(m: Model, case: xr.Dataset) -> dict[str, LinearExpression]:
    """A store's MWh, and its room for more, beyond what its reserve needs at each end of a snapshot."""
    if not equipment.has_stores(case):
        return {}
    stores, stored = stores_of(case), m.variables["stored"]
    one_way, hours = np.sqrt(equipment.efficiency(stores)), equipment.sustain(stores)
    needed = m.variables["reserve_up"].sel(gen=stores["gen"]) * (hours / one_way)
    fullest = m.variables["reserve_down"].sel(gen=stores["gen"]) * (-hours * one_way) + equipment.energy(
        stores
    )
    return {
        "energy_at_start": stored.roll(_RING) - needed,
        "energy_at_end": stored - needed,
        "room_at_start": fullest - stored.roll(_RING),
        "room_at_end": fullest - stored,
    }


def largest_step(units: xr.Dataset) -> xr.DataArray:
    """The MW by which a schedule may differ from the one before. The first may lie anywhere in its range."""
    step = units["duration"].shift(_RING) * equipment.ramp(units)
    return step.fillna(2 * (units["p_max"].max("snapshot") - units["p_min"].min("snapshot")) + 1)


def ramp_slacks(m: Model, case: xr.Dataset) -> dict[str, LinearExpression]:
    """The MW by which a schedule rises and falls less than it may."""
    if not equipment.has_ramps(case):
        return {}
    units = ramping(case)
    dispatch = m.variables["dispatch"].sel(gen=units["gen"])
    rise = dispatch - dispatch.roll(_RING)
    return {"ramp_up": -rise + largest_step(units), "ramp_down": rise + largest_step(units)}
