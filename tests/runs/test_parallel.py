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
from zonal.runs import parallel
from zonal.runs.parallel import run_each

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
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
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


def test_a_scheduler_that_is_lost_ends_the_run():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=0, **options) as cluster:

        def items():
            yield 1
            cluster.close()

        with pytest.raises(ConnectionError, match="scheduler was lost"):
            list(run_each(abs, items(), scheduler=cluster.scheduler_address))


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
