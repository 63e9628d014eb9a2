"""Put a batch of fits through every check."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from simtest.data.batch import StockBatch
from simtest.estimators.doubts import plausibility, sensitivity, surveys
from simtest.estimators.doubts.doubt import DoubtBatch
from simtest.estimators.doubts.evidence import Evidence
from simtest.estimators.fit_batch import FitBatch

if TYPE_CHECKING:
    from simtest.estimators.base import Estimator

MOST_REFITS = 7  # of each fit: pooled, two alternatives, one for its standard errors, and three peels
# Causes come before symptoms. The thresholds were set on experiments/doubts-calibration.toml.
_CHECKS = (
    sensitivity.sparse_ages,
    sensitivity.assumptions,
    surveys.tuning,
    plausibility.fishing_level,
    plausibility.year_classes,
    surveys.precision,
    surveys.catchability,
    sensitivity.revisions,
    plausibility.accepted,
)


def find_doubts(estimator: Estimator, stocks: StockBatch, fits: FitBatch) -> DoubtBatch:
    """The doubts about each of a batch of fits, which need not have been made in detail.

    It refits up to seven times, unless the method runs outside code.
    """
    evidence, estimated = Evidence(estimator, stocks, fits), ~fits.has_status("failed")
    findings = list(plausibility.ending(evidence))
    with np.errstate(all="ignore"):  # a NaN raises no doubt
        for check in _CHECKS if estimated.any() else ():
            for one in check(evidence):
                raised = one.raised & estimated
                findings.append(one._replace(raised=raised, grave=one.grave & raised))
    return DoubtBatch(stocks.size, tuple(findings))
