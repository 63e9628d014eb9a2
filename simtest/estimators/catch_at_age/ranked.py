"""Slopes for the losses that sort their residuals: MDN, AMD and trimmed squares.

Between its kinks such a loss is a sum over the residuals in a window of ranks, and has that sum's slope.
"""

from simtest.estimators.catch_at_age.terms import AMD, MDN
from simtest.estimators.shared.losses import cauchy, log_squares
from simtest.estimators.shared.median_losses import median_deviation, median_square
from simtest.numerics.jit import routine
from simtest.numerics.simd.arrays import VecArray, flat
from simtest.numerics.simd.lanes import Vec, isnan, maximum, splat, sqrt, where

_SMALLEST = 1e-9  # a typical residual, when the fit is exact


@routine
def ranked_loss(code: int, setting: float, terms: tuple[VecArray, VecArray, VecArray], work: VecArray) -> Vec:
    """The loss of one source.

    `terms` holds the residuals (NaN where left out), which are replaced by their slopes; the weights; and
    room for the curvatures.
    """
    residuals, weights, curvatures = terms
    count, scaled, sizes, shares = residuals.size, work[0], work[1], work[2]
    for k in range(count):
        scaled[k] = residuals[k] * (weights[k] if code == AMD else sqrt(weights[k]))
    if code == AMD:
        value = median_deviation(scaled, 0, count, int(setting), sizes)
        _deviation_slopes(setting, terms, work, maximum(value, _SMALLEST))
        return value
    value = median_square(scaled, 0, count, int(setting), sizes) if code == MDN else splat(0.0)
    for k in range(count):
        sizes[k] = scaled[k] * scaled[k]
    if code == MDN:
        share = _central_shares(sizes, count, setting, shares)
        typical = value
    else:
        share, kept = splat(1.0), _untrimmed(sizes, count, setting, shares)
        for k in range(count):
            value += where(shares[k] > 0.0, sizes[k], 0.0)
        typical = value / kept
    for k in range(count):
        _, slope, curvature = log_squares(residuals[k])
        residuals[k] = weights[k] * shares[k] * slope
        # Residuals outside the window may enter it, so they too should shorten a step that moves them.
        outside = share * cauchy(scaled[k], maximum(2.0 * sqrt(typical), _SMALLEST))[2]
        curvatures[k] = weights[k] * maximum(shares[k] * curvature, outside)
    return value


@routine
def _deviation_slopes(
    central: float, terms: tuple[VecArray, VecArray, VecArray], work: VecArray, typical: Vec
) -> None:
    """AMD moves with the residuals at the median distance, and against those at the median."""
    slopes, weights, curvatures = terms
    count, scaled, sizes, shares = slopes.size, work[0], work[1], work[2]
    _central_shares(scaled, count, central, slopes)
    centre, balance = splat(0.0), splat(0.0)
    for k in range(count):
        centre += where(slopes[k] > 0.0, slopes[k] * scaled[k], 0.0)
    for k in range(count):
        sizes[k] = abs(scaled[k] - centre)
    share = _central_shares(sizes, count, central, shares)
    for k in range(count):
        shares[k] = where(scaled[k] > centre, shares[k], -shares[k])
        balance += shares[k]
    for k in range(count):
        slopes[k] = weights[k] * (balance * slopes[k] - shares[k])
        curvatures[k] = weights[k] * weights[k] * share * cauchy(sizes[k], 2.0 * typical)[2] / (2.0 * typical)


@routine
def _central_shares(values: VecArray, count: int, central: float, shares: VecArray) -> Vec:
    """Each value's share in the smoothed median. Returns that of a central one."""
    present, inside = _rank(values, count, shares), splat(0.0)
    for k in range(count):
        shares[k] = where(abs(2.0 * shares[k] + 1.0 - present) <= central, 1.0, 0.0)
        inside += shares[k]
    share = 1.0 / maximum(inside, 1.0)
    for k in range(count):
        shares[k] *= share
    return share


@routine
def _untrimmed(values: VecArray, count: int, trim: float, kept: VecArray) -> Vec:
    """Mark the values that are left when a share of the largest is trimmed off. Returns how many are."""
    present, total = _rank(values, count, kept), splat(0.0)
    for k in range(count):
        kept[k] = where(present - kept[k] > trim * present + 1e-9, 1.0, 0.0)
        total += kept[k]
    return maximum(total, 1.0)


@routine
def _rank(array: VecArray, count: int, ranks: VecArray) -> Vec:
    """Ranks from 0, with ties in order and NaN for NaN. Returns how many values are not NaN."""
    values, present = flat(array), splat(0.0)
    for k in range(count):
        rank = 0.0 * values[k]
        for j in range(k):
            rank = where(values[j] <= values[k], rank + 1.0, rank)
        for j in range(k + 1, count):
            rank = where(values[j] < values[k], rank + 1.0, rank)
        ranks[k] = rank
        present += where(isnan(values[k]), 0.0, 1.0)
    return present
