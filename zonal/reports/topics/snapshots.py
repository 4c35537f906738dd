"""A day's result as tables."""

import numpy as np
import pandas as pd
import xarray as xr

from zonal.inputs.snapshots import snapshot_labels
from zonal.results.snapshots import SUMMED, planned, zone_changes

HOURLY = "hourly zones"  # the zoning that others are compared with
Columns = dict[str, tuple[str, int]]  # a column's heading and decimal places

SNAPSHOT_COLUMNS: Columns = {
    "block": ("Block", 0),
    "demand": ("Demand MW", 0),
    "forecast": ("Wind MW", 0),
    "requirement_up": ("Up MW", 1),
    "requirement_down": ("Down MW", 1),
    "set_aside": ("Aside MW", 1),
    "nodes_moved": ("Moved", 0),
    "total_cost": ("Cost $/h", 2),
    "gap_percent": ("Gap %", 3),
}
ZONING_COLUMNS: Columns = {
    "cost": ("Cost $", 2),
    "lower_bound": ("Lower bound $", 2),
    "saving": ("Hourly zones save $", 2),
    "saving_percent": ("%", 3),
    "least_saving": ("Range from $", 0),
    "most_saving": ("to $", 0),
}


def totals_of(result: xr.Dataset) -> xr.Dataset:
    """The day's totals under the single-hour names, without an ideal that is not known."""
    totals = {name: float(result[f"overall_{name}"]) for name in (*SUMMED, "gap")}
    totals = {name: value for name, value in totals.items() if not np.isnan(value)}
    if "baseline_cost" in result:
        totals["baseline_cost"] = (result["duration"] * result["baseline_cost"]).values[planned(result)].sum()
    return xr.Dataset(totals, attrs=result.attrs)


def snapshot_table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each snapshot. One with no plan has NaN."""
    sums = {
        name: result[name].values.sum(axis=1) for name in ("requirement_up", "requirement_down", "set_aside")
    }
    columns = {
        "block": result["block"].values,
        "demand": result["demand_profile"].values.sum(axis=1),
        "forecast": result["forecast_profile"].values.sum(axis=1),
        **sums,
        "nodes_moved": np.where(planned(result), zone_changes(result).sum(axis=1), np.nan),
        "total_cost": result["total_cost"].values,
        "gap_percent": 100 * result["gap"].values,
    }
    return pd.DataFrame(columns, pd.Index(snapshot_labels(result), name="snapshot"))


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
    columns = {"cost": cost, "lower_bound": bound, **{name: s.where(others) for name, s in savings.items()}}
    columns["saving_percent"] = 100 * columns["saving"] / cost.abs().clip(lower=1)
    return pd.DataFrame(columns)
