"""Multinomial samples from uniform draws, so that scenarios with other shares or sizes share their draws."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simtest.numerics.jit import floats, integers, kernel, routine

Floats = NDArray[np.float64]


def multinomial(weights: Floats, sizes: ArrayLike, draws: Floats) -> Floats:
    """Counts along the last axis of `draws`, (replicates, ..., kinds), in proportion to `weights`.

    The weights are shaped like the draws, or shared by the replicates. `sizes` broadcasts to the other axes.
    """
    counts, kinds = np.zeros(draws.shape), draws.shape[-1]
    each = integers(np.broadcast_to(sizes, draws.shape[:-1])).reshape(len(draws), -1)
    shares, uniform, found = (floats(one).reshape(len(one), -1, kinds) for one in (weights, draws, counts))
    _multinomial(shares, uniform, found, each, _log_factorials(int(each.max()).bit_length()))
    return counts


@lru_cache(maxsize=8)
def _log_factorials(bits: int) -> Floats:
    return np.array([math.lgamma(k + 1) for k in range(2**bits)])


@kernel
def _multinomial(
    weights: Floats, draws: Floats, counts: Floats, sizes: NDArray[np.int64], log_factorial: Floats
) -> None:
    """From the last kind down, each takes a binomial share of what is still to be drawn."""
    up_to = np.empty(counts.shape[2])
    for r in range(counts.shape[0]):
        own = min(r, len(weights) - 1)
        for y in range(counts.shape[1]):
            total, left = 0.0, sizes[r, y]
            for a in range(len(up_to)):
                total += weights[own, y, a]
                up_to[a] = total
            for a in range(len(up_to) - 1, -1, -1):
                if left > 0 and weights[own, y, a] > 0.0:
                    taken = _binomial(left, weights[own, y, a] / up_to[a], draws[r, y, a], log_factorial)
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
