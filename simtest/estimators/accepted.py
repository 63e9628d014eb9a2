"""The working group's own assessment as a `Fit`, so that advice and simulation can start from it."""

import hashlib
import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Annotated, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, model_validator

from simtest.data.batch import Floats, StockBatch, as_frame
from simtest.data.labels import year_by_age
from simtest.data.stock import Stock
from simtest.dynamics.year import FishingYear
from simtest.errors import DataError, InputError, spans
from simtest.estimators.base import Estimator
from simtest.estimators.capabilities import Capabilities
from simtest.estimators.fit_batch import FitBatch, Outcome, Request, Table
from simtest.outside import study_folder
from simtest.settings import Settings

_OUTCOMES = (Outcome("converged", "N and F are the accepted assessment's, and nothing was fitted"),)
_MOST_MISFIT = 5.0  # the factor between the catch that N and F imply and the stock's, past which units differ
_OTHER_M = 0.05  # a mean difference that the process error of a state-space assessment does not explain


class YearsByAges(Settings):
    """A table of years by ages, in the form that a study can store."""

    first_year: int
    """The year of the first row."""
    first_age: int
    """The age of the first column."""
    values: tuple[tuple[float | None, ...], ...]
    """A row for each year."""


def _storable(given: object) -> object:
    if isinstance(given, pd.DataFrame):
        frame = year_by_age(given, "the table")
        values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        return YearsByAges(first_year=frame.index[0], first_age=frame.columns[0], values=values)
    if not isinstance(given, str | os.PathLike | dict | YearsByAges | None):
        raise InputError("give a DataFrame of years by ages, or the path of a file that holds one.")
    return given


def _resolved(given: Path | YearsByAges | None) -> Path | YearsByAges | None:
    return (study_folder() / given.expanduser()).resolve() if isinstance(given, Path) else given


_Given = Annotated[Path | YearsByAges | None, BeforeValidator(_storable), AfterValidator(_resolved)]


class Accepted(Estimator):
    """The N and F of an accepted assessment, taken as they are.

    The tables must cover the years and ages of the catch. Older ages are pooled into its plus group.
    """

    method: ClassVar[str] = "accepted"

    numbers: _Given = None
    """N on 1 January, in the unit of the catch: a DataFrame of years by ages, or a file that holds one. A row
    for the year after the last catch starts the forecast. By default, the stock's `accepted_numbers`."""
    fishing_mortality: _Given = None
    """F, likewise. By default, the stock's `accepted_fishing_mortality`."""

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.numbers is None) != (self.fishing_mortality is None):
            raise InputError("give both numbers and fishing_mortality, or neither to use the stock's own.")
        return self

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(catch_residuals=True, refits=False)

    def fingerprint(self) -> str:
        """A digest of the tables that were given."""
        text = "".join(one.to_csv(lineterminator="\n") for one in self._given)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def check_data(self, stocks: StockBatch) -> None:
        numbers, f = self._tables(stocks)
        for name, table in (("N", numbers[:, : len(stocks.years)]), ("F", f)):
            for axis, labels, others in (("years", stocks.years, (0, 2)), ("ages", stocks.ages, (0, 1))):
                if (empty := np.isnan(table).all(axis=others)).any():
                    raise DataError(
                        f"the accepted {name} lacks {axis} {spans(labels[empty])}, which the catch has. Add "
                        "them, or cut the stock (--years, --first-age, --last-age)."
                    )
        implied = FishingYear(f, stocks.biology).catch(numbers[:, : len(stocks.years)])
        known = np.isfinite(implied + stocks.catch)
        fitted, observed = (np.where(known, one, 0.0).sum() for one in (implied, stocks.catch))
        if observed and not observed / _MOST_MISFIT < fitted < observed * _MOST_MISFIT:
            raise DataError(
                f"the accepted N and F imply {fitted / observed:.3g} times the stock's catch. Give N in the "
                "unit of the catch numbers, and check that the tables are this stock's."
            )

    def fit_replicates(self, stocks: StockBatch, request: Request) -> FitBatch:
        count = len(stocks.years)
        numbers, f = (
            np.array(np.broadcast_to(one, (stocks.size, *one.shape[1:]))) for one in self._tables(stocks)
        )
        tables = {}
        if request.detail and numbers.shape[1] > count:
            labels = pd.Index(stocks.years[-1:] + 1, name="year"), pd.Index(stocks.ages, name="age")
            tables["next_year_numbers"] = Table(numbers[:, count:], *labels)
        return FitBatch(
            numbers=numbers[:, :count],
            fishing_mortality=f,
            outcome=np.zeros(stocks.size, np.int64),
            outcomes=_OUTCOMES,
            objective=np.full(stocks.size, np.nan),
            iterations=np.zeros(stocks.size, np.int64),
            fitted_catch=FishingYear(f, stocks.biology).catch(numbers[:, :count]) if request.detail else None,
            tables=tables,
            notes=tuple(_notes(stocks, numbers[0, :count], f[0])) if request.detail else (),
        )

    @cached_property
    def _given(self) -> tuple[pd.DataFrame, ...]:
        return tuple(_read(one) for one in (self.numbers, self.fishing_mortality) if one is not None)

    def _tables(self, stocks: StockBatch) -> tuple[Floats, Floats]:
        """N and F on the stock's ages and years. N may have one more year."""
        if self._given:
            stocks = _with_tables(stocks, *self._given)
        if stocks.accepted_numbers is None or stocks.accepted_fishing_mortality is None:
            raise DataError(
                "the stock does not hold both the N and the F of an accepted assessment. Give them as the "
                "settings numbers and fishing_mortality (--set numbers=n.csv --set fishing_mortality=f.csv)."
            )
        return stocks.accepted_numbers, stocks.accepted_fishing_mortality


def _notes(stocks: StockBatch, numbers: Floats, f: Floats) -> Iterator[str]:
    yield "The fitted catch is the one that the accepted N and F imply."
    last = len(stocks.ages) - stocks.plus_group
    with np.errstate(all="ignore"):
        implied = np.log(numbers[:-1, : last - 1] / numbers[1:, 1:last]) - f[:-1, : last - 1]
    if (known := np.isfinite(implied)).any():
        m = stocks.biology.natural_mortality[0, :-1, : last - 1]
        theirs, ours = implied[known].mean(), m[known].mean()
        if abs(theirs - ours) > _OTHER_M:
            yield (
                f"The accepted N and F imply a mean M of {theirs:z.2f}, and the stock's is {ours:.2f}. "
                "Forecasts and simulations use the stock's, so give it the M of that assessment."
            )


def _read(given: Path | YearsByAges) -> pd.DataFrame:
    if isinstance(given, YearsByAges):
        frame = pd.DataFrame(list(given.values), dtype=float)
        frame = frame.set_axis(frame.index + given.first_year).set_axis(
            frame.columns + given.first_age, axis=1
        )
        return year_by_age(frame, "the accepted table")
    from simtest.data.read import read_table

    return year_by_age(read_table(given), str(given))


def _with_tables(stocks: StockBatch, numbers: pd.DataFrame, f: pd.DataFrame) -> StockBatch:
    """A stand-in for the stock that holds these tables, cut and pooled to its ages."""
    first, last = int(stocks.ages[0]), int(stocks.ages[-1])
    ages = np.arange(
        min(first, numbers.columns[0], f.columns[0]), max(last, numbers.columns[-1], f.columns[-1]) + 1
    )
    catch = as_frame(np.ones((len(stocks.years), len(ages))), stocks.years, ages)
    wide = Stock(catch, 0.0, accepted_numbers=numbers, accepted_fishing_mortality=f)
    return StockBatch.of(wide.select(first_age=first, last_age=last, plus_group=stocks.plus_group))
