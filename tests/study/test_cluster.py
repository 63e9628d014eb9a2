"""On a real scheduler and workers, each its own process on this machine's loopback address."""

import json
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import simtest
from operating_models import KiznerVasilyev
from simtest.study.run import cluster, remote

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


@pytest.fixture
def own_cluster(monkeypatch, tmp_path):
    """A scheduler and two workers in this process, so that a test can set their state."""
    from distributed import LocalCluster

    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.05)
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        memory_limit=0,
        local_directory=tmp_path,
        **settings,
    ) as local:
        yield local


def pause(worker):
    """What Dask does to a worker at its memory limit."""
    from distributed import Status

    worker.loop.add_callback(setattr, worker, "status", Status.paused)
    wait_until(lambda: worker.status == Status.paused)


def test_workers_that_all_pause_are_an_error_and_no_hang(own_cluster, make_study, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "IDLE_SECONDS", 1)
    for worker in own_cluster.workers.values():
        pause(worker)
    with pytest.raises(simtest.InputError, match="paused at its memory limit"):
        make_study().run(tmp_path / "out", scheduler=own_cluster.scheduler_address)


class Step:
    """A stand-in for a task. The first to run pauses its worker, once that has been given another."""

    def __init__(self, number, marker):
        self.number, self.marker = number, marker

    def __call__(self):
        from distributed import get_worker

        if self.number == 0 and not self.marker.exists():
            self.marker.touch()
            wait_until(lambda: len(get_worker().state.tasks) > 1)
            pause(get_worker())
        wait_until(self.marker.exists)
        return self.number


def test_the_tasks_of_a_paused_worker_go_to_the_others(own_cluster, tmp_path):
    own_cluster.sync(own_cluster.scheduler.extensions["stealing"].stop)  # it rescues only some
    with cluster.connect(own_cluster.scheduler_address) as client:
        done = cluster.run_on_cluster([Step(k, tmp_path / "paused") for k in range(4)], client)
        assert sorted(done) == [0, 1, 2, 3]


class Unreadable(KiznerVasilyev):
    """A model that needs a file which only the machine that runs the study has."""

    def simulate(self, streams):
        if "Dask" in threading.current_thread().name:
            raise FileNotFoundError(2, "No such file or directory", "weights.csv")
        return super().simulate(streams)


def test_a_workers_own_error_is_named(own_cluster, make_study, tmp_path):
    with pytest.raises(
        simtest.InputError, match=r"the Dask worker tcp://127.0.0.1:\d+ .*weights.csv"
    ) as error:
        make_study(scenarios={"a": Unreadable(survey_noise=0.3)}).run(
            tmp_path / "out", scheduler=own_cluster.scheduler_address
        )
    assert "scheduler" not in str(error.value)


@pytest.mark.parametrize("other", ["number", "code", "first release"])
def test_a_worker_with_another_version_is_refused(own_cluster, make_study, tmp_path, monkeypatch, other):
    ours = remote.this_release()
    monkeypatch.setattr(cluster, "this_release", lambda: ours)
    if other == "number":
        monkeypatch.setattr(simtest, "__version__", "9.9")
    elif other == "code":
        monkeypatch.setattr(remote, "_code_digest", lambda: "edited")
    else:
        monkeypatch.delattr(remote, "this_release")
    with pytest.raises(simtest.InputError, match="Install the same version"):
        make_study().run(tmp_path / "out", scheduler=own_cluster.scheduler_address)
    assert not any((tmp_path / "out").rglob("*.parquet"))


def test_an_unreachable_scheduler_is_an_error_before_any_work(cli, study_file, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    with socket.socket() as ours:  # bound, so nobody else's, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        status, _, error = cli("run", study_file, "--out", tmp_path / "out", "--scheduler", address)
    assert status == 2
    assert f"cannot reach a Dask scheduler at {address}" in error
    assert not (tmp_path / "out").exists()
