"""A day's cost in wind that it was not made for."""

import logging

import numpy as np
import xarray as xr

from zonal.errors import NoPlanError
from zonal.inputs.case import load_case
from zonal.inputs.snapshots import at_snapshot, snapshot_labels
from zonal.model.request import Source
from zonal.reports.day_summary import day_title, failures
from zonal.results.day import hour_of
from zonal.results.day_layout import check_day, planned
from zonal.studies.day import day_scenarios
from zonal.studies.evaluate import evaluate
from zonal.studies.layout import EVALUATION_FIELDS

log = logging.getLogger(__name__)

# The ends of the intervals are added too. That is wide enough however the snapshots' errors are related.
OVERALL = (
    *("reserve_cost", "day_ahead_cost", "balancing_cost", "total_cost", "planned_cost"),
    *("cost_low", "cost_high", "pro_rata_cost", "stand_in_cost", "expected_shedding", "expected_curtailment"),
)


def evaluate_day(result: xr.Dataset, scenarios: Source | None, *, samples: int, seed: int) -> xr.Dataset:
    """``evaluate`` for each planned snapshot, with totals weighted by duration.

    Scenarios say nothing of how one hour's error leads to the next, so tails are given by snapshot only.
    """
    check_day(result)
    if not len(kept := np.flatnonzero(planned(result))):
        raise NoPlanError("no snapshot of the result has a plan")
    given = None if scenarios is None else day_scenarios(load_case(result), scenarios, seed)
    hours, labels = [], snapshot_labels(result)
    for position in kept.tolist():
        outcomes = None if given is None else at_snapshot(given, position + 1)
        hours.append(evaluate(hour_of(result, position), outcomes, samples=samples, seed=seed))
        log.info("Evaluated %d of %d: %s", len(hours), len(kept), labels[position])
    day = xr.concat(hours, "snapshot", data_vars="all", coords="minimal", compat="override", join="exact")
    for variable in day.values():
        if variable.attrs["units"] == "$":
            variable.attrs = variable.attrs | {"units": "$/h"}
    day = day.assign(duration=result["duration"][kept])
    attrs = {"plan": day_title(result), "unplanned": "\n".join(failures(result))}
    attrs |= {key: result.attrs[key] for key in result.attrs.keys() & {"timezone"}}
    return day.assign(_overall(day)).assign_attrs(attrs)


def _overall(day: xr.Dataset) -> dict[str, xr.Variable]:
    totals = {}
    for field in (EVALUATION_FIELDS[name] for name in OVERALL):
        attrs = {
            "units": field.units.replace("MW", "MWh"),
            "long_name": f"{field.long_name}, over the snapshots",
        }
        totals[f"overall_{field.name}"] = xr.Variable(
            (), day["duration"].values @ day[field.name].values, attrs
        )
    hours = day["duration"].values @ day["unbalanced_probability"].values
    attrs = {"units": "h", "long_name": "expected time that cannot be balanced"}
    return totals | {"overall_unbalanced_hours": xr.Variable((), hours, attrs)}
