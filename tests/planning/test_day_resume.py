"""Checkpoints: a day that is killed or interrupted goes on where it stopped."""

import signal
import subprocess
import sys
import time

import pytest
from day_tools import random_day

import zonal
from zonal.cli import main
from zonal.planning.day.horizon import solve_day
from zonal.runs.checkpoint import Checkpoint
from zonal.solvers.auto import Auto


@pytest.fixture
def solves(monkeypatch):
    """Counts the solves in this process. Ctrl-C arrives at the end of the one numbered ``interrupt_at``."""

    class Solves:
        count, interrupt_at = 0, None

    def run(auto, start, run=Auto.run):
        run(auto, start)
        Solves.count += 1
        if Solves.count == Solves.interrupt_at:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Auto, "run", run)
    return Solves


def test_a_killed_run_resumes_and_gives_what_two_workers_give(tmp_path, solves, capsys):
    case, scenarios = random_day(11, (1, 1, 1, 1))
    zonal.save(case, tmp_path / "case.nc")
    zonal.save(scenarios, tmp_path / "wind.nc")
    output, folder = tmp_path / "day.nc", tmp_path / "day.nc.checkpoint"
    command = ["day", tmp_path / "case.nc", "--scenarios", tmp_path / "wind.nc", "-o", output]
    command = [*map(str, command), "--rezone-every", "1", "--time-limit", "600", "--workers", "1"]
    with subprocess.Popen([sys.executable, "-m", "zonal", *command], stderr=subprocess.DEVNULL) as process:
        while not list(folder.glob("block-*")) and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    saved = len(list(folder.glob("block-*")))
    assert 0 < saved < 4
    assert not output.exists()

    assert main([*command, "--chi", "0.5"]) == 2
    assert "other inputs (changed: chi)" in capsys.readouterr().err
    assert main(command) == 0
    assert solves.count == 4 - saved
    assert not folder.exists()
    assert zonal.load_result(output).equals(
        solve_day(case, scenarios, rezone_every=1, time_limit=600, workers=2)
    )


def test_ctrl_c_keeps_finished_blocks_and_the_best_plan_of_the_last(tmp_path, solves):
    case, scenarios = random_day(11, (1, 1, 1))
    options = {"rezone_every": 1, "workers": 1, "checkpoint": tmp_path / "saved"}
    solves.interrupt_at = 2
    with pytest.raises(KeyboardInterrupt):
        solve_day(case, scenarios, **options)
    assert [file.name for file in (tmp_path / "saved").glob("block-*")] == ["block-hourly-zones-1.nc"]

    for name, changed in {
        "case": (case.assign_attrs(shed_cost=201.0), scenarios),
        "scenarios": (case, scenarios.assign(wind=0.99 * scenarios["wind"])),
    }.items():
        with pytest.raises(zonal.InputError, match=f"changed: {name}"):
            solve_day(*changed, **options)

    solves.interrupt_at = 4
    result = solve_day(case, scenarios, **options)
    assert list(result["stopped_by"].values) == ["", "", "interrupt"]
    assert solves.count == 4


def test_a_damaged_block_is_solved_again(tmp_path, caplog):
    checkpoint = Checkpoint(tmp_path / "saved", {"seed": 0})
    checkpoint.save("daily zones", 0, random_day(0)[0])
    assert checkpoint.load("daily zones", 0).sizes["snapshot"] == 3
    (file,) = checkpoint.folder.glob("block-*")
    file.write_bytes(file.read_bytes()[:500])
    assert checkpoint.load("daily zones", 0) is None
    assert "solved again" in caplog.text


def test_a_checkpoint_leaves_other_files_alone(tmp_path):
    checkpoint = Checkpoint(tmp_path, {"seed": 0})
    (tmp_path / "notes.txt").write_text("mine")
    checkpoint.remove()
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]
    with pytest.raises(zonal.InputError, match="holds other files"):
        Checkpoint(tmp_path, {"seed": 0})
    (tmp_path / "inputs.json").write_text("[1]")
    with pytest.raises(zonal.InputError, match="not written by zonal"):
        Checkpoint(tmp_path, {"seed": 0})
