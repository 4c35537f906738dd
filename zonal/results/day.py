"""Reading a day's result."""

import numpy as np
import xarray as xr

from zonal.errors import NoPlanError
from zonal.inputs.snapshots import at_snapshot, snapshot_labels
from zonal.results.day_layout import DAY_FIELDS
from zonal.results.layout import RESULT_FIELDS


def hour_of(result: xr.Dataset, position: int) -> xr.Dataset:
    """The snapshot at ``position``, counted from 0, as a single-hour result."""
    one = result.isel(snapshot=[position])
    (label,) = snapshot_labels(one)
    hour = at_snapshot(one, 1)
    if failure := hour["failure"].item():
        raise NoPlanError(f"{label} has no plan: {failure}")
    hour.attrs = {
        key: value for key, value in result.attrs.items() if key not in ("rezone_every", "planned_zoning")
    } | {
        "snapshot": label,
        "status": "optimal" if hour["gap"] <= result.attrs["gap_target"] + 1e-7 else "feasible",
        "stopped_by": hour["stopped_by"].item(),
    }
    for name in RESULT_FIELDS.keys() & hour.keys():
        hour[name] = hour[name].assign_attrs(RESULT_FIELDS[name].attrs)
    return hour.drop_vars([*DAY_FIELDS, "zoning", "failure", "stopped_by"], errors="ignore")


def zone_changes(result: xr.Dataset) -> np.ndarray:
    """Whether each node (snapshot, node) is in another zone than in the planned snapshot before."""
    zone_of = result["zone_of"].values
    kept = np.flatnonzero(zone_of[:, 0] != "")
    changes = np.zeros(zone_of.shape, dtype=bool)
    changes[kept[1:]] = zone_of[kept[1:]] != zone_of[kept[:-1]]
    return changes
