"""Demand error, solar, trips and firm scenarios: drawing them, reducing them, and covering them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grids import make_case, make_wind

import zonal
from zonal.cli import main
from zonal.errors import InputError
from zonal.inputs.snapshots import at_snapshot
from zonal.scenarios.cover import with_cover
from zonal.scenarios.outcomes import Outcomes, weighted_quantile
from zonal.scenarios.reduction.reduce import reduce_outcomes
from zonal.scenarios.requirements import quantile_requirements

CURVE = [0.0, 0.11, -0.11]


def grid(forecasts=(40, 60), sizes=(100, 50, 120), rates=None, **attrs):
    """Two nodes with 400 MW of load. Of three offers, the first two are one unit."""
    gens = [(0, 0, size, 10, 0, 0, 1, 1) for size in (*sizes, 400)[: max(len(sizes), 4)]]
    farms = [(1, 100, forecast) for forecast in forecasts]
    case = make_case([100, 300], [(0, 1, 0.1, 500)], gens, farms, wind_variance=CURVE, **attrs)
    if len(sizes) == 3:
        case["unit"] = ("gen", ["A", "A", "B", "C"])
    if rates is not None:
        case["outage_rate"] = ("gen", rates)
    return zonal.load_case(case)


def trip_chance(scenarios):
    return scenarios["probability"].values @ (1 - scenarios["available"].values)


def five(case):
    """Net shortfalls of 0, 100, 50, -100 and 80."""
    wind = [[40, 60], [0, 0], [20, 30], [100, 100], [10, 10]]
    return make_wind(case, wind, [0.8, 0.02, 0.1, 0.05, 0.03])


@pytest.mark.parametrize(
    ("cover", "firm"),
    [(1, "11111"), (0.99, "11111"), (0.98, "10111"), (0.95, "10110"), (0.9, "10110"), (0, "00000")],
)
def test_only_the_worst_scenarios_may_shed(cover, firm):
    case = grid()
    assert "".join(map(str, with_cover(case, five(case), cover)["firm"].values)) == firm


@pytest.mark.parametrize("cover", [99, -0.1, np.nan, True, "0.9"])
def test_cover_is_a_probability(cover):
    with pytest.raises(InputError, match="cover must be a probability"):
        with_cover(grid(), five(grid()), cover)


def test_each_unit_trips_whole_and_covering_twice_changes_nothing():
    case = grid()
    given = five(case).assign(firm=("scenario", [0, 1, 0, 0, 0]), scenario=["outage B", *"bcde"])
    given["demand_error"] = xr.DataArray(np.ones((5, 2)), {"node": case["node"]}, ("scenario", "node"))
    covered = with_cover(case, zonal.load_scenarios(given, case), 0.95, cover_outages=True)
    assert covered["scenario"].values[5:].tolist() == ["outage A", "outage B'", "outage C"]
    assert covered["firm"].values.tolist() == [1, 1, 1, 1, 0, 1, 1, 1]
    assert covered["probability"].values[5:].tolist() == [0, 0, 0]
    assert Outcomes.of(covered).shortfall(case).tolist() == [2, 102, 52, -98, 82, 150, 120, 400]
    xr.testing.assert_identical(with_cover(case, covered, 0.95, cover_outages=True), covered)


def test_a_day_is_drawn_and_covered_with_each_hours_units():
    case = grid(rates=[0.01, 0.01, 0.02, 0]).assign(
        snapshot=pd.date_range("2024-01-01", periods=2, freq="h"),
        p_max_profile=(("snapshot", "gen"), [[100, 50, 120, 400], [100, 20, 0, 400]]),
        forecast_profile=(("snapshot", "farm"), [[40, 60], [5, 10]]),
    )
    case = zonal.load_case(case)
    day = zonal.generate_scenarios(case, samples=20, keep=3, day=True)
    assert trip_chance(day.isel(snapshot=0)) == pytest.approx([0.01, 0.01, 0.02, 0])
    assert trip_chance(day.isel(snapshot=1)) == pytest.approx([0.01, 0.01, 0, 0])
    covered = with_cover(case, day, cover_outages=True)
    shortfalls = [
        Outcomes.of(covered.isel(snapshot=at)).shortfall(at_snapshot(case, at + 1)) for at in (0, 1)
    ]
    assert [each[-3:].tolist() for each in shortfalls] == [[150, 120, 400], [120, 0, 400]]
    xr.testing.assert_identical(with_cover(case, covered, cover_outages=True), covered)


def test_the_baseline_buys_the_larger_of_the_quantile_and_the_largest_unit():
    case = grid()
    up, down = quantile_requirements(case, five(case), 0.03)
    assert up < 400
    assert quantile_requirements(case, with_cover(case, five(case), cover_outages=True), 0.03) == (400, down)
    case = grid([], demand_error_std=1.0)
    covered = with_cover(case, zonal.generate_scenarios(case, samples=9, keep=9), cover_outages=True)
    assert quantile_requirements(case, covered, 0.03)[0] == pytest.approx(1.8808 * 400, rel=1e-3)


def test_the_baseline_counts_a_given_demand_error_from_the_forecast():
    case = grid()
    error = xr.DataArray([[5], [0], [60], [0], [0]], {"node": ["n1"]}, ("scenario", "node"))
    scenarios = zonal.load_scenarios(five(case).assign(demand_error=error), case)
    assert quantile_requirements(case, scenarios, 0.04) == (110, 100)
    assert quantile_requirements(case, scenarios, 0.05) == (110, 0)  # the surplus has a probability of 0.05


@pytest.mark.parametrize(("correlation", "total"), [(None, 20), (0, 5 * 10**0.5), (0.5, 325**0.5)])
def test_demand_error_has_the_spread_asked_for_with_no_wind_at_all(correlation, total):
    case = grid([], demand_error_std=0.05, demand_error_correlation=correlation)
    scenarios = zonal.generate_scenarios(case, samples=10_000, keep=10_000)
    assert scenarios["demand_error"].std("scenario").values == pytest.approx([5, 15], rel=0.03)
    assert scenarios["demand_error"].sum("node").std() == pytest.approx(total, rel=0.03)
    assert quantile_requirements(case, scenarios, 0.05) == pytest.approx([1.6449 * total] * 2, rel=1e-3)


def test_demand_error_leaves_the_wind_as_it_was_and_is_independent_of_it():
    plain, both = (
        zonal.generate_scenarios(grid(**attrs), samples=2000, keep=2000)
        for attrs in ({}, {"demand_error_std": 0.05})
    )
    assert not {"demand_error", "available", "firm"} & plain.keys()
    np.testing.assert_array_equal(plain["wind"], both["wind"])
    assert abs(xr.corr(both["wind"].sum("farm"), both["demand_error"].sum("node"))) < 0.06


def test_solar_has_its_own_curve_and_is_exact_at_night(caplog):
    case = grid([50, 50, 0]).assign(carrier=("farm", ["wind", "solar", "solar"]))
    zonal.generate_scenarios(case, samples=2, keep=2)
    assert "variance of f1 is that of wind" in caplog.text
    case.attrs["solar_variance"] = [0.01, 0, 0]
    wind = zonal.generate_scenarios(case, samples=4000, keep=4000)["wind"]
    assert wind.std("scenario").values == pytest.approx([100 * 0.0275**0.5, 10, 0], rel=0.04)


@pytest.mark.parametrize(("samples", "keep"), [(1, 1), (200, 5), (200, 200)])
@pytest.mark.parametrize("forecasts", [(), (40, 60)])
def test_no_trip_is_lost_however_rare(samples, keep, forecasts):
    rates = [1e-7, 1e-7, 0.02, 0]
    scenarios = zonal.generate_scenarios(grid(forecasts, rates=rates), samples=samples, keep=keep)
    assert trip_chance(scenarios) == pytest.approx(rates, rel=1e-9)
    assert trip_chance(zonal.reduce_scenarios(scenarios, keep=1)) == pytest.approx(rates, rel=1e-9)


def test_trips_meet_all_kinds_of_wind_in_a_large_set_and_thin_out_when_it_is_reduced():
    scenarios = zonal.generate_scenarios(grid(rates=[0.01, 0.01, 0.02, 0]), samples=1000, keep=1000)
    total, tripped = scenarios["wind"].sum("farm").values, scenarios["available"].values[:, 2] == 0
    assert total[tripped].std() == pytest.approx(total[:1000].std(), rel=0.03)
    reduced = zonal.reduce_scenarios(scenarios, keep=10)
    assert reduced.sizes["scenario"] == 110
    assert trip_chance(reduced) == pytest.approx([0.01, 0.01, 0.02, 0])


def test_hundreds_of_units_give_a_hundred_trips_that_lose_the_same_power(caplog):
    sizes, rates = np.linspace(500, 1, 400), np.linspace(2e-4, 1e-3, 400)
    case = grid(sizes=sizes, rates=rates)
    scenarios = zonal.generate_scenarios(case, samples=300, keep=50)
    assert scenarios.sizes["scenario"] == 150 and "400 units can trip" in caplog.text
    assert trip_chance(scenarios)[:50] == pytest.approx(rates[:50])
    assert trip_chance(scenarios) @ sizes == pytest.approx(rates @ sizes, rel=0.01)
    total = scenarios["wind"].sum("farm").weighted(scenarios["probability"])
    assert total.std() == pytest.approx(100 * (2 * 0.11 * 0.24) ** 0.5, rel=0.1)


def test_rates_that_cannot_all_be_single_trips_are_scaled_with_a_notice(caplog):
    scenarios = zonal.generate_scenarios(grid([], rates=[0.6, 0.6, 0.6, 0.1]))
    assert trip_chance(scenarios) == pytest.approx([0.4, 0.4, 0.4, 0.1])
    assert "add up to 1.30 trips an hour" in caplog.text


@pytest.mark.parametrize("seed", range(30))
def test_reduction_keeps_trips_firm_scenarios_and_all_probability(seed):
    rng = np.random.default_rng(seed)
    count, keep = rng.integers(1, 80), rng.integers(1, 30)
    weight = rng.exponential(size=count) ** 4 * (rng.random(count) < 0.8) + np.eye(count)[0]
    before = replace(
        Outcomes.equally_likely(rng.random((count, seed % 3)).round(1), rng.normal(size=(count, 2)).round()),
        probability=weight / weight.sum(),
        available=rng.random((count, 3)) < 0.95,
        firm=rng.random(count) < 0.1,
    )
    after, _ = reduce_outcomes(before, keep, None)
    special = before.firm | ~before.available.all(axis=1)
    kept = dict(zip(after.labels, after.probability, strict=True))
    assert [kept[label] for label in before.labels[special]] == before.probability[special].tolist()
    assert len(after) == special.sum() + min(keep, (~special).sum())
    assert after.probability.sum() == pytest.approx(1)


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_many_farms_keep_their_means_spread_and_the_tails_of_their_total(correlation):
    forecasts = np.r_[0, 100, np.linspace(0.5, 99.5, 118)]
    case = grid(forecasts)
    case["correlation"].values[:] = np.maximum(correlation, np.eye(120))
    full, kept = (zonal.generate_scenarios(case, keep=keep) for keep in (3000, 100))
    deviation = (0.11 * forecasts * (100 - forecasts)) ** 0.5
    assert (abs(full["wind"].mean("scenario") - forecasts) <= 0.08 * deviation + 1e-9).all()
    assert full["wind"].std("scenario").values == pytest.approx(deviation, rel=0.08, abs=0.5)
    assert full["wind"][:, 50:52].to_pandas().corr("spearman").iloc[0, 1] == pytest.approx(
        correlation, abs=0.05
    )
    assert kept["wind"].weighted(kept["probability"]).std("scenario").mean() > 0.95 * deviation.mean()
    total, levels = full["wind"].sum("farm").values, [0.01, 0.05, 0.95, 0.99]
    tails = weighted_quantile(kept["wind"].sum("farm").values, kept["probability"].values, levels)
    assert tails == pytest.approx(np.quantile(total, levels), abs=0.1 * total.std())
    expected = np.abs(tails[1:3] - forecasts.sum())
    assert quantile_requirements(case, kept, 0.05) == pytest.approx(expected, rel=0.1)


def test_with_no_time_left_there_are_still_scenarios_and_a_notice(caplog):
    assert zonal.generate_scenarios(grid(), time_limit=0).sizes["scenario"] == 100
    assert "too short for fast-forward" in caplog.text
    assert zonal.generate_scenarios(grid([50] * 200), time_limit=0).sizes["scenario"] == 100
    assert "only 1250 of the 3000 samples" in caplog.text


def test_commands_say_which_risks_a_set_holds(tmp_path, capsys):
    case, full = str(tmp_path / "case.nc"), str(tmp_path / "full.nc")
    zonal.save_case(grid([], rates=[0.01, 0.01, 0.02, 0], demand_error_std=0.05), case)
    assert main(["scenarios", "generate", case, "--samples", "8", "-o", full]) == 0
    assert main(["scenarios", "reduce", full, "--keep", "3"]) == 0
    printed = capsys.readouterr().out
    assert "10 scenarios, 0 farms" in printed and "5 scenarios, 0 farms" in printed
    assert printed.count("Scenarios with a trip: 2, with a total probability of 0.03") == 2
    assert "Total wind less demand error, MW" in printed
