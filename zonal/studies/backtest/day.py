"""One day of a backtest: plan on what was known, then settle on the actuals. A worker takes this."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from zonal.inputs.snapshots import at_snapshot
from zonal.markets.schedule import Schedule
from zonal.markets.settlement import settle
from zonal.planning.day.run import DayRun
from zonal.planning.day.zonings import Design
from zonal.results.snapshots import planned
from zonal.scenarios.actuals import net_load, net_load_interval
from zonal.solvers.core.hour import Hour
from zonal.solvers.settings import Settings
from zonal.studies.backtest.layout import LEVELS, PLANNED, blank_backtest


@dataclass(frozen=True, kw_only=True)
class Trial:
    """Designs to try on one day. The ``case`` has no actuals, and ``actuals`` has None where none are known.

    The time limit of ``settings`` is for each snapshot.
    """

    case: xr.Dataset
    scenarios: xr.Dataset
    actuals: list[xr.Dataset | None]
    designs: list[Design]
    settings: Settings


def run_trial(trial: Trial) -> xr.Dataset:
    case = trial.case
    found = blank_backtest(case, [design.name for design in trial.designs])
    seconds = np.full(case.sizes["snapshot"], trial.settings.time_limit)
    run = DayRun(
        case=case,
        scenarios=trial.scenarios,
        offers=None,
        settings=trial.settings,
        seconds=seconds,
        workers=1,
        quiet=True,
    )
    for row, design in enumerate(trial.designs):
        run.plan(design, detail=True)
        _keep(found.isel(design=row), run.plans[design.name], trial.scenarios["probability"].values)
    for at, actual in enumerate(trial.actuals):
        hour, scenarios = (at_snapshot(data, at + 1) for data in (case, trial.scenarios))
        unsold = [
            hour[f"{name}_max"].values.sum() - found[name].values[:, at].sum(axis=1)
            for name in ("reserve_up", "reserve_down")
        ]
        found["sold_out"].values[:, at] = np.minimum(*unsold) < 1e-3
        ends = np.transpose([net_load_interval(hour, scenarios, level) for level in LEVELS])
        found["net_load_low"].values[at], found["net_load_high"].values[at] = ends
        if actual is not None:
            found["net_load"].values[at] = net_load(hour, actual).item()
            found["missing_actuals"].values[at] = actual.attrs["unknown"]
            _settle(found, at, trial.designs[0], hour, actual)
    return found


def _keep(design: xr.Dataset, plans: xr.Dataset, probability: np.ndarray) -> None:
    """Fill one design's view of the day."""
    for name in PLANNED:
        design[name].values[:] = plans[name].values
    design["expected_cost"].values[:] = plans["total_cost"].values
    for name in ("shedding", "curtailment"):
        expected = (probability * plans[name].values.sum(axis=-1)).sum(axis=-1)
        design[f"expected_{name}"].values[:] = np.where(planned(plans), expected, np.nan)


def _settle(found: xr.Dataset, at: int, like: Design, case: xr.Dataset, actual: xr.Dataset) -> None:
    """Balancing knows no zones, so one market serves all designs. The cover rules bind only the plans."""
    market = like.request.risks_only(model="stochastic", cover=None, cover_outages=False)
    hour = Hour(market.problem(case, actual))
    for row in np.flatnonzero(found["failure"].values[:, at] == ""):
        settled = settle(hour, Schedule.of(found.isel(design=row, snapshot=at)))
        found["realised_cost"].values[row, at] = settled.cost.item()
        found["realised_shedding"].values[row, at] = settled.shedding.item()
        found["realised_curtailment"].values[row, at] = settled.curtailment.item()
        found["stand_in"].values[row, at] = settled.stand_in.item()
