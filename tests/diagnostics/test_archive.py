"""Bare commands, running a stored fit again, and comparing stored fits."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simtest
from operating_models import AgeStructured
from simtest.data.digest import Digest
from simtest.estimators import default
from simtest.numerics.streams import Streams
from simtest.report import page

STOCK = AgeStructured(years=12, ages=5).simulate(Streams(3)).stocks.stock()
SURVEY = next(iter(STOCK.indices))
FIRST, LAST = STOCK.years[[0, -1]]


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    (home := tmp_path / "project").mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setattr(page, "render", lambda figure, kind: b"")  # drawing would take most of the time
    simtest.write_stock(STOCK, "cod")


@pytest.fixture
def run(cli):
    def run(line):
        status, printed, error = cli(*line.split())
        assert status == 0, error
        return printed

    return run


def with_more_catch(year):
    catch = STOCK.catch.copy()
    catch.loc[year] *= 1.5
    return STOCK.replace(catch=catch)


def test_bare_commands_choose_a_method_and_a_folder_and_say_so(run):
    assert "The method is state-space, since the stock has an index" in run("fit cod")
    assert json.loads(Path("out/cod-state-space/fit.json").read_text())["method"] == "state-space"
    assert "The method is state-space" in run("advise cod/index.txt --assume bootstrap.refits=8")
    assert Path("out/cod-state-space-advice/catch_options.csv").exists()


def test_the_default_follows_what_the_stock_holds_and_gives_way_if_it_refuses():
    bare = STOCK.replace(indices={})
    assert default.default_fit(bare)[0].estimator.method == "isvpa"
    xsa = simtest.XSA().fit(STOCK)
    known = bare.replace(accepted_numbers=xsa.numbers, accepted_fishing_mortality=xsa.fishing_mortality)
    assert default.default_fit(known)[0].estimator.method == "accepted"

    def only(*methods):
        def fit_with(estimator, stock):
            if estimator.method not in methods:
                raise simtest.DataError("not these data.")
            return estimator.fit(stock)

        return fit_with

    fit, sentence = default.default_fit(STOCK, only("adapt", "xsa"))
    assert "is adapt, since state-space and catch-at-age gave no fit" in sentence
    assert fit.notes[0] == "state-space was tried first, and passed over: not these data."
    with pytest.raises(simtest.DataError, match=r"no method can fit.*not these data"):
        default.default_fit(STOCK, only())


def test_a_stored_fit_runs_again_to_the_same_bytes(run):
    run("fit cod --method adapt --set taper_range=8 --last-age 4 --bootstrap 9 --seed 5 --out a")
    assert "The data are the same as in a, and the estimates are reproduced" in run("fit a/fit.json")
    for name in ("n.csv", "bootstrap.csv", "intervals.csv"):
        assert Path("a", name).read_bytes() == Path("a-again", name).read_bytes()
    assert "but the estimates differ" in run("fit a --set taper_range=5 --out b")
    assert list(simtest.compare_fits(["a", "b"]).settings.loc["taper_range"].astype(float)) == [8, 5]


def test_a_rerun_finds_data_that_moved_with_it_and_notices_a_change(run, tmp_path):
    run("fit cod --method xsa")
    shutil.copytree("out/cod-xsa", tmp_path / "alone")
    assert "reproduced" in simtest.rerun(tmp_path / "alone").notes[0]
    moved = shutil.move(tmp_path / "project", tmp_path / "elsewhere")
    assert "reproduced" in simtest.rerun(moved / "out/cod-xsa").notes[0]
    with pytest.raises(simtest.InputError, match="which is gone"):
        simtest.rerun(tmp_path / "alone")
    simtest.write_stock(with_more_catch(LAST), moved / "cod")
    note = simtest.rerun(moved / "out/cod-xsa").notes[0]
    assert f"(catch has other values in {LAST}" in note
    assert "and the estimates differ" in note


def test_a_record_runs_no_outside_code_without_leave(run, cli):
    run("fit cod --method xsa --out a")
    record = json.loads(Path("a/fit.json").read_text())
    Path("mine.py").write_text("open('ran', 'w').close()\ndef fit(stock): ...\n")
    record |= {"method": "function", "settings": {"function": "mine.py:fit"}}
    Path("a/fit.json").write_text(json.dumps(record))
    status, _, error = cli("fit", "a/fit.json")
    assert (status, "--allow-code" in error) == (2, True)
    run("compare a a")
    assert not Path("ran").exists()


def test_compare_names_what_differs(run):
    simtest.write_stock(with_more_catch(FIRST + 2).select(years=(FIRST, LAST - 1)), "older")
    run("fit cod --method xsa --out a")
    run("fit older --method xsa --set f_shrinkage_se=2 --out b")
    printed = run("compare a b")
    assert "They differ in 1 setting and the data." in printed
    assert f"lacks {LAST}; has other values in {FIRST + 2}" in printed
    assert list(pd.read_csv("out/compare/different_settings.csv")["setting"]) == ["f_shrinkage_se"]
    a, b = (pd.read_csv(f"{name}/summary.csv", index_col=0).loc[LAST - 1, "ssb"] for name in "ab")
    assert_allclose(pd.read_csv("out/compare/comparison.csv")["ssb_change"], [0, b / a - 1])
    assert Path("out/compare/figure-comparison.svg").exists()


def test_fits_of_the_first_release_and_fits_in_memory_are_compared(run):
    run("fit cod --method xsa --out a")
    record = json.loads(Path(shutil.copytree("a", "old"), "fit.json").read_text())
    for key in ("recipe", "parent_folder", "data", "doubts"):
        del record[key]
    del record["settings"]["fill_catch"]
    Path("old/fit.json").write_text(json.dumps(record))
    assert "No setting differs, and it is not known whether the data differ" in run("compare old a")
    with pytest.raises(simtest.InputError, match="does not say where its data are"):
        simtest.rerun("old")
    found = simtest.compare_fits([simtest.XSA().fit(STOCK), simtest.ADAPT(taper_range=9).fit(STOCK)])
    assert list(found.settings.index) == ["method", "taper_range"]
    assert (list(found.estimates.index), len(found.data)) == (["xsa", "adapt"], 0)


@pytest.mark.parametrize(
    ("line", "damaged", "message"),
    [
        ("compare a", None, "from 2 to"),
        ("compare a cod", None, "holds no fit.json"),
        ("compare a a --out a", None, "holds a fit"),
        ("compare a a", "fit.json", "is damaged"),
        ("compare a a", "summary.csv", "not as simtest wrote it"),
        ("fit cod --set taper_range=5", None, "name one with --method"),
    ],
)
def test_bad_input_is_refused(cli, run, line, damaged, message):
    run("fit cod --method vpa --out a")
    if damaged:
        Path("a", damaged).write_text("[1")
    status, _, error = cli(*line.split())
    assert status == 2
    assert message in error


def test_the_digest_sees_each_kind_of_change_and_nothing_else():
    def changes(**parts):
        return Digest.of(STOCK.replace(**parts)).changes_from(Digest.of(STOCK))

    index, nudged = STOCK.indices[SURVEY], STOCK.maturity.copy()
    nudged.iloc[-1, -1] = np.nextafter(nudged.iloc[-1, -1], 0)
    assert changes(name="other", notes=["a note"]) == {}
    assert changes(maturity=nudged) == {"maturity": f"has other values in {nudged.index[-1]}"}
    assert changes(indices={}) == {f"index {SURVEY!r}": "dropped"}
    assert list(changes(indices={SURVEY: index.replace(timing=0.9)})) == [f"index {SURVEY!r}: timing"]
    assert changes(plus_group=False)["plus_group"] == "false, not true"
