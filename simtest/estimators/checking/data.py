"""The made-up data on which `check_estimator` tries a method."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from simtest.data.batch import Floats, StockBatch
from simtest.data.index import Index
from simtest.data.stock import Stock
from simtest.dynamics.catch import baranov_share
from simtest.estimators.capabilities import EVERY_INDEX_KIND
from simtest.numerics.streams import Streams

_YEARS, _AGES = pd.RangeIndex(2001, 2017), pd.RangeIndex(1, 8)
_M = 0.2
_NOISE = 0.1


def trial_stock() -> Stock:
    """A separable fishery with a plus group and contrast in its effort, and an index of every kind."""
    effort = 0.45 + 0.25 * np.sin(np.arange(len(_YEARS)) / 2.5)
    selectivity = np.minimum(_AGES.to_numpy() / 3, 1.0)
    f = np.outer(effort, selectivity)
    numbers = np.empty_like(f)
    numbers[0] = 1000 * np.exp(-0.6 * np.arange(len(_AGES)))
    numbers[:, 0] = 1000 * np.exp(0.4 * Streams(0).normal("recruits", (len(_YEARS),))[0])
    for year in range(1, len(_YEARS)):
        survivors = numbers[year - 1] * np.exp(-f[year - 1] - _M)
        numbers[year, 1:] = survivors[:-1]
        numbers[year, -1] += survivors[-1]
    weight, maturity = 0.4 * _AGES.to_numpy(), np.clip((_AGES.to_numpy() - 1) / 3, 0, 1)

    def table(values: Floats) -> pd.DataFrame:
        return pd.DataFrame(np.broadcast_to(values, f.shape), _YEARS, _AGES)

    by_year = pd.Series(effort, _YEARS)
    indices = {"numbers": Index(table(0.01 * numbers).iloc[:, :-2], effort=by_year)}
    for kind in EVERY_INDEX_KIND[1:]:
        seen = {"ssb": maturity, "biomass": 1.0}.get(kind, selectivity)
        indices[kind] = Index(table(0.01 * numbers * weight * seen).sum(axis=1), kind=kind)
    return Stock(
        table(numbers * baranov_share(f, _M)),
        _M,
        stock_weight=table(weight),
        catch_weight=table(weight),
        maturity=table(maturity),
        plus_group=True,
        indices=indices,
        effort=by_year,
    )


def replicates_of(stock: Stock, count: int) -> StockBatch:
    """Copies of a stock, each with its own errors in the catch and the indices."""
    stocks = replace(StockBatch.of(stock), size=count)
    indices = {
        name: replace(index, values=disturbed(index.values, count, f"index {name}"))
        for name, index in stocks.indices.items()
    }
    return replace(stocks, catch=disturbed(stocks.catch, count, "catch"), indices=indices)


def disturbed(values: Floats, count: int, source: str) -> Floats:
    """The values of `count` replicates, with lognormal errors."""
    return values * np.exp(_NOISE * Streams(0, 0, count).normal(source, values.shape[1:]))


def spoilt(stocks: StockBatch, position: int) -> Iterator[tuple[str, StockBatch]]:
    """The stocks with one replicate's data made unusable, in several ways."""

    def spoil(values: Floats, value: float) -> Floats:
        values = values.copy()
        values[position] = value
        return values

    for fault, value in (("every catch missing", np.nan), ("every catch zero", 0.0)):
        yield fault, replace(stocks, catch=spoil(stocks.catch, value))
    empty = {name: replace(one, values=spoil(one.values, np.nan)) for name, one in stocks.indices.items()}
    yield "every index missing", replace(stocks, indices=empty)
