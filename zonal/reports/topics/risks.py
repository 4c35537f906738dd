"""What a plan is exposed to: shedding, unit trips and line outages."""

import numpy as np
import pandas as pd
import xarray as xr

from zonal.files.text import listing
from zonal.reports.amounts import energy, money, percent
from zonal.reports.section import FEW_ROWS, Section, Table, columns
from zonal.results.wording import counted

FALLBACK_RULE = (
    "The fallback is the same for every design. A zone buys all that is on offer, the fewest MW of awards "
    "and set-aside are released that let the day-ahead market clear, and what cannot be balanced is charged "
    "at the shedding cost."
)


def risk_section(evaluation: xr.Dataset) -> list[Section]:
    """Over several snapshots, a trip or an outage counts with its worst one."""
    if "shedding_probability" not in evaluation:  # format 1 has no risks
        return []
    day = "snapshot" in evaluation.dims
    trips, outages = _trips(evaluation), _outages(evaluation)
    text = [shedding_sentence(evaluation), *exposure_sentences(evaluation)]
    if len(outages) and (splitting := _ever(evaluation, "outage_splits_grid")).any():
        text.append(
            f"The loss of line {listing(evaluation['outage'].values[splitting])} would split the grid."
        )
    unserved = "overall_energy_not_served" if day else "energy_not_served"
    by_zone = columns(evaluation, "zone", **{unserved: "Not served MWh"})
    if not day:
        by_zone["Shedding probability %"] = 100 * evaluation["zone_shedding_probability"].values
    tables = [
        Table("not_served", by_zone, {"Not served MWh": 3, "Shedding probability %": 3}),
        Table("uncovered_trips", trips[~trips["Covered"]].drop(columns="Covered"), rows=FEW_ROWS),
        Table("overloading_outages", outages[outages["Overloads"]].drop(columns="Overloads"), rows=FEW_ROWS),
        Table("trips", trips, rows=0),
        Table("outages", outages, rows=0),
    ]
    return [Section("Risks", text, tables=tables)]


def shedding_sentence(evaluation: xr.Dataset) -> str:
    if "snapshot" in evaluation.dims:
        hours, unserved = (
            float(evaluation[f"overall_{name}"]) for name in ("shedding_hours", "expected_shedding")
        )
        return f"Load is expected to be shed for {hours:.3g} h, and {energy(unserved)} not to be served."
    if not (chance := float(evaluation["shedding_probability"])):
        return "No scenario sheds load."
    unserved = float(evaluation["energy_not_served"].sum())
    return (
        f"Load is shed with a probability of {percent(chance)}, "
        f"and {energy(unserved)} is expected not to be served."
    )


def exposure_sentences(evaluation: xr.Dataset) -> list[str]:
    trips, outages = _trips(evaluation), _outages(evaluation)
    failed, studied = trips[~trips["Covered"]], counted(len(trips), "unit trip")
    text = [f"The reserve covers each of the {studied}."]
    if len(failed):
        text = [
            f"The reserve cannot cover {len(failed)} of the {studied} without shedding "
            "(--cover-outages demands that it does)."
        ]
    if note := next(filter(None, np.ravel(evaluation.get("outage_note", ""))), ""):
        return [*text, f"Line outages were not studied: {note}."]
    if not (over := outages[outages["Overloads"]]).size:
        return [*text, "No single line outage overloads the day-ahead schedule."]
    worst = f"to at most {over['Loading %'].max():.0f}%"
    return [
        *text,
        f"{counted(len(over), 'single line outage')} would overload another line, {worst} "
        "(--n-1 forbids that).",
    ]


def stand_in_rule(study: xr.Dataset) -> str:
    return (
        "A scenario that cannot be balanced stays in every figure. It gets the least stand-in power "
        "that would balance it, at the places that left the schedule, charged at the shedding cost of "
        f"{money(study, study.attrs['shed_cost'], '/MWh')}."
    )


def _ever(evaluation: xr.Dataset, name: str) -> np.ndarray:
    return np.count_nonzero(np.atleast_2d(evaluation[name].values), axis=0) > 0


def _at_worst(evaluation: xr.Dataset, by: str, headers: dict[str, str]) -> pd.DataFrame:
    if by in evaluation and "snapshot" in evaluation.dims:
        evaluation = evaluation[[*headers][1:]].isel(snapshot=evaluation[by].fillna(-1).argmax("snapshot"))
    frame = columns(evaluation, **headers).reindex(columns=list(headers.values()))
    return frame.sort_values(headers[by], ascending=False, kind="stable")


def _trips(evaluation: xr.Dataset) -> pd.DataFrame:
    headers = {
        "trip": "Unit",
        "trip_loss": "Output lost MW",
        "trip_covered": "Covered",
        "trip_shedding": "Shed MW",
        "trip_blocking_line": "Blocking line",
    }
    return _at_worst(evaluation, "trip_shedding", headers).astype({"Covered": bool})


def _outages(evaluation: xr.Dataset) -> pd.DataFrame:
    headers = {
        "outage": "Line lost",
        "outage_overloads": "Overloads",
        "outage_line": "Line loaded most",
        "outage_loading": "Loading %",
        "outage_probability": "Overload in real time %",
    }
    frame = _at_worst(evaluation, "outage_loading", headers).astype({"Overloads": bool})
    frame[["Loading %", "Overload in real time %"]] *= 100
    return frame
