import numpy as np
import pandas as pd
import pytest
import xarray as xr
from input_tools import copy_case, edit

from zonal.errors import InputError
from zonal.inputs.case import load_case, save_case
from zonal.inputs.check import check_case
from zonal.inputs.scenarios import load_scenarios
from zonal.inputs.snapshots import at_snapshot, snapshot_labels

ZONE = "Europe/Copenhagen"


def day_folder(tmp_path, times, timezone=None):
    """The counterflow case, with a demand that counts its snapshots."""
    folder = copy_case("counterflow", tmp_path)
    rows = "".join(f"{time},{number}\n" for number, time in enumerate(times, 1))
    (folder / "demand_profile.csv").write_text("snapshot,3\n" + rows)
    if timezone:
        edit(folder / "case.toml", "name =", f'timezone = "{timezone}"\nname =')
    return folder


@pytest.mark.parametrize("name", ["rts24", "rts96"])
def test_the_default_hour_is_the_peak_of_the_day(name):
    case = load_case(name)
    for peak in (
        18,
        "18",
        "17:00",
        "15.01.2020 17:00",
        case.snapshot.values[17],
        case.indexes["snapshot"][17],
    ):
        xr.testing.assert_identical(at_snapshot(case, peak), case.drop_dims("snapshot"))
    np.testing.assert_allclose(at_snapshot(case, 4).demand, 0.59 * case.demand)
    assert case.duration.sum() == 24
    for absent in (0, 25, "17:30"):
        with pytest.raises(InputError, match="there are 24"):
            at_snapshot(case, absent)


@pytest.mark.parametrize(("date", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize("offsets", [True, False])
def test_a_day_across_a_clock_change(tmp_path, date, hours, step, offsets):
    times = pd.date_range(date, f"{date} 23:59", freq=step, tz=ZONE)
    case = load_case(day_folder(tmp_path, times if offsets else times.tz_localize(None), ZONE))
    assert case.duration.sum() == hours
    assert list(pd.to_datetime(snapshot_labels(case), utc=True)) == list(times)
    assert list(case.demand_profile.sel(node="3")) == list(range(1, len(times) + 1))
    assert (case.forecast_profile == 150).all()
    for target in ("saved", "saved.nc"):
        save_case(case, tmp_path / target)
        xr.testing.assert_identical(load_case(tmp_path / target), case)


def test_a_repeated_clock_time_needs_its_offset(tmp_path):
    case = load_case(day_folder(tmp_path, pd.date_range("2024-10-27", periods=5, freq="h", tz=ZONE), ZONE))
    with pytest.raises(InputError, match="ambiguous"):
        at_snapshot(case, "02:00")
    assert [at_snapshot(case, label).demand.sum() for label in snapshot_labels(case)] == [1, 2, 3, 4, 5]
    assert at_snapshot(case, "03:00").demand.sum() == 5


@pytest.mark.parametrize(
    ("times", "timezone", "cause"),
    [
        (["2024-03-31 00:00", "2024-03-31 01:00", "2024-03-31 03:00"], None, "set timezone"),
        (["2024-10-27 02:00", "2024-10-27 02:00"], None, "listed twice"),
        (["2024-03-31 02:00"], ZONE, "does not exist"),
        (["2024-10-27 02:00"], ZONE, "occurs twice"),
        ([f"2024-10-27 0{hour}:00" for hour in (1, 3, 2, 2)], ZONE, "not in time order"),
        (["2024-10-27 02:00"], "Mars/Olympus", "unknown time zone"),
    ],
)
def test_unclear_clocks_are_refused(tmp_path, times, timezone, cause):
    with pytest.raises(InputError, match=cause):
        load_case(day_folder(tmp_path, times, timezone))


def test_durations_and_an_infeasible_snapshot(tmp_path):
    folder = day_folder(tmp_path, [])
    rows = "2024-01-01 00:00,1,1\n2024-01-01 01:00,0.25,3\n2024-01-01 01:15,0.25,0.5\n"
    (folder / "demand_profile.csv").write_text("Time,Duration,Scale\n" + rows)
    case = load_case(folder)
    assert list(case.duration) == [1, 0.25, 0.25]
    assert "snapshot 2024-01-01 01:00 has no plan" in str(check_case(case))
    hour = at_snapshot(case, 2)
    with pytest.raises(InputError, match="above the capacity"):
        load_case(hour)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("snapshot,W1\n2024-01-01 00:00,900\n", "W1' at 2024-01-01 00:00 is 900"),
        ("snapshot,W7\n2024-01-01 00:00,90\n", "nor a column for farm W1"),
        ("snapshot,scale,W1\n2024-01-01 00:00,1,90 MW\n", "column W1 holds no numbers"),
        ("snapshot,W1\n2024-01-02 00:00,90\n", "only one has the snapshot"),
    ],
)
def test_impossible_profiles_are_refused(tmp_path, text, cause):
    folder = day_folder(tmp_path, ["2024-01-01 00:00"])
    (folder / "forecast_profile.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_case(folder)


def test_scenario_tables_with_snapshots(tmp_path):
    times = pd.date_range("2024-10-27 01:00", periods=3, freq="h", tz=ZONE)
    case, path = load_case(day_folder(tmp_path, times, ZONE)), tmp_path / "wind.csv"
    rows = [
        f"{t:%Y-%m-%d %H:%M},{s},{n + mw}\n" for n, t in enumerate(times) for s, mw in (("a", 0), ("b", 50))
    ]
    path.write_text("snapshot,scenario,W1\n" + "".join(rows))
    scenarios = load_scenarios(path, case)
    assert scenarios.probability.dims == ("snapshot", "scenario")
    assert at_snapshot(scenarios, "2024-10-27 02:00+01:00").wind.values.tolist() == [[2], [52]]
    with pytest.raises(InputError, match=r"no scenarios for the case's snapshot 2024-10-27 01:00\+02:00"):
        load_scenarios(scenarios.isel(snapshot=[1, 2]), case)
    path.write_text("snapshot,scenario,W1\n" + "".join(rows[1:]))
    with pytest.raises(InputError, match="lacks scenario 'a'"):
        load_scenarios(path, case)
