"""Fitting the wind model to a history, and putting it into a case."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import betaincinv, ndtr

from zonal.cli import main
from zonal.errors import InputError
from zonal.inputs.case import load_case
from zonal.scenarios.fitting.apply import apply_wind_model, update_case_folder
from zonal.scenarios.fitting.fit import fit_wind
from zonal.scenarios.fitting.months import split_months
from zonal.scenarios.fitting.records import load_history

ROOT = Path(__file__).parents[2]
RTS_GMLC = ROOT.parent / "shared" / "data" / "rts-gmlc"
CURVE = (0.002, 0.09, -0.08)
RANK = np.array([[1, 0.7, -0.2], [0.7, 1, 0], [-0.2, 0, 1]])
CAPACITY = {"W2": 200.0, "W1": 200.0, "W3": 200.0}


def history(hours, step="h"):
    """Forecasts, and actuals that follow the model."""
    rng = np.random.default_rng(0)
    mean = rng.uniform(0.05, 0.95, (hours, 3))
    size = mean * (1 - mean) / np.polynomial.polynomial.polyval(mean, CURVE) - 1
    level = ndtr(rng.multivariate_normal(np.zeros(3), 2 * np.sin(np.pi * RANK / 6), hours))
    times = pd.date_range("2021-01-01", periods=hours, freq=step)
    actual = betaincinv(mean * size, (1 - mean) * size, level)
    return [pd.DataFrame(200 * share, times, list(CAPACITY)) for share in (mean, actual)]


@pytest.fixture(scope="module")
def model():
    forecasts, actuals = history(8760)
    actuals.iloc[::7, 0] = np.nan
    return fit_wind(forecasts, actuals[["W3", "W1", "W2"]], capacity=CAPACITY)


def test_the_fit_recovers_the_model_behind_the_history(model):
    variance = np.polynomial.polynomial.polyval([0.1, 0.5, 0.9], np.array([model.wind_variance, CURVE]).T)
    assert variance[0] == pytest.approx(variance[1], rel=0.06)
    assert model["correlation"].values == pytest.approx(RANK, abs=0.03)


def test_a_true_model_covers_held_out_months_as_it_claims(model):
    assert model.attrs["held_out_months"] == "2021-04 2021-08 2021-12"
    assert model["periods"].values.tolist() == [6552, 2208]
    tail = (1 - model["interval"]) / 2
    for name, share in {"coverage": model["interval"], "below": tail, "above": tail}.items():
        standard_error = np.sqrt(share * (1 - share) / model["periods"])
        # Sixty comparisons, and the fitted parameters add an error of their own.
        assert (abs(model[name] - share) < 4 * standard_error).all()


def test_held_out_months_have_no_say_in_the_fit_and_show_their_misses():
    forecasts, actuals = history(590, "3h")
    usual = fit_wind(forecasts, actuals, capacity=CAPACITY, holdout=2)
    actuals.loc["2021-02"] = 0.0
    calm = fit_wind(forecasts, actuals, capacity=CAPACITY, months=["2021-01", 3])
    assert calm.attrs == usual.attrs
    xr.testing.assert_identical(calm["correlation"], usual["correlation"])
    assert calm["below"].sel(sample="held_out", interval=0.9).values == pytest.approx(1)


def test_a_curve_that_no_beta_can_have_gives_way_to_one_that_any_can(caplog):
    forecasts, actuals = history(300)
    forecasts.iloc[::3] = 0.2
    curve = fit_wind(forecasts, actuals, capacity=CAPACITY).attrs["wind_variance"]
    assert "fits no Beta distribution at" in caplog.text
    assert curve[0] == 0 and 0 < curve[1] == -curve[2] < 1


def test_farms_that_never_ran_together_are_uncorrelated(caplog):
    forecasts, actuals = history(200)
    actuals.iloc[:100, 0] = actuals.iloc[100:, 1] = np.nan
    assert fit_wind(forecasts, actuals, capacity=CAPACITY)["correlation"][0, 1] == 0
    assert "such as W2 and W1, share too little history" in caplog.text


def series(values, start, step, zone=None):
    return pd.DataFrame(
        {"W": values}, pd.date_range(start, periods=len(values), freq=step, tz=zone), dtype=float
    )


def test_finer_readings_are_averaged_over_the_period_and_gaps_left_out():
    hourly = series([10, 20, 30, 40, 50], "2021-01-01", "h").drop(pd.Timestamp("2021-01-01 01:00"))
    readings = [99, 1, 2, 3, 6, 90, 90, 90, 90, 8, None, None, None, 4, None, 6, 8]
    quarters = series(readings, "2020-12-31 23:45", "15min")
    paired = load_history(hourly, quarters.iloc[::-1], {"W": 100}, None)
    assert paired.forecast["W"].tolist() == pytest.approx([0.1, 0.4])
    assert paired.actual["W"].tolist() == pytest.approx([0.03, 0.06])
    pd.testing.assert_frame_equal(load_history(quarters, hourly, {"W": 100}, None).forecast, paired.actual)


def test_times_are_matched_across_time_zones():
    local = series([1, 2, 3, 4], "2021-10-31 01:00", "h", "Europe/Copenhagen")  # 02:00 comes twice
    paired = load_history(local, series([2, 3, 4, 5], "2021-10-31 00:00", "h", "UTC"), {}, None)
    assert paired.forecast["W"].tolist() == paired.actual["W"].tolist() == [0.4, 0.6, 0.8]


def test_capacity_is_the_given_one_or_the_cases_or_the_largest_value():
    tables = [table.rename(columns={"W1": "w1", "W3": "new"}) for table in history(50)]
    arrays = [xr.DataArray(table, dims=("time", "farm")).T for table in tables]
    capacity = load_history(*arrays, {"W2": 250}, load_case("rts24")).capacity
    assert capacity.to_dict() == {"W2": 250, "W1": 200, "new": max(table["new"].max() for table in tables)}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.tz_localize("UTC"), "offsets in both"),
        (lambda table: table.shift(365, freq="D"), "No period has both"),
        (lambda table: table.add_prefix("x"), "No farm is in both"),
        (lambda table: table * 1000, "outside 0 to its capacity of 200 MW"),
        (lambda table: table.replace(table.iloc[3, 1], -999), "03:00:00: W1 has -999 MW"),
        (lambda table: table.iloc[[0, 1, 1, 2]], "01:00:00 more than once"),
        (lambda table: table.iloc[:5], "Only 5 periods"),
        (lambda table: table.reset_index(drop=True), "a time for each row"),
    ],
)
def test_unusable_histories_name_the_cause(spoil, message):
    forecasts, actuals = history(30)
    with pytest.raises(InputError, match=message):
        fit_wind(forecasts, spoil(actuals), capacity=CAPACITY)


def test_months_are_chosen_by_number_or_by_year_too():
    present = ["2020-01", "2020-11", "2021-01"]
    assert split_months(present, 1, None) == (["2020-01", "2021-01"], ["2020-11"])
    assert split_months(present, "2021-1", [11]) == (["2021-01"], ["2020-11"])
    assert split_months(present, None, None) == (present[:2], present[2:])
    assert split_months(present, None, []) == (present, [])
    for months, holdout, message in [
        (13, 1, "not a month"),
        (2, 1, "nothing in"),
        (1, 1, "both"),
        (None, [1, 11], "left"),
    ]:
        with pytest.raises(InputError, match=message):
            split_months(present, months, holdout)


def test_applying_a_model_changes_only_the_fitted_farms_wind_model(model):
    case = load_case("rts24")
    fitted = apply_wind_model(case, model)
    xr.testing.assert_identical(case, load_case("rts24"))
    xr.testing.assert_equal(fitted.drop_vars("correlation"), case.drop_vars("correlation"))
    assert list(fitted.attrs["wind_variance"]) == model.attrs["wind_variance"]
    pair = {"farm": "W2", "other_farm": "W3"}
    assert fitted["correlation"].sel(pair) == model["correlation"].sel(pair)
    xr.testing.assert_equal(fitted["correlation"][3:], case["correlation"][3:])


def test_command_writes_the_model_into_a_case_folder_and_keeps_the_rest(tmp_path, capsys):
    folder = Path(shutil.copytree(ROOT / "cases" / "rts24", tmp_path / "case"))
    settings = folder / "case.toml"
    settings.write_text("# Århus, winter\n" + settings.read_text("utf-8"), "utf-8")
    before, original = {path.name: path.read_bytes() for path in folder.iterdir()}, load_case(folder)
    tables = [str(tmp_path / name) for name in ("forecasts.csv", "actuals.csv")]
    for table, path in zip(history(200, "6h"), tables, strict=True):
        table.to_csv(path, index_label="time")
    outputs = ["-o", str(tmp_path / "fit.nc"), "--save-case", str(tmp_path / "copy.nc")]

    assert main(["scenarios", "fit", *tables, "--case", str(folder), "--update", *outputs]) == 0

    assert "Coverage on held-out months (76 periods): 2021-02" in capsys.readouterr().out
    expected = apply_wind_model(original, tmp_path / "fit.nc")
    for written in (load_case(folder), load_case(tmp_path / "copy.nc")):
        xr.testing.assert_allclose(written, expected)
        assert list(written.attrs["wind_variance"]) == list(expected.attrs["wind_variance"])
        assert written.attrs["assumptions"] == expected.attrs["assumptions"]
    changed = {path.name for path in folder.iterdir() if path.read_bytes() != before.get(path.name)}
    assert changed == {"case.toml", "correlation.csv", "correlation.csv.bak"}
    assert (folder / "correlation.csv.bak").read_bytes() == before["correlation.csv"]
    assert settings.read_text("utf-8").startswith("# Århus, winter\n")
    assert tomllib.loads(settings.read_text("utf-8"))["shed_cost"] == 500


@pytest.mark.parametrize(
    "settings",
    [
        None,
        'assumptions = "one"  # note\nscale_overlapping_offers = true',
        'assumptions = [\n  "one",  # note\n]\n[wind_error]\nvariance = [\n  0, 0.1, -0.1,\n]  # note',
        "wind_error.variance = [0, 0.1, -0.1]\nshed_cost = 900  # note",
        "wind_error = {variance = [0, 0.1, -0.1]}  # note",
        "wind_variance = [0, 0.1, -0.1]\n# note",
        "[wind_error]\n# note",
    ],
)
def test_any_layout_of_settings_survives_an_update(tmp_path, model, settings):
    folder = Path(shutil.copytree(ROOT / "cases" / "rts24", tmp_path / "case"))
    (folder / "correlation.csv").rename(folder / "Correlation.txt")
    (folder / "case.toml").unlink()
    if settings:
        (folder / "case.toml").write_text(settings, "utf-16")
    expected = apply_wind_model(folder, model)
    update_case_folder(folder, model)
    updated, text = load_case(folder), (folder / "case.toml").read_text("utf-8")
    xr.testing.assert_allclose(updated, expected)
    for attrs in (updated.attrs, expected.attrs):
        attrs["assumptions"] = sorted(attrs["assumptions"].splitlines())
    assert updated.attrs == expected.attrs
    assert text.count("# note") == (settings or "").count("# note")
    assert ("before the fit: variance = [0, 0.1, -0.1]" in text) == ("0.1" in (settings or ""))


def test_command_does_not_edit_a_built_in_case(capsys):
    assert main(["scenarios", "fit", "forecasts.csv", "actuals.csv", "--case", "rts24", "--update"]) == 2
    assert "--save-case" in capsys.readouterr().err


@pytest.mark.skipif(not RTS_GMLC.is_dir(), reason="the RTS-GMLC data is not beside this checkout")
def test_rts_gmlc_hourly_forecasts_meet_their_five_minute_actuals():
    actuals = RTS_GMLC / "REAL_TIME_wind.csv"
    paired = load_history(RTS_GMLC / "DAY_AHEAD_wind.csv", actuals, {}, None)
    hourly = pd.read_csv(actuals).iloc[:, 4:].to_numpy().reshape(8784, 12, 4).mean(axis=1)
    np.testing.assert_allclose(paired.actual * paired.capacity, hourly)
