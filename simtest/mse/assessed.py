"""What an assessment hands to a forecast, and how far that lies from the truth."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from simtest.advice.estimates import Estimates
from simtest.data.batch import Floats, StockBatch, Truth
from simtest.dynamics.year import row_sums
from simtest.estimators.fit_batch import LastStates

# In a closed loop's record: logs of estimate over truth, and 1 if they are of the year after the last catch.
ASSESSMENT_ERRORS = ("ssb_error", "fbar_error", "recruits_error")
NEXT_YEAR = "errors_of_next_year"
NO_ERRORS: dict[str, NDArray] = dict.fromkeys((*ASSESSMENT_ERRORS, NEXT_YEAR), np.array([np.nan], np.float32))


@dataclass(frozen=True)
class Assessed:
    """One year's assessment of a batch of replicates."""

    estimates: Estimates  # of the years that have catches
    last: LastStates | None = None  # the last year that is estimated, which may be the next one
    failed: NDArray[np.bool_] = field(default_factory=lambda: np.array([False]))
    at_bound: NDArray[np.bool_] = field(default_factory=lambda: np.array([False]))


def true_states(truth: Truth, year: int, coming: Floats) -> tuple[Floats, Floats]:
    """N and F at age. A year that is still to be fished has the numbers `coming`, and the last year's F."""
    row = int(year - truth.years[0])
    if row < len(truth.years):
        return truth.numbers[:, row], truth.fishing_mortality[:, row]
    return coming, truth.fishing_mortality[:, -1]


def assessment_errors(
    assessed: Assessed, stocks: StockBatch, truth: Truth, coming: Floats
) -> dict[str, NDArray]:
    """The logs of estimate over truth in the last year that is estimated, as a `Shortcut` would add them."""
    estimates, last = assessed.estimates, assessed.last
    year = int(stocks.years[-1]) if last is None else last.year
    numbers = estimates.numbers[:, -1] if last is None else last.numbers
    f = estimates.fishing_mortality[:, -1] if last is None else last.fishing_mortality
    true_numbers, true_f = true_states(truth, year, coming)
    # Both sides get the same weights, since a shortcut's forecast makes the errors in biology again.
    mature = np.where(
        np.isnan(numbers), 0.0, (stocks.biology.stock_weight[:, -1] * stocks.biology.maturity[:, -1])
    )
    ratios = (
        row_sums(np.nan_to_num(numbers * mature)) / row_sums(np.nan_to_num(true_numbers * mature)),
        estimates.mean_f(f) / estimates.mean_f(true_f),
        numbers[:, 0] / true_numbers[:, 0],
    )
    errors = (np.where(np.isfinite(log) & ~assessed.failed, log, np.nan) for log in map(np.log, ratios))
    columns = dict(zip(ASSESSMENT_ERRORS, errors, strict=True)) | {
        NEXT_YEAR: np.array([year - stocks.years[-1]])
    }
    return {name: values.astype(np.float32) for name, values in columns.items()}
