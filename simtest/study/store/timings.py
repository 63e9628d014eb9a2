"""timings.csv: the time of a fit. It varies from run to run, so no other file holds it."""

from pathlib import Path

import numpy as np
import pandas as pd

from simtest.files.output import STUDY, Output
from simtest.files.tables import csv_text
from simtest.performance.columns import (
    SCENARIO,
    TABLE_COLUMNS,
)
from simtest.study.store.folder import Chunk
from simtest.study.store.manifest import Manifest

TIMINGS = "timings.csv"
_ESTIMATOR, _SECONDS, _FITS = TABLE_COLUMNS["timings"]


class Timings:
    """Seconds and fits by scenario and estimator, carried on from any earlier run in the folder."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self._file = folder / TIMINGS
        names = list(manifest.layouts), list(manifest.specification.estimators)
        self._rows = pd.MultiIndex.from_product(names, names=[SCENARIO, _ESTIMATOR])
        shape = len(names[0]), len(names[1])
        try:
            stored = pd.read_csv(self._file, usecols=[_SECONDS, _FITS]).to_numpy(dtype=float)
            stored = np.where((stored >= 0) & (stored < 1e15), stored, 0.0)
            self._fits = stored[:, 1].reshape(shape).copy()
            self._seconds = stored[:, 0].reshape(shape) * self._fits
        except (OSError, ValueError):
            self._seconds, self._fits = np.zeros((2, *shape))

    def add(self, chunk: Chunk, seconds: list[float]) -> None:
        """Count a finished chunk, and the seconds that each estimator took."""
        self._seconds[chunk.scenario] += seconds
        self._fits[chunk.scenario] += chunk.size

    def table(self) -> pd.DataFrame:
        """A row for each scenario and estimator."""
        fits = self._fits.ravel()
        columns = {
            _SECONDS: self._seconds.ravel() / np.where(fits, fits, np.nan),
            _FITS: fits.astype(int),
        }
        return pd.DataFrame(columns, index=self._rows).reset_index()

    def write(self) -> None:
        """Save the table."""
        if self._fits.size:
            Output(self._file.parent, STUDY).write({TIMINGS: csv_text(self.table(), digits=4)})
