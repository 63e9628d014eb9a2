"""Exact quantiles with their Monte Carlo errors, in one pass and little memory."""

import numpy as np

from simtest.data.batch import Floats
from simtest.performance.moments import Mean, Measure

_Z = 1.96
_MARGIN = 8.0  # standard errors: independent replicates never move a quantile this far


class ReplicatesNotAlike(Exception):
    """Later replicates differ so much from earlier ones that a quantile was lost. Use `keep_all`."""


class Quantile:
    """A quantile of values pooled over replicates, each of which may give several. NaN is left out.

    Only values near the quantile so far are kept, and the rest are counted (Munro & Paterson 1980), so
    memory grows as the square root of the replicates. The error is Woodruff's (1952): that of the share of
    values below the quantile, taken by replicate since one replicate's years are not independent, and
    carried through the quantile function.
    """

    def __init__(self, probability: float = 0.5, keep_all: bool = False) -> None:
        self._probability = probability
        self._margin = np.inf if keep_all else _MARGIN
        self._low, self._high = -np.inf, np.inf
        self._values, self._counts = np.empty(0), np.empty(0, dtype=np.int64)
        self._below = self._total = self._replicates = 0
        self._share_below = Mean()

    def add(self, values: Floats) -> None:
        """Take in a block: (replicates,) or (replicates, values)."""
        values = values[:, None] if values.ndim == 1 else values
        missing = np.isnan(values)
        present = values.shape[1] - (missing.sum(axis=1) if missing.any() else np.zeros(len(values), int))
        if not present.any():
            return
        self._replicates += int(np.count_nonzero(present))
        self._total += int(present.sum())
        self._below += int(np.count_nonzero(values < self._low))
        self._keep(values[(values >= self._low) & (values <= self._high)])
        below = np.count_nonzero(values <= self._at(self._probability), axis=1)
        self._share_below.add(below / np.where(present, present, np.nan))
        self._narrow()

    def result(self) -> Measure:
        """The quantile so far, interpolated as `numpy.quantile` does."""
        if not self._total:
            return Measure(np.nan, np.nan, 0)
        p, spread = self._probability, _Z * float(self._share_below.result().mcse)
        mcse = np.nan if np.isnan(spread) else (self._at(p + spread) - self._at(p - spread)) / (2 * _Z)
        return Measure(self._at(p), mcse, self._replicates)

    def _keep(self, new: Floats) -> None:
        """Equal values are kept once with a count, since exact data give the same errors every time."""
        values, counts = np.unique(new, return_counts=True)
        if self._values.size:
            values, counts = np.r_[self._values, values], np.r_[self._counts, counts]
            order = np.argsort(values, kind="stable")
            values, counts = values[order], counts[order]
            starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
            values, counts = values[starts], np.add.reduceat(counts, starts)
        self._values, self._counts = values, counts

    def _position(self, rank: float) -> int:
        """Where a rank lies among the kept values: -1 or their number if it lies outside them."""
        if rank < self._below:
            return -1
        return int(np.searchsorted(np.cumsum(self._counts), rank - self._below, side="right"))

    def _at(self, probability: float) -> float:
        rank = min(max(probability, 0.0), 1.0) * (self._total - 1)
        positions = [self._position(np.floor(rank)), self._position(np.ceil(rank))]
        if positions[0] < 0 or positions[1] >= len(self._values):
            raise ReplicatesNotAlike
        low, high = map(float, self._values[positions])
        return low if low == high else low + (high - low) * (rank % 1)

    def _narrow(self) -> None:
        reach = self._margin * 0.5 / np.sqrt(self._replicates)  # a share's standard deviation is at most 0.5
        first, last = (self._position((self._probability + side * reach) * self._total) for side in (-1, 1))
        if last < len(self._values):
            self._high = self._values[last]
            self._values, self._counts = self._values[: last + 1].copy(), self._counts[: last + 1].copy()
        if first >= 0:
            self._low = self._values[first]
            self._below += int(self._counts[:first].sum())
            self._values, self._counts = self._values[first:].copy(), self._counts[first:].copy()
