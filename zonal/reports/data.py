"""Results as plain data, for JSON."""

from typing import Any

import xarray as xr

from zonal.inputs.snapshots import snapshot_labels
from zonal.reports.day_tables import design_table
from zonal.results.snapshots import check_day
from zonal.results.wording import plain

_DECISIONS = ("zone_of", "requirement_up", "requirement_down", "reserve_price_up", "reserve_price_down")


def scalars(dataset: xr.Dataset) -> dict[str, Any]:
    """The attributes and the scalars, under their own names."""
    data = {key: plain(value) for key, value in dataset.attrs.items()}
    return data | {
        str(name): plain(variable.values) for name, variable in dataset.items() if not variable.ndim
    }


def hour_data(result: xr.Dataset) -> dict[str, Any]:
    return scalars(result) | _decisions(result)


def day_data(result: xr.Dataset) -> dict[str, Any]:
    """The totals, then each snapshot's figures and decisions, and any zonings that were compared."""
    check_day(result)
    data, hourly = scalars(result), [name for name, v in result.items() if v.dims == ("snapshot",)]
    data["snapshots"] = []
    for at, label in enumerate(snapshot_labels(result)):
        hour = result.isel(snapshot=at)
        figures = {"snapshot": label} | {str(name): plain(hour[name].values) for name in hourly}
        data["snapshots"].append(figures if figures["failure"] else figures | _decisions(hour))
    if "compared_cost" in result:
        rows = design_table(result).to_dict("index")
        data["zonings"] = {name: {key: plain(v) for key, v in row.items()} for name, row in rows.items()}
    return data


def _decisions(hour: xr.Dataset) -> dict[str, Any]:
    """The operator's decisions by label. Lines with nothing set aside are left out."""
    data = {}
    for name in (name for name in (*_DECISIONS, "set_aside") if name in hour):
        pairs = zip(hour[hour[name].dims[0]].values, plain(hour[name].values), strict=True)
        data[name] = {label: value for label, value in pairs if name != "set_aside" or value}
    return data
