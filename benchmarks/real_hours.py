"""Plan and backtest real hours. The case is RTS-GMLC, as ``zonal import`` writes it.

All parts together take about 20 minutes. The backtests are kept in out/backtests.
"""

import logging
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr
from harness import Row, check, print_table, run

import zonal
from zonal.inputs.snapshots import at_snapshot
from zonal.planning.hour import assemble
from zonal.studies.backtest.totals import with_totals

MODELS = {"stochastic": {}, "sequential": {}, "zonal": {"zones": 3}}
HOURS, WEEK_SECONDS = 300, 300
MONTHS = {"May": 5, "July": 7, "September": 9, "November": 11}
loaded = cache(zonal.load_case)


def outcomes(path: Path, position: int) -> list[str]:
    """How each model ends at one hour. January and February have too little past, and use the Beta model."""
    logging.getLogger("zonal").setLevel(logging.ERROR)
    errors = "history" if position > 60 * 24 else "beta"
    scenarios = zonal.generate_scenarios(loaded(path), snapshot=position, errors=errors)
    hour, ends = at_snapshot(loaded(path), position), []
    for model, options in MODELS.items():
        try:
            with mock.patch.object(assemble, "log") as log:  # an earlier plan may stand in for a dropped one
                zonal.solve(hour, scenarios, model=model, time_limit=1.5, threads=1, **options)
        except zonal.InfeasibleError:
            ends.append("infeasible")
        except zonal.NoPlanError as error:
            ends.append(f"hour {position}: {error}")
        else:
            dropped = [call.args[0] % call.args[1:] for call in log.warning.call_args_list]
            ends.append(f"hour {position}: {dropped[0]}" if dropped else "verified")
    return ends


def hours(path: Path) -> Iterator[Row]:
    positions = np.linspace(1, loaded(path).sizes["snapshot"], HOURS).astype(int).tolist()
    with ProcessPoolExecutor() as pool:
        ends = list(pool.map(partial(outcomes, path), positions))
    for model, counts in zip(MODELS, map(Counter, zip(*ends, strict=True)), strict=True):
        measured = "; ".join(f"{count} {end}" for end, count in counts.most_common())
        yield (
            f"{HOURS} hours, {model}: no plan is dropped",
            measured,
            counts.keys() <= {"verified", "infeasible"},
        )


def savings(name: str, study: xr.Dataset) -> list[str]:
    practice, areas, daily = study["design"].values
    base = float(study["overall_realised_cost"].sel(design=practice))
    cells = [name, f"{int(study['compared'].sum())}", f"{base / 1e3:,.0f}"]
    for design, baseline in ((areas, practice), (daily, practice), (daily, areas)):
        pair = study.sel(design=design, baseline=baseline)
        saving, low, high = (100 * float(pair[f"saving{end}"]) / base for end in ("", "_low", "_high"))
        expected = 100 * float(pair["expected_saving"]) / base
        cells.append(f"{saving:.2f} ({low:.2f} to {high:.2f}); expected {expected:.2f}")
    shed = " / ".join(f"{mwh:.0f}" for mwh in study["overall_realised_shedding"].values)
    return [*cells, shed, f"{float(study['coverage'].sel(level=0.9)):.0%}"]


def weeks(path: Path) -> Iterator[Row]:
    (out := Path("out/backtests")).mkdir(parents=True, exist_ok=True)
    studies = {}
    for name, month in MONTHS.items():
        window, output = f"--from 2020-{month:02}-01 --to 2020-{month:02}-07", out / f"{name}.nc"
        done = run("backtest", path, *window.split(), "--min-size", 10, "-o", output, allowed=(0, 1))
        studies[name] = xr.load_dataset(output)
        measured = f"{done.seconds:.0f} s, {done.megabytes:.0f} MB"
        yield f"The first week of {name} in {WEEK_SECONDS} s", measured, done.seconds <= WEEK_SECONDS
    hourly = [study[[name for name in study if "snapshot" in study[name].dims]] for study in studies.values()]
    studies["All four"] = with_totals(xr.concat(hourly, "snapshot"))
    header = ["Week", "Hours", "Practice, k$", "Areas save, %", "Daily zones save, %", "Daily over areas, %"]
    print_table([*header, "Shed, MWh", "In 90%"], [savings(*entry) for entry in studies.items()])


if __name__ == "__main__":
    check(__doc__, [hours, weeks], "case")
