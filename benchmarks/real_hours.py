"""Plan and backtest real hours, in about 15 minutes.

The cases are RTS-GMLC, as ``zonal import --simple`` writes it, and NREL-118.
"""

import logging
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr
from harness import Row, check, run

import zonal
from zonal.inputs.snapshots import at_snapshot
from zonal.planning.hour import assemble

DESIGNS = ({"zones": 1}, {"partition": "areas"}, {"zones": 3, "min_size": 10})  # each includes those before
HOURS, SECONDS, GAP, WORST_GAP = 100, 5, 0.005, 0.03
FIRST = 31 * 24 + 1  # January has too little past
WEEK_SECONDS, WEEK_MEGABYTES = 100, 1000
loaded = cache(zonal.load_case)


def real_hour(path: Path, position: int) -> tuple[xr.Dataset, xr.Dataset]:
    """An hour, and scenarios from the errors before it."""
    logging.getLogger("zonal").setLevel(logging.ERROR)
    scenarios = zonal.generate_scenarios(loaded(path), snapshot=position, errors="history")
    return at_snapshot(loaded(path), position), scenarios


def outcomes(path: Path, position: int) -> np.ndarray:
    """Each design's cost, gap and dropped plans, on one core. NaN where there is no plan to find."""
    hour, found = real_hour(path, position), np.full((len(DESIGNS), 3), np.nan)
    for row, options in zip(found, DESIGNS, strict=True):
        try:
            with mock.patch.object(assemble, "log") as log:  # an earlier plan may stand in for a dropped one
                result = zonal.solve(*hour, gap=GAP, time_limit=SECONDS, threads=1, **options)
            row[:] = result["total_cost"], result["gap"], log.warning.call_count
        except zonal.InfeasibleError:
            pass
        except zonal.NoPlanError:
            row[:] = np.inf, np.inf, 0
    return found


def hours(*paths: Path) -> Iterator[Row]:
    for path in paths:
        name, positions = path.stem, np.linspace(FIRST, loaded(path).sizes["snapshot"], HOURS).astype(int)
        with ProcessPoolExecutor() as pool:
            found = np.array(list(pool.map(partial(outcomes, path), positions.tolist())))
        feasible = ~np.isnan(found).all(axis=(1, 2))
        (cost, gap, dropped), positions = found[feasible].T, positions[feasible]
        proven, worst = gap <= GAP, np.unravel_index(gap.argmax(), gap.shape)
        measured = f"{proven.sum()} of {gap.size}; {(~feasible).sum()} hours are infeasible"
        yield f"{name}: 19 in 20 proven to {GAP:.1%}", measured, proven.mean() >= 0.95
        measured = (
            f"{(gap > WORST_GAP).sum()} are; {gap.max():.2%} for {DESIGNS[worst[0]]} at {positions[worst[1]]}"
        )
        yield f"{name}: none above {WORST_GAP:.0%}", measured, gap.max() <= WORST_GAP
        excess = (cost / np.minimum.accumulate(cost) - 1).max(axis=0)
        measured = (
            f"{(excess > GAP).sum()} hours are; at most {excess.max():.2%}, at {positions[excess.argmax()]}"
        )
        yield (
            f"{name}: none dearer than a design that it includes, beyond the gap",
            measured,
            excess.max() <= GAP,
        )
        yield f"{name}: the verifier drops no plan", f"{dropped.sum():.0f}", not dropped.any()


def week(gmlc: Path, _: Path) -> Iterator[Row]:
    options = "--from 2020-07-01 --to 2020-07-07 --min-size 10 --designs sequential areas daily -o"
    with tempfile.TemporaryDirectory() as folder:
        done = run("backtest", gmlc, *options.split(), path := Path(folder, "week.nc"))
        gaps = xr.load_dataset(path)["gap"].isel(design=[1, 2]).mean("snapshot").values
    measured = f"{done.seconds:.0f} s, {done.megabytes:.0f} MB, mean gaps {gaps[0]:.2%} and {gaps[1]:.2%}"
    met = done.seconds <= WEEK_SECONDS and done.megabytes <= WEEK_MEGABYTES
    yield f"A week of RTS-GMLC in {WEEK_SECONDS} s and {WEEK_MEGABYTES} MB", measured, met


if __name__ == "__main__":
    check(__doc__, [hours, week], "gmlc", "nrel118")
