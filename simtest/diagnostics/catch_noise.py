"""How noisy a real stock's catches are, judged by the residuals of a separable fit.

A VPA fits catches exactly, so its own residuals say nothing, and a world with exact catches would flatter it.
"""

import numpy as np

from simtest.data.batch import Floats, Labels, StockBatch
from simtest.diagnostics.noise import Noise, rescaled
from simtest.diagnostics.sources import data_sources
from simtest.errors import DataError, spans
from simtest.estimators.fit_batch import Request
from simtest.estimators.separable.estimator import SeparableVPA
from simtest.numerics.streams import Streams

_FEWEST = 3  # residuals that an age needs for a standard deviation of its own
_LARGEST = 2.0  # past this, a lognormal error's mean rests on draws too rare for a study to meet


def separable_catch_noise(stocks: StockBatch) -> Floats:
    """The log standard deviation at each age, corrected for how much fitting shrinks residuals.

    An age with too few residuals, such as a plus group, takes its neighbours'.
    """
    estimator = SeparableVPA(fill_catch="interpolate")
    try:
        estimator.check(stocks)
    except DataError as error:
        raise _refusal(str(error)) from None
    fits = estimator.fit_batch(stocks, Request(detail=True))
    noise = Noise.of(data_sources(stocks, fits)[0], by_age=True)
    known = np.isfinite(noise.deviations[0]).sum(axis=-1) >= _FEWEST
    if not known.any():
        raise _refusal("a separable fit leaves too few residuals.")
    sd = rescaled(estimator, stocks, [noise], Streams(0))[0].spread[0]
    return np.minimum(np.interp(stocks.ages, stocks.ages[known], sd[known]), _LARGEST).round(4)


def describe_noise(sd: Floats, ages: Labels) -> str:
    """A sentence that states the estimated noise."""
    return (
        "The noise in the catches comes from the residuals of a separable fit: a log standard deviation of "
        f"{', '.join(f'{one:.2f}' for one in sd)} at ages {spans(ages)}."
    )


def _refusal(reason: str) -> DataError:
    return DataError(f"give catch_noise (--catch-noise), since it cannot be estimated here: {reason}")
