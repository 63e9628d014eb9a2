"""Ageing a finite sample of fish."""

import numpy as np

from simtest.data.batch import Floats
from simtest.dynamics.year import row_sums
from simtest.errors import InputError
from simtest.numerics.multinomial import multinomial


def sample_ages(numbers: Floats, size: int, draws: Floats, weight: Floats | float) -> Floats:
    """Numbers at age as a multinomial sample of `size` fish a year shows them.

    Args:
        numbers: the fish that are sampled, (replicates or 1, years, ages).
        draws: from `Streams.uniform`, (replicates, years, ages).
        weight: each year's sample is scaled to that year's total of numbers times this.
    """
    numbers, weight = np.nan_to_num(numbers), np.nan_to_num(weight)
    if draws.ndim != 3 or numbers.shape[1:] != draws.shape[1:] or len(numbers) not in (1, len(draws)):
        raise InputError(f"numbers of shape {numbers.shape} cannot be sampled with draws of {draws.shape}.")
    if size < 1:
        raise InputError(f"a sample needs at least 1 fish, not {size}.")
    counts = multinomial(numbers, size, draws)
    whole, sampled = row_sums(numbers * weight), row_sums(counts * weight)
    return counts * np.divide(whole, sampled, out=np.zeros(sampled.shape), where=sampled > 0)[..., None]
