"""An estimator as a study runs it, with any intervals and retrospective that it carries."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import Field, JsonValue, field_validator

from simtest.data.batch import StockBatch
from simtest.diagnostics.batches import Intervals, check_intervals, check_peels, interval_bounds, mohn_rho
from simtest.errors import DataError
from simtest.estimators.base import Estimator
from simtest.estimators.doubts.examine import MOST_REFITS, find_doubts
from simtest.estimators.fit_batch import FitBatch, Outcome, Request
from simtest.estimators.registry import as_estimator, estimator_table
from simtest.numerics.streams import Streams
from simtest.performance.columns import (
    LOWER,
    RHO,
    UPPER,
)
from simtest.performance.doubts import doubt_record
from simtest.performance.records import Columns, with_prefix
from simtest.samples.converted import ConvertedBatch, check_samples, convert_samples
from simtest.samples.cpue.standardisation import Standardisation
from simtest.samples.lengths.conversion import LengthToAge
from simtest.settings import Settings

_LOST = Outcome("failed", "the samples could not be converted")


class Assessment(Settings):
    """An estimator, with any conversion of samples before it, and diagnostics for every replicate."""

    estimator: Estimator
    """An estimator, a method's name, or a table of `method` and its settings."""
    intervals: Intervals | None = None
    """How to make intervals, whose coverage and width are then measured. A word alone is their `kind`."""
    retrospective: int = Field(0, ge=0)
    """The number of peels behind Mohn's rho."""
    doubts: bool = False
    """Whether each fit is examined, so that doubts are counted beside statuses. It takes several refits."""
    ages_from_lengths: LengthToAge | None = None
    """How its catch at age is made from the model's length samples. A word alone is the `method`. A bootstrap
    then draws the samples again, unless its `kinds` or `cv` name the catch."""
    standardise_cpue: Standardisation | None = None
    """How its index is made from the model's records of catch and effort."""

    @field_validator("estimator", mode="before")
    @classmethod
    def _estimator(cls, given: object) -> Estimator:
        return as_estimator(given)

    @field_validator("intervals", mode="before")
    @classmethod
    def _intervals(cls, given: object) -> object:
        return {"kind": given} if isinstance(given, str) else given

    @field_validator("ages_from_lengths", mode="before")
    @classmethod
    def _conversion(cls, given: object) -> object:
        return {"method": given} if isinstance(given, str) else given

    @classmethod
    def of(cls, given: object) -> Self:
        """From itself, from whatever names an estimator, or from a study file's table."""
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            return cls(estimator=as_estimator(given))
        table = dict(given)
        carried = {
            key: table.pop(key)
            for key in given
            if key.partition(".")[0] in cls.model_fields.keys() - {"estimator"}
        }
        return cls(estimator=as_estimator(table), **carried)

    def table(self) -> dict[str, JsonValue]:
        """The reverse of `of`."""
        return estimator_table(self.estimator) | self.model_dump(mode="json", exclude={"estimator"})

    @property
    def fits_per_replicate(self) -> int:
        """How many fits one replicate takes."""
        refits = self.intervals.refits if self.intervals and self.intervals.kind != "covariance" else 0
        return 1 + refits + self.retrospective + MOST_REFITS * self.doubts

    def check(self, stocks: StockBatch) -> None:
        """Refuse data on which any part cannot be computed."""
        check_samples(stocks, self.ages_from_lengths, self.standardise_cpue)
        stocks = self.data(stocks)
        if isinstance(stocks, ConvertedBatch):
            if stocks.lost.all():
                raise DataError(f"{_LOST.reason} in any of the first replicates. Take larger ones.")
            stocks = stocks.take(np.flatnonzero(~stocks.lost))
        self.estimator.check(stocks)
        if self.intervals:
            check_intervals(self.estimator, stocks, self.intervals)
        if self.retrospective:
            check_peels(self.estimator, stocks, self.retrospective)

    def data(self, stocks: StockBatch) -> StockBatch:
        """A model's stocks as the estimator gets them: with any samples converted."""
        return convert_samples(stocks, self.ages_from_lengths, self.standardise_cpue)

    def fit_batch(self, stocks: StockBatch, request: Request | None = None) -> FitBatch:
        """The fits to `data`. A replicate whose samples could not be converted has failed."""
        fits = self.estimator.fit_batch(stocks, request)
        if not (isinstance(stocks, ConvertedBatch) and stocks.lost.any()):
            return fits
        lost = stocks.lost[:, None, None]
        return replace(
            fits,
            numbers=np.where(lost, np.nan, fits.numbers),
            fishing_mortality=np.where(lost, np.nan, fits.fishing_mortality),
            outcome=np.where(stocks.lost, len(fits.outcomes), fits.outcome),
            outcomes=(*fits.outcomes, _LOST),
        )

    def diagnostics(self, stocks: StockBatch, fits: FitBatch, streams: Streams) -> Columns:
        """The columns that the intervals, the retrospective and the doubts add to each fit's record."""
        record: Columns = {}
        if self.intervals:
            for quantity, (lower, upper) in interval_bounds(
                self.estimator, stocks, self.intervals, streams
            ).items():
                record |= {f"{LOWER}.{quantity}": lower, f"{UPPER}.{quantity}": upper}
        if self.retrospective:
            record |= with_prefix(RHO, mohn_rho(self.estimator, stocks, fits, self.retrospective))
        if self.doubts:
            record |= doubt_record(find_doubts(self.estimator, stocks, fits))
        return record
