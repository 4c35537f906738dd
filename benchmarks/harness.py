"""Running ``zonal`` as a whole process, for the benchmarks. Linux and macOS only."""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

import zonal
from zonal.runs.build import description

Row = tuple[str, str, bool]  # the target, what was measured, and whether it was met
# A process inherits its parent's peak memory, so a small one starts the command and reports its peak.
_LAUNCHER = """import os, sys
_, waited, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print("peak", usage.ru_maxrss, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(waited))"""


@dataclass(frozen=True)
class Run:
    """``result`` is None where the command wrote none."""

    seconds: float
    megabytes: float
    result: xr.Dataset | None = None

    def value(self, name: str) -> float:
        return np.nan if self.result is None else float(self.result[name])

    @property
    def proven(self) -> bool:
        return self.result is not None and self.result.attrs["status"] == "optimal"

    @property
    def figures(self) -> str:
        cost, gap = self.value("total_cost"), self.value("gap")
        return f"{cost:,.2f}, gap {gap:.3%}, {self.seconds:.1f} s, {self.megabytes:.0f} MB"


def run(*arguments: object, show: bool = False, allowed: tuple[int, ...] = (0,)) -> Run:
    """Time a command from the start of Python to its exit. Stops the benchmark if it fails."""
    print("zonal", *arguments, file=sys.stderr, flush=True)
    with tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, "-m", "zonal", *map(str, arguments)]
        status = subprocess.call(command, stdout=None if show else subprocess.DEVNULL, stderr=log)
        seconds = time.perf_counter() - started
        log.seek(0)
        messages, _, peak = log.read().rpartition("peak ")
    if status not in allowed or "Traceback" in messages:
        sys.exit(f"{messages}zonal {arguments[0]} failed")
    return Run(seconds, int(peak) / (1e6 if sys.platform == "darwin" else 1e3))


def solve(case: object, options: str, *more: object) -> Run:
    """Time ``zonal solve``, and verify the file that it wrote."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "result.nc")
        done = run("solve", case, *options.split(), *more, "-o", path, allowed=(0, 1))  # 1 is "no plan"
        if not path.exists():
            return done
        result = zonal.load_result(path)
    if violations := zonal.verify(result):
        sys.exit(f"the result does not verify: {violations[0]}")
    return Run(done.seconds, done.megabytes, result)


def median_run(runs: list[Run]) -> Run:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def print_table(header: list[str], rows: list[list[str]]) -> None:
    lines = (f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
    print("", *lines, "", description().replace("\n", ", "), "", sep="\n", flush=True)


def print_targets(rows: list[Row]) -> bool:
    """Returns whether all were met."""
    print_table(["Target", "Measured", "Met"], [[*row[:2], "yes" if row[2] else "**no**"] for row in rows])
    return all(met for _, _, met in rows)


def check(doc: str, parts: list[Callable[..., Iterable[Row]]], *paths: str) -> None:
    """Run the parts that the command line names, or all, and exit with 1 if a target is missed.

    Each part is given the ``paths``, which are the command's first arguments.
    """
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=doc, formatter_class=argparse.RawTextHelpFormatter)
    for path in paths:
        parser.add_argument(path, type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(named))
    options, missed = parser.parse_args(), False
    if unknown := set(options.parts) - named.keys():
        parser.error(f"no part {', '.join(sorted(unknown))}")
    for name in options.parts or named:
        missed |= not print_targets(list(named[name](*(getattr(options, path) for path in paths))))
    sys.exit(int(missed))
