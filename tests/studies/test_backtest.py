"""Backtests on an invented history."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grids import make_case
from histories import invented
from scipy.signal import lfilter

import zonal
from zonal.cli import main
from zonal.reports.formats.terminal import describe
from zonal.studies.backtest import run as module
from zonal.studies.backtest.interval import margin

WINDOW = {"from_": "2021-02-27", "to": "2021-02-28", "keep": 10, "workers": 1, "time_limit": 60}
PLAN = ["reserve_up", "reserve_down", "dispatch", "expected_cost"]


def said(backtest):
    return " ".join(describe(backtest).split())


@pytest.fixture(scope="module")
def case():
    """Three snapshots a day, of eight hours each."""
    case = invented(days=60).drop_vars("duration").isel(snapshot=slice(None, None, 8))
    return zonal.load_case(case.assign(area=("node", ["a", "a", "b"])))


@pytest.fixture(scope="module")
def found(case):
    return zonal.backtest(case, **WINDOW)


def test_realised_costs_follow_by_hand(found):
    """With no line limit and equal reserve prices, actuals are met in merit order within the reserves."""
    assert list(found["design"].values) == ["sequential", "tuned", "fixed areas", "daily zones"]
    for design, snapshot in np.ndindex(found["realised_cost"].shape):
        hour = found.isel(design=design, snapshot=snapshot)
        low, span = (
            hour["dispatch"] - hour["reserve_down"],
            (hour["reserve_up"] + hour["reserve_down"]).values,
        )
        rest = float(hour["demand_actual"].sum() - hour["wind_actual"].sum() - low.sum())
        used = (rest - span.cumsum() + span).clip(0, span)
        penalties = 200 * max(rest - span.sum(), 0) + 10 * max(-rest, 0)
        if -rest <= hour["wind_actual"].sum():
            cost = 2 * span.sum() + float(hour["cost"] @ (low + used)) + penalties
            assert float(hour["realised_cost"]) == pytest.approx(cost)
    daily = 8 * (found["realised_cost"][0] - found["realised_cost"][2]).values.reshape(2, -1).sum(axis=1)
    pair = found.sel(design="fixed areas", baseline="sequential")
    assert float(pair["saving"]) == pytest.approx(daily.sum())
    assert np.isnan(pair["saving_high"]) and "give no interval" in said(found)


def test_later_actuals_change_no_earlier_plan(case, found):
    changed = case.copy(deep=True)
    changed["demand_actual"].loc[{"snapshot": slice("2021-02-27", None)}] *= 1.2
    again = zonal.backtest(changed, **WINDOW)
    xr.testing.assert_equal(again[PLAN].sel(snapshot="2021-02-27"), found[PLAN].sel(snapshot="2021-02-27"))
    assert (again["realised_cost"] != found["realised_cost"]).all()
    assert (
        not again["expected_cost"]
        .sel(snapshot="2021-02-28")
        .equals(found["expected_cost"].sel(snapshot="2021-02-28"))
    )


def test_a_stopped_run_resumes(case, found, tmp_path, monkeypatch):
    days, run_trial = [], module.run_trial

    def stopping(trial):
        days.append(str(trial.case["snapshot"].values[0])[:10])
        if len(days) == 2:
            raise KeyboardInterrupt
        return run_trial(trial)

    monkeypatch.setattr(module, "run_trial", stopping)
    with pytest.raises(KeyboardInterrupt):
        zonal.backtest(case, **WINDOW, checkpoint=tmp_path / "kept")
    with pytest.raises(zonal.InputError, match=r"changed: .*chi"):
        zonal.backtest(case, **WINDOW, chi=0.5, checkpoint=tmp_path / "kept")
    resumed = zonal.backtest(case, **WINDOW, checkpoint=tmp_path / "kept")
    assert days[2:] == ["2021-02-28"] and not (tmp_path / "kept").exists()
    xr.testing.assert_allclose(resumed["realised_cost"], found["realised_cost"])


def test_the_command_with_other_designs_an_impossible_hour_and_a_gap(case, tmp_path, capsys):
    case = case.copy(deep=True)
    case["demand_profile"].loc["2021-02-28 08:00"] *= 10
    case["wind_actual"].loc["2021-02-28 16:00"] = case["demand_actual"].loc["2021-02-28 16:00"] = np.nan
    zonal.save(case, tmp_path / "case.nc")
    options = "--from 2021-02-28 --to 2021-02-28 --keep 10 --designs hourly stochastic --n-1 --workers 2"
    assert main(["backtest", f"{tmp_path}/case.nc", *options.split(), "-o", f"{tmp_path}/b.nc"]) == 1
    assert xr.load_dataset(tmp_path / "b.nc")["compared"].values.tolist() == [True, False, False]
    assert (
        main(["report", f"{tmp_path}/b.nc", "-o", f"{tmp_path}/b.html", "--xlsx", f"{tmp_path}/b.xlsx"]) == 0
    )
    for text in (" ".join(capsys.readouterr().out.split()), (tmp_path / "b.html").read_text("utf-8")):
        assert "leave out 2 snapshots" in text and "2021-02-28 08:00" in text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"to": "2022-01-01"}, "lies outside the case's snapshots"),
        ({"from_": "2021-01-01", "to": "2021-01-01"}, "history"),
        ({"designs": "weekly"}, "designs must be one of"),
        ({"designs": "sequential", "chi": 0.5}, "chi applies to"),
    ],
)
def test_bad_requests_name_the_cause(case, options, cause):
    with pytest.raises(zonal.InputError, match=cause):
        zonal.backtest(case, **WINDOW | options)


def test_a_case_without_actuals_is_refused():
    with pytest.raises(zonal.InputError, match="has no actuals"):
        zonal.backtest("rts24")


def test_practice_buys_all_there_is_where_its_quantile_asks_for_more(case, capsys, tmp_path):
    scarce = case.assign(reserve_up_max=case["reserve_up_max"] * 0 + 5)
    found = zonal.backtest(scarce, **WINDOW, designs=["sequential"], output=tmp_path / "scarce.nc")
    assert found["compared"].all()
    assert found["sold_out"].all()
    assert found["reserve_up"].values == pytest.approx(5)
    assert main(["show", str(tmp_path / "scarce.nc")]) == 0
    assert "In 6 snapshots, today's practice asks for all the reserve" in capsys.readouterr().out


def test_plans_with_no_bound_are_counted(found):
    unproven = found.copy(deep=True)
    unproven["gap"].values[2, :2] = np.inf
    assert "2 hourly plans of 12 ended above the gap asked for, 2 of them with no bound" in said(unproven)


def test_expected_costs_fall_with_freedom_however_short_the_time(case):
    narrow = case.assign(rating=("line", [2700.0, 1600]), reserve_up_cost=("gen", [1.0, 2, 4]))
    found = zonal.backtest(narrow, **WINDOW | {"time_limit": 0.01, "from_": "2021-02-28"}, chi=0.2)
    cost = found["overall_expected_cost"].to_series()
    for chain in (
        ["sequential", "tuned", "fixed areas, no set-aside", "daily zones, no set-aside", "daily zones"],
        ["fixed areas, no set-aside", "fixed areas", "daily zones"],
    ):
        assert (cost[chain].diff()[1:] <= 1e-6 * cost.max()).all()
    assert all(step in said(found) for step in ("A better rule", "Requirements", "Zones", "Set-aside"))


def test_no_design_sees_the_actuals_or_the_settling_offers_of_its_day(case):
    day = WINDOW | {"from_": "2021-02-28", "designs": ["tuned", "areas", "daily"], "threads": 1}
    bids = pd.DataFrame({"draw": [1, 2, 3], "gen": "g0", "reserve_up_cost": [1.0, 1.5, 3.0]})
    first = zonal.backtest(case, **day, offers=bids)
    bids.loc[pd.Timestamp("2021-02-28").toordinal() % 3, "reserve_up_cost"] = 0.1
    changed = case.copy(deep=True)
    changed["demand_actual"].loc["2021-02-28"] *= 1.1
    second = zonal.backtest(changed, **day, offers=bids)
    published = ["zone_of", "requirement_up", "requirement_down", "set_aside"]
    xr.testing.assert_equal(first[published], second[published])
    assert (second["reserve_cost"] < first["reserve_cost"]).any()
    assert (second["realised_cost"] != first["realised_cost"]).all()


def test_the_fallback_releases_what_blocks_the_market_and_is_counted():
    """The rule's 30 MW are cheapest at g1, which is needed whole behind the line. So 20 MW are released."""
    gens = [(0, 0, 200, 10, 50, 0, 5, 0), (1, 0, 60, 20, 30, 0, 1, 0)]
    case = make_case([0, 100], [(0, 1, 0.1, 50)], gens, [(0, 10, 0)]).assign(
        snapshot=pd.date_range("2021-01-01", periods=1),
        duration=("snapshot", [2.0]),
        demand_profile=(("snapshot", "node"), [[0, 100]]),
        demand_actual=(("snapshot", "node"), [[0, 115]]),
    )
    wind = xr.Dataset({"wind": (("scenario", "farm"), [[0.0]])}, {"farm": ["f0"]})
    found = zonal.backtest(case, wind, designs=["sequential", "tuned"], requirement=(30, 0), workers=1)
    rule = found.isel(snapshot=0).sel(design="sequential", baseline="tuned")
    assert (rule["released"], rule["fallback_hours"]) == pytest.approx((20, 2), abs=1e-3)
    assert float(rule["realised_cost"]) == pytest.approx(30 + 500 + 1200 + 5 * 200, abs=0.1)
    assert float(rule["fallback_saving"]) == pytest.approx(float(rule["saving"]))
    assert float(rule["shedding_saving"]) == pytest.approx(2 * 10 * 200, abs=0.1)
    assert "The fallback is the same for every design" in said(found)


@pytest.mark.parametrize("days", [28, 56])
@pytest.mark.parametrize("kind", [0.0, 0.4, 0.7, "runs"])
def test_the_interval_holds_the_mean_of_similar_days_19_times_in_20(days, kind):
    noise = np.random.default_rng(0).standard_normal((2, days + 50, 4000))
    series = (
        noise[0] + noise[1].repeat(4, axis=0)[: days + 50] * 2
        if kind == "runs"
        else lfilter([1], [1, -kind], noise[0], axis=0)
    )
    assert (abs(series[50:].sum(axis=0)) <= margin(series[50:])).mean() == pytest.approx(0.95, abs=0.025)
