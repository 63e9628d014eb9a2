"""One root or one maximum for each replicate: found on a grid, then refined.

A function takes points shaped (replicates or 1, k) and returns values shaped (replicates, k).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Function = Callable[[Array], Array]

_STEP = 1e-5  # of a central difference, whose rounding and truncation errors are then both near 1e-10
_FLAT = 1e-12  # a peak must stand this far, relatively, above both ends
_MOST_STEPS = 100


class Found(NamedTuple):
    """Each is (replicates,). `x` is NaN where the function is, and an end of the grid where a flag is set."""

    x: Array
    below: NDArray[np.bool_]
    above: NDArray[np.bool_]


@np.errstate(all="ignore")
def first_root(function: Function, grid: Array, tolerance: float = 1e-7) -> Found:
    """The first point at which a function stops being positive."""
    values = function(grid)
    grid, crossed = np.broadcast_to(grid, values.shape), values <= 0
    below, above = crossed[:, 0], np.asarray((values > 0).all(axis=1))
    after = np.where(above, values.shape[1] - 1, crossed.argmax(axis=1))[:, None]
    ends = np.hstack([np.maximum(after - 1, 0), after])
    x = _refine(function, np.take_along_axis(grid, ends, 1), np.take_along_axis(values, ends, 1), tolerance)
    return Found(np.where(below, grid[:, 0], np.where(above, grid[:, -1], x)), below, above)


@np.errstate(all="ignore")
def peak(function: Function, grid: Array) -> Found:
    """The highest point of a function. If that is the edge of a cliff, the answer is just short of it."""

    def slope(x: Array) -> Array:
        sides = function(np.hstack([x + _STEP, x - _STEP]))
        return sides[:, : x.shape[1]] - sides[:, x.shape[1] :]

    values = function(grid)
    grid, values = np.broadcast_to(grid, values.shape), np.where(np.isnan(values), -np.inf, values)
    best = values.argmax(axis=1)[:, None]
    near = np.take_along_axis(grid, np.clip(best + np.arange(-1, 2), 0, grid.shape[1] - 1), 1)
    slopes = slope(near)
    ends, at_ends = (np.where(slopes[:, 1:2] > 0, three[:, 1:], three[:, :2]) for three in (near, slopes))
    x = _refine(slope, ends, at_ends, _STEP / 4)
    x = np.where(np.isnan(x), near[:, 1], x)
    top = function(x[:, None])[:, 0]
    level = top - _FLAT * np.abs(top)
    below = values[:, 0] >= level
    above = (values[:, -1] >= level) & ~below
    x = np.where(below, grid[:, 0], np.where(above, grid[:, -1], x))
    return Found(np.where(np.isfinite(top), x, np.nan), below, above)


def _refine(function: Function, ends: Array, values: Array, tolerance: float) -> Array:
    """Chandrupatla's (1997) method. The answer is NaN where the ends do not bracket a root.

    A last secant step squares the error that `tolerance` leaves, if the function is smooth.
    SciPy's elementwise version costs several times as much a step, and stops on a flat zero.
    """
    (new, other), (f_new, f_other) = ends.T, values.T
    bracketed = (f_new > 0) & (f_other <= 0)
    share = np.clip(np.nan_to_num(f_new / (f_new - f_other), nan=0.5), 0.05, 0.95)
    for _ in range(_MOST_STEPS):
        moving = bracketed & (np.abs(other - new) > 2 * tolerance)
        if not moving.any():
            break
        x = np.where(moving, new + share * (other - new), new)
        f = np.where(moving, function(x[:, None])[:, 0], f_new)
        same = (f > 0) == (f_new > 0)
        old, f_old = np.where(same, new, other), np.where(same, f_new, f_other)
        other, f_other = np.where(same, other, new), np.where(same, f_other, f_new)
        new, f_new = x, f
        # Interpolate only where the inverse parabola through the three points is monotonic.
        xi, phi = (new - other) / (old - other), (f - f_other) / (f_old - f_other)
        parabola = f / (f_other - f) * f_old / (f_other - f_old)
        parabola += (old - new) / (other - new) * f / (f_old - f) * f_other / (f_old - f_other)
        share = np.where((phi * phi < xi) & ((1 - phi) * (1 - phi) < 1 - xi), parabola, 0.5)
        margin = tolerance / np.abs(other - new)
        share = np.minimum(np.maximum(share, margin), 1 - margin)
    return np.where(bracketed, new + (other - new) * np.nan_to_num(f_new / (f_new - f_other)), np.nan)
