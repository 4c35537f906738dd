"""Time `zonal day` as whole processes, and check its targets. The full run takes about 5 minutes.

    python benchmarks/day.py [--quick] [--out FOLDER]

--quick takes a few snapshots, to check that the script runs. Its figures do not test the targets.
"""

import argparse
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import xarray as xr
from harness import print_table

import zonal
from zonal.verifier.result import verify

RTS96 = ("--zones", 3, "--min-size", 10)
DAILY_SECONDS, HOURLY_SECONDS, SPEED_UP = 25, 15, 1.6
NOISE_MB = 30  # allowed for the allocator, on top of the growth of the result


@dataclass(frozen=True)
class Run:
    result: xr.Dataset
    seconds: float
    main_mb: float
    worker_mb: float

    @property
    def cost(self) -> float:
        return float(self.result["overall_total_cost"])

    @property
    def cut_short(self) -> int:
        return int((self.result["stopped_by"] != "").sum())


def run_day(output: Path, *arguments: object) -> Run:
    """Run the command. Its resident memory, and its workers', is sampled five times a second."""
    command = [sys.executable, "-m", "zonal", "day", *map(str, arguments), "-o", output, "--no-checkpoint"]
    print("zonal day", *arguments, file=sys.stderr)
    started, peaks = time.perf_counter(), {}
    with output.with_suffix(".log").open("w") as log:
        process = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with suppress(psutil.Error):
                for member in (process, *process.children(recursive=True)):
                    peaks[member.pid] = max(peaks.get(member.pid, 0), member.memory_info().rss / 1e6)
                process.wait(0.2)
    seconds = time.perf_counter() - started
    if process.returncode:
        sys.exit(f"zonal day failed; see {output.with_suffix('.log')}")
    return Run(zonal.load_result(output), seconds, peaks.pop(process.pid), max(peaks.values(), default=0))


def repeated_day(name: str, count: int, out: Path, scenarios: xr.Dataset) -> tuple[Path, str, Path]:
    """The arguments for ``count`` hours that go through a case's day again and again."""
    case, paths = zonal.load_case(name), [out / f"{name}-{count}-{part}.nc" for part in ("case", "scenarios")]
    times = pd.date_range(case["snapshot"].values[0], periods=count, freq="h")
    for dataset, path in zip((case, scenarios), paths, strict=True):
        zonal.save(dataset.isel(snapshot=np.arange(count) % 24).assign_coords(snapshot=times), path)
    return paths[0], "--scenarios", paths[1]


def zonings(case: tuple[object, ...], out: Path) -> tuple[dict[str, bool], xr.Dataset]:
    runs = {
        "Fixed areas": run_day(out / "areas.nc", *case, "--partition", "areas"),
        "Daily zones": run_day(out / "daily.nc", *case, *RTS96, "--rezone-every", 24),
        "Hourly zones": run_day(out / "hourly.nc", *case, *RTS96, "--rezone-every", 1),
    }
    rows = [
        [
            name,
            f"{run.seconds:.0f}",
            f"{run.cost:,.0f}",
            f"{float(run.result['overall_gap']):.3%}",
            str(run.cut_short),
        ]
        for name, run in runs.items()
    ]
    print_table(["rts96", "Seconds", "Cost, $", "Proven gap", "Hours at the time limit"], rows)
    areas, daily, hourly = runs.values()
    return {
        f"Daily zones in {DAILY_SECONDS} s": daily.seconds <= DAILY_SECONDS,
        "Daily zones no dearer than the areas": daily.cost <= areas.cost + 0.01,
        f"Hourly zones in {HOURLY_SECONDS} s": hourly.seconds <= HOURLY_SECONDS,
        "Daily zones verify from their file": not verify(daily.result),
    }, zonal.load_scenarios(daily.result)


def speed_up(case: tuple[object, ...], out: Path, repeats: int) -> dict[str, bool]:
    """Runs alternate, because a shared machine's speed drifts. The pair of median ratio is reported."""
    options = (*case, *RTS96, "--rezone-every", 1, "--time-limit", 30)
    pairs = [
        [run_day(out / f"workers-{count}.nc", *options, "--workers", count) for count in (1, 2)]
        for _ in range(repeats)
    ]
    pairs.sort(key=lambda pair: pair[0].seconds / pair[1].seconds)
    print("Speed-up of each pair:", *(f"{one.seconds / two.seconds:.2f}" for one, two in pairs))
    one, two = runs = pairs[repeats // 2]
    rows = [
        [
            str(count),
            f"{run.seconds:.1f}",
            f"{one.seconds / run.seconds:.2f}",
            f"{run.cost:,.2f}",
            str(run.cut_short),
        ]
        for count, run in enumerate(runs, 1)
    ]
    header = [
        f"Workers on {one.result.sizes['snapshot']} hourly blocks of rts96",
        "Seconds",
        "Speed-up",
        "Cost, $",
    ]
    print_table([*header, "Blocks at the time limit"], rows)
    return {
        "No block is cut short": not one.cut_short + two.cut_short,
        f"Two workers are {SPEED_UP} times faster": one.seconds >= SPEED_UP * two.seconds,
        "Both give the same result": one.result.equals(two.result),
    }


def memory(counts: tuple[int, int], out: Path) -> dict[str, bool]:
    scenarios = zonal.generate_scenarios("rts24", samples=100, day=True)
    options = ("--zones", 2, "--rezone-every", 1, "--gap", 0.1, "--workers", 2)
    few, many = runs = [
        run_day(out / f"blocks-{count}.nc", *repeated_day("rts24", count, out, scenarios), *options)
        for count in counts
    ]
    rows = [
        [str(count), f"{run.result.nbytes / 1e6:.1f}", f"{run.main_mb:.0f}", f"{run.worker_mb:.0f}"]
        for count, run in zip(counts, runs, strict=True)
    ]
    print_table(["Blocks of rts24", "Result, MB", "Main process, MB", "Largest worker, MB"], rows)
    larger = (many.result.nbytes - few.result.nbytes) / 1e6
    return {
        f"The main process grows by the result and at most {NOISE_MB} MB": many.main_mb - few.main_mb
        <= larger + NOISE_MB,
        f"Workers grow by at most {NOISE_MB} MB": many.worker_mb - few.worker_mb <= NOISE_MB,
    }


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--out", type=Path, default=Path("out"))
    args = parser.parse_args()
    (out := args.out / "day").mkdir(parents=True, exist_ok=True)
    if args.quick:
        case = repeated_day("rts96", 2, out, zonal.generate_scenarios("rts96", samples=30, keep=30, day=True))
        checks = zonings(case, out)[0] | speed_up(case, out, 1) | memory((4, 8), out)
    else:
        checks, scenarios = zonings(("rts96",), out)
        checks |= speed_up(repeated_day("rts96", 48, out, scenarios), out, 3) | memory((12, 120), out)
    print_table(["Target", "Met"], [[name, "yes" if met else "NO"] for name, met in checks.items()])
    return 0 if args.quick or all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
