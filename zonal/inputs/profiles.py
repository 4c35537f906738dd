"""Tables by time: the profiles of demand, farms and units, and the actuals."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.columns import converted
from zonal.files.limits import check_bytes, check_sizes
from zonal.files.notices import notice
from zonal.files.numbers import MISSING
from zonal.files.tables import Table
from zonal.files.text import fold, listing
from zonal.files.timeseries import to_timeseries
from zonal.files.timestamps import naive
from zonal.files.units import is_unit, same_currency, split_unit
from zonal.inputs.actuals import on_snapshots, within_capacity
from zonal.inputs.money import currency
from zonal.inputs.schema import ACTUALS, FIELDS, PROFILES, UNIT_PROFILES, even_durations
from zonal.inputs.snapshots import snapshot_labels

_DEFAULTS = PROFILES | ACTUALS
_UNITS = {field.name: field.units for field in FIELDS}
_WHOLES = {"forecast": "capacity", "p_min": "p_max", "p_max": "p_max"}  # what a value in p.u. is a share of
_EXTRAS = {"scale": "1", "duration": "h"}


def match_labels(names: Sequence[str], labels: Sequence[str]) -> list[str]:
    """Headers respelled as the labels that they equal but for letter case, where only one label fits."""
    exact, taken = set(labels), set(names)
    folded: dict[str, list[str]] = {}
    for label in labels:
        folded.setdefault(label.casefold(), []).append(label)

    def matched(name: str) -> str:
        fits = folded.get(name.casefold(), [])
        return fits[0] if name not in exact and len(fits) == 1 and fits[0] not in taken else name

    return [matched(name) for name in names]


def labels_and_units(headers: Sequence[str], labels: Sequence[str]) -> list[tuple[str, str]]:
    """Each header as a label and a unit. A header that is a label as it stands has no unit."""
    known = {label.casefold() for label in labels}

    def parts(header: str) -> tuple[str, str]:
        name, unit = split_unit(header)
        fits = name.casefold() in known if labels else is_unit(unit) and header.endswith((")", "]"))
        return (name, unit) if fits and header.casefold() not in known else (header, "")

    split = [parts(header) for header in headers]
    return list(
        zip(match_labels([name for name, _ in split], labels), (unit for _, unit in split), strict=True)
    )


def _frame(table: Table, name: str, case: xr.Dataset, left_out: Mapping[str, list[str]]) -> pd.DataFrame:
    """The table's columns under the case's labels and in its units."""
    default, source = _DEFAULTS[name], table.source
    dim = str(case[default].dims[0])
    labels, gone = case.indexes[dim], left_out.get(dim, [])
    given = to_timeseries(
        table,
        timezone=case.attrs.get("timezone"),
        date_order=case.attrs.get("date_order"),
        gaps=name in ACTUALS or name in UNIT_PROFILES,
    )
    columns: dict[str, np.ndarray] = {}
    known, unknown = {*labels, *_EXTRAS}, []
    for (label, unit), title, cells in zip(
        labels_and_units(table.header, [*known, *gone]), table.header, table.columns, strict=True
    ):
        if label not in known:
            unknown += [title] * (title in given and label not in gone)
        elif label in columns:
            raise InputError(f"{source}: more than one column is named {label}")
        elif title in given:
            place, ours = f"{source}, column {title}", _UNITS[default] if label in labels else _EXTRAS[label]
            size = _WHOLES.get(default) if unit and label in labels else None
            whole = (size, case[size].values[labels.get_indexer_for([label])[0]]) if size else None
            columns[label], money = converted(
                given[title].to_numpy(), unit, ours, source if whole else place, whole
            )
            if money and not same_currency(money, currency(case)):
                raise InputError(f"{place}: is in {money}, and the case's currency is {currency(case)}")
        elif name in ("demand_profile", "forecast_profile") or {cell.lower() for cell in cells} - MISSING:
            raise InputError(f"{source}: column {title} holds no numbers")
        elif label in labels:
            columns[label] = np.full(len(given), np.nan)
    _refuse_or_name(unknown, name, case, source, columns)
    return pd.DataFrame(columns, given.index)


def _refuse_or_name(unknown: list[str], name: str, case: xr.Dataset, source: str, used: Mapping) -> None:
    """A misspelt column would leave its element at the default, so it is refused where that can happen."""
    dim = str(case[_DEFAULTS[name]].dims[0])
    if not unknown:
        return
    sums = all(fold(split_unit(title)[0]) in ("total", "sum") for title in unknown) and used
    if sums or name in ("demand_profile", "forecast_profile"):
        notice(f"{source}: columns that name no {dim} of the case are not used: {listing(unknown)}")
        return
    hint = "; give a column for each of a unit's offers" * bool(
        dim == "gen" and "unit" in case and set(unknown) & set(case["unit"].values)
    )
    raise InputError(
        f"{source}: {dim} {listing(unknown)} is not in the case, which has "
        f"{listing(case[dim].values) or 'none'}{hint}"
    )


def _profile(frame: pd.DataFrame, name: str, case: xr.Dataset, source: str) -> np.ndarray:
    """Values by row: an element's own column if it has one, else its default times ``scale``.

    Without a scale, a unit's profile and an actual may be left out, and are then NaN.
    """
    default = case[_DEFAULTS[name]]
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


def with_profiles(case: xr.Dataset, tables: Mapping[str, Table], left_out: Mapping) -> xr.Dataset:
    """Add the snapshots that the tables, keyed by the profile's name, describe."""
    frames, variables = {}, {}
    for name, table in tables.items():
        check_sizes(table.source, {"snapshot": len(table.rows)})
        frame = frames[table.source] = _frame(table, name, case, left_out)
        variables[name] = (
            ("snapshot", *case[PROFILES[name]].dims),
            _profile(frame, name, case, table.source),
        )
    (source, times), *others = ((key, pd.DatetimeIndex(frame.index)) for key, frame in frames.items())
    for key, other in others:
        if (times.tz is None) != (other.tz is None):
            raise InputError(f"{source} and {key}: only one has UTC offsets; set timezone in case.toml")
        if len(odd := np.setxor1d(naive(times), naive(other))):
            raise InputError(
                f"{source} and {key}: only one has the snapshot {pd.Timestamp(odd[0], tz=times.tz and 'UTC')}"
            )
    durations = [frame["duration"].to_numpy() for frame in frames.values() if "duration" in frame]
    if not all(np.allclose(durations[0], other) for other in durations[1:]):
        raise InputError(f"{' and '.join(frames)}: their durations differ")
    duration = durations[0] if durations else even_durations(naive(times), source)
    day = case.assign_coords(snapshot=naive(times)).assign({**variables, "duration": ("snapshot", duration)})
    return day if times.tz is None else day.assign_attrs(timezone=case.attrs.get("timezone", str(times.tz)))


def read_actuals(table: Table, name: str, case: xr.Dataset, left_out: Mapping, timezone: str | None) -> tuple:
    """A variable of actuals. ``timezone`` is that of clock times, if the case's settings give one."""
    if "snapshot" not in case.dims:
        raise InputError(
            f"{table.source}: actuals need the forecasts for the same times, "
            "in demand_profile or forecast_profile"
        )
    frame = _frame(table, name, case.assign_attrs(timezone=timezone), left_out)
    dim = case[ACTUALS[name]].dims[0]
    readings = pd.DataFrame(_profile(frame, name, case, table.source), frame.index, case[dim].values)
    if name == "wind_actual":
        readings = within_capacity(readings, case["capacity"].values, table.source)
    lasts = frame["duration"].to_numpy() if "duration" in frame else None
    return ("snapshot", dim), on_snapshots(readings, lasts, case, table.source)


def profile_frame(case: xr.Dataset, name: str) -> pd.DataFrame:
    """A profile or actual as the table that reads back to it, without the columns that it can do without."""
    values, default = case[name].values, case[_DEFAULTS[name]].values
    if name in ACTUALS:
        used = ~np.isnan(values).all(axis=0) | (default != 0)
    else:
        used = (values != default).any(axis=0) | ((default != 0) & (name not in UNIT_PROFILES))
    times = pd.DataFrame({"snapshot": snapshot_labels(case), "duration": case["duration"].values})
    return pd.concat(
        [times, pd.DataFrame(values[:, used], columns=case[case[name].dims[1]].values[used])], axis=1
    )
