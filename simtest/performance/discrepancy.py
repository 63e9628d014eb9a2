"""The papers' tables: the percentage of years in each band of error, by age and for the total."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.data.batch import Floats
from simtest.numerics.jit import kernel
from simtest.performance.cell_errors import BIN_EDGES, BINS
from simtest.performance.columns import (
    POINTS,
    TABLE_COLUMNS,
    THREE_POINTS,
)

OBSERVED = "observed"  # stands for the estimator in the panel that compares observed with true catches
_STEPS = 1001  # percentages are tallied to 0.1, as the papers print them


class Discrepancy:
    """Each replicate gives one such table. This gathers their mean and their 5%, 50% and 95% points."""

    def __init__(self, ages: Sequence[int]) -> None:
        self._columns = [*map(str, ages), "total", "all"]  # "all" pools the cells of every age
        self._sums = np.zeros((2, len(self._columns) * BINS))  # of the percentages, and of their squares
        self._tally = np.zeros((len(self._columns) * BINS, _STEPS), dtype=np.int32)

    def add(self, bins: NDArray) -> None:
        """Take in the counts of years that `cell_errors` gives."""
        counts = np.require(bins, np.int16, ["C", "W"]).reshape(len(bins), len(self._columns) - 1, BINS)
        _add_percentages(counts, self._sums, self._tally)

    def table(self) -> pd.DataFrame:
        """A row for each age and bin, without the estimator and the quantity."""
        below = self._tally.cumsum(axis=1)
        n = below[:, -1]
        percent, square = self._sums / np.where(n, n, np.nan)
        mcse = np.sqrt(np.maximum(square - percent**2, 0.0) / np.where(n > 1, n - 1, np.nan))
        points = [
            np.where(n, (below >= POINTS[point] * below[:, -1:]).argmax(axis=1) / 10, np.nan)
            for point in THREE_POINTS
        ]
        edges = [np.tile(side, len(self._columns)) for side in (BIN_EDGES[:-1], BIN_EDGES[1:])]
        values = np.repeat(self._columns, BINS), *edges, percent, mcse, n, *points
        return pd.DataFrame(dict(zip(TABLE_COLUMNS["discrepancy"][2:], values, strict=True)))


@kernel
def _add_percentages(counts: NDArray[np.int16], sums: Floats, tally: NDArray[np.int32]) -> None:
    columns, pooled = counts.shape[1], np.empty(BINS, np.int64)
    for r in range(len(counts)):
        for b in range(BINS):
            pooled[b] = 0
            for age in range(columns - 1):
                pooled[b] += counts[r, age, b]
        for column in range(columns + 1):
            years = 0
            for b in range(BINS):
                years += counts[r, column, b] if column < columns else pooled[b]
            for b in range(BINS if years else 0):
                percent = 100.0 * (counts[r, column, b] if column < columns else pooled[b]) / years
                sums[0, column * BINS + b] += percent
                sums[1, column * BINS + b] += percent * percent
                tally[column * BINS + b, int(10.0 * percent + 0.5)] += 1
