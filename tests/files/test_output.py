import errno
import itertools
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from simtest import InputError
from simtest.files.output import Output
from simtest.files.record import RECORD

FIT_JSON = '{\n  "method": "%s"\n}\n'
FIRST = {"a.csv": "1", "figures/b.svg": "2", "stale.csv": "3", "fit.json": FIT_JSON % "first"}
SECOND = {"a.csv": "4", "figures/b.svg": "5", "new.csv": "6", "fit.json": FIT_JSON % "second"}
THIRD = {"a.csv": "7", "figures/c.svg": "8", "fit.json": FIT_JSON % "third"}
each_record = pytest.mark.parametrize("kind", ["fit", "advice"])  # a fit's is inside fit.json


@each_record
def test_it_can_be_written_again_wherever_a_kill_stopped_it(tmp_path, monkeypatch, snapshot, kind):
    """A copy of the folder before each step is what a kill at that moment would leave."""
    folder, moments = tmp_path / "out", []

    def copying(step):
        def first_copy(*arguments, **options):
            moments.append(shutil.copytree(folder, tmp_path / str(len(moments))))
            return step(*arguments, **options)

        return first_copy

    with monkeypatch.context() as patch:
        for owner, name in ((os, "replace"), (Path, "write_bytes"), (Path, "unlink")):
            patch.setattr(owner, name, copying(getattr(owner, name)))
        for files in (FIRST, SECOND):
            Output(folder, kind).replace(files)
    Output(folder, kind).replace(THIRD)
    assert len(moments) > 20
    for moment in moments:
        Output(moment, kind).replace(THIRD)
        assert snapshot(moment) == snapshot(folder)


def test_a_full_disk_leaves_the_earlier_result_whole(tmp_path, monkeypatch, snapshot):
    Output(tmp_path, "advice").replace(FIRST)
    before, write, calls = snapshot(tmp_path), Path.write_bytes, itertools.count()

    def fill_up(path, content):
        if next(calls) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(OSError, match="No space"):
        Output(tmp_path, "advice").replace(SECOND)
    assert snapshot(tmp_path) == before


@each_record
def test_a_leftover_that_was_edited_stays_and_is_the_user_s_from_then_on(tmp_path, kind):
    Output(tmp_path, kind).replace(FIRST)
    (tmp_path / "stale.csv").write_text("mine")
    Output(tmp_path, kind).replace(SECOND)
    with pytest.raises(InputError, match=r"stale\.csv, which simtest did not write"):
        Output(tmp_path, kind).replace(FIRST)
    assert (tmp_path / "stale.csv").read_text() == "mine"


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace("first", "mine"),
        lambda text: text + "# checked",
        lambda text: json.dumps(json.loads(text) | {"checked": True}, indent=2) + "\n",
        lambda text: text[:-20],
    ],
)
def test_an_edit_to_fit_json_is_kept(tmp_path, edit):
    Output(tmp_path, "fit").replace(FIRST)
    (tmp_path / "fit.json").write_text(edit((tmp_path / "fit.json").read_text()))
    with pytest.raises(InputError, match=r"fit\.json"):
        Output(tmp_path, "fit").replace(SECOND)


def test_two_kinds_take_turns_at_a_name_and_leave_each_other_s_files(tmp_path):
    for turn in "1234":
        Output(tmp_path, "fit").replace({"page": f"fit {turn}", "n.csv": turn, "fit.json": FIT_JSON % turn})
        Output(tmp_path, "advice").replace({"page": f"advice {turn}", "options.csv": turn})
        assert [(tmp_path / name).read_text() for name in ("n.csv", "options.csv")] == [turn, turn]


def test_writers_at_the_same_time_lose_none_of_each_other_s_records(tmp_path):
    def write(kind):
        for turn in range(10):
            Output(tmp_path, kind).replace({f"{kind}.csv": str(turn)})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, "abcd"))
    assert [(tmp_path / f"{kind}.csv").read_text() for kind in "abcd"] == ["9"] * 4


@pytest.mark.parametrize("name", ["../x", "/x", "a/../../x", "..\\x", "C:x", "", "linked/x"])
def test_no_name_leads_out_of_the_folder_even_from_its_record(tmp_path, snapshot, name):
    output = Output(tmp_path / "out", "advice")
    output.replace({"x": "same"})
    (tmp_path / "x").write_text("same")
    (tmp_path / "out/linked").symlink_to(tmp_path)
    with pytest.raises(InputError, match=r"cannot be the name|is a link"):
        output.write({name: "new"})
    listed = json.loads((output.folder / RECORD).read_text())["files"]
    (output.folder / RECORD).write_text(json.dumps({"files": listed | {name: listed["x"]}}))
    output.replace({"y": "new"})
    assert (tmp_path / "x").read_text() == "same"


@pytest.mark.parametrize("text", ["", "[]", '{"files": {"a.csv": 1}}'])
def test_a_damaged_record_is_one_clear_error(tmp_path, text):
    (tmp_path / RECORD).write_text(text)
    with pytest.raises(InputError, match="is damaged"):
        Output(tmp_path, "advice").check(["a.csv"])


def test_a_folder_in_the_place_of_a_file_is_refused_and_the_folder_itself_may_be_a_link(tmp_path):
    (tmp_path / "real/a.csv").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "real")
    with pytest.raises(InputError, match="in the way of a file"):
        Output(tmp_path / "link", "advice").replace(FIRST)
    Output(tmp_path / "link", "advice").replace({"b.csv": "1"})
    assert (tmp_path / "real/b.csv").read_text() == "1"


def test_a_file_that_already_holds_the_same_bytes_is_not_in_the_way(tmp_path):
    (tmp_path / "a.csv").write_text("1")
    Output(tmp_path, "stock").replace(FIRST)
    assert (tmp_path / "stale.csv").read_text() == "3"


def test_a_sub_folder_goes_with_the_last_of_its_files(tmp_path):
    Output(tmp_path, "advice").replace({"figures/a.svg": "1", "tables/a.md": "2"})
    (tmp_path / "tables/mine.md").write_text("mine")
    Output(tmp_path, "advice").replace({"a.csv": "3"})
    assert sorted(path.name for path in tmp_path.rglob("[!.]*")) == ["a.csv", "mine.md", "tables"]
