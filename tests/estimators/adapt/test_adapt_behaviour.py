"""What ADAPT promises of batches, requests, statuses and awkward data."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from simtest import ADAPT, DataError, Index, InputError
from simtest.data.batch import StockBatch
from simtest.estimators.adapt.kernel import fit_adapt
from simtest.estimators.fit_batch import Request
from tests.naive.adapt import caught_share
from tests.naive.tuned_stock import tuned_stock

EXACT = tuned_stock()[0]
NOISY = tuned_stock(noise=0.2)[0]


def replicates(count, stock=EXACT, noise=0.2, gaps=0.0, seed=0):
    """Noise on the indices, and a share of zeros in both them and the catch."""
    rng, stocks = np.random.default_rng(seed), StockBatch.of(stock)

    def drawn(values, sd):
        shape = (count, *values.shape[1:])
        return values * rng.lognormal(0, sd, shape) * (rng.uniform(size=shape) >= gaps)

    indices = {name: replace(one, values=drawn(one.values, noise)) for name, one in stocks.indices.items()}
    return replace(stocks, size=count, catch=drawn(stocks.catch, 0), indices=indices)


def with_winter(values):
    return NOISY.replace(indices={"winter": Index(values)})


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"oldest_f_ages": 3, "powers": {"eggs": "estimate"}, "shrinkage": 0.3},
        {"plus_group_rule": "pool", "catch_equation": "pope", "regularisation": 0.2},
        {"weight_of_catches": 3, "taper_range": 9},
    ],
)
def test_a_replicate_is_the_same_in_any_company(settings):
    adapt, stocks = ADAPT(**settings), replicates(19, gaps=0.15)
    stocks.catch[2, 3, 1] = np.nan
    for index in stocks.indices.values():
        index.values[5] = np.nan
    stocks.indices["winter"].values[9, :, 0] = stocks.indices["summer"].values[9, :, :2] = np.nan

    def answers(some):
        fits = adapt.fit_batch(some, Request(detail=True, standard_errors=True))
        tables = [table.values for table in fits.tables.values()]
        parts = [fits.numbers, fits.outcome, fits.iterations, fits.objective, fits.log_errors["ssb"], *tables]
        return np.hstack([part.reshape(some.size, -1) for part in parts])

    together = answers(stocks)
    assert_array_equal(answers(stocks.take(np.arange(19)[::-1]))[::-1], together)
    for k in (0, 3, 9, 18):
        assert_array_equal(answers(stocks.take([k]))[0], together[k])
    fits = adapt.fit_batch(stocks)
    assert np.flatnonzero(fits.has_status("failed")).tolist() == [2, 5]
    assert np.isnan(fits.numbers[[2, 5]]).all()
    assert len(fit_adapt.signatures) == 1


def test_standard_errors_cover_the_truth_when_the_model_is_right():
    stocks = replicates(1000)
    fits = ADAPT().fit_batch(stocks, Request(standard_errors=True))
    truth = ADAPT().fit(EXACT).summary.iloc[-1]
    for name, values in fits.summary(stocks).items():
        covered = np.abs(np.log(values[:, -1] / truth[name])) < 1.645 * fits.log_errors[name][:, -1]
        assert 0.87 < covered.mean() < 0.93


def test_a_fixed_f_is_held_and_the_profile_is_lowest_at_the_fit():
    adapt, fit, stocks = ADAPT(), ADAPT().fit(NOISY), replace(StockBatch.of(NOISY), size=4)
    assert adapt.profile_parameters(stocks) == tuple(fit.parameters)
    values = fit.parameters["terminal_f_3"] * np.array([0.5, 1, 2, -1])
    fits = adapt.fit_batch(stocks, Request(fixed={"terminal_f_3": values}))
    assert_allclose(fits.fishing_mortality[:3, -1, 2], values[:3])
    assert fits.objective[1] == pytest.approx(fit.objective)
    assert min(fits.objective[[0, 2]]) > fit.objective + 0.1
    assert fits.has_status("converged").tolist() == [True, True, True, False]
    with pytest.raises(InputError, match="terminal_f_5"):
        adapt.fit_batch(stocks, Request(fixed={"terminal_f_6": values}))


def test_a_start_at_the_answer_saves_the_search():
    fit = ADAPT().fit(NOISY)
    again = ADAPT().fit_batch(StockBatch.of(NOISY), Request(start=fit.fishing_mortality.to_numpy()[-1:]))
    assert again.iterations[0] == 1 < fit.iterations


def test_the_status_tells_of_bounds_flatness_and_unfinished_searches():
    winter = NOISY.indices["winter"].values
    soaring = ADAPT().fit(with_winter(winter.mul(10.0 ** np.arange(12), axis=0)))
    assert (soaring.status, min(soaring.parameters.values())) == ("at_bound", pytest.approx(1e-5))
    assert ADAPT(max_f=0.2).fit(NOISY).reason == "a terminal F ran to its upper bound (max_f)"
    assert "ran to zero" in soaring.reason
    flat = ADAPT(selectivity_years=0).fit(with_winter(winter[[3, 4]]))
    assert (flat.status, flat.reason) == ("at_bound", "the data do not determine every terminal F")
    assert flat.covariance.isna().all(axis=None)
    assert ADAPT(max_iterations=2).fit(NOISY).status == "not_converged"
    catch = NOISY.catch.copy()
    catch.loc[2006] = [0, 0, 0, 0, 1e6, 0]
    assert "more than the survivors" in ADAPT().fit(NOISY.replace(catch=catch)).reason


def test_years_without_catches_are_listed_or_filled():
    catch = NOISY.catch.copy()
    catch.loc[2005:2007] = np.nan
    with pytest.raises(DataError, match="2005-2007"):
        ADAPT().fit(NOISY.replace(catch=catch))
    assert ADAPT(fill_catch="interpolate").fit(NOISY.replace(catch=catch)).status == "converged"


def test_zeros_in_an_index_follow_the_rule_and_are_counted():
    values = NOISY.indices["winter"].values.copy()
    values.loc[[2003, 2004], 2] = 0
    fit = ADAPT().fit(with_winter(values))
    assert "Index 'winter': 2 zero cells left out." in fit.notes
    assert fit.objective == ADAPT().fit(with_winter(values.where(values > 0))).objective
    assert ADAPT(zero_index="half-minimum").fit(with_winter(values)).objective > fit.objective
    with pytest.raises(DataError, match="2 zeros"):
        ADAPT(zero_index="refuse").fit(with_winter(values))


def test_next_years_survey_is_used_except_for_its_recruits():
    summer = NOISY.indices["summer"]
    fit = ADAPT().fit(NOISY.replace(indices={"summer": summer, "young": Index(summer.values[[1]])}))
    assert fit.fitted_indices["summer"].loc[2013].isna().tolist() == [True] + [False] * 5
    told = [(note.split("'")[1], "not used" in note) for note in fit.notes if "2013" in note]
    assert told == [("summer", False), ("summer", True), ("young", True)]


def test_a_cohort_that_was_never_caught_or_seen_is_missing():
    stock = tuned_stock(unfished=[(11, 0)])[0]
    fit = ADAPT().fit(stock.replace(indices={"old": Index(stock.indices["winter"].values[[2, 3]])}))
    assert np.isnan(fit.numbers.loc[2012, 1])
    assert fit.numbers.isna().to_numpy().sum() == 1
    assert fit.status == "converged"


@pytest.mark.parametrize("scale", [1e-60, 1e-4, 1e60])
def test_units_do_not_matter(scale):
    fit = ADAPT().fit(NOISY.replace(catch=NOISY.catch * scale))
    assert_allclose(fit.numbers / scale, ADAPT().fit(NOISY).numbers, rtol=1e-6)


@pytest.mark.parametrize(
    ("settings", "stock", "message"),
    [
        ({}, NOISY.replace(indices={}), "--tuning"),
        ({"weights": {"wintre": 1}}, NOISY, "Did you mean 'winter'"),
        ({"powers": {"egs": 1}}, NOISY, "Did you mean 'eggs'"),
        ({"weights": dict.fromkeys(NOISY.indices, 0)}, NOISY, "weight of 0"),
        ({}, with_winter(NOISY.indices["winter"].values.iloc[:1]), "two years"),
        ({"taper_range": 3}, with_winter(NOISY.indices["winter"].values.iloc[:5]), "raise taper_range"),
        ({"oldest_f_ages": 6}, NOISY, "Lower it to 5"),
        ({"plus_group_rule": "catch"}, NOISY.select(last_age=2), "3 ages"),
        ({"weight_of_catches": 1}, tuned_stock(shape=(130, 10))[0], "at most 1200"),
    ],
)
def test_unusable_data_are_refused_with_the_remedy(settings, stock, message):
    with pytest.raises(DataError, match=message):
        ADAPT(**settings).fit(stock)


def test_settings_are_checked_and_survive_storage():
    with pytest.raises(InputError, match="below max_f"):
        ADAPT(min_f=2, max_f=1)
    adapt = ADAPT(weights={"a": 2}, powers={"a": "estimate", "b": 0.5})
    assert ADAPT(**adapt.model_dump(mode="json")) == adapt == pickle.loads(pickle.dumps(adapt))


@given(
    st.integers(2, 9),
    st.integers(4, 7),
    st.sampled_from(["catch", "conserve"]),
    st.booleans(),
    st.floats(0, 0.6),
)
def test_whatever_the_zeros_and_noise_the_fit_gives_back_the_catch(years, ages, rule, plus_group, gaps):
    stocks = replicates(8, tuned_stock(shape=(years, ages), plus_group=plus_group)[0], 1.0, gaps, seed=years)
    fits = ADAPT(plus_group_rule=rule).fit_batch(stocks, Request(detail=True, standard_errors=True))
    catch = fits.numbers * caught_share(fits.fishing_mortality, stocks.biology.natural_mortality, pope=False)
    known = np.isfinite(catch) & (fits.fishing_mortality != 5)
    assert_allclose(catch[known], stocks.catch[known], rtol=1e-9)
    assert (known.any(axis=(1, 2)) != fits.has_status("failed")).all()
