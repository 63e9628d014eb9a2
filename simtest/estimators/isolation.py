"""Keeping an exception in another package's estimator class to the fits at fault."""

from dataclasses import replace

import numpy as np

from simtest.data.batch import Floats, StockBatch
from simtest.estimators.base import Estimator
from simtest.estimators.fit_batch import FitBatch, Request


def failures(estimator: Estimator) -> tuple[type[Exception], ...]:
    """Exceptions that fail a fit, not the run: any from another package's class, and none from ours."""
    return () if type(estimator).__module__.startswith("simtest.") else (Exception,)


def fit_isolated(estimator: Estimator, stocks: StockBatch, start: Floats | None) -> FitBatch:
    """The outcomes, N, F and M of a batch. If it raises, its replicates are fitted one by one."""
    try:
        return estimator.fit_batch(stocks, Request(start=start))
    except failures(estimator):
        return _one_by_one(estimator, stocks, start)


def _one_by_one(estimator: Estimator, stocks: StockBatch, start: Floats | None) -> FitBatch:
    from simtest.estimators.external.answers import Answer, as_batch, raised

    answers, natural = [], np.empty((stocks.size, len(stocks.years), len(stocks.ages)))
    natural[:] = stocks.biology.natural_mortality
    for replicate in range(stocks.size):
        stock, own_start = stocks.take([replicate]), None if start is None else start[[replicate]]
        try:
            fit = estimator.fit_batch(stock, Request(start=own_start))
        except failures(estimator) as error:
            answers.append(raised(error))
        else:
            answers.append(Answer(fit.outcomes[fit.outcome[0]], fit.numbers[0], fit.fishing_mortality[0]))
            natural[replicate] = fit.biology(stock).natural_mortality[0]
    return replace(as_batch(answers, stocks), natural_mortality=natural)
