"""The report on an evaluation, of one hour or of a day."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from zonal.inputs.money import currency
from zonal.inputs.snapshots import snapshot_labels
from zonal.reports.amounts import money, share_of
from zonal.reports.charts.day import cost_lines
from zonal.reports.charts.hour import STAGES, cost_tail
from zonal.reports.section import FEW_ROWS, Picture, Section, Table, columns
from zonal.reports.topics.offers import noise_section, noise_sentence
from zonal.reports.topics.plan import cost_section
from zonal.reports.topics.risks import (
    risk_section,
    shedding_sentence,
    stand_in_rule,
)
from zonal.results.wording import counted

_FIGURES = {
    "planned_cost": "Expected cost as planned $",
    "total_cost": "Expected cost here $",
    "cost_low": "95% interval from $",
    "cost_high": "95% interval to $",
    "cost_p95": "95th percentile $",
    "tail_cost": "Mean of dearest 5% $",
    "worst_cost": "Dearest scenario $",
    "pro_rata_cost": "Ties pro rata $",
    "expected_shedding": "Expected shedding MW",
    "expected_curtailment": "Expected curtailment MW",
}
_BY_SCENARIO = {
    "scenario_total": "Total $",
    "scenario_shedding": "Shed MW",
    "scenario_curtailment": "Curtailed MW",
    "balanced": "Balanced",
    "blocking_line": "Blocking line",
    "stand_in": "Stand-in MW",
    "pro_rata_total": "Total pro rata $",
    "pro_rata_unbalanced": "Unbalanced pro rata",
    "pro_rata_blocking_line": "Blocking line pro rata",
}
_OVER_TIME = {"total_cost": "Expected here", "planned_cost": "As planned", "tail_cost": "Mean of dearest 5%"}


def sections(evaluation: xr.Dataset) -> list[Section]:
    day = "snapshot" in evaluation.dims
    totals = _day_totals(evaluation) if day else evaluation
    scenarios = columns(evaluation, *["snapshot"] * day, "scenario", "probability", **_BY_SCENARIO)
    stages = cost_section(totals)
    return [
        _overview(evaluation, totals),
        *risk_section(evaluation),
        *noise_section(evaluation),
        *([_snapshots(evaluation)] if day else []),
        replace(stages, tables=[*stages.tables, Table("scenarios", scenarios, rows=0)]),
        _unbalanced(evaluation, totals, scenarios),
        _ties(evaluation, totals, scenarios),
    ]


def _day_totals(day: xr.Dataset) -> xr.Dataset:
    names = (*_FIGURES, *STAGES, "stand_in_cost")
    return xr.Dataset(
        {name: day[f"overall_{name}"] for name in names if f"overall_{name}" in day}, attrs=day.attrs
    )


def _overview(evaluation: xr.Dataset, totals: xr.Dataset) -> Section:
    attrs, day = evaluation.attrs, "snapshot" in evaluation.dims
    noun = "fresh scenario" if "drawn_with_seed" in attrs else "scenario"
    heading = (
        f"{attrs['name']}: evaluation on {counted(evaluation.sizes['scenario'], noun)}{' a snapshot' * day}"
    )
    cost, planned = float(totals["total_cost"]), float(totals["planned_cost"])
    place = f"On case {attrs['on_case']}" if "on_case" in attrs else "On these scenarios"
    text = [
        f"{place}, the plan's expected total cost is {money(totals, cost, places=2)}, which is "
        f"{share_of(cost - planned, planned)} "
        f"{'above' if cost > planned else 'below'} what was planned.",
        *([shedding_sentence(evaluation)] if "shedding_probability" in evaluation else []),
        f"The plan is {attrs.get('plan', attrs['name'])}.",
    ]
    warnings = [f"The markets cannot clear {line}" for line in attrs.get("uncleared", "").splitlines()]
    if count := int(evaluation["unbalanced_count"].sum()):
        warnings.append(f"The reserve cannot balance {counted(count, 'scenario')}, even with shedding.")
    if "firm_broken" in evaluation and (count := int(evaluation["firm_broken"].sum())):
        warnings.append(f"Load is shed in {counted(count, 'firm scenario')}.")
    if "uncleared_share" in evaluation and evaluation["uncleared_share"].any():
        warnings.append(noise_sentence(evaluation))
    if not np.isfinite(totals["cost_low"]):
        text.append("One scenario alone gives no confidence interval.")
    elif "drawn_with_seed" not in attrs:
        text.append(
            "The interval takes the scenarios as independent draws. For a reduced set it is only a guide."
        )
    if day:
        text.append(
            "Totals are weighted by duration, and their interval is the sum of the snapshots' intervals."
        )
        text += [f"Left out, for want of a plan: {line}" for line in attrs.get("unplanned", "").splitlines()]
    rows = [
        (label.replace("MW", "MWh" if day else "MW").replace("$", currency(evaluation)), float(totals[name]))
        for name, label in _FIGURES.items()
        if name in totals and np.isfinite(totals[name])
    ]
    lines = {label: evaluation[name].values for name, label in _OVER_TIME.items()}
    picture = (
        Picture(
            "snapshots", "Costs are per hour.", partial(cost_lines, evaluation, "Cost by snapshot", lines)
        )
        if day
        else Picture("tail", "Each curve covers every scenario.", partial(cost_tail, evaluation))
    )
    table = Table("summary", pd.DataFrame(rows, columns=["Figure", "Value"]))
    return Section(heading, text, [picture], [table], warnings)


def _snapshots(day: xr.Dataset) -> Section:
    headers = {
        "total_cost": "Expected $/h",
        "cost_low": "From $/h",
        "cost_high": "To $/h",
        "tail_cost": "Dearest 5% $/h",
        "expected_shedding": "Shed MW",
        "expected_curtailment": "Curtailed MW",
        "unbalanced_count": "Unbalanced",
    }
    return Section("By snapshot", tables=[Table("snapshots", columns(day, "snapshot", **headers))])


def _unbalanced(evaluation: xr.Dataset, totals: xr.Dataset, scenarios: pd.DataFrame) -> Section:
    failed = scenarios[~scenarios["Balanced"].astype(bool)]
    text = ["There are none."]
    if len(failed):
        share = np.average(evaluation["unbalanced_probability"].values, weights=evaluation.get("duration"))
        text = [
            f"{len(failed):,} of {len(scenarios):,} cannot be balanced, with a probability of {share:.3%}.",
            stand_in_rule(evaluation),
            f"That charge is {money(totals, totals['stand_in_cost'], places=2)} of the expected cost.",
        ]
    frame = failed.filter(["Snapshot", "Scenario", "Blocking line", "Probability", "Stand-in MW", "Total $"])
    table = Table("unbalanced", frame, {"Probability": 6}, rows=FEW_ROWS)
    return Section("Scenarios that cannot be balanced", text, tables=[table])


def _ties(evaluation: xr.Dataset, totals: xr.Dataset, scenarios: pd.DataFrame) -> Section:
    notes = np.atleast_1d(evaluation["pro_rata_note"].values)
    places = (
        [f" at {label}" for label in snapshot_labels(evaluation)] if "snapshot" in evaluation.dims else [""]
    )
    text = [f"There is no pro rata cost{at}: {note}." for at, note in zip(places, notes, strict=True) if note]
    if not text:
        cost = float(totals["pro_rata_cost"])
        text.append(
            "The plan assumes that ties go the operator's way. With tied reserve and day-ahead offers "
            f"split pro rata, the expected cost is {money(totals, cost, places=2)}, "
            f"a change of {cost - float(totals['total_cost']):+z,.2f} {currency(totals)}."
        )
    failed = scenarios[scenarios["Unbalanced pro rata"].astype(bool)]
    if len(failed):
        text.append(f"Split pro rata, {len(failed):,} of {len(scenarios):,} scenarios cannot be balanced.")
        text += [stand_in_rule(evaluation)] if scenarios["Balanced"].all() else []
    frame = failed.filter(["Snapshot", "Scenario", "Blocking line pro rata", "Total pro rata $"])
    return Section(
        "Tied offers", text, tables=[Table("unbalanced_pro_rata", frame, printed=False, rows=FEW_ROWS)]
    )
