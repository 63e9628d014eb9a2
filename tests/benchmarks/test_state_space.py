"""StateSpace on SAM's North Sea cod. SAM's own times are in yardsticks, from its reference results."""

from dataclasses import replace

import numpy as np
import pytest

from simtest import Index, Request, Stock, StockBatch
from tests.benchmarks.conftest import cpu_seconds
from tests.naive import state_space as plain

SAM_WHOLE, SAM_LEAN, SAM_WARM = 1000, 380, 320
COUNT = 256


@pytest.fixture
def fit(shared):
    stock, estimator, _ = plain.case(shared / "reference" / "sam" / "cod")
    return estimator.fit(stock)


def test_a_single_fit_with_standard_errors(race, yardstick, fit):
    def work():
        return [fit.estimator.fit(fit.stock) for _ in range(4)]

    race("StateSpace, cod, alone", work, 4, "SAM", lambda: SAM_WHOLE * yardstick(), 40)


def test_a_fit_in_a_study(race, yardstick, fit):
    stocks = plain.with_new_errors(fit, COUNT)
    case, rival = "StateSpace, cod, in a batch", "SAM at its leanest"
    race(case, lambda: fit.estimator.fit_batch(stocks), COUNT, rival, lambda: SAM_LEAN * yardstick(), 100)


@pytest.mark.parametrize("last_states", [False, True])
def test_a_warm_refit(race, yardstick, fit, last_states):
    """To new errors in all the data, or with one more year and the covariance that a forecast needs."""
    stocks = plain.with_new_errors(fit, COUNT)
    earlier = stocks.peel(1) if last_states else StockBatch.of(fit.stock)
    request = Request(last_states=last_states)
    request = replace(request, warm=fit.estimator.fit_batch(earlier, request).warm)
    race(
        f"StateSpace, cod, warm{', a year on, with the last covariance' * last_states}",
        lambda: fit.estimator.fit_batch(stocks, request),
        COUNT,
        "SAM's warm refit",
        lambda: SAM_WARM * yardstick(),
        None if last_states else 200,
    )


@pytest.mark.parametrize("times", [2, 4])
def test_time_grows_linearly_with_the_years(race, fit, times):
    """The data are repeated, and an evaluation of the likelihood is timed for each year."""
    estimator = fit.estimator.replace(scaled_catch={})

    def repeated(count):
        def table(frame):
            frame = frame.reindex(fit.stock.years)
            longer = frame.iloc[np.tile(np.r_[: len(frame), len(frame) - 1 : -1 : -1], count)]
            return longer.iloc[: count * len(frame)].set_axis(1000 + np.arange(count * len(frame)))

        names = "catch", "natural_mortality", "stock_weight", "maturity"
        indices = {name: Index(table(one.values), one.timing) for name, one in fit.stock.indices.items()}
        stock = Stock(**{name: table(getattr(fit.stock, name)) for name in names}, indices=indices)
        stocks = StockBatch.of(stock).take([0] * 32)
        return lambda: estimator.fit_batch(stocks), estimator.fit_batch(stocks).iterations.sum() * count

    (once, few), (work, many) = repeated(1), repeated(times)
    case = f"StateSpace, an evaluation for each 52 of {52 * times} years"
    race(case, work, many, "that of 52 years", lambda: cpu_seconds(once) / few)
