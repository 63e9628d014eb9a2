"""Put a batch of fits through every check."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from simtest.data.batch import StockBatch
from simtest.estimators.doubts.doubt import DoubtBatch, Finding
from simtest.estimators.fit_batch import FitBatch

if TYPE_CHECKING:
    from simtest.estimators.base import Estimator


def find_doubts(estimator: Estimator, stocks: StockBatch, fits: FitBatch) -> DoubtBatch:
    """The doubts about each of a batch of fits, which need not have been made in detail."""
    unsettled, f = ~fits.has_status("converged"), fits.summary(stocks)["fbar"][:, -1]
    absurd = (f > 2) | (f < 0.005)

    def ending(k: int) -> tuple[str, str]:
        return "The fit is {}: {}.".format(*fits.outcomes[fits.outcome[k]]), "Compare another method."

    def level(k: int) -> tuple[str, str]:
        return f"Fbar in {stocks.years[-1]} is {f[k]:.2g}.", "Compare another method."

    findings = (
        Finding("no settled estimate", unsettled, np.asarray(~fits.counted), ending),
        Finding("absurd F", absurd, absurd, level),
    )
    return DoubtBatch(stocks.size, findings)
