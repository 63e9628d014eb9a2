"""The papers' tables: the percentage of years in each band of error, by age and for the total."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.performance.cell_errors import BIN_EDGES, BINS
from simtest.performance.moments import Mean

OBSERVED = "observed"  # stands for the estimator in the panel that compares observed with true catches
_STEPS = 1001  # percentages are tallied to 0.1, as the papers print them
_POINTS = {"p05": 0.05, "p50": 0.5, "p95": 0.95}


class Discrepancy:
    """Each replicate gives one such table. This gathers their mean and their 5%, 50% and 95% points."""

    def __init__(self, ages: Sequence[int]) -> None:
        self._columns = [*map(str, ages), "total", "all"]  # "all" pools the cells of every age
        self._mean = Mean()
        self._tally = np.zeros((len(self._columns) * BINS, _STEPS + 1), dtype=np.int64)

    def add(self, bins: NDArray) -> None:
        """Take in the counts of years that `cell_errors` gives."""
        counts = bins.reshape(len(bins), len(self._columns) - 1, BINS).astype(float)
        counts = np.concatenate([counts, np.einsum("rab->rb", counts[:, :-1])[:, None]], axis=1)
        years = np.einsum("rab->ra", counts)[:, :, None]
        percent = (counts * (100 / np.where(years, years, np.nan))).reshape(len(bins), len(self._tally))
        self._mean.add(percent)
        steps = np.fmin(percent * 10 + 0.5, _STEPS).astype(np.intp)  # a missing one goes to the spare step
        steps += np.arange(len(self._tally)) * (_STEPS + 1)
        self._tally += np.bincount(steps.ravel(), minlength=self._tally.size).reshape(self._tally.shape)

    def table(self) -> pd.DataFrame:
        """A row for each age and bin."""
        percent, mcse, n = self._mean.result()
        below = self._tally[:, :_STEPS].cumsum(axis=1)
        points = {
            name: np.where(n, (below >= share * below[:, -1:]).argmax(axis=1) / 10, np.nan)
            for name, share in _POINTS.items()
        }
        labels = {
            "age": np.repeat(self._columns, BINS),
            "bin_low": np.tile(BIN_EDGES[:-1], len(self._columns)),
            "bin_high": np.tile(BIN_EDGES[1:], len(self._columns)),
        }
        return pd.DataFrame({**labels, "percent": percent, "mcse": mcse, "n": n, **points})
