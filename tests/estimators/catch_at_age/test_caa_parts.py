"""Each part of CatchAtAge does what its setting says."""

import pickle
import tomllib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from operating_models import AgeStructured
from simtest import CatchAtAge, Index
from simtest.dynamics.stock_recruit import StockRecruit
from simtest.dynamics.summary import summarise_truth
from simtest.estimators.fit_batch import Request
from simtest.estimators.registry import estimator_table, make_estimator
from simtest.numerics.streams import Streams
from tests.naive.catch_at_age import PlainCatchAtAge
from tests.naive.tuned_stock import tuned_stock

EXACT, NUMBERS, FISHING = tuned_stock()
NOISY = tuned_stock(noise=0.2)[0]
FLAT_TOP = {"selectivity": [0.2, 0.6, 0.9, 1, 1, 1]}


def simulated(count=1, **settings):
    base = {"years": 16, "ages": 6, "catch_noise": 0, "survey_noise": 0, "fleets": {"fishery": FLAT_TOP}}
    return AgeStructured(**base | settings).simulate(Streams(1, 0, count))


def assert_recovered(estimator, simulation):
    truth, stocks = simulation
    fit = estimator.fit(stocks.stock(0))
    assert fit.status == "converged"
    assert_allclose(fit.numbers, truth.numbers[0], rtol=1e-5)
    return fit


def test_logistic_selectivities():
    fleets = {"fishery": {"selectivity": {"age_50": 2.5, "slope": 1.2}}}
    surveys = {"survey": {"selectivity": {"age_50": 1.5, "slope": 2}}}
    estimator = CatchAtAge(selectivity="logistic", index={"catchability": "logistic"})
    found = assert_recovered(estimator, simulated(fleets=fleets, surveys=surveys)).parameters
    names = "selectivity_midpoint", "selectivity_slope", "catchability_midpoint[survey]"
    assert [found[name] for name in names] == pytest.approx([2.5, 1.2, 1.5])


@pytest.mark.parametrize("population", ["separable", "isvpa"])
def test_periods_of_selectivity_and_catchability(population):
    fleets = {"fishery": FLAT_TOP | {"selectivity_breaks": {9: [0.6, 1.2, 1, 1, 1, 1]}}}
    surveys = {"survey": {"selectivity_breaks": {6: 3.0}}}
    estimator = CatchAtAge(
        population=population, selectivity_changes=[9], index={"catchability_changes": [6]}
    )
    fit = assert_recovered(estimator, simulated(fleets=fleets, surveys=surveys))
    assert_allclose(fit.tables["catchability"].loc["survey"], [[1e-3] * 6, [3e-3] * 6], rtol=1e-5)
    assert list(fit.tables["selectivity"].index) == [1, 9]


def test_a_power_and_year_factors():
    squared = EXACT.indices["eggs"].replace(values=EXACT.indices["eggs"].values ** 2)
    winter = EXACT.indices["winter"].values.copy()
    winter.loc[2005] *= 3
    stock = EXACT.replace(indices={"eggs": squared, "winter": Index(winter)})
    rule = {"name": "catchability_year_factor", "index": "winter", "years": 2005, "free": True}
    found = CatchAtAge(indices={"eggs": {"power": True}}, parameters=[rule]).fit(stock).parameters
    assert found["power[eggs]"] == pytest.approx(2)
    assert found["catchability_year_factor[winter, 2005]"] == pytest.approx(3)


def test_an_absolute_index_of_ssb_at_spawning():
    ssb = CatchAtAge().fit(EXACT).summary["ssb"]
    rule = {"name": "catchability", "fixed": 1}
    fit = CatchAtAge(index={"at_spawning": True}, parameters=[rule]).fit(
        EXACT.replace(indices={"s": Index(ssb)})
    )
    assert_allclose(fit.numbers, NUMBERS, rtol=1e-5)


@pytest.mark.parametrize("link", ["mean", "by-age", "catch", "exact"])
def test_effort_alone_tunes_the_fit(link):
    stock = EXACT.replace(indices={}, effort=pd.Series(100 * FISHING[:, -1], EXACT.years))
    fit = CatchAtAge(effort={"link": link}).fit(stock)
    assert_allclose(fit.numbers, NUMBERS, rtol=1e-5)


def test_a_fleets_effort_stands_in_for_its_catch_rates():
    effort = pd.Series(100 * FISHING[:, -1], EXACT.years)
    stock = EXACT.replace(indices={"trawl": Index(NOISY.indices["winter"].values, effort=effort)})
    assert_allclose(CatchAtAge(index={"use": "effort"}).fit(stock).numbers, NUMBERS, rtol=1e-5)


def test_exact_effort_is_proportional_to_mean_f_on_noisy_data():
    effort = pd.Series(100 * FISHING[:, -1], EXACT.years)
    fit = CatchAtAge(effort={"link": "exact"}).fit(NOISY.replace(effort=effort))
    assert_allclose(fit.summary["fbar"] / effort, fit.parameters["effort_catchability"], rtol=1e-7)


@pytest.mark.parametrize("curve", ["constant", "beverton-holt", "ricker", "shepherd", "segmented"])
def test_a_stock_recruit_curve_is_recovered(curve):
    recruitment = {"curve": curve, "sd": 0} | ({} if curve == "constant" else {"a": 3, "b": 1e6})
    simulation = simulated(
        recruitment=recruitment, effort={"low": 0.1, "high": 3}, initial_numbers="unfished"
    )
    found = assert_recovered(CatchAtAge(recruitment={"curve": curve}), simulation).parameters
    assert found["recruitment_a"] == pytest.approx(1e6 if curve == "constant" else 3, rel=1e-4)


def test_recruits_can_be_made_to_lie_on_the_curve():
    stock = simulated(catch_noise=0.1, survey_noise=0.2, recruitment={"sd": 0.1})[1].stock(0)
    fit = CatchAtAge(recruitment={"curve": "ricker", "exact": True}).fit(stock)
    curve = StockRecruit("ricker", fit.parameters["recruitment_a"], fit.parameters["recruitment_b"])
    assert_allclose(fit.summary["recruits"].iloc[1:], curve.recruits(fit.summary["ssb"].iloc[:-1]), rtol=1e-6)


def test_natural_mortality_can_be_estimated():
    rule = {"name": "natural_mortality", "tied_to": "each-other", "start": 0.4}
    fit = assert_recovered(CatchAtAge(parameters=[rule]), simulated(assumed_natural_mortality=0.3))
    assert_allclose(fit.natural_mortality, 0.2, rtol=1e-5)


def test_rules_fix_free_and_tie_by_label_in_toml():
    text = """
        method = "catch-at-age"
        reference_age = 3
        parameters = [
            { name = "selectivity", ages = 6, free = true },
            { name = "selectivity", ages = 5, tied_to = { age = 4 }, ratio = 0.9 },
            { name = "selectivity", ages = 1, fixed = 0.25 },
            { name = "fishing_level", years = [-2, -1], tied_to = "previous-year" },
            { name = "numbers", years = 2004, ages = 1, fixed = 1000 },
            { name = "catchability", index = "winter", ages = [3, 5], tied_to = "each-other" },
            { name = "catchability", index = "summer", ages = 2, tied_to = { index = "winter" }, ratio = 25 },
        ]
    """
    estimator = make_estimator(tomllib.loads(text))
    assert make_estimator(estimator_table(estimator)) == estimator == pickle.loads(pickle.dumps(estimator))
    fit = estimator.fit(NOISY)
    selectivity, q = fit.tables["selectivity"].iloc[0], fit.tables["catchability"].droplevel(1)
    assert [selectivity[1], selectivity[3], selectivity[5] / selectivity[4]] == pytest.approx([0.25, 1, 0.9])
    assert selectivity[6] == pytest.approx(fit.parameters["selectivity[6]"])
    assert_allclose(fit.fishing_mortality.loc[2010:, 3], fit.parameters["fishing_level[2010]"])
    assert fit.numbers.loc[2004, 1] == 1000
    assert q.loc["winter", 3] == q.loc["winter", 5] != q.loc["winter", 2]
    assert q.loc["summer", 2] == pytest.approx(25 * q.loc["winter", 2])


def test_a_vpa_cohorts_survivors_can_replace_the_rule_for_the_oldest_age():
    rule = {"name": "survivors", "years": 2006, "ages": 5, "fixed": 77}
    fit = CatchAtAge(population="vpa", parameters=[rule]).fit(NOISY)
    z = fit.fishing_mortality + fit.natural_mortality
    assert (fit.numbers * np.exp(-z)).loc[2006, 5] == pytest.approx(77)
    assert fit.fishing_mortality.loc[2005, 5] == fit.fishing_mortality.loc[2005, 4]


def test_a_weight_of_zero_is_the_same_as_no_observation():
    catch, winter = NOISY.catch.copy(), NOISY.indices["winter"].values.copy()
    catch.loc[2003, 2:3] = winter.loc[2012] = np.nan
    without = CatchAtAge().fit(NOISY.replace(catch=catch, indices={"winter": Index(winter)}))
    weighted = CatchAtAge(
        catch={"observation_weights": [{"years": 2003, "ages": [2, 3], "weight": 0}]},
        index={"weight": 0},
        indices={"winter": {"observation_weights": [{"years": -1, "weight": 0}]}},
    ).fit(NOISY)
    assert_allclose(weighted.numbers, without.numbers, rtol=1e-5)


def test_the_taper_and_the_penalties_add_what_their_equations_say():
    fit = CatchAtAge(taper_range=10, f_smoothing=2, f_shrinkage=3, f_shrinkage_years=4).fit(NOISY)
    taper = np.clip(1 - (np.arange(12)[::-1] / 10) ** 3, 0, 1) ** 3
    f, squares = fit.fishing_mortality.to_numpy(), np.log(NOISY.catch / fit.fitted_catch) ** 2
    assert fit.components["catch"] == pytest.approx(squares.sum(axis=1) @ taper)
    assert fit.components["F smoothing"] == pytest.approx(2 * np.sum(np.diff(np.log(f), axis=0) ** 2))
    assert fit.components["F shrinkage"] == pytest.approx(
        3 * np.sum(np.log(f[-1] / f[-5:-1].mean(axis=0)) ** 2)
    )
    fit = CatchAtAge(f_smoothing=2, f_smoothing_scale="arithmetic").fit(NOISY)
    assert fit.components["F smoothing"] == pytest.approx(2 * (fit.fishing_mortality.diff() ** 2).sum().sum())


def test_evaluation_runs_the_model_as_it_stands():
    estimator = CatchAtAge(loss="gamma")
    values = {name: 1.1 * value for name, value in estimator.fit(NOISY).parameters.items()}
    evaluated = estimator.evaluate(NOISY, values)
    assert evaluated.reason == "evaluated at the given parameters"
    assert evaluated.objective == pytest.approx(PlainCatchAtAge(estimator, NOISY).objective(values))


@pytest.mark.parametrize("loss", ["huber", "cauchy", "trimmed", "mdn", "amd"])
def test_robust_losses_resist_outliers(loss):
    noise = {"sd": 0.1, "outlier_chance": 0.06, "outlier_factor": 20}
    truth, stocks = simulated(24, catch_noise=noise, survey_noise=noise)
    plain, robust = (CatchAtAge(loss=one).fit_batch(stocks) for one in ("sse", loss))
    errors = [np.median(np.abs(fits.numbers / truth.numbers - 1)) for fits in (plain, robust)]
    assert robust.counted.mean() > 0.9  # two outliers that pull against each other leave Huber's loss level
    assert errors[1] < 0.7 * errors[0]


def test_with_one_source_the_covariance_is_the_manuals():
    estimator, stock = CatchAtAge(population="vpa"), NOISY.select(indices="winter")
    fit, twin = estimator.fit(stock), PlainCatchAtAge(estimator, stock)

    def logs(name, step):
        moved = fit.parameters | {name: fit.parameters[name] * np.exp(step)}
        n, f, _ = twin.population(moved)
        return np.log(twin.fitted_index("winter", moved, n, f + twin.m)).ravel()

    x = np.array([(logs(name, 1e-6) - logs(name, -1e-6)) / 2e-6 for name in fit.parameters]).T
    assert_allclose(
        fit.covariance, fit.objective / (x.shape[0] - x.shape[1]) * np.linalg.inv(x.T @ x), rtol=1e-4
    )
    assert list(fit.covariance) == [f"ln {name}" for name in fit.parameters]


@pytest.mark.parametrize("settings", [{}, {"catch": {"sigma": 0.1}, "index": {"sigma": 0.3}}])
def test_standard_errors_match_the_spread_of_the_estimates(settings):
    truth, stocks = simulated(300, catch_noise=0.1, survey_noise={"sd": 0.3})
    fits = CatchAtAge(**settings).fit_batch(stocks, Request(standard_errors=True))
    for name, true in summarise_truth(truth).items():
        scores = np.log(fits.summary(stocks)[name] / true) / fits.log_errors[name]
        assert_allclose(scores.std(axis=0), 1, atol=0.2)  # 5 Monte Carlo errors
