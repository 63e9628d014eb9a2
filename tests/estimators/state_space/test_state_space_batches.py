"""Batches, warm starts, bounds, and what a fit gives to forecasts."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simtest
from operating_models import AgeStructured
from simtest import DataError, Request, StateSpace, StockBatch
from tests.diagnostics.toy import fished_stock
from tests.naive import state_space as plain


@pytest.fixture(scope="module")
def fit():
    stock, estimator, _ = plain.case(plain.SYNTHETIC / "synthetic-options")
    return estimator.fit(stock)


@pytest.fixture(scope="module")
def stocks(fit):
    """Replicates that differ in their gaps, so in which errors are neighbours, and one with no catch."""
    stocks, rng = plain.with_new_errors(fit, 11), np.random.default_rng(2)
    indices = {
        name: replace(one, values=np.where(rng.random(one.values.shape) < 0.1, np.nan, one.values))
        for name, one in stocks.indices.items()
    }
    stocks.catch[4] = np.nan
    return replace(stocks, indices=indices)


def test_a_replicate_gives_the_same_bits_in_any_batch(fit, stocks):
    def answers(rows):
        some = stocks.take(rows)
        earlier = fit.estimator.fit_batch(some.peel(1), Request(last_states=True))
        fits = fit.estimator.fit_batch(
            some, Request(standard_errors=True, last_states=True, warm=earlier.warm)
        )
        return (
            earlier.last_states.root,
            fits.numbers,
            fits.objective,
            fits.log_errors["ssb"],
            fits.last_states.root,
        )

    whole = answers(range(11))
    assert list(np.isnan(whole[2])) == [k == 4 for k in range(11)]
    for rows in ([9], [10, 4, 0]):
        for one, other in zip(answers(rows), whole, strict=True):
            assert_array_equal(one, other[rows])


def test_a_warm_start_gives_the_same_answer_in_fewer_evaluations(fit, stocks):
    cold = fit.estimator.fit_batch(stocks)
    earlier = fit.estimator.fit_batch(stocks.peel(1)).warm
    original = fit.estimator.fit_batch(StockBatch.of(fit.stock)).warm
    for start in (earlier, original):
        warm = fit.estimator.fit_batch(stocks, Request(warm=start))
        assert_allclose(warm.numbers, cold.numbers, rtol=1e-4)
        assert warm.iterations.sum() < 0.6 * cold.iterations.sum()


def test_a_start_from_another_model_is_ignored(fit, stocks):
    other = StateSpace().fit_batch(StockBatch.of(fished_stock())).warm
    one = stocks.take([0])
    assert_array_equal(*(fit.estimator.fit_batch(one, Request(warm=warm)).numbers for warm in (other, None)))


@pytest.mark.parametrize(("exact", "tolerance"), [(True, 1e-6), (False, 0.03)])
def test_the_last_states_have_the_fits_standard_errors(fit, exact, tolerance):
    request = Request(last_states=True, standard_errors=exact)
    last = fit.estimator.fit_batch(StockBatch.of(fit.stock), request).last_states
    assert last.year == fit.stock.years[-1] + 1
    assert_allclose(np.column_stack([last.numbers[0], last.fishing_mortality[0]]), fit.tables["next_year"])
    errors = np.concatenate([fit.tables[name].iloc[-1] for name in ("log_n_se", "log_f_se")])
    assert_allclose(np.sqrt(np.diag(last.covariance[0])), errors, rtol=tolerance)
    assert last.n_sd[0, 0] == pytest.approx(fit.parameters["n_sd[2]"])
    steps = last.f_covariance[0]
    assert steps[0, 1] / np.sqrt(steps[0, 0] * steps[1, 1]) == pytest.approx(fit.parameters["f_correlation"])


def test_joint_draws_have_the_fits_spread(fit):
    draws = fit.estimator.draws(fit.stock, 2000)
    assert_allclose(np.log(draws.numbers).std(axis=0), fit.tables["log_n_se"], rtol=0.08)
    assert_allclose(np.log(draws.fishing_mortality).std(axis=0), fit.tables["log_f_se"], rtol=0.08)
    assert_allclose(fit.estimator.draws(fit.stock, 2, first=7).numbers, draws.numbers[7:9], rtol=1e-12)


def test_a_world_without_process_error_ends_at_a_named_bound():
    stock = fished_stock()
    fit = StateSpace().fit(stock)
    assert (fit.status, fit.reason) == ("at_bound", "n_sd[2] is at its bound")
    assert fit.iterations < 80
    assert np.isfinite(fit.tables["log_summary_se"]).all(axis=None)
    process = StateSpace().standardised_residuals(stock)["process"]
    assert process["residual"].std() == pytest.approx(1, abs=0.15)


def test_holding_a_parameter_at_its_estimate_changes_nothing(fit):
    held = {name: fit.parameters[name] for name in ("f_correlation", "n_sd[3]", "density_dependence")}
    again = fit.estimator.replace(held=held).fit(fit.stock)
    assert again.objective == pytest.approx(fit.objective, abs=1e-7)
    with pytest.raises(DataError, match="held: f_correlation must be between -1 and 1"):
        fit.estimator.replace(held={"f_correlation": 1.5}).fit(fit.stock)


def test_the_units_of_the_catch_change_only_the_numbers(fit):
    larger = fit.estimator.fit(fit.stock.replace(catch=1e6 * fit.stock.catch))
    assert_allclose(larger.numbers, 1e6 * fit.numbers, rtol=1e-4)
    assert_allclose(larger.fishing_mortality, fit.fishing_mortality, rtol=1e-4)


def test_old_ages_that_are_never_caught_at_first_get_a_prior():
    stock = fished_stock()
    catch = stock.catch.copy()
    catch.iloc[:2, -2:] = 0.0
    indices = {name: simtest.Index(one.values.iloc[4:], one.timing) for name, one in stock.indices.items()}
    whole, gapped = (
        StateSpace().fit(stock.replace(catch=one, indices=indices, plus_group=True))
        for one in (stock.catch, catch)
    )
    assert (gapped.status, gapped.reason.endswith("given a prior")) == ("at_bound", True)
    assert gapped.summary["ssb"].iloc[-1] == pytest.approx(whole.summary["ssb"].iloc[-1], rel=0.05)


@pytest.mark.parametrize(
    ("path", "tuning"),
    [
        *((name, None) for name in ("north-sea-cod", "north-sea-herring", "nss-herring", "nea-mackerel")),
        ("north-sea-haddock", None),  # its states have two minima, with a pole of the likelihood between
        ("adriatic-sole", "adriatic-sole/TUNEFF.DAT"),
        ("western-channel-plaice/PLE7EIND_L.DAT", None),
    ],
)
def test_the_defaults_fit_every_real_stock_that_has_a_survey(shared, path, tuning):
    fit = StateSpace().fit(
        simtest.read_stock(shared / "stocks" / path, tuning and shared / "stocks" / tuning)
    )
    assert fit.status in ("converged", "at_bound")
    assert fit.tables["log_summary_se"]["ssb"].between(0.01, 1).all()


def test_a_bootstrap_keeps_apart_the_ages_that_have_their_own_variance():
    stock = fished_stock()
    for variance, apart in (("first-apart", True), ("shared", False)):
        estimator = StateSpace(catch={"variance": variance})
        usual, by_age = (simtest.bootstrap(estimator, stock, refits=4, by_age=one) for one in (False, True))
        assert usual.summaries.equals(by_age.summaries) == apart


def test_fits_to_a_constant_f_have_standard_errors_though_its_correlation_is_not_determined():
    model = AgeStructured(effort=0.4, survival_noise=0.15)
    fits = StateSpace().fit_batch(model.simulate(simtest.Streams(1, 0, 48))[1], Request(standard_errors=True))
    assert fits.has_status("at_bound").sum() > 12
    assert np.isfinite(fits.log_errors["ssb"]).all()
