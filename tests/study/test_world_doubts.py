"""A world that should not be believed says so before any figure."""

import numpy as np
import pytest

import simtest
from operating_models import AgeStructured, FittedStock
from simtest import Streams, examine_model
from simtest.report.study.outline import study_outline
from simtest.report.study.page import study_page

CURVE, PRODUCTIVE = "undetermined stock-recruit curve", "future more productive than the recent past"
BEYOND = "SSB far beyond any seen"


def conditioned(folder, seed=1, **settings):
    stock = AgeStructured(**settings).simulate(Streams(seed)).stocks.stock()
    return FittedStock(path=simtest.write_stock(stock, folder), fitted_by="adapt", catch_noise=0.1)


def kinds(model, closed_loop=True):
    return {doubt.kind: doubt.grave for doubt in examine_model(model, closed_loop)}


def test_a_steady_stock_is_not_called_too_productive(tmp_path):
    models = [conditioned(tmp_path / str(seed), seed, **{"recruitment.sd": 0.8}) for seed in range(5)]
    assert not any(PRODUCTIVE in kinds(model) for model in models)


def test_a_fall_in_recruitment_is_seen_and_recent_years_mend_it(tmp_path):
    series = np.repeat([1e6, 3e5], [20, 10]) * np.tile([0.8, 1.25], 15)
    model = conditioned(tmp_path, recruitment={"series": series.tolist()})
    model = model.replace(recruitment_curve="constant")
    assert kinds(model)[PRODUCTIVE] is False
    assert PRODUCTIVE not in kinds(model, closed_loop=False)
    assert PRODUCTIVE not in kinds(model.replace(**{"recruitment.years": (21, 30)}))


def test_a_given_curve_and_a_wild_history_are_examined_too(tmp_path):
    model = conditioned(tmp_path).replace(recruitment_curve="beverton-holt")
    assert kinds(model) == {}
    assert kinds(model.replace(recruitment={"unfished": 1e8}))[BEYOND] is True
    assert "history far beyond the fit" in kinds(model.replace(survival_noise=1.0), closed_loop=False)
    [doubt] = [
        one for one in examine_model(model.replace(recruitment={"years": (29, 30)})) if one.kind == CURVE
    ]
    assert "too few year classes" in doubt.problem


def test_the_doubts_of_the_fit_are_the_worlds(tmp_path):
    model = conditioned(tmp_path).replace(fitted_by={"method": "xsa", "max_iterations": 2})
    doubt = examine_model(model, closed_loop=False)[0]
    assert doubt.grave
    assert doubt.problem.startswith("The truth is a doubtful xsa fit.")


def test_the_page_shows_the_history_and_the_real_data(tmp_path):
    model = conditioned(tmp_path / "stock", effort=0.6).replace(catch_noise=None, recruitment={"b": 1e4})
    procedures = {"shut": {"rule": {"name": "constant-catch", "catch": 0}}}
    study = simtest.Study(scenarios={"mine": model}, procedures=procedures, replicates=8, projection_years=12)
    study.run(tmp_path / "out", jobs=1, report=False)
    summary = simtest.open_study(tmp_path / "out")._summary
    figures, outline = study_page(summary).figures, study_outline(summary)
    history, projection, blim = (figures["trajectories"].axes[0].lines[k] for k in (0, 2, 6))
    np.testing.assert_allclose(history.get_ydata(), model.fitted_truth().summary["ssb"][0], rtol=1e-5)
    assert (projection.get_xdata()[0], blim.get_ydata()[0]) == (31, 1e4)
    real = figures["simulated-data-1"].axes[1].lines[1].get_ydata()
    np.testing.assert_allclose(real, model.read().indices["survey"].values.sum(axis=1), rtol=1e-5)
    assert BEYOND in outline.answer.partition(". ")[0]
    assert any("separable fit" in note for note in outline.other_notes())


def test_the_tutorials_study_on_cod_leads_with_its_curve(shared, cli, tmp_path):
    cod = (shared / "stocks/north-sea-cod").as_posix()
    study = f"""
        replicates = 8
        projection_years = 3
        [scenarios.fitted]
        model = "stock"
        path = "{cod}"
        fitted_by = "adapt"
        recruitment_curve = "beverton-holt"
        [procedures.cautious]
        estimator = "adapt"
        rule = {{ name = "ices", fbar = "0.8*Fmsy", trigger = "Bpa" }}
    """
    (tmp_path / "rules.toml").write_text(study, "utf-8")
    _, printed, _ = cli("run", tmp_path / "rules.toml", "--out", tmp_path / "out", "--jobs", 1, "--no-report")
    assert printed.startswith(f"Do not believe the figures for fitted ({CURVE}; {BEYOND}")
    doubts = simtest.open_study(tmp_path / "out").world_doubts()["fitted"]
    assert [(one.kind, one.grave) for one in doubts[:2]] == [(CURVE, True), (BEYOND, True)]


@pytest.mark.parametrize(("years", "doubted"), [(None, True), ((1998, 2014), False)])
def test_cods_future_is_more_productive_than_its_recent_past(shared, years, doubted):
    model = FittedStock(
        path=shared / "stocks/north-sea-cod", fitted_by="catch-at-age", recruitment={"years": years}
    )
    assert (PRODUCTIVE in kinds(model)) == doubted
    recruits = model.start(Streams(1, 0, 500), 1).outlook().numbers[:, 0]
    assert (np.median(recruits) > model.fitted_truth().summary["recruits"][0, -17:].max()) == doubted
