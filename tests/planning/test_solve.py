"""``zonal solve`` and ``zonal.solve`` as users meet them."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from grids import make_case, make_wind

import zonal
from zonal.cli import main
from zonal.files.netcdf import FORMAT_VERSION
from zonal.planning.hour.search import plan_hour
from zonal.planning.request import Request, load_hour
from zonal.solvers.settings import Settings

CONTRACT = {
    ("node",): ["zone_of", "price"],
    ("zone",): ["requirement_up", "requirement_down", "reserve_price_up", "reserve_price_down"],
    ("gen",): ["reserve_up", "reserve_down", "dispatch"],
    ("farm",): ["wind_dispatch"],
    ("line",): ["set_aside", "flow"],
    ("scenario", "line"): ["real_time_flow"],
    (): ["reserve_cost", "day_ahead_cost", "balancing_cost", "total_cost", "lower_bound", "gap"],
}


def test_solve_show_and_verify(tmp_path, capsys):
    path = str(tmp_path / "result.nc")
    assert main(["solve", "counterflow", "--zones", "2", "-o", path, "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["total_cost"] == pytest.approx(6085)
    assert "gap" in printed.err

    result = xr.load_dataset(path)
    assert {name: result[name].dims for names in CONTRACT.values() for name in names} == {
        name: dims for dims, names in CONTRACT.items() for name in names
    }
    assert all({"units", "long_name"} <= variable.attrs.keys() for variable in result.values())
    assert (result.format_version, result.status, result.bound_assumption) == (FORMAT_VERSION, "optimal", "")
    assert zonal.verify(result) == []

    assert main(["show", path]) == main(["verify", path]) == 0
    assert "6,085.00" in capsys.readouterr().out
    result["total_cost"] -= 100
    result.to_netcdf(path)
    assert main(["verify", path]) == 1
    assert "total_cost is 5,985.00" in capsys.readouterr().out


def test_a_stored_result_of_format_1_opens_and_verifies():
    result = zonal.load_result(Path(__file__).parents[1] / "data" / "result-format-1.nc")
    assert float(result["total_cost"]) == pytest.approx(6085)
    assert zonal.verify(result) == []


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("--zones 4", 2, "more zones than fit"),
        ("--zones 2 --max-size 1", 2, "too few zones"),
        ("--zones 0", 2, "zones must be"),
        ("--min-size 2 --max-size 1", 2, "above max_size"),
        ("--chi 60", 2, "chi must be a number from 0 to 1"),
        ("--gap nan", 2, "gap must be"),
        ("--quantile 0.1", 2, "applies to the sequential model"),
        ("--model sequential --zones 2", 2, "applies to the zonal model"),
        ("--partition areas --zones 2", 2, "has 1 zones"),
        ("--method milp --solver nosuch", 2, "not installed"),
        ("--scenarios rts24", 2, "not in the case"),
        ("--model sequential --requirement 0 0", 1, "scenario 1 cannot be balanced, as line L1"),
        ("--model sequential --requirement 500 0", 1, "150.0 MW is on offer"),
        ("--time-limit 0", 1, "no plan found in time"),
    ],
)
def test_a_failed_run_names_the_cause_and_keeps_the_old_file(tmp_path, capsys, options, status, cause):
    path = tmp_path / "result.nc"
    path.write_text("earlier work")
    assert main(["solve", "counterflow", *options.split(), "-o", str(path)]) == status
    assert cause in capsys.readouterr().err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier work"]


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("zonal.model.problem.MAX_NODES", "too large to solve"),
        ("zonal.solvers.methods.MAX_OUTCOMES", "too many"),
    ],
)
def test_size_limits(monkeypatch, limit, cause):
    monkeypatch.setattr(limit, 2)
    with pytest.raises(zonal.InputError, match=cause):
        zonal.solve("counterflow")


def test_a_star_cannot_be_cut_in_two():
    star = make_case(
        [0, 10, 10, 10], [(0, k, 0.1, 50) for k in (1, 2, 3)], [(0, 0, 99, 9, 0, 0, 0, 0)], [(1, 5, 5)]
    )
    wind = make_wind(star, [[5]])
    with pytest.raises(zonal.InfeasibleError, match="cannot be cut into 2 contiguous zones"):
        zonal.solve(star, wind, zones=2, min_size=2)
    with pytest.raises(zonal.InputError, match=r"zone b is not contiguous.* n2 and n3"):
        zonal.solve(star, wind, partition={"n0": "a", "n1": "a", "n2": "b", "n3": "b"})


def test_the_same_seed_gives_the_same_plan_on_one_thread_or_two(rts24_held):
    again = plan_hour(
        Request(zones=3, min_size=4, chi=1.0).problem(*load_hour("rts24", None)), Settings(threads=1)
    )
    for name in ("zone_of", "dispatch", "reserve_up", "set_aside", "lower_bound"):
        xr.testing.assert_identical(again[name], rts24_held[name])


def test_no_more_is_set_aside_than_is_needed(rts24_held):
    for line in rts24_held["line"].values[rts24_held["set_aside"] > 0]:
        without = rts24_held.copy(deep=True)
        without["set_aside"].loc[line] = 0
        assert "day-ahead market" in {violation.check for violation in zonal.verify(without)}


def test_a_start_with_fewer_zones_is_never_lost(rts24_held):
    """With so wide a gap the run ends at its first plans, so only the start can be this cheap."""
    result = zonal.solve("rts24", zones=4, chi=1.0, gap=0.5, start=rts24_held)
    assert result.sizes["zone"] == 4
    assert result["total_cost"] <= rts24_held["total_cost"] + 0.01
    with pytest.raises(zonal.InputError, match="another grid"):
        zonal.solve("counterflow", start=rts24_held)


def test_a_snapshot_of_the_day():
    night = zonal.solve("rts24", zones=1, snapshot="03:00", gap=0.05)
    assert night.attrs["snapshot"].endswith("03:00")
    assert float(night["demand"].sum()) == pytest.approx(0.59 * 2650.5)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_saves_the_best_plan(tmp_path):
    path = tmp_path / "result.nc"
    command = [
        sys.executable,
        "-m",
        "zonal",
        "solve",
        "rts96-congested",
        "--zones",
        "3",
        "--gap",
        "0",
        "-o",
        path,
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as process:
        next(line for line in process.stderr if "%" in line)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    result = zonal.load_result(path)
    assert (result.status, result.stopped_by) == ("feasible", "interrupt")
    assert zonal.verify(result) == []
