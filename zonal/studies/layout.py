"""The variables of the studies, with their units and names."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from zonal import __version__
from zonal.errors import InputError
from zonal.files.netcdf import FORMAT_VERSION
from zonal.files.text import listing
from zonal.inputs.schema import FIELDS, Field
from zonal.lp.kernel import kernels
from zonal.results.layout import RESULT_FIELDS


def by_name(*fields: Field) -> dict[str, Field]:
    return {field.name: field for field in fields}


EVALUATION_FIELDS = by_name(
    Field("scenario_total", ("scenario",), "$", "total cost in the scenario"),
    Field("scenario_shedding", ("scenario",), "MW", "load shed"),
    Field("scenario_curtailment", ("scenario",), "MW", "wind curtailed"),
    Field("balanced", ("scenario",), "1", "whether the scenario can be balanced"),
    Field("blocking_line", ("scenario",), "1", "line that keeps the scenario from being balanced", text=True),
    Field("stand_in", ("scenario",), "MW", "least extra power at the farms that balances the scenario"),
    Field("reserve_cost", (), "$", "cost of reserve capacity"),
    Field("day_ahead_cost", (), "$", "cost of the day-ahead schedule"),
    Field("balancing_cost", (), "$", "expected balancing cost"),
    Field("total_cost", (), "$", "expected total cost"),
    Field("planned_cost", (), "$", "expected total cost on the scenarios that the plan was made for"),
    Field("cost_low", (), "$", "lower end of the 95% confidence interval of the expected total cost"),
    Field("cost_high", (), "$", "upper end of the 95% confidence interval of the expected total cost"),
    Field("cost_p95", (), "$", "95th percentile of the total cost"),
    Field("tail_cost", (), "$", "mean total cost of the dearest 5% of outcomes"),
    Field("worst_cost", (), "$", "total cost in the dearest scenario"),
    Field("expected_shedding", (), "MW", "expected load shed"),
    Field("expected_curtailment", (), "MW", "expected wind curtailed"),
    Field("unbalanced_count", (), "1", "number of scenarios that cannot be balanced"),
    Field("unbalanced_probability", (), "1", "probability of the scenarios that cannot be balanced"),
    Field("stand_in_cost", (), "$", "part of the expected total cost charged for stand-in power"),
    Field("pro_rata_cost", (), "$", "expected total cost with tied offers split pro rata"),
    Field("pro_rata_total", ("scenario",), "$", "total cost in the scenario with ties split pro rata"),
    Field("pro_rata_unbalanced", ("scenario",), "1", "whether ties split pro rata leave it unbalanced"),
    Field("pro_rata_blocking_line", ("scenario",), "1", "blocking line with ties split pro rata", text=True),
    Field("pro_rata_note", (), "1", "why there is no pro rata cost", text=True),
)

ZONE_FIELDS = by_name(
    Field("zone_nodes", ("zone",), "1", "number of nodes in the zone"),
    Field("zone_up", ("zone",), "MW", "upward reserve bought in the zone"),
    Field("zone_down", ("zone",), "MW", "downward reserve bought in the zone"),
    Field("zone_price", ("zone",), "$/MW", "average price of the reserve offers accepted in the zone"),
)
# What a study keeps of each design's result. With links it keeps their flows too.
KEPT = (
    *("reserve_cost", "day_ahead_cost", "balancing_cost", "total_cost", "lower_bound", "gap"),
    *("zone_of", "set_aside", "reserve_up", "reserve_down", "dispatch", "wind_dispatch"),
)
IF_DRAWN = ("noise_cost", "fresh_cost", "uncleared_share")
_OPTIONAL = (*IF_DRAWN, "flow", "quantile_down")
DESIGN_FIELDS = by_name(
    Field("family", ("design",), "1", "stochastic, sequential, tuned, areas, clustered or zonal", text=True),
    Field("zones", ("design",), "1", "number of zones, 0 for the stochastic model"),
    Field("chi", ("design",), "1", "share of a cross-zonal line that may be set aside"),
    Field("quantile", ("design",), "1", "share of wind outcomes left uncovered on each side"),
    Field("quantile_down", ("design",), "1", "that share on the downward side"),
    Field("status", ("design",), "1", "optimal, feasible, fallback, infeasible or no plan", text=True),
    Field("cause", ("design",), "1", "why there is no plan, or only the fallback", text=True),
    Field("solve_seconds", ("design",), "s", "time spent solving"),
    Field("over_stochastic", ("design",), "1", "cost above the stochastic ideal, as a share of it"),
    *(
        replace(field, dims=("design", *field.dims))
        for field in (*(RESULT_FIELDS[name] for name in (*KEPT, "flow", *IF_DRAWN)), *ZONE_FIELDS.values())
    ),
)
STABILITY_FIELDS = by_name(
    Field("set_stochastic_cost", ("set",), "$", "stochastic optimum of the scenario set"),
    Field("set_cost", ("design", "set"), "$", "expected total cost of the held plan on the scenario set"),
    Field("cost_ratio", ("design", "set"), "1", "that cost over the set's stochastic optimum"),
    Field("unbalanced_count", ("design", "set"), "1", "number of scenarios that cannot be balanced"),
    Field("unbalanced", ("design", "set"), "1", "those scenarios, each with its blocking line", text=True),
)
_COMPARISON = [
    *(name for name in DESIGN_FIELDS if name not in _OPTIONAL),
    *(field.name for field in FIELDS if not field.optional),
]
_REQUIRED = {
    "evaluation": [*EVALUATION_FIELDS, "probability"],
    "comparison": _COMPARISON,
    "sweep": _COMPARISON,
    "stability": [*_COMPARISON, *STABILITY_FIELDS],
}
STUDY_KINDS = tuple(_REQUIRED)
PLANNED_KINDS = ("comparison", "sweep", "stability")


def load_study(dataset: xr.Dataset) -> xr.Dataset:
    """A study of one of ``STUDY_KINDS``, checked to be whole."""
    kind = dataset.attrs["kind"]
    missing = [name for name in _REQUIRED[kind] if name not in dataset]
    missing += [attr for attr in ("name", "shed_cost") if attr not in dataset.attrs]
    if missing:
        raise InputError(f"the {kind} is not whole, as it lacks {listing(missing)}")
    return dataset


def variables(fields: Mapping[str, Field], **values: ArrayLike) -> dict[str, xr.Variable]:
    return {
        name: xr.Variable(
            fields[name].dims,
            np.asarray(value, dtype=object if fields[name].text else None),
            fields[name].attrs,
        )
        for name, value in values.items()
    }


def header(kind: str) -> dict[str, str | int]:
    return {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "zonal_version": __version__,
        "kernels": kernels(),
    }
