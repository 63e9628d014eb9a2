"""How an index lines up with a stock: which of the stock's ages each of its columns sees.

The last column of an index of numbers holds all older fish if the index says so (`plus_group`), or if it
reaches the stock's plus group. Columns past the stock's plus group are added to it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from simtest.data.batch import Floats, IndexBatch, Labels, StockBatch


@dataclass(frozen=True)
class Alignment:
    """The columns of an index that the stock has fish for. It depends on labels alone, never on values."""

    index: IndexBatch
    columns: slice  # of the index's table
    first_ages: Labels  # by column, the youngest of the stock's ages that it sees
    last_ages: Labels  # and the oldest
    pooled: Labels  # the index's ages past the stock's plus group, which join the last column

    @property
    def ages(self) -> Labels:
        """The index's own label of each column."""
        return self.index.ages[self.columns]

    @property
    def values(self) -> Floats:
        """(replicates or 1, the index's years, columns)."""
        values = self.index.values[:, :, self.columns]
        if len(self.pooled):
            values = values.copy()
            for age in self.pooled:
                values[:, :, -1] += self.index.values[:, :, age - self.index.ages[0]]
        return values

    @property
    def errors(self) -> Floats | None:
        """(1, the index's years, columns). A pooled column has the error of its youngest age.

        A missing error is the median of its column, or else of the index.
        """
        if self.index.errors is None:
            return None
        errors = self.index.errors[:, :, self.columns].copy()
        known = self.index.errors[self.index.errors > 0]
        for column in errors[0].T:
            given = column > 0
            column[~given] = np.median(column[given] if given.any() else known if known.size else 1.0)
        return errors

    @property
    def has_own_plus_group(self) -> bool:
        """Whether the last column of an index of numbers sees several of the stock's ages."""
        return self.index.kind == "numbers" and bool(np.any(self.last_ages > self.first_ages))


def align(index: IndexBatch, stocks: StockBatch, *, plus_groups: bool = True) -> Alignment:
    """Match an index to a stock's ages. Without `plus_groups`, only columns of one true age are kept."""
    youngest, oldest = int(stocks.ages[0]), int(stocks.ages[-1])
    none = index.ages[:0]
    if index.kind != "numbers":
        first, last = index.covered_ages or (youngest, oldest)
        first, last = max(first, youngest), min(last, oldest)
        count = int(first <= last)
        return Alignment(index, slice(0, count), np.full(count, first), np.full(count, last), none)
    start, end = int(index.ages[0]), int(index.ages[-1])
    last = min(end, oldest - (stocks.plus_group and not plus_groups))
    # A column of all older fish cannot stand for the stock's last age if that is a true age.
    if index.plus_group and last == end and not (plus_groups and (stocks.plus_group or end < oldest)):
        last -= 1
    columns = slice(max(youngest - start, 0), max(last - start + 1, 0))
    ages = index.ages[columns]
    last_ages = np.where(index.plus_group & (ages == end), oldest, ages)
    pooled = index.ages[index.ages > oldest] if stocks.plus_group and oldest in ages else none
    return Alignment(index, columns, ages, last_ages, pooled)


def index_weights(stocks: StockBatch) -> dict[str, Floats]:
    """For each index with standard errors, the weights of its aligned cells: (years, columns).

    They go as 1 / error^2, and the median error of those indices has a weight of 1, as has every cell of an
    index without errors.
    """
    aligned = {name: align(one, stocks) for name, one in stocks.indices.items() if one.errors is not None}
    errors = {name: table[0] for name, one in aligned.items() if (table := one.errors) is not None}
    every = np.concatenate([table.ravel() for table in errors.values()] or [np.empty(0)])
    typical = np.median(every) if every.size else 1.0
    return {name: (typical / table) ** 2 for name, table in errors.items()}
