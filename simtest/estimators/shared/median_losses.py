"""The median losses of Vasilyev (2004, section 4), on lanes. A residual that is NaN is left out.

A median is smoothed: it is the mean of the `central` middle values, or of one more where that keeps them
in the middle. So `central` = 1 gives the ordinary median. With no residuals, a loss is zero.
"""

from typing import NamedTuple

import numpy as np

from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import VecArray, flat
from simtest.numerics.simd.lanes import Mask, Vec, any_lane, isnan, maximum, minimum, splat, sqrt, where

_WHOLE = 1.5 * 2**52  # adding this and taking it away rounds to a whole number
_PATIENCE = 8  # passes of interpolation, after which every other pass bisects


class _Bracket(NamedTuple):
    """The search for a cut that has `rank` values below it. It is over when `low` meets `high`."""

    rank: Vec
    low: Vec
    low_rank: Vec
    high: Vec
    high_rank: Vec


@routine
def median_square(residuals: VecArray, first: int, count: int, central: int, work: VecArray) -> Vec:
    """MDN: the median of the squares of `count` residuals from `first` on. `work` holds `count` vectors."""
    values, sizes = flat(residuals), flat(work)
    for k in range(count):
        sizes[k] = abs(values[first + k])
    return _central_mean(work, count, central, True)


@routine
def median_deviation(residuals: VecArray, first: int, count: int, central: int, work: VecArray) -> Vec:
    """AMD: the median distance of the residuals from their median."""
    values, distances = flat(residuals), flat(work)
    for k in range(count):
        distances[k] = values[first + k]
    centre = _central_mean(work, count, central, False)
    for k in range(count):
        distances[k] = abs(distances[k] - centre)
    return _central_mean(work, count, central, False)


@routine
def _central_mean(array: VecArray, count: int, central: int, squared: bool) -> Vec:
    """The mean of the middle values, or of their squares. A few passes of counting cost less than a sort."""
    values = flat(array)
    present, total, squares, least, most = splat(0.0), splat(0.0), splat(0.0), splat(np.inf), splat(-np.inf)
    for k in range(count):
        known = ~isnan(values[k])
        present = where(known, present + 1.0, present)
        value = where(known, values[k], 0.0)
        total, squares = total + value, squares + value * value
        least, most = minimum(least, values[k]), maximum(most, values[k])
    tail = maximum(((present - central) * 0.5 - 0.25 + _WHOLE) - _WHOLE, 0.0)
    mean = total / present
    spacing = 2.5 * sqrt(abs(squares / present - mean * mean)) / present  # mid-way through a normal sample
    lower = _Bracket(tail, least, splat(0.0), where(tail > 0.0, most, least), present)
    upper = _Bracket(present - tail, where(tail > 0.0, least, most), splat(0.0), most, present)
    centre = mean * (0.85 if squared else 1.0)
    low, high = _find_cuts(array, count, lower, upper, centre, spacing)

    # Each tail is clipped to its cut, so it adds a known amount.
    total = splat(0.0)
    for k in range(count):
        value = minimum(maximum(values[k], low), high)
        total = where(isnan(value), total, total + (value * value if squared else value))
    tails = tail * (low * low + high * high if squared else low + high)
    return where(present > 0.0, (total - tails) / (present - 2.0 * tail), 0.0)


@formula
def _find_cuts(
    array: VecArray, count: int, lower: _Bracket, upper: _Bracket, centre: Vec, spacing: Vec
) -> tuple[Vec, Vec]:
    present = upper.high_rank
    one = centre + (lower.rank - 0.5 * present) * spacing
    two = centre + (upper.rank - 0.5 * present) * spacing
    for attempt in range(count):  # every pass moves a bracket past at least one value
        if not any_lane(_is_open(lower) | _is_open(upper)):
            break
        bisect = attempt >= _PATIENCE and attempt % 2 == 0
        one, two = _inside(lower, one, bisect), _inside(upper, two, bisect)
        # A pass for each cut: two tallies at once do not fit in AVX2's registers.
        lower = _narrowed(lower, _tally(array, count, one))
        upper = _narrowed(upper, _tally(array, count, two))
        one, two = _next_cut(lower, spacing, present), _next_cut(upper, spacing, present)
    return lower.low, upper.low


@formula
def _is_open(bracket: _Bracket) -> Mask:
    return bracket.low < bracket.high


@formula
def _inside(bracket: _Bracket, cut: Vec, bisect: bool) -> Vec:
    middle = 0.5 * (bracket.low + bracket.high)
    cut = middle if bisect else where((cut >= bracket.low) & (cut < bracket.high), cut, middle)
    return where(cut < bracket.high, cut, bracket.low)


@formula
def _tally(array: VecArray, count: int, cut: Vec) -> tuple[Vec, Vec, Vec]:
    """How many values are at or below a cut, the highest of them, and the lowest of the others."""
    values, rank, below, above = flat(array), splat(0.0), splat(-np.inf), splat(np.inf)
    for k in range(count):
        under = values[k] <= cut
        rank += where(under, 1.0, 0.0)
        below = maximum(below, where(under, values[k], -np.inf))
        above = minimum(above, where(under, np.inf, values[k]))
    return rank, below, above


@formula
def _narrowed(bracket: _Bracket, tally: tuple[Vec, Vec, Vec]) -> _Bracket:
    rank, below, above = tally
    short, found = rank < bracket.rank, abs(rank - bracket.rank) <= 1.0
    end = where(short, above, below)
    rises, falls = _is_open(bracket) & (short | found), _is_open(bracket) & (~short | found)
    return _Bracket(
        bracket.rank,
        where(rises, end, bracket.low),
        where(rises, rank + 1.0, bracket.low_rank),
        where(falls, end, bracket.high),
        where(falls, rank, bracket.high_rank),
    )


@formula
def _next_cut(bracket: _Bracket, spacing: Vec, present: Vec) -> Vec:
    """Interpolate between the ends, unless one of them is still an extreme."""
    up, down = bracket.rank + 0.5 - bracket.low_rank, bracket.high_rank - bracket.rank - 0.5
    between = bracket.low + (bracket.high - bracket.low) * up / (up + down)
    between = where(bracket.high_rank == present, bracket.low + up * spacing, between)
    return where(bracket.low_rank == 0.0, bracket.high - down * spacing, between)
