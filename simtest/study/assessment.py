"""An estimator as a study runs it, with any intervals and retrospective that it carries."""

from collections.abc import Mapping
from typing import Self

from pydantic import Field, JsonValue, field_validator

from simtest.data.batch import StockBatch
from simtest.diagnostics.batches import Intervals, check_intervals, check_peels, interval_bounds, mohn_rho
from simtest.estimators.base import Estimator
from simtest.estimators.fit_batch import FitBatch
from simtest.estimators.registry import as_estimator, estimator_table
from simtest.numerics.streams import Streams
from simtest.performance.columns import (
    LOWER,
    RHO,
    UPPER,
)
from simtest.performance.records import Columns, with_prefix
from simtest.settings import Settings


class Assessment(Settings):
    """An estimator, with diagnostics to compute for every replicate."""

    estimator: Estimator
    """An estimator, a method's name, or a table of `method` and its settings."""
    intervals: Intervals | None = None
    """How to make intervals, whose coverage and width are then measured. A word alone is their `kind`."""
    retrospective: int = Field(0, ge=0)
    """The number of peels behind Mohn's rho."""

    @field_validator("estimator", mode="before")
    @classmethod
    def _estimator(cls, given: object) -> Estimator:
        return as_estimator(given)

    @field_validator("intervals", mode="before")
    @classmethod
    def _intervals(cls, given: object) -> object:
        return {"kind": given} if isinstance(given, str) else given

    @classmethod
    def of(cls, given: object) -> Self:
        """From itself, from whatever names an estimator, or from a study file's table."""
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            return cls(estimator=as_estimator(given))
        table = dict(given)
        carried = {
            key: table.pop(key) for key in given if key.partition(".")[0] in ("intervals", "retrospective")
        }
        return cls(estimator=as_estimator(table), **carried)

    def table(self) -> dict[str, JsonValue]:
        """The reverse of `of`."""
        return estimator_table(self.estimator) | self.model_dump(mode="json", exclude={"estimator"})

    @property
    def fits_per_replicate(self) -> int:
        """How many fits one replicate takes."""
        refits = self.intervals.refits if self.intervals and self.intervals.kind != "covariance" else 0
        return 1 + refits + self.retrospective

    def check(self, stocks: StockBatch) -> None:
        """Refuse data on which any part cannot be computed."""
        self.estimator.check(stocks)
        if self.intervals:
            check_intervals(self.estimator, stocks, self.intervals)
        if self.retrospective:
            check_peels(self.estimator, stocks, self.retrospective)

    def diagnostics(self, stocks: StockBatch, fits: FitBatch, streams: Streams) -> Columns:
        """The columns that the intervals and the retrospective add to each fit's record."""
        record: Columns = {}
        if self.intervals:
            for quantity, (lower, upper) in interval_bounds(
                self.estimator, stocks, self.intervals, streams
            ).items():
                record |= {f"{LOWER}.{quantity}": lower, f"{UPPER}.{quantity}": upper}
        if self.retrospective:
            record |= with_prefix(RHO, mohn_rho(self.estimator, stocks, fits, self.retrospective))
        return record
