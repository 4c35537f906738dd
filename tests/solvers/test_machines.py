"""The answer does not rest on a compiler or on the number of cores."""

import random
import re
from pathlib import Path

import numpy as np
import pytest
from grids import contiguous_partitions, random_grid

import zonal
from zonal.grid.network import Network
from zonal.lp import kernel, simplex, warm
from zonal.planning.request import Request
from zonal.solvers import auto
from zonal.solvers.core.assignment import Partitions
from zonal.solvers.search import compiled
from zonal.solvers.search.anneal import Annealer
from zonal.solvers.search.surrogate import Surrogate


@pytest.mark.parametrize("library", [kernel.library, None], ids=["as built", "python"])
@pytest.mark.parametrize("seed", range(3))
def test_python_stands_in_for_the_annealing_kernel(monkeypatch, seed, library):
    """The annealer runs alone, as in a solve the tree would make up for one that finds nothing."""
    monkeypatch.setattr(kernel, "library", library)
    case, _ = random_grid(seed, nodes=7)
    misfit = np.random.default_rng(seed).exponential(size=(7, 2, 4))

    def cost(zone_of):
        return sum(misfit[zone_of == zone].sum(axis=0).min(axis=1).sum() for zone in range(3))

    best, *_, worst = sorted((np.array([*p.values()]) for p in contiguous_partitions(case, 3)), key=cost)
    partitions = Partitions(Network(case), Request(zones=3).zoning(case))
    annealer = Annealer(partitions, random.Random(seed), lambda: None)
    found = annealer.run(worst, Surrogate(np.arange(7), misfit), moves=3000, heat=1.0)
    assert partitions.admits(found)
    assert cost(found) == pytest.approx(cost(best))


@pytest.mark.parametrize(
    ("source", "struct"),
    [
        ("lp/simplex.c", simplex._Batch),
        ("lp/warm.c", warm._Program),
        ("solvers/search/anneal.c", compiled._Run),
        ("solvers/search/anneal.c", compiled._Forms),
    ],
)
def test_python_and_c_declare_the_same_fields(source, struct):
    text = re.sub(r"/\*.*?\*/", "", (Path(zonal.__file__).parent / source).read_text(), flags=re.S)
    (body,) = re.findall(r"\{([^{]*)\} " + struct.__name__[1:] + ";", text)
    assert re.findall(r"(\w+)[,;]", body) == [name for name, _ in struct._fields_]


def test_highs_stands_in_for_the_warm_simplex(monkeypatch):
    monkeypatch.setattr(kernel, "library", None)
    assert isinstance(warm.warm_lp(1), warm.WarmHighs)
    result = zonal.solve("counterflow", zones=2, gap=1e-7)
    assert [result["total_cost"], result["lower_bound"]] == pytest.approx([6085] * 2)


def test_one_core_and_two_give_the_same_plan():
    one, two = (zonal.solve("rts24", zones=2, min_size=4, chi=0.5, threads=count) for count in (1, 2))
    assert one["zone_of"].equals(two["zone_of"])
    assert float(one["total_cost"]) == float(two["total_cost"])


def test_more_lanes_prove_the_same_optimum(monkeypatch):
    lanes, new_lane = [], auto.Auto._new_lane
    monkeypatch.setattr(auto, "_EASY_ROUNDS", 1)
    monkeypatch.setattr(auto.Auto, "_new_lane", lambda self, lane: lanes.append(lane) or new_lane(self, lane))
    result = zonal.solve("rts24", zones=2, min_size=4, threads=4)
    assert max(lanes) == 3
    assert result.attrs["status"] == "optimal"
    assert result["lower_bound"] <= 29104.61
    assert float(result["total_cost"]) == pytest.approx(29104.60, rel=1e-3)
