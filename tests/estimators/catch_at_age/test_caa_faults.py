"""CatchAtAge on awkward data and wrong settings, and as one replicate among many."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from operating_models import AgeStructured
from simtest import CatchAtAge, DataError, Index, InputError, Stock, retrospective
from simtest.data.batch import StockBatch
from simtest.estimators.catch_at_age import kernels
from simtest.estimators.fit_batch import Request
from simtest.numerics.streams import Streams
from tests.estimators.catch_at_age.variants import POPULATIONS
from tests.naive.tuned_stock import tuned_stock

EXACT, NUMBERS, FISHING = tuned_stock()
NOISY = tuned_stock(noise=0.2)[0]
CATCH_ONLY = NOISY.replace(indices={})


def with_catch(stock, years, ages, value):
    catch = stock.catch.copy()
    catch.loc[years, ages] = value
    return stock.replace(catch=catch)


def noted(fit, text):
    return any(text in note for note in fit.notes)


def test_years_with_no_catch_data_are_listed_or_filled():
    stock = with_catch(NOISY, [2004, 2005, 2006], slice(None), np.nan)
    with pytest.raises(DataError, match="2004-2006 have none"):
        CatchAtAge().fit(stock)
    assert noted(CatchAtAge(fill_catch="interpolate").fit(stock), "18 missing catches")


def test_a_missing_catch_is_left_out_unless_a_vpa_must_step_through_it():
    stock = with_catch(EXACT, 2003, 2, np.nan)
    assert_allclose(CatchAtAge().fit(stock).numbers, NUMBERS, rtol=1e-5)
    for settings in ({"population": "vpa"}, {"population": "isvpa"}, {"separable_years": 5}):
        with pytest.raises(DataError, match="missing: 2003 at age 2"):
            CatchAtAge(**settings).fit(stock)


def test_zeros_in_an_index_follow_the_rule_and_are_counted():
    values = EXACT.indices["winter"].values.copy()
    values.loc[2003:2004, 2] = 0
    stock = EXACT.replace(indices={"winter": Index(values)})
    fit = CatchAtAge().fit(stock)
    assert_allclose(fit.numbers, NUMBERS, rtol=1e-5)
    assert noted(fit, "'winter': 2 zero cells left out")
    assert noted(CatchAtAge(zero_index="half-minimum").fit(stock), "2 zero cells replaced")
    with pytest.raises(DataError, match="holds 2 zeros"):
        CatchAtAge(zero_index="refuse").fit(stock)
    for settings in ({"loss": "poisson"}, {"offset": 0.1}):
        fit = CatchAtAge(index=settings, zero_index="refuse").fit(stock)
        assert fit.components["winter"] > 0.1
        assert noted(fit, "'winter': 2 zero cells are fitted")


@pytest.mark.parametrize("population", POPULATIONS)
def test_a_closed_fishery_has_no_f(population):
    settings = POPULATIONS[population]
    stock, numbers, _ = tuned_stock(
        unfished=[(8, slice(None))], pope=settings.get("catch_equation") == "pope"
    )
    fit = CatchAtAge(**settings).fit(stock)
    assert fit.status == "converged"
    assert (fit.fishing_mortality.loc[2009, :4] == 0).all()
    assert_allclose(
        fit.numbers.loc[2010:, :4], numbers[9:, :4], rtol=1e-5 if population == "separable" else 0.5
    )


@pytest.mark.parametrize(
    "settings",
    [{"cohorts": "catch"}, {"population": "isvpa"}, {"population": "isvpa", "isvpa_version": "effort"}],
)
@pytest.mark.parametrize("closed", [8, 11])
def test_cohorts_sized_by_their_last_catch_outlive_a_closed_year(closed, settings):
    stock, numbers, _ = tuned_stock(unfished=[closed])
    fit = CatchAtAge(**settings).fit(stock.select(indices="winter"))
    assert fit.status == "converged"
    if closed == 11:
        numbers[-1, 0] = np.nan  # never caught
    assert_allclose(fit.numbers, numbers, rtol=1e-5)


def test_a_separable_window_may_open_with_a_closed_year():
    stock, numbers, _ = tuned_stock(unfished=[7])
    fit = CatchAtAge(separable_years=5).fit(stock)
    assert fit.status == "converged"
    assert_allclose(fit.numbers, numbers, rtol=1e-5)


def test_a_vpa_cohort_whose_last_catch_is_zero_ends_with_its_last_fish():
    fit = CatchAtAge(population="vpa").fit(with_catch(NOISY, 2006, 5, 0.0))
    last_fish = NOISY.catch.loc[2005, 4] * np.exp(NOISY.natural_mortality.loc[2005, 4] / 2)
    assert fit.numbers.loc[2005, 4] == pytest.approx(last_fish)
    assert np.isnan([fit.fishing_mortality.loc[2005, 4], fit.numbers.loc[2006, 5]]).all()
    assert fit.summary.notna().all(axis=None)
    assert noted(fit, "no catch in 1 of the VPA's years")
    assert not noted(CatchAtAge().fit(with_catch(NOISY, 2006, 5, 0.0)), "VPA's years")


def test_a_survey_past_the_last_catch_is_used_and_says_so():
    fit = CatchAtAge().fit(EXACT)
    assert noted(fit, "2013, the year after the last catch, are used")
    assert_allclose(fit.fitted_indices["summer"], EXACT.indices["summer"].values, rtol=1e-5)
    unsurveyed = CatchAtAge().fit(EXACT.select(indices="winter")).tables["next_year_numbers"].loc[2013]
    assert unsurveyed.isna().tolist() == [True] + [False] * 5


@pytest.mark.parametrize("population", ["separable", "vpa"])
def test_a_cohort_that_nothing_sees_is_missing_and_named(population):
    older = Index(EXACT.indices["winter"].values.loc[:, 2:])
    fit = CatchAtAge(population=population).fit(
        with_catch(EXACT, 2012, 1, 0.0).replace(indices={"older": older})
    )
    assert fit.status == "converged"
    assert np.argwhere(fit.numbers.isna()).tolist() == [[11, 0]]
    assert noted(fit, "[2012, 1]")
    assert_allclose(fit.numbers.iloc[:-1], NUMBERS[:-1], rtol=1e-5)


def test_catches_alone_are_refused_unless_the_user_says_what_terminal_f_is():
    with pytest.raises(DataError, match="needs an index of abundance"):
        CatchAtAge().fit(CATCH_ONLY)
    pinned = CatchAtAge(parameters=[{"name": "fishing_level", "years": -1, "fixed": 0.4}])
    assert pinned.untuned
    assert not CatchAtAge().untuned
    assert pinned.fit(CATCH_ONLY).summary["fbar"].iloc[-1] == pytest.approx(0.4)
    assert noted(CatchAtAge(population="isvpa").fit(CATCH_ONLY), "No index is used")


def test_parameters_that_cannot_be_told_apart_are_named():
    rule = {"name": "catchability_year_factor", "index": "eggs", "tied_to": "each-other"}
    fit = CatchAtAge(parameters=[rule]).fit(NOISY)
    assert (fit.status, fit.reason) == ("at_bound", "the data do not determine every parameter")
    assert noted(fit, "fix or tie some: catchability[eggs], catchability_year_factor[eggs, 2001].")
    assert fit.covariance.isna().all(axis=None)


@pytest.mark.parametrize("population", ["separable", "vpa", "isvpa"])
def test_terminal_f_running_to_zero_is_at_bound(population):
    rising = NOISY.indices["winter"].values.mul(np.exp(np.arange(12.0)), axis=0)
    estimator = CatchAtAge(population=population, index={"weight": 100}, f_bounds=(0.01, 5))
    fit = estimator.fit(NOISY.replace(indices={"rising": Index(rising)}))
    assert (fit.status, fit.reason) == ("at_bound", "terminal F is at a bound")


def test_too_few_iterations_are_reported():
    assert CatchAtAge(max_iterations=2).fit(NOISY).status == "not_converged"


def test_peels_inherit_rules_that_count_back_from_the_last_year():
    rules = [
        {"name": "fishing_level", "years": -1, "fixed": 0.4},
        {"name": "numbers", "years": 2012, "start": 900},
    ]
    estimator = CatchAtAge(parameters=rules, selectivity_changes=[2010])
    assert np.isfinite(retrospective(estimator, NOISY, peels=3).rho["ssb"])
    peel = estimator.fit(NOISY.select(years=(2001, 2009)))
    assert peel.summary["fbar"].iloc[-1] == pytest.approx(0.4)
    assert noted(peel, "has no effect")


@pytest.mark.parametrize("scale", [1e-60, 1e60])
@pytest.mark.parametrize("population", ["separable", "vpa", "isvpa"])
def test_units_do_not_matter(population, scale):
    estimator = CatchAtAge(population=population)
    fit = estimator.fit(NOISY.replace(catch=NOISY.catch * scale))
    assert_allclose(fit.numbers / scale, estimator.fit(NOISY).numbers, rtol=1e-4)


@pytest.mark.parametrize("settings", [{}, {"population": "vpa"}, {"population": "isvpa", "loss": "mdn"}])
def test_a_replicate_does_not_depend_on_its_neighbours_even_if_they_fail(settings):
    stocks = AgeStructured(years=10, ages=5).simulate(Streams(1, 0, 19))[1]
    catch, values = stocks.catch.copy(), stocks.indices["survey"].values.copy()
    catch[2], catch[4, 3, 1], values[7] = np.nan, np.inf, np.nan
    stocks = replace(
        stocks, catch=catch, indices={"survey": replace(stocks.indices["survey"], values=values)}
    )
    estimator, request = CatchAtAge(**settings), Request(detail=True, standard_errors=True)
    fits = estimator.fit_batch(stocks, request)
    assert np.flatnonzero(fits.has_status("failed")).tolist() == [2, 4] + [7] * ("loss" not in settings)
    assert np.isnan(fits.numbers[2]).all()
    for some in ([18], [11, 3, 2, 9]):
        alone = estimator.fit_batch(stocks.take(some), request)
        for name in ("numbers", "objective", "outcome", "iterations"):
            assert_array_equal(getattr(alone, name), getattr(fits, name)[some])
        for name, errors in alone.log_errors.items():
            assert_array_equal(errors, fits.log_errors[name][some])
    assert all(len(one.signatures) == 1 for one in (kernels.minimise, kernels.examine, kernels.evaluate))


def test_a_request_can_hold_a_parameter_or_move_the_start():
    estimator, stocks = CatchAtAge(), replace(StockBatch.of(NOISY), size=3)
    fit, name = estimator.fit(NOISY), estimator.profile_parameters(stocks)[0]
    values = fit.parameters[name] * np.array([0.5, 1, 2])
    held = estimator.fit_batch(stocks, Request(fixed={name: values}))
    assert_allclose(held.summary(stocks)["fbar"][:, -1], values)
    assert held.objective[1] == pytest.approx(fit.objective)
    assert held.objective.argmin() == 1
    moved = estimator.fit_batch(stocks, Request(start=np.outer([0.01, 0.3, 3], np.ones(6))))
    assert_allclose(moved.objective, fit.objective)
    assert len(set(moved.iterations)) > 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"population": "vpa", "selectivity": "logistic"}, "`selectivity` applies only"),
        ({"population": "vpa", "catch": {"weight": 2}}, "takes them as exact"),
        ({"population": "isvpa", "separable_years": 5}, "`separable_years` applies only"),
        ({"population": "isvpa", "plus_group_rule": "conserve"}, "Choose one"),
        ({"population": "vpa", "cohorts": "recruits"}, "cannot have cohorts"),
        ({"oldest_f_ratio": 0.8}, "applies only to a VPA"),
        ({"catch": {"composition": "multinomial"}}, "sample_size"),
        ({"index": {"shape": 3}}, "`shape` is for loss = 'gamma'"),
        ({"f_bounds": (2, 1)}, "must be below"),
        ({"parameters": [{"name": "selectivity_slope", "fixed": 1}]}, 'needs selectivity = "logistic"'),
        ({"parameters": [{"name": "selectivity", "fixed": 1, "free": True}]}, "just one of"),
        ({"parameters": [{"name": "selectivity", "fixed": -1}]}, "cannot be negative"),
    ],
)
def test_senseless_settings_are_refused_when_they_are_made(settings, message):
    with pytest.raises(InputError, match=message):
        CatchAtAge(**settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"indices": {"wintr": {}}}, "Did you mean 'winter'"),
        ({"reference_age": 9}, "not among the catch's ages, 1-6"),
        ({"effort": {}}, "has no effort"),
        ({"parameters": [{"name": "selectivity", "ages": 0, "fixed": 1}]}, "and ages 1-6"),
        ({"parameters": [{"name": "selectivity", "tied_to": {"age": 9}}]}, "that the model lacks"),
        ({"estimate": False}, r"`values` lacks selectivity\[1\]"),
        ({"values": {"selectivty[1]": 0.2}}, "Did you mean"),
    ],
)
def test_settings_that_do_not_suit_the_stock_are_refused(settings, message):
    with pytest.raises(DataError, match=message):
        CatchAtAge(**settings).fit(NOISY)


@pytest.mark.parametrize("population", POPULATIONS)
def test_the_smallest_table_gives_a_fit_and_a_smaller_one_is_refused(population):
    estimator = CatchAtAge(**POPULATIONS[population] | ({"oldest_f_ages": 1} if population == "vpa" else {}))
    assert estimator.fit(NOISY.select(years=(2001, 2003), indices="winter", last_age=3)).status != "failed"
    with pytest.raises(DataError, match="at least 3 years"):
        estimator.fit(NOISY.select(years=(2001, 2002)))


def test_too_large_a_table_is_refused_at_once():
    stock = Stock(pd.DataFrame(np.ones((900, 100))), 0.2)
    with pytest.raises(DataError, match="can take 5,000"):
        CatchAtAge().fit(stock)
