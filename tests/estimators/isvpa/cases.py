"""Stocks whose truth is known, built without the operating models."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from simtest import Stock
from simtest.data.batch import StockBatch
from tests.naive import isvpa_plain

VERSIONS = ("catch", "effort", "mixed", "pointwise")
PROCEDURES = ("basic", "weighted", "logarithmic", "unrestricted")
LOSSES = ("sse", "additive", "mdn", "amd")
FIRST_YEAR = 1981


class Case(NamedTuple):
    """`numbers` and `fishing` have a row for the year after the last catch."""

    catch: np.ndarray
    numbers: np.ndarray
    fishing: np.ndarray
    terminal_effort: float


def exact(years=20, ages=6, m=0.2, timing=0.5, plus_group=False, second=None, swing=1.0, oldest=1.0):
    """Pulse fishing with cyclic effort. From position `second` on, selectivity is flatter."""
    rng, true_ages = np.random.default_rng(years), ages - plus_group
    shape = np.minimum(np.arange(1, ages + 1) / (true_ages - 1), 1) ** np.where(
        np.arange(years + 1)[:, None] < (second or years + 1), 1.0, 0.4
    )
    shape[:, true_ages - 2 :] *= oldest
    selectivity = shape / shape[:, :true_ages].sum(axis=1, keepdims=True)
    effort = true_ages * (0.2 - 0.14 * swing * np.cos(np.minimum(np.arange(years + 1), years - 1) / 2.3))
    phi, m = effort[:, None] * selectivity, np.broadcast_to(m, (years, ages))
    numbers = 1000 * rng.lognormal(0, 0.4, (years + 1, ages)) * 0.6 ** np.arange(ages)
    for year in range(years):
        left = numbers[year] * np.exp(-m[year]) * (1 - phi[year])
        numbers[year + 1, 1:] = left[:-1]
        numbers[year + 1, -1] += plus_group * left[-1]
    return Case((numbers * phi)[:-1] * np.exp(-timing * m), numbers, -np.log1p(-phi), effort[-1])


def frame(values):
    return pd.DataFrame(
        values, index=FIRST_YEAR + np.arange(len(values)), columns=1 + np.arange(values.shape[1])
    )


def stock_of(catch, m=0.2, plus_group=False, **parts):
    return Stock(frame(catch), frame(np.broadcast_to(m, catch.shape)), plus_group=plus_group, **parts)


def batch_of(catches, **parts):
    stocks = StockBatch.of(stock_of(np.ones_like(catches[0]), **parts))
    return replace(stocks, size=len(catches), catch=np.array(catches))


def noisy(catch, sd=0.15, seed=0):
    return catch * np.random.default_rng(seed).lognormal(0, sd, catch.shape)


def paper_catches(sd, count):
    rng, catch = np.random.default_rng(0), isvpa_plain.ds0()[1]
    return [isvpa_plain.add_noise(catch, sd, rng) for _ in range(count)]


def assert_recovered(fit, case, rtol):
    np.testing.assert_allclose(fit.numbers, case.numbers[:-1], rtol=rtol)
    np.testing.assert_allclose(fit.fishing_mortality, case.fishing[:-1], rtol=rtol)
