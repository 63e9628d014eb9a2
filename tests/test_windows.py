"""What Windows does differently. Each fault is staged on every system, and also met for real on Windows."""

import errno
import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest

import simtest
from simtest.estimators.external import command, processes
from simtest.files import disk
from simtest.files.output import Output

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")
WINDOWS = SimpleNamespace(platform="win32")
STOCK = simtest.Stock(pd.DataFrame(1.0, range(2001, 2005), [1, 2, 3]), 0.2)


def test_a_batch_file_is_run_by_its_full_name_with_its_words_kept_as_text(monkeypatch, tmp_path):
    monkeypatch.setattr(command, "sys", WINDOWS)
    monkeypatch.setattr(command.shutil, "which", lambda name: str(tmp_path / "R 4" / f"{name}.BAT"))
    line = command._command_line(["Rscript", "fit.R", "cod & hake", "a|b"])
    assert line.endswith(f'/c ""{tmp_path / "R 4" / "Rscript.BAT"}" fit.R "cod & hake" "a|b""')
    with pytest.raises(simtest.InputError, match="is a batch file"):
        simtest.CommandEstimator(command=["Rscript", "-e", "x %in% y"])


@on_windows
def test_a_batch_file_on_the_path_fits(tmp_path, monkeypatch):
    (folder := tmp_path / "R 4").mkdir()
    (folder / "Rscript.bat").write_text(f'@"{sys.executable}" -S %*\n')
    (script := tmp_path / "cod & hake.py").write_text(
        f"for name in 'nf': open(name + '.csv', 'w').write({STOCK.catch.to_csv(lineterminator=chr(10))!r})"
    )
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    fit = simtest.CommandEstimator(command=["Rscript", script]).fit(STOCK)
    assert fit.status == "converged", fit.reason


def test_a_tree_of_processes_is_ended_without_a_process_group():
    hang = "import time; print(flush=True); time.sleep(60)"
    program = f"import subprocess, sys; subprocess.run([sys.executable, '-S', '-c', {hang!r}])"
    with subprocess.Popen([sys.executable, "-S", "-c", program], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        assert psutil.Process(parent.pid).children()
        processes._kill_one_by_one(parent.pid)
        parent.communicate(timeout=30)  # the pipe closes only once the child has gone too


def test_a_time_out_ends_even_if_the_tree_cannot_be_ended(monkeypatch):
    monkeypatch.setattr(processes, "kill_tree", lambda pid: None)
    start = time.monotonic()
    fit = simtest.FunctionEstimator(function=lambda stock: time.sleep(300), timeout=0.2).fit(STOCK)
    assert fit.reason == "the method timed out"
    assert time.monotonic() - start < 300


def test_a_file_that_cannot_be_replaced_is_reported_by_its_own_name(tmp_path, monkeypatch):
    def refuse(source, target):
        raise PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))

    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(PermissionError) as error:
        disk.put(tmp_path, "summary.csv", b"1")
    assert error.value.filename == str(tmp_path / "summary.csv")


def test_a_file_that_is_held_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    replace, refusals = os.replace, [PermissionError(errno.EACCES, "Access is denied")]

    def busy_once(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr(disk, "sys", WINDOWS)
    monkeypatch.setattr(os, "replace", busy_once)
    disk.put(tmp_path, "summary.csv", b"1")
    assert (tmp_path / "summary.csv").read_bytes() == b"1"


@pytest.fixture
def hold(monkeypatch):
    """Opens a file as Excel does: others may read it, but not write to it or replace it."""
    if sys.platform == "win32":
        import _winapi

        handles = []
        yield lambda path: handles.append(
            _winapi.CreateFile(str(path), _winapi.GENERIC_READ, 1, 0, _winapi.OPEN_EXISTING, 0, 0)
        )
        for handle in handles:
            _winapi.CloseHandle(handle)
        return
    held, plain_open = [], Path.open

    def guarded_open(path, mode="r", *arguments, **options):
        if path in held and mode not in ("r", "rb"):
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return plain_open(path, mode, *arguments, **options)

    monkeypatch.setattr(disk, "sys", WINDOWS)
    monkeypatch.setattr(Path, "open", guarded_open)
    yield held.append


@pytest.mark.parametrize("held", ["b.csv", "stale.csv"])
def test_a_table_that_excel_holds_is_named_and_the_result_stays_whole(tmp_path, hold, held):
    output = Output(tmp_path, "advice")
    output.replace({"a.csv": "1", "b.csv": "1", "stale.csv": "1"})
    hold(tmp_path / held)
    with pytest.raises(simtest.InputError, match=f"{held} is open in another program"):
        output.replace({"a.csv": "2", "b.csv": "2"})
    assert [file.read_text() for file in tmp_path.glob("*.csv")] == ["1"] * 3


def test_a_run_shorter_than_a_tick_of_the_cpu_clock_is_not_timed_as_zero(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "thread_time", lambda: 0.015625)
    study = simtest.Study(
        scenarios={"a": {"model": "age-structured"}}, estimators={"xsa": "xsa"}, replicates=2
    )
    study.run(tmp_path, report=False)
    assert (pd.read_csv(tmp_path / "timings.csv").select_dtypes("number") > 0).all(axis=None)
