"""Symmetric positive definite systems, one in each lane. Only lower triangles are read."""

from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import VecArray, flat
from simtest.numerics.simd.lanes import Mask, Vec, splat, sqrt, where

SINGULAR = 1e-13  # a pivot this small, relative to its diagonal element, is rounding error
_BLOCK = 4


@routine
def cholesky(matrix: VecArray, size: int, damping: Vec, factor: VecArray) -> Mask:
    """Factor the leading block, with its diagonal times 1 + damping (Marquardt's scaling).

    The factor holds the reciprocals of its diagonal. An unknown with no pivot gets a reciprocal of zero,
    so `solve` leaves it at zero. Returns the lanes in which every unknown has a pivot.
    """
    source, lower, width, stride = flat(matrix), flat(factor), matrix.shape[1], factor.shape[1]
    regular = splat(0.0) == 0.0
    for i in range(size):
        row, done = i * stride, i - i % _BLOCK
        if done + _BLOCK > size:
            done = 0
        elif i == done:
            _start_rows(matrix, i, factor)
        diagonal = source[i * width + i] * (1.0 + damping)
        pivot = diagonal
        for j in range(i):
            value = lower[row + j]
            if j >= done:
                value = source[i * width + j]
                for k in range(j):
                    value -= lower[row + k] * lower[j * stride + k]
                value *= lower[j * stride + j]
                lower[row + j] = value
            pivot -= value * value
        positive = pivot > SINGULAR * abs(diagonal)
        lower[row + i] = where(positive, 1.0 / sqrt(pivot), 0.0)
        regular &= positive
    return regular


@routine
def factor_free(matrix: VecArray, lower: VecArray, upper: VecArray, factor: VecArray) -> None:
    """Factor a matrix, after clearing the rows and columns of the unknowns that equal bounds hold."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            matrix[i, j] = where((lower[i] < upper[i]) & (lower[j] < upper[j]), matrix[i, j], 0.0)
    cholesky(matrix, len(matrix), splat(0.0), factor)


@formula
def _start_rows(matrix: VecArray, first: int, factor: VecArray) -> None:
    """Four rows of the factor, up to column `first`. One row at a time would wait on each sum in turn."""
    source, lower, width, stride = flat(matrix), flat(factor), matrix.shape[1], factor.shape[1]
    row = first * stride
    for j in range(first):
        at = first * width + j
        a, b, c, d = source[at], source[at + width], source[at + 2 * width], source[at + 3 * width]
        for k in range(j):
            known = lower[j * stride + k]
            a -= lower[row + k] * known
            b -= lower[row + stride + k] * known
            c -= lower[row + 2 * stride + k] * known
            d -= lower[row + 3 * stride + k] * known
        scale, at = lower[j * stride + j], row + j
        lower[at], lower[at + stride] = a * scale, b * scale
        lower[at + 2 * stride], lower[at + 3 * stride] = c * scale, d * scale


@routine
def solve(factor: VecArray, size: int, values: VecArray) -> None:
    """Replace a right-hand side with the solution, given the result of `cholesky`."""
    lower, x, stride = flat(factor), flat(values), factor.shape[1]
    for i in range(size):
        value = x[i]
        for k in range(i):
            value -= lower[i * stride + k] * x[k]
        x[i] = value * lower[i * stride + i]
    for i in range(size - 1, -1, -1):
        value = x[i] * lower[i * stride + i]
        x[i] = value
        for k in range(i):
            x[k] -= lower[i * stride + k] * value


@formula
def dot(left: VecArray, right: VecArray) -> Vec:
    """The sum of the products of two vectors' elements."""
    total = splat(0.0)
    for j in range(left.size):
        total += flat(left)[j] * flat(right)[j]
    return total


@routine
def quadratic(matrix: VecArray, vector: VecArray) -> Vec:
    """vector' matrix vector."""
    size, cells, x, total = vector.size, flat(matrix), flat(vector), splat(0.0)
    for i in range(size):
        slope = 0.5 * cells[i * size + i] * x[i]
        for j in range(i):
            slope += cells[i * size + j] * x[j]
        total += slope * x[i]
    return 2.0 * total
