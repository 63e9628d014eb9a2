"""Keeping an exception in another package's estimator class to the fits at fault."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from simtest.data.batch import StockBatch, pick
from simtest.estimators.base import Estimator
from simtest.estimators.fit_batch import FitBatch, Request

_Result = TypeVar("_Result")


def failures(estimator: Estimator) -> tuple[type[Exception], ...]:
    """Exceptions that fail a fit, not the run: any from another package's class, and none from ours."""
    return () if type(estimator).__module__.startswith("simtest.") else (Exception,)


def isolated(
    estimator: Estimator,
    stocks: StockBatch,
    work: Callable[[range], _Result],
    failed: Callable[[range, FitBatch], _Result],
    join: Callable[[list[_Result]], _Result],
) -> _Result:
    """Some work with an estimator on a batch. If it raises, it is done again for each replicate alone.

    Args:
        work: does it for the replicates at some positions.
        failed: gives the result for a replicate that raises by itself, from a fit that names the exception.
        join: puts the replicates' results together.
    """
    try:
        return work(range(stocks.size))
    except failures(estimator):
        from simtest.estimators.external.answers import as_batch, raised

    results = []
    for alone in (range(position, position + 1) for position in range(stocks.size)):
        try:
            results.append(work(alone))
        except failures(estimator) as error:
            results.append(failed(alone, as_batch([raised(error)], stocks.take(alone))))
    return join(results)


def fit_isolated(estimator: Estimator, stocks: StockBatch, request: Request) -> FitBatch:
    """The outcomes, N, F and M of a batch, in which only the replicates at fault fail."""

    def fit(positions: range) -> FitBatch:
        if len(positions) == stocks.size:
            return estimator.fit_batch(stocks, request)
        start = None if request.start is None else pick(request.start, positions)
        warm = None if request.warm is None else request.warm.take(positions)
        return estimator.fit_batch(stocks.take(positions), replace(request, start=start, warm=warm))

    return isolated(estimator, stocks, fit, lambda _, fits: fits, lambda parts: _joined(parts, stocks))


def _joined(parts: list[FitBatch], stocks: StockBatch) -> FitBatch:
    from simtest.estimators.external.answers import Answer, as_batch

    answers = [
        Answer(one.outcomes[one.outcome[0]], one.numbers[0], one.fishing_mortality[0]) for one in parts
    ]
    natural = [one.biology(stocks.take([k])).natural_mortality[0] for k, one in enumerate(parts)]
    return replace(as_batch(answers, stocks), natural_mortality=np.stack(natural))
