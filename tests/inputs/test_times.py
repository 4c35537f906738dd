"""Profiles, actuals, scenarios and quantiles, with times and names as operators write them."""

import numpy as np
import pandas as pd
import pytest

import zonal
from zonal.files.notices import keeping_notices
from zonal.inputs.snapshots import at_snapshot, snapshot_labels
from zonal.scenarios.requirements import quantile_requirements

GRID = {
    "nodes": "node,demand\nHE,0\nFAR_WEST,100",
    "lines": "line,from_node,to_node,reactance,rating\nL,HE,FAR_WEST,0.1,500",
    "generators": "gen,node,p_min,p_max,cost,reserve_up_max,reserve_down_max,"
    "reserve_up_cost,reserve_down_cost\nG_1,HE,0,500,10,100,100,1,1",
    "wind": "farm,node,capacity,forecast\nW1,HE,100,50",
}
TWO_HOURS = "snapshot,W1\n2024-05-06 08:00,50\n2024-05-06 09:00,50"
QUARTERS = pd.date_range("2024-05-06 08:00", periods=8, freq="15min")
MEDIANS = [20, 40, 60, 80, 80, 70, 60, 50]
COPENHAGEN = 'timezone = "Europe/Copenhagen"'


def lines(header, rows):
    return "\n".join([header, *rows])


@pytest.fixture
def said():
    with keeping_notices() as notices:
        yield notices


@pytest.fixture
def load(tmp_path, said):
    def loaded(settings="", **tables):
        for name, text in (GRID | tables).items():
            (tmp_path / f"{name}.csv").write_text(text + "\n")
        costs = "shed_cost = 500\ncurtail_cost = 40\nwind_variance = [0.0, 0.1, -0.1]\n"
        (tmp_path / "case.toml").write_text(costs + settings)
        return zonal.load_case(tmp_path)

    return loaded


@pytest.mark.parametrize(
    ("table", "settings", "first"),
    [
        ("date,time,FAR_WEST\n2024-05-14,08:00-09:00,110\n2024-05-14,09:00-10:00,120", "", "05-14 08:00"),
        ("Hour Ending,FAR_WEST\n2024-05-14 01:00,110\n2024-05-14 02:00,120", "", "05-14 00:00"),
        ("period_end,FAR_WEST\n2024-05-14 02:00,120\n2024-05-14 01:00,110", "", "05-14 00:00"),
        ("date,time,HE,FAR_WEST\n2024-05-14,08:00,0,110\n2024-05-14,09:00,0,120", "", "05-14 08:00"),
        ("day,time,FAR_WEST\nTue,2024-05-14 08:00,110\nTue,2024-05-14 09:00,120", "", "05-14 08:00"),
        ("date,time,FAR_WEST\n14 May 2024,8:00,110\n14 May 2024,9:00,120", "", "05-14 08:00"),
        (
            '"MTU (CET/CEST)","FAR_WEST [MW]"\n"01.01.2024 00:00 - 01.01.2024 01:00","110"\n'
            '"01.01.2024 01:00 - 01.01.2024 02:00","120"',
            'timezone = "Europe/Berlin"',
            "01-01 00:00+01:00",
        ),
        (
            "HourUTC;HourDK;PriceArea;GrossCon\n2024-05-14 07:00;2024-05-14 09:00;FAR_WEST;120,000000\n"
            "2024-05-14 07:00;2024-05-14 09:00;HE;0,000000\n2024-05-14 06:00;2024-05-14 08:00;HE;0,000000\n"
            "2024-05-14 06:00;2024-05-14 08:00;FAR_WEST;110,000000",
            COPENHAGEN,
            "05-14 08:00+02:00",
        ),
        (
            "OperDay,HourEnding,FAR_WEST,DSTFlag\n11/03/2024,02:00,120,Y\n11/03/2024,02:00,110,N",
            'timezone = "America/Chicago"\ndate_order = "mdy"',
            "11-03 01:00-05:00",
        ),
    ],
)
def test_layouts_of_a_profile(load, said, table, settings, first):
    case = load(settings, demand_profile=table)
    assert snapshot_labels(case)[0] == f"2024-{first}"
    assert case["demand_profile"].values.tolist() == [[0, 110], [0, 120]]
    assert (case["duration"].values.tolist(), said) == ([1, 1], [])


def test_actuals_in_utc_with_gaps_and_rows_to_spare(load, said):
    rows = [f"2024-05-06 0{hour}:00,{value},7" for hour, value in ((5, 25), (6, 30), (7, "n/e"), (8, 40))]
    case = load(COPENHAGEN, forecast_profile=TWO_HOURS, wind_actual=lines("HourUTC,W1,Solar", rows))
    np.testing.assert_equal(case["wind_actual"].values.ravel(), [30, np.nan])
    assert [text.split(": ", 1)[1] for text in said] == [
        "columns that name no farm of the case are not used: Solar",
        "2 row(s) that lie in no snapshot are not used",
    ]


def test_a_finer_profile_is_averaged_over_the_coarsest(load, said):
    rows = [f"{time},{100 + value}" for time, value in zip(QUARTERS, MEDIANS, strict=True)]
    case = load(forecast_profile=TWO_HOURS, demand_profile=lines("time,Far West", rows))
    assert case["demand_profile"].sel(node="FAR_WEST").values.tolist() == [150, 165]
    assert "Far West as FAR_WEST" in said[0] and "averaged over the longer snapshots" in said[1]
    with pytest.raises(zonal.InputError, match="do not fill the snapshot 2024-05-06 09:00"):
        load(demand_profile=lines("time,FAR_WEST", rows[:-1]))


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"wind_actual": "time\n2024-05-06 08:00"}, "wind_actual.csv: has no column of actuals"),
        ({"wind_actual": "time,duration,note\n2024-05-06 08:00,1,ok"}, "has no column of actuals"),
        ({"wind_actual": "time,farm,low,high\n2024-05-06 08:00,W1,1,2"}, "needs one column of values"),
        ({"wind_actual": "time,w1,W 1\n2024-05-06 08:00,1,2"}, "farm w1, W 1 is not in the case"),
        (
            {"wind_actual": "time,W1\n2024-05-06 08:00 - 09:30,1\n2024-05-06 09:00 - 10:00,1"},
            "row 3: .* before",
        ),
    ],
)
def test_actuals_that_cannot_be_used_are_refused(load, tables, cause):
    with pytest.raises(zonal.InputError, match=cause):
        load(forecast_profile=TWO_HOURS, **tables)


def medians(case, table, path):
    path.write_text(table + "\n")
    day = zonal.generate_scenarios(case, day=True, quantiles=path, samples=2, keep=2)
    return day["wind"].mean(["scenario", "farm"]).values.tolist()


def test_quantiles_are_averaged_and_follow_the_cases_date_order(load, said, tmp_path):
    case, path = load('date_order = "dmy"', forecast_profile=TWO_HOURS), tmp_path / "q.txt"
    header = "time,farm,P10,P90"
    assert medians(case, lines(header, ["06/05/2024 08:00,W1,30,30", "06/05/2024 09:00,W1,70,70"]), path) == [
        30,
        70,
    ]
    assert not said
    rows = [f"{time},W1,{value},{value}" for time, value in zip(QUARTERS, MEDIANS, strict=True)]
    assert medians(case, lines(header, rows[::-1]), path) == [50, 65]
    assert len(said) == 1 and "each quantile is averaged" in said[0]
    rows = [
        f"{time + pd.Timedelta('15min')},{value},{value}"
        for time, value in zip(QUARTERS, ["n/e", *MEDIANS[1:]], strict=True)
    ]
    assert medians(case, lines("period_end,w1 P10,w1 P90", rows), path) == pytest.approx([60, 65])
    assert "1 snapshot(s) lack some rows" in said[-1]


def test_finer_scenarios_are_averaged_and_keep_their_trips(load, said):
    case = load(forecast_profile=TWO_HOURS)
    table = pd.DataFrame({"Interval End": QUARTERS + pd.Timedelta("15min"), "scenario": "a", "W1": MEDIANS})
    table["tripped"] = [""] * 7 + ["g 1"]
    scenarios = zonal.load_scenarios(table, case)
    assert scenarios["wind"].values.ravel().tolist() == [50, 65]
    assert scenarios["available"].values.ravel().tolist() == [1, 0]
    assert "g 1 as G_1" in said[0] and "averaged" in said[1]
    with pytest.raises(zonal.InputError, match="do not fill the case's snapshot 2024-05-06 09:00"):
        zonal.load_scenarios(table[:-1], case)


def test_a_doubt_about_the_error_model_is_given_once_in_a_day(load, caplog):
    case = load(forecast_profile=TWO_HOURS).assign_attrs(wind_variance=[0.3, 0.0, 0.0])
    drawn = zonal.generate_scenarios(case, day=True, samples=5, keep=5)
    assert caplog.text.count("error variance of W1") == 1
    for scenarios, count in ((drawn, 1), (drawn.drop_attrs(deep=False), 2)):
        for hour in (1, 2):
            quantile_requirements(at_snapshot(case, hour), at_snapshot(scenarios, hour), 0.03)
        assert caplog.text.count("error variance of W1") == count
