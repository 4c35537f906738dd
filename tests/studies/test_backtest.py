"""Backtests on an invented history."""

import numpy as np
import pytest
import xarray as xr
from histories import invented

import zonal
from zonal.cli import main
from zonal.reports.formats.terminal import describe
from zonal.studies.backtest import run as module

WINDOW = {"from_": "2021-02-27", "to": "2021-02-28", "keep": 10, "workers": 1, "time_limit": 60}
PLAN = ["reserve_up", "reserve_down", "dispatch", "expected_cost"]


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
    assert list(found["design"].values) == ["sequential", "fixed areas", "daily zones"]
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
    daily = 8 * (found["realised_cost"][0] - found["realised_cost"][1]).values.reshape(2, -1).sum(axis=1)
    pair = found.sel(design="fixed areas", baseline="sequential")
    assert float(pair["saving"]) == pytest.approx(daily.sum())
    assert float(pair["saving_high"] - pair["saving"]) == pytest.approx(
        12.7062 * abs(daily[0] - daily[1]), rel=1e-4
    )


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
        if len(days) == 3:
            raise KeyboardInterrupt
        return run_trial(trial)

    monkeypatch.setattr(module, "run_trial", stopping)
    with pytest.raises(KeyboardInterrupt):
        zonal.backtest(case, **WINDOW, checkpoint=tmp_path / "kept")
    with pytest.raises(zonal.InputError, match="changed: chi"):
        zonal.backtest(case, **WINDOW, chi=0.5, checkpoint=tmp_path / "kept")
    resumed = zonal.backtest(case, **WINDOW, checkpoint=tmp_path / "kept")
    assert days[3:] == ["2021-02-28"] * 2 and not (tmp_path / "kept").exists()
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
    unproven["gap"].values[1, :2] = np.inf
    text = " ".join(describe(unproven).split())
    assert "2 hourly plans of 18 ended above the gap asked for, 2 of them with no bound" in text
