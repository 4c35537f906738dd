"""Planning a day, and verifying, showing, evaluating and reporting its result."""

import json

import numpy as np
import pytest
import xarray as xr
from day_tools import random_day, seesaw_day
from grids import contiguous_partitions

import zonal
from zonal.cli import main
from zonal.inputs.snapshots import snapshot_labels
from zonal.planning.day.horizon import solve_day, steady_labels
from zonal.reports.formats.data import day_data
from zonal.reports.formats.terminal import describe
from zonal.reports.output import export_tables, report
from zonal.reports.topics.snapshots import zoning_table
from zonal.results.snapshots import block_numbers, hour_of, zone_changes
from zonal.solvers.auto import Auto
from zonal.solvers.core.progress import Stopped
from zonal.studies.evaluate.run import evaluate

DURATIONS = np.array([1, 0.25, 2])
EXACT = {"gap": 1e-6, "time_limit": 600, "workers": 1}


@pytest.fixture(scope="module")
def day():
    """A day on which no one partition is best in every snapshot."""
    return seesaw_day(DURATIONS)


@pytest.fixture(scope="module")
def compared(day, tmp_path_factory):
    path = tmp_path_factory.mktemp("day") / "day.nc"
    solve_day(*day, zones=2, compare=True, output=path, **EXACT)
    return zonal.load_result(path)


@pytest.fixture(scope="module")
def enumerated(day):
    """The cost of each partition in each snapshot."""
    partitions = contiguous_partitions(day[0], 2)
    return np.array([solve_day(*day, partition=zones, **EXACT)["total_cost"] for zones in partitions])


@pytest.fixture(scope="module")
def incomplete(day):
    case, scenarios = day
    case = case.copy(deep=True)
    case["demand_profile"][1] = 5000
    return solve_day(case, scenarios, zones=2, **EXACT)


def test_daily_and_hourly_zones_match_an_enumeration(compared, enumerated):
    weighted = enumerated * DURATIONS
    daily = weighted.sum(axis=1).min()
    hourly = weighted[:, 0].min() + weighted[:, 1:].sum(axis=1).min()  # the last two start in the same hour
    designs = zoning_table(compared)
    assert hourly < daily - 1
    assert compared["overall_total_cost"] == pytest.approx(daily, rel=1e-5)
    assert compared["overall_lower_bound"] == pytest.approx(weighted.min(axis=0).sum(), rel=1e-5)
    assert list(designs.index) == ["one zone", "fixed areas", "daily zones", "hourly zones"]
    assert designs["cost"].round(4).is_monotonic_decreasing
    assert designs.loc["daily zones", "saving"] == pytest.approx(daily - hourly, abs=0.05)
    assert (designs["lower_bound"] <= designs["cost"]).all()


@pytest.mark.parametrize("seed", [2, 12])
def test_a_block_closes_its_gap_where_one_partition_is_best_in_every_hour(seed):
    result = solve_day(*random_day(seed, DURATIONS), **EXACT)
    assert result.attrs["status"] == "optimal"
    assert zonal.verify(result) == []


def test_a_day_holds_the_single_hour_variables_by_snapshot(day, compared):
    alone = zonal.solve(*day, snapshot=2, partition=compared["zone_of"][1], gap=1e-6)
    hour = hour_of(compared, 1)
    assert {name for name in alone if not name.startswith("trace")} == set(hour)
    assert all(hour[name].dims == alone[name].dims and hour[name].units == alone[name].units for name in hour)
    assert hour["total_cost"] == pytest.approx(float(alone["total_cost"]), rel=1e-5)
    assert compared["zone_of"].dims == ("snapshot", "node")
    assert not zone_changes(compared).any()
    assert zonal.verify(compared) == zonal.verify(hour) == []


def _swap_zones(result):
    result["zone_of"][2] = np.where(result["zone_of"][2] == "1", "2", "1")
    for variable in result.values():
        if "zone" in variable.dims:
            variable[2] = variable.values[2, ::-1].copy()


@pytest.mark.parametrize(
    ("tamper", "expected"),
    [
        (_swap_zones, "blocks: 2021-06-01 01:15: node n0 changes zone within block 1"),
        (lambda result: result["block"].values.put(2, 2), "blocks: the blocks are not spans of 24 h"),
        (lambda result: result["dispatch"].values.put(3, 999), "2021-06-01 01:00: gen g0: dispatch is 999"),
        (lambda result: result["overall_reserve_cost"].values.fill(1), "overall_reserve_cost is 1.00"),
        (lambda result: result["overall_lower_bound"].values.fill(3380), "overall_lower_bound is 3,380.00"),
        (lambda result: result["duration"].values.fill(1), "overall_total_cost is"),
        (lambda result: result.attrs.update(status="optimal"), "overall: the status is optimal"),
    ],
)
def test_the_verifier_rejects_a_tampered_day(compared, tamper, expected):
    tamper(result := compared.copy(deep=True))
    assert any(expected in str(violation) for violation in zonal.verify(result))


def test_a_day_that_lacks_a_variable_is_refused(compared):
    with pytest.raises(zonal.InputError, match="lacks block"):
        zonal.verify(compared.drop_vars("block"))


def test_blocks_are_hours_and_not_snapshots():
    assert list(block_numbers(np.full(8, 0.25), 1)) == [1, 1, 1, 1, 2, 2, 2, 2]
    assert list(block_numbers(np.array([3, 0.5, 0.5, 1]), 1)) == [1, 2, 2, 3]
    assert list(np.bincount(block_numbers(np.full(36, 1 / 12), 1))) == [0, 12, 12, 12]


def test_a_day_may_cross_a_change_of_the_clocks():
    case, scenarios = random_day(11, (0.25, 0.25, 0.25), start="2021-10-31 00:30")
    zone = {"timezone": "Europe/Copenhagen"}
    result = solve_day(case.assign_attrs(zone), scenarios.assign_attrs(zone), rezone_every=0.5, **EXACT)
    assert [label[11:] for label in snapshot_labels(result)] == ["02:30+02:00", "02:45+02:00", "02:00+01:00"]
    assert list(result["block"]) == [1, 1, 2]
    assert result["overall_total_cost"] == pytest.approx(float(result["total_cost"].sum()) / 4)
    assert zonal.verify(result) == []


@pytest.mark.parametrize("seed", range(5))
def test_steady_labels_undo_any_renaming(seed):
    rng, labels = np.random.default_rng(seed), np.array(["1", "2", "3", "4"], dtype=object)
    zones = np.tile(np.arange(20) % 4, (6, 1))
    zones[3:, 0] = 1  # one node truly moves
    names = np.array([np.arange(4), *(rng.permutation(4) for _ in range(5))])
    plans = xr.Dataset(
        {
            "zone_of": (("snapshot", "node"), labels[np.take_along_axis(names, zones, 1)]),
            "requirement_up": (("snapshot", "zone"), 10.0 * names.argsort(axis=1)),
            "failure": ("snapshot", np.full(6, "", dtype=object)),
        },
        {"zone": labels},
    )
    steady_labels(plans)
    assert (plans["zone_of"].values == labels[zones]).all()
    assert (plans["requirement_up"].values == [0, 10, 20, 30]).all()


def test_an_infeasible_hour_loses_no_other_hour_of_its_block(incomplete, enumerated):
    kept = [0, 2]
    assert incomplete.attrs["status"] == "incomplete"
    assert incomplete["failure"].values[1].startswith("infeasible: the day-ahead market cannot clear")
    assert incomplete["overall_total_cost"] == pytest.approx((enumerated[:, kept] @ DURATIONS[kept]).min())
    assert [violation.check for violation in zonal.verify(incomplete)] == ["no plan"]
    assert "2021-06-01 01:00  infeasible" in describe(incomplete)
    assert json.loads(json.dumps(day_data(incomplete), allow_nan=False))["snapshots"][1]["total_cost"] is None
    with pytest.raises(zonal.NoPlanError, match="01:00 has no plan"):
        hour_of(incomplete, 1)


def test_a_block_whose_search_fails_keeps_one_partition_and_a_valid_bound(day, enumerated, monkeypatch):
    def only_single_hours(auto, start, run=Auto.run):
        if len(auto.hours) > 1:
            raise Stopped
        run(auto, start)

    monkeypatch.setattr(Auto, "run", only_single_hours)
    result = solve_day(day[0].drop_vars("area").isel(snapshot=[0, 1]), day[1], **EXACT)
    assert zonal.verify(result) == []
    assert (result["lower_bound"] <= enumerated.min(axis=0)[:2] + 1e-3).all()


def test_a_block_with_no_time_is_no_dearer_than_the_areas(day, compared, monkeypatch):
    def only_fixed_zones(auto, start, run=Auto.run):
        if auto.hours[0].problem.zoning.fixed is None:
            raise Stopped
        run(auto, start)

    monkeypatch.setattr(Auto, "run", only_fixed_zones)
    result = solve_day(*day, **EXACT)
    assert result["overall_total_cost"] == pytest.approx(zoning_table(compared).loc["fixed areas", "cost"])
    assert result["overall_lower_bound"] == pytest.approx(float(compared["overall_stochastic_cost"]))


def test_the_command_prints_json_and_says_where_a_plan_is_missing(day, tmp_path, capsys):
    case = day[0].isel(snapshot=[0, 1]).copy(deep=True)
    case["demand_profile"][1] = 5000
    zonal.save_case(case, tmp_path / "case.nc")
    output = tmp_path / "day.nc"
    command = ["day", str(tmp_path / "case.nc"), "--zones", "1", "--workers", "1", "-o", str(output)]
    assert main([*command, "--json"]) == 1
    first, second = json.loads(capsys.readouterr().out)["snapshots"]
    assert first["zone_of"]["n0"] == "1"
    assert second["failure"].startswith("infeasible")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["case.nc", "day.nc"]

    written = output.read_bytes()
    zonal.save_case(case.isel(snapshot=[1]), tmp_path / "case.nc")
    assert main(command) == 1
    assert "no snapshot has a plan. At 2021-06-01 01:00: infeasible" in capsys.readouterr().err
    assert output.read_bytes() == written


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("counterflow", "has no day"),
        ("rts24 --rezone-every 0", "rezone_every must be"),
        ("rts24 --rezone-every nan", "rezone_every must be"),
        ("rts24 --time-limit -1", "time_limit must be"),
        ("rts24 --chi 2", "chi must be"),
        ("rts24 --workers 0", "workers must be"),
        ("rts24 --zones 3 --min-size 10", "more zones than fit"),
        ("rts24 --zones 1 --compare", "at least 2 zones"),
        ("rts24 --scenarios rts24", "the scenarios are for one hour"),
        ("rts24 -o missing/day.nc", "does not exist"),
    ],
)
def test_bad_requests_are_refused_by_cause(arguments, message, capsys):
    assert main(["day", *arguments.split()]) == 2
    assert message in capsys.readouterr().err


def test_one_scenario_set_serves_a_day_whose_forecast_is_constant(day):
    case = day[0].drop_vars("forecast_profile").isel(snapshot=[0])
    scenarios = day[1].isel(snapshot=0, drop=True)
    result = solve_day(case, scenarios, zones=1, **EXACT)
    assert (result["wind"].values == scenarios["wind"].values[None]).all()


def test_evaluating_a_day_on_its_own_scenarios_gives_its_cost(day, incomplete, tmp_path):
    zonal.save(evaluate(incomplete, day[1]), tmp_path / "evaluation.nc")
    evaluation = xr.load_dataset(tmp_path / "evaluation.nc")
    assert evaluation["overall_total_cost"] == pytest.approx(float(incomplete["overall_total_cost"]))
    assert evaluation["scenario_total"].dims == ("snapshot", "scenario")
    assert list(evaluation["duration"]) == [1, 2]
    assert "2021-06-01 01:00" in evaluation.attrs["unplanned"]
    assert evaluation.attrs["unplanned"] in " ".join(describe(evaluation).split())


def test_evaluating_a_day_draws_fresh_scenarios(compared):
    evaluation = evaluate(compared, samples=50)
    assert evaluation.sizes["scenario"] == 50
    assert evaluation["overall_cost_low"] < evaluation["overall_total_cost"] < evaluation["overall_cost_high"]
    assert evaluation["overall_expected_shedding"] == pytest.approx(
        evaluation["expected_shedding"].values @ DURATIONS
    )


def test_show_and_report_answer_what_hourly_zones_save(compared, tmp_path):
    result = compared.assign_attrs(name="<b>x")
    assert "Hourly zones save $" in describe(result)
    report(result, tmp_path / "day.html")
    page = (tmp_path / "day.html").read_text(encoding="utf-8")
    assert f"Over daily zones: {zoning_table(result).loc['daily zones', 'saving']:,.0f} $" in page
    assert "1 of 3 nodes change zone: n1." in page
    assert "<b>x" not in page
    export_tables(result, tmp_path)
    assert len((tmp_path / "requirements.csv").read_text().splitlines()) == 1 + 3 * 2
