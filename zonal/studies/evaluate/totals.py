"""The evaluations of several snapshots as one dataset, with totals weighted by duration."""

import numpy as np
import xarray as xr

from zonal.inputs.schema import label_coordinate

# The ends of the intervals are added too. That is wide enough however the snapshots' errors are related.
# Scenarios say nothing of how one hour's error leads to the next, so tails are given by snapshot only.
_SUMMED = (
    *("reserve_cost", "day_ahead_cost", "balancing_cost", "total_cost", "planned_cost", "noise_cost"),
    *("cost_low", "cost_high", "pro_rata_cost", "stand_in_cost", "expected_shedding", "expected_curtailment"),
    "energy_not_served",
)
_HOURS = {
    "overall_unbalanced_hours": ("unbalanced_probability", "expected time that cannot be balanced"),
    "overall_shedding_hours": ("shedding_probability", "expected time in which load is shed"),
}


def over_snapshots(hours: list[xr.Dataset], duration: xr.DataArray) -> xr.Dataset:
    day = xr.concat(_alike(hours), "snapshot", data_vars="all", coords="minimal", compat="override")
    totals = {}
    for name in (name for name in _SUMMED if name in day):
        hourly = day[name]
        attrs = {
            "units": hourly.attrs["units"].replace("MW", "MWh"),
            "long_name": f"{hourly.attrs['long_name'].removesuffix(', per hour')}, over the snapshots",
        }
        totals[f"overall_{name}"] = xr.Variable(hourly.dims[1:], duration.values @ hourly.values, attrs)
    for name, (probability, meaning) in _HOURS.items():
        attrs = {"units": "h", "long_name": meaning}
        totals[name] = xr.Variable((), duration.values @ day[probability].values, attrs)
    for variable in day.values():
        if variable.attrs["units"] == "$":
            variable.attrs = variable.attrs | {"units": "$/h"}
    return day.assign(totals | {"duration": duration.variable}).assign_coords(
        snapshot=duration["snapshot"].variable
    )


def _alike(hours: list[xr.Dataset]) -> list[xr.Dataset]:
    """The units that can trip differ by snapshot, and so may the drawn sets. They are then numbered, and
    the shorter ones end in copies of their cheapest scenario, with no probability."""
    shared = set.intersection(*(set(hour.data_vars) for hour in hours))
    hours = [hour[[name for name in hour.data_vars if name in shared]] for hour in hours]
    if all(hour.indexes["scenario"].equals(hours[0].indexes["scenario"]) for hour in hours):
        return hours
    each = np.arange(max(hour.sizes["scenario"] for hour in hours))
    labels, padded = label_coordinate("scenario", each + 1, "scenario"), []
    for hour in hours:
        own = each < hour.sizes["scenario"]
        hour = hour.isel(scenario=np.where(own, each, hour["scenario_total"].values.argmin()))
        hour["probability"].values[~own] = 0
        padded.append(hour.assign_coords(scenario=labels))
    return padded
