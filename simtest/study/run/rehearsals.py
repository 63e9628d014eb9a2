"""Small jobs on made-up data, each of which compiles the kernels of one part of simtest.

A kernel has one signature whatever the data, so the real job then finds it in the cache.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from simtest.data.batch import StockBatch
from simtest.dynamics.summary import summarise
from simtest.estimators.checking.data import replicates_of, trial_stock
from simtest.estimators.fit_batch import Request
from simtest.estimators.registry import make_estimator
from simtest.numerics.streams import Streams
from simtest.numerics.transforms import make_gamma
from simtest.performance.cell_errors import cell_errors
from simtest.performance.discrepancy import Discrepancy
from simtest.performance.errors import errors_of
from simtest.performance.quantiles import Quantile
from simtest.simulation.model import make_model
from simtest.study.assessment import Assessment

TABLES = "tables"


def _fit(method: str, model: str | None = None) -> None:
    stocks = _simulated(model) if model else replicates_of(trial_stock(), 1)
    make_estimator(method).fit_batch(stocks, Request(detail=True, standard_errors=True))


def _simulated(model: str) -> StockBatch:
    return make_model({"model": model}).simulate(Streams(0)).stocks


def _tables() -> None:
    stocks = replicates_of(trial_stock(), 1)
    table = stocks.catch  # any positive numbers will do
    ssb = summarise(table, table, stocks.biology, stocks.ages, stocks.fbar_ages)["ssb"]
    Discrepancy(stocks.ages.tolist()).add(cell_errors(table, table)[0])
    Quantile().add(errors_of(ssb, ssb).signed)


def _advice() -> None:
    from simtest.advice.advice import advise

    advice = advise(make_estimator("vpa").fit(trial_stock()))
    _ = advice.catch_options, advice.curves  # each is worked out when first used


def _samples() -> None:
    from simtest.samples.lengths.cohort_analysis import LengthCohortAnalysis

    measured = _simulated("length-samples")
    for method in ("key", "inverse-key", "mixture"):
        Assessment(estimator="vpa", ages_from_lengths=method).data(measured)
    Assessment(estimator="vpa", standardise_cpue={"factors": ["vessel"]}).data(_simulated("logbooks"))
    jones = LengthCohortAnalysis(growth={"linf": 80, "k": 0.3}, natural_mortality=0.2)
    jones.fit_batch(np.array([20.0, 30.0]), np.ones((1, 2)))
    make_gamma(np.zeros((1, 1)), 0.2)


# The longest come first, so that the workers end together, and before those that use their kernels.
REHEARSALS: dict[str, Callable[[], None]] = {
    **{
        method: partial(_fit, method)
        for method in ("isvpa", "catch-at-age", "adapt", "state-space", "separable", "xsa", "vpa")
    },
    TABLES: _tables,
    "samples": _samples,
    "fleet-links": partial(_fit, "fleet-links", "observers"),
    "advice": _advice,
    "multispecies-vpa": partial(_fit, "multispecies-vpa", "multispecies"),
}
