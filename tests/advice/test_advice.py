from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

import simtest
from operating_models import AgeStructured
from simtest.advice.advice import advise
from simtest.advice.assumptions import Assumptions
from simtest.advice.estimates import Estimates
from simtest.advice.medium_term import draw_recruitment, f_at_risk
from simtest.numerics.streams import Streams

EXACT = {"catch_noise": 0.0, "survey_noise": 0.0, "f_before_spawning": 0.2, "m_before_spawning": 0.3}
# ADAPT takes F at the oldest ages to be that of the age before.
FLEETS = {"fishery": {"selectivity": {"values": [0.1, 0.4, 0.8, 1, 1, 1, 1, 1, 1, 1]}}}
FEW = {"refits": 40}


def fit_of(model):
    return simtest.ADAPT().fit(model.simulate(Streams(1)).stocks.stock())


@pytest.fixture(scope="module")
def fit():
    return fit_of(AgeStructured())


def test_catch_options_come_true_in_the_operating_model():
    model = AgeStructured(**EXACT, fleets=FLEETS, recruitment={"curve": "constant", "sd": 0.0})
    advice = advise(fit_of(model), intermediate_catch=4e5)
    assert advice.year == 32
    options = advice.catch_options
    world = model.start(Streams(1, 0, len(options)), 3)
    assert world.advance(catch=np.array([4e5])).fbar == pytest.approx(
        advice.intermediate_year["fbar"], rel=1e-6
    )
    np.testing.assert_allclose(world.advance(fbar=options["fbar"]).catch, options["catch"], rtol=1e-6)
    world.advance(fbar=options["fbar"])
    truth = world.simulation().truth
    ssb = Estimates.exact(truth, 33, True, Assumptions()).summary["ssb"]
    np.testing.assert_allclose(ssb[:, -2:], options[["ssb", "ssb_next"]], rtol=1e-6)


@pytest.mark.parametrize("first_age", [0, 1, 2])
def test_a_deterministic_stock_projected_at_fmsy_settles_at_bmsy_and_msy(first_age):
    lag = max(first_age, 1)
    model = AgeStructured(**EXACT, fleets=FLEETS, first_age=first_age, recruitment={"sd": 0.0, "lag": lag})
    advice = advise(fit_of(model), recruitment_lag=lag, bootstrap={"refits": 2})
    true_curve = model.start(Streams(1), 1).outlook().stock_recruit
    assert advice.reference_point("MBAL") == pytest.approx(true_curve.b, rel=1e-5)
    last = advice.medium_term("constant-f", years=250).groupby("quantity")["p50"].last()
    assert last["ssb"] == pytest.approx(advice.reference_point("Bmsy"), rel=1e-6)
    assert last["catch"] == pytest.approx(advice.reference_point("MSY"), rel=1e-6)


def test_the_model_and_the_advice_agree_on_the_parents_of_age_0():
    exact = EXACT | {"f_before_spawning": 0.0, "maturity": [0, 0.3, *[1] * 8]}
    model = AgeStructured(**exact, fleets=FLEETS, first_age=0, recruitment={"sd": 0.0})
    true_curve = model.start(Streams(1), 1).outlook().stock_recruit
    assert advise(fit_of(model)).reference_point("MBAL") == pytest.approx(true_curve.b, rel=1e-5)


def test_mature_recruits_with_no_lag_settle_at_bmsy_too():
    model = AgeStructured(**EXACT, fleets=FLEETS, first_age=0, maturity=1.0, recruitment={"sd": 0.0})
    advice = advise(fit_of(model), bootstrap={"refits": 2}, curve="beverton-holt")
    paths = advice.medium_term("constant-f", years=200)
    assert paths.query("quantity == 'ssb'")["p50"].iloc[-50:].mean() == pytest.approx(
        advice.reference_point("Bmsy"), rel=0.01
    )


def test_options_hit_what_they_are_named_for(fit):
    advice = advise(fit, intermediate_fbar=0.3, blim=1.6e6)
    options = advice.catch_options.set_index("basis")
    assert advice.intermediate_year["fbar"] == 0.3
    assert options.loc["Same catch", "catch"] == pytest.approx(advice.intermediate_year["catch"])
    assert options.loc["SSB 33 at Blim", "ssb_next"] == pytest.approx(1.6e6)
    assert options.loc["1 x status quo", "fbar"] == pytest.approx(fit.summary["fbar"].iloc[-1])
    share = options.loc["ICES rule", "ssb"] / advice.reference_point("Bpa")
    assert share < 1
    cut = share * advice.reference_point(advice.target)
    assert options.loc["ICES rule", "fbar"] == pytest.approx(min(cut, options.loc["SSB 33 at Blim", "fbar"]))
    assert advice.equilibrium(advice.reference_point("Flim"))["ssb"][0] == pytest.approx(1.6e6)


def test_each_way_of_drawing_recruits_draws_what_it_says():
    truth = AgeStructured().simulate(Streams(1)).truth
    estimates, streams = Estimates.exact(truth, 30, True, Assumptions()), Streams(1, 0, 400)
    fitted = estimates.points.curve_fit("beverton-holt")
    curve, deviations = draw_recruitment(estimates, "past-recruits", streams, 20)
    np.testing.assert_allclose(np.unique(curve.recruits(1.0) * deviations), np.sort(truth.numbers[0, :, 0]))
    deviations = draw_recruitment(estimates, "residuals", streams, 20).deviations
    np.testing.assert_allclose(np.log(np.unique(deviations)), np.sort(fitted.residuals[0]))
    logs = np.log(draw_recruitment(estimates, "lognormal", streams, 20).deviations)
    assert (logs.mean(), logs.std()) == pytest.approx((0, fitted.sigma[0]), abs=0.02)


@pytest.mark.parametrize("risk", [0.05, 0.25])
def test_f_at_risk_has_a_closed_form_when_one_age_spawns(risk):
    maturity = [0.0, 1.0, 0.0, 0.0]
    model = AgeStructured(ages=4, maturity=maturity, stock_weight=1.0, recruitment={"curve": "constant"})
    assumptions = Assumptions(curve="constant", blim=2e5)
    estimates = Estimates.exact(model.simulate(Streams(1)).truth, 30, True, assumptions)
    fitted = estimates.points.curve_fit("constant")
    poor_year = fitted.curve.a[0] * np.exp(NormalDist().inv_cdf(risk) * fitted.sigma[0])
    expected = (np.log(poor_year / 2e5) - 0.2) / estimates.fishery.selectivity[0, 0]
    found = f_at_risk(
        replace(estimates, assumptions=assumptions.replace(search_fbar=100)), risk, "lognormal", 1
    )
    assert found.value[0] == pytest.approx(expected, rel=0.05)


def test_the_medium_term_starts_from_the_bootstrap_and_keeps_a_rule(fit):
    advice = advise(fit, bootstrap=FEW)
    table = advice.medium_term({"name": "constant-catch", "catch": 2e5}, years=4).set_index(
        ["quantity", "year"]
    )
    np.testing.assert_allclose(table.loc["catch"].loc[32:, ["p05", "p95"]], 2e5)
    assert table.loc[("ssb", 31), "p95"] > 1.1 * table.loc[("ssb", 31), "p05"]
    assert table.loc["ssb"].index.tolist() == [31, 32, 33, 34, 35]
    assert "40 of 40" in advice.medium_term_note


def test_a_method_with_no_residuals_says_that_its_spread_is_too_narrow(fit):
    advice = advise(simtest.VPA().fit(fit.stock), bootstrap=FEW)
    assert "too narrow" in advice.medium_term_note
    assert "assumes the last year's F" in advice.notes[0]


def test_a_leap_in_the_catch_is_flagged(fit):
    assert "times the catch" not in " ".join(advise(fit).notes)
    advice = advise(simtest.VPA(terminal_f=0.005).fit(fit.stock))
    last = (fit.stock.catch * fit.stock.catch_weight).iloc[-1].sum()
    assert f"{advice.catch_options['catch'][0] / last:.1f} times the catch of 30" in " ".join(advice.notes)


def test_a_cohort_with_no_estimate_gets_mean_recruitment(fit):
    numbers = fit.numbers.copy()
    numbers.iloc[-1, 0] = np.nan
    advice = advise(replace(fit, numbers=numbers))
    mean = np.exp(np.log(numbers.iloc[-10:-1, 0]).mean())
    survivors = mean * np.exp(-0.2 - fit.fishing_mortality.iloc[-1, 0])
    assert advice.basis["numbers"].iloc[:2].tolist() == pytest.approx([mean, survivors])
    assert "no final estimate" in advice.notes[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"intermediate_catch": 1e12}, "cannot be taken"),
        ({"intermediate_catch": 1.0, "intermediate_fbar": 0.2}, "not by both"),
        ({"intermediate_fbar": 4e5}, "Give a catch as intermediate_catch"),
        ({"curve": "riker"}, "'ricker'"),
        ({"bootstrap": {"kind": "covariance"}}, "starts from new data"),
    ],
)
def test_bad_settings_are_refused(fit, settings, message):
    with pytest.raises(simtest.InputError, match=message):
        advise(fit, **settings)


def test_missing_weights_are_refused(fit):
    weights = fit.stock.catch_weight.copy()
    weights.iloc[-3:, -1] = np.nan
    with pytest.raises(simtest.DataError, match="catch_weight at every age, and it is missing at 10"):
        advise(replace(fit, stock=fit.stock.replace(catch_weight=weights)))


def test_an_immortal_plus_group_is_refused(fit):
    with pytest.raises(simtest.DataError, match="plus group has an M of 0"):
        advise(simtest.VPA().fit(fit.stock.replace(natural_mortality=0.0)))


def test_the_command_works_on_a_stock_with_few_reference_points(cli, tmp_path):
    assert (
        cli("simulate", "kizner-vasilyev", "--set", "survey_noise=0.2", "--out", tmp_path / "stock")[0] == 0
    )
    status, printed, _ = cli(
        "advise", tmp_path / "stock", "--method", "xsa", "--intermediate-fbar", 0.25, "--out", tmp_path
    )
    assert status == 0
    assert "the given Fbar: Fbar 0.25" in printed
    points = pd.read_csv(tmp_path / "reference_points.csv", index_col="name")
    assert (points["value"].isna() == points["reason"].notna()).all()
    assert "flat-topped" in points.loc["Fmax", "reason"]
    assert (tmp_path / "report.html").read_text().count("<img") == 5


def test_the_command_prints_what_was_done_to_the_data(cli, fit, tmp_path):
    catch = fit.stock.catch.copy()
    catch.loc[20] = np.nan
    path = simtest.write_stock(fit.stock.replace(catch=catch), tmp_path / "stock")
    settings = "--set", "fill_catch=interpolate", "--assume", "bootstrap.refits=2"
    printed = cli("advise", path, "--method", "adapt", *settings, "--out", tmp_path / "out")[1]
    assert "10 missing catches in 20 were interpolated" in printed


def test_advice_for_north_sea_cod_is_sensible(cli, shared, tmp_path):
    assert cli("advise", shared / "stocks/north-sea-cod", "--method", "xsa", "--out", tmp_path)[0] == 0
    points = pd.read_csv(tmp_path / "reference_points.csv", index_col="name")["value"]
    assert 0.1 < points["F0.1"] < points["Fmsy"] < points["Fpa"] < points["Flim"] < 1.2
    assert 5e4 < points["Blim"] < points["Bpa"] < points["Bmsy"] < points["B0"]
    options = pd.read_csv(tmp_path / "catch_options.csv").drop_duplicates("basis").sort_values("fbar")
    assert (options["catch"].diff().dropna() >= 0).all()
    assert (options["ssb_next"].diff().dropna() <= 0).all()


ODD_STOCKS = {
    "too short for a curve": lambda stock: stock.select(years=(27, 30), first_age=5),
    "no spawners": lambda stock: stock.replace(maturity=0.0),
    "recruits at age 0": lambda stock: simtest.Stock(stock.catch.rename(columns=lambda age: age - 1), 0.2),
    "no plus group": lambda stock: stock.replace(plus_group=False),
}


@pytest.mark.parametrize("case", ODD_STOCKS)
def test_an_odd_stock_gets_a_reason_for_each_missing_point(fit, case):
    advice = advise(simtest.VPA().fit(ODD_STOCKS[case](fit.stock)), bootstrap=FEW)
    points = advice.reference_points
    assert (points["value"].isna() == (points["reason"] != "")).all()
    assert np.isfinite(advice.catch_options["catch"]).all()
