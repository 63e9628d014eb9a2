"""How noisy a real stock's catches are, judged by the residuals of a separable fit.

A VPA fits catches exactly, so its own residuals say nothing, and a world without catch noise would flatter it.
"""

import numpy as np

from simtest.data.batch import Floats, StockBatch
from simtest.diagnostics.noise import Noise, rescaled
from simtest.diagnostics.sources import data_sources
from simtest.errors import DataError
from simtest.estimators.fit_batch import Request
from simtest.estimators.registry import make_estimator
from simtest.numerics.streams import Streams

_SEPARABLE = ({"method": "isvpa"},)


def separable_catch_noise(stocks: StockBatch) -> Floats:
    """The log standard deviation at each age."""
    for table in _SEPARABLE:
        estimator = make_estimator(table)
        fits = estimator.fit_batch(stocks, Request(detail=True))
        noise = Noise.of(data_sources(stocks, fits)[0], by_age=True)
        return rescaled(estimator, stocks, [noise], Streams(0))[0].spread[0]
    raise DataError("no")
