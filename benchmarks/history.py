"""How often the actual net load falls inside the intervals of scenarios from history.

    python benchmarks/history.py [CASE]

Each day from May on is drawn from its past alone. CASE is a year with actuals, such as the import of
RTS-GMLC. Without it, the invented systems of tests/histories.py are checked.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr
from harness import print_table

import zonal
from zonal.inputs.snapshots import at_snapshot, local_times
from zonal.scenarios.actuals import actual_outcome, net_load, net_load_interval
from zonal.scenarios.generate import Sampler

SETS = {"all analogues": 3000, "reduced to 100": 100}


def coverage(name: str, case: xr.Dataset, every: int) -> tuple[list[list[str]], bool]:
    """A row of the table for each kind of set, and whether all met the targets."""
    sampler, rows, met = Sampler(case, "history"), [], True
    positions = np.flatnonzero(local_times(case).month >= 5)[::every]
    found: dict[str, list] = {kind: [] for kind in SETS}
    seconds = dict.fromkeys(SETS, 0.0)
    for position in positions:
        if (outcome := actual_outcome(case, position)) is None or outcome.attrs["unknown"]:
            continue
        hour = at_snapshot(case, position + 1)
        for kind, keep in SETS.items():
            start = time.process_time()
            scenarios = sampler.draw(position, keep=keep)
            seconds[kind] += time.process_time() - start
            ends = [end for level in (0.9, 0.98) for end in net_load_interval(hour, scenarios, level)]
            found[kind].append([net_load(hour, outcome).item(), *ends])
    for kind, values in found.items():
        actual, low, high, lowest, highest = np.transpose(values)
        shares = [(low <= actual) & (actual <= high), (lowest <= actual) & (actual <= highest), actual > high]
        inside, wide, above = np.mean(shares, axis=1)
        met &= bool(0.88 <= inside <= 0.92 and wide >= 0.965)
        figures = [f"{np.mean(high - low):.0f}", f"{1000 * seconds[kind] / len(values):.0f}"]
        rows.append(
            [name, kind, f"{len(values):,}", f"{inside:.1%}", f"{wide:.1%}", f"{above:.1%}", *figures]
        )
    return rows, met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", nargs="?", metavar="CASE")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="check only every Nth snapshot")
    args = parser.parse_args()
    if args.case:
        cases = {Path(args.case).stem: zonal.load_case(args.case)}
    else:
        sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
        from histories import KINDS, invented

        cases = {kind: invented(kind, days=365, seed=seed) for seed, kind in enumerate(KINDS)}
    results = [coverage(name, case, args.every) for name, case in cases.items()]
    header = ["System", "Set", "Hours", "In 90%", "In 98%", "Above 90%", "Width of 90%, MW", "CPU ms an hour"]
    print_table(header, [row for rows, _ in results for row in rows])
    print("Targets: 88% to 92% in the 90% interval, and at least 96.5% in the 98% interval")
    return 0 if all(met for _, met in results) else 1


if __name__ == "__main__":
    sys.exit(main())
