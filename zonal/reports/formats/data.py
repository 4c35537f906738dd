"""Results and studies as plain data, for JSON."""

from typing import Any

import xarray as xr

from zonal.inputs.snapshots import snapshot_labels
from zonal.reports.contents import sections
from zonal.reports.section import Table
from zonal.reports.topics.snapshots import zoning_table
from zonal.results.snapshots import check_day
from zonal.results.wording import plain

_DECISIONS = ("zone_of", "requirement_up", "requirement_down", "reserve_price_up", "reserve_price_down")


def as_data(dataset: xr.Dataset) -> dict[str, Any]:
    """A study has each table that its page shows, as records."""
    if dataset.attrs["kind"] == "result":
        return day_data(dataset) if "snapshot" in dataset.dims else scalars(dataset) | _decisions(dataset)
    tables = [table for section in sections(dataset) for table in section.tables if table.rows]
    return scalars(dataset) | {"tables": {table.name: _records(table) for table in tables}}


def _records(table: Table) -> list[dict[str, Any]]:
    rows = table.frame.itertuples(index=False)
    return [dict(zip(table.header, map(plain, row), strict=True)) for row in rows]


def scalars(dataset: xr.Dataset) -> dict[str, Any]:
    """The attributes and the scalars, under their own names."""
    data = {key: plain(value) for key, value in dataset.attrs.items()}
    return data | {
        str(name): plain(variable.values) for name, variable in dataset.items() if not variable.ndim
    }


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
        rows = zoning_table(result).to_dict("index")
        data["zonings"] = {name: {key: plain(v) for key, v in row.items()} for name, row in rows.items()}
    return data


def _decisions(hour: xr.Dataset) -> dict[str, Any]:
    """The operator's decisions by label. Lines with nothing set aside are left out."""
    data = {}
    for name in (name for name in (*_DECISIONS, "set_aside") if name in hour):
        pairs = zip(hour[hour[name].dims[0]].values, plain(hour[name].values), strict=True)
        data[name] = {label: value for label, value in pairs if name != "set_aside" or value}
    return data
