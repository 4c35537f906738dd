"""The step that brings any dataset into exactly the form of a case."""

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.limits import check_sizes
from zonal.files.netcdf import FORMAT_VERSION
from zonal.files.notices import notice
from zonal.files.text import listing
from zonal.inputs.money import in_currency
from zonal.inputs.schema import (
    ACTUALS,
    ELEMENTS,
    FIELDS,
    PROFILES,
    STORE_DEFAULTS,
    UNIT_PROFILES,
    as_labels,
    even_durations,
    label_coordinate,
    snapshot_coordinate,
    values_of,
)
from zonal.inputs.settings import case_attrs


def _correlation(dataset: xr.Dataset, given: np.ndarray | None, farms: np.ndarray, source: str) -> np.ndarray:
    """The matrix over the case's farms, which may be fewer than its columns after a selection."""
    if given is None:
        return np.eye(len(farms))
    others = pd.Index(as_labels(dataset["other_farm"].values) if "other_farm" in dataset.coords else farms)
    if len(others) != given.shape[1] or not set(farms) <= set(others):
        raise InputError(f"{source}: correlation needs an other_farm for each farm")
    return given if others.has_duplicates else given[:, others.get_indexer(farms)]


def _complete_day(values: dict[str, np.ndarray], snapshots: np.ndarray, source: str) -> None:
    if "duration" not in values:
        values["duration"] = even_durations(snapshots, source)
    shape = (len(snapshots), 1)
    for profile in PROFILES.keys() - UNIT_PROFILES.keys():
        if profile not in values:
            values[profile] = np.tile(values[PROFILES[profile]], shape)
    if "p_max_profile" in values:  # a unit that is out has no minimum, unless it is given one
        out = (values["p_max_profile"] == 0) & (values["p_min"] > 0)
        if out.any():
            least = values.setdefault("p_min_profile", np.full(out.shape, np.nan))
            least[out & np.isnan(least)] = 0
    for profile in UNIT_PROFILES.keys() & values.keys():
        np.copyto(values[profile], values[PROFILES[profile]], where=np.isnan(values[profile]))


def _fill_blanks(values: dict[str, np.ndarray], gens: np.ndarray, source: str) -> None:
    """Complete the optional columns that were supplied."""
    defaults: dict[str, float | str | np.ndarray] = {
        "set_aside_max": np.inf,
        "contingency": 1.0,
        "controllable": 0,
    }
    defaults |= {"emergency_rating": values["rating"], "outage_rate": 0.0, "unit": gens, "carrier": "wind"}
    for name in defaults.keys() & values.keys():
        given = values[name]
        values[name] = np.where(
            given == "" if given.dtype == object else np.isnan(given), defaults[name], given
        )
    if {"unit", "outage_rate"} <= values.keys() and (values["outage_rate"] >= 0).all():
        rates = values["outage_rate"]
        highest = pd.Series(rates).groupby(values["unit"]).transform("max").to_numpy(copy=True)
        if len(odd := pd.unique(values["unit"][(rates > 0) & (rates < highest)])):
            notice(f"{source}: the rows of unit {listing(odd)} differ in outage_rate; the highest is used")
        values["outage_rate"] = highest


def _drop_blanks(values: dict[str, np.ndarray], source: str) -> None:
    """Areas count only if some node has one, and positions only if every node has."""
    if not any(values.get("area", ())):
        values.pop("area", None)
    known = [np.isfinite(values.get(axis, np.nan)) for axis in "xy"]
    if not all(axis.all() for axis in known):
        if any(axis.any() for axis in known):
            notice(f"{source}: x and y are not used, as some nodes lack them")
        values.pop("x", None)
        values.pop("y", None)


def _tidy_equipment(values: dict[str, np.ndarray], gens: np.ndarray, source: str) -> None:
    """Leave blank what says "no store" or "no ramp" in another way, and drop the columns that say nothing."""
    if "energy" in values and (plain := (values["energy"] == 0) & (values["p_min"] >= 0)).any():
        notice(f"{source}: gen {listing(gens[plain])} has energy 0 and cannot charge, so it is no store")
        for name in values.keys() & {"energy", *STORE_DEFAULTS}:
            values[name][plain & (values[name] == 0)] = np.nan
    if "ramp" in values:
        values["ramp"][values["ramp"] == np.inf] = np.nan
    for name in values.keys() & {"ramp", "energy", *STORE_DEFAULTS}:
        if np.isnan(values[name]).all():
            del values[name]
    if "controllable" in values and not values["controllable"].any():
        del values["controllable"]


def _field_values(dataset: xr.Dataset, sizes: dict[str, int], source: str) -> dict[str, np.ndarray]:
    values, missing = {}, []
    for field in FIELDS:
        size = sizes.get(field.dims[0], 0)
        if field.name in dataset.variables:
            values[field.name] = values_of(dataset, field, source)
        elif field.optional:
            continue
        elif field.name == "reactance" and "controllable" in dataset.variables:
            values[field.name] = np.full(size, np.nan)
        elif field.default is not None or not size:
            values[field.name] = np.full(size, field.default, dtype=object if field.text else float)
        else:
            missing.append(field.name)
    if missing:
        raise InputError(f"{source}: the case lacks {listing(missing, 20)}")
    return values


def normalise(dataset: xr.Dataset, source: str = "case") -> xr.Dataset:
    """Give a dataset the case's variables, types and attributes. Its values are not judged here."""
    if "node" not in dataset.dims or "demand" not in dataset.variables:
        raise InputError(f"{source}: is not a case, as it has no demand(node); `zonal import` reads networks")
    check_sizes(source, dataset.sizes)
    coords = {
        dim: label_coordinate(dim, dataset[dim].values if dim in dataset.dims else (), long_name)
        for dim, long_name in ELEMENTS.items()
    }
    farms = coords["farm"].values
    coords["other_farm"] = label_coordinate("other_farm", farms, "second wind farm of a pair")
    values = _field_values(dataset, {dim: labels.size for dim, labels in coords.items()}, source)
    values["correlation"] = _correlation(dataset, values.get("correlation"), farms, source)
    _drop_blanks(values, source)
    _fill_blanks(values, coords["gen"].values, source)
    _tidy_equipment(values, coords["gen"].values, source)
    attrs = {"kind": "case", "format_version": FORMAT_VERSION, **case_attrs(dataset.attrs, source)}
    if values.keys() & {"duration", *PROFILES, *ACTUALS}:
        coords["snapshot"], timezone = snapshot_coordinate(dataset, source)
        attrs |= {"timezone": timezone} if timezone else {}
        _complete_day(values, coords["snapshot"].values, source)
    variables = {f.name: (f.dims, values[f.name], f.attrs) for f in FIELDS if f.name in values}
    case = in_currency(xr.Dataset(variables, coords, attrs))
    unsorted = "snapshot" in coords and not case.indexes["snapshot"].is_monotonic_increasing
    return case.sortby("snapshot") if unsorted else case
