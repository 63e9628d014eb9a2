"""Surveys made some years after the last catch see the stock projected at the last year's F."""

import numpy as np
import pytest

from simtest import ADAPT, ISVPA, CatchAtAge, Index
from tests.estimators.pulse_world import pulse_world

METHODS = {
    "isvpa": ISVPA(indices="all"),
    "catch-at-age": CatchAtAge(population="vpa", catch_equation="pope"),
    "adapt": ADAPT(catch_equation="pope"),
    "adapt, errors in the catch": ADAPT(catch_equation="pope", weight_of_catches=1),
}
every = pytest.mark.parametrize("estimator", METHODS.values(), ids=METHODS)


@every
@pytest.mark.parametrize("plus_group", [False, True])
def test_exact_surveys_three_years_on_are_fitted_exactly(estimator, plus_group):
    stock, numbers, _ = pulse_world(ahead=3, plus_group=plus_group)
    fit = estimator.replace(survey_years_ahead=3).fit(stock)
    np.testing.assert_allclose(fit.numbers, numbers.iloc[:-3], rtol=2e-4)
    fitted, seen = fit.fitted_indices["survey"], stock.indices["survey"].values
    np.testing.assert_allclose(fitted.iloc[-3:, 3:], seen.iloc[-3:, 3:], rtol=2e-4)
    assert any("2010-2012, after the last catch, are used" in note for note in fit.notes)


@every
def test_a_late_value_counts_only_within_the_years_asked_for(estimator):
    stock = pulse_world(ahead=3)[0]
    values = stock.indices["survey"].values.copy()
    values.iloc[-1] *= 3
    changed = stock.replace(indices={"survey": Index(values, 0.25)})

    def moves(years):
        before, after = (estimator.replace(survey_years_ahead=years).fit(one) for one in (stock, changed))
        return not np.array_equal(before.numbers, after.numbers)

    assert (moves(1), moves(2), moves(3)) == (False, False, True)


@pytest.mark.parametrize("method", ["isvpa", "adapt"])
def test_biomass_that_holds_unknown_recruits_is_left_out_with_a_note(method):
    stock, numbers, _ = pulse_world(ahead=3)
    mature = (numbers * stock.stock_weight.iloc[0] * stock.maturity.iloc[0]).sum(axis=1)
    stock = stock.replace(indices=stock.indices | {"eggs": Index(mature, kind="ssb")})
    fit = METHODS[method].replace(survey_years_ahead=3).fit(stock)
    # The recruits of 2010 mature in 2012.
    np.testing.assert_allclose(
        fit.fitted_indices["eggs"].iloc[-3:, 0], [*mature.iloc[-3:-1], np.nan], rtol=2e-4
    )
    assert any(note.startswith("Index 'eggs': the values for 2012 that include") for note in fit.notes)
