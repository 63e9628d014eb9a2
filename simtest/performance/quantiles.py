"""Exact quantiles with their Monte Carlo errors, in one pass and little memory."""

import math

import numpy as np

from simtest.data.batch import Floats, Labels
from simtest.numerics.jit import floats, formula, kernel
from simtest.numerics.simd.arrays import doubles, zeros
from simtest.numerics.simd.groups import load_group, load_values, store_values
from simtest.numerics.simd.lanes import LANES, Mask, Vec, any_lane, get_lane, splat, where
from simtest.performance.moments import Mean, Measure, Used, or_all

_Z = 1.96
_MARGIN = 8.0  # standard errors: independent replicates never move a quantile this far


class ReplicatesNotAlike(Exception):
    """Later replicates differ so much from earlier ones that a quantile was lost. Use `keep_all`."""


class Quantile:
    """A quantile of values, or of their sizes, pooled over replicates that each give one or several.

    NaN is left out. Only values inside a window round the quantile are kept, and the rest are counted (Munro
    & Paterson 1980), so memory grows as the square root of the replicates. The error is Woodruff's (1952):
    that of the share of values below the quantile, taken by replicate since one replicate's years are not
    independent, and carried through the quantile function.
    """

    def __init__(self, probability: float = 0.5, keep_all: bool = False, absolute: bool = False) -> None:
        self._probability, self._absolute = probability, absolute
        self._margin = np.inf if keep_all else _MARGIN
        self._low, self._centre, self._high = -np.inf, np.nan, np.inf
        self._inside: list[Floats] = []
        # Values equal to an end of the window are counted too: exact data repeat the same few for ever.
        self._counts = np.zeros(4, dtype=np.int64)  # below low, up to low, up to high, and all
        self._replicates = self._narrowed_at = 0
        self._share_below = Mean()

    def add(self, values: Floats, used: Used | None = None) -> None:
        """Take in a block: (replicates,) or (replicates, values)."""
        table = floats(values[:, None] if values.ndim == 1 else values)
        chosen, shares = np.append(or_all(used, len(table)), 0.0), np.empty(len(table))
        self._inside.append(_sift(table, chosen, self._window(), self._counts, shares))
        self._replicates += int(np.count_nonzero(~np.isnan(shares)))
        if self._replicates > 2 * self._narrowed_at:
            self._narrow()
            _sift(table, chosen, self._window(), self._counts.copy(), shares)  # about the new centre
        self._share_below.add(shares)

    def result(self) -> Measure:
        """The quantile so far, interpolated as `numpy.quantile` does."""
        if not self._replicates:
            return Measure(np.nan, np.nan, 0)
        self._sort()
        p, spread = self._probability, _Z * float(self._share_below.result().mcse)
        mcse = np.nan if np.isnan(spread) else (self._at(p + spread) - self._at(p - spread)) / (2 * _Z)
        return Measure(self._at(p), mcse, self._replicates)

    def _window(self) -> tuple[bool, float, float, float]:
        return self._absolute, self._low, float(self._centre), self._high

    def _sort(self) -> Floats:
        self._inside = [np.sort(np.concatenate(self._inside))]
        return self._inside[0]

    def _ranked(self, rank: int) -> float:
        below, up_to_low, up_to_high, _ = self._counts
        if not below <= rank < up_to_high:
            raise ReplicatesNotAlike
        if rank < up_to_low:
            return self._low
        return (
            float(self._inside[0][rank - up_to_low])
            if rank - up_to_low < len(self._inside[0])
            else self._high
        )

    def _at(self, probability: float) -> float:
        rank = min(max(probability, 0.0), 1.0) * int(self._counts[3] - 1)
        low, high = self._ranked(math.floor(rank)), self._ranked(math.ceil(rank))
        return low if low == high else low + (high - low) * (rank % 1)

    def _narrow(self) -> None:
        inside, before = np.concatenate(self._inside), self._counts[1]
        reach = self._margin * 0.5 / math.sqrt(self._replicates)  # a share's sd is at most 0.5
        first, last = ((self._probability + side * reach) * self._counts[3] - before for side in (-1, 1))
        # Most values are about to go, so only those that stay are sorted.
        if 0 <= first < len(inside):
            inside.partition(int(first))
            self._low = float(inside[int(first)])
            self._counts[0] = before + np.count_nonzero(inside[: int(first)] < self._low)
        if 0 <= last < len(inside):
            rest = inside[(start := int(max(first, 0))) :]
            rest.partition(int(last) - start)
            self._high = float(inside[int(last)])
            self._counts[2] = before + np.count_nonzero(inside <= self._high)
        self._counts[1] = before + np.count_nonzero(inside <= self._low)
        self._inside = [inside[(inside > self._low) & (inside < self._high)]]
        self._sort()
        self._centre, self._narrowed_at = self._at(self._probability), self._replicates


@kernel
def _sift(
    table: Floats, used: Floats, window: tuple[bool, float, float, float], counts: Labels, shares: Floats
) -> Floats:
    """Add to the counts, and return the values strictly inside the window.

    `used` ends with an extra 0, for the spare lanes. `shares` gets each replicate's share up to the centre.
    """
    absolute, low, centre, high = window
    values, inside, kept = zeros(table.shape[1]), np.empty(table.size + 1), np.uint64(0)
    below = up_to_low = up_to_high = total = splat(0.0)
    for first in range(0, len(table), LANES):
        load_group(table, first, values)
        wanted, found = load_values(used, first) > 0.0, 0
        up_to_centre = present = splat(0.0)
        for k in range(len(values)):
            value = where(wanted, abs(values[k]) if absolute else values[k], np.nan)
            below, up_to_low = _tally(below, value < low), _tally(up_to_low, value <= low)
            up_to_centre, up_to_high = (
                _tally(up_to_centre, value <= centre),
                _tally(up_to_high, value <= high),
            )
            present, values[found] = _tally(present, value == value), value
            found += any_lane((value > low) & (value < high))  # no branch: it would often be mispredicted
        store_values(up_to_centre / present, first, shares)
        total += present
        for k in range(found * LANES):
            inside[kept] = one = doubles(values)[k]
            kept += np.uint64((one > low) & (one < high))
    for lane in range(LANES):
        for k, count in enumerate((below, up_to_low, up_to_high, total)):
            counts[k] += int(get_lane(count, lane))
    return inside[:kept].copy()


@formula
def _tally(count: Vec, condition: Mask) -> Vec:
    return where(condition, count + 1.0, count)
