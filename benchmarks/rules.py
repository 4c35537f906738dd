"""Check that own rules keep the fast method's speed on RTS-96, each as a whole process.

    python benchmarks/rules.py [together] [apart] [requirement] [flow] [set-aside] [three] [build]

With no names it runs every part. Exits with 1 if a target is missed.
"""

import argparse
import logging
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import linopy
from harness import Row, print_targets

import zonal

GAP, SECONDS, BUILD_SECONDS = 0.005, 20.0, 1.5
RTS96 = {"zones": 3, "min_size": 10}


def together(model: linopy.Model) -> None:
    first, second = (model.variables["member"].sel(node=node, drop=True) for node in ("113", "123"))
    model.add_constraints(first == second, name="together")


def apart(model: linopy.Model) -> None:
    model.add_constraints(model.variables["member"].sel(node=["115", "116"]).sum("node") <= 1, name="apart")


def requirement(model: linopy.Model) -> None:
    for name in ("requirement_up", "requirement_down"):
        model.add_constraints(model.variables[name] <= 450, name=f"{name}_cap")


def flow(model: linopy.Model) -> None:
    line = model.variables["flow"].sel(line="L118")
    model.add_constraints(line <= 250, name="forward_cap")
    model.add_constraints(line >= -250, name="backward_cap")


def set_aside(model: linopy.Model) -> None:
    model.add_constraints(model.variables["set_aside"].sum() <= 50, name="budget")


PARTS = {
    "together": [together],
    "apart": [apart],
    "requirement": [requirement],
    "flow": [flow],
    "set-aside": [set_aside],
    "three": [together, requirement, flow],
}


def solve(part: str, seed: int, path: str) -> None:
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    model = zonal.build_model("rts96", **RTS96, chi=0.5 * (part == "set-aside"))
    for add in PARTS[part]:
        add(model)
    zonal.save(zonal.solve_model(model, gap=GAP, time_limit=3 * SECONDS, seed=seed), path)


def timed(part: str, seed: int) -> Row:
    target = f"{part}: {GAP:.1%} in {SECONDS:g} s"
    with tempfile.TemporaryDirectory() as folder:
        path, started = Path(folder, "result.nc"), time.perf_counter()
        command = [sys.executable, __file__, part, "--seed", str(seed), "--solve-to", str(path)]
        subprocess.run(command, check=False)
        seconds = time.perf_counter() - started
        if not path.exists():
            return target, f"no plan, {seconds:.1f} s", False
        result = zonal.load_result(path)
    cost, gap = float(result["total_cost"]), float(result["gap"])
    met = gap <= GAP and seconds <= SECONDS and not zonal.verify(result)
    return target, f"{cost:,.2f} $, gap {gap:.3%}, {seconds:.1f} s", met


def build() -> Row:
    build_model, started = zonal.build_model, time.perf_counter()
    model = build_model("rts96", **RTS96)
    seconds = time.perf_counter() - started
    rows = model.ncons
    whole = f"{time.perf_counter() - started:.2f} s with all {rows:,} rows"
    return f"build_model in {BUILD_SECONDS:g} s", f"{seconds:.2f} s, and {whole}", seconds <= BUILD_SECONDS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=[*PARTS, "build"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--solve-to", metavar="FILE", help="solve one part in this process")
    options = parser.parse_args()
    if unknown := set(options.parts) - {*PARTS, "build"}:
        parser.error(f"no part {', '.join(sorted(unknown))}")
    if options.solve_to:
        solve(options.parts[0], options.seed, options.solve_to)
        return 0
    rows = [build() if part == "build" else timed(part, options.seed) for part in options.parts]
    return int(not print_targets(rows))


if __name__ == "__main__":
    sys.exit(main())
