import csv
import errno
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest.study.experiments import shipped_experiments
from simtest.study.run.preparation import describe
from simtest.study.study import read_toml

STUDY = """replicates = 12
[scenarios.DS2]
model = "kizner-vasilyev"
noise = 0.2
[estimators.isvpa]
method = "isvpa"
"""


@pytest.fixture
def run(cli, tmp_path):
    def run_text(text, *flags, encoding="utf-8"):
        (tmp_path / "study.toml").write_text(text, encoding=encoding)
        return cli("run", tmp_path / "study.toml", "--out", tmp_path / "out", *flags)

    return run_text


def test_the_full_report_prints_the_papers_tables_beside_ours(cli, tmp_path):
    status, printed, _ = cli("run", "kizner-vasilyev", "--replicates", 24, "--out", tmp_path, "--full")
    assert status == 0
    assert all(f"Table {number} of Kizner" in printed for number in (1, 2, 3, 4))
    assert "DS4, observed against true catch" in printed
    assert (tmp_path / "report.html").read_text().count("<img") == 4
    rows = pd.read_csv(tmp_path / "discrepancy.csv").query(
        "estimator == 'isvpa-m-estimated' and bin_low == -10"
    )
    assert set(rows.query("scenario == 'DS0'")["percent"]) == {100}
    assert rows.query("scenario == 'DS1' and age == '5'")["published"].item() == 77.3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("noise", "noize", "'DS2': unknown setting 'noize'. Did you mean 'noise'?"),
        ("0.2", "-0.2", "noise = -0.2 is not allowed"),
        ("0.2", "nan", "noise = nan is not allowed"),
        ("replicates", "replicate", "Did you mean 'replicates'?"),
        ("12", "0", "replicates = 0 is not allowed"),
        ('"isvpa"', '"isvap"', "Did you mean 'isvpa'?"),
        ('"isvpa"', '"xsa"', "estimator 'isvpa' on scenario 'DS2': XSA needs an index"),
        ('model = "kizner-vasilyev"', "", "name a `model`"),
        ("= 0.2", "0.2", "not valid TOML: Expected '=' after a key in a key/value pair (at line 4"),
        ("noise = 0.2", "vary = { noise = 0.2 }", "vary.noise needs a list"),
        ("noise = 0.2", "vary = { noise = [0.2, 0.2] }", "comes up twice"),
        ("noise = 0.2", f"vary = {{ noise = {[0] * 200}, years = {[20] * 200} }}", "40,000 combinations"),
        ('"isvpa"', '"function"\nfunction = "json:loads"', "--allow-code"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_gives_one_message_before_any_work(run, tmp_path, old, new, message):
    status, printed, error = run(STUDY.replace(old, new))
    assert (status, printed, error.count("\n")) == (2, "", 1)
    assert message in error
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_file_reads_however_it_was_saved(run, encoding):
    assert run(STUDY.replace("\n", "\r\n"), "--no-report", encoding=encoding)[0] == 0


def test_a_grid_is_factorial_and_reaches_nested_settings():
    vary = {"recruitment": {"sd": [0.1, 0.2]}, "years": [20, 30]}
    scenario = {"model": "age-structured", "recruitment": {"autocorrelation": 0.5}, "vary": vary}
    study = simtest.Study(scenarios={"s": scenario}, estimators={"xsa": "xsa"})
    assert len(study.scenarios) == 4
    model = study.scenarios["s (sd=0.2, years=20)"]
    assert (model.years, model.recruitment.sd, model.recruitment.autocorrelation) == (20, 0.2, 0.5)


def test_a_grid_takes_ranges_and_arrays():
    vary = {"noise": np.arange(1, 4) * 0.1, "years": range(20, 21)}
    study = simtest.Study(
        scenarios={"s": {"model": "kizner-vasilyev", "vary": vary}}, estimators={"v": "vpa"}
    )
    assert list(study.scenarios) == [f"s (noise={noise}, years=20)" for noise in (0.1, 0.2, 0.3)]


def test_names_stay_text_and_never_become_paths(run, tmp_path):
    names = ["<script>alert(1)</script>", "=1+1", "[red]", "$x^$", "../x", "\x1b[2J"]
    scenarios = "".join(
        f'[scenarios.{json.dumps(name)}]\nmodel = "kizner-vasilyev"\nnoise = 0.1\n' for name in names
    )
    estimators = "".join(f'[estimators."{name}"]\nmethod = "isvpa"\n' for name in ("_$y^$", "@A1"))
    status, printed, _ = run(f'name = "</title><script>"\nreplicates = 8\n{scenarios}{estimators}')
    assert status == 0
    assert all(name in printed for name in names[:-1])
    assert "\x1b" not in printed
    assert "<script" not in (tmp_path / "out/report.html").read_text()
    assert {path.name for path in tmp_path.iterdir()} == {"study.toml", "out"}
    for file in (tmp_path / "out").glob("*.csv"):
        cells = {cell for row in csv.reader(file.read_text().splitlines()) for cell in row}
        assert "'=1+1" in cells
        assert not cells & {"=1+1", "@A1"}


def test_replay_writes_the_data_that_the_study_saw(run, cli, tmp_path):
    run(STUDY, "--no-report")
    flags = "--scenario", "DS2", "--replicate", 5, "--estimator", "isvpa", "--out", tmp_path / "five"
    assert cli("replay", tmp_path / "out", *flags)[0] == 0
    stored = simtest.open_study(tmp_path / "out").fits("DS2", "isvpa")
    assert simtest.ISVPA().fit(simtest.read_stock(tmp_path / "five")).objective == stored["objective"][5]


def test_list_names_every_model_method_and_experiment(cli):
    status, printed, _ = cli("list")
    assert status == 0
    assert all(name in printed for name in ("reykjavik", "catch-at-age", *shipped_experiments()))
    assert "et al. (2021)" in printed


@pytest.mark.parametrize(
    "name", [name for name, file in shipped_experiments().items() if "scenarios" in read_toml(file)]
)
def test_every_method_of_every_experiment_can_use_its_scenarios(name):
    study = simtest.Study.from_toml(name)
    if study.data_source and not all(model.path.exists() for model in study.scenarios.values()):
        pytest.skip("its stock's files are not here")
    assert describe(study).name == name


def test_a_study_without_its_stock_says_where_to_get_it(cli, tmp_path):
    status, _, error = cli("run", "wknsmse-cod", "--stock", tmp_path / "cod", "--out", tmp_path / "out")
    assert status != 0
    assert "github.com/shfischer/FLfse" in error
    assert not (tmp_path / "out").exists()
    assert "has a `path`" in cli("run", "closed-loop", "--stock", tmp_path, "--out", tmp_path / "out")[2]


def test_help_loads_no_heavy_library():
    program = (
        "import sys, simtest.cli.main; print({'numpy', 'pandas', 'numba', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("out", ["taken", "taken/below"])
def test_an_out_that_is_a_file_is_refused_before_the_stock_is_read(cli, tmp_path, out):
    (tmp_path / "taken").touch()
    status, _, error = cli("fit", "absent", "--method", "vpa", "--out", tmp_path / out)
    assert (status, error) == (2, f"simtest: {tmp_path / 'taken'} is a file. Give a folder for --out.\n")


def test_a_fault_of_the_system_names_the_path_and_a_remedy(run, tmp_path, monkeypatch):
    def held_open(source, target):
        raise PermissionError(errno.EACCES, "Permission denied", str(target))

    monkeypatch.setattr(os, "replace", held_open)
    status, _, error = run(STUDY, "--no-report")
    assert status == 2
    assert error.startswith(f"simtest: {tmp_path / 'out/manifest.json'}: ")
    assert "Check the path" in error
