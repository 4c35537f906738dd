"""Independent runs in this process, on local workers, and on a cluster that the test starts on loopback."""

import itertools
import logging
import os
import socket
import subprocess
import sys

import pytest
from day_tools import random_day
from distributed import Client, LocalCluster, WorkerPlugin

import zonal
from zonal.planning.day.horizon import solve_day
from zonal.runs import build, parallel, tasks
from zonal.runs.parallel import run_each

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
RESTORE = f"""
import sys
zonal, build = sys.modules["zonal"], sys.modules["zonal.runs.build"] = sys.kept
zonal.__version__, build.SOURCE = {zonal.__version__!r}, {build.SOURCE!r}
"""
UNGUARDED_SCRIPT = """
import logging, os, psutil
from zonal.runs.parallel import run_each

logging.basicConfig(level=logging.WARNING)
print("started")

def listening(_):
    processes = psutil.Process(), psutil.Process(os.getppid())
    return {c.laddr.ip for p in processes for c in p.net_connections() if c.status == "LISTEN"}

print(set().union(*dict(run_each(listening, range(3), workers=2)).values()))
"""


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_one_worker_runs_in_this_process():
    assert list(run_each(lambda item: (item, os.getpid()), "ab", workers=1)) == [
        (0, ("a", os.getpid())),
        (1, ("b", os.getpid())),
    ]


def test_a_script_needs_no_main_guard_and_its_workers_are_quiet_and_on_loopback(tmp_path):
    (tmp_path / "study.py").write_text(UNGUARDED_SCRIPT)
    done = subprocess.run(
        [sys.executable, tmp_path / "study.py"], capture_output=True, text=True, timeout=120
    )
    assert (done.stdout, done.stderr) == ("started\n{'127.0.0.1'}\n", "")


def test_items_are_drawn_only_as_needed_and_a_given_client_stays_open(client):
    items = itertools.count()
    runs = run_each(lambda item: item**2, items, scheduler=client)
    assert all(square == position**2 for position, square in itertools.islice(runs, 10))
    runs.close()
    assert next(items) <= 10 + 4
    assert client.submit(abs, -1).result() == 1


def test_an_error_in_a_worker_reaches_the_caller(client):
    with pytest.raises(ValueError, match="invalid literal"):
        list(run_each(int, ["1", "x"], scheduler=client))


def test_a_day_survives_a_worker_that_dies(client, tmp_path):
    marker = tmp_path / "died"

    class DieOnce(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing" and not marker.exists():
                marker.touch()
                os._exit(1)

    client.register_plugin(DieOnce())
    day, options = random_day(12), {"rezone_every": 1, "time_limit": 600}
    result = solve_day(*day, scheduler=client.scheduler.address, **options)
    assert marker.exists()
    assert result.equals(solve_day(*day, workers=1, **options))


@pytest.mark.parametrize(
    ("change", "found"),
    [
        ("zonal.__version__ = '0.0.9'", f"zonal 0.0.9 (source {build.SOURCE})"),
        ("zonal.runs.build.SOURCE = 'abc'", f"zonal {zonal.__version__} (source abc)"),
        ("sys.modules['zonal.runs.build'] = None", f"zonal {zonal.__version__} (an earlier release)"),
        ("sys.modules['zonal'] = None", "no zonal"),
    ],
)
def test_a_worker_with_another_zonal_is_refused_before_it_runs_anything(client, tmp_path, change, found):
    client.run(exec, f"import sys, zonal.runs.build; sys.kept = zonal, zonal.runs.build; {change}", {})
    try:
        with pytest.raises(zonal.InputError) as refusal:
            list(run_each(os.mkdir, [tmp_path / "ran"], scheduler=client))
    finally:
        client.run(exec, RESTORE, {})
    assert f"has {found}, and this is zonal {zonal.__version__} (source {build.SOURCE})" in str(refusal.value)
    assert not (tmp_path / "ran").exists()


def test_the_source_digest_follows_the_code_but_not_its_place_or_line_endings(tmp_path, monkeypatch):
    def digest(folder, text):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "__init__.py").write_bytes(text)
        monkeypatch.setattr(zonal, "__file__", str(tmp_path / folder / "__init__.py"))
        return build._source_digest()

    assert digest("a", b"x = 1\n") == digest("b", b"x = 1\r\n") != digest("c", b"x = 2\n")


def test_losing_the_last_worker_and_then_the_scheduler_each_say_how_to_resume(monkeypatch, caplog):
    monkeypatch.setattr(tasks, "_POLL_SECONDS", 0.02)
    with LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **LOOPBACK
    ) as cluster:
        address = cluster.scheduler_address

        def items():
            yield -1
            cluster.scale(0)
            yield from range(100)

        def close(_):
            cluster.close()
            return True

        monkeypatch.setattr(tasks.log, "filters", [close])
        monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 0.5)
        with pytest.raises(ConnectionError, match=r"scheduler was lost.* resume from their checkpoint"):
            list(run_each(abs, items(), scheduler=address))
    (said,) = (record.message for record in caplog.records if record.levelno >= logging.WARNING)
    assert "no workers" in said and "resume from their checkpoint" in said


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(zonal.InputError, match=f"no Dask scheduler answered at {address}"):
            list(run_each(abs, [1], scheduler=address))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "workers must be"),
        ({"workers": 2, "scheduler": "inproc://x"}, "not both"),
        ({"scheduler": 5}, "an address or a distributed.Client"),
        ({"scheduler": "nonsense://"}, "not a scheduler address"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(zonal.InputError, match=message):
        list(run_each(abs, [1], **options))
