"""The report on a backtest."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from zonal.reports.amounts import GAP_ROUNDING, NEGLIGIBLE, percent
from zonal.reports.charts.backtest import daily_savings
from zonal.reports.section import FEW_ROWS, Picture, Section, Table, columns
from zonal.reports.topics.plan import failure_section
from zonal.reports.topics.risks import FALLBACK_RULE
from zonal.reports.topics.savings import answer, best_rule, split_table
from zonal.results.wording import counted


def sections(backtest: xr.Dataset) -> list[Section]:
    attrs = backtest.attrs
    heading = f"{attrs['name']}: backtest from {attrs['first_day']} to {attrs['last_day']}"
    present = np.flatnonzero(np.isfinite(backtest["overall_realised_cost"].values))
    found = backtest.isel(design=present, baseline=present)
    first = Section(heading, answer(found), warnings=_warnings(backtest))
    if len(present) > 1:
        baseline = best_rule(found)
        picture = Picture(
            "savings", "Each mark is one day's realised saving.", partial(daily_savings, found, baseline)
        )
        first = replace(first, pictures=[picture], tables=[split_table(found)])
    failures = failure_section(backtest, "snapshot", "design")
    return [first, _costs(backtest), _savings(found), *_fallback(backtest), _coverage(backtest), *failures]


def _warnings(backtest: xr.Dataset) -> list[str]:
    found, gap = [], backtest["gap"].values
    if left_out := int((~backtest["compared"].values.astype(bool)).sum()):
        found.append(
            f"The totals leave out {counted(left_out, 'snapshot')} that lack actuals or a design's plan."
        )
    if "sequential" in backtest["design"] and (
        short := int(backtest["sold_out"].sel(design="sequential").sum())
    ):
        found.append(
            f"In {counted(short, 'snapshot')}, today's practice asks for all the reserve on offer or more, "
            "and buys what there is."
        )
    if gaps := int((backtest["missing_actuals"].values > 0).sum()):
        found.append(f"In {counted(gaps, 'snapshot')}, series with no actual are settled at their forecast.")
    if (energy := np.nanmax([0, *backtest["overall_stand_in"].values])) > NEGLIGIBLE:
        found.append(
            f"Some actuals could not be balanced with the reserve held. Up to {energy:,.1f} MWh of stand-in "
            "power is charged at the shedding cost."
        )
    if cut := int((gap > backtest.attrs["gap_target"] + GAP_ROUNDING).sum()):
        worst = f"at most at {percent(np.nanmax(gap))}"
        if unbounded := int(np.isinf(gap).sum()):
            worst = f"{unbounded:,} of them with no bound at all"
        found.append(
            f"{counted(cut, 'hourly plan')} of {(~np.isnan(gap)).sum():,} ended above the gap asked for, "
            f"{worst}. A longer time limit may find cheaper ones."
        )
    return found


def _fallback(backtest: xr.Dataset) -> list[Section]:
    if "fallback" not in backtest or not (fell := backtest["fallback"].values.T.ravel() == 1).any():
        return []
    headers = {
        "unmet": "Not on offer MW",
        "released": "Released MW",
        "expected_stand_in": "Expected stand-in MW",
        "stand_in": "Realised stand-in MW",
        "realised_cost": "Realised $/h",
    }
    table = Table(
        "fallback", columns(backtest, "snapshot", "design", **headers)[fell], printed=False, rows=FEW_ROWS
    )
    return [Section("Snapshots with the fallback", [FALLBACK_RULE], tables=[table])]


def _costs(backtest: xr.Dataset) -> Section:
    headers = {
        "overall_realised_cost": "Realised $",
        "overall_expected_cost": "Expected $",
        "overall_realised_shedding": "Shed MWh",
        "overall_realised_curtailment": "Curtailed MWh",
        "fallback_hours": "Fallback h",
    }
    frame = columns(backtest, "design", **headers).assign(
        **{"Time covered %": 100 * backtest["covered"].values}
    )
    hourly = {
        "realised_cost": "Realised $/h",
        "expected_cost": "Expected $/h",
        "realised_shedding": "Shed MW",
        "realised_curtailment": "Curtailed MW",
        "gap": "Gap",
    }
    tables = [
        Table("costs", frame, {"Realised $": 0, "Expected $": 0, "Curtailed MWh": 0, "Fallback h": 0}),
        Table("snapshots", columns(backtest, "snapshot", "design", **hourly), rows=0),
    ]
    return Section(
        "Cost of each design", ["Time is covered where it was balanced with no shedding."], tables=tables
    )


def _savings(backtest: xr.Dataset) -> Section:
    headers = {
        "saving": "Realised $",
        "saving_low": "From $",
        "saving_high": "To $",
        "expected_saving": "Expected $",
    }
    parts = {"fallback_saving": "In fallback hours $", "shedding_saving": "From shedding $"}
    later = np.tril(np.ones((backtest.sizes["design"],) * 2, dtype=bool), -1).ravel()
    frame = columns(backtest, "design", baseline="Against", **headers, **parts)[later]
    method = "allow for runs of similar days" if "fallback" in backtest else "take the days as independent"
    table = Table("savings", frame, dict.fromkeys(frame, 0), printed=False)
    return Section(
        "Savings", [f"The 95% intervals {method}."] * bool(len(frame)), tables=[table], printed=False
    )


def _coverage(backtest: xr.Dataset) -> Section:
    frame = 100 * columns(backtest, level="Central interval %", coverage="Actuals inside %")
    text = "Where the scenarios are sound, each interval of net load holds its own share of the actuals."
    return Section(
        "Coverage of the scenarios", [text], tables=[Table("coverage", frame, dict.fromkeys(frame, 1))]
    )
