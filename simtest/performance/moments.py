"""Means with their Monte Carlo errors, gathered a block of replicates at a time."""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats


class Measure(NamedTuple):
    """A figure, its Monte Carlo standard error, and the number of replicates that it rests on."""

    value: float | Floats
    mcse: float | Floats
    n: int | Floats


class Mean:
    """The mean over replicates of a value, or of each element of an array. NaN is left out."""

    def __init__(self) -> None:
        self._count: Floats = np.zeros(())
        self._mean: Floats = np.zeros(())
        self._squares: Floats = np.zeros(())

    def add(self, values: Floats) -> None:
        """Take in a block, with replicates on its first axis (the update of Chan et al. 1979)."""
        present = ~np.isnan(values)
        count = present.sum(axis=0)
        with np.errstate(over="ignore", invalid="ignore"):
            mean = np.where(present, values, 0.0).sum(axis=0) / np.maximum(count, 1)
            squares = (np.where(present, values - mean, 0.0) ** 2).sum(axis=0)
            share = count / np.maximum(self._count + count, 1)
            self._squares = self._squares + squares + (mean - self._mean) ** 2 * self._count * share
            self._mean = self._mean + (mean - self._mean) * share
        self._count = self._count + count

    def result(self) -> Measure:
        """The mean so far. With fewer than two replicates its error is missing."""
        n = self._count
        mcse = np.sqrt(self._squares / np.where(n > 1, n * (n - 1), np.nan))
        return Measure(np.where(n > 0, self._mean, np.nan)[()], mcse[()], n.astype(int)[()])
