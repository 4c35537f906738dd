"""Turn off each source of plans and bounds in turn, to show what it earns. This takes about 4 minutes.

The case is RTS-GMLC, as ``zonal import --simple`` writes it. Each run has one core.
"""

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr
from harness import print_table
from real_hours import real_hour
from targets import sited

import zonal
from zonal.solvers.core.prices import Prices
from zonal.solvers.proof import tree
from zonal.solvers.proof.awards import Awards
from zonal.solvers.search import search
from zonal.solvers.search.surrogate import Pseudocosts

SECONDS = 5
SWITCHES = {
    "nothing": None,
    "the survey of requirements": (search.Search, "survey", lambda _: None),
    "the descent on the areas": (search.Search, "try_areas", lambda _: None),
    "pseudocosts": (Pseudocosts, "learn", lambda *_: None),
    "hints from the tree": (search, "_HINTED", 0),
    "borders that suit set-aside": (search, "_HOLDING", 0),
    "removal costs": (search, "_REMOVAL_SHARES", (0.0,)),
    "screening again": (tree, "_FEW_ENOUGH", np.inf),
    "narrowed prices": (Prices, "narrow", lambda _, rungs: rungs),
    "the bound on day-ahead cost": (Prices, "dearest", lambda *_: np.inf),
    "reduced costs of margins": (Awards, "affordable", lambda _, margins, *__: (0.0, margins)),
    "early splits of one zone": (Awards, "overhang", lambda *_: None),
}

Instance = tuple[tuple[str | xr.Dataset, ...], dict[str, object]]


def instances(gmlc: Path) -> dict[str, Instance]:
    small, large = {"zones": 3, "min_size": 4}, {"zones": 3, "min_size": 10}
    return {
        "rts24, chi 0.9": (("rts24",), small | {"chi": 0.9}),
        "rts96, trips": (("rts96",), large | {"cover_outages": True}),
        "Siting 5": ((sited(5),), large),
        "Siting 7, chi 0.1": ((sited(7),), large | {"chi": 0.1}),
        "GMLC 1617, one zone": (real_hour(gmlc, 1617), {"zones": 1, "gap": 0.005}),
        "GMLC 6248, one zone": (real_hour(gmlc, 6248), {"zones": 1, "gap": 0.005}),
        "GMLC 7089": (real_hour(gmlc, 7089), large | {"gap": 0.005}),
    }


def outcome(cases: dict[str, Instance], pair: tuple[str, str]) -> str:
    logging.getLogger("zonal").setLevel(logging.ERROR)
    switch, (inputs, options) = SWITCHES[pair[0]], cases[pair[1]]
    with mock.patch.object(*switch) if switch else nullcontext():
        result = zonal.solve(*inputs, time_limit=SECONDS, threads=1, **options)
    proven = result.attrs["status"] == "optimal"
    return f"{result.attrs['solve_seconds']:.1f} s" if proven else f"{float(result['gap']):.2%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gmlc", type=Path)
    cases = instances(parser.parse_args().gmlc)
    with ProcessPoolExecutor() as pool:
        cells = np.reshape(
            list(pool.map(partial(outcome, cases), product(SWITCHES, cases))), (-1, len(cases))
        )
    print(f"Seconds to the proof, or the gap after {SECONDS} s")
    print_table(["Without", *cases], [[name, *row] for name, row in zip(SWITCHES, cells, strict=True)])


if __name__ == "__main__":
    main()
