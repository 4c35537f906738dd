"""What a case holds, and how its labels, times and values are taken from a dataset."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.notices import notice
from zonal.files.text import clean, listing, nearest
from zonal.files.timestamps import naive
from zonal.files.units import FACTORS, SHARES, spelled


@dataclass(frozen=True)
class Field:
    """A variable of a case. With a ``default`` it may be left out; an ``optional`` one then stays out."""

    name: str
    dims: tuple[str, ...]
    units: str
    long_name: str
    text: bool = False
    default: float | None = None
    optional: bool = False

    @property
    def column(self) -> str:
        """Its header in a table."""
        return "node" if self.name in ("gen_node", "farm_node") else self.name

    @property
    def attrs(self) -> dict[str, str]:
        return {"units": self.units, "long_name": self.long_name}


FIELDS = (
    Field("demand", ("node",), "MW", "demand"),
    Field("area", ("node",), "1", "area", text=True, optional=True),
    Field("x", ("node",), "1", "horizontal position", optional=True),
    Field("y", ("node",), "1", "vertical position", optional=True),
    Field("from_node", ("line",), "1", "node where the line starts", text=True),
    Field("to_node", ("line",), "1", "node where the line ends", text=True),
    Field("reactance", ("line",), "p.u.", "reactance on 100 MVA"),
    Field("rating", ("line",), "MW", "line rating"),
    Field("shift", ("line",), "degree", "phase shift", default=0.0),
    Field("set_aside_max", ("line",), "MW", "most capacity that may be set aside", optional=True),
    Field("emergency_rating", ("line",), "MW", "line rating after an outage", optional=True),
    Field("contingency", ("line",), "1", "1 where the loss of the line is studied", optional=True),
    Field("controllable", ("line",), "1", "1 for a link, whose flow is chosen", optional=True),
    Field("gen_node", ("gen",), "1", "node of the unit", text=True),
    Field("p_min", ("gen",), "MW", "minimum output"),
    Field("p_max", ("gen",), "MW", "maximum output"),
    Field("cost", ("gen",), "$/MWh", "energy offer"),
    Field("reserve_up_max", ("gen",), "MW", "upward reserve offered"),
    Field("reserve_down_max", ("gen",), "MW", "downward reserve offered"),
    Field("reserve_up_cost", ("gen",), "$/MW", "price of upward reserve offered"),
    Field("reserve_down_cost", ("gen",), "$/MW", "price of downward reserve offered"),
    Field("unit", ("gen",), "1", "unit whose offers trip together", text=True, optional=True),
    Field("outage_rate", ("gen",), "1", "probability of a trip within an hour", optional=True),
    Field("ramp", ("gen",), "MW/h", "fastest change of the day-ahead schedule", optional=True),
    Field("energy", ("gen",), "MWh", "energy that the store holds when full", optional=True),
    Field("efficiency", ("gen",), "1", "efficiency of the store's round trip", optional=True),
    Field("sustain", ("gen",), "h", "time for which the store's reserve must last", optional=True),
    Field("start_level", ("gen",), "1", "share of its energy held as a day starts and ends", optional=True),
    Field("farm_node", ("farm",), "1", "node of the wind farm", text=True),
    Field("capacity", ("farm",), "MW", "installed wind capacity"),
    Field("forecast", ("farm",), "MW", "wind forecast"),
    Field("carrier", ("farm",), "1", "energy source of the farm", text=True, optional=True),
    Field("correlation", ("farm", "other_farm"), "1", "rank correlation of wind output", optional=True),
    Field("duration", ("snapshot",), "h", "duration of the snapshot", optional=True),
    Field("demand_profile", ("snapshot", "node"), "MW", "demand by snapshot", optional=True),
    Field("forecast_profile", ("snapshot", "farm"), "MW", "wind forecast by snapshot", optional=True),
    Field("p_min_profile", ("snapshot", "gen"), "MW", "minimum output by snapshot", optional=True),
    Field("p_max_profile", ("snapshot", "gen"), "MW", "maximum output by snapshot", optional=True),
    Field("cost_profile", ("snapshot", "gen"), "$/MWh", "energy offer by snapshot", optional=True),
    Field("wind_actual", ("snapshot", "farm"), "MW", "wind power that was available", optional=True),
    Field("demand_actual", ("snapshot", "node"), "MW", "demand that occurred", optional=True),
)
# Each variable by snapshot, with the one that it replaces or that forecasts it.
UNIT_PROFILES = {"p_min_profile": "p_min", "p_max_profile": "p_max", "cost_profile": "cost"}
PROFILES = {"demand_profile": "demand", "forecast_profile": "forecast", **UNIT_PROFILES}
ACTUALS = {"wind_actual": "forecast", "demand_actual": "demand"}
STORE_DEFAULTS = {"efficiency": 1.0, "sustain": 1.0, "start_level": 0.5}
ELEMENTS = {"node": "node", "line": "line", "gen": "generating unit", "farm": "wind farm"}
_SCALED = ("MW", "MWh", "MW/h", "h")  # units that a dataset might give at another scale
_OTHER_WORDS = {
    "demand_error": "demand_error_std",
    "availability": "available",
    "tripped": "available",
    "load_error": "demand_error",
    "weight": "probability",
    "prob": "probability",
}


def columns_of(dim: str) -> list[Field]:
    """The variables of one element's table."""
    return [field for field in FIELDS if field.dims == (dim,)]


def fields_of(dim: str) -> list[Field]:
    """The variables that every case has over this dimension."""
    return [field for field in columns_of(dim) if not field.optional]


def as_labels(values: Iterable) -> np.ndarray:
    """Labels as Python strings. 7 and 7.0 both become "7", and a missing one is empty."""

    def label(value: object) -> str:
        if isinstance(value, str | bytes):
            return clean(value.decode(errors="replace") if isinstance(value, bytes) else str(value))
        if isinstance(value, float | np.floating):
            return "" if np.isnan(value) else str(value).removesuffix(".0")
        return "" if value is None or value is pd.NA else str(value)

    return np.array([label(value) for value in values], dtype=object)


def label_coordinate(dim: str, values: Iterable, long_name: str) -> xr.Variable:
    return xr.Variable(dim, as_labels(values), {"units": "1", "long_name": long_name})


def snapshot_coordinate(dataset: xr.Dataset, source: str) -> tuple[xr.Variable, str | None]:
    """The snapshots as naive timestamps, and their time zone if they carry one."""
    index = dataset.indexes.get("snapshot")
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans or index.empty:
        raise InputError(f"{source}: the snapshot coordinate must hold timestamps")
    if index.has_duplicates:
        raise InputError(f"{source}: snapshot {index[index.duplicated()][0]} is listed twice")
    variable = xr.Variable("snapshot", naive(index), {"long_name": "start of the snapshot"})
    return variable, None if index.tz is None else str(index.tz)


def values_of(dataset: xr.Dataset, field: Field, source: str) -> np.ndarray:
    """A copy of a variable's values, with the field's type and order of dimensions."""
    variable = dataset.variables[field.name]
    if set(variable.dims) != set(field.dims):
        raise InputError(
            f"{source}: {field.name} must be over ({', '.join(field.dims)}), not ({listing(variable.dims)})"
        )
    values = variable.transpose(*field.dims).values
    given = spelled(str(variable.attrs.get("units", "")))
    if field.units in _SCALED and (FACTORS[field.units].get(given, 1) != 1 or given in SHARES):
        raise InputError(
            f"{source}: {field.name} has the units {variable.attrs['units']!r}; give it in {field.units}"
        )
    try:
        return as_labels(values) if field.text else values.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{source}: {field.name} must hold numbers") from None


def name_unused(dataset: xr.Dataset, variables: Sequence[str], attrs: Sequence[str], source: str) -> None:
    """Name the variables and attributes that are not read, though they look like ours."""
    names = []
    for given, ours in ((dataset.data_vars, variables), (dataset.attrs, attrs)):
        for name in sorted(set(map(str, given)) - {*ours, "kind", "format_version"}):
            meant = _OTHER_WORDS.get(name) or nearest(
                name, [option for option in ours if option not in given]
            )
            names += [f"{name} (is it {meant}?)"] if meant in ours and meant not in given else []
            names += [name] * (name in ("in_service", "active", "status") and given is not dataset.attrs)
    if names:
        notice(f"{source}: not used: {listing(names)}")


def even_durations(snapshots: np.ndarray, source: str) -> np.ndarray:
    """Hours from one snapshot to the next. Uneven steps may hide a gap or a clock change."""
    times = np.sort(snapshots)
    steps = np.diff(times) / np.timedelta64(1, "h")
    for at in np.flatnonzero(steps != steps[:1]):
        raise InputError(
            f"{source}: the step after {pd.Timestamp(times[at])} is {steps[at]:g} h, and the first is "
            f"{steps[0]:g} h; give each snapshot a duration, or set timezone if the clocks change"
        )
    return np.full(len(times), steps[0] if len(steps) else 1.0)
