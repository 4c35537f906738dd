"""Loading scenario sets, and fitting them to a case."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.clocks import time_zone
from zonal.files.limits import check_sizes
from zonal.files.netcdf import FORMAT_VERSION, is_netcdf, read_netcdf
from zonal.files.tables import ProblemsError
from zonal.files.text import listing
from zonal.inputs.balance import TOLERANCE
from zonal.inputs.builtin import builtin_case, builtin_names, builtin_scenarios
from zonal.inputs.scenario_tables import coarsened, read_scenario_table
from zonal.inputs.schema import (
    ACTUALS,
    ELEMENTS,
    Field,
    as_labels,
    label_coordinate,
    name_unused,
    snapshot_coordinate,
    values_of,
)
from zonal.inputs.snapshots import snapshot_labels

log = logging.getLogger(__name__)

ScenarioSource: TypeAlias = str | Path | xr.Dataset | xr.DataArray | pd.DataFrame | Mapping
SCENARIO_FIELDS = {
    field.name: field
    for field in (
        Field("wind", ("scenario", "farm"), "MW", "wind power available"),
        Field("probability", ("scenario",), "1", "probability of the scenario"),
        Field("demand_error", ("scenario", "node"), "MW", "demand above its forecast", optional=True),
        Field("available", ("scenario", "gen"), "1", "0 where the unit has tripped", optional=True),
        Field("firm", ("scenario",), "1", "1 where no load may be shed", optional=True),
    )
}
SCENARIO_VARIABLES = tuple(SCENARIO_FIELDS)
_SUM_TOLERANCE = 1e-3  # probabilities whose sum is this near 1 are rescaled
_ROUNDING = 1e-12
_FLAGS = ("available", "firm")
_HEADER = {"kind": "scenarios", "format_version": FORMAT_VERSION}


def _coordinates(dataset: xr.Dataset, given: list[Field], source: str) -> dict[str, xr.Variable]:
    count = dataset.sizes.get("scenario", 0)
    labels = dataset["scenario"].values if "scenario" in dataset.coords else range(1, count + 1)
    coords = {
        "scenario": label_coordinate("scenario", labels, "wind scenario"),
        "farm": label_coordinate("farm", (), ELEMENTS["farm"]),
    }
    for dim in (dim for field in given for dim in field.dims[1:] if dataset.sizes.get(dim)):
        if dim not in dataset.coords:
            raise InputError(f"{source}: the {dim}s have no labels")
        coords[dim] = label_coordinate(dim, dataset[dim].values, ELEMENTS[dim])
    return coords


def _normalise(dataset: xr.Dataset, source: str) -> xr.Dataset:
    given = [field for name, field in SCENARIO_FIELDS.items() if name in dataset.variables]
    if not any(len(field.dims) > 1 for field in given):
        raise InputError(
            f"{source}: is not a scenario set, as it has no wind(scenario, farm), "
            "demand_error(scenario, node) or available(scenario, gen)"
        )
    check_sizes(source, dataset.sizes)
    by_snapshot = [field for field in given if "snapshot" in dataset[field.name].dims]
    values = {
        f.name: values_of(dataset, replace(f, dims=("snapshot",) * (f in by_snapshot) + f.dims), source)
        for f in given
    }
    coords, attrs = _coordinates(dataset, given, source), dataset.attrs | _HEADER
    if not (count := coords["scenario"].size):
        raise InputError(f"{source}: has no scenarios")
    values = {"wind": np.empty((count, 0)), "probability": np.full(count, 1 / count)} | values
    if by_snapshot:
        coords["snapshot"], timezone = snapshot_coordinate(dataset, source)
        attrs |= {"timezone": timezone} if timezone else {}
    if attrs.get("timezone"):
        time_zone(str(attrs["timezone"]))
    variables = {}
    for name, field in SCENARIO_FIELDS.items():
        dims = ("snapshot",) * bool(by_snapshot) + field.dims
        if name in values and set(dims) <= coords.keys():
            array = values[name]
            if array.ndim < len(dims):
                array = np.repeat(array[None], coords["snapshot"].size, axis=0)
            variables[name] = (dims, array, field.attrs)
    return xr.Dataset(variables, coords, attrs)


def _flag(scenarios: xr.Dataset, name: str, wrong: np.ndarray, cause: str) -> list[str]:
    """A problem for each of the first few wrong values."""
    problems = []
    for position in np.argwhere(wrong)[:20]:
        place = [
            f"{dim} {(snapshot_labels(scenarios) if dim == 'snapshot' else scenarios[dim].values)[at]!r}"
            for dim, at in zip(scenarios[name].dims, position, strict=True)
        ]
        problems.append(f"{', '.join(place)}: {name} is {scenarios[name].values[tuple(position)]:g}, {cause}")
    return problems


def _problems(scenarios: xr.Dataset) -> list[str]:
    problems = []
    for dim in (dim for dim in ("scenario", "farm", "node", "gen") if dim in scenarios.dims):
        index = scenarios.indexes[dim]
        problems += [f"{dim} {label!r} is listed twice" for label in index[index.duplicated()]]
        problems += [f"a {dim} has no label"] * ("" in index)
    for name in map(str, scenarios.data_vars):
        values = scenarios[name].values
        if name in _FLAGS:
            problems += _flag(scenarios, name, (values != 0) & (values != 1), "but must be 0 or 1")
            continue
        problems += _flag(
            scenarios, name, ~np.isfinite(values), "but must be a finite number, not NaN or inf"
        )
        if name != "demand_error":
            problems += _flag(scenarios, name, values < 0, "which is negative")
    totals = np.atleast_1d(scenarios["probability"].values.sum(axis=-1))
    for at in np.flatnonzero(np.abs(totals - 1) > _SUM_TOLERANCE + _ROUNDING)[:20]:
        when = f" at {snapshot_labels(scenarios)[at]}" if "snapshot" in scenarios.dims else ""
        problems.append(f"the probabilities{when} sum to {totals[at]:g}, not 1")
    return problems


def _checked(dataset: xr.Dataset, source: str) -> xr.Dataset:
    scenarios = _normalise(dataset, source)
    if problems := _problems(scenarios):
        raise ProblemsError([f"{source}: {problem}" for problem in problems])
    probability = scenarios["probability"].values
    totals = probability.sum(axis=-1, keepdims=True)
    rescaled = np.abs(totals - 1) > _ROUNDING  # so that loading twice changes nothing
    probability /= np.where(rescaled, totals, 1)
    return scenarios.assign({name: scenarios[name].astype(np.int8) for name in _FLAGS if name in scenarios})


def _on_snapshots(scenarios: xr.Dataset, case: xr.Dataset, source: str) -> xr.Dataset:
    if bool(scenarios.attrs.get("timezone")) != bool(case.attrs.get("timezone")):
        raise InputError(f"{source}: only one of the case and the scenarios has a time zone; set it in both")
    scenarios = coarsened(scenarios, case, source)
    found = scenarios.indexes["snapshot"].get_indexer(case.indexes["snapshot"])
    if (found < 0).any():
        missing = np.array(snapshot_labels(case))[found < 0]
        raise InputError(f"{source}: has no scenarios for the case's snapshot {listing(missing, 3)}")
    zone = {key: case.attrs[key] for key in case.attrs.keys() & {"timezone"}}
    return scenarios.isel(snapshot=found).assign_attrs(zone)


def _spread(scenarios: xr.Dataset, name: str, positions: np.ndarray, labels: np.ndarray) -> xr.Dataset:
    """Put a variable on the case's labels. Those that it lacks (-1) have no error and do not trip."""
    variable = scenarios.variables[name]
    dim = str(variable.dims[-1])
    values = variable.values[..., positions]
    values[..., positions < 0] = name == "available"
    coordinate = label_coordinate(dim, labels, ELEMENTS[dim])
    return scenarios.drop_dims(dim).assign({dim: coordinate, name: (variable.dims, values, variable.attrs)})


def _on_elements(scenarios: xr.Dataset, case: xr.Dataset, source: str) -> xr.Dataset:
    """Demand error for every node, and availability for every offer. An offer left out follows its unit."""
    for name, dim in (("demand_error", "node"), ("available", "gen")):
        if name not in scenarios:
            continue
        labels, given = case[dim].values, scenarios.indexes[dim]
        units = case["unit"].values if dim == "gen" and "unit" in case else labels
        if len(unknown := given.difference([*labels, *units], sort=False)):
            raise InputError(f"{source}: {name} names {dim} {listing(unknown)}, which is not in the case")
        positions = given.get_indexer(labels)
        positions = np.where(positions < 0, given.get_indexer(units), positions)
        of_unit = pd.Series(positions).groupby(units).transform("max").to_numpy()
        scenarios = _spread(scenarios, name, np.where(positions < 0, of_unit, positions), labels)
    return scenarios


def _aligned(scenarios: xr.Dataset, case: xr.Dataset, source: str) -> xr.Dataset:
    farms, given = as_labels(case["farm"].values), scenarios.indexes["farm"]
    problems = []
    if unknown := [farm for farm in given if farm not in farms]:
        problems.append(
            f"farm {listing(unknown)} is not in the case, which has {listing(farms) or 'no farms'}"
        )
    if missing := [farm for farm in farms if farm not in given]:
        problems.append(f"has no wind for the case's farm {listing(missing)}")
    if not problems:
        scenarios = scenarios.isel(farm=given.get_indexer(farms))
        wind, capacity = scenarios["wind"].values, case["capacity"].values
        problems = _flag(scenarios, "wind", wind > capacity + TOLERANCE, "above the farm's capacity")
        if wind.size and 0 < wind.max() <= 1 and case["forecast"].values.max() > 10:
            log.warning("%s: no wind is above 1; it is read as MW, not as a share of capacity", source)
    if problems:
        raise ProblemsError([f"{source}: {problem}" for problem in problems])
    scenarios = _on_elements(scenarios, case, source)
    both = "snapshot" in scenarios.dims and "snapshot" in case.dims
    return _on_snapshots(scenarios, case, source) if both else scenarios


def _read(source: str | Path, case: xr.Dataset | None) -> xr.Dataset:
    path = Path(source)
    if str(source) in builtin_names() and not path.is_file():
        path = builtin_scenarios(str(source))
    if is_netcdf(path):
        return read_netcdf(path)
    return read_scenario_table(path, case)


def _joined(parts: Mapping) -> xr.Dataset:
    """Arrays, frames and series by variable. A frame has a row for each scenario."""
    arrays = {}
    for name, part in parts.items():
        if name not in SCENARIO_FIELDS:
            raise InputError(f"scenarios: {name!r} is none of {', '.join(SCENARIO_FIELDS)}")
        try:
            labelled = isinstance(part, xr.DataArray)
            arrays[name] = part if labelled else xr.DataArray(part, dims=SCENARIO_FIELDS[name].dims)
        except (TypeError, ValueError):
            raise InputError(
                f"scenarios: {name} must be over ({', '.join(SCENARIO_FIELDS[name].dims)})"
            ) from None
    try:
        return xr.Dataset(dict(zip(arrays, xr.align(*arrays.values(), join="exact"), strict=True)))
    except ValueError:
        raise InputError(
            f"scenarios: {listing(arrays)} do not have the same scenarios in the same order"
        ) from None


def _as_dataset(source: ScenarioSource, case: xr.Dataset | None) -> xr.Dataset:
    if isinstance(source, str | Path):
        return _read(source, case)
    if isinstance(source, pd.DataFrame):
        return read_scenario_table(source, case)
    if isinstance(source, xr.DataArray):
        fitting = (name for name, field in SCENARIO_FIELDS.items() if set(field.dims[1:]) & set(source.dims))
        return _joined({next(fitting, "wind"): source})
    if not isinstance(source, Mapping):
        raise InputError(
            "scenarios are a name, a path, a DataFrame, a DataArray, an xarray.Dataset or a mapping of its "
            f"variables, not {type(source).__name__}"
        )
    return source if isinstance(source, xr.Dataset) else _joined(source)


def load_scenarios(source: ScenarioSource, case: xr.Dataset | None = None) -> xr.Dataset:
    """A validated scenario set from a built-in name, a table, a netCDF set or result, or an object.

    A DataFrame is laid out like a table. A DataArray is the variable that its dimensions fit, and a mapping
    gives several variables by name. With a ``case``, the set is checked against it and put in its order.
    """
    dataset, name = _as_dataset(source, case), source if isinstance(source, str | Path) else "scenarios"
    if dataset.attrs.get("kind", "scenarios") == "scenarios":
        name_unused(dataset.drop_attrs(deep=False), SCENARIO_VARIABLES, (), str(name))
    if dataset.attrs.get("kind", "scenarios") != "scenarios" and {"wind", "probability"} <= dataset.keys():
        dataset = scenarios_of(dataset)
    scenarios = _checked(dataset, str(name))
    return scenarios if case is None else _aligned(scenarios, case, str(name))


def scenarios_of(dataset: xr.Dataset) -> xr.Dataset:
    """The scenario set that a result holds, selected and not validated again."""
    scenarios = dataset[[name for name in SCENARIO_VARIABLES if name in dataset]]
    scenarios.attrs = _HEADER | {key: dataset.attrs[key] for key in dataset.attrs.keys() & {"errors"}}
    if "snapshot" in scenarios.dims and "timezone" in dataset.attrs:
        scenarios.attrs["timezone"] = dataset.attrs["timezone"]
    return scenarios


def shipped_scenarios(case: xr.Dataset) -> xr.Dataset | None:
    """The set that comes with a built-in case, provided that the case's risks are unchanged."""
    name = case.attrs.get("name")
    if name not in builtin_names() or case.attrs.get("demand_error_std") or "solar_variance" in case.attrs:
        return None
    if case.keys() & ACTUALS.keys() or ("outage_rate" in case and case["outage_rate"].any()):
        return None
    original = builtin_case(name)
    same = all(np.array_equal(case[key], original[key]) for key in ("farm", "capacity", "correlation"))
    if not same or not np.array_equal(case.attrs.get("wind_variance", ()), original.attrs["wind_variance"]):
        return None
    shipped = read_netcdf(builtin_scenarios(name))
    if "snapshot" in shipped.dims:
        found = _same_forecasts(case, original)
        return None if found is None else load_scenarios(shipped.isel(snapshot=found, drop=True), case)
    return load_scenarios(shipped, case) if np.array_equal(case["forecast"], original["forecast"]) else None


def _same_forecasts(case: xr.Dataset, original: xr.Dataset) -> np.ndarray | int | None:
    """Where in the original's day the case's snapshots lie, or its one hour, if they have its forecasts."""
    labels, forecasts = pd.Index(snapshot_labels(original)), original["forecast_profile"].values
    if "snapshot" in case.dims:
        found = labels.get_indexer(pd.Index(snapshot_labels(case)))
        same = (found >= 0).all() and np.array_equal(forecasts[found], case["forecast_profile"])
        return found if same else None
    fits = (forecasts == case["forecast"].values).all(axis=1)
    if "snapshot" in case.attrs:
        fits &= labels == case.attrs["snapshot"]
    return int(fits.argmax()) if fits.any() else None
