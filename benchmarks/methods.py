"""Time milp, benders and auto side by side on RTS-24 and RTS-96.

    python benchmarks/methods.py [--quick] [--cap SECONDS] [--repeats N] [--out FOLDER]

Writes methods.nc, methods.md and convergence.png. A run stopped at its cap is not repeated, and is
reported as "more than". The full run takes about an hour, and --quick about two minutes.
"""

import argparse
from contextlib import redirect_stdout
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr
from harness import Run, median_run, print_table, solve

import zonal
from zonal.reports.charts.style import canvas, colour, styled

MIN_SIZE = {"rts24": 4, "rts96": 10}
METHODS = ("auto", "milp", "benders")
MEASURES = {
    "cost": ("$", "expected total cost"),
    "bound": ("$", "proven lower bound"),
    "seconds": ("s", "whole process"),
    "first_plan": ("s", "from the start of the process to the first plan"),
    "time_to_gap": ("s", "whole process, where a 0.1% gap was proven"),
    "megabytes": ("MB", "peak resident memory"),
}
Instance = tuple[str, str, int]


def label(instance: Instance) -> str:
    case, zones, chi = instance
    return f"{case}, {'areas' if zones == 'areas' else f'Z = {zones}'}, chi {chi}"


def time_method(instance: Instance, method: str, cap: float, repeats: int) -> list[Run]:
    case, zones, chi = instance
    zoning = "--partition areas" if zones == "areas" else f"--zones {zones} --min-size {MIN_SIZE[case]}"
    runs: list[Run] = []
    while len(runs) < repeats and all(run.proven for run in runs):
        runs.append(solve(case, f"{zoning} --chi {chi} --method {method} --time-limit {cap}"))
    return runs


def clock(run: Run) -> np.ndarray:
    """The trace's times, with the process's start-up and exit counted before them."""
    times = run.result["trace_time"].values
    return times + run.seconds - times[-1]


def measures(run: Run) -> list[float]:
    first = np.nan if run.result is None else clock(run)[run.result["trace_cost"].notnull().values][0]
    to_gap = run.seconds if run.proven else np.nan
    return [run.value("total_cost"), run.value("lower_bound"), run.seconds, first, to_gap, run.megabytes]


def dataset(timed: dict[Instance, dict[str, list[Run]]], repeats: int, cap: float) -> xr.Dataset:
    values = np.full((len(timed), len(METHODS), repeats, len(MEASURES)), np.nan)
    for (row, by_method), (column, method) in product(enumerate(timed.values()), enumerate(METHODS)):
        values[row, column, : len(by_method[method])] = [measures(run) for run in by_method[method]]
    variables = {
        name: (("instance", "algorithm", "repeat"), values[..., at], {"units": units, "long_name": long_name})
        for at, (name, (units, long_name)) in enumerate(MEASURES.items())
    }
    return xr.Dataset(variables, {"instance": [*map(label, timed)], "algorithm": [*METHODS]}, {"cap": cap})


def row(instance: Instance, method: str, runs: list[Run], cap: float) -> list[str]:
    cost, bound, _, first, to_gap, megabytes = measures(median_run(runs))
    shown = [
        f"{value:,.{places}f}" if np.isfinite(value) else "none"
        for value, places in ((cost, 0), (bound, 0), (first, 1))
    ]
    proof = f"{to_gap:.1f}" if np.isfinite(to_gap) else f"more than {cap:g}"
    return [label(instance), method, *shown, proof, f"{megabytes:.0f}"]


def plot(instance: Instance, by_method: dict[str, list[Run]], path: Path) -> None:
    with styled():
        figure, axes = canvas(f"{label(instance)}: best cost (solid) and bound (dashed)")
        for index, (method, runs) in enumerate(by_method.items()):
            if (run := median_run(runs)).result is None:
                axes.plot([], [], color=colour(index), label=f"{method}: no plan")
                continue
            style = {"color": colour(index), "where": "post"}
            axes.step(clock(run), run.result["trace_cost"], marker=".", label=method, **style)
            axes.step(clock(run), run.result["trace_bound"], linestyle="--", **style)
        axes.set(xlabel="Seconds, whole process", ylabel="Expected total cost, $")
        axes.set_xlim(left=0)
        axes.legend()
        figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="two instances, once each")
    parser.add_argument("--cap", type=float, default=60, help="time limit of each run (default: 60)")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--baseline-repeats", type=int, help="of milp and benders (default: as --repeats)")
    parser.add_argument("--out", type=Path, default=Path("out/methods"))
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    instances = [i for i in product(MIN_SIZE, ("1", "2", "3", "4", "areas"), (0, 1)) if i[1:] != ("1", 1)]
    if args.quick:
        instances, args.repeats, args.cap = [(case, "2", 0) for case in MIN_SIZE], 1, min(args.cap, 30)
    repeats = dict.fromkeys(METHODS, args.baseline_repeats or args.repeats) | {"auto": args.repeats}

    timed = {i: {m: time_method(i, m, args.cap, repeats[m]) for m in METHODS} for i in instances}
    zonal.save(dataset(timed, max(repeats.values()), args.cap), args.out / "methods.nc")
    header = ["Instance", "Method", "Cost $", "Bound $", "First plan, s", "0.1% gap, s", "Peak MB"]
    rows = [row(i, method, runs, args.cap) for i in instances for method, runs in timed[i].items()]
    print_table(header, rows)
    with (args.out / "methods.md").open("w") as file, redirect_stdout(file):
        print_table(header, rows)
    plot(("rts24", "2", 0), timed["rts24", "2", 0], args.out / "convergence.png")


if __name__ == "__main__":
    main()
