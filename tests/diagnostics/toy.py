"""An estimator so simple that its diagnostics can be worked by hand, and stocks for the real ones."""

from typing import ClassVar

import numpy as np
import pandas as pd

from simtest import Index, Stock
from simtest.errors import DataError
from simtest.estimators.base import Estimator
from simtest.estimators.fit_batch import FitBatch, Outcome
from simtest.estimators.registry import make_estimator

OUTCOMES = (Outcome("converged", "done"), Outcome("failed", "too many fish"), Outcome("at_bound", "few fish"))


class Level(Estimator):
    """Numbers at each age are the geometric mean of the index "survey" at that age, in every year."""

    method: ClassVar[str] = "level"
    most: float = 1e300  # more fish than this at the first age fail the fit
    least: float = 0.0
    least_years: int = 1

    def _check(self, stocks):
        if len(stocks.years) < self.least_years:
            raise DataError("too few years.")

    def _fit(self, stocks, request):
        values = stocks.indices["survey"].values
        values = np.broadcast_to(values, (stocks.size, *values.shape[1:]))
        logs = np.ma.log(np.ma.masked_invalid(values))
        mean = logs.mean(axis=1, keepdims=True)
        level = np.exp(mean.filled(np.nan))
        outcome = np.select([~(level[:, 0, 0] <= self.most), level[:, 0, 0] < self.least], [1, 2], 0)
        numbers = np.where(outcome[:, None, None] == 1, np.nan, level).repeat(len(stocks.years), axis=1)
        return FitBatch(
            numbers=numbers,
            fishing_mortality=stocks.catch / numbers,
            outcome=outcome,
            outcomes=OUTCOMES,
            objective=((logs - mean) ** 2).sum(axis=(1, 2)).filled(np.nan),
            iterations=np.zeros(stocks.size, int),
            fitted_indices={"survey": level.repeat(values.shape[1], axis=1)} if request.detail else {},
        )


def level_stock(survey, catch_years=None):
    survey = np.array(survey, dtype=float).reshape(len(survey), -1)
    frame = pd.DataFrame(survey, index=2000 + np.arange(len(survey)), columns=1 + np.arange(survey.shape[1]))
    catch = pd.DataFrame(1.0, frame.index[:catch_years], frame.columns)
    return Stock(catch, 0.2, plus_group=False, indices={"survey": Index(frame)})


def population(years=20, ages=7, first_age=1):
    """Numbers, F and catch of a separable fishery with contrast in effort, one year past the last catch."""
    rng = np.random.default_rng(3)
    effort = 0.35 + 0.2 * np.sin(np.arange(years + 1) / 2.5)
    f = np.outer(effort, np.minimum(1.0, (np.arange(ages) + 1) / 3))
    numbers = np.empty_like(f)
    numbers[:, 0] = 1000 * np.exp(0.4 * rng.normal(size=years + 1))
    numbers[0, 1:] = 1000 * np.exp(-0.5 * np.arange(1, ages))
    for y in range(years):
        numbers[y + 1, 1:] = (numbers[y] * np.exp(-f[y] - 0.2))[:-1]
    catch = numbers * f / (f + 0.2) * -np.expm1(-f - 0.2)
    labels = pd.Index(1990 + np.arange(years + 1), name="year"), first_age + np.arange(ages)
    return tuple(pd.DataFrame(table, *labels) for table in (numbers, f, catch))


def fished_stock(noise=0.15, catch_noise=0.05, names=("spring", "autumn"), lead=0, seed=1, **shape):
    """A stock that every method can fit. The first survey runs `lead` years past the catch."""
    numbers, f, catch = population(**shape)
    rng = np.random.default_rng(seed)

    def observed(table, sigma):
        return table * np.exp(sigma * rng.normal(size=table.shape))

    indices = {}
    for k, name in enumerate(names):
        timing = 0.5 * (k % 2)
        values = observed(0.01 * numbers * np.exp(-timing * (f + 0.2)), noise)
        indices[name] = Index(values if lead and not k else values.iloc[:-1], timing)
    return Stock(observed(catch, catch_noise).iloc[:-1], 0.2, plus_group=False, indices=indices)


METHODS = ("isvpa", "separable", "vpa", "xsa", "adapt", "catch-at-age")
TUNED = ("isvpa", "xsa", "adapt", "catch-at-age")


def estimator(method, **settings):
    """A method with its defaults, except that ISVPA uses the indices."""
    return make_estimator({"method": method} | ({"indices": "all"} if method == "isvpa" else {}) | settings)
