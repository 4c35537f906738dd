"""The snapshots to plan, and their scenarios."""

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from zonal.errors import InputError
from zonal.files.timestamps import parse_timestamps
from zonal.inputs.case import load_case
from zonal.inputs.scenarios import ScenarioSource, load_scenarios, shipped_scenarios
from zonal.inputs.snapshots import days_of
from zonal.meter import Meter
from zonal.options.groups import Day
from zonal.planning.request import Source, check_source


def day_case(source: Source) -> xr.Dataset:
    case = load_case(source)
    if "snapshot" not in case.dims:
        raise InputError(
            f"case {case.attrs['name']} has no day: add demand_profile.csv or forecast_profile.csv to its "
            "folder, or plan its one hour with solve"
        )
    return case


def window(case: xr.Dataset, from_: Day | None, to: Day | None) -> np.ndarray:
    """The positions of the snapshots from one day to another, both included. Either end may be open."""
    days = days_of(case)
    first, last = (
        days[0] if from_ is None else _day("from", from_),
        days[-1] if to is None else _day("to", to),
    )
    for name, day in (("from", first), ("to", last)):
        if not days[0] <= day <= days[-1]:
            raise InputError(
                f"{name} {day:%Y-%m-%d} lies outside the case's snapshots, which run from "
                f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
            )
    if first > last:
        raise InputError(f"from {first:%Y-%m-%d} is after to {last:%Y-%m-%d}")
    if not len(positions := np.flatnonzero((first <= days) & (days <= last))):
        raise InputError(f"the case has no snapshot from {first:%Y-%m-%d} to {last:%Y-%m-%d}")
    return positions


def _day(name: str, value: Day) -> pd.Timestamp:
    if isinstance(value, str) and not re.fullmatch(r"\d{1,7}", value.strip()):
        value = parse_timestamps([value.strip()], lambda _: name)[0]
    if not isinstance(value, date | datetime | np.datetime64) or pd.isna(value):
        raise InputError(f"{name} must be a day such as 2020-07-01, not {value!r}")
    if (day := pd.Timestamp(value).tz_localize(None)) != day.normalize():
        raise InputError(f"{name} takes a whole day such as {day:%Y-%m-%d}, not a time of day ({day:%H:%M})")
    return day


def horizon_scenarios(
    case: xr.Dataset,
    source: ScenarioSource | None,
    seed: int,
    errors: str | None = None,
    positions: Sequence[int] | np.ndarray | None = None,
    seconds: float | None = None,
    threads: int = 1,
) -> xr.Dataset:
    """Scenarios for the snapshots at these ``positions``, or all. A draw takes at most ``seconds`` for each.

    One hour's set serves all only where the forecast never changes.
    """
    check_source(source, errors)
    positions = np.arange(case.sizes["snapshot"]) if positions is None else np.asarray(positions)
    if source is None:
        shipped = None if errors == "history" else shipped_scenarios(case.isel(snapshot=positions))
        if shipped is not None and "snapshot" in shipped.dims:
            return shipped
        return _drawn(case, positions, seed, errors, seconds, threads)
    case = case.isel(snapshot=positions)
    scenarios = load_scenarios(source, case)
    if "snapshot" in scenarios.dims:
        return scenarios
    if (case["forecast_profile"] != case["forecast"]).any():
        raise InputError(
            "the scenarios are for one hour, and the wind forecast changes over the day; give scenarios "
            "for each snapshot, or none to have them drawn"
        )
    repeated = scenarios.expand_dims(snapshot=case["snapshot"].values)
    return repeated.assign_attrs({key: case.attrs[key] for key in case.attrs.keys() & {"timezone"}})


def _drawn(
    case: xr.Dataset,
    positions: np.ndarray,
    seed: int,
    errors: str | None,
    seconds: float | None,
    threads: int,
) -> xr.Dataset:
    from zonal.scenarios.generate import Sampler
    from zonal.scenarios.outcomes import stack_snapshots

    sampler, meter = Sampler(case, errors), Meter("Drawing scenarios", len(positions))
    draw = partial(sampler.draw, seed=seed, time_limit=seconds)
    sets = [draw(int(positions[0]))]
    sampler.check_size(1, sets[0].sizes["scenario"] * len(positions))
    meter.advance(quiet=True)
    pool = ThreadPoolExecutor(threads if sampler.errors == "beta" else 1)  # history keeps state between draws
    try:
        for drawn in pool.map(draw, positions[1:].tolist()):
            sets.append(drawn)
            meter.advance(quiet=True)
    finally:
        pool.shutdown(cancel_futures=True)
    return stack_snapshots(sets, like=case.isel(snapshot=positions))
