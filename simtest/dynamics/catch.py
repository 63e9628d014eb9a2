"""Catch equations. Each takes vectors or numbers in a kernel, or NumPy arrays.

Equation numbers are those of Lassen & Medley (2001).
"""

import numpy as np

from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.elementary import exp, expm1, log1p
from simtest.numerics.simd.lanes import Vec, any_lane, maximum, minimum, where

TINY = 1e-150  # keeps 0/0 out of a ratio whose limit is finite
_SETTLED = 1e-8  # Newton's method squares the error, so a step this small leaves none


@formula
def mean_survival(z: Vec) -> Vec:
    """(1 - exp(-Z)) / Z: the mean share alive during a period with total mortality Z."""
    z = maximum(z, TINY)
    return -expm1(-z) / z


@formula
def baranov_share(f: Vec, m: Vec) -> Vec:
    """C / N under continuous fishing."""
    return f * mean_survival(f + m)


@formula
def pulse_share(f: Vec, m: Vec, timing: Vec) -> Vec:
    """C / N when all fishing falls at one moment of the year. At 0.5 this is Pope's approximation."""
    return -expm1(-f) * exp(-timing * m)


@formula
def share_caught(f: Vec, m: Vec, pulse_timing: float) -> Vec:
    """C / N for a pulse of fishing at `pulse_timing`, or for continuous fishing if that is NaN."""
    return baranov_share(f, m) if np.isnan(pulse_timing) else pulse_share(f, m, pulse_timing)


@formula
def pope_numbers(survivors: Vec, catch: Vec, half_year_growth: Vec) -> Vec:
    """Pope's step back along a cohort, given exp(M/2)."""
    return (survivors * half_year_growth + catch) * half_year_growth


@formula
def pope_f(survivors: Vec, catch: Vec, half_year_growth: Vec) -> Vec:
    """The F of that step. No catch gives exactly zero."""
    return log1p(catch / maximum(survivors * half_year_growth, TINY))


@routine
def baranov_f_from_survivors(survivors: Vec, catch: Vec, m: Vec, start: Vec) -> Vec:
    """Solve C = N' (F/Z) (exp(Z) - 1) for F, from a start such as `pope_f`. No catch gives zero.

    The right side is convex in F, so Newton's method converges from any start.
    """
    target = catch / survivors
    f = where(catch == 0.0, 0.0, start)
    moving = (target > 0.0) & (target < 1e300)
    for _ in range(100):
        if not any_lane(moving):
            break
        z = maximum(f + m, TINY)
        grown = expm1(z)
        step = (f * grown - target * z) * z / (m * grown + f * z * (grown + 1.0))
        f = where(moving, minimum(f - step, f + 2.0), f)
        moving = moving & (abs(step) > _SETTLED * f)
    return f


@routine
def baranov_f_from_numbers(numbers: Vec, catch: Vec, m: Vec, most: float) -> Vec:
    """Solve C = N (F/Z) (1 - exp(-Z)) for F, up to `most`, which is also the answer if there is no root.

    The right side is concave in F, so Newton's method climbs to the root from below.
    """
    target = where(catch == 0.0, 0.0, catch / numbers)
    f = minimum(target, most)
    moving = target > 0.0
    for _ in range(100):
        if not any_lane(moving):
            break
        z = maximum(f + m, TINY)
        dead = -expm1(-z)
        step = (target * z - f * dead) * z / (m * dead + f * z * (1.0 - dead))
        f = where(moving, minimum(f + step, most), f)
        moving = moving & (abs(step) > _SETTLED * f) & (f < most)
    return f
