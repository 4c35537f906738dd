"""Nothing that a user has is written over, and nothing finished is thrown away."""

import multiprocessing
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
import xarray as xr
from input_tools import copy_case

import zonal
from zonal.cli import main


@pytest.fixture(scope="module")
def result():
    return zonal.solve("counterflow")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("report r.nc --csv case", "a table of the case"),
        ("report r.nc --xlsx case/wind.xlsx", "a table of the case"),
        ("report r.nc --csv tables.xlsx", "--xlsx writes a workbook"),
        ("solve case --scenarios wind.csv -o wind.csv", "also an input"),
        ("solve case --scenarios wind.csv -o link.nc", "also an input"),
        ("solve case --start r.nc -o hard.nc", "also an input"),
        ("solve case -o case/../case/nodes.csv", "also an input"),
        ("solve case -o out.xlsx", "the output is netCDF"),
        ("evaluate r.nc -o ./r.nc", "also an input"),
        ("scenarios reduce wind.csv -o wind.csv", "also an input"),
        ("export r.nc -o out.csv", "the output is netCDF"),
    ],
)
def test_commands_spare_inputs_and_cases(result, tmp_path, monkeypatch, capsys, command, cause):
    monkeypatch.chdir(tmp_path)
    copy_case("counterflow", tmp_path)
    zonal.save(result, "r.nc")
    result["wind"].to_pandas().to_csv("wind.csv")
    (tmp_path / "link.nc").symlink_to("wind.csv")
    (tmp_path / "hard.nc").hardlink_to("r.nc")

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before = contents()
    assert main(command.split()) == 2
    assert cause in capsys.readouterr().err
    assert contents() == before


def test_functions_spare_them_too_and_replace_earlier_outputs(result, tmp_path):
    folder = copy_case("counterflow", tmp_path)
    for write in (
        lambda: zonal.export_tables(result, folder),
        lambda: zonal.save(result, folder / "lines.csv"),
    ):
        with pytest.raises(zonal.InputError, match="a table of the case"):
            write()
    assert zonal.export_tables(result, tmp_path / "out") == zonal.export_tables(result, tmp_path / "out")


def test_solves_on_several_threads(tmp_path):
    def solve(number):
        zonal.save(zonal.solve("counterflow"), tmp_path / f"{number}.nc")
        return float(zonal.load_result(tmp_path / f"{number}.nc")["total_cost"])

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, range(8))) == pytest.approx([6085] * 8)


def compared_costs(case):
    return zonal.compare(case, zones=2, chi=0, quantiles=(), baselines=False)["total_cost"].values.tolist()


def test_a_study_runs_in_a_pools_worker():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(compared_costs, ["counterflow"]) == pytest.approx([6055, 6085])


@pytest.mark.parametrize(("stop", "workers"), [(signal.SIGINT, 1), (signal.SIGTERM, 2)])
def test_a_stopped_study_keeps_its_finished_rows(tmp_path, stop, workers):
    command = f"-m zonal sweep rts24 --zones 3 --gap 0 --workers {workers} -o {tmp_path}/study.nc"
    usual = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job inherits it ignored
    with subprocess.Popen(
        [sys.executable, *command.split()], stderr=subprocess.PIPE, text=True, preexec_fn=usual
    ) as process:
        next(line for line in process.stderr if "Stochastic:" in line)
        process.send_signal(stop)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    study = xr.load_dataset(tmp_path / "study.nc")
    assert (process.returncode, study.stopped_by) == (130, "interrupt")
    assert study["total_cost"].values[0] == pytest.approx(28126.86, abs=0.01)
    assert "interrupted" in study["cause"].values[-1]
