"""Actuals and unit profiles, as tables beside a case."""

import numpy as np
import pandas as pd
import pytest
from input_tools import copy_case

import zonal
from zonal.inputs.snapshots import at_snapshot

HOURS = pd.date_range("2024-05-01", periods=3, freq="h", name="snapshot")


@pytest.fixture
def folder(tmp_path):
    folder = copy_case("counterflow", tmp_path)
    pd.DataFrame({"scale": 1}, HOURS).to_csv(folder / "demand_profile.csv")
    return folder


def readings(folder, start="2024-05-01", farm="W1"):
    times = pd.date_range(start, periods=36, freq="5min", name="snapshot")
    frame = pd.DataFrame({farm: np.arange(36.0)}, times).drop(times[12:24])
    frame.to_csv(folder / "wind_actual.csv")


def test_five_minute_readings_become_hourly_means_and_gaps_are_named(folder, caplog):
    readings(folder)
    np.testing.assert_equal(
        zonal.load_case(folder)["wind_actual"].values.ravel().round(9), [5.5, np.nan, 29.5]
    )
    assert "1 snapshot(s) have no reading" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"farm": "W9"}, "farm W9 is not in the case"),
        ({"start": "2024-05-01 01:00"}, r"look shifted by \+1 h"),
        ({"start": "2023-05-01"}, "no reading lies within a snapshot"),
    ],
)
def test_faults_are_named(folder, options, cause):
    readings(folder, **options)
    with pytest.raises(zonal.InputError, match=cause):
        zonal.load_case(folder)


@pytest.mark.parametrize("name", ["copy", "copy.xlsx", "copy.nc"])
def test_profiles_shrink_offers_and_survive_saving(folder, tmp_path, name):
    readings(folder)
    unit = zonal.load_case(folder)["gen"].values[0]
    pd.DataFrame({unit: [np.nan, 10, 0]}, HOURS).to_csv(folder / "p_max_profile.csv")
    pd.DataFrame({unit: [1, 2, 3]}, HOURS).to_csv(folder / "cost_profile.csv")
    case = zonal.load_case(folder)
    hour = at_snapshot(case, 2).sel(gen=unit)
    assert (hour["cost"], hour["reserve_up_max"] + hour["reserve_down_max"]) == (2, pytest.approx(10))
    zonal.save_case(case, tmp_path / name)
    assert zonal.load_case(tmp_path / name).equals(case)
