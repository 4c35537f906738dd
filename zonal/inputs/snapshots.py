"""Naming the snapshots of a day, and picking one."""

import re
from datetime import datetime

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.resampling import span
from zonal.files.text import listing
from zonal.files.timestamps import looks_like_timestamp, naive, parse_timestamps
from zonal.inputs.schema import ACTUALS, PROFILES

Snapshot = int | str | datetime | np.datetime64


def local_times(dataset: xr.Dataset) -> pd.DatetimeIndex:
    """The snapshots, in the dataset's time zone if it has one."""
    index = pd.DatetimeIndex(dataset["snapshot"].values)
    timezone = dataset.attrs.get("timezone")
    return index.tz_localize("UTC").tz_convert(timezone) if timezone else index


def days_of(dataset: xr.Dataset) -> pd.DatetimeIndex:
    """The day on which each snapshot starts, by the dataset's clock."""
    return local_times(dataset).tz_localize(None).normalize()


def snapshot_bounds(case: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """When each snapshot starts and ends, as values of the coordinate. None lasts beyond the next's start."""
    starts = case["snapshot"].values
    ends = starts + span(case["duration"].values)
    return starts, np.append(np.minimum(ends[:-1], starts[1:]), ends[-1])


def _labels(times: pd.DatetimeIndex) -> list[str]:
    precision = "seconds" if times.second.any() else "minutes"
    return [time.isoformat(" ", precision) for time in times]


def snapshot_labels(dataset: xr.Dataset) -> list[str]:
    """Each snapshot as text, with its UTC offset where the dataset has a time zone."""
    return _labels(local_times(dataset)) if "snapshot" in dataset.dims else []


def snapshot_label(dataset: xr.Dataset, position: int | np.integer) -> str:
    return snapshot_labels(dataset[["snapshot"]].isel(snapshot=[position]))[0]


def _matches(times: pd.DatetimeIndex, snapshot: Snapshot) -> np.ndarray:
    if isinstance(snapshot, str):
        snapshot = snapshot.strip()
        if clock := re.fullmatch(r"(\d{1,2}):(\d\d)", snapshot):
            return (times.hour == int(clock[1])) & (times.minute == int(clock[2]))
        if re.fullmatch(r"-?\d{1,7}", snapshot):
            return _matches(times, int(snapshot))
        snapshot = parse_timestamps([snapshot], lambda _: "snapshot")[0]
    if isinstance(snapshot, int | np.integer):
        return np.arange(1, len(times) + 1) == snapshot
    if isinstance(snapshot, np.datetime64):  # a value of the coordinate, which is UTC under a time zone
        return naive(times) == snapshot
    if not isinstance(snapshot, datetime):
        raise InputError(f"snapshot must be a timestamp, HH:MM or a position from 1, not {snapshot!r}")
    if snapshot.tzinfo is None:
        return times.tz_localize(None) == snapshot
    if times.tz is None:
        raise InputError(f"snapshot {snapshot} has a UTC offset, and the snapshots have no time zone")
    return times == snapshot


def snapshot_position(times: pd.DatetimeIndex, snapshot: Snapshot) -> int:
    """The zero-based position of a timestamp, its text, a unique HH:MM or a position counted from 1."""
    found = np.flatnonzero(_matches(times, snapshot))
    if len(found) > 1:
        raise InputError(f"snapshot {snapshot} is ambiguous: it may be {listing(_labels(times[found]), 3)}")
    if not len(found):
        first, last = _labels(times[[0, -1]])
        raise InputError(f"no snapshot {snapshot}: there are {len(times)}, from {first} (1) to {last}")
    return int(found[0])


def _room(case: xr.Dataset) -> np.ndarray:
    return case["p_max"].values - case["p_min"].values


def fit_offers(case: xr.Dataset, units: np.ndarray | bool = True) -> xr.Dataset:
    """Scale both reserve offers of each of these units by one factor, so that together they fit its range."""
    offers, room = [case["reserve_up_max"], case["reserve_down_max"]], _room(case)
    offered = offers[0].values + offers[1].values
    factor = np.divide(room, offered, out=np.ones_like(room), where=(offered > room) & units)
    return case.assign({offer.name: offer.copy(data=offer.values * factor) for offer in offers})


def at_snapshot(dataset: xr.Dataset, snapshot: Snapshot) -> xr.Dataset:
    """A case or scenario set for one snapshot, with no snapshot dimension.

    ``snapshot`` is a timestamp or its text (in the dataset's time zone unless it has an offset),
    "HH:MM" if only one snapshot starts then, a position counted from 1, or a value of the coordinate.
    Where a unit's range is narrower than usual, its reserve offers shrink to fit. Actuals are left out.
    """
    if "snapshot" not in dataset.dims:
        raise InputError(f"cannot pick snapshot {snapshot}: {dataset.attrs.get('name', 'the data')} has none")
    if isinstance(snapshot, str) and "date_order" in dataset.attrs and looks_like_timestamp(snapshot.strip()):
        snapshot = parse_timestamps([snapshot.strip()], lambda _: "snapshot", dataset.attrs["date_order"])[0]
    hour = dataset.isel(snapshot=snapshot_position(local_times(dataset), snapshot), drop=True)
    for profile, name in PROFILES.items():
        if profile in hour:
            hour[name] = hour[name].copy(data=hour[profile].values.copy())
    if "p_min_profile" in hour or "p_max_profile" in hour:
        hour["p_min"] = hour["p_min"].copy(data=np.minimum(hour["p_min"].values, hour["p_max"].values))
        hour = fit_offers(hour, _room(hour) < _room(dataset))
    return hour.drop_vars(["duration", *PROFILES, *ACTUALS], errors="ignore")
