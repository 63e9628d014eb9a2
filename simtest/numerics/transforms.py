"""Standard normal draws turned into others, in place."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simtest.numerics.jit import kernel

_REACH = 8.0  # the gamma table covers normal draws this far from zero
_STEPS = 128  # its points per unit, which keeps the error of interpolation near 1e-5


def autocorrelate(draws: NDArray[np.float64], correlation: float) -> None:
    """Turn independent standard normal draws into a stationary AR(1) along their last axis, in place."""
    if correlation == 1:
        draws[...] = draws[..., :1].copy()
    elif correlation:
        fresh = np.sqrt(1 - correlation**2)
        for k in range(1, draws.shape[-1]):
            draws[..., k] = correlation * draws[..., k - 1] + fresh * draws[..., k]


def make_gamma(draws: NDArray[np.float64], cv: ArrayLike) -> None:
    """Turn them into gamma draws with a mean of 1, and a CV that may vary along the last axis."""
    rows = draws.reshape(1, -1, draws.shape[-1])
    _look_up(rows, _gamma_table(tuple(np.broadcast_to(cv, draws.shape[-1:]))))


@kernel
def _look_up(draws: NDArray[np.float64], table: NDArray[np.float64]) -> None:
    """Replace each normal draw with its column's quantile. SciPy's own would take a microsecond for each."""
    for r in range(draws.shape[0]):
        for y in range(draws.shape[1]):
            for a in range(draws.shape[2]):
                place = (min(max(draws[r, y, a], -_REACH), _REACH) + _REACH) * _STEPS
                below = np.uint64(min(int(place), table.shape[1] - 2))
                low, high = table[a, below], table[a, below + np.uint64(1)]
                draws[r, y, a] = low + (place - below) * (high - low)


@lru_cache(maxsize=64)
def _gamma_table(cv: tuple[float, ...]) -> NDArray[np.float64]:
    """For each CV, quantiles with a mean of 1 at evenly spaced normal draws."""
    from scipy.special import gammainccinv, ndtr

    above = ndtr(np.linspace(_REACH, -_REACH, int(2 * _REACH * _STEPS) + 1))
    rows = {
        one: gammainccinv(one**-2, above) * one**2 if one > 1e-8 else np.ones_like(above) for one in set(cv)
    }
    return np.array([rows[one] for one in cv])
