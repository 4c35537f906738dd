"""The study behind the README's headline, in about 45 minutes. Run it again to resume.

The cases are RTS-GMLC, as ``zonal import`` writes it, and NREL-118. Each is backtested on every sixth day
from 1 February. The folder gets a file for each day, and one for each system that ``zonal report`` takes.
"""

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import pandas as pd
import xarray as xr
from harness import print_table

import zonal
from zonal.files.netcdf import write_netcdf
from zonal.studies.backtest.layout import TOTALS
from zonal.studies.backtest.totals import with_totals

DAYS, EVERY = 56, "6D"
OPTIONS = {
    "designs": ["sequential", "tuned", "areas", "daily", "stochastic"],
    "offer_noise": 0.1,
    "energy_noise": 0.1,
    "min_size": 10,
    "time_limit": 0.5,
    "workers": 1,
    "threads": 1,
}
loaded = cache(zonal.load_case)


def backtested(case: Path, chi: float, folder: Path, day: str) -> xr.Dataset:
    logging.getLogger("zonal").setLevel(logging.ERROR)
    if not (path := folder / f"{case.stem}-{day}.nc").exists():
        zonal.backtest(loaded(case), from_=day, to=day, chi=chi, output=path, **OPTIONS)
    return xr.load_dataset(path).drop_vars([*TOTALS, "baseline"])


def study(case: Path, chi: float, folder: Path) -> xr.Dataset:
    year = pd.Timestamp(loaded(case)["snapshot"].values[0]).year
    days = list(pd.date_range(f"{year}-02-01", periods=DAYS, freq=EVERY).strftime("%Y-%m-%d"))
    with ProcessPoolExecutor() as pool:
        parts = list(pool.map(partial(backtested, case, chi, folder), days))
    whole = xr.concat(
        parts, "snapshot", data_vars="minimal", coords="minimal", compat="override", join="exact"
    )
    status = "incomplete" if (whole["failure"] != "").any() else "complete"
    seconds = sum(part.attrs["solve_seconds"] for part in parts)
    whole = with_totals(whole).assign_attrs(last_day=days[-1], status=status, solve_seconds=seconds)
    write_netcdf(whole, folder / f"{case.stem}.nc")
    return whole


def row(whole: xr.Dataset, design: str) -> list[str]:
    own = whole.sel(design=design)
    cells = [design, f"{float(own['overall_realised_cost']) / 1e6:,.2f}"]
    for baseline in ("tuned", "sequential"):
        pair, base = own.sel(baseline=baseline), whole["overall_realised_cost"].sel(design=baseline) / 100
        saving, low, high = (float(pair[f"saving{end}"] / base) for end in ("", "_low", "_high"))
        cells.append(f"{saving:z.2f} ({low:z.2f} to {high:z.2f})" if baseline != design else "")
    expected = own["expected_saving"].sel(baseline="tuned") / whole["overall_expected_cost"].sel(
        design="tuned"
    )
    shed, fell = float(own["overall_realised_shedding"]), float(own["fallback_hours"])
    return [*cells, f"{100 * float(expected):z.2f}", f"{shed:,.0f}", f"{fell:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("gmlc", "nrel118", "folder"):
        parser.add_argument(name, type=Path)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    header = ["Design", "Cost, M$", "Saves over tuned, %", "Over the plain rule, %", "Expected over tuned, %"]
    for case, chi in ((options.gmlc, 0.0), (options.nrel118, 0.1)):
        whole = study(case, chi, options.folder)
        print(f"{case.stem}: {int(whole['compared'].sum())} of {whole.sizes['snapshot']} hours are compared")
        print_table(
            [*header, "Shed, MWh", "Fallback, h"], [row(whole, name) for name in whole["design"].values]
        )


if __name__ == "__main__":
    main()
