import base64
import json
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest.estimators.registry import make_estimator
from tests.diagnostics.toy import fished_stock

NAMES = ("<script>", "=1+1", "[red]", "$x^$", "../x", "_hidden")
QUICK = ("--bootstrap", 20, "--retrospective", 2)


@pytest.fixture
def files(tmp_path):
    return simtest.write_stock(fished_stock(years=12, ages=5), tmp_path / "stock")


def record(folder):
    def refuse(word):
        raise ValueError(f"{word} is not JSON")

    return json.loads((folder / "fit.json").read_text(), parse_constant=refuse)


def figure_texts(folder):
    """The words in each figure of a page. Parsing shows that each is well-formed."""
    images = re.findall(r'svg\+xml;base64,([^"]+)', (folder / "report.html").read_text(encoding="utf-8"))
    return [set(ElementTree.fromstring(base64.b64decode(image)).itertext()) for image in images]


@pytest.mark.parametrize("method", ["isvpa", "xsa", "catch-at-age"])
def test_the_files_hold_the_fit(cli, files, tmp_path, method):
    status, printed, _ = cli("fit", files, "--method", method, "--out", tmp_path)
    fit = make_estimator(method).fit(simtest.read_stock(files))
    assert status == 0
    assert f"{method}: {fit.status}" in printed
    for name, table in (("n", fit.numbers), ("f", fit.fishing_mortality), ("summary", fit.summary)):
        saved = pd.read_csv(tmp_path / f"{name}.csv")
        assert list(saved.columns) == ["year", *map(str, table.columns)]
        assert np.allclose(saved.iloc[:, 1:], table, rtol=1e-12, atol=0)
    saved = record(tmp_path)
    assert (saved["status"], saved["reason"], saved["parameters"]) == (fit.status, fit.reason, fit.parameters)
    assert type(fit.estimator)(**saved["settings"]).model_dump() == fit.estimator.model_dump()
    assert {f"{name}.csv" for name in fit.tables} <= {path.name for path in tmp_path.iterdir()}
    assert (tmp_path / "intervals.csv").exists() == (fit.covariance is not None)
    assert "Bootstrap" not in printed


def test_names_stay_plain_text_everywhere(cli, tmp_path):
    stock = fished_stock(years=10, ages=4, names=NAMES).replace(name="<b>cod</b>")
    out = tmp_path / "deep" / "out"
    files = simtest.write_stock(stock, tmp_path / "stock")
    status, printed, _ = cli("fit", files, "--method", "adapt", "--diagnostics", *QUICK, "--out", out)
    assert status == 0
    page, figures = (out / "report.html").read_text(encoding="utf-8"), figure_texts(out)
    assert "<script" not in page
    assert "<b>" not in page
    for name in NAMES:
        assert name in printed
        for label in (name, f"from {name}", f"without {name}"):
            assert any(label in texts for texts in figures)
    assert [path.name for path in out.parent.iterdir()] == ["out"]
    assert {path.name for path in out.iterdir()} == {"report.html", "fit.json", *record(out)["files"]}
    for path in out.glob("*.csv"):
        cells = pd.read_csv(path, header=None, dtype=str).stack().dropna()
        assert not cells.str.startswith("=").any(), path.name
    assert "'=1+1" in set(pd.read_csv(out / "fleet_influence.csv")["index"])


def test_the_flags_give_what_python_gives(cli, files, tmp_path):
    flags = ("--intervals", "parametric", "--interval-set", "level=0.5", "--seed", 4, *QUICK)
    grid = ("--profile", "terminal_f_2=0.1:0.5:3", "--profile", "natural_mortality=0.1,0.2")
    assert cli("fit", files, "--method", "adapt", *flags, *grid, "--out", tmp_path)[0] == 0
    stock, adapt = simtest.read_stock(files), simtest.ADAPT()
    expected = simtest.bootstrap(adapt, stock, kind="parametric", level=0.5, refits=20, seed=4).intervals
    assert list(pd.read_csv(tmp_path / "intervals.csv")["upper"]) == pytest.approx(list(expected["upper"]))
    rho = simtest.retrospective(adapt, stock, 2).rho
    assert record(tmp_path)["diagnostics"]["retrospective"]["rho"] == rho.to_dict()
    grid = pd.read_csv(tmp_path / "profile.csv")
    assert list(grid["terminal_f_2"]) == pytest.approx([0.1, 0.1, 0.3, 0.3, 0.5, 0.5])
    assert list(grid["objective"]) == pytest.approx(
        list(grid["objective: spring"] + grid["objective: autumn"])
    )


def test_a_refusal_is_a_note_unless_that_diagnostic_was_asked_for(cli, files, tmp_path):
    out = tmp_path / "out"
    status, _, message = cli("fit", files, "--method", "vpa", "--bootstrap", 20, "--out", out)
    assert (status, out.exists()) == (2, False)
    assert "has no residuals" in message
    status, printed, _ = cli("fit", files, "--method", "vpa", "--diagnostics", "--out", out)
    assert status == 0
    assert "Bootstrap: Not run: vpa takes catches as exact" in printed
    assert record(out)["objective"] is None
    assert (out / "rho.csv").exists()


def test_a_failed_fit_says_so_and_leaves_no_table_of_an_earlier_one(cli, files, tmp_path):
    (tmp_path / "mine.csv").write_text("kept")
    cli("fit", files, "--method", "separable", "--retrospective", 1, "--out", tmp_path)
    flags = ("--set", "terminal_effort=1000", "--diagnostics")
    status, printed, _ = cli("fit", files, "--method", "isvpa", *flags, "--out", tmp_path)
    assert (status, record(tmp_path)["status"]) == (0, "failed")
    assert "Retrospective: Not run: the fit failed." in printed
    assert not (tmp_path / "rho.csv").exists()
    assert (tmp_path / "mine.csv").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--profile", "natural_mortality=0.1:0.3"), "NAME=FROM:TO:COUNT"),
        (("--profile", "natural_mortality=0:1:1000000000"), "COUNT from 2 to"),
        (("--profile", "m"), "unknown parameter 'm'"),
        (("--intervals", "jackknife"), "kind = 'jackknife' is not allowed"),
        (("--interval-set", "levle=0.5"), "Did you mean 'level'"),
        (("--bootstrap", 50, "--intervals", "covariance"), "need no refits"),
        (("--bootstrap", 0), "refits"),
        (("--bootstrap-data", "absent.csv"), "no such file"),
        (("--retrospective", 0), "peels must be"),
        (("--starts", 5), "takes no starting value"),
    ],
)
def test_bad_flags_get_one_message(cli, files, tmp_path, flags, message):
    status, _, error = cli("fit", files, "--method", "xsa", *flags, "--out", tmp_path / "out")
    assert (status, len(error.splitlines())) == (2, 1)
    assert message in error
