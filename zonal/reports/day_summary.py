"""A day's result in words and small tables, and as plain data for JSON."""

from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zonal.files.text import listing
from zonal.inputs.snapshots import snapshot_labels
from zonal.reports.summary import cost_table, counted, plain, quality, table, title, zone_members
from zonal.results.snapshots import SUMMED, check_day, planned, zone_changes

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
DESIGN_COLUMNS: Columns = {
    "cost": ("Cost $", 2),
    "lower_bound": ("Lower bound $", 2),
    "saving": ("Hourly zones save $", 2),
    "saving_percent": ("%", 3),
    "least_saving": ("Range from $", 0),
    "most_saving": ("to $", 0),
}
_ROWS_SHOWN = 100
_FAILURES_SHOWN = 20


def day_title(result: xr.Dataset) -> str:
    span = f"{counted(result.sizes['snapshot'], 'snapshot')} over {float(result['duration'].sum()):g} h"
    return f"{title(result)}; {span}, {result.attrs['planned_zoning']}"


def totals_of(result: xr.Dataset) -> xr.Dataset:
    """The day's totals under the single-hour names, without an ideal that is not known."""
    totals = {name: float(result[f"overall_{name}"]) for name in (*SUMMED, "gap")}
    return xr.Dataset(
        {name: value for name, value in totals.items() if not np.isnan(value)}, attrs=result.attrs
    )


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


def design_table(result: xr.Dataset) -> pd.DataFrame:
    """Each design's cost and bound, and what hourly zones save over it, where all designs have a plan.

    The optima differ by ``least_saving`` to ``most_saving``, as each lies between its bound and its cost.
    """
    shared = result["compared_cost"].notnull().all("zoning").values
    durations, names = result["duration"].values[shared], pd.Index(result["zoning"].values, name="zoning")
    cost, bound = (
        pd.Series(result[name].values[:, shared] @ durations, names)
        for name in ("compared_cost", "compared_bound")
    )
    others = names != "hourly zones"
    hourly_cost, hourly_bound = cost[~others].sum(), bound[~others].sum()
    savings = {
        "saving": cost - hourly_cost,
        "least_saving": bound - hourly_cost,
        "most_saving": cost - hourly_bound,
    }
    columns = {"cost": cost, "lower_bound": bound, **{name: s.where(others) for name, s in savings.items()}}
    columns["saving_percent"] = 100 * columns["saving"] / cost.abs().clip(lower=1)
    return pd.DataFrame(columns)


def design_note(result: xr.Dataset) -> str:
    """How to read the table of designs."""
    note = "The saving of hourly zones is between the plans found; that between the optima lies in the range."
    missing = result["compared_cost"].isnull()
    if left_out := int(missing.any("zoning").sum()):
        failing = listing(result["zoning"].values[missing.any("snapshot").values])
        note += f" These costs leave out {counted(left_out, 'snapshot')} with no plan under {failing}."
    return note


def changes_note(result: xr.Dataset) -> str:
    moving = result["node"].values[zone_changes(result).any(axis=0)]
    if not len(moving):
        return "No node changes zone."
    return f"{len(moving)} of {counted(result.sizes['node'], 'node')} change zone: {listing(moving, 80)}."


def failures(result: xr.Dataset) -> dict[str, str]:
    pairs = zip(snapshot_labels(result), result["failure"].values, strict=True)
    return {label: cause for label, cause in pairs if cause}


def _cell(value: float, places: int) -> str:
    return f"{round(value, places) + 0.0:,.{places}f}" if np.isfinite(value) else "-"


def _text_table(frame: pd.DataFrame, columns: Columns) -> str:
    rows = [
        [str(label), *(_cell(row[name], places) for name, (_, places) in columns.items())]
        for label, row in frame.iterrows()
    ]
    return table([str(frame.index.name).capitalize(), *(heading for heading, _ in columns.values())], rows)


def _snapshots(result: xr.Dataset) -> str:
    frame = snapshot_table(result)
    more = f"\n... and {len(frame) - _ROWS_SHOWN:,} more; --json has them all" * (len(frame) > _ROWS_SHOWN)
    return _text_table(frame[:_ROWS_SHOWN], SNAPSHOT_COLUMNS) + more


def _designs(result: xr.Dataset) -> str:
    return f"{_text_table(design_table(result), DESIGN_COLUMNS)}\n{fill(design_note(result), 110)}"


def _failures(result: xr.Dataset) -> str:
    causes = [f"  {label}: {cause}" for label, cause in failures(result).items()]
    more = [f"  and {len(causes) - _FAILURES_SHOWN:,} more"] * (len(causes) > _FAILURES_SHOWN)
    heading = f"No plan for {counted(len(causes), 'snapshot')}, left out of the totals:"
    return "\n".join([heading, *causes[:_FAILURES_SHOWN], *more])


def _zones(result: xr.Dataset) -> str:
    first = int(planned(result).argmax())
    members = zone_members(result["zone_of"][first], list(result["zone"].values))
    if not zone_changes(result).any():
        return members
    changes = fill(changes_note(result), 100, subsequent_indent="  ")
    return f"At {snapshot_labels(result)[first]}:\n{members}\n{changes}"


def describe_day(result: xr.Dataset) -> str:
    check_day(result)
    parts, totals = [day_title(result), _snapshots(result)], totals_of(result)
    if result.sizes["zone"] > 1:
        parts.append(_zones(result))
    if "compared_cost" in result:
        parts.append(_designs(result))
    if failures(result):
        parts.append(_failures(result))
    return "\n\n".join([*parts, cost_table(totals), quality(totals)])


def _by_label(variable: xr.DataArray, at: int, zeros: bool = True) -> dict[str, Any]:
    pairs = zip(variable[variable.dims[1]].values, variable.values[at], strict=True)
    return {label: plain(value) for label, value in pairs if zeros or value}


def _snapshot_data(result: xr.Dataset, at: int) -> dict[str, Any]:
    data = {str(name): plain(v.values[at]) for name, v in result.items() if v.dims == ("snapshot",)}
    if not data["failure"]:
        zonal = [str(name) for name, variable in result.items() if "zone" in variable.dims]
        data |= {name: _by_label(result[name], at) for name in ("zone_of", *zonal)}
        data["set_aside"] = _by_label(result["set_aside"], at, zeros=False)
    return data


def day_data(result: xr.Dataset) -> dict[str, Any]:
    """The attributes and totals under their own names, then each snapshot's decisions and any designs."""
    check_day(result)
    data = {key: plain(value) for key, value in result.attrs.items()}
    data |= {str(name): plain(variable.values) for name, variable in result.items() if not variable.ndim}
    data["snapshots"] = [
        {"snapshot": label, **_snapshot_data(result, at)} for at, label in enumerate(snapshot_labels(result))
    ]
    if "compared_cost" in result:
        rows = design_table(result).to_dict("index")
        data["zonings"] = {name: {key: plain(v) for key, v in row.items()} for name, row in rows.items()}
    return data
