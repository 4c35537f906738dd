"""The variables of a result, with their dimensions, units and names."""

from numbers import Real
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from zonal.errors import InputError
from zonal.files.netcdf import read_netcdf
from zonal.files.text import listing
from zonal.inputs.equipment import has_stores
from zonal.inputs.offers import OFFERED
from zonal.inputs.schema import FIELDS, Field

RESULT_FIELDS = {
    field.name: field
    for field in (
        Field("zone_of", ("node",), "1", "reserve zone of the node", text=True),
        Field("requirement_up", ("zone",), "MW", "upward reserve requirement"),
        Field("requirement_down", ("zone",), "MW", "downward reserve requirement"),
        Field("reserve_price_up", ("zone",), "$/MW", "dearest upward offer accepted"),
        Field("reserve_price_down", ("zone",), "$/MW", "dearest downward offer accepted"),
        Field("reserve_up", ("gen",), "MW", "upward reserve awarded"),
        Field("reserve_down", ("gen",), "MW", "downward reserve awarded"),
        Field("dispatch", ("gen",), "MW", "day-ahead schedule"),
        Field("wind_dispatch", ("farm",), "MW", "day-ahead wind schedule"),
        Field("set_aside", ("line",), "MW", "capacity withheld from the day-ahead market"),
        Field("flow", ("line",), "MW", "day-ahead flow"),
        Field("price", ("node",), "$/MWh", "day-ahead price"),
        Field("activation_up", ("scenario", "gen"), "MW", "upward reserve activated"),
        Field("activation_down", ("scenario", "gen"), "MW", "downward reserve activated"),
        Field("shedding", ("scenario", "node"), "MW", "load shed"),
        Field("curtailment", ("scenario", "farm"), "MW", "wind curtailed"),
        Field("real_time_flow", ("scenario", "line"), "MW", "real-time flow"),
        Field("scenario_cost", ("scenario",), "$", "balancing cost in the scenario"),
        Field("reserve_cost", (), "$", "cost of reserve capacity"),
        Field("day_ahead_cost", (), "$", "cost of the day-ahead schedule"),
        Field("balancing_cost", (), "$", "expected balancing cost"),
        Field("total_cost", (), "$", "expected total cost"),
        Field("lower_bound", (), "$", "proven lower bound on the expected total cost"),
        Field("gap", (), "1", "total cost less lower bound, as a share of the total cost"),
        Field("stochastic_cost", (), "$", "expected total cost of the stochastic ideal", optional=True),
        Field("baseline_cost", (), "$", "expected total cost of today's practice", optional=True),
        Field("trace_time", ("step",), "s", "time since the solve began", optional=True),
        Field("trace_cost", ("step",), "$", "best cost so far", optional=True),
        Field("trace_bound", ("step",), "$", "best bound so far", optional=True),
        # With a store. Other units hold 0.
        Field("stored", ("gen",), "MWh", "energy stored at the end of the snapshot", optional=True),
        Field("tuned_cost", (), "$", "expected total cost of the best simple rule", optional=True),
        # With offers that are not known. The draws' own offers and outcomes are added below.
        Field("draw_cost", ("draw",), "$", "expected total cost in the draw of the offers", optional=True),
        Field("noise_cost", (), "$", "mean expected total cost of the draws", optional=True),
        Field("fresh_draws", (), "1", "number of draws that were tried and not planned on", optional=True),
        Field("fresh_cost", (), "$", "mean expected total cost of the fresh draws that clear", optional=True),
        Field("uncleared_share", (), "1", "share of the fresh draws that cannot clear", optional=True),
        Field(
            "noise_gain",
            (),
            "$",
            "what the plan for known offers costs more, where both clear",
            optional=True,
        ),
        Field(
            "known_uncleared_share", (), "1", "share of draws in which that plan cannot clear", optional=True
        ),
        # With a reference partition.
        Field("reference_zone", ("node",), "1", "reference zone of the node", text=True, optional=True),
        # With N-1. A line with no outage to bear has an empty label and its own flow.
        Field("splits_grid", ("line",), "1", "1 where the line's loss would split the grid", optional=True),
        Field("worst_outage", ("line",), "1", "outage that loads the line most", text=True, optional=True),
        Field("outage_flow", ("line",), "MW", "day-ahead flow after the worst outage", optional=True),
        Field(
            "real_time_worst_outage",
            ("line",),
            "1",
            "outage that loads the line most in any scenario",
            text=True,
            optional=True,
        ),
        Field("real_time_outage_flow", ("line",), "MW", "real-time flow after that outage", optional=True),
        # With own rules, each a sum of terms between two bounds.
        Field("rule_lower", ("rule",), "1", "lower bound of the rule", optional=True),
        Field("rule_upper", ("rule",), "1", "upper bound of the rule", optional=True),
        Field("term_rule", ("term",), "1", "position of the term's rule, from 0", optional=True),
        Field("term_variable", ("term",), "1", "model variable in the term", text=True, optional=True),
        Field("term_element", ("term",), "1", "its node, gen, farm or line", text=True, optional=True),
        Field("term_zone", ("term",), "1", "its zone, if any", text=True, optional=True),
        Field("term_coefficient", ("term",), "1", "coefficient of the term", optional=True),
    )
}
DRAWN = ("reserve_up", "reserve_down", "dispatch", "wind_dispatch", "flow", "stored")  # kept for each draw
RESULT_FIELDS |= {
    name: Field(name, ("draw", *field.dims), field.units, f"{field.long_name}, in the draw", optional=True)
    for name, field in (
        *((f"offered_{field.name}", field) for field in FIELDS if field.name in OFFERED),
        *((f"draw_{name}", RESULT_FIELDS[name]) for name in DRAWN),
    )
}
# The stochastic design has no zones and no separate markets.
MARKET_FIELDS = (
    "zone_of",
    "requirement_up",
    "requirement_down",
    "reserve_price_up",
    "reserve_price_down",
    "set_aside",
    "price",
)
OUTAGE_FIELDS = (
    "splits_grid",
    "worst_outage",
    "outage_flow",
    "real_time_worst_outage",
    "real_time_outage_flow",
)
RULE_FIELDS = tuple(name for name in RESULT_FIELDS if name.startswith(("rule_", "term_")))
# The model's variables that a rule may name, with their dimensions.
RULE_VARIABLES = {
    "member": ("node", "zone"),
    "requirement_up": ("zone",),
    "requirement_down": ("zone",),
    "award_up": ("gen", "zone"),
    "award_down": ("gen", "zone"),
    "reserve_up": ("gen",),
    "reserve_down": ("gen",),
    "dispatch": ("gen",),
    "wind_dispatch": ("farm",),
    "flow": ("line",),
    "set_aside": ("line",),
}
_ATTRS = ("name", "model", "method", "status", "bound_assumption", "shed_cost", "curtail_cost")
_ZONING_ATTRS = ("zones", "min_size", "max_size", "chi")
_NUMBER_ATTRS = (*_ZONING_ATTRS, "gap_target", "max_moves", "cover", "cover_outages", "n_1")


def variables(**values: ArrayLike) -> dict[str, xr.Variable]:
    fields = {name: RESULT_FIELDS[name] for name in values}
    return {
        name: xr.Variable(field.dims, np.asarray(values[name]), field.attrs) for name, field in fields.items()
    }


def objective(result: xr.Dataset) -> str:
    """The name of the cost that the plan makes least, and that its bound and gap refer to."""
    return "noise_cost" if "noise_cost" in result else "total_cost"


def load_result(source: str | Path | xr.Dataset) -> xr.Dataset:
    """A result from a file or a dataset, checked to be whole. Its plan is not verified here."""
    if isinstance(source, xr.Dataset):
        result, name = source, "the dataset"
    else:
        result, name = read_netcdf(source, "result"), str(source)
    if result.attrs.get("kind") != "result":
        raise InputError(f"{name}: is not a result")
    markets = result.attrs.get("model") != "stochastic"
    fields = [f for f in (*FIELDS, *RESULT_FIELDS.values()) if not f.optional]
    fields = [f for f in fields if markets or f.name not in MARKET_FIELDS]
    fields += [RESULT_FIELDS[name] for name in _promised(result)]
    missing = [name for name in (*(f.name for f in fields), "wind", "probability") if name not in result]
    missing += [attr for attr in _ATTRS + _ZONING_ATTRS * markets if attr not in result.attrs]
    if missing:
        raise InputError(f"{name}: is not a whole result, as it lacks {listing(missing)}")
    for field in fields:
        variable = result[field.name]
        if tuple(dim for dim in variable.dims if dim != "snapshot") != field.dims:
            raise InputError(f"{name}: {field.name} must be over ({', '.join(field.dims)})")
        if not field.text and variable.dtype.kind not in "fiub":
            raise InputError(f"{name}: {field.name} must hold numbers")
    for attr in _NUMBER_ATTRS:
        if not isinstance(result.attrs.get(attr, 0), Real):
            raise InputError(f"{name}: the attribute {attr} must be a number, not {result.attrs[attr]!r}")
    return result


def _promised(result: xr.Dataset) -> list[str]:
    """The optional variables that the result's own rules call for."""
    names = list(OUTAGE_FIELDS) if np.any(result.attrs.get("n_1")) else []
    names += ["stored"] * has_stores(result)
    if "offer_draws" in result.attrs or "noise_cost" in result:
        names += [
            "draw_cost",
            "noise_cost",
            *(f"draw_{name}" for name in DRAWN if name != "stored" or has_stores(result)),
        ]
        names += [f"offered_{name}" for name in OFFERED if f"offered_{name}" in result]
    names += ["reference_zone"] * ("max_moves" in result.attrs)
    return names + list(RULE_FIELDS) * any(name in result for name in RULE_FIELDS)
