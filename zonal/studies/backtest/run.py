"""What market designs would have cost on what really happened, day by day."""

import logging
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from zonal import __version__
from zonal.errors import InfeasibleError, InputError, NoPlanError
from zonal.files.guard import writes
from zonal.files.netcdf import check_netcdf_output, write_netcdf
from zonal.files.text import listing
from zonal.inputs.case import load_case
from zonal.inputs.money import in_currency
from zonal.inputs.schema import ACTUALS
from zonal.inputs.settings import CASE_ATTRS
from zonal.inputs.snapshots import days_of, snapshot_labels
from zonal.meter import Meter
from zonal.options.backtest import DRAWS, NODES_AT_DEFAULT, SECONDS_PER_SNAPSHOT, Backtest
from zonal.options.checks import check_number
from zonal.options.declare import takes
from zonal.planning.day.loading import horizon_scenarios, window
from zonal.planning.request import check_source
from zonal.runs.checkpoint import Checkpoint, digest
from zonal.runs.parallel import local_workers, run_each
from zonal.scenarios.actuals import actual_outcome, has_actuals
from zonal.scenarios.generate import KEEP, SAMPLES, Sampler
from zonal.scenarios.offers import OfferModel
from zonal.scenarios.outcomes import stack_snapshots
from zonal.solvers.settings import Settings
from zonal.studies.backtest.day import Trial, run_trial
from zonal.studies.backtest.designs import compared_designs
from zonal.studies.backtest.layout import blank_backtest, fill_backtest
from zonal.studies.backtest.totals import with_totals
from zonal.studies.layout import header

log = logging.getLogger(__name__)


@writes("output")
@takes(Backtest)
def backtest(options: Backtest) -> xr.Dataset:
    """Plan each day from ``from_`` to ``to`` on what was known before it, and settle on the case's actuals.

    ``designs`` are among "sequential" (the plain rule), "tuned" (the best simple rule), "areas" (or the given
    ``partition``), "daily" and "hourly" zones, and "stochastic"; by default the first four. Each publishes
    only zones, requirements and set-aside. The markets then clear anew, on a draw of the offers that none was
    planned on if ``offer_noise``, ``energy_noise`` or ``offers`` is given, and with one fallback for all.
    The options for zones and risks are those of ``solve``. ``time_limit`` is for each design's snapshot.

    Days run on ``workers`` local processes, or on a Dask ``scheduler``. Finished ones are kept in the
    folder ``checkpoint``, and the same call resumes from it. It is removed at the end, once the result
    has been written to ``output`` if that is given.

    A snapshot with no plan has its cause in ``failure``. Totals and savings are over the snapshots that are
    ``compared``: those with actuals, in which the designs all have a plan. Raises InputError for bad input,
    and InfeasibleError or NoPlanError if there is no plan at all.
    """
    started = time.monotonic()
    check_netcdf_output(options.output)
    run = _Run(options)
    attrs = run.record()
    if options.checkpoint is not None:
        run.checkpoint = Checkpoint(options.checkpoint, run.inputs() | attrs)
    hours = run.hours()
    failed = hours["failure"].values != ""
    attrs |= {
        "status": "incomplete" if failed.any() else "complete",
        "solve_seconds": time.monotonic() - started,
    }
    result = in_currency(with_totals(run.case.assign(hours)).assign_attrs(header("backtest") | attrs))
    if options.output is not None and not failed.all():
        write_netcdf(result, options.output)
    if run.checkpoint:
        run.checkpoint.remove()
    if failed.all():
        causes = hours["failure"].values.ravel()
        error = InfeasibleError if all(cause.startswith("infeasible") for cause in causes) else NoPlanError
        raise error(f"no design has a plan in any snapshot. At {snapshot_labels(result)[0]}: {causes[0]}")
    return result


class _Run:
    """Only the days that workers hold have their scenarios in memory."""

    def __init__(self, options: Backtest) -> None:
        self.options = options
        self.checkpoint: Checkpoint | None = None
        self.cores = local_workers(options.workers, options.scheduler)
        self.whole = load_case(options.case)
        self.positions = _window(self.whole, options)
        self.case = self.whole.isel(snapshot=self.positions)
        day, self.dates = pd.factorize(days_of(self.case))
        self.days = [np.flatnonzero(day == number) for number in range(len(self.dates))]
        self.designs = compared_designs(self.case, options)
        default = SECONDS_PER_SNAPSHOT * max(1, self.case.sizes["node"] / NODES_AT_DEFAULT) ** 2
        limit = default if options.time_limit is None else options.time_limit
        self.settings = Settings.of(options, time_limit=limit)
        self.offers = OfferModel.of(options, self.case, options.seed, DRAWS)
        self.source = _Scenarios(self.whole, self.positions, options)

    def record(self) -> dict[str, object]:
        """The options that the result keeps."""
        options, settings = self.options, self.settings
        zoning = next((d.zoning for d in self.designs if d.zoning.fixed is None), None)
        zones = {} if zoning is None else vars(zoning) | {"zones": zoning.zones}
        attrs = {name: zones.get(name) for name in ("zones", "min_size", "max_size", "max_moves")}
        attrs |= {name: getattr(options, name) for name in ("chi", "quantile", "quantile_down", "cover")}
        attrs |= self.offers.record() if self.offers else {}
        attrs |= {name: 1 for name in ("n_1", "cover_outages") if getattr(options, name)}
        attrs |= {"requirement": options.requirement and [float(mw) for mw in options.requirement]}
        attrs |= {"first_day": f"{self.dates[0]:%Y-%m-%d}", "last_day": f"{self.dates[-1]:%Y-%m-%d}"}
        attrs |= {"gap_target": float(settings.gap), "time_limit": float(settings.time_limit)}
        attrs |= {"seed": int(settings.seed), "zonal_version": __version__, **self.source.record()}
        return {name: value for name, value in attrs.items() if value is not None}

    def inputs(self) -> dict[str, object]:
        """All else that finished days depend on. Later snapshots are no part of it."""
        known = self.whole.isel(snapshot=slice(self.positions[-1] + 1))
        zonings = {d.name: (d.zoning.fixed, d.zoning.reference) for d in self.designs}
        return {
            "case": digest(known, CASE_ATTRS),
            "scenarios": self.source.digest(),
            "designs": {name: [np.asarray(part).tolist() for part in both] for name, both in zonings.items()},
            **dict.fromkeys(("n_1", "cover", "cover_outages", "max_moves", "quantile", "requirement")),
            **dict.fromkeys(("quantile_down", "offer_draws")),
            "given offers": self.offers and self.offers.given and digest(self.offers.given),
        }

    def hours(self) -> xr.Dataset:
        hours, todo = blank_backtest(self.case, self.designs), []
        for day, snapshots in enumerate(self.days):
            if self.checkpoint and (saved := self.checkpoint.load("day", day)) is not None:
                fill_backtest(hours, snapshots, saved)
            else:
                todo.append(day)
        meter = Meter("Days", len(self.days), len(self.days) - len(todo))
        workers = max(min(self.cores, len(todo)), 1) if self.options.scheduler is None else None
        finished = run_each(
            run_trial, map(self._trial, todo), workers=workers, scheduler=self.options.scheduler
        )
        with closing(finished):
            for position, part in finished if todo else ():
                if self.checkpoint:
                    self.checkpoint.save("day", todo[position], part)
                fill_backtest(hours, self.days[todo[position]], part)
                meter.advance(self._news(todo[position], part))
        return hours

    def _trial(self, day: int) -> Trial:
        positions, threads = self.positions[self.days[day]], max(self.cores // len(self.days), 1)
        case = self.whole.isel(snapshot=positions).drop_vars(ACTUALS, errors="ignore")
        offers, settling = self.offers.apart(self.dates[day].toordinal()) if self.offers else (None, None)
        return Trial(
            case=case,
            scenarios=self.designs[0].request.covered(case, self.source.at(positions)),
            actuals=[actual_outcome(self.whole, position) for position in positions],
            offers=offers,
            settling=settling,
            designs=self.designs,
            settings=replace(self.settings, threads=self.settings.threads or threads),
        )

    def _news(self, day: int, hours: xr.Dataset) -> str:
        failed = (hours["failure"].values != "").any(axis=0).sum()
        return f"{self.dates[day]:%Y-%m-%d}" + f", with no plan in {failed} snapshot(s)" * bool(failed)


class _Scenarios:
    """Those that were given, or else draws that use nothing from their own day or later."""

    def __init__(self, case: xr.Dataset, positions: np.ndarray, options: Backtest) -> None:
        check_source(options.scenarios, options.errors)
        self.case, self.seed, self.keep = case, options.seed, KEEP if options.keep is None else options.keep
        check_number("keep", self.keep, 1, SAMPLES, whole=True)
        self.given = self.sampler = None
        if options.scenarios is None:
            self.sampler = Sampler(case, options.errors)
            self.at(positions[:1])  # a history that is too short is refused before any work
        elif options.keep is not None:
            raise InputError("keep says how many scenarios are drawn, so it cannot apply to given ones")
        else:
            self.given = horizon_scenarios(case, options.scenarios, options.seed, positions=positions)

    def at(self, positions: np.ndarray) -> xr.Dataset:
        like = self.case.isel(snapshot=positions)
        if self.given is not None:
            return self.given.sel(snapshot=like["snapshot"].values)
        assert self.sampler is not None
        sets = [
            self.sampler.draw(position, keep=self.keep, seed=self.seed) for position in positions.tolist()
        ]
        return stack_snapshots(sets, like=like)

    def record(self) -> dict[str, object]:
        return (
            {"errors": self.sampler.errors, "keep": int(self.keep)} if self.sampler else {"errors": "given"}
        )

    def digest(self) -> str | None:
        return None if self.given is None else digest(self.given)


def _window(case: xr.Dataset, options: Backtest) -> np.ndarray:
    name = case.attrs["name"]
    if "snapshot" not in case.dims or not has_actuals(case):
        raise InputError(
            f"case {name} has no actuals to settle on: add wind_actual.csv or demand_actual.csv beside its "
            "profiles, or import a source that has them"
        )
    positions, days = window(case, options.from_, options.to), days_of(case)
    known = np.any([~np.isnan(case[kind].values).all(axis=1) for kind in ACTUALS if kind in case], axis=0)
    if not known[positions].any():
        first, last = days[positions[0]], days[positions[-1]]
        raise InputError(
            f"case {name} has no actuals from {first:%Y-%m-%d} to {last:%Y-%m-%d}; "
            f"they run from {days[known][0]:%Y-%m-%d} to {days[known][-1]:%Y-%m-%d}"
        )
    if len(unknown := positions[~known[positions]]):
        labels = listing(snapshot_labels(case.isel(snapshot=unknown)), 3)
        log.warning("Snapshots with no actuals are planned, but not settled: %s", labels)
    return positions
