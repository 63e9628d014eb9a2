"""ICES's whole rule, agreed reference points, and advice that should not be believed."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest
from operating_models import AgeStructured
from simtest.mse.loop import run_loop
from simtest.report.advice.outline import advice_outline

CASES = Path(__file__).parents[1] / "cases"
CLOSED_LATELY = AgeStructured(effort=[0.6] * 27 + [0.02] * 3)


def stock_of(model):
    return model.simulate(simtest.Streams(1)).stocks.stock()


def kinds(advice):
    return {doubt.kind: doubt for doubt in advice.doubts}


@pytest.fixture(scope="module")
def fit():
    return simtest.ADAPT().fit(stock_of(AgeStructured()))


@pytest.fixture(scope="module")
def options(fit):
    return simtest.advise(fit, fmsy=0.25).catch_options.set_index("basis")


def test_agreed_points_set_the_target_and_its_cut(fit, options):
    ssb = options.loc["Fmsy", "ssb"]
    advice = simtest.advise(fit, fmsy=0.25, btrigger=0.9 * ssb, blim=0.1 * ssb, bpa=0.2 * ssb)
    assert (advice.clause, advice.catch) == ("target", pytest.approx(options.loc["Fmsy", "catch"]))
    points = advice.reference_points.set_index("name")["value"]
    assert points[["Fmsy", "Btrigger", "Blim", "Bpa"]].tolist() == [0.25, 0.9 * ssb, 0.1 * ssb, 0.2 * ssb]
    assert (advice.curves["Fmsy"] != 0.25).all()
    assert not {"Blim is not determined", "Fmsy is not determined"} & kinds(advice).keys()
    cut = simtest.advise(fit, fmsy=0.25, btrigger=2 * ssb, blim=0.1 * ssb)
    assert (cut.clause, cut.catch_options["fbar"][0]) == ("trigger", pytest.approx(0.125))


def test_the_catch_is_the_one_that_reaches_blim_or_none(fit, options):
    unfished = options.loc["0 x status quo", "ssb_next"]
    advice = simtest.advise(fit, fmsy=0.25, blim=0.99 * unfished)
    assert advice.clause == "blim"
    assert advice.catch_options["ssb_next"][0] == pytest.approx(0.99 * unfished)
    assert f"a catch of {advice.catch:,.0f} in 32" in advice_outline(advice).answer
    closed = simtest.advise(fit, fmsy=0.25, blim=1.01 * unfished)
    assert (closed.clause, closed.catch) == ("closure", 0)
    assert advice_outline(closed).answer.startswith("The ICES rule gives no catch in 32")


def test_agreed_points_that_cannot_be_right(fit):
    with pytest.raises(simtest.InputError, match="must not be below blim"):
        simtest.advise(fit, blim=2e5, btrigger=1e5)
    assert "an agreed point in another unit" in kinds(simtest.advise(fit, fmsy=0.2, blim=100))


def test_a_gravely_doubted_fit_gives_no_catch_and_marked_tables(cli, tmp_path):
    simtest.write_stock(stock_of(CLOSED_LATELY), tmp_path / "stock")
    out = tmp_path / "out"
    code, text, _ = cli(
        "advise", tmp_path / "stock", "--method", "xsa", "--assume", "bootstrap.refits=8", "--out", out
    )
    assert code == 0
    assert text.startswith("There is no advice for 32")
    assert "Shrinkage has overridden the surveys" in text
    assert "gives a catch of" not in text
    for name in ("catch_options", "reference_points", "medium_term", "stock_recruit", "summary"):
        assert pd.read_csv(out / f"{name}.csv")["grave_doubts"].str.contains("shrinkage").all()
    assert pd.read_csv(out / "doubts.csv")["grave"][0]
    assert "GRAVELY DOUBTED" in (out / "report.html").read_text()


def test_weights_in_two_units_give_no_catch():
    advice = simtest.advise(simtest.ADAPT().fit(simtest.read_stock(CASES / "mixed-weight-units")))
    assert np.isnan(advice.catch)
    assert "Check the units" in str(kinds(advice)["the data look wrong"])


def test_sparse_old_haddock_give_no_advice_and_pooled_ones_give_one_answer(shared):
    haddock = simtest.read_stock(shared / "stocks/north-sea-haddock/hadividx.dat")
    advice = simtest.advise(simtest.ADAPT().fit(haddock))
    assert np.isnan(advice.catch)
    assert "--last-age" in kinds(advice)["sparse old ages drive SSB"].remedy
    pooled = simtest.advise(simtest.ADAPT().fit(haddock.select(last_age=8).replace(fbar_ages=(2, 4))))
    assert pooled.fit.doubts == ()
    assert pooled.catch == 0
    assert advice_outline(pooled).answer.startswith("The ICES rule gives no catch")


def test_herring_by_xsa_gives_no_advice(shared):
    herring = simtest.read_stock(shared / "stocks/north-sea-herring")
    advice = simtest.advise(simtest.XSA(fill_catch="interpolate").fit(herring))
    outline = advice_outline(advice)
    assert np.isnan(advice.catch)
    assert outline.answer.startswith("There is no advice")
    assert not outline.table


@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [
        ("nea-mackerel", "Blim is not determined", "above the SSB of 30 of 36 years"),
        ("nss-herring", "reference points conflict", "is above Flim (0.174), and Bmsy"),
    ],
)
def test_reference_points_are_doubted(shared, name, kind, words):
    stock = simtest.read_stock(shared / "stocks" / name)
    advice = simtest.advise(simtest.ADAPT(fill_catch="interpolate").fit(stock))
    assert words in kinds(advice)[kind].problem
    assert advice.catch > 0


def test_a_closure_beats_a_limit_on_the_change_in_quota(tmp_path):
    study = simtest.Study.from_toml(CASES / "closure-with-quota-limit/study.toml")
    results = study.run(tmp_path, jobs=1, report=False)
    assert results.management().set_index("measure").loc["mean_yield", "value"] == 0


@pytest.mark.parametrize("max_decrease", [None, 0.05])
def test_the_blim_clause_holds_ssb_at_blim_in_a_closed_loop(max_decrease):
    model = AgeStructured(effort=0.3, recruitment={"curve": "constant", "sd": 0})

    def ssb(**settings):
        rule = simtest.IcesRule(fbar=0.8, trigger=0, max_decrease=max_decrease, **settings)
        procedure = simtest.Procedure(estimator="perfect", rule=rule)
        return run_loop(model, procedure, simtest.Streams(1), 10)["ssb"][0]

    free = ssb()
    blim = 0.7 * free[0]
    assert free[-1] < 0.7 * blim
    np.testing.assert_allclose(ssb(blim=blim)[3:], blim, rtol=1e-5)


def test_the_blim_clause_treats_each_replicate_alone():
    procedure = simtest.Procedure(
        estimator="adapt", rule={"name": "ices", "fbar": 0.6, "blim": 2e6, "trigger": 0}
    )
    together = run_loop(AgeStructured(), procedure, simtest.Streams(2, 0, 6), 3)
    alone = run_loop(AgeStructured(), procedure, simtest.Streams(2, 4, 1), 3)
    np.testing.assert_array_equal(together["quota"][4], alone["quota"][0])
    assert (together["advised_fbar"] < 0.6).any()
    assert (together["advised_fbar"] > 0).any()
