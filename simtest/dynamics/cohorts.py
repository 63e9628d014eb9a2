"""Ageing a stock by a year, with or without a plus group. Ages are on the last axis."""

import numpy as np

from simtest.data.batch import Floats


def next_numbers(numbers: Floats, z: Floats, recruits: float | Floats, plus_group: bool) -> Floats:
    """Numbers on the next 1 January (Lassen & Medley, eq. 5 for the plus group)."""
    survivors = numbers * np.exp(-z)
    shape = np.broadcast_shapes(survivors.shape[:-1], np.shape(recruits))
    result = np.empty((*shape, survivors.shape[-1]))
    result[..., 0] = recruits
    result[..., 1:] = survivors[..., :-1]
    if plus_group:
        result[..., -1] += survivors[..., -1]
    return result


def numbers_per_recruit(z: Floats, plus_group: bool) -> Floats:
    """The equilibrium age structure under constant total mortality, with 1 at the first age."""
    result = np.exp(z - np.cumsum(z, axis=-1))
    if plus_group:
        result[..., -1] /= -np.expm1(-z[..., -1])
    return result
