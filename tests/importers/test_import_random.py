"""Seeded networks with the less common attributes cost what their own tools say."""

import json
import re

import numpy as np
import pytest
from input_tools import DATA, day_ahead
from random_pypsa import TIMES, random_network

import zonal
from zonal.inputs.snapshots import at_snapshot

pytestmark = pytest.mark.filterwarnings("ignore")


def whole_cost(case):
    """The day-ahead cost, with the constant that the import names as left out."""
    named = re.search(r"do not depend on output, (-?[\d,.]+)", case.assumptions)
    return float(day_ahead(case)["day_ahead_cost"]) + (float(named[1].replace(",", "")) if named else 0)


@pytest.mark.parametrize("seed", range(3))
def test_pypsa(seed):
    pypsa = pytest.importorskip("pypsa")
    with pypsa.option_context("general.allow_network_requests", False):
        network = random_network(pypsa, seed)
        case = zonal.import_case(network)
        assert network.optimize(log_to_console=False)[1] == "optimal"
    ours = sum(whole_cost(at_snapshot(case, at + 1)) for at in range(len(TIMES)))
    theirs = network.objective / network.snapshot_weightings["objective"].iloc[0]
    assert ours == pytest.approx(theirs, abs=0.1)


@pytest.mark.parametrize("path", sorted((DATA / "random-pandapower").iterdir()), ids=lambda path: path.stem)
def test_pandapower(path):
    theirs = json.loads(path.read_text())["_object"]["res_cost"]
    assert whole_cost(zonal.import_case(path, simple=True)) == pytest.approx(theirs, abs=0.1)


def random_matpower(seed, buses=7):
    rng = np.random.default_rng(seed)
    numbers = rng.choice(900, buses, replace=False) + 1
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9], (buses, 1))
    bus[:, 0], bus[:, 2], bus[:, 4] = numbers, rng.uniform(-10, 70, buses), rng.choice([0, 0, 3], buses)
    bus[0, 1] = 3
    ends = [
        *zip(numbers, np.roll(numbers, 1), strict=True),
        *(rng.choice(numbers, 2, False) for _ in range(3)),
    ]
    branch = np.zeros((len(ends), 13))
    branch[:, :2], branch[:, 3], branch[:, 10] = ends, rng.uniform(0.02, 0.2, len(ends)), 1
    branch[:, 5], branch[:, 8] = rng.choice([0, 40, 70], len(ends)), rng.choice([0, 0, 0.95], len(ends))
    branch[:, 12] = rng.choice([360, 360, 2.5], len(ends))
    branch[:, 11], branch[-1, 10] = -branch[:, 12], 0
    branch[:, 9] = rng.choice([0, 0, 1.5], len(ends)) * (branch[:, 12] == 360)
    gen, cost = np.zeros((buses, 21)), np.zeros((buses, 10))
    gen[:, 0], gen[:, 5:8], gen[:, 8], gen[:, 9] = (
        numbers,
        [1, 100, 1],
        150,
        rng.choice([0, 0, 8, -20], buses),
    )
    gen[-1, 7] = 0
    for row, price in zip(cost, rng.uniform(10, 60, buses), strict=True):
        stepped = [1, 0, 0, 3, -20, -20 * price, 50, 50 * price, 150, 150 * price + 900]
        row[:] = stepped if rng.random() < 0.3 else [2, 0, 0, 2, price, rng.choice([0, 75]), 0, 0, 0, 0]
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": cost}
    return {"version": "2", "baseMVA": rng.choice([100.0, 250.0]), **tables}


@pytest.mark.parametrize("seed", range(6))
def test_matpower(seed):
    api = pytest.importorskip("pypower.api")
    solved = api.rundcopf(random_matpower(seed), api.ppoption(VERBOSE=0, OUT_ALL=0))
    assert solved["success"]
    assert whole_cost(zonal.import_case(random_matpower(seed))) == pytest.approx(solved["f"], abs=0.1)
