"""The built-in cases against costs from a separate implementation."""

import pytest

import zonal


@pytest.mark.parametrize(
    ("case", "cost"),
    [("counterflow", 6055), ("rts24", 28126.86), ("rts96", 94986.83), ("rts96-congested", 97067.85)],
)
def test_stochastic_cost(case, cost):
    result = zonal.solve(case, model="stochastic")
    assert float(result["total_cost"]) == pytest.approx(cost, rel=1e-5)
    assert "zone_of" not in result


@pytest.mark.parametrize(
    ("case", "options", "cost"),
    [
        ("counterflow", {"zones": 1}, 7285),
        ("counterflow", {"zones": 2}, 6085),
        ("rts24", {"model": "sequential", "requirement": (230, 270)}, 29987.98),
        ("rts24", {"zones": 1}, 29171.55),
        ("rts24", {"zones": 2, "min_size": 4}, 29104.60),
        ("rts24", {"zones": 4, "min_size": 4}, 29097.66),
        ("rts24", {"zones": 2, "min_size": 4, "chi": 0.5}, 29103.85),
        ("rts24", {"zones": 2, "min_size": 4, "chi": 1}, 28146.25),
        ("rts96", {"zones": 1}, 98226.89),
        ("rts96", {"partition": "areas"}, 96387.50),
        ("rts96", {"zones": 3, "min_size": 10}, 94988.13),
    ],
)
def test_design_is_proven_near_its_reference(case, options, cost):
    result = zonal.solve(case, **options)
    assert float(result["total_cost"]) == pytest.approx(cost, rel=1e-3)
    assert result["lower_bound"] <= cost + 0.01
    assert (result.status, result.bound_assumption) == ("optimal", "")
    assert result["gap"] <= 1e-3
