import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest
from operating_models import AgeStructured
from simtest.estimators.doubts.evidence import Evidence
from simtest.estimators.doubts.pooling import pooled
from simtest.estimators.registry import make_estimator

CASES = Path(__file__).parents[2] / "cases"
SPARSE = AgeStructured(catch_noise={"sample_size": 50})
EXACT = AgeStructured(catch_noise=0.0, survey_noise=0.0, effort=0.3)


def stock_of(model, replicate=0):
    return model.simulate(simtest.Streams(1, replicate)).stocks.stock()


def kinds(fit):
    return {doubt.kind: doubt for doubt in fit.doubts}


@pytest.fixture(scope="module")
def stock():
    return stock_of(AgeStructured(effort=0.4))


@pytest.mark.parametrize("method", ["xsa", "adapt", "catch-at-age", {"method": "isvpa", "indices": "all"}])
def test_a_good_fit_has_no_doubts(stock, method):
    assert make_estimator(method).fit(stock).doubts == ()


def test_shrinkage_that_overrides_the_surveys(cli, tmp_path):
    simtest.write_stock(stock_of(AgeStructured(effort=[0.6] * 27 + [0.02] * 3)), tmp_path / "stock")
    cli("fit", tmp_path / "stock", "--method", "xsa", "--out", tmp_path / "fit")
    first = json.loads((tmp_path / "fit/fit.json").read_text())["doubts"][0]
    assert first["grave"]
    assert first["problem"].startswith("Shrinkage has overridden the surveys")
    assert "f_shrinkage_se = 2.0" in first["remedy"]
    cured = simtest.XSA(f_shrinkage_se=2.0).fit(simtest.read_stock(tmp_path / "stock"))
    assert cured.summary["ssb"].iloc[-1] == pytest.approx(505_827, rel=0.25)


def test_sparse_old_ages_and_the_remedy():
    stock = stock_of(SPARSE, 120)
    doubt = kinds(simtest.ADAPT().fit(stock))["sparse old ages drive SSB"]
    age = int(doubt.remedy.split("--last-age ")[1].split(",")[0])
    ssb = simtest.ADAPT().fit(stock.select(last_age=age)).summary["ssb"].iloc[-1]
    assert doubt.grave
    assert f"{ssb:,.0f}" in doubt.remedy
    assert ssb == pytest.approx(1.48e6, rel=0.5)


def test_the_oldest_ages_rule_with_few_ages():
    doubt = simtest.XSA().fit(simtest.read_stock(CASES / "xsa-few-ages")).doubts[0]
    assert doubt.remedy == "Try f_shrinkage_ages = 2, which gives 23,042."


def test_unused_surveys_are_grave_only_if_they_contradict_the_fit(stock):
    assert not kinds(simtest.VPA().fit(stock))["surveys not used"].grave
    assert kinds(simtest.VPA(terminal_f=0.05).fit(stock))["surveys not used"].grave
    assert 'indices = "all"' in kinds(simtest.ISVPA().fit(stock))["surveys not used"].remedy
    assert list(kinds(simtest.VPA().fit(stock.replace(indices={})))) == ["no survey"]


@pytest.mark.parametrize("kind", ["numbers", "ssb", "biomass"])
@pytest.mark.parametrize("off", [0.25, 1, 4])
def test_exact_surveys_point_from_a_wrong_terminal_f_to_the_truth(kind, off):
    effort = {"shape": "cyclic", "low": 0.15, "high": 0.4}
    model = EXACT.replace(effort=effort, surveys={"survey": {"kind": kind, "timing": [0.4, 0.6]}})
    truth, stocks = model.simulate(simtest.Streams(1))
    estimator = simtest.VPA(terminal_f=off * truth.fishing_mortality[0, -1], oldest_f_ages=1)
    fit = Evidence(estimator, stocks, estimator.fit_batch(stocks))
    true_ssb = (truth.numbers * truth.biology.stock_weight * truth.biology.maturity)[0, -1].sum()
    assert fit.ssb * fit.view.best == pytest.approx(true_ssb, rel=0.2)


def test_absurd_f_and_year_classes(stock):
    assert kinds(simtest.VPA(terminal_f=4.0).fit(stock))["absurd F"].grave
    assert kinds(simtest.VPA(terminal_f=0.001).fit(stock))["absurd F"].grave
    fit = simtest.ADAPT().fit(stock)
    numbers = fit.numbers.copy()
    numbers.iloc[-1, 5] *= 100
    doubt = kinds(replace(fit, numbers=numbers))["a year class beyond belief"]
    assert doubt.grave
    assert "aged 6" in doubt.problem


def test_a_drifting_index_a_retrospective_pattern_and_a_loose_estimate(stock):
    survey = stock.indices["survey"]
    trend = pd.Series(np.geomspace(1, 30, len(stock.years)), stock.years)
    drifting = stock.replace(
        indices={"a": survey, "b": survey.replace(values=survey.values.mul(trend, axis=0))}
    )
    assert (
        "'b' has risen" in kinds(simtest.ADAPT(weights={"b": 0}).fit(drifting))["catchability drifts"].problem
    )
    hidden = stock_of(AgeStructured(effort=0.6, unreported_catch=[0] * 26 + [0.8] * 4))
    assert "retrospective pattern" in kinds(simtest.ADAPT().fit(hidden))
    short = stock_of(AgeStructured(effort=0.2, survey_noise=0.9, surveys={"survey": {"years": [27, 30]}}))
    assert "barely determined" in kinds(simtest.CatchAtAge().fit(short))


def test_a_search_that_did_not_settle_is_grave(stock):
    assert simtest.XSA(max_iterations=1).fit(stock).doubts[0].kind == "no settled estimate"


def test_outside_code_is_examined_without_being_run_again(stock):
    wrong, calls = simtest.VPA(terminal_f=0.05).fit(stock), []

    def method(given):
        calls.append(given)
        return {"numbers": wrong.numbers, "fishing_mortality": wrong.fishing_mortality}

    fit = simtest.FunctionEstimator(function=method).fit(stock)
    before = len(calls)
    assert kinds(fit)["surveys contradict the fit"].grave
    assert len(calls) == before
    accepted = simtest.Accepted(numbers=wrong.numbers, fishing_mortality=wrong.fishing_mortality)
    assert kinds(accepted.fit(stock))["surveys contradict the fit"].grave


@pytest.mark.parametrize("method", ["adapt", "xsa", "vpa"])
def test_a_replicate_has_the_same_doubts_alone_as_in_a_batch(method):
    estimator, stocks = make_estimator(method), SPARSE.simulate(simtest.Streams(1, 116, 10)).stocks
    found = simtest.find_doubts(estimator, stocks, estimator.fit_batch(stocks))
    assert found.doubted.any()
    for k in range(stocks.size):
        assert found.of(k) == estimator.fit(stocks.stock(k)).doubts


@pytest.mark.parametrize("ages", [[1, 10], [1, 8], [8, 9], [1, 4]])
def test_a_pooled_batch_fits_as_a_pooled_stock_does(ages):
    stock = stock_of(SPARSE.replace(surveys={"all": {"noise": 0.3, "ages": [1, 3]}, "some": {"ages": ages}}))
    stocks, adapt = pooled(simtest.StockBatch.of(stock), 6), simtest.ADAPT()
    expected = adapt.fit(stock.select(last_age=6)).summary["ssb"]
    np.testing.assert_allclose(adapt.fit_batch(stocks).summary(stocks)["ssb"][0], expected, rtol=1e-6)


@pytest.mark.parametrize(("years", "ages"), [(2, 2), (3, 3), (12, 2)])
def test_the_smallest_stocks_can_be_examined(years, ages):
    stock = stock_of(AgeStructured(years=years, ages=ages, plus_group=False, maturity=1))
    assert simtest.VPA(terminal_f=0.3).fit(stock).doubts


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("isvpa", {"central_values": 3}),
        ("isvpa", {"natural_mortality_bounds": (0.3, 0.4)}),
        ("xsa", {"f_shrinkage": False, "f_shrinkage_years": 2}),
        ("xsa", {"population_shrinkage": False}),
        ("adapt", {"taper_power": 1}),
        ("adapt", {"last_power_age": 2}),
        ("vpa", {"terminal_f": 0.4, "terminal_f_years": 5}),
        ("vpa", {"oldest_f": 0.4, "oldest_f_ratio": 0.5}),
        ("separable", {"terminal_f": 0.4, "terminal_f_years": 5}),
        ("state-space", {"f_states": "shared", "f_correlation": "none"}),
    ],
)
def test_a_setting_with_no_effect_is_noted(stock, method, settings):
    *others, idle = settings
    fit = make_estimator({"method": method, **settings}).fit(stock)
    plain = make_estimator({"method": method, **{name: settings[name] for name in others}}).fit(stock)
    assert fit.numbers.equals(plain.numbers)
    assert [note.split()[2] for note in fit.notes if "has no effect" in note] == [idle]
    assert not any("has no effect" in note for note in plain.notes)


def test_a_setting_with_an_effect_is_not(stock):
    assert not any(
        "no effect" in note for note in simtest.ISVPA(loss="mdn", central_values=3).fit(stock).notes
    )


@pytest.mark.parametrize(
    "files",
    [
        ["north-sea-cod"],
        ["north-sea-herring"],
        ["nss-herring"],
        ["nea-mackerel"],
        ["north-sea-haddock/hadividx.dat"],
        ["adriatic-sole/SOLE17IND.DAT", "adriatic-sole/TUNEFF.DAT"],
        ["western-channel-plaice/PLE7EIND_L.DAT"],
    ],
    ids=lambda files: files[0].split("/")[0],
)
def test_a_real_fit_is_doubted_or_within_a_factor_of_two_of_the_state_space_fit(shared, files):
    path, *tuning = (shared / "stocks" / name for name in files)
    stock = simtest.read_stock(path, **({"tuning": tuning[0]} if tuning else {}))
    reference, believed = simtest.StateSpace().fit(stock).summary["ssb"].iloc[-1], 0
    for method in ("isvpa", "separable", "vpa", "xsa", "adapt", "catch-at-age"):
        fit = make_estimator({"method": method, "fill_catch": "interpolate"}).fit(stock)
        assert fit.doubts or 0.5 < fit.summary["ssb"].iloc[-1] / reference < 2, method
        believed += not fit.doubts
    assert believed or "haddock" in files[0]  # whose sparse old ages must be pooled first


def test_data_that_look_wrong_are_one_doubt_of_the_fit_and_of_its_advice(stock):
    fit = simtest.ADAPT().fit(stock.replace(catch_weight=1000 * stock.catch_weight))
    assert list(kinds(fit)) == ["the data look wrong"]
    assert simtest.advise(fit).doubts.count(fit.doubts[0]) == 1


def test_a_fit_far_from_the_accepted_assessment(stock):
    fit = simtest.ADAPT().fit(stock)
    for times, expected in ((1.2, []), (2, ["far from the accepted assessment"])):
        held = {"accepted_numbers": times * fit.numbers, "accepted_fishing_mortality": fit.fishing_mortality}
        assert list(kinds(simtest.ADAPT().fit(stock.replace(**held)))) == expected


def test_the_doubtful_fits_to_plaice_and_yellowtail_flounder(shared):
    folder = shared / "formats"
    found = kinds(simtest.XSA().fit(simtest.read_stock(folder / "ex1_SNEMAYT.dat")))
    assert found["shrinkage overrides the surveys"].grave
    plaice = simtest.read_stock(folder / "ple4.RData", tuning=folder / "ple4.indices.RData")
    found = kinds(simtest.CatchAtAge().fit(plaice))
    assert "selectivity_changes = [2003]" in found["constant selectivity drives SSB"].remedy
    assert "913,290" in found["far from the accepted assessment"].problem


def test_the_oldest_catch_missing_in_two_years_can_be_filled_in_and_is_a_doubt(stock):
    catch = stock.catch.copy()
    catch.iloc[-2:, -1] = np.nan
    fit = simtest.ADAPT(fill_catch="interpolate").fit(stock.replace(catch=catch))
    assert fit.status == "converged"
    assert "9+ in 29-30" in kinds(fit)["the data look wrong"].problem
