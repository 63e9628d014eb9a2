"""A median of all the values of all replicates, in a form that lets two of them be compared in pairs."""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats


class PooledMedian(NamedTuple):
    """The Monte Carlo error of the median, or of a difference of two, is that of the mean `influence`."""

    value: float
    influence: Floats  # of each replicate
    low: float  # quantiles on either side, which it is very likely between
    high: float


def pooled_median(values: Floats) -> PooledMedian:
    """From replicates by values. NaN is left out. A replicate's own values need not be independent."""
    known, replicates = ~np.isnan(values), len(values)
    if not known.any():
        return PooledMedian(np.nan, np.full(replicates, np.nan), np.nan, np.nan)
    width = 0.5 * replicates ** (-1 / 3)
    low, median, high = np.quantile(values[known], [0.5 - width, 0.5, 0.5 + width])
    # Bahadur's form of a median: the share of the values that lie beyond it, over their density there.
    beyond = np.where(known, np.sign(values - median) / 2, 0.0).sum(axis=1) * replicates / known.sum()
    return PooledMedian(median, beyond * (high - low) / (2 * width), low, high)


def error_of_mean(influence: Floats) -> float:
    """The standard error of a mean over replicates."""
    return float(influence.std(ddof=1) / np.sqrt(len(influence))) if len(influence) > 1 else np.nan
