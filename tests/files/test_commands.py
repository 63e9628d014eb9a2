"""No command loses a user's file. Add each new command that writes to `COMMANDS`."""

import os
import shutil
import zipfile
from pathlib import Path

import pytest

import simtest
from simtest.cli import analyse, main
from simtest.report import page

TESTS = Path(__file__).parents[1]
STUDY = """replicates = 4
[scenarios.a]
model = "age-structured"
years = 12
ages = 5
[estimators.xsa]
method = "xsa"
"""
RULES = """replicates = 4
projection_years = 3
[scenarios.a]
model = "age-structured"
years = 12
ages = 5
[procedures.catch]
rule = { name = "constant-catch" }
vary = { rule.catch = [1, 10] }
"""
# The command, and one of the files that it writes.
COMMANDS = {
    "fit": ("fit {stock} --method xsa --out {out}", "summary.csv"),
    "advise": ("advise {stock} --method xsa --out {out}", "summary.csv"),
    "compare": ("compare {fit} {fit} --out {out}", "summaries.csv"),
    "simulate": ("simulate age-structured --set years=12 --set ages=5 --out {out}", "canum.txt"),
    "run": ("run {study} --jobs 1 --out {out}", "status.csv"),
    "tune": ("tune {rules} --jobs 1 --no-report --out {out}", "trials.csv"),
    "report": ("report {out}", "status.csv"),
    "replay": ("replay {results} --scenario a --replicate 1 --out {out}", "canum.txt"),
    "crosstest": ("crosstest {stock} --method xsa --replicates 4 --jobs 1 --out {out}", "status.csv"),
    "examples": ("run lassen-medley-examples --out {out}", "verdicts.csv"),
    "measure": ("simulate length-samples --set years=4 --set ages=5 --out {out}", "samples/aged.csv"),
    "log": ("simulate logbooks --set years=4 --out {out}", "samples/logbooks.csv"),
    "ages": ("analyse ages {sizes}/lengths.csv --aged {sizes}/aged.csv --out {out}", "catch.csv"),
    "jones": (
        "analyse jones {sizes}/lengths.csv --linf 80 --k 0.3 --natural-mortality 0.2 --out {out}",
        "by_length.csv",
    ),
    "cpue": ("analyse cpue {logs}/logbooks.csv --factor vessel --out {out}", "by_year.csv"),
    "fleets": ("analyse fleets {stock} --out {out}", "anova.csv"),
    "eat": ("simulate multispecies --set years=6 --out {out}", "community/rations.csv"),
    "multispecies": (
        "analyse multispecies cod={sea}/cod whiting={sea}/whiting sprat={sea}/sprat --stomachs "
        "{sea}/stomachs.csv --rations {sea}/rations.csv --set tolerance=0.01 --out {out}",
        "by_age.csv",
    ),
}
# The command that makes each input.
MAKERS = {"{stock}": "simulate", "{results}": "run", "{sizes}": "measure", "{logs}": "log", "{sea}": "eat"}
MAKERS["{fit}"] = "fit"
READ_ONLY = {"check", "list", "compile"}
each_command = pytest.mark.parametrize("command", COMMANDS)


class Commands:
    """Runs each command, and keeps the folder of its first run to copy."""

    def __init__(self, home):
        self.home = home
        self.places = {"stock": home / "simulate", "results": home / "run", "study": home / "study.toml"}
        self.places |= {"sizes": home / "measure/samples", "logs": home / "log/samples"}
        self.places |= {"sea": home / "eat/community", "fit": home / "fit"}
        self.places["study"].write_text(STUDY)
        self.places["rules"] = home / "rules.toml"
        self.places["rules"].write_text(RULES)

    def arguments(self, command, out):
        return [word.format(out=out, **self.places) for word in COMMANDS[command][0].split()]

    def made(self, command):
        if not (folder := self.home / ("run" if command == "report" else command)).exists():
            for place, needed in MAKERS.items():
                if place in COMMANDS[command][0]:
                    self.made(needed)
            with pytest.raises(SystemExit, match="0"):
                main.main(self.arguments(folder.name, folder))
        return folder


@pytest.fixture(scope="module")
def commands(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "render", lambda figure, kind: b"")  # drawing would take most of the time
        yield Commands(tmp_path_factory.mktemp("first"))


@pytest.fixture
def out(commands, command, tmp_path):
    """A folder that the command has written."""
    return shutil.copytree(commands.made(command), tmp_path / "out")


@pytest.fixture
def refused(cli, commands, tmp_path, snapshot, monkeypatch):
    """Check that a command stops with one message, before it fits anything, and changes nothing."""

    def check(command, out, message):
        before = snapshot(tmp_path)
        if command != "crosstest":  # its truths are fits, from which it learns what study the folder holds
            monkeypatch.setattr(simtest.Estimator, "fit_batch", None)
        status, _, error = cli(*commands.arguments(command, out))
        assert (status, error.count("\n")) == (2, 1)
        assert message in error
        assert snapshot(tmp_path) == before

    return check


def test_every_command_is_here():
    assert set(main.COMMANDS) - READ_ONLY <= {line.split()[0] for line, _ in COMMANDS.values()}
    assert set(analyse.COMMANDS) <= {line.split()[1] for line, _ in COMMANDS.values()}


@each_command
def test_a_file_that_simtest_did_not_write_is_kept(commands, command, tmp_path, refused):
    made, name = commands.made(command), COMMANDS[command][1]
    (out := tmp_path / "out").mkdir()
    if (made / "manifest.json").exists():
        shutil.copy(made / "manifest.json", out)
        (out / ".lock").touch()
        shutil.copytree(made / "chunks", out / "chunks")
    (out / name).parent.mkdir(exist_ok=True)
    (out / name).write_text("year,mine\n2001,5\n")
    refused(command, out, f"holds {name}, which simtest did not write")


@each_command
def test_an_edit_is_kept_even_if_the_size_and_the_time_stay_the_same(command, out, refused):
    file = out / COMMANDS[command][1]
    before = file.stat()
    file.write_bytes(file.read_bytes().replace(b"1", b"2").replace(b"xsa", b"XSA"))
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    refused(command, out, f"holds {COMMANDS[command][1]}, which has been changed")


@each_command
@pytest.mark.parametrize("leads_nowhere", [False, True])
def test_a_link_in_the_place_of_a_result_is_refused(command, out, tmp_path, refused, leads_nowhere):
    file = out / COMMANDS[command][1]
    file.rename(tmp_path / "elsewhere")
    file.symlink_to(tmp_path / ("nowhere" if leads_nowhere else "elsewhere"))
    refused(command, out, f"{file.name} is a link")


@each_command
def test_it_writes_again_beside_a_user_s_files_and_through_no_link(cli, commands, command, out, snapshot):
    (outside := out.parent / "outside").mkdir()
    (outside / "thesis").write_text("mine")
    (out / "notes.csv").write_text("mine")
    for file in [path for path in out.rglob("*") if path.is_file() and path.name != "notes.csv"]:
        os.link(file, outside / "_".join(file.relative_to(out).parts))
        Path(f"{file}.partial").symlink_to(outside / "thesis")
    (out / COMMANDS[command][1]).unlink()
    before, times = snapshot(outside), [path.stat().st_mtime_ns for path in outside.glob("[!.]*")]
    assert cli(*commands.arguments(command, out))[0] == 0
    assert (out / COMMANDS[command][1]).read_bytes() == before[COMMANDS[command][1].replace("/", "_")]
    assert (out / "notes.csv").read_text() == "mine"
    assert snapshot(outside) == before
    assert [path.stat().st_mtime_ns for path in outside.glob("[!.]*")] == times


@pytest.mark.parametrize("command", ["run", "crosstest"])
@pytest.mark.parametrize("name", ["chunks", "chunks/0000", "manifest.json", ".lock", ".simtest-files.json"])
def test_a_link_in_the_place_of_a_part_of_the_store_is_refused(cli, commands, command, out, name, snapshot):
    (out / ".lock").touch()
    (out / name).rename(out.parent / "elsewhere")
    (out / name).symlink_to(out.parent / "elsewhere")
    before = snapshot(out.parent)
    status, _, error = cli(*commands.arguments(command, out))
    assert status == 2
    assert f"{name} is a link" in error
    assert snapshot(out.parent) == before


@pytest.mark.parametrize("command", ["run", "report"])
def test_taking_the_lock_does_not_empty_a_file_of_that_name(command, out, tmp_path, refused):
    (tmp_path / "thesis").write_text("mine")
    (out / ".lock").unlink(missing_ok=True)
    os.link(tmp_path / "thesis", out / ".lock")
    refused(command, out, "holds .lock, which simtest did not write")


@pytest.mark.parametrize("command", ["fit", "advise"])
def test_a_study_s_page_is_not_replaced_by_another_command_s(commands, command, tmp_path, refused):
    commands.made("simulate")
    refused(command, shutil.copytree(commands.made("run"), tmp_path / "out"), "belongs to the study")


def test_a_fit_into_the_stock_s_own_folder_neither_replaces_nor_deletes_its_effort(cli, commands, tmp_path):
    folder = shutil.copytree(TESTS / "cases" / "own-effort-file", tmp_path / "stock")
    effort = (folder / "effort.csv").read_bytes()
    assert "holds summary.csv" in cli("fit", folder, "--method", "isvpa", "--out", folder)[2]
    (folder / "summary.csv").unlink()
    assert "holds effort.csv" in cli("fit", folder, "--method", "isvpa", "--out", folder)[2]
    assert cli("fit", folder, "--method", "xsa", "--out", folder)[0] == 0
    assert (folder / "effort.csv").read_bytes() == effort


def test_the_functions_that_write_keep_an_edit_too(commands, tmp_path):
    stock = simtest.read_stock(commands.made("simulate"))
    simtest.write_stock(stock, tmp_path / "stock")
    results = simtest.open_study(shutil.copytree(commands.made("run"), tmp_path / "run"))
    writers = {
        "stock/natmor.txt": lambda: simtest.write_stock(stock, tmp_path / "stock"),
        "run/report.html": results.report,
    }
    for name, write in writers.items():
        (tmp_path / name).write_text("mine")
        with pytest.raises(simtest.InputError, match="has been changed"):
            write()
        assert (tmp_path / name).read_text() == "mine"


@pytest.fixture
def released(commands, command, tmp_path):
    """A folder that simtest 0.1.0 wrote, with a file of the user's. Its fit is ISVPA's."""
    commands.made("simulate")
    if command == "report":
        shutil.copytree(TESTS / "study/stored/format-1", tmp_path / command, copy_function=shutil.copy)
    else:
        with zipfile.ZipFile(Path(__file__).with_name("first-release.zip")) as archive:
            archive.extractall(tmp_path)
    (tmp_path / command / "my_catch.csv").write_text("year,catch\n2001,5\n")
    return tmp_path / command


@pytest.mark.parametrize("command", ["fit", "advise", "report", "examples"])
def test_a_folder_of_the_first_release_is_written_again(cli, commands, command, released, snapshot):
    before = snapshot(released)
    assert cli(*commands.arguments(command, released))[0] == 0
    after = snapshot(released)
    assert after["report.html"] != before.get("report.html")
    assert after["my_catch.csv"] == before["my_catch.csv"]
    assert "effort.csv" not in after
    with zipfile.ZipFile(released / ".simtest-earlier-1.zip") as kept:
        assert all(one == after.get(name) or one == kept.read(name) for name, one in before.items())


@pytest.mark.parametrize("command", ["fit", "advise", "report", "examples"])
@pytest.mark.parametrize("edit", ["a remark", "a later change"])
def test_an_edit_in_a_folder_of_the_first_release_is_kept(command, released, refused, edit):
    file = released / COMMANDS[command][1]
    if edit == "a remark":
        file.write_bytes(file.read_bytes() + b"# checked\n")
    else:
        os.utime(file, (file.stat().st_atime, file.stat().st_mtime + 60))
    refused(command, released, f"holds {file.name}, which has been changed")
