"""Exact quantiles with their Monte Carlo errors, in one pass and little memory."""

import math

import numpy as np

from simtest.data.batch import Floats
from simtest.numerics.jit import floats, kernel
from simtest.performance.moments import Mean, Measure

_Z = 1.96
_MARGIN = 8.0  # standard errors: independent replicates never move a quantile this far


class ReplicatesNotAlike(Exception):
    """Later replicates differ so much from earlier ones that a quantile was lost. Use `keep_all`."""


class Quantile:
    """A quantile of values pooled over replicates, each of which may give several. NaN is left out.

    Only values inside a window round the quantile are kept, and the rest are counted (Munro & Paterson
    1980), so memory grows as the square root of the replicates. The error is Woodruff's (1952): that of the
    share of values below the quantile, taken by replicate since one replicate's years are not independent,
    and carried through the quantile function.
    """

    def __init__(self, probability: float = 0.5, keep_all: bool = False) -> None:
        self._probability = probability
        self._margin = np.inf if keep_all else _MARGIN
        self._low, self._centre, self._high = -np.inf, np.nan, np.inf
        self._inside: list[Floats] = []
        # Values equal to an end of the window are counted too: exact data repeat the same few for ever.
        self._counts = np.zeros(4, dtype=np.int64)  # below low, up to low, up to high, and all
        self._replicates = self._narrowed_at = 0
        self._share_below = Mean()

    def add(self, values: Floats) -> None:
        """Take in a block: (replicates,) or (replicates, values)."""
        values = floats(values[:, None] if values.ndim == 1 else values)
        inside, shares = np.empty(values.size + 1), np.empty(len(values))
        count = _sift(values, self._low, self._high, self._counts, inside)
        self._inside.append(inside[:count].copy())
        _shares_up_to(values, self._centre, shares)
        self._replicates += int(np.count_nonzero(~np.isnan(shares)))
        if self._replicates > 2 * self._narrowed_at:
            self._narrow()
            _shares_up_to(values, self._centre, shares)
        self._share_below.add(shares)

    def result(self) -> Measure:
        """The quantile so far, interpolated as `numpy.quantile` does."""
        if not self._replicates:
            return Measure(np.nan, np.nan, 0)
        self._sort()
        p, spread = self._probability, _Z * float(self._share_below.result().mcse)
        mcse = np.nan if np.isnan(spread) else (self._at(p + spread) - self._at(p - spread)) / (2 * _Z)
        return Measure(self._at(p), mcse, self._replicates)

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
        inside = self._sort()
        self._centre, self._narrowed_at = self._at(self._probability), self._replicates
        reach = (
            self._margin * 0.5 / math.sqrt(self._replicates)
        )  # a share's standard deviation is at most 0.5
        first, last = (
            (self._probability + side * reach) * self._counts[3] - self._counts[1] for side in (-1, 1)
        )
        before, start, stop = self._counts[1], 0, len(inside)
        if 0 <= first < len(inside):
            self._low = float(inside[int(first)])
            start = int(np.searchsorted(inside, self._low, "right"))
            self._counts[:2] = before + np.searchsorted(inside, self._low, "left"), before + start
        if 0 <= last < len(inside):
            self._high = float(inside[int(last)])
            stop = int(np.searchsorted(inside, self._high, "left"))
            self._counts[2] = before + np.searchsorted(inside, self._high, "right")
        self._inside = [inside[start:stop].copy()]


@kernel
def _sift(table: Floats, low: float, high: float, counts: np.ndarray, inside: Floats) -> int:
    """Add to the counts, and copy out the values strictly between `low` and `high`."""
    values, below, up_to_low, up_to_high, present, kept = table.ravel(), 0, 0, 0, 0, np.uint64(0)
    for k in range(len(values)):
        value = values[k]
        below, up_to_low = below + (value < low), up_to_low + (value <= low)
        up_to_high, present = up_to_high + (value <= high), present + (value == value)
    for k in range(len(values)):  # apart, so that the loop above is vectorised
        inside[kept] = values[k]
        kept += np.uint64((values[k] > low) & (values[k] < high))
    for k, count in enumerate((below, up_to_low, up_to_high, present)):
        counts[k] += count
    return int(kept)


@kernel
def _shares_up_to(values: Floats, limit: float, shares: Floats) -> None:
    for r in range(len(values)):
        below, present = 0, 0
        for k in range(values.shape[1]):
            below, present = below + (values[r, k] <= limit), present + (values[r, k] == values[r, k])
        shares[r] = below / present
