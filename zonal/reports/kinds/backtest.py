"""The report on a backtest."""

from functools import partial

import numpy as np
import xarray as xr

from zonal.reports.amounts import GAP_ROUNDING, NEGLIGIBLE, money, percent, share_of
from zonal.reports.charts.backtest import SPOKEN, daily_savings
from zonal.reports.section import Picture, Section, Table, columns
from zonal.reports.topics.plan import failure_section
from zonal.results.wording import counted


def sections(backtest: xr.Dataset) -> list[Section]:
    attrs = backtest.attrs
    heading = f"{attrs['name']}: backtest from {attrs['first_day']} to {attrs['last_day']}"
    present = np.flatnonzero(np.isfinite(backtest["overall_realised_cost"].values))
    found = backtest.isel(design=present, baseline=present)
    caption = "Each mark is one day's realised saving."
    pictures = [Picture("savings", caption, partial(daily_savings, found))] if len(present) > 1 else []
    first = Section(heading, _answer(found), pictures, warnings=_warnings(backtest))
    failures = failure_section(backtest, "snapshot", "design")
    return [first, _costs(backtest), _savings(found), _coverage(backtest), *failures]


def _answer(backtest: xr.Dataset) -> list[str]:
    names = [SPOKEN.get(name, name) for name in backtest["design"].values]
    if not names:
        return ["No snapshot has both actuals and a plan of every design, so nothing can be compared."]
    days = len(set(backtest["day"].values[backtest["compared"].values.astype(bool)]))
    cost = money(backtest, backtest["overall_realised_cost"].values[0])
    text = [f"Over {counted(days, 'day')}, settled on what happened, the cost of {names[0]} is {cost}."]
    pairs = [(at, base) for at in range(1, len(names)) for base in dict.fromkeys((0, at - 1))]
    return text + [
        _verdict(backtest.isel(design=at, baseline=base), str(names[at]), str(names[base]))
        for at, base in pairs
    ]


def _verdict(pair: xr.Dataset, design: str, baseline: str) -> str:
    saving, low, high = (float(pair[name]) for name in ("saving", "saving_low", "saving_high"))
    share = share_of(saving, float(pair["overall_realised_cost"]) + saving)
    way = "less" if saving >= 0 else "more"
    text = f"With {design} it is {money(pair, abs(saving))} ({share}) {way} than with {baseline}"
    if np.isnan(low):
        return f"{text}; one day gives no interval."
    sure = ", so the difference may be chance" * (low <= 0 <= high)
    return f"{text}. The 95% interval of the saving is {low:z,.0f} to {money(pair, high)}{sure}."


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


def _costs(backtest: xr.Dataset) -> Section:
    headers = {
        "overall_realised_cost": "Realised $",
        "overall_expected_cost": "Expected $",
        "overall_realised_shedding": "Shed MWh",
        "overall_realised_curtailment": "Curtailed MWh",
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
        Table("costs", frame),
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
    later = np.tril(np.ones((backtest.sizes["design"],) * 2, dtype=bool), -1).ravel()
    frame = columns(backtest, "design", baseline="Against", **headers)[later]
    text = ["The intervals are Student's t at 95%, with each day as one observation."] * bool(len(frame))
    return Section("Savings", text, tables=[Table("savings", frame)])


def _coverage(backtest: xr.Dataset) -> Section:
    frame = 100 * columns(backtest, level="Central interval %", coverage="Actuals inside %")
    text = "Where the scenarios are sound, each interval of net load holds its own share of the actuals."
    return Section(
        "Coverage of the scenarios", [text], tables=[Table("coverage", frame, dict.fromkeys(frame, 1))]
    )
