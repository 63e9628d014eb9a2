"""Banded symmetric positive definite matrices, one in each lane, whose rows may differ in length.

Each row of the lower triangle is stored from its first column that is not zero. The Cholesky factor has no
element outside that envelope, and the inverse can be found within it (Takahashi, Fagan & Chen 1973).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.numerics.jit import formula, integers, routine
from simtest.numerics.simd.arrays import VecArray, flat
from simtest.numerics.simd.elementary import log
from simtest.numerics.simd.lanes import Vec, splat, sqrt, where

_SINGULAR = 1e-14  # a pivot this small, relative to its diagonal element, is rounding error
_PIVOTS_PER_LOG = 8  # their product cannot overflow


class Envelope(NamedTuple):
    """Element (i, j) of the lower triangle is stored at `row[i] + j`."""

    first: NDArray[np.int64]  # the first column of each row
    row: NDArray[np.int64]
    below: NDArray[np.int64]  # for each column in turn, the later rows that reach it
    column: NDArray[np.int64]  # where each column's part of `below` starts, and where the last ends


def envelope(first: NDArray[np.int64]) -> Envelope:
    """The storage for rows that start at these columns."""
    diagonal = np.arange(len(first))
    row = np.cumsum(diagonal - first + 1) - 1 - diagonal
    rows, columns = elements(Envelope(first, row, first, first))
    rows, columns = rows[rows > columns], columns[rows > columns]
    column = np.cumsum(np.bincount(columns + 1, minlength=len(first) + 1))
    return Envelope._make(map(integers, (first, row, rows[np.argsort(columns, kind="stable")], column)))


def elements(shape: Envelope) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The row and the column of each stored element."""
    diagonal = np.arange(len(shape.first))
    rows = np.repeat(diagonal, diagonal - shape.first + 1)
    return rows, np.arange(len(rows)) - shape.row[rows]


@formula
def stored_size(shape: Envelope) -> int:
    """How many elements are stored."""
    return int(shape.row[-1]) + len(shape.row)


@routine
def factorise(shape: Envelope, matrix: VecArray) -> Vec:
    """Replace a matrix with its Cholesky factor, which holds the reciprocals of its diagonal.

    Returns half the log of the determinant, which is NaN where the matrix is not positive definite.
    """
    lower, first, row = flat(matrix), flat(shape.first), flat(shape.row)
    total, product = splat(0.0), splat(1.0)
    for i in range(len(shape.first)):
        own, start = row[i], first[i]
        pivot = lower[own + i]
        least = _SINGULAR * abs(pivot)
        for j in range(start, i):
            other, value = row[j], lower[own + j]
            for k in range(max(start, first[j]), j):
                value -= lower[own + k] * lower[other + k]
            value *= lower[other + j]
            lower[own + j] = value
            pivot -= value * value
        pivot = where(pivot > least, pivot, np.nan)
        lower[own + i] = 1.0 / sqrt(pivot)
        product *= pivot
        if i % _PIVOTS_PER_LOG == 0:
            total, product = total + log(product), splat(1.0)
    return 0.5 * (total + log(product))


@routine
def solve(shape: Envelope, factor: VecArray, values: VecArray) -> None:
    """Replace a right-hand side with the solution, given the result of `factorise`."""
    lower, first, row, x = flat(factor), flat(shape.first), flat(shape.row), flat(values)
    for i in range(len(shape.first)):
        own, value = row[i], x[i]
        for k in range(first[i], i):
            value -= lower[own + k] * x[k]
        x[i] = value * lower[own + i]
    for i in range(len(shape.first) - 1, -1, -1):
        own = row[i]
        value = x[i] * lower[own + i]
        x[i] = value
        for k in range(first[i], i):
            x[k] -= lower[own + k] * value


@routine
def invert(shape: Envelope, factor: VecArray, inverse: VecArray, scratch: VecArray) -> None:
    """The elements of the inverse that lie in the envelope. `scratch` has two rows as long as the matrix."""
    lower, result, row, below = flat(factor), flat(inverse), flat(shape.row), flat(shape.below)
    multipliers, sums = flat(scratch[0]), flat(scratch[1])
    for j in range(len(shape.first) - 1, -1, -1):
        start, count = shape.column[j], shape.column[j + 1] - shape.column[j]
        scale = lower[row[j] + j]
        for a in range(count):
            multipliers[a] = lower[row[below[start + a]] + j] * scale
        if count % 2:
            sums[0] = result[row[below[start]] + below[start]] * multipliers[0]
        for a in range(count % 2, count, 2):  # two rows at a time, which halves the loads and stores
            i, k = below[start + a], below[start + a + 1]
            own, other, first, second = row[i], row[k], multipliers[a], multipliers[a + 1]
            own_sum = result[own + i] * first + result[other + i] * second
            other_sum = result[other + i] * first + result[other + k] * second
            for c in range(a):
                in_own, in_other = result[own + below[start + c]], result[other + below[start + c]]
                own_sum += in_own * multipliers[c]
                other_sum += in_other * multipliers[c]
                sums[c] = sums[c] + in_own * first + in_other * second
            sums[a], sums[a + 1] = own_sum, other_sum
        diagonal = scale * scale
        for a in range(count):
            result[row[below[start + a]] + j] = -sums[a]
            diagonal += sums[a] * multipliers[a]
        result[row[j] + j] = diagonal
