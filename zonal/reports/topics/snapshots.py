"""A day's result as tables."""

import numpy as np
import pandas as pd
import xarray as xr

from zonal.reports.section import Table, columns
from zonal.results.snapshots import planned, zone_changes

HOURLY = "hourly zones"  # the zoning that others are compared with
_BY_SNAPSHOT = {  # each column's header and decimal places
    "block": ("Block", 0),
    "demand_profile": ("Demand MW", 0),
    "forecast_profile": ("Wind MW", 0),
    "requirement_up": ("Up MW", 1),
    "requirement_down": ("Down MW", 1),
    "set_aside": ("Aside MW", 1),
    "stored": ("Stored MWh", 0),
    "moved": ("Moved", 0),
    "total_cost": ("Cost $/h", 2),
    "gap": ("Gap %", 3),
}


def totals_of(result: xr.Dataset) -> xr.Dataset:
    """The day's totals under the single-hour names, without an ideal that is not known."""
    names = [name for name in map(str, result) if name.startswith("overall_")]
    totals = {name.removeprefix("overall_"): float(result[name]) for name in names}
    totals = {name: value for name, value in totals.items() if not np.isnan(value)}
    if "baseline_cost" in result:
        totals["baseline_cost"] = (result["duration"] * result["baseline_cost"]).values[planned(result)].sum()
    for name in result.keys() & {"fresh_draws", "uncleared_share", "known_uncleared_share"}:
        totals[str(name)] = float(result[name].mean())
    return xr.Dataset(totals, attrs=result.attrs)


def snapshot_table(result: xr.Dataset) -> Table:
    """A row for each snapshot. One with no plan has NaN."""
    held = ("demand_profile", "forecast_profile", "requirement_up", "requirement_down", "set_aside", "stored")
    sums = {name: ("snapshot", result[name].values.sum(axis=1)) for name in held if name in result}
    if "zone_of" in result:
        sums["moved"] = "snapshot", np.where(planned(result), zone_changes(result).sum(axis=1), np.nan)
    else:
        sums["requirement_up"] = "snapshot", result["reserve_up"].values.sum(axis=1)
        sums["requirement_down"] = "snapshot", result["reserve_down"].values.sum(axis=1)
    figures = result.assign(sums | {"gap": 100 * result["gap"].where(np.isfinite)})
    frame = columns(figures, "snapshot", **{name: header for name, (header, _) in _BY_SNAPSHOT.items()})
    return Table("snapshots", frame, dict(_BY_SNAPSHOT.values()))


def zoning_table(result: xr.Dataset) -> pd.DataFrame:
    """Each zoning's cost and bound, and what hourly zones save over it, where all zonings have a plan.

    The optima differ by ``least_saving`` to ``most_saving``, as each lies between its bound and its cost.
    """
    shared = result["compared_cost"].notnull().all("zoning").values
    durations, names = result["duration"].values[shared], pd.Index(result["zoning"].values, name="zoning")
    cost, bound = (
        pd.Series(result[name].values[:, shared] @ durations, names)
        for name in ("compared_cost", "compared_bound")
    )
    others = names != HOURLY
    hourly_cost, hourly_bound = cost[~others].sum(), bound[~others].sum()
    savings = {
        "saving": cost - hourly_cost,
        "least_saving": bound - hourly_cost,
        "most_saving": cost - hourly_bound,
    }
    figures = {"cost": cost, "lower_bound": bound, **{name: s.where(others) for name, s in savings.items()}}
    figures["saving_percent"] = 100 * figures["saving"] / cost.abs().clip(lower=1)
    return pd.DataFrame(figures)
