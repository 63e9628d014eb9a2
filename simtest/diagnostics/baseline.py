"""The fit that a diagnostic starts from, and the bookkeeping of its refits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.data.batch import Floats, StockBatch
from simtest.data.limits import check_limit
from simtest.data.stock import Stock
from simtest.errors import DataError, InputError
from simtest.estimators.base import Estimator
from simtest.estimators.fit import Fit, first_fit
from simtest.estimators.fit_batch import COUNTED, FitBatch, Outcome, Request

MAX_REFITS = 100_000
_CELLS_AT_ONCE = 600_000  # of data in one batch of refits; this is what bounds memory


@dataclass(frozen=True)
class Baseline:
    """One stock's fit, both labelled and as a batch of one."""

    fit: Fit
    stocks: StockBatch
    fits: FitBatch

    @classmethod
    def of(cls, estimator: Estimator, stock: Stock) -> Self:
        """Fit the stock. Raises `DataError` if that fails."""
        if not (isinstance(estimator, Estimator) and isinstance(stock, Stock)):
            raise InputError(
                "give an estimator and then a stock, such as simtest.XSA() and simtest.read_stock(...), not "
                f"a {type(estimator).__name__} and a {type(stock).__name__}."
            )
        stock = estimator.as_assessed(stock)
        stocks = StockBatch.of(stock)
        estimator.check(stocks)
        fits = estimator.fit_batch(stocks, Request(detail=True))
        fit = first_fit(estimator, stock, stocks, fits)
        if fit.status == "failed":
            raise DataError(
                f"the {estimator.method} fit to all the data failed ({fit.reason}), so there is nothing to "
                "compare refits with. Change the settings or the data until it succeeds."
            )
        return cls(fit, stocks, fits)

    @property
    def caveats(self) -> tuple[str, ...]:
        """What any diagnostic of this fit must say."""
        if self.fit.status == "converged":
            return ()
        return (f"The fit to all the data is {self.fit.status}: {self.fit.reason}.",)

    def copies(self, count: int) -> StockBatch:
        """The stock as a batch of `count`, which share their arrays."""
        return replace(self.stocks, size=count)


def require_refits(estimator: Estimator) -> None:
    """Refuse a method whose answer is given, since refits would show it as certain."""
    if not estimator.capabilities.refits:
        raise DataError(
            f"the method {estimator.method!r} gives one answer whatever the data, so it cannot be refitted."
        )


def require_count(count: object, name: str, least: int = 1, most: int = MAX_REFITS) -> int:
    """A whole number within its limits."""
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {count!r}.")
    check_limit(int(count), most, name, name)
    return int(count)


def batch_size(stocks: StockBatch) -> int:
    """How many refits of such stocks to hold at once."""
    cells = stocks.catch[0].size + sum(index.values[0].size for index in stocks.indices.values())
    return int(np.clip(_CELLS_AT_ONCE // cells, 8, 1024))


def batches(count: int, size: int) -> Iterator[NDArray[np.int64]]:
    """The numbers below `count`, `size` at a time."""
    for first in range(0, count, size):
        yield np.arange(first, min(first + size, count))


def counted_summary(stocks: StockBatch, fits: FitBatch) -> dict[str, Floats]:
    """The yearly summaries, with NaN for the fits that do not count."""
    summary, left_out = fits.summary(stocks), ~fits.counted
    for values in summary.values():
        values[left_out] = np.nan
    return summary


def relative_change(values: Any, reference: Any) -> Any:
    """values / reference - 1, or NaN where the reference is zero."""
    with np.errstate(all="ignore"):
        return values / np.where(reference == 0, np.nan, reference) - 1


def outcome_table(fits: FitBatch) -> pd.DataFrame:
    """The status and reason of each fit."""
    return pd.DataFrame([fits.outcomes[one] for one in fits.outcome], columns=list(Outcome._fields))


def last_year_table(stocks: StockBatch, fits: FitBatch) -> pd.DataFrame:
    """Each fit's status, reason and objective, and its summaries in the last year."""
    last = {name: values[:, -1] for name, values in counted_summary(stocks, fits).items()}
    return outcome_table(fits).assign(objective=np.where(fits.counted, fits.objective, np.nan), **last)


def remaining(outcomes: pd.DataFrame) -> int:
    """How many of some refits count."""
    return int(outcomes["status"].isin(COUNTED).sum())


def remaining_note(outcomes: pd.DataFrame, what: str) -> str:
    """How many refits (`what`, a plural) remain, and why the others do not."""
    note = f"{remaining(outcomes)} of {len(outcomes)} {what} remain"
    if at_bound := int((outcomes["status"] == "at_bound").sum()):
        note += f", {at_bound} of them at a bound"
    lost = outcomes[~outcomes["status"].isin(COUNTED)].groupby(["status", "reason"]).size()
    causes = [f"{count} {status} ({reason.rstrip('.')})" for (status, reason), count in lost.items()]
    return f"{note}. Left out: {'; '.join(causes)}." if causes else f"{note}."
