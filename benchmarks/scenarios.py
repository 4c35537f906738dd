"""Time scenario generation and reduction, and check the wind model on RTS-GMLC's history.

    python benchmarks/scenarios.py [RTS_GMLC_FOLDER]

The folder holds DAY_AHEAD_wind.csv, REAL_TIME_wind.csv and gen.csv. Without it the fit is skipped.
"""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import median_run, run

from zonal.inputs.case import load_case
from zonal.scenarios.generate import generate_scenarios
from zonal.scenarios.requirements import quantile_requirements

REPEATS = 3
MAX_SECONDS, MAX_MEGABYTES = 10, 1000


def reduction() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        full, reduced = Path(folder, "full.nc"), Path(folder, "reduced.nc")
        run("scenarios", "generate", "rts96", "--samples", 10_000, "--keep", 10_000, "-o", full)
        runs = [
            run("scenarios", "reduce", full, "--keep", 100, "-o", reduced, show=not k) for k in range(REPEATS)
        ]
    seconds, megabytes = median_run(runs).seconds, median_run(runs).megabytes
    print(f"\nReduce 10,000 to 100: {seconds:.1f} s, {megabytes:.0f} MB")
    print(f"Target: {MAX_SECONDS} s, {MAX_MEGABYTES} MB")
    return seconds <= MAX_SECONDS and megabytes <= MAX_MEGABYTES


def generation() -> None:
    case, seconds = load_case("rts96"), []
    for seed in range(REPEATS):
        start = time.perf_counter()
        generate_scenarios(case, seed=seed)
        seconds.append(time.perf_counter() - start)
    print(f"Generate 3,000 and keep 100, in process: {statistics.median(seconds):.2f} s")


def quantile_accuracy() -> None:
    """Compare the requirements with those from 4 million Sobol points through scipy's own samplers."""
    from scipy import stats

    case = load_case("rts96")
    scenarios = generate_scenarios(case)
    mean = (case["forecast"] / case["capacity"]).values
    size = mean * (1 - mean) / np.polynomial.polynomial.polyval(mean, case.attrs["wind_variance"]) - 1
    copula = stats.qmc.MultivariateNormalQMC(
        0 * mean, 2 * np.sin(np.pi * case["correlation"].values / 6), seed=0
    )
    scores, total = np.linspace(-6, 6, 20_001), np.zeros(2**22)
    for farm, normals in enumerate(copula.random(len(total)).T):
        output = stats.beta.ppf(
            stats.norm.cdf(scores), mean[farm] * size[farm], (1 - mean[farm]) * size[farm]
        )
        total += case["capacity"].values[farm] * np.interp(normals, scores, output)
    for level in (0.001, 0.01, 0.03, 0.1):
        start = time.perf_counter()
        up, down = quantile_requirements(case, scenarios, level)
        seconds = time.perf_counter() - start
        reference = np.abs(np.quantile(total, [level, 1 - level]) - case["forecast"].values.sum())
        error = np.abs(np.array([up, down]) / reference - 1).max()
        print(f"Quantile {level}: {up:.1f} MW up, {down:.1f} MW down, off by {error:.3%}, in {seconds:.2f} s")


def fit(folder: Path) -> None:
    units = pd.read_csv(folder / "gen.csv", index_col="GEN UID")
    capacities = [f"{farm}={mw}" for farm, mw in units.loc[units["Unit Type"] == "WIND", "PMax MW"].items()]
    history = folder / "DAY_AHEAD_wind.csv", folder / "REAL_TIME_wind.csv"
    fit = run("scenarios", "fit", *history, "--capacity", *capacities, show=True)
    print(f"\nFit a year of RTS-GMLC: {fit.seconds:.1f} s, {fit.megabytes:.0f} MB\n")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path, metavar="RTS_GMLC_FOLDER")
    args = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    # The commands run first: on Linux a child's peak memory starts at its parent's.
    if args.data:
        fit(args.data)
    met = reduction()
    generation()
    quantile_accuracy()
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
