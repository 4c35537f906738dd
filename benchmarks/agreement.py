"""Check that auto, milp and enumeration agree on seeded small grids, and that no bound exceeds the optimum.

    python benchmarks/agreement.py [plain] [rules] [risks] [rules+risks] [--seeds 0 100]

A family joins features with "+", as in rules+n_1+trips. Exits with 1 if any seed shows a fault.
"""

import argparse
import logging
import sys
import time
from pathlib import Path

import numpy as np
from harness import print_table

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))

from agreeing import RISKS, trial


def features_of(family: str) -> tuple[str, ...]:
    groups = {"plain": (), "rules": ("rules",), "risks": RISKS} | {risk: (risk,) for risk in RISKS}
    if unknown := set(family.split("+")) - groups.keys():
        sys.exit(f"no feature {', '.join(sorted(unknown))}; there are {', '.join(groups)}")
    return tuple(feature for part in family.split("+") for feature in groups[part])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("families", nargs="*", default=["plain", "rules", "risks", "rules+risks"])
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 100), metavar=("FIRST", "STOP"))
    parser.add_argument("--methods", nargs="+", default=["auto", "milp"], choices=["auto", "milp", "benders"])
    parser.add_argument("--nodes", type=int, default=5, choices=range(5, 9))
    parser.add_argument("--time-limit", type=float, default=60, help="for each solve")
    options, rows = parser.parse_args(), []
    logging.getLogger("zonal").setLevel(logging.ERROR)
    for family in options.families:
        seeds, started, feasible, wrong = range(*options.seeds), time.process_time(), 0, 0
        for seed in seeds:
            costs, faults = trial(
                seed, features_of(family), options.methods, options.nodes, options.time_limit
            )
            feasible, wrong = feasible + np.isfinite(list(costs.values())).any(), wrong + bool(faults)
            if faults:
                print(f"{family} --seeds {seed} {seed + 1}: {'; '.join(faults)} {costs}", flush=True)
        rows.append(
            [family, *map(str, (len(seeds), feasible, wrong)), f"{time.process_time() - started:.0f}"]
        )
    print_table(["Features", "Seeds", "With a plan", "With a fault", "CPU seconds"], rows)
    return int(any(row[3] != "0" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
