"""Stock-recruit curves fitted by least squares on log recruits (Lassen & Medley, 9.3.1).

The fitted curve is the median recruitment. The slope `a` has a closed form, so only `b` and `c` are sought.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from simtest.advice.curve_misfit import SMOOTH_CURVES, misfit_kernel
from simtest.data.batch import Floats
from simtest.dynamics.fishery import by_replicate
from simtest.dynamics.stock_recruit import CURVES, CurveName, StockRecruit
from simtest.dynamics.year import row_sums
from simtest.numerics.jit import floats
from simtest.numerics.solvers.grid_search import Found, peak

_SHAPES = {"shepherd": np.linspace(0.25, 8.0, 16), "deriso-schnute": np.linspace(-4.0, 1.0, 15)}
_REACH = np.log(1000.0)  # b is sought from the least SSB over this factor to the greatest times it
_GRID = np.linspace(0.0, 1.0, 13)


@dataclass(frozen=True)
class CurveFit:
    """Arrays have replicates first. With no more pairs than parameters, everything is NaN."""

    curve: StockRecruit
    residuals: Floats  # of log recruits, by year class; NaN where there is no pair
    level: NDArray[np.bool_]  # b is at its lower bound: recruitment does not fall with SSB
    proportional: NDArray[np.bool_]  # b is at its upper bound: recruitment does not level off
    shape_at_bound: NDArray[np.bool_]
    fitted: NDArray[np.bool_] | bool = True  # false for a year class that a robust fit left out

    @property
    def pairs(self) -> NDArray[np.int64]:
        """The year classes that have both SSB and recruits."""
        return np.isfinite(self.residuals).sum(axis=1)

    @property
    def squares(self) -> Floats:
        """The residual sum of squares."""
        return np.where(self.pairs > 0, row_sums(np.nan_to_num(self.residuals) ** 2), np.nan)

    @property
    def aic(self) -> Floats:
        """Akaike's criterion, less a constant, over the year classes that were fitted."""
        own = replace(self, residuals=np.where(self.fitted, self.residuals, np.nan))
        with np.errstate(all="ignore"):
            misfit = np.log(np.maximum(own.squares, 1e-300) / own.pairs) * own.pairs.astype(float)
        return misfit + 2 * CURVES[self.curve.curve].parameters

    @property
    def sigma(self) -> Floats:
        """The standard deviation of log recruits about the curve."""
        return np.sqrt(self.squares / np.maximum(self.pairs - CURVES[self.curve.curve].parameters, 1))


@np.errstate(all="ignore")
def fit_curve(name: CurveName, ssb: Floats, recruits: Floats) -> CurveFit:
    """Fit recruits to the SSB that spawned them, both (replicates, year classes). Zeros are left out."""
    usable = (ssb > 0) & (recruits > 0) & np.isfinite(ssb * recruits)
    usable &= usable.sum(axis=1, keepdims=True) > CURVES[name].parameters
    ssb, logs = floats(np.where(usable, ssb, np.nan)), floats(np.log(np.where(usable, recruits, np.nan)))
    inside = np.zeros(len(ssb), bool)
    size = shape = Found(np.zeros(len(ssb)), inside, inside)
    if name == "segmented" and usable.any():
        size = _break_point(np.log(ssb), logs)
    elif name in SMOOTH_CURVES and usable.any():
        shape = _best_shape(name, ssb, logs) if name in _SHAPES else shape
        size = _best_size(name, ssb, logs, shape.x)
    b, c = np.where(usable.any(axis=1), np.exp(size.x), np.nan), shape.x
    excess = logs - np.log(by_replicate(StockRecruit(name, 1.0, b, c)).recruits(ssb))
    log_a = row_sums(np.where(usable, excess, 0.0)) / usable.sum(axis=1)
    curve = StockRecruit(name, np.exp(log_a), b, c)
    return CurveFit(curve, excess - log_a[:, None], size.below, size.above, shape.below | shape.above)


def _misfit(name: str, ssb: Floats, logs: Floats, log_b: Floats, c: Floats) -> Floats:
    out = np.empty(log_b.shape)
    misfit_kernel(SMOOTH_CURVES.index(name), ssb, logs, floats(np.exp(log_b)), floats(c), out)
    return out


def _best_size(name: str, ssb: Floats, logs: Floats, c: Floats) -> Found:
    low, high = np.log(np.fmin.reduce(ssb, axis=1)) - _REACH, np.log(np.fmax.reduce(ssb, axis=1)) + _REACH
    if name == "deriso-schnute":  # with c > 0 the curve ends at SSB = b / c, which must lie past the data
        low = np.fmax(low, high - _REACH + np.log(c) + 1e-4)
    grid = low[:, None] + (high - low)[:, None] * _GRID
    return peak(lambda log_b: -_misfit(name, ssb, logs, log_b, c), grid)


def _best_shape(name: str, ssb: Floats, logs: Floats) -> Found:
    def profile(shapes: Floats) -> Floats:
        count = shapes.shape[1]
        pairs = np.repeat(ssb, count, axis=0), np.repeat(logs, count, axis=0)
        c = np.broadcast_to(shapes, (len(ssb), count)).ravel()
        return -_misfit(name, *pairs, _best_size(name, *pairs, c).x[:, None], c).reshape(-1, count)

    return peak(profile, _SHAPES[name][None])


def _break_point(log_ssb: Floats, logs: Floats) -> Found:
    """The exact answer: between two neighbouring SSBs the sum of squares is a parabola in log b."""
    order = np.argsort(log_ssb, axis=1)  # missing pairs come last
    x, y = np.take_along_axis(log_ssb, order, 1), np.take_along_axis(logs, order, 1)
    pairs = np.isfinite(x).sum(axis=1, keepdims=True)
    left = np.arange(1, x.shape[1])
    right = pairs - left
    # Left of the break, log R - log S is level at log a. Right of it, log R is level at log a + log b.
    slopes, heights = (y - x) - (y - x)[:, :1], np.nan_to_num(y - y[:, :1])
    left_sum, left_squares = (np.cumsum(one, axis=1)[:, :-1] for one in (slopes, slopes**2))
    right_sum, right_squares = (np.cumsum(one[:, ::-1], axis=1)[:, -2::-1] for one in (heights, heights**2))
    free = x[:, :1] + right_sum / right - left_sum / left
    held = np.minimum(np.maximum(free, x[:, :-1]), x[:, 1:])
    squares = left_squares - left_sum**2 / left + right_squares - right_sum**2 / right
    squares += (held - free) ** 2 * left * right / pairs
    best = np.where(right > 0, squares, np.inf).argmin(axis=1)[:, None]
    log_b = np.take_along_axis(held, best, 1)[:, 0]
    return Found(log_b, log_b <= x[:, 0] + 1e-9, log_b >= np.fmax.reduce(x, axis=1) - 1e-9)
