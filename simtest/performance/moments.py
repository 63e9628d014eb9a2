"""Means with their Monte Carlo errors, gathered a block of replicates at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats
from simtest.numerics.jit import floats, kernel

Used = NDArray[np.bool_]  # for each replicate, whether to take it in


class Measure(NamedTuple):
    """A figure, its Monte Carlo standard error, and the number of replicates that it rests on."""

    value: float | Floats
    mcse: float | Floats
    n: int | Floats


class Mean:
    """The mean over replicates of a value, or of each element of an array. NaN is left out."""

    def __init__(self) -> None:
        self._state = np.zeros(3)  # the count, the mean and the sum of squares about it, of each element

    def add(self, values: Floats, used: Used | None = None) -> None:
        """Take in a block, with replicates on its first axis."""
        if self._state.shape[1:] != values.shape[1:]:
            self._state = np.zeros((3, *values.shape[1:]))
        state = self._state.reshape(3, -1)
        _update(floats(values).reshape(len(values), state.shape[1]), or_all(used, len(values)), state)

    def result(self) -> Measure:
        """The mean so far. With fewer than two replicates its error is missing."""
        n, mean, squares = self._state
        mcse = np.sqrt(squares / np.where(n > 1, n * (n - 1), np.nan))
        return Measure(np.where(n > 0, mean, np.nan)[()], mcse[()], n.astype(int)[()])


def or_all(used: Used | None, size: int) -> Used:
    """The choice of replicates, which by default is all of them."""
    return np.ones(size, dtype=bool) if used is None else used


@kernel
def _update(values: Floats, used: Used, state: Floats) -> None:
    """Merge a block's moments with those so far (Chan et al. 1979)."""
    for k in range(values.shape[1]):
        count, total, squares = 0, 0.0, 0.0
        for r in range(len(values)):
            if used[r] and not np.isnan(values[r, k]):
                count, total = count + 1, total + values[r, k]
        if count:
            mean, share = total / count, count / (state[0, k] + count)
            for r in range(len(values)):
                if used[r] and not np.isnan(values[r, k]):
                    squares += (values[r, k] - mean) * (values[r, k] - mean)
            gap = mean - state[1, k]
            state[2, k] += squares + gap * gap * state[0, k] * share
            state[0, k], state[1, k] = state[0, k] + count, state[1, k] + gap * share
