"""HVDC links in every method."""

import numpy as np
import pytest
from agreeing import trial

import zonal


@pytest.mark.parametrize(("features", "seed"), [(["links"], 1), (["links", "n_1", "rules"], 4)])
def test_auto_milp_and_enumeration_agree(features, seed):
    costs, faults = trial(seed, features, nodes=5)
    assert not faults and np.isfinite(costs["auto"])


def test_the_reference_costs_are_met():
    ideal, areas = (
        zonal.solve("rts24-links", **each) for each in ({"model": "stochastic"}, {"partition": "areas"})
    )
    assert float(ideal["total_cost"]) == pytest.approx(27132.98, rel=1e-6)
    assert areas["total_cost"] <= 28321.64 and areas.status == "optimal"
