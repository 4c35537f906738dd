"""Tables by time: the profiles of demand, farms and units, and the actuals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.limits import check_bytes, check_sizes
from zonal.files.notices import notice
from zonal.files.resampling import Overlap, span
from zonal.files.tables import Table
from zonal.files.text import listing
from zonal.files.timestamps import naive
from zonal.inputs.actuals import on_snapshots, within_capacity
from zonal.inputs.profile_columns import DEFAULTS, labelled_frame
from zonal.inputs.schema import ACTUALS, PROFILES, UNIT_PROFILES, even_durations
from zonal.inputs.snapshots import snapshot_labels


def _profile(frame: pd.DataFrame, name: str, case: xr.Dataset, source: str) -> np.ndarray:
    """Values by row: an element's own column if it has one, else its default times ``scale``.

    Without a scale, a unit's profile and an actual may be left out, and are then NaN.
    """
    default = case[DEFAULTS[name]]
    dim = default.dims[0]
    labels = default[dim].values
    check_bytes(source, 8 * len(frame) * len(labels))
    given, optional = np.isin(labels, frame.columns), name in ACTUALS or name in UNIT_PROFILES
    if len(missing := labels[~given & (default.values != 0)]) and "scale" not in frame:
        if not optional:
            raise InputError(
                f"{source}: has neither a scale column nor a column for {dim} {listing(missing)}"
            )
        if name in ACTUALS:
            notice(f"{source}: has no column for {dim} {listing(missing)}, whose actuals stay unknown")
    scale = frame["scale"] if "scale" in frame else np.full(len(frame), np.nan if optional else 1)
    values = np.outer(scale, default.values)
    values[:, given] = frame[labels[given]].to_numpy()
    return values


@dataclass(frozen=True)
class _Profile:
    source: str
    times: pd.DatetimeIndex
    hours: np.ndarray | None  # if the table gives them
    values: np.ndarray


def _read_profile(table: Table, name: str, case: xr.Dataset, left_out: Mapping) -> _Profile:
    check_sizes(table.source, {"snapshot": len(table.rows)})
    frame = labelled_frame(table, name, case, left_out)
    hours = frame["duration"].to_numpy() if "duration" in frame else None
    values = _profile(frame, name, case, table.source)
    return _Profile(table.source, pd.DatetimeIndex(frame.index), hours, values)


def _durations(profiles: list[_Profile]) -> np.ndarray:
    """Those of profiles that list the same times."""
    given = [profile.hours for profile in profiles if profile.hours is not None]
    if not all(np.allclose(given[0], other) for other in given[1:]):
        raise InputError(f"{' and '.join(profile.source for profile in profiles)}: their durations differ")
    return given[0] if given else even_durations(naive(profiles[0].times), profiles[0].source)


def _averaged(fine: _Profile, coarse: _Profile, duration: np.ndarray, default: np.ndarray) -> np.ndarray:
    """A profile whose rows divide the snapshots exactly, as their means. An empty cell is the ``default``."""
    times, starts = naive(fine.times), naive(coarse.times)
    if not len(odd := np.setdiff1d(starts, times)):
        overlap = Overlap.of(times, span(_durations([fine])), starts, starts + span(duration))
        short = overlap.known(np.zeros(len(times))) < 1
        odd = np.concatenate([np.delete(times, overlap.row), starts[short]])
        if len(odd) == short.sum() > 0:
            raise InputError(f"{fine.source}: its rows do not fill the snapshot {coarse.times[short][0]}")
    if len(odd):
        moment = pd.Timestamp(odd[0], tz=coarse.times.tz and "UTC")
        raise InputError(f"{coarse.source} and {fine.source}: only one has the snapshot {moment}")
    notice(f"{fine.source}: its rows are averaged over the longer snapshots of {coarse.source}")
    return overlap.means(np.where(np.isnan(fine.values), default, fine.values))


def with_profiles(case: xr.Dataset, tables: Mapping[str, Table], left_out: Mapping) -> xr.Dataset:
    """Add the tables, keyed by the profile's name. The one with the fewest rows gives the snapshots."""
    profiles = {name: _read_profile(table, name, case, left_out) for name, table in tables.items()}
    coarse = min(profiles.values(), key=lambda profile: len(profile.times))
    times = coarse.times
    for other in (other for other in profiles.values() if (times.tz is None) != (other.times.tz is None)):
        raise InputError(
            f"{coarse.source} and {other.source}: only one has a time zone; set timezone in case.toml"
        )
    alike = [name for name, profile in profiles.items() if np.array_equal(naive(profile.times), naive(times))]
    duration = _durations([profiles[name] for name in alike])
    variables = {}
    for name, profile in profiles.items():
        default = case[PROFILES[name]]
        values = profile.values if name in alike else _averaged(profile, coarse, duration, default.values)
        variables[name] = ("snapshot", *default.dims), values
    day = case.assign_coords(snapshot=naive(times)).assign({**variables, "duration": ("snapshot", duration)})
    return day if times.tz is None else day.assign_attrs(timezone=case.attrs.get("timezone", str(times.tz)))


def read_actuals(table: Table, name: str, case: xr.Dataset, left_out: Mapping, timezone: str | None) -> tuple:
    """A variable of actuals. ``timezone`` is that of clock times, if the case's settings give one."""
    if "snapshot" not in case.dims:
        raise InputError(
            f"{table.source}: actuals need the forecasts for the same times, "
            "in demand_profile or forecast_profile"
        )
    frame = labelled_frame(table, name, case.assign_attrs(timezone=timezone), left_out)
    dim = case[ACTUALS[name]].dims[0]
    if frame.columns.difference(["duration"]).empty:
        raise InputError(
            f"{table.source}: has no column of actuals; give one for each {dim}, such as "
            f"{listing(case[dim].values, 3)}, or remove the table"
        )
    readings = pd.DataFrame(_profile(frame, name, case, table.source), frame.index, case[dim].values)
    if name == "wind_actual":
        readings = within_capacity(readings, case["capacity"].values, table.source)
    lasts = frame["duration"].to_numpy() if "duration" in frame else None
    return ("snapshot", dim), on_snapshots(readings, lasts, case, table.source)


def profile_frame(case: xr.Dataset, name: str) -> pd.DataFrame:
    """A profile or actual as the table that reads back to it, without the columns that it can do without."""
    values, default = case[name].values, case[DEFAULTS[name]].values
    if name in ACTUALS:
        used = ~np.isnan(values).all(axis=0) | (default != 0) | np.isnan(values).all()
    else:
        used = (values != default).any(axis=0) | ((default != 0) & (name not in UNIT_PROFILES))
    times = pd.DataFrame({"snapshot": snapshot_labels(case), "duration": case["duration"].values})
    return pd.concat(
        [times, pd.DataFrame(values[:, used], columns=case[case[name].dims[1]].values[used])], axis=1
    )
