"""A result of many snapshots: each single-hour variable by snapshot, and the totals."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from zonal.errors import InputError, NoPlanError
from zonal.files.text import listing
from zonal.inputs.equipment import couples_snapshots
from zonal.inputs.schema import Field
from zonal.inputs.snapshots import at_snapshot, snapshot_labels
from zonal.results.layout import MARKET_FIELDS, RESULT_FIELDS, objective

_ROUNDING = 1e-9  # in a sum of durations, as a share of a block
_GAP_ROUNDING = 1e-7

# A snapshot's costs are those of one hour like it, so they are rates.
HOURLY_FIELDS = {
    name: replace(field, dims=("snapshot", *field.dims), units="$/h" if field.units == "$" else field.units)
    for name, field in RESULT_FIELDS.items()
    if "step" not in field.dims and name != "tuned_cost"  # a day would tune one rule for all its hours
} | {
    "failure": Field("failure", ("snapshot",), "1", "why the snapshot has no plan, if so", text=True),
    "stopped_by": Field("stopped_by", ("snapshot",), "1", "what cut the search short, if so", text=True),
}
SUMMED = ("reserve_cost", "day_ahead_cost", "balancing_cost", "total_cost", "lower_bound", "stochastic_cost")
_SUMMED_IF_DRAWN = ("noise_cost", "fresh_cost", "noise_gain")
DAY_FIELDS = {
    field.name: field
    for field in (
        Field("block", ("snapshot",), "1", "block of snapshots that share their zones, counted from 1"),
        *(
            Field(
                f"overall_{name}",
                (),
                "$",
                f"{RESULT_FIELDS[name].long_name}, over the planned snapshots",
                optional=name not in SUMMED,
            )
            for name in (*SUMMED, *_SUMMED_IF_DRAWN)
        ),
        Field("overall_gap", (), "1", "overall cost less overall lower bound, as a share of the cost"),
        Field(
            "compared_cost",
            ("zoning", "snapshot"),
            "$/h",
            "expected total cost under each zoning",
            optional=True,
        ),
        Field(
            "compared_bound",
            ("zoning", "snapshot"),
            "$/h",
            "proven lower bound under each zoning",
            optional=True,
        ),
        Field(
            "compared_zone_of",
            ("zoning", "snapshot", "node"),
            "1",
            "zone under each zoning",
            text=True,
            optional=True,
        ),
    )
}


def day_variables(**values: np.ndarray | float) -> dict[str, xr.Variable]:
    return {
        name: xr.Variable(DAY_FIELDS[name].dims, value, DAY_FIELDS[name].attrs)
        for name, value in values.items()
    }


def blank_hours(coords: xr.Coordinates, optional: Iterable[str] = ()) -> xr.Dataset:
    """Room for the hourly variables over these coordinates. Those over any other are left out."""
    hours = xr.Dataset(coords=coords)
    usual = [name for name, field in HOURLY_FIELDS.items() if not field.optional or name in SUMMED]
    _make_room(hours, [*usual, *optional])
    return hours


def fill_hours(hours: xr.Dataset, at: int | slice, source: xr.Dataset) -> None:
    """Copy hourly variables in. An optional one is given room when it first turns up."""
    _make_room(hours, (name for name in HOURLY_FIELDS if name in source and name not in hours))
    for name in hours.keys() & source.keys():
        values = source.variables[name].values
        hours.variables[name].values[at] = values if values.ndim else values.item()


def _make_room(hours: xr.Dataset, names: Iterable[str]) -> None:
    sizes, blanks = dict(hours.sizes), {}
    for field in (HOURLY_FIELDS[name] for name in names):
        if set(field.dims) <= sizes.keys():
            shape = [sizes[dim] for dim in field.dims]
            values = np.full(shape, "", object) if field.text else np.full(shape, np.nan)
            blanks[field.name] = xr.Variable(field.dims, values, field.attrs)
    if blanks:
        hours.update(blanks)


def planned(result: xr.Dataset) -> np.ndarray:
    """Whether each snapshot has a plan."""
    return result["failure"].values == ""


def overall(result: xr.Dataset) -> dict[str, float]:
    """The totals over the planned snapshots, weighted by duration."""
    kept = planned(result)
    names = [*SUMMED, *(name for name in _SUMMED_IF_DRAWN if name in result)]
    sums = {name: float(result["duration"].values[kept] @ result[name].values[kept]) for name in names}
    cost = sums[objective(result)]
    sums["gap"] = max(cost - sums["lower_bound"], 0.0) / max(abs(cost), 1.0)
    return {f"overall_{name}": value for name, value in sums.items()}


def block_numbers(durations: np.ndarray, hours: float) -> np.ndarray:
    """Each snapshot's block, from 1. A snapshot belongs to the span of ``hours`` in which it starts."""
    spans = np.floor((np.cumsum(durations) - durations) / hours + _ROUNDING)
    return np.unique(spans, return_inverse=True)[1] + 1


def check_day(result: xr.Dataset) -> None:
    """Refuse a result that has snapshots but is not a whole day."""
    absent = MARKET_FIELDS if result.attrs["model"] == "stochastic" else ()
    fields = [
        f
        for f in (*HOURLY_FIELDS.values(), *DAY_FIELDS.values())
        if f.name in result or not (f.optional or f.name in absent)
    ]
    needed = [*(field.name for field in fields), "stochastic_cost", "duration"]
    needed += ["compared_cost", "compared_bound", "compared_zone_of"] * ("zoning" in result.dims)
    missing = [name for name in needed if name not in result]
    missing += [attr for attr in ("rezone_every", "planned_zoning", "gap_target") if attr not in result.attrs]
    if missing:
        raise InputError(f"the result is not a whole day, as it lacks {listing(missing)}")
    for field in fields:
        variable = result[field.name]
        if variable.dims != field.dims or field.text == (variable.dtype.kind in "fiu"):
            content = "text" if field.text else "numbers"
            raise InputError(f"a day's {field.name} must hold {content} over ({', '.join(field.dims)})")


def hour_of(result: xr.Dataset, position: int) -> xr.Dataset:
    """The snapshot at ``position``, counted from 0, as a single-hour result.

    It is marked ``coupled`` if its schedule was cleared with the rest of its day, and not as a lone snapshot.
    """
    one = result.isel(snapshot=[position])
    (label,) = snapshot_labels(one)
    hour = at_snapshot(one, 1)
    if failure := hour["failure"].item():
        raise NoPlanError(f"{label} has no plan: {failure}")
    hour.attrs = {
        key: value for key, value in result.attrs.items() if key not in ("rezone_every", "planned_zoning")
    } | {
        "snapshot": label,
        "status": "optimal" if hour["gap"] <= result.attrs["gap_target"] + _GAP_ROUNDING else "feasible",
        "stopped_by": hour["stopped_by"].item(),
    }
    if couples_snapshots(result):
        hour.attrs["coupled"] = 1
    for name in RESULT_FIELDS.keys() & hour.keys():
        hour[name] = hour[name].assign_attrs(RESULT_FIELDS[name].attrs)
    return hour.drop_vars([*DAY_FIELDS, "zoning", "failure", "stopped_by"], errors="ignore")


def zone_changes(result: xr.Dataset) -> np.ndarray:
    """Whether each node (snapshot, node) is in another zone than in the planned snapshot before."""
    zone_of = result["zone_of"].values
    kept = np.flatnonzero(zone_of[:, 0] != "")
    changes = np.zeros(zone_of.shape, dtype=bool)
    changes[kept[1:]] = zone_of[kept[1:]] != zone_of[kept[:-1]]
    return changes
