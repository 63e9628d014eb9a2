"""Ageing a finite sample of fish."""

import math
from functools import lru_cache

import numpy as np

from simtest.data.batch import Floats
from simtest.dynamics.year import row_sums
from simtest.errors import InputError
from simtest.numerics.jit import floats, kernel, routine


def sample_ages(numbers: Floats, size: int, draws: Floats, weight: Floats | float) -> Floats:
    """Numbers at age as a multinomial sample of `size` fish a year shows them.

    Args:
        numbers: the fish that are sampled, (replicates or 1, years, ages).
        draws: from `Streams.uniform`, (replicates, years, ages).
        weight: each year's sample is scaled to that year's total of numbers times this.
    """
    counts, numbers, weight = np.zeros(draws.shape), np.nan_to_num(numbers), np.nan_to_num(weight)
    if draws.ndim != 3 or numbers.shape[1:] != draws.shape[1:] or len(numbers) not in (1, len(draws)):
        raise InputError(f"numbers of shape {numbers.shape} cannot be sampled with draws of {draws.shape}.")
    if size < 1:
        raise InputError(f"a sample needs at least 1 fish, not {size}.")
    _multinomial(floats(numbers), floats(draws), _log_factorials(size), counts)
    whole, sampled = row_sums(numbers * weight), row_sums(counts * weight)
    return counts * np.divide(whole, sampled, out=np.zeros(sampled.shape), where=sampled > 0)[..., None]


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
