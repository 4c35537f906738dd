"""A write that cannot finish, as on a full disk. A limit on the size of files stands in for that."""

import gc
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from input_tools import DATA

import zonal
from zonal.cli import main

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
STORED = DATA / "release-2"


@pytest.fixture(autouse=True)
def no_bytecode(monkeypatch):
    """A module first imported under the limit would be cached cut short, and fail ever after."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")


@contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("command", "room"),
    [
        ("scenarios reduce counterflow --keep 2 -o old.nc", 0),
        ("scenarios reduce counterflow --keep 2 -o old.nc", 3000),
        ("report result.nc --csv old", 100),
        ("report result.nc --csv new", 100),
        ("report result.nc --xlsx old.xlsx", 300),
        ("report result.nc --xlsx old.xlsx", 9000),
        ("report result.nc -o old.html", 3000),
        ("plot result.nc --kind costs -o old.svg", 3000),
    ],
)
def test_it_gives_one_line_and_leaves_every_file_as_it_was(tmp_path, monkeypatch, capsys, command, room):
    monkeypatch.chdir(tmp_path)
    shutil.copy(STORED / "result.nc", tmp_path)
    Path("old").mkdir()
    for name in ("old.nc", "old.xlsx", "old.html", "old.svg", "old/zones.csv"):
        Path(name).write_text("old")
    before = contents(tmp_path)
    with room_for(room):
        assert main(command.split()) == 2
        gc.collect(1)
    line = f"zonal: {command.split()[-1]}: could not be written (File too large), and is left as it was\n"
    assert capsys.readouterr().err == line
    assert contents(tmp_path) == before


@pytest.mark.parametrize("lacking", [None, "block-hourly-zones-2.nc"])
def test_a_day_keeps_its_checkpoint_and_says_so(tmp_path, capsys, lacking):
    folder = shutil.copytree(STORED / "day.checkpoint", tmp_path / "day.nc.checkpoint")
    if lacking:
        (folder / lacking).unlink()
    blocks = {path: path.read_bytes() for path in folder.glob("*.nc")}
    options = f"--zones 2 --workers 1 --compare --from 2021-02-08 --to 2021-02-08 -o {tmp_path}/day.nc"
    with room_for(3000):
        assert main(["day", str(STORED / "case.nc"), *options.split()]) == 2
    line = capsys.readouterr().err.splitlines()[-1]
    assert f"{lacking or 'day.nc'}: could not be written" in line and f"kept in {folder}; run" in line
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.nc")} == blocks


def test_a_case_folder_stays_whole(tmp_path):
    zonal.save_case(zonal.load_case("counterflow"), tmp_path)
    before, case = contents(tmp_path), zonal.load_case("rts24")
    with room_for(1000), pytest.raises(OSError, match="could not be written"):
        zonal.save_case(case, tmp_path)
    assert contents(tmp_path) == before


def test_standard_output_that_cannot_be_written(tmp_path):
    with (tmp_path / "out").open("w") as file, room_for(0):
        done = subprocess.run(
            [sys.executable, "-m", "zonal", "--version"], stdout=file, stderr=subprocess.PIPE, text=True
        )
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
