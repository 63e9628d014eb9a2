"""Reading ages: errors in the reading, and samples of a finite number of fish."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from operating_models.tables import over_ages, ratio
from simtest.data.batch import Floats
from simtest.errors import InputError
from simtest.numerics.jit import floats, kernel, routine


def ageing_matrix(error: Any, count: int) -> Floats | None:
    """The chance that a fish of each age (down) is read as each age (across). None if all are read right.

    A number is the chance of a reading one year out, either way alike. None falls outside the ages.
    """
    if not isinstance(error, tuple):
        wrong = error / 2 * (np.eye(count, k=1) + np.eye(count, k=-1))
        return wrong + np.diag(1 - wrong.sum(axis=1)) if error else None
    if len(error) != count or any(np.shape(row) != (count,) for row in error):
        raise InputError(f"ageing_error must be one chance, or {count} rows of {count}: true ages down.")
    matrix = np.array(error)
    if not np.allclose(matrix.sum(axis=1), 1, rtol=0, atol=0.01):
        raise InputError("each row of ageing_error must sum to 1: every fish is given some age.")
    return matrix / matrix.sum(axis=1, keepdims=True)


def misread(numbers: Floats, matrix: Floats | None) -> Floats:
    """Numbers by the age that they are given. A BLAS product would round differently in each batch size."""
    if matrix is None:
        return numbers
    read = np.zeros(numbers.shape)
    for true_age, read_age in np.argwhere(matrix):
        read[..., read_age] += matrix[true_age, read_age] * numbers[..., true_age]
    return read


def sample_ages(numbers: Floats, size: int, draws: Floats, weight: Floats | float) -> Floats:
    """A multinomial sample of each year's fish, scaled to the year's total weight. `draws` are uniform."""
    counts, numbers, weight = np.zeros(draws.shape), np.nan_to_num(numbers), np.nan_to_num(weight)
    _multinomial(floats(numbers), floats(draws), _log_factorials(size), counts)
    return counts * ratio(over_ages(numbers * weight), over_ages(counts * weight))[..., None]


@lru_cache(maxsize=8)
def _log_factorials(size: int) -> Floats:
    return np.array([math.lgamma(k + 1) for k in range(size + 1)])


@kernel
def _multinomial(numbers: Floats, draws: Floats, log_factorial: Floats, counts: Floats) -> None:
    """From the oldest age down, each takes a binomial share of the fish that are still to be aged."""
    up_to = np.empty(counts.shape[2])
    for r in range(counts.shape[0]):
        own = min(r, len(numbers) - 1)
        for y in range(counts.shape[1]):
            total, left = 0.0, len(log_factorial) - 1
            for a in range(len(up_to)):
                total += numbers[own, y, a]
                up_to[a] = total
            for a in range(len(up_to) - 1, -1, -1):
                if left > 0 and numbers[own, y, a] > 0.0:
                    taken = _binomial(left, numbers[own, y, a] / up_to[a], draws[r, y, a], log_factorial)
                    counts[r, y, a] = taken
                    left -= taken


@routine
def _binomial(n: int, p: float, draw: float, log_factorial: Floats) -> int:
    """Inversion, with the outcomes taken outward from the mode, so that nothing underflows (Kemp 1986)."""
    if not p < 1.0:
        return n
    mode, odds = min(int((n + 1) * p), n), p / (1.0 - p)
    ways = log_factorial[n] - log_factorial[mode] - log_factorial[n - mode]
    above = below = math.exp(ways + mode * math.log(max(p, 1e-300)) + (n - mode) * math.log1p(-p))
    draw -= above
    for step in range(1, n + 1):
        if draw < 0.0:
            break
        above *= odds * max(n - mode - step + 1, 0) / (mode + step)
        below *= max(mode - step + 1, 0) / (max(odds, 1e-300) * (n - mode + step))
        if draw < above:
            return mode + step
        if draw < above + below:
            return mode - step
        draw -= above + below
    return mode
