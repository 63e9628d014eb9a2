import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest.study.run import workers
from simtest.study.store import parquet
from simtest.study.store.folder import locked
from tests.study.conftest import SMALL

STORED = Path(__file__).with_name("stored")


def contents(folder):
    return {
        path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()
    }


def table(study, folder):
    study.run(folder, report=False)
    return (folder / "performance.csv").read_bytes()


@pytest.mark.parametrize("harm", ["flip", "cut", "remove", "foreign"])
def test_a_damaged_chunk_is_noticed_and_redone(make_study, tmp_path, harm):
    whole = table(make_study(), tmp_path / "a")
    first, second = sorted((tmp_path / "a").rglob("*.parquet"))
    content, untouched = bytearray(first.read_bytes()), second.stat().st_mtime_ns
    content[len(content) // 2] ^= 1
    if harm in ("flip", "cut"):
        first.write_bytes(content if harm == "flip" else content[:100])
    else:
        first.unlink()
    if harm == "foreign":
        table(make_study(seed=2), tmp_path / "b")
        shutil.copy(min((tmp_path / "b").rglob("*.parquet")), first.parent)
    with pytest.raises(simtest.InputError, match="0-511 of 'a' are missing or damaged"):
        simtest.open_study(tmp_path / "a").performance()
    assert table(make_study(), tmp_path / "a") == whole
    assert second.stat().st_mtime_ns == untouched


def test_more_replicates_extend_a_study_and_fewer_lose_nothing(make_study, tmp_path):
    few = table(make_study(), tmp_path / "a")
    assert table(make_study(replicates=1100), tmp_path / "a") == table(
        make_study(replicates=1100), tmp_path / "b"
    )
    chunks = contents(tmp_path / "a" / "chunks")
    assert table(make_study(), tmp_path / "a") == few
    assert contents(tmp_path / "a" / "chunks") == chunks


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 2}, "its seed is 1, not 2"),
        ({"scenarios": {"a": SMALL | {"noise": 0.1}}}, "'noise' of 'a' differs"),
        ({"estimators": {"other": "xsa"}}, "its estimators are"),
    ],
)
def test_a_different_study_is_refused_and_left_as_it_is(make_study, tmp_path, changes, message):
    table(make_study(replicates=8), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(simtest.InputError, match=message):
        table(make_study(replicates=8, **changes), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("thesis.docx", "mine", "holds other files"),
        ("manifest.json", '{"icons": []}', "not simtest's"),
        ("manifest.json", json.dumps({"format_version": 99}), "Upgrade simtest"),
    ],
)
def test_a_folder_of_other_files_is_refused_and_left_as_it_is(make_study, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    before = contents(tmp_path)
    with pytest.raises(simtest.InputError, match=message):
        table(make_study(), tmp_path)
    assert contents(tmp_path) == before


def test_a_folder_in_use_is_refused(make_study, tmp_path):
    with locked(tmp_path), pytest.raises(simtest.InputError, match="in use by another run"):
        table(make_study(), tmp_path)


def test_a_full_disk_leaves_a_study_that_resumes(make_study, tmp_path, monkeypatch):
    write = Path.write_bytes

    def fill_up(path, content):
        if path.name.startswith("000000512"):
            write(path, content[:99])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill_up)
        with pytest.raises(OSError, match="No space"):
            table(make_study(), tmp_path / "a")
    assert not list(tmp_path.rglob("*.partial"))
    assert table(make_study(), tmp_path / "a") == table(make_study(), tmp_path / "b")


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_a_study_interrupted_and_then_killed_resumes_to_the_same_bytes(study_file, tmp_path):
    study, out = simtest.Study.from_toml(study_file), tmp_path / "broken"
    whole = table(study, tmp_path / "whole")
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        stored = len(list(out.rglob("*.parquet")))
        command = [sys.executable, "-m", "simtest", "run", study_file, "--out", out, "--jobs", "1"]
        with subprocess.Popen(
            command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        ) as process:
            while process.poll() is None and len(list(out.rglob("*.parquet"))) == stored:
                time.sleep(0.005)
            process.send_signal(stop)
        assert process.returncode == status
    assert not (out / "performance.csv").exists()
    assert table(study, out) == whole


@pytest.mark.parametrize("version", ["format-1"])
def test_a_folder_stored_by_each_release_still_opens(cli, tmp_path, version):
    """Never regenerate these folders: they stand for those that users hold."""
    folder = shutil.copytree(STORED / version, tmp_path / version)
    assert cli("report", folder)[0] == 0
    for file in (STORED / version).glob("*.csv"):
        stored = pd.read_csv(file)
        pd.testing.assert_frame_equal(pd.read_csv(folder / file.name)[stored.columns], stored, rtol=1e-9)
    results = simtest.open_study(folder)
    stored = results.estimates("a", "xsa").query("replicate == 3")["ssb"]
    assert results.refit("a", "xsa", 3).summary["ssb"].tolist() == pytest.approx(stored.tolist(), rel=1e-6)
    assert len(results.loop("a", "steady")) == 18
    simtest.Study.from_toml(STORED / f"{version}.toml", replicates=9).run(folder, report=False)
    assert len(simtest.open_study(folder).fits("a", "xsa")) == 9


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_workers_do_not_outlive_a_run_that_is_killed(study_file, tmp_path):
    flags = ["--out", tmp_path / "out", "--jobs", "3", "--replicates", "1000000"]  # enough for processes
    command = [sys.executable, "-m", "simtest", "run", study_file, *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        while process.poll() is None and not any(tmp_path.rglob("*.parquet")):
            time.sleep(0.01)
        process.kill()
        process.communicate(timeout=60)  # the output closes only when every worker has gone
    assert process.returncode == -signal.SIGKILL


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize(
    "change",
    [
        lambda manifest: manifest.update(layouts={}),
        lambda manifest: manifest.update(replicates=10**15),
        lambda manifest: manifest["layouts"]["a"]["years"].reverse(),
    ],
)
def test_a_manifest_whose_parts_disagree_is_refused(make_study, tmp_path, change):
    table(make_study(replicates=8), tmp_path)
    edit_manifest(tmp_path, change)
    with pytest.raises(simtest.InputError, match="is damaged"):
        simtest.open_study(tmp_path)


@pytest.mark.parametrize(
    ("name", "text"), [("examples.json", '{"a": 1}'), ("timings.csv", "seconds_per_fit,n\ninf,inf\n")]
)
def test_damage_to_what_only_illustrates_costs_no_result(make_study, tmp_path, name, text):
    before = make_study(replicates=8).run(tmp_path, report=False).performance()
    (tmp_path / name).write_text(text)
    pd.testing.assert_frame_equal(simtest.open_study(tmp_path).performance(), before)


def test_a_study_extended_by_another_release_says_so_from_then_on(make_study, tmp_path):
    assert make_study(replicates=8).run(tmp_path, report=False)._summary.notes == ()
    edit_manifest(tmp_path, lambda manifest: manifest["versions"].update(simtest="0.0.1"))
    for _ in range(2):
        [note] = make_study(replicates=9).run(tmp_path, report=False)._summary.notes
        assert "simtest 0.0.1" in note


def test_a_column_that_one_chunk_lacks_is_missing_there():
    chunks = [{"replicate": np.arange(2)}, {"replicate": np.arange(2, 3), "fit0.parameter.q": np.ones(1)}]
    np.testing.assert_array_equal(parquet.join(chunks)["fit0.parameter.q"], [np.nan, np.nan, 1])


class Killed(simtest.VPA):
    parent: int

    def _fit(self, stocks, request):
        if os.getpid() != self.parent:
            os._exit(1)
        return super()._fit(stocks, request)


def test_a_worker_that_dies_is_one_clear_error(make_study, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_PROCESSES", 0)
    with pytest.raises(simtest.InputError, match="a worker process was killed"):
        make_study(estimators={"v": Killed(parent=os.getpid())}).run(tmp_path, jobs=2)
