"""Each command's answer is right, and comes first."""

import json

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest.performance.factors import GridPoint, with_levels
from simtest.report import page
from simtest.report.study.outline import study_outline
from simtest.report.study.ranking import leads
from simtest.report.terminal import rounded
from tests.diagnostics.toy import fished_stock

MODEL = {"model": "age-structured", "years": 12, "ages": 5}
VARY = {"survey_noise": [0.05, 0.2, 0.6], "recruitment.sd": [0.2, 0.4, 0.6]}


@pytest.fixture(autouse=True)
def _no_drawing(monkeypatch):
    monkeypatch.setattr(page, "render", lambda figure, kind: b"")


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    estimators = {"xsa": {"method": "xsa", "vary": {"f_shrinkage_se": [0.01, 2.0]}}}
    study = simtest.Study(scenarios={"s": MODEL | {"vary": VARY}}, estimators=estimators, replicates=8)
    return study.replace(replicates=64).run(tmp_path_factory.mktemp("grid"), jobs=1, report=False)


def test_a_fit_leads_with_the_last_year_its_intervals_and_rho(cli, tmp_path):
    files = simtest.write_stock(fished_stock(years=45, ages=5), tmp_path / "stock")
    printed = cli("fit", files, "--method", "xsa", "--out", tmp_path)[1]
    stock, xsa = simtest.read_stock(files), simtest.XSA()
    bounds = simtest.bootstrap(xsa, stock)
    ssb, lower, upper = (
        rounded(one["ssb"].iloc[-1]) for one in (bounds.fit.summary, bounds.lower, bounds.upper)
    )
    for text in (printed.splitlines()[0], (tmp_path / "report.html").read_text().partition("<table")[0]):
        assert f"SSB is {ssb} ({lower} to {upper})" in text
        assert f"rho of SSB is {simtest.retrospective(xsa, stock).rho['ssb']:+z.2f}" in text
    assert len(printed.splitlines()) <= 45
    assert "Stock summary" not in printed
    assert "Stock summary" in cli("fit", files, "--method", "xsa", "--out", tmp_path, "--full")[1]
    assert {"figure-summary.svg", "tables.tex"} <= set(
        json.loads((tmp_path / "fit.json").read_text())["files"]
    )


def test_a_grave_doubt_comes_before_the_figures(cli, tmp_path):
    files = simtest.write_stock(fished_stock(years=12, ages=5), tmp_path / "stock")
    printed = cli("fit", files, "--method", "vpa", "--set", "terminal_f=4.5", "--out", tmp_path)[1]
    assert printed.startswith("Do not believe this fit")
    assert "Grave doubt: " in printed


def test_varied_settings_follow_the_released_columns(cli, grid):
    for _ in range(2):  # as the run wrote it, and from the folder alone
        table = pd.read_csv(grid.folder / "performance.csv")
        assert list(table)[7:] == ["n", *VARY, "f_shrinkage_se"]
        assert all(
            table["scenario"] == [f"s (survey_noise={a}, sd={b})" for a, b in table[list(VARY)].values]
        )
        assert all(table["estimator"] == [f"xsa (f_shrinkage_se={se})" for se in table["f_shrinkage_se"]])
        (grid.folder / "performance.csv").unlink()
        assert cli("report", grid.folder)[0] == 0


def test_a_setting_that_is_varied_twice_or_in_part_keeps_its_values():
    table = pd.DataFrame({"scenario": ["a", "other"], "estimator": ["b", "b"]})
    varied = {
        "scenario": {"a": GridPoint("s", {"m": 0.1, "years": 20})},
        "estimator": {"b": GridPoint("e", {"m": "given"})},
        "procedure": {"p": GridPoint("p", {"rule.fbar": 0.2})},
    }
    assert with_levels(table, varied).to_csv(index=False).split() == [
        "scenario,estimator,m,years,estimator.m",
        "a,b,0.1,20,given",
        "other,b,,,given",
    ]


def test_main_effects_are_the_means_of_the_cells(grid):
    chosen = "quantity == 'ssb' and period == 'terminal' and measure == 'mare'"
    cells, effects = grid.performance().query(chosen), grid.effects().query(chosen)
    for factor, rows in effects.groupby("factor"):
        by = [factor, "estimator"] if factor in VARY else [factor]
        assert list(rows["value"]) == pytest.approx(list(cells.groupby(by)["value"].mean()))
        assert np.allclose(rows.groupby("estimator")["effect"].sum(), 0)
    assert set(effects["factor"]) == {*VARY, "f_shrinkage_se"}
    outline = study_outline(grid._summary)
    assert list(outline.table.table)[:2] == ["factor", "level"]


def test_a_lead_is_clear_only_if_it_exceeds_its_error(tmp_path):
    estimators = {"adapt": "adapt", "twin": "adapt", "far": {"method": "vpa", "terminal_f": 3.0}}

    def run(*names):
        study = simtest.Study(
            scenarios={"a": MODEL}, estimators={k: estimators[k] for k in names}, replicates=32
        )
        return study.run(tmp_path / names[0], jobs=1, report=False)._summary

    clear, tied = run("far", "adapt"), run("adapt", "far", "twin")
    assert [(one.best, one.rival, one.clear) for one in leads(clear)] == [("adapt", "far", True)]
    assert [(one.rival, one.closer, one.clear) for one in leads(tied)] == [("twin", 0.5, False)]
    assert "exceeds twice the Monte Carlo error" in study_outline(clear).answer
    assert "is within twice the Monte Carlo error" in study_outline(tied).answer


def test_a_closed_loop_leads_with_the_best_rule_within_the_limit_on_risk(tmp_path):
    rule = {"rule": {"name": "constant-f"}, "estimator": "perfect", "vary": {"rule.fbar": [0.01, 0.05, 2.0]}}
    study = simtest.Study(scenarios={"a": MODEL}, procedures={"F": rule}, replicates=16, projection_years=15)
    results = study.run(tmp_path, jobs=1, report=False)
    table = pd.read_csv(tmp_path / "management.csv")
    assert list(table)[5:] == ["n", "rule.fbar"]
    assert all(table["procedure"] == [f"F (fbar={fbar})" for fbar in table["rule.fbar"]])
    risks = table.query("measure == 'risk3_long_term'")["value"]
    assert list(risks <= 0.05) == [True, True, False]
    assert (
        "for 2 of 3 procedures. Of these, F (fbar=0.05) yields most" in study_outline(results._summary).answer
    )


def test_a_replay_sets_the_fit_beside_the_truth(cli, grid, tmp_path):
    scenario, estimator = "s (survey_noise=0.2, sd=0.4)", "xsa (f_shrinkage_se=2.0)"
    flags = "--scenario", scenario, "--estimator", estimator, "--replicate", 3, "--out", tmp_path
    first = cli("replay", grid.folder, *flags)[1].partition("\n\n")[0]
    last = grid.estimates(scenario, estimator).query("replicate == 3").iloc[-1]
    assert f"SSB is {rounded(last['ssb'])}" in first
    assert f"true SSB is {rounded(last['true_ssb'])}" in first


def test_the_demo_is_one_table_on_one_screen(cli, tmp_path):
    status, printed, _ = cli(
        "run", "ds0-ds6", "--replicates", 8, "--jobs", 1, "--no-report", "--out", tmp_path
    )
    rows = [" ".join(line.split()) for line in printed.splitlines()]
    assert (status, len(rows) <= 45, printed.count("\n---")) == (0, True, 1)
    assert all(any(row.startswith(f"DS{k}: ") for row in rows) for k in range(7))
    assert "in the paper 64.2" in rows


def test_a_description_must_be_of_a_scenario():
    with pytest.raises(simtest.InputError, match="descriptions: unknown scenario 'b'"):
        simtest.Study(scenarios={"a": MODEL}, estimators={"xsa": "xsa"}, descriptions={"b": "words"})
