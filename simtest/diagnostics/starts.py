"""Refits from scattered starting values, which show whether a search found the lowest minimum."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simtest.data.stock import Stock
from simtest.diagnostics.baseline import (
    Baseline,
    batch_size,
    batches,
    last_year_table,
    relative_change,
    remaining,
    remaining_note,
    require_count,
)
from simtest.errors import DataError
from simtest.estimators.base import Estimator
from simtest.estimators.fit import Fit
from simtest.estimators.fit_batch import Request
from simtest.numerics.streams import Streams

_LEVELS = 0.02, 2.0  # starts have a level of F anywhere between these, on a log scale
_SPREAD_BY_AGE = 0.5
_SAME_SSB = 0.01
_SAME_OBJECTIVE = 1e-5


@dataclass(frozen=True, eq=False, repr=False)
class Starts:
    """Where each search ended."""

    fit: Fit  # from the method's own start
    refits: pd.DataFrame  # mean F at the start; status, reason, objective; the last year's summaries
    remaining: int
    agreeing: int  # refits whose last SSB is within 1% of the fit's
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"Starts({self.agreeing} of {len(self.refits)} agree with the fit)"


def scattered_starts(estimator: Estimator, stock: Stock, starts: int = 50, *, seed: int = 1) -> Starts:
    """Refit from random values of F in the last year. Raises `DataError` if the method takes no start."""
    count, seed = require_count(starts, "starts"), require_count(seed, "seed", least=0, most=2**64)
    base = Baseline.of(estimator, stock)
    if not estimator.capabilities.warm_start:
        raise _takes_no_start(estimator)
    streams, (low, high) = Streams(seed, 0, count), _LEVELS
    level = low * (high / low) ** streams.uniform("start level", (1,))
    start = level * np.exp(_SPREAD_BY_AGE * streams.normal("start by age", (len(stock.ages),)))
    plain, tables, ignored = estimator.fit_batch(base.stocks), [], True
    for rows in batches(count, batch_size(base.stocks)):
        stocks = base.copies(len(rows))
        fits = estimator.fit_batch(stocks, Request(start=start[rows]))
        tables.append(last_year_table(stocks, fits))
        ignored &= bool((fits.iterations == plain.iterations).all()) and all(
            np.array_equal(numbers, plain.numbers[0], equal_nan=True) for numbers in fits.numbers
        )
    if ignored:  # as when its settings give every start: the refits' agreement would then mean nothing
        raise _takes_no_start(estimator)
    table = pd.concat(tables).set_axis(pd.RangeIndex(1, count + 1, name="refit"))
    table.insert(0, "start_f", start.mean(axis=1))
    agreeing = int((relative_change(table["ssb"], base.fit.summary["ssb"].iloc[-1]).abs() <= _SAME_SSB).sum())
    notes = [remaining_note(table, "starts"), f"{agreeing} of them end within 1% of the fit's last SSB."]
    lowest, objective = table["objective"].min(), base.fit.objective
    if agreeing < remaining(table) and lowest < objective - _SAME_OBJECTIVE * (1e-3 + abs(objective)):
        notes.append(f"A start reached a lower objective than the fit: {lowest:.6g} against {objective:.6g}.")
    return Starts(base.fit, table, remaining(table), agreeing, (*notes, *base.caveats))


def _takes_no_start(estimator: Estimator) -> DataError:
    return DataError(
        f"{estimator.method} with these settings takes no starting value, so there is none to scatter. "
        "A profile shows the shape of its objective."
    )
