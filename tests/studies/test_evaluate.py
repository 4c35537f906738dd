"""Evaluation: against an LP of the test's own, and against cases small enough to work by hand."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grids import make_case, make_wind, random_grid
from scipy.optimize import linprog

import zonal
from zonal.cli import main
from zonal.markets import settlement
from zonal.planning.day.horizon import solve_day
from zonal.reports.formats.terminal import describe
from zonal.studies.evaluate.run import cost_statistics, evaluate


def sequential(case, wind, up, down=0):
    return zonal.solve(case, make_wind(case, wind), model="sequential", requirement=(up, down))


@pytest.fixture(scope="module")
def unprotected():
    """The counterflow grid, planned with no reserve for wind that is exactly as forecast."""
    return sequential(zonal.load_case("counterflow"), [[150]], 0)


def independent_costs(result, wind):
    """Each scenario's total cost from an LP in angles; infinite where it cannot be balanced."""
    v, attrs = {name: result[name].values for name in result.variables}, result.attrs
    at = np.concatenate([v["gen_node"], v["farm_node"], v["node"]]) == v["node"][:, None]
    leaving = 1.0 * (v["from_node"][:, None] == v["node"]) - (v["to_node"][:, None] == v["node"])
    rated, flow = np.isfinite(v["rating"]), leaving / v["reactance"][:, None]
    limits = np.hstack([np.zeros((rated.sum(), at.shape[1])), flow[rated]])
    prices = np.r_[
        v["cost"], [-attrs["curtail_cost"]] * len(v["farm"]), [attrs["shed_cost"]] * len(v["node"])
    ]
    lp = np.r_[prices, 0 * v["demand"]], np.r_[limits, -limits], np.tile(v["rating"][rated], 2)
    lower, free = (
        np.r_[v["dispatch"] - v["reserve_down"], 0 * v["forecast"], 0 * v["demand"]],
        np.inf + v["demand"],
    )
    costs = []
    for row in wind:
        bounds = np.c_[np.r_[lower, -free], np.r_[v["dispatch"] + v["reserve_up"], row, v["demand"], free]]
        found = linprog(*lp, np.hstack([at, -leaving.T @ flow]), v["demand"], bounds)
        costs.append(found.fun if found.success else np.inf)
    return v["reserve_cost"] + attrs["curtail_cost"] * wind.sum(axis=1) + costs


@pytest.mark.parametrize(("seed", "options"), [(1, {"chi": 0.5}), (2, {}), (4, {"model": "stochastic"})])
def test_costs_match_an_independent_lp_across_chunks(seed, options, monkeypatch):
    monkeypatch.setattr(settlement, "_CHUNK_ENTRIES", 1)
    case, planned_on = random_grid(seed)
    result = zonal.solve(case, planned_on, **options)
    rng = np.random.default_rng(seed)
    wind = np.vstack([planned_on["wind"].values, rng.uniform(0, 90, (60, 2))])
    probability = rng.dirichlet(np.ones(len(wind)))

    found = evaluate(result, make_wind(case, wind, probability))

    expected, total = independent_costs(result, wind), found["scenario_total"].values
    assert list(found["balanced"].values) == list(np.isfinite(expected))
    assert total[found["balanced"]] == pytest.approx(expected[found["balanced"]], abs=0.02)
    assert planned_on["probability"].values @ total[:5] == pytest.approx(float(result["total_cost"]))
    assert float(found["total_cost"]) == pytest.approx(probability @ total)
    assert np.isnan(found["pro_rata_cost"]) == bool(found["pro_rata_note"].item())
    assert all("units" in variable.attrs for variable in found.values())


def test_an_unbalanced_scenario_is_named_and_priced(unprotected):
    # G1 stays at 150 MW. Line L1 carries (150 - wind) / 3 and is rated 10, so 120 MW of wind is needed.
    found = evaluate(unprotected, make_wind(unprotected, [[150], [120], [20]], [0.5, 0.25, 0.25]))

    assert list(found["balanced"].values) == [True, True, False]
    assert list(found["blocking_line"].values) == ["", "", "L1"]
    assert found["stand_in"].values == pytest.approx([0, 0, 100], abs=1e-4)
    assert found["scenario_shedding"].values == pytest.approx([0, 30, 30], abs=1e-4)
    assert found["scenario_total"].values == pytest.approx([1500, 16_500, 66_500])
    assert float(found["total_cost"]) == pytest.approx(21_500)
    assert float(found["stand_in_cost"]) == pytest.approx(12_500)
    assert (int(found["unbalanced_count"]), float(found["unbalanced_probability"])) == (1, 0.25)
    text = " ".join(describe(found).split())
    assert "1 of 3 cannot be balanced" in text
    assert "3 L1" in text
    assert "charged at the shedding cost of 500 $/MWh" in text


def test_actual_wind_alone_has_no_interval(unprotected):
    found = evaluate(unprotected, make_wind(unprotected, [[160]]))
    assert float(found["total_cost"]) == float(found["tail_cost"]) == pytest.approx(1500 + 10 * 40)
    assert float(found["expected_curtailment"]) == pytest.approx(10)
    assert np.isnan(found["cost_low"])
    assert "no confidence interval" in describe(found)


def test_tied_reserve_offers_are_split_pro_rata():
    # Both offer reserve at 2 $/MW. The operator takes the 20 $/MWh unit; pro rata it sells a quarter.
    gens = [(0, 0, 100, 10, 0, 0, 0, 0), (0, 0, 40, 20, 40, 0, 2, 0), (0, 0, 120, 60, 120, 0, 2, 0)]
    result = sequential(make_case([100, 0], [(0, 1, 0.1, np.inf)], gens, [(1, 100, 50)]), [[10]], 40)
    found = evaluate(result, result)
    assert float(found["total_cost"]) == pytest.approx(80 + 500 + 40 * 20)
    assert float(found["pro_rata_cost"]) == pytest.approx(80 + 500 + 10 * 20 + 30 * 60)


@pytest.mark.parametrize(("rating", "remote"), [(100, 60), (50, 50)])
def test_tied_day_ahead_offers_are_split_within_line_limits(rating, remote):
    # 80 MW is wanted of two equal offers, 150 MW at the far end and 50 MW at the load.
    gens = [(0, 0, 150, 10, 0, 0, 0, 0), (1, 0, 50, 10, 0, 0, 0, 0), (0, 0, 60, 30, 60, 0, 1, 0)]
    result = sequential(make_case([0, 140], [(0, 1, 0.1, rating)], gens, [(1, 100, 60)]), [[0]], 60)
    delivered = rating - remote
    expected = 60 + 800 + 30 * delivered + 200 * (60 - delivered)
    assert float(evaluate(result, result)["pro_rata_cost"]) == pytest.approx(expected)
    assert float(result["total_cost"]) < expected


def test_an_infeasible_pro_rata_outcome_is_reported():
    # The unit at the load must run flat out, so it can hold no reserve. Pro rata gives it some.
    gens = [(0, 0, 200, 10, 50, 0, 2, 0), (1, 0, 50, 30, 50, 0, 2, 0)]
    result = sequential(make_case([0, 110], [(0, 1, 0.1, 50)], gens, [(1, 20, 10)]), [[10]], 20)
    found = evaluate(result, result)
    assert np.isnan(found["pro_rata_cost"])
    assert "line l0 would be overloaded" in found["pro_rata_note"].item()
    assert "There is no pro rata cost" in describe(found)


def test_the_interval_covers_the_true_mean_and_the_tail_is_weighted():
    draws = np.random.default_rng(0).normal(100, 20, (1000, 40))
    intervals = [cost_statistics(row, np.full(40, 1 / 40)) for row in draws]
    assert 0.93 < np.mean([found["cost_low"] <= 100 <= found["cost_high"] for found in intervals]) < 0.97
    found = cost_statistics(np.array([10.0, 1000, 100]), np.array([0.9, 0.01, 0.09]))
    assert (found["cost_p95"], found["worst_cost"]) == (100, 1000)
    assert found["tail_cost"] == pytest.approx((0.01 * 1000 + 0.04 * 100) / 0.05)


def test_the_command_draws_wind_that_no_solve_has_seen(unprotected, tmp_path, capsys):
    zonal.save(unprotected, tmp_path / "result.nc")
    saved = tmp_path / "evaluation.nc"
    assert (
        main(["evaluate", str(tmp_path / "result.nc"), "--samples", "200", "--json", "-o", str(saved)]) == 0
    )

    printed, drawn = json.loads(capsys.readouterr().out), zonal.load_scenarios(saved)["wind"].values
    assert printed["unbalanced_count"] == len(printed["tables"]["unbalanced"]) == (drawn < 120).sum() > 0
    assert printed["cost_low"] < printed["total_cost"] < printed["cost_high"]
    assert not np.isin(drawn, zonal.generate_scenarios("counterflow", samples=200, keep=200)["wind"]).any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"samples": 0}, "samples"), ({"seed": -1}, "seed"), ({"scenarios": "rts24"}, "farm")],
)
def test_bad_requests_are_refused(unprotected, options, cause):
    with pytest.raises(zonal.InputError, match=cause):
        evaluate(unprotected, **options)


def test_a_saved_day_is_evaluated_printed_and_reported(tmp_path, capsys):
    case = zonal.load_case("counterflow").assign_coords(
        snapshot=pd.date_range("2030-01-01", periods=2, freq="30min")
    )
    case["demand_profile"] = ("snapshot", "node"), [[0, 0, 300], [0, 0, 280]]
    zonal.save(solve_day(case, make_wind(case, [[150]]), zones=1, workers=1), tmp_path / "day.nc")
    saved = tmp_path / "evaluation.nc"
    assert main(["evaluate", str(tmp_path / "day.nc"), "--samples", "40", "-o", str(saved)]) == 0
    assert main(["report", str(saved), "-o", str(tmp_path / "page.html")]) == 0

    found, printed = xr.load_dataset(saved), capsys.readouterr().out
    for text in (printed, (tmp_path / "page.html").read_text(encoding="utf-8")):
        assert f"{float(found['total_cost'].sum()) / 2:,.2f}" in text
        assert f"{int(found['unbalanced_count'].sum())} of 80 cannot be balanced" in text
