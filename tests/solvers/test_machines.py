"""The answer does not rest on a compiler or on the number of cores."""

import pytest
from agreeing import trial

import zonal
from zonal.lp import kernel
from zonal.solvers import auto


@pytest.mark.parametrize("seed", range(3))
def test_python_stands_in_for_the_kernels(monkeypatch, seed):
    monkeypatch.setattr(kernel, "library", None)
    costs, faults = trial(seed, methods=["auto"])
    assert not faults
    assert costs["auto"] == pytest.approx(costs["enumeration"], abs=0.02)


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
