"""On a real scheduler and workers, each its own process on this machine's loopback address."""

import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import simtest
from simtest.study.run import cluster

pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")  # Dask's sockets, once we kill their peer
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def dask(tmp_path):
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOCAL]
        started.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def scheduler(dask, tmp_path):
    file = tmp_path / "scheduler.json"
    process = dask("scheduler", "--port", "0", "--scheduler-file", file)
    wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    return process, json.loads(file.read_text())["address"]


def run_and_kill(study, out, address, victim):
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(study.run, out, scheduler=address, report=False)
        wait_until(lambda: run.done() or any(out.rglob("*.parquet")))
        victim.kill()
        assert not run.done(), run.result()
        return run.result(timeout=180)


def test_a_killed_worker_changes_nothing(dask, scheduler, study_file, tmp_path):
    study, address = simtest.Study.from_toml(study_file), scheduler[1]
    workers = [dask("worker", address, "--no-nanny", "--nthreads", "1") for _ in range(2)]
    study.run(tmp_path / "local", report=False)
    with cluster.connect(address) as client:
        client.wait_for_workers(2, timeout=120)
    run_and_kill(study, tmp_path / "dask", address, workers[0])
    assert (tmp_path / "dask/performance.csv").read_bytes() == (
        tmp_path / "local/performance.csv"
    ).read_bytes()


def test_a_lost_scheduler_is_an_error_and_no_hang(dask, scheduler, study_file, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 3)
    dask("worker", scheduler[1], "--no-nanny", "--nthreads", "1")
    with pytest.raises(simtest.InputError, match="lost the Dask scheduler"):
        run_and_kill(simtest.Study.from_toml(study_file), tmp_path / "out", scheduler[1], scheduler[0])


def test_a_cluster_with_no_workers_is_an_error(scheduler, make_study, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "IDLE_SECONDS", 1)
    with pytest.raises(simtest.InputError, match="no worker"):
        make_study().run(tmp_path / "out", scheduler=scheduler[1])


def test_an_unreachable_scheduler_is_an_error_before_any_work(cli, study_file, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    with socket.socket() as ours:  # bound, so nobody else's, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        status, _, error = cli("run", study_file, "--out", tmp_path / "out", "--scheduler", address)
    assert status == 2
    assert f"cannot reach a Dask scheduler at {address}" in error
    assert not (tmp_path / "out").exists()
