"""The variables of a backtest, which also holds the case for its window."""

from dataclasses import replace

import numpy as np
import xarray as xr

from zonal.errors import InputError
from zonal.files.text import listing
from zonal.inputs.schema import Field, label_coordinate
from zonal.planning.day.zonings import Design
from zonal.results.snapshots import HOURLY_FIELDS
from zonal.studies.layout import by_name

LEVELS = (0.5, 0.8, 0.9, 0.98)  # of the central intervals of net load

_EACH, _PAIR = ("design", "snapshot"), ("design", "baseline")
# What is kept of each plan as it is.
PLANNED = (
    *("reserve_cost", "day_ahead_cost", "gap", "failure", "stopped_by", "zone_of", "set_aside"),
    *("reserve_up", "reserve_down", "dispatch", "wind_dispatch"),
)
RATES = by_name(
    Field("realised_cost", _EACH, "$/h", "total cost on the actuals"),
    Field("expected_cost", _EACH, "$/h", "expected total cost on the scenarios"),
    Field("realised_shedding", _EACH, "MW", "load shed on the actuals"),
    Field("expected_shedding", _EACH, "MW", "expected load shed"),
    Field("realised_curtailment", _EACH, "MW", "wind and solar curtailed on the actuals"),
    Field("expected_curtailment", _EACH, "MW", "expected wind and solar curtailed"),
    Field("stand_in", _EACH, "MW", "power from outside the plan that was needed to balance the actuals"),
)
# What files of format 2 lack.
_SINCE_3 = by_name(
    Field("fallback", _EACH, "1", "1 where the fallback applies: to the markets, a scenario or the actuals"),
    Field("unmet", _EACH, "MW", "reserve that is required and not on offer"),
    Field("released", _EACH, "MW", "awards and set-aside released so that the day-ahead market clears"),
    Field("expected_stand_in", _EACH, "MW", "expected power from outside the plan"),
    *(
        Field(f"requirement_{d}", (*_EACH, "zone"), "MW", f"{d}ward requirement published")
        for d in ("up", "down")
    ),
    *(Field(f"rule_quantile_{d}", _EACH, "1", f"{d}ward quantile of a rule") for d in ("up", "down")),
)
_TOTALS_SINCE_3 = by_name(
    Field("fallback_hours", ("design",), "h", "compared time in which the fallback applies"),
    Field("fallback_saving", _PAIR, "$", "part of the saving from snapshots in which either falls back"),
    Field("shedding_saving", _PAIR, "$", "part of the saving that is shedding and stand-in power"),
)
BY_SNAPSHOT = (
    _SINCE_3
    | RATES
    | by_name(
        *(replace(HOURLY_FIELDS[name], dims=("design", *HOURLY_FIELDS[name].dims)) for name in PLANNED),
        Field("sold_out", _EACH, "1", "1 where all the reserve on offer in a direction is bought"),
        Field("net_load", ("snapshot",), "MW", "actual demand less wind and solar"),
        Field("net_load_low", ("snapshot", "level"), "MW", "lower end of the scenarios' central interval"),
        Field("net_load_high", ("snapshot", "level"), "MW", "upper end of the scenarios' central interval"),
        Field("missing_actuals", ("snapshot",), "1", "series in a gap, which are settled at their forecast"),
    )
)
TOTALS = _TOTALS_SINCE_3 | by_name(
    Field("day", ("snapshot",), "1", "day of the window, counted from 1"),
    Field("compared", ("snapshot",), "1", "whether there are actuals, and the designs all have a plan"),
    *(
        Field(
            f"overall_{name}",
            ("design",),
            {"$/h": "$", "MW": "MWh"}[field.units],
            f"{field.long_name}, over the compared snapshots",
        )
        for name, field in RATES.items()
    ),
    Field("covered", ("design",), "1", "share of the compared time that was balanced with no shedding"),
    Field("coverage", ("level",), "1", "share of the actual net loads inside the central interval"),
    Field("saving", _PAIR, "$", "realised cost of the baseline less that of the design"),
    Field("saving_low", _PAIR, "$", "lower end of the saving's 95% confidence interval"),
    Field("saving_high", _PAIR, "$", "upper end of the saving's 95% confidence interval"),
    Field("expected_saving", _PAIR, "$", "expected cost of the baseline less that of the design"),
)
_ATTRS = ("name", "first_day", "last_day", "status")


def blank_backtest(case: xr.Dataset, designs: list[Design]) -> xr.Dataset:
    """Room for these designs in each snapshot of a case."""
    coords = {dim: case[dim].variable for dim in ("snapshot", "node", "line", "gen", "farm")}
    coords["design"] = label_coordinate("design", [design.name for design in designs], "market design")
    zones = dict.fromkeys(["1", *(zone for design in designs for zone in design.zoning.labels)])
    coords["zone"] = label_coordinate("zone", zones, "reserve zone")
    coords["level"] = xr.Variable("level", list(LEVELS), {"units": "1", "long_name": "central interval"})
    blanks = {}
    for name, field in BY_SNAPSHOT.items():
        shape = [coords[dim].size for dim in field.dims]
        values = np.full(shape, "", object) if field.text else np.full(shape, np.nan)
        blanks[name] = xr.Variable(field.dims, values, field.attrs)
    return xr.Dataset(blanks, coords)


def fill_backtest(whole: xr.Dataset, snapshots: np.ndarray, part: xr.Dataset) -> None:
    """Copy in the snapshots at these positions."""
    for name in BY_SNAPSHOT:
        whole.variables[name][{"snapshot": snapshots}] = part.variables[name].values


def load_backtest(dataset: xr.Dataset) -> xr.Dataset:
    """A backtest, checked to be whole."""
    older = () if "fallback" in dataset else _SINCE_3 | _TOTALS_SINCE_3
    fields = {name: field for name, field in (BY_SNAPSHOT | TOTALS).items() if name not in older}
    missing = [name for name in (*fields, "duration") if name not in dataset]
    if missing := missing + [attr for attr in _ATTRS if attr not in dataset.attrs]:
        raise InputError(f"the backtest is not whole, as it lacks {listing(missing)}")
    for name, field in fields.items():
        if dataset[name].dims != field.dims or field.text == (dataset[name].dtype.kind in "fiub"):
            content = "text" if field.text else "numbers"
            raise InputError(f"a backtest's {name} must hold {content} over ({', '.join(field.dims)})")
    return dataset
