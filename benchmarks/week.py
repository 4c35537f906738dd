"""One week of RTS-GMLC, planned on its day-ahead forecasts and settled on its actual wind.

    python benchmarks/week.py DATA_FOLDER [--start 2020-04-06] [--quick] [--out FOLDER]

The folder holds RTS_GMLC.m, DAY_AHEAD_regional_Load.csv, DAY_AHEAD_wind.csv and REAL_TIME_wind.csv.
The full run takes up to 14 minutes on two cores. --quick takes the first four hours.
"""

import argparse
import logging
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from harness import print_table

import zonal
from zonal.api import solve_request
from zonal.files.timeseries import read_timeseries
from zonal.inputs.scenarios import make_scenarios
from zonal.inputs.snapshots import at_snapshot
from zonal.model.request import Request
from zonal.solvers.core.hour import Hour
from zonal.solvers.methods import Settings
from zonal.studies.day_designs import asked_design
from zonal.studies.day_run import DayRun
from zonal.studies.parallel import run_each
from zonal.studies.settlement import Schedule, settle

START = "2020-04-06"  # the first Monday of the month whose mean wind forecast is nearest the year's
ZONES, MIN_SIZE, QUANTILE, HYDRO_SHARE = 3, 10, 0.03, 0.45
SAMPLES, GAP = 1000, 0.001
ASSUMPTIONS = (
    "There is no commitment, so every unit may go down to zero.",
    "Solar and storage are left out, as in RTS_GMLC.m; the folder has no profile for them.",
    f"Hydro is short of water, not of capacity: it offers {HYDRO_SHARE:.0%} of its capacity in every hour.",
    "Hydro and nuclear offer no reserve. Other units offer 20% of their capacity each way, at 25% of their "
    "energy price.",
    "Each area's day-ahead load is shared among its nodes as in RTS_GMLC.m, and has no error.",
    "The HVDC link carries nothing. Shedding costs 500 $/MWh, and curtailment 40 $/MWh.",
    "Each hour is settled on the mean of its twelve five-minute readings of wind.",
    f"The sequential design covers all but {QUANTILE:.0%} of the wind model's outcomes on each side, "
    "and sees no scenarios.",
    "In an hour that cannot be balanced, the least power at the farms that mends it is charged as shedding.",
)


@dataclass(frozen=True)
class PlannedHour:
    case: xr.Dataset
    scenarios: xr.Dataset
    actual: np.ndarray
    schedules: dict[str, Schedule]


def grid(data: Path) -> xr.Dataset:
    case = zonal.import_case(data / "RTS_GMLC.m", wind_carriers=["wind"], relax_p_min=True)
    hydro, nuclear = (case["gen"].str.contains(kind) for kind in ("_HYDRO_", "_NUCLEAR_"))
    case["p_max"] = case["p_max"].where(~hydro, HYDRO_SHARE * case["p_max"])
    for offer in ("reserve_up_max", "reserve_down_max"):
        case[offer] = case[offer].where(~(hydro | nuclear), 0.0)
    return case


def week_case(data: Path, times: pd.DatetimeIndex) -> tuple[xr.Dataset, np.ndarray]:
    """The case with its profiles and a wind model from the other months, and the actual wind."""
    case = grid(data)
    load, forecast, readings = (
        read_timeseries(data / f"{name}.csv")
        for name in ("DAY_AHEAD_regional_Load", "DAY_AHEAD_wind", "REAL_TIME_wind")
    )
    if not times.isin(forecast.index).all():
        raise zonal.InputError(f"the data runs from {forecast.index[0]} to {forecast.index[-1]}")
    model = zonal.fit_wind(forecast, readings, case=case, holdout=sorted(set(times.strftime("%Y-%m"))))
    demand, farms, capacity = case["demand"].to_series(), case["farm"].values, case["capacity"].values
    share = demand / demand.groupby(case["area"].values).transform("sum")
    case = case.assign_coords(snapshot=times).assign(
        demand_profile=(
            ("snapshot", "node"),
            load.loc[times, case["area"].values].to_numpy() * share.to_numpy(),
        ),
        forecast_profile=(("snapshot", "farm"), forecast.loc[times, farms].to_numpy().clip(0, capacity)),
    )
    actual = readings.resample("h").mean().loc[times, farms].to_numpy().clip(0, capacity)
    return zonal.apply_wind_model(case, model), actual


def plan_zonings(case: xr.Dataset, scenarios: xr.Dataset, seconds: float) -> dict[str, xr.Dataset]:
    """As `zonal day --compare` does, each starts from the one before. All their schedules are kept here."""
    free = Request(zones=ZONES, min_size=MIN_SIZE)
    designs = [
        asked_design(case, *each) for each in ((Request(partition="areas"), 24), (free, 24), (free, 1))
    ]
    limits = np.full(case.sizes["snapshot"], seconds)
    run = DayRun(case=case, scenarios=scenarios, settings=Settings(gap=GAP), seconds=limits)
    for design in designs:
        run.plan(design)
    return run.plans


def settle_hour(planned: PlannedHour) -> list[dict]:
    """A row for each design that has a plan, the sequential one among them."""
    case, schedules = planned.case, dict(planned.schedules)
    forecast = make_scenarios(case["forecast"].values[None], case["farm"].values)
    try:
        request, settings = Request(model="sequential", quantile=QUANTILE), Settings(threads=1, time_limit=20)
        schedules["sequential"] = Schedule.of(solve_request(case, forecast, request, settings))
    except zonal.NoPlanError as error:
        print(f"No sequential plan: {error}", file=sys.stderr)
    hour, rows = Hour(Request(model="stochastic").problem(case, planned.scenarios)), []
    for name, schedule in schedules.items():
        settled = settle(hour, schedule, np.vstack([hour.wind, planned.actual]))
        rows.append(
            {
                "design": name,
                "expected": hour.probability @ settled.cost[:-1],
                "realised": settled.cost[-1],
                "reserve": schedule.reserve_cost(hour),
                "shed": settled.shedding[-1],
                "curtailed": settled.curtailment[-1],
                "unbalanced": int(not settled.balanced[-1]),
            }
        )
    return rows


def settle_week(
    case: xr.Dataset, scenarios: xr.Dataset, actual: np.ndarray, plans: dict[str, xr.Dataset]
) -> pd.DataFrame:
    hours = (
        PlannedHour(
            at_snapshot(case, at + 1),
            at_snapshot(scenarios, at + 1),
            wind,
            {
                name: Schedule.of(plan.isel(snapshot=at))
                for name, plan in plans.items()
                if not plan["failure"].values[at]
            },
        )
        for at, wind in enumerate(actual)
    )
    rows = [
        {"snapshot": case["snapshot"].values[at], **row}
        for at, found in run_each(settle_hour, hours)
        for row in found
    ]
    return pd.DataFrame(rows).sort_values(["snapshot", "design"])


def print_totals(hours: pd.DataFrame, plans: dict[str, xr.Dataset], times: pd.DatetimeIndex) -> None:
    """Totals over the hours in which every design has a plan."""
    names = ["sequential", *plans]
    shared = hours[hours.groupby("snapshot")["design"].transform("size") == len(names)]
    totals = shared.drop(columns="snapshot").groupby("design").sum().reindex(names)
    header = [
        "Design",
        "Expected, $",
        "Proven gap",
        "Realised, $",
        "Against sequential",
        "Of which reserve, $",
    ]
    header += ["Shed, MWh", "Curtailed, MWh", "Unbalanceable hours", "Hours with no plan"]
    rows = []
    for name, total in totals.iterrows():
        gap = (
            f"{1 - float(plans[name]['lower_bound'].sum() / plans[name]['total_cost'].sum()):.2%}"
            if name in plans
            else ""
        )
        against = f"{total['realised'] / totals.loc['sequential', 'realised'] - 1:+.2%}"
        amounts = [f"{total[column]:,.0f}" for column in ("reserve", "shed", "curtailed", "unbalanced")]
        missing = str(len(times) - (hours["design"] == name).sum())
        rows.append(
            [
                name.capitalize(),
                f"{total['expected']:,.0f}",
                gap,
                f"{total['realised']:,.0f}",
                against,
                *amounts,
                missing,
            ]
        )
    print_table(header, rows)
    print(f"The totals cover the {shared['snapshot'].nunique()} of {len(times)} hours that all designs plan.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER")
    parser.add_argument("--start", type=pd.Timestamp, default=START, help="the first hour")
    parser.add_argument("--scenarios", type=int, default=40, help="scenarios for each hour")
    parser.add_argument("--seconds", type=float, default=1.5, help="time limit for each hour and design")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--out", type=Path, default=Path("out"))
    args, started = parser.parse_args(), time.perf_counter()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("zonal.studies").setLevel(logging.INFO)
    args.out.mkdir(parents=True, exist_ok=True)
    times = pd.date_range(args.start, periods=4 if args.quick else 168, freq="h")
    case, actual = week_case(args.data, times)
    scenarios = zonal.generate_scenarios(case, samples=SAMPLES, keep=args.scenarios, day=True)
    plans = plan_zonings(case, scenarios, args.seconds)
    hours = settle_week(case, scenarios, actual, plans)
    hours.to_csv(args.out / "week.csv", index=False)
    print(
        f"{len(times)} hours from {times[0]:%Y-%m-%d %H:%M}, with the wind model fitted on the other months. "
        f"{ZONES} zones of at least {MIN_SIZE} nodes, chi 0. {args.scenarios} scenarios "
        f"of {SAMPLES:,} draws, a gap of {GAP:.1%} "
        f"and {args.seconds:g} s for each hour and design. The forecast wind is "
        f"{float(case['forecast_profile'].sum()):,.0f} MWh, and the actual wind {actual.sum():,.0f} MWh. "
        f"The run took {time.perf_counter() - started:.0f} s."
    )
    print_totals(hours, plans, times)
    print("", *(f"- {assumption}" for assumption in ASSUMPTIONS), sep="\n")


if __name__ == "__main__":
    try:
        main()
    except (zonal.InputError, zonal.NoPlanError) as error:
        sys.exit(f"week.py: {error}")
