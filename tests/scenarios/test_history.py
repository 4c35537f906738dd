"""Scenarios from a case's own past."""

import numpy as np
import pytest
import xarray as xr
from histories import invented

import zonal
from zonal.cli import main
from zonal.errors import InputError
from zonal.inputs.snapshots import at_snapshot
from zonal.scenarios.actuals import actual_outcome, net_load, net_load_interval
from zonal.scenarios.generate import Sampler
from zonal.scenarios.requirements import quantile_requirements

DAY = 24 * 15  # the position of a midnight


@pytest.fixture
def case():
    return invented("gaps", days=20)


@pytest.mark.parametrize("timezone", [None, "Asia/Tokyo", "America/Denver"])
def test_nothing_from_the_planned_day_or_later_is_used(case, timezone):
    midnight = DAY + {None: 0, "Asia/Tokyo": -9, "America/Denver": 7}[timezone]
    case = zonal.load_case(case.assign_attrs(timezone=timezone))
    case["wind_actual"][:midnight, 0] = np.nan
    changed, emptied = case.copy(deep=True), case.copy(deep=True)
    for name in ("wind_actual", "demand_actual"):
        changed[name][midnight:] = 1.0
        emptied[name][midnight:] = np.nan
    expected = Sampler(case).draw(midnight + 23)
    for other in (changed, emptied, case.isel(snapshot=slice(midnight + 24))):
        xr.testing.assert_identical(Sampler(other).draw(midnight + 23), expected)
    changed["demand_actual"][midnight - 24 : midnight] = 1.0
    assert not Sampler(changed).draw(midnight + 23).equals(expected)


def test_a_draw_does_not_depend_on_the_draws_before_it(case):
    case["wind_actual"][:300, 2] = np.nan
    sampler = Sampler(case)
    for position in (479, 200, None):
        sampler.draw(position)
    xr.testing.assert_identical(sampler.draw(DAY), zonal.generate_scenarios(case, snapshot=DAY + 1))


@pytest.mark.parametrize("kind", ["drift", "jump"])
def test_reduced_sets_hold_the_actuals_where_demand_error_changes(kind):
    case = invented(kind, days=150, seed=1)
    sampler, inside = Sampler(case), []
    for position in range(40 * 24, 150 * 24, 19):
        hour, scenarios = at_snapshot(case, position + 1), sampler.draw(position, keep=40)
        low, high = net_load_interval(hour, scenarios, 0.9)
        inside.append(low <= net_load(hour, actual_outcome(case, position)).item() <= high)
    assert np.mean(inside) == pytest.approx(0.9, abs=0.07)


def test_a_steady_bias_is_learnt_node_by_node_and_sizes_the_baseline():
    case = invented(days=10, farms=0, demand_error=0.0)
    case["demand_actual"] *= [1.1, 1.0, 0.98]
    hour, scenarios = at_snapshot(case, 230), zonal.generate_scenarios(case, snapshot=230)
    bias = hour["demand"].values * [0.1, 0, -0.02]
    assert scenarios["demand_error"].values == pytest.approx(np.tile(bias, (100, 1)), abs=1e-6)
    assert quantile_requirements(hour, scenarios, 0.03) == pytest.approx((bias.sum(), 0))


def test_a_hundred_farms_stay_in_range_and_dark_at_night():
    case = invented("gaps", days=20, farms=100)
    night, noon = (Sampler(case).draw(DAY + hour) for hour in (1, 12))
    for scenarios in (night, noon):
        assert zonal.load_scenarios(scenarios, case).sizes["scenario"] == 100
    solar = (case["carrier"] == "solar").values
    assert night["wind"][:, solar].max() == 0 < noon["wind"][:, solar].std("scenario").min()
    assert xr.corr(noon["wind"][:, 0], noon["wind"][:, 2]) > 0.3


def test_series_without_actuals_follow_the_model_or_their_forecast_and_are_named(case, caplog):
    case = case.drop_vars("demand_actual")
    case["wind_actual"][:, 2] = np.nan
    scenarios = Sampler(case).draw(DAY)
    assert "demand_error" not in scenarios
    assert (scenarios["wind"][:, 2] == case["forecast_profile"][DAY, 2]).all()
    assert "actuals for farm f2: taken as exact" in caplog.text
    assert "demand at node n0, n1, n2: taken as exact" in caplog.text
    scenarios = Sampler(case.assign_attrs(wind_variance=[0, 0.1, -0.1], demand_error_std=0.02)).draw(DAY)
    assert scenarios["wind"][:, 2].std() > 5 and scenarios["demand_error"].std("scenario").min() > 5
    assert "farm f2: drawn from the case's error model" in caplog.text


def test_too_short_a_history_is_named(case, caplog):
    with pytest.raises(InputError, match=r"before 2021-01-03 is too short.*--errors beta"):
        zonal.generate_scenarios(case, snapshot="2021-01-03 12:00")
    sampler = Sampler(case)
    sampler.draw(DAY), sampler.draw(DAY + 24)
    assert caplog.text.count("is short, with actuals for") == 1
    with pytest.raises(InputError, match="has no actuals"):
        zonal.generate_scenarios("rts24", errors="history")
    with pytest.raises(InputError, match="errors must be beta or history"):
        zonal.generate_scenarios(case, errors="past")


def test_history_is_the_default_with_actuals_and_beta_can_be_chosen(case, tmp_path):
    path, output = str(tmp_path / "case.nc"), str(tmp_path / "set.nc")
    zonal.save_case(case.assign_attrs(wind_variance=[0, 0.1, -0.1]), path)
    for flags, errors in (([], "history"), (["--errors", "beta"], "beta")):
        assert main(["scenarios", "generate", path, "--samples", "20", "-o", output, *flags]) == 0
        scenarios = zonal.load_scenarios(output)
        assert (scenarios.attrs["errors"], scenarios.sizes["scenario"]) == (errors, 20)


def test_the_actual_outcome_fills_gaps_with_the_forecast():
    case = invented(days=1)
    case["wind_actual"][12, 0] = case["wind_actual"][13] = case["demand_actual"][13] = np.nan
    outcome = actual_outcome(case, 12)
    wind = [case["forecast_profile"][12, 0], *case["wind_actual"][12, 1:]]
    assert outcome["wind"].values.tolist() == [wind] and outcome.attrs["unknown"] == 1
    expected = case["demand_actual"][12].sum() - sum(wind)
    assert net_load(at_snapshot(case, 13), outcome) == pytest.approx(expected.item())
    assert actual_outcome(case, 13) is None
