"""The predictive distribution: draws from it, and reserve requirements from its quantiles."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from input_tools import make_scenarios
from scipy.optimize import brentq
from scipy.special import betainc, betaincinv

from zonal.cli import main
from zonal.errors import InputError
from zonal.files.netcdf import write_netcdf
from zonal.inputs.case import load_case
from zonal.inputs.scenarios import load_scenarios
from zonal.inputs.snapshots import at_snapshot
from zonal.scenarios.generate import generate_scenarios
from zonal.scenarios.models.correlation import copula_correlation, rank_correlation
from zonal.scenarios.reduction.reduce import reduce_scenarios
from zonal.scenarios.requirements import quantile_requirements


@pytest.fixture(scope="module")
def rts24():
    return load_case("rts24").drop_dims("snapshot", errors="ignore")


def with_wind(case, forecast, rank=None, curve=(0.0, 0.11, -0.11)):
    """The case with one 200 MW farm for each forecast."""
    count = len(forecast)
    case = case.isel(farm=slice(count), other_farm=slice(count)).copy(deep=True)
    case["forecast"].values = np.array(forecast, dtype=float)
    case["correlation"].values = np.eye(count) if rank is None else np.array(rank, dtype=float)
    case.attrs["wind_variance"] = list(curve)
    if curve == ():
        del case.attrs["wind_variance"]
    return case


def with_day(case):
    times = pd.date_range("2026-03-29 00:00", periods=3, freq="h")
    return (
        case.assign(
            duration=("snapshot", np.ones(3)),
            demand_profile=(("snapshot", "node"), np.outer([0.7, 0.8, 0.9], case["demand"])),
            forecast_profile=(("snapshot", "farm"), np.outer([0.0, 1.0, 2.0], case["forecast"])),
        )
        .assign_coords(snapshot=times)
        .assign_attrs(timezone="Europe/Copenhagen")
    )


def draw(case, samples=20_000):
    return generate_scenarios(case, samples=samples, keep=samples)["wind"].to_pandas()


def test_draws_have_the_mean_variance_and_rank_correlation_asked_for(rts24):
    rank = [[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]]
    wind = draw(with_wind(rts24, [20, 100, 170], rank, curve=(0.002, 0.08, -0.07)), 60_000) / 200
    mean = np.array([0.1, 0.5, 0.85])
    assert wind.mean().to_numpy() == pytest.approx(mean, abs=0.002)
    assert wind.var().to_numpy() == pytest.approx(0.002 + 0.08 * mean - 0.07 * mean**2, rel=0.03)
    # Using 0.6 as the linear correlation of the normals would give 0.582.
    assert wind.corr("spearman").to_numpy() == pytest.approx(np.array(rank), abs=0.01)


def test_forecasts_at_zero_and_at_capacity_are_exact(rts24):
    wind = draw(with_wind(rts24, [0, 200, 100], curve=(0.01, 0.1, -0.1)), 200)
    assert wind["W1"].eq(0).all() and wind["W2"].eq(200).all() and wind["W3"].std() > 20


def test_a_variance_beyond_any_beta_is_cut_and_the_mean_kept(rts24, caplog):
    wind = draw(with_wind(rts24, [10, 100], curve=(0.1, 0, 0))) / 200
    assert "variance of W1 is more than a Beta" in caplog.text
    assert wind.mean().to_numpy() == pytest.approx([0.05, 0.5], abs=0.006)
    assert wind.var().to_numpy() == pytest.approx([0.99 * 0.05 * 0.95, 0.1], rel=0.1)
    assert wind.min(axis=None) >= 0 and wind.max(axis=None) <= 1


def test_a_negative_variance_means_no_error(rts24, caplog):
    wind = draw(with_wind(rts24, [10, 100], curve=(-0.01, 0.11, -0.11)), 200)
    assert "variance of W1 is negative" in caplog.text
    assert wind["W1"].eq(10).all() and wind["W2"].std() > 20


def test_contradictory_correlations_give_way_to_the_nearest_valid_ones(rts24, caplog):
    wind = draw(with_wind(rts24, [100] * 3, [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]))
    assert "not positive definite" in caplog.text
    expected = 6 / np.pi * np.arcsin(0.25) * np.array([1, 1, -1])  # by symmetry, linear correlations of 0.5
    assert wind.corr("spearman").to_numpy()[np.triu_indices(3, 1)] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("seed", range(10))
def test_any_symmetric_matrix_is_mended_once_and_for_all(seed):
    rank = np.triu(np.random.default_rng(seed).uniform(-1, 1, (4 + seed, 4 + seed)), 1)
    mended = copula_correlation(rank + rank.T + np.eye(len(rank)))
    assert np.linalg.eigvalsh(mended).min() > -1e-9
    assert np.diag(mended) == pytest.approx(1)
    assert copula_correlation(rank_correlation(mended)) == pytest.approx(mended)


def test_perfectly_correlated_farms_move_together(rts24, caplog):
    wind = draw(with_wind(rts24, [80, 80], np.ones((2, 2))), 100)
    assert wind["W1"].to_numpy() == pytest.approx(wind["W2"].to_numpy(), abs=1e-4)
    assert not caplog.text


def test_the_seed_fixes_the_draw_and_keep_reduces_that_draw(rts24):
    full, again, other = (generate_scenarios(rts24, samples=200, keep=200, seed=seed) for seed in (1, 1, 2))
    xr.testing.assert_identical(full, again)
    assert not np.allclose(full["wind"], other["wind"])
    assert full["probability"].values == pytest.approx(1 / 200)
    kept, reduced = generate_scenarios(rts24, samples=200, keep=9, seed=1), reduce_scenarios(full, keep=9)
    xr.testing.assert_allclose(kept.drop_vars("scenario"), reduced.drop_vars("scenario"))


@pytest.mark.parametrize("keep", [7, 50])
def test_each_snapshot_of_a_day_is_drawn_as_if_alone(rts24, keep):
    case = with_day(rts24)
    day = generate_scenarios(case, samples=50, keep=keep, seed=3, day=True)
    assert day["wind"].dims == ("snapshot", "scenario", "farm")
    for position in (1, 2, 3):
        alone = generate_scenarios(case, samples=50, keep=keep, seed=3, snapshot=position)
        for name in ("wind", "probability"):
            np.testing.assert_array_equal(at_snapshot(day, position)[name], alone[name])
    assert day["wind"][0].max() == 0 < day["wind"][1].mean() < day["wind"][2].mean()


def test_a_case_with_no_farms_has_one_scenario_and_needs_no_reserve(rts24):
    case = with_wind(rts24, [], curve=())
    scenarios = generate_scenarios(case)
    assert scenarios["wind"].shape == (1, 0) and scenarios["probability"].item() == 1
    assert generate_scenarios(with_day(case), day=True)["wind"].shape == (3, 1, 0)
    assert quantile_requirements(case, scenarios, 0.03) == (0, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 0}, "samples must be"),
        ({"seed": -1}, "seed must be"),
        ({"samples": 10**6}, "too many to reduce"),
        ({"samples": 10**10, "keep": 10**10}, "samples are too many"),
        ({"day": True}, "no profiles"),
        ({"day": True, "snapshot": 1}, "not both"),
    ],
)
def test_impossible_requests_name_the_cause(rts24, options, message):
    with pytest.raises(InputError, match=message):
        generate_scenarios(rts24, **options)


def test_farms_without_a_wind_model_cannot_be_drawn(rts24):
    with pytest.raises(InputError, match=r"no wind model.*\[wind_error\]"):
        generate_scenarios(with_wind(rts24, [50], curve=()))


def test_commands_draw_and_reduce_a_day(rts24, tmp_path, capsys):
    case, day, hour, small = (str(tmp_path / f"{name}.nc") for name in ("case", "day", "hour", "small"))
    write_netcdf(with_day(rts24), case)
    assert main(["scenarios", "generate", case, "--samples", "40", "--day", "-o", day]) == 0
    assert "40 scenarios, 6 farms, 3 snapshots, not reduced" in capsys.readouterr().out
    assert main(["scenarios", "reduce", day, "--keep", "5", "-o", small]) == 0
    assert "04:00" in capsys.readouterr().out  # local time, after the clocks went forward
    arguments = ["--samples", "40", "--keep", "5", "--snapshot", "04:00", "-o", hour]
    assert main(["scenarios", "generate", case, *arguments]) == 0
    np.testing.assert_array_equal(
        load_scenarios(small, load_case(case))["wind"][2], load_scenarios(hour)["wind"]
    )


def beta_shapes(mean):
    return mean * (1 / 0.11 - 1), (1 - mean) * (1 / 0.11 - 1)


@pytest.mark.parametrize(("farms", "level"), [(1, 0.001), (1, 0.1), (3, 0.03)])
def test_quantiles_of_farms_that_move_together_add_up(rts24, farms, level):
    forecast = np.array([66.0, 20, 150][:farms])
    low, high = (200 * betaincinv(*beta_shapes(forecast / 200), q).sum() for q in (level, 1 - level))
    case = with_wind(rts24, forecast, np.ones((farms, farms)))
    unrelated = make_scenarios(forecast[None], list(case["farm"].values))
    expected = (forecast.sum() - low, high - forecast.sum())
    assert quantile_requirements(case, unrelated, level) == pytest.approx(expected, abs=0.01)


def test_quantiles_of_independent_farms_match_their_convolution(rts24):
    first = 200 * betaincinv(*beta_shapes(0.3), (np.arange(5000) + 0.5) / 5000)

    def shortfall(total, level):
        return betainc(*beta_shapes(0.6), ((total - first) / 200).clip(0, 1)).mean() - level

    low, high = (brentq(shortfall, 0, 400, args=(level,)) for level in (0.03, 0.97))
    case = with_wind(rts24, [60, 120])
    found = quantile_requirements(case, generate_scenarios(case, samples=5, keep=5), 0.03)
    assert found == pytest.approx((180 - low, high - 180), rel=1e-3)


@pytest.mark.parametrize(
    ("level", "expected"), [(0.05, (109, 31)), (0.1, (109, 31)), (0.11, (9, 31)), (0.5, (9, 0))]
)
def test_without_a_wind_model_the_weighted_scenarios_give_the_quantile(rts24, level, expected):
    wind = np.array([[100.0, 40], [0, 0], [30, 70], [50, 50]])  # the mean total is 109
    scenarios = make_scenarios(wind, ["W1", "W2"], np.array([0.475, 0.1, 0.2, 0.225]))
    found = quantile_requirements(with_wind(rts24, [60, 60], curve=()), scenarios, level)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("level", [0, 0.97, 3, np.nan])
def test_a_quantile_is_a_lower_tail_share(rts24, level):
    with pytest.raises(InputError, match=r"at most 0\.5"):
        quantile_requirements(rts24, load_scenarios("rts24"), level)
