"""Scenario sets and fitted wind models as text."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from zonal.inputs.snapshots import snapshot_labels

_MAX_FARMS_SHOWN = 12
_SOURCES = {"history": "the errors of similar hours in the case's past", "quantiles": "forecast quantiles"}


def scenario_summary(scenarios: xr.Dataset) -> str:
    """The size of a set, the risks that it holds, and what its reduction did to it."""
    size = ", ".join(
        f"{scenarios.sizes[dim]:,} {dim}{'' if scenarios.sizes[dim] == 1 else 's'}"
        for dim in ("scenario", "farm", "snapshot")
        if dim in scenarios.dims
    )
    if "reduction_distance" not in scenarios:
        return "\n".join([f"{size}, not reduced", *_risks(scenarios)])
    total = (
        ("balance", "total wind less demand error") if "demand_error" in scenarios else ("wind", "total wind")
    )
    table = (_day_table if "snapshot" in scenarios.dims else _snapshot_table)(scenarios, *total)
    return "\n".join([size, *_risks(scenarios), table])


def _risks(scenarios: xr.Dataset) -> Iterator[str]:
    probability = scenarios["probability"]
    most = "up to " * ("snapshot" in scenarios.dims)
    if source := _SOURCES.get(scenarios.attrs.get("errors", "")):
        yield f"Drawn from {source}"
    if "demand_error" in scenarios:
        deviation = scenarios["demand_error"].sum("node").weighted(probability).std("scenario")
        yield f"Standard deviation of total demand error: {most}{deviation.max():.1f} MW"
    marked = {}
    if "available" in scenarios:
        marked["Scenarios with a trip"] = (scenarios["available"] == 0).any("gen")
    if "firm" in scenarios:
        marked["Firm scenarios"] = scenarios["firm"] == 1
    for what, rows in marked.items():
        count, chance = rows.sum("scenario").max(), (rows * probability).sum("scenario").max()
        yield f"{what}: {most}{count.item():,}, with a total probability of {most}{chance.item():.3g}"


def _snapshot_table(scenarios: xr.Dataset, name: str, what: str) -> str:
    table = pd.DataFrame(
        {
            when: [scenarios[f"{name}_mean_{when}"].item(), *scenarios[f"{name}_quantile_{when}"].values]
            for when in ("before", "after")
        },
        index=["mean", *(f"{100 * level:g}% quantile" for level in scenarios["wind_level"].values)],
    )
    table["moved"] = table["after"] - table["before"]
    table = table.rename_axis(columns=f"{what.capitalize()}, MW")
    return (
        f"Kantorovich distance from the full set: {scenarios['reduction_distance'].item():.2f} MW\n\n"
        + table.to_string(float_format="{:.1f}".format, col_space=8)
    )


def _day_table(scenarios: xr.Dataset, name: str, what: str) -> str:
    moved = scenarios[f"{name}_quantile_after"] - scenarios[f"{name}_quantile_before"]
    columns = {
        "distance": scenarios["reduction_distance"],
        "mean": scenarios[f"{name}_mean_after"] - scenarios[f"{name}_mean_before"],
        **{f"{level:.0%}": moved.sel(wind_level=level) for level in (0.01, 0.05, 0.5, 0.95, 0.99)},
    }
    table = pd.DataFrame(
        {title: column.values for title, column in columns.items()}, snapshot_labels(scenarios)
    )
    return (
        f"Kantorovich distance from the full set, and how the mean and quantiles of {what} moved, MW\n\n"
        + table.to_string(float_format="{:.1f}".format, col_space=7)
    )


def fit_summary(model: xr.Dataset) -> str:
    """The variance curve, the rank correlations and the coverage of a fitted model."""
    curve = ", ".join(f"{coefficient:g}" for coefficient in model.attrs["wind_variance"])
    parts = [
        f"Variance of per-unit output, c0 + c1 f + c2 f^2 at per-unit forecast f\nvariance = [{curve}]",
        _correlations(model),
        *(_coverage(model, sample) for sample in model["sample"].values),
    ]
    return "\n\n".join(parts)


def _correlations(model: xr.Dataset) -> str:
    farms, rank = model["farm"].values, model["correlation"].values
    if len(farms) > _MAX_FARMS_SHOWN:
        pairs = rank[np.triu_indices(len(farms), 1)]
        return f"Rank correlations of {len(farms)} farms: from {pairs.min():.2f} to {pairs.max():.2f}"
    table = pd.DataFrame(rank, farms, farms).to_string(float_format="{:.2f}".format)
    return f"Rank correlations\n{table}"


def _coverage(model: xr.Dataset, sample: str) -> str:
    part = model.sel(sample=sample)
    rows = {
        f"{scope_name} {side}": part[variable].sel(scope=scope).values
        for scope, scope_name in {"farm": "single farms", "total": "total wind"}.items()
        for variable, side in {"coverage": "inside", "below": "below", "above": "above"}.items()
    }
    table = pd.DataFrame(rows, [f"{interval:.0%}" for interval in model["interval"].values]).T
    return (
        f"Coverage on {sample.replace('_', '-')} months ({part['periods'].item():,} periods): "
        f"{model.attrs[f'{sample}_months']}\n"
        + table.rename_axis(columns="central interval").to_string(float_format="{:.1%}".format)
    )
