"""Weights estimated from each source's own residuals (Lassen & Medley, 6.2.1)."""

from dataclasses import replace

import numpy as np
import pytest

from simtest import ADAPT, ISVPA, CatchAtAge, Index, InputError, StockBatch, Streams
from tests.estimators.pulse_world import pulse_world

SIGMAS = {"good": 0.15, "fair": 0.3, "poor": 0.6}
# Each with the error in the catch. A VPA passes that on to its numbers, and so to the surveys' residuals.
METHODS = {
    "isvpa": (ISVPA(indices="all"), 0.02),
    "adapt": (ADAPT(catch_equation="pope"), 0.0),
    "catch-at-age": (CatchAtAge(catch_equation="pope"), 0.2),
}
every = pytest.mark.parametrize(("estimator", "catch_error"), METHODS.values(), ids=METHODS)


def surveyed(count, catch_error):
    stock, numbers, _ = pulse_world(years=30)
    stocks, streams = replace(StockBatch.of(stock), size=count), Streams(1, 0, count)

    def noisy(values, name, sigma):
        return values * np.exp(sigma * streams.normal(name, values.shape[1:]))

    survey = stocks.indices["survey"]
    indices = {name: replace(survey, values=noisy(survey.values, name, one)) for name, one in SIGMAS.items()}
    return replace(stocks, catch=noisy(stocks.catch, "catch", catch_error), indices=indices), numbers


@every
def test_three_surveys_errors_are_recovered_and_beat_equal_weights(estimator, catch_error):
    stocks, numbers = surveyed(200, catch_error)
    equal, weighted = (
        estimator.replace(**settings).fit_batch(stocks)
        for settings in ({}, {"estimate_weights": True, "least_sigma": 0.01})
    )
    assert weighted.has_status("converged").all()
    found = {name: np.median(weighted.parameters[f"sigma[{name}]"]) for name in SIGMAS}
    errors = [
        np.median(np.abs(fits.numbers[:, -1, 2:].sum(axis=1) / numbers.iloc[-1, 2:].sum() - 1))
        for fits in (equal, weighted)
    ]
    if "sigma[catch]" in weighted.parameters and not isinstance(estimator, ISVPA):
        assert np.median(weighted.parameters["sigma[catch]"]) == pytest.approx(catch_error, rel=0.05)
    assert found == pytest.approx(SIGMAS, rel=0.05)
    assert errors[1] < errors[0]


@every
def test_it_is_the_fit_whose_weights_are_those_that_its_residuals_give(estimator, catch_error):
    stock = surveyed(1, catch_error)[0].stock()
    fit = estimator.replace(estimate_weights=True, least_sigma=0.01).fit(stock)
    weights = fit.tables["estimated_weights"]["weight"]
    for name in SIGMAS:
        residuals = np.log(stock.indices[name].values / fit.fitted_indices[name]).to_numpy()
        spent = residuals.size - weights[name] * np.sum(residuals**2)
        # An index pays for its seven q, and in the catch-at-age model for its part in fixing the stock.
        assert 7 < spent < 50 if isinstance(estimator, CatchAtAge) else spent == pytest.approx(7)
    given = estimator.replace(weights=(weights[list(SIGMAS)] / weights.get("catch", 1.0)).to_dict())
    np.testing.assert_allclose(given.fit(stock).numbers, fit.numbers, rtol=1e-3)
    assert sum(fit.components.values()) == pytest.approx(fit.objective)


@every
def test_a_source_that_is_fitted_exactly_stops_at_the_floor_and_is_named(estimator, catch_error):
    stock = surveyed(1, catch_error)[0].stock()
    exact = pulse_world(years=30)[0].indices["survey"].values
    stock = stock.replace(indices=stock.indices | {"exact": Index(exact, 0.25)})
    fit = estimator.replace(estimate_weights=True, least_sigma=0.1).fit(stock)
    assert (fit.status, fit.parameters["sigma[exact]"]) == ("at_bound", pytest.approx(0.1))
    assert "least_sigma" in fit.reason
    assert any(note.startswith("The error of 'exact' is at least_sigma") for note in fit.notes)


@every
def test_standard_errors_that_are_given_count_only_within_their_index(estimator, catch_error):
    stock, estimator = surveyed(1, catch_error)[0].stock(), estimator.replace(estimate_weights=True)
    stated = {name: one.replace(errors=0.1 + k) for k, (name, one) in enumerate(stock.indices.items())}
    plain, told = estimator.fit(stock), estimator.fit(stock.replace(indices=stated))
    assert told.parameters == pytest.approx(plain.parameters, rel=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({}, "more data than the catch"), ({"indices": "all", "loss": "mdn"}, 'loss = "sse"')],
)
def test_isvpa_refuses_what_it_cannot_weigh(settings, message):
    with pytest.raises(InputError, match=message):
        ISVPA(estimate_weights=True, **settings)
