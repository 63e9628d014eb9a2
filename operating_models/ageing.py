"""Errors in the reading of ages."""

import numpy as np

from operating_models.tables import Floats, Table
from simtest import InputError


def ageing_matrix(error: Table, count: int) -> Floats | None:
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
    read, known = 0.0 * numbers, np.nan_to_num(numbers)  # a gap in a fit stays at its own age
    for true_age, read_age in np.argwhere(matrix):
        read[..., read_age] += matrix[true_age, read_age] * known[..., true_age]
    return read
