"""Finding the old ages that the catch hardly samples, and pooling them in a batch."""

from dataclasses import replace

import numpy as np

from simtest.data.batch import Floats, IndexBatch, Labels, StockBatch

_LEAST_AGES = 5  # that pooling must leave
_RECENT_YEARS = 20
_SPARSE = 0.1  # the share of those years, or of all, with no catch at an age


def pooling_age(stocks: StockBatch) -> Labels:
    """For each replicate, the age before the first old one that is sparse, or else the stock's last age."""
    catch = np.broadcast_to(stocks.catch, (stocks.size, *stocks.catch.shape[1:]))
    empty = (catch == 0) & (catch > 0).any(axis=2, keepdims=True)
    position = np.arange(len(stocks.ages))
    old = position > np.nansum(catch, axis=1).argmax(axis=1)[:, None]
    sparse = old & (np.maximum(empty.mean(axis=1), empty[:, -_RECENT_YEARS:].mean(axis=1)) >= _SPARSE)
    plus = np.where(sparse.any(axis=1), sparse.argmax(axis=1) - 1, position[-1])
    return stocks.ages[np.maximum(plus, min(_LEAST_AGES - 1, position[-1]))]


def pooled(stocks: StockBatch, age: int) -> StockBatch:
    """With a plus group at this age, as `Stock.select` would make it. Only what a fit needs is kept."""
    last = age - int(stocks.ages[0])
    older = np.nan_to_num(stocks.catch[:, :, last:])
    total = older.sum(axis=2, keepdims=True)
    shares = np.where(total > 0, older / total, np.arange(older.shape[2]) == 0)

    def mean(values: Floats) -> Floats:
        plus = np.where(shares > 0, shares * values[:, :, last:], 0.0).sum(axis=2, keepdims=True)
        return np.concatenate([np.broadcast_to(values[:, :, :last], (*plus.shape[:2], last)), plus], axis=2)

    return StockBatch(
        size=stocks.size,
        years=stocks.years,
        ages=stocks.ages[: last + 1],
        catch=_summed(stocks.catch, last),
        biology=stocks.biology.map(mean),
        plus_group=True,
        fbar_ages=(min(stocks.fbar_ages[0], age - 1), min(stocks.fbar_ages[1], age - 1)),
        indices={name: _index(one, age, int(stocks.ages[-1])) for name, one in stocks.indices.items()},
        effort=stocks.effort,
    )


def _summed(values: Floats, last: int) -> Floats:
    return np.concatenate([values[:, :, :last], values[:, :, last:].sum(axis=2, keepdims=True)], axis=2)


def _index(index: IndexBatch, age: int, oldest: int) -> IndexBatch:
    """Ages past the plus group join it by themselves, so only an index that sees part of it is cut."""
    if index.kind != "numbers" or not age <= index.ages[-1] < oldest or index.plus_group:
        return index
    kept = index.ages < age
    if not kept.any():
        return replace(index, values=np.full_like(index.values, np.nan))
    errors = None if index.errors is None else index.errors[:, :, kept]
    return replace(index, ages=index.ages[kept], values=index.values[:, :, kept], errors=errors)
