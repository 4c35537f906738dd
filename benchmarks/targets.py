"""Check the speed and quality targets of ``zonal solve`` on the built-in grids, as whole processes.

All parts together take about 20 minutes.
"""

import tempfile
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr
from harness import Row, Run, check, median_run, solve

import zonal
from zonal.planning.hour import tidy
from zonal.solvers.borders.redraw import redraw
from zonal.solvers.borders.sweep import sweep

RTS96 = "--min-size 10 --zones"
MEGABYTES = 1500
RTS24_REFERENCE = {
    "--model stochastic": 28126.86,
    "--model sequential --requirement 230 270": 29987.98,
    "--zones 1": 29171.55,
    "--zones 2": 29104.60,
    "--zones 3": 29097.66,
    "--zones 4": 29097.66,
    "--zones 2 --chi 0.5": 29103.85,
    "--zones 2 --chi 1": 28146.25,
    "--zones 3 --chi 1": 28146.25,
    "--zones 4 --chi 1": 28146.25,
}


def proven_in(seconds: float, case: str, options: str, repeats: int = 1) -> Row:
    run = median_run([solve(case, f"{options} --time-limit {seconds}") for _ in range(repeats)])
    met = run.proven and run.seconds <= seconds and run.megabytes <= MEGABYTES
    return f"`{case} {options}`: proven in {seconds} s", run.figures, met


def rts24() -> Iterator[Row]:
    for options, reference in RTS24_REFERENCE.items():
        run = solve("rts24", f"--min-size 4 {options}")
        near = abs(run.value("total_cost") / reference - 1) <= (1e-5 if "stochastic" in options else 1e-3)
        met = near and run.proven and run.seconds <= 10 and not run.result.attrs["bound_assumption"]
        yield f"`rts24 {options}`: {reference:,.2f} $ proven in 10 s", run.figures, met


def chi() -> Iterator[Row]:
    for zones, step in product((2, 3), range(11)):
        yield proven_in(20, "rts24", f"--min-size 4 --zones {zones} --chi {step / 10:g}")


def rts96() -> Iterator[Row]:
    for zones, share in product((2, 3, 4), (0, 1)):
        yield proven_in(5, "rts96", f"{RTS96} {zones} --chi {share}", repeats=3)
    for options in ("--zones 1", "--partition areas", "--partition areas --chi 1"):
        yield proven_in(35, "rts96", f"--min-size 10 {options}", repeats=3)


def congested() -> Iterator[Row]:
    for zones, known in ((2, 98516.54), (3, 97477.26)):
        run, name = solve("rts96-congested", f"{RTS96} {zones} --time-limit 30"), f"{zones} zones"
        yield f"`rts96-congested`, {name}: proven in 30 s", run.figures, run.proven and run.seconds <= 30
        met = run.value("total_cost") <= known + 0.005 and run.value("gap") <= 0.005
        yield f"`rts96-congested`, {name}: {known:,.2f} $ and 0.5%", run.figures, met


def risks() -> Iterator[Row]:
    yield proven_in(30, "rts96", f"{RTS96} 3 --n-1 --gap 0.005")
    yield proven_in(30, "rts24", "--min-size 4 --zones 3 --n-1 --chi 0.1 --gap 0.005")
    yield proven_in(30, "rts24", "--min-size 4 --zones 3 --cover-outages --chi 1 --gap 0.02")


def borders() -> Iterator[Row]:
    """The fewest lines come from a sweep that drops no state, and so is exact."""
    for zones, seed in product((2, 3), range(5)):
        with mock.patch.object(tidy, "redraw", wraps=redraw) as spy:
            result = zonal.solve("rts96", zones=zones, min_size=10, seed=seed)
        (choice, start, _), started = spy.call_args.args, time.perf_counter()
        redraw(choice, start)
        seconds = time.perf_counter() - started
        ends = [result["zone_of"].sel(node=result[end]).values for end in ("from_node", "to_node")]
        lines = int((ends[0] != ends[1]).sum())
        best, exact = sweep(choice, 1_000_000, lines + 1, np.inf)
        fewest = choice.cost(best) if exact else np.nan
        target = f"`rts96 --zones {zones} --seed {seed}`: at most one line too many, in 1 s"
        yield target, f"{lines} lines, fewest {fewest}, {seconds:.2f} s", lines <= fewest + 1 and seconds <= 1


def benders() -> list[Row]:
    small = solve("rts24", "--min-size 4 --zones 2 --method benders --time-limit 295")
    same = abs(small.value("total_cost") / RTS24_REFERENCE["--zones 2"] - 1) <= 1e-3
    fast = median_run([solve("rts96", f"{RTS96} 2") for _ in range(3)])
    slow = solve("rts96", f"{RTS96} 2 --method benders --time-limit {51 * fast.seconds:.0f}")
    ratio = f"{'' if slow.proven else 'more than '}{slow.seconds / fast.seconds:.0f} times"
    reached = "no plan" if slow.result is None else f"gap {slow.value('gap'):.2%}"
    return [
        ("`benders` on `rts24 --zones 2`: the same cost in 300 s", small.figures, same and small.proven),
        (
            "`rts96 --zones 2`: 50 times faster than `benders`",
            f"{ratio}: {fast.seconds:.1f} s against {slow.seconds:.0f} s ({reached})",
            fast.proven and slow.seconds >= 50 * fast.seconds,
        ),
    ]


def scenarios() -> list[Row]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        paths = {count: Path(folder, f"{count}.nc") for count in (100, 1000)}
        for count, path in paths.items():
            zonal.save(zonal.generate_scenarios("rts96", keep=count), path)
        for zones in (1, 3):
            few, many = (solve("rts96", f"{RTS96} {zones} --scenarios", path) for path in paths.values())
            measured = (
                f"{many.seconds / few.seconds:.1f} times ({many.seconds:.1f} s), {many.megabytes:.0f} MB"
            )
            met = many.proven and many.seconds <= 10 * few.seconds and many.megabytes < 2000
            rows.append(
                (f"`rts96 --zones {zones}`, 1,000 scenarios: 10 times the time of 100, 2 GB", measured, met)
            )
    return rows


def sited(seed: int) -> xr.Dataset:
    """RTS-96 with its farms at random nodes."""
    case = zonal.load_case("rts96")
    case["farm_node"].values[:] = np.random.default_rng(seed).choice(case["node"], 5, replace=False)
    return case


def sitings(count: int = 20, limit: int = 20) -> Iterator[Row]:
    """The floor is the time of the stochastic model on the same siting."""
    runs: dict[str, list[Run]] = {"2": [], "3": [], "3 --chi 0.1": []}
    floors, seed, sound = [], 0, True
    with tempfile.TemporaryDirectory() as folder:
        while len(floors) < count:
            case = sited(seed := seed + 1)
            zonal.save(case, path := Path(folder, "case.nc"))
            if (floor := solve(path, "--model stochastic")).result is None:
                continue
            floors.append(floor.seconds)
            for options, done in runs.items():
                done.append(solve(path, f"{RTS96} {options} --time-limit {limit}"))
            two, rigid, free = (done[-1] for done in runs.values())
            refined = zonal.solve(case, zones=3, min_size=10, start=two.result, gap=1)
            best = min(rigid.value("total_cost"), float(refined["total_cost"]))
            sound &= all(run.value("lower_bound") <= best + 0.01 for run in (rigid, free))
    quick = closed = 0
    for options, done in runs.items():
        gaps, seconds, proven = np.array([[run.value("gap"), run.seconds, run.proven] for run in done]).T
        times = np.where(proven, seconds, np.inf)
        counts = (times <= 3 * np.array(floors)).sum(), (times <= limit).sum()
        quick, closed = quick + counts[0], closed + counts[1]
        measured = (
            f"{counts[0]} within three floors, {counts[1]} in {limit} s; "
            f"median {np.median(seconds):.1f} s; worst gap {gaps.max():.2%}"
        )
        yield f"{count} sitings, `--zones {options}`: each has a plan", measured, np.isfinite(gaps).all()
    total = len(runs) * count
    measured = f"{quick} of {total}; the median floor is {np.median(floors):.1f} s"
    yield "Nine in ten are proven within three floors", measured, quick >= 0.9 * total
    yield f"All are proven in {limit} s", f"{closed} of {total}", closed == total
    yield (
        "No three-zone bound exceeds the cheapest plan with chi 0",
        f"{seed} sitings drawn",
        sound,
    )


if __name__ == "__main__":
    check(__doc__, [rts24, chi, rts96, congested, risks, borders, benders, scenarios, sitings])
