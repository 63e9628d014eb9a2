"""One fit as a batch of estimates."""

from dataclasses import replace

from simtest.advice.assumptions import Assumptions
from simtest.advice.estimates import Estimates
from simtest.advice.stock_data import GivenRecruits, later_biology, next_numbers
from simtest.data.batch import StockBatch
from simtest.estimators.fit import Fit


def estimates_of(fit: Fit, assumptions: Assumptions, next_recruits: GivenRecruits = None) -> Estimates:
    """The fit's N, F and M, with the stock's biology and what is known of the years to come."""
    stocks = StockBatch.of(fit.stock)
    numbers, f, m = (
        one.to_numpy()[None] for one in (fit.numbers, fit.fishing_mortality, fit.natural_mortality)
    )
    return Estimates(
        numbers,
        f,
        replace(stocks.biology, natural_mortality=m),
        stocks.ages,
        stocks.fbar_ages,
        stocks.plus_group,
        assumptions,
        next_numbers(fit, next_recruits)[0],
        later_biology(fit),
    )
