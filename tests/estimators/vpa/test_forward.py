"""Cohorts run forward from given numbers."""

from dataclasses import replace

import numpy as np
import pytest

from simtest import VPA, DataError, Stock, StockBatch
from simtest.papers.worked_examples.example import printed_values
from tests.diagnostics.toy import population
from tests.estimators.pulse_world import pulse_world


def test_table_10_1_follows_from_its_recruits():
    printed, inputs = printed_values("01"), printed_values("07", "08-ages")
    stock = Stock(inputs["catch"], inputs["m"])
    fit = VPA(recruits={int(stock.years[0]): printed["population"][1]}, terminal_f=0.4).fit(stock)
    np.testing.assert_allclose(np.diagonal(fit.numbers)[:10], printed["population"][:10], atol=2)
    np.testing.assert_allclose(np.diagonal(fit.fishing_mortality)[:10], printed["f"][:10], atol=0.001)
    assert fit.notes[0].startswith("Year class 1983 runs forward")


def test_exact_data_give_the_truth_under_baranov():
    numbers, f, catch = population()
    catch.iloc[-1, 3] = f.iloc[-1, 3] = 0
    forward = VPA(recruits=numbers.iloc[:, 0], first_year_numbers=numbers.iloc[0])
    fit = forward.fit(Stock(catch, 0.2, plus_group=False))
    np.testing.assert_allclose([fit.numbers, fit.fishing_mortality], [numbers, f], rtol=1e-10)
    assert fit.status == "converged"
    assert len(fit.notes) == 1


@pytest.mark.parametrize("rule", ["catch", "pool"])
def test_the_other_cohorts_and_the_plus_group_take_their_f_from_those_run_forward(rule):
    stock, numbers, f = pulse_world(0.8, plus_group=True)
    settings = {"catch_equation": "pope", "catch_timing": 0.8, "plus_group_rule": rule}
    fit = VPA(recruits=numbers.iloc[:, 0], **settings).fit(stock)
    np.testing.assert_allclose([fit.numbers, fit.fishing_mortality], [numbers, f], rtol=1e-9)


@pytest.mark.parametrize("equation", ["pope", "baranov"])
def test_too_few_recruits_fail_that_replicate_alone(equation):
    stock, numbers, _ = pulse_world()
    catch = stock.catch.to_numpy() * np.array([0.5, 3.0])[:, None, None]
    stocks = replace(StockBatch.of(stock), size=2, catch=catch)
    fits = VPA(recruits={1995: numbers.loc[1995, 1]}, catch_equation=equation).fit_batch(stocks)
    assert fits.has_status("failed").tolist() == [False, True]
    assert "too few to cover" in fits.outcomes[fits.outcome[1]].reason


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"recruits": {1900: 5}}, "none of the catch's years"),
        ({"recruits": [1, 2]}, "lists 2 values"),
        ({"recruits": 1e4, "plus_group_rule": "conserve"}, "sets F at the oldest age"),
        ({"recruits": {2009: 1e4}, "terminal_f": {1: 0.2}}, "terminal_f is given at 1"),
    ],
)
def test_settings_that_disagree_are_refused(settings, message):
    with pytest.raises(DataError, match=message):
        VPA(**settings).fit(pulse_world(plus_group=True)[0])
