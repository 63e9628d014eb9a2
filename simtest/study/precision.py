"""Adding replicates until the chosen measures are precise enough."""

import math
from typing import Literal

import pandas as pd
from pydantic import Field, field_validator

from simtest.data.limits import MAX_REPLICATES
from simtest.errors import InputError
from simtest.performance.summary import StudySummary
from simtest.settings import Settings

Quantity = Literal["ssb", "tsb", "fbar", "recruits", "numbers", "natural_mortality"]
_MOST_GROWTH = 8  # an early error is itself rough, so do not leap on its word
_HOPELESS = 100  # replicates after which a method with no estimate at all is not waited for


class TargetError(Settings):
    """The Monte Carlo error to reach, in every scenario and for every estimator or procedure."""

    value: float = Field(gt=0)
    """The largest Monte Carlo error that is accepted, in every scenario and for every estimator."""
    measures: tuple[str, ...] = Field(("median_bias", "mare"), min_length=1)
    """The measures that must reach it. In a closed loop, name those of management.csv."""
    quantities: tuple[Quantity, ...] = Field(("ssb",), min_length=1)
    """The quantities whose measures must reach it."""
    period: Literal["terminal", "all"] = "terminal"
    """Whether the measures are those of the last year or of all years."""
    max_replicates: int = Field(100_000, ge=1, le=MAX_REPLICATES)
    """The study stops at this many replicates, whether or not it has reached the target."""

    @field_validator("measures", "quantities", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        return (given,) if isinstance(given, str) else given

    def errors(self, summary: StudySummary) -> tuple[float, float]:
        """The largest error of the chosen measures, and the largest that more replicates could lower.

        An error is infinite where too few fits give one.
        """
        tables = [table for table in (summary.performance, summary.management) if not table.empty]
        if not summary.performance.empty:
            chosen = tables[0]["quantity"].isin(self.quantities) & (tables[0]["period"] == self.period)
            tables[0] = tables[0][chosen]
        rows = pd.concat(tables)
        for measure in self.measures:
            if measure not in set(rows["measure"]):
                raise InputError(
                    f"target_mcse: no method gives the {measure} of {' or '.join(self.quantities)} for the "
                    f"period {self.period!r}. Change its measures, quantities or period, and run again."
                )
        rows = rows[rows["measure"].isin(self.measures)]
        errors = rows["mcse"].fillna(math.inf)
        hopeful = (rows["n"] > 0) | (summary.replicates < _HOPELESS)
        return float(errors.max()), float(errors.where(hopeful, 0.0).max())

    def next_replicates(self, replicates: int, error: float) -> int:
        """How many replicates should reach the target, with a tenth to spare."""
        growth = min(1.1 * (error / self.value) ** 2, _MOST_GROWTH)
        return min(math.ceil(replicates * growth), self.max_replicates)

    def verdict(self, replicates: int, error: float) -> str:
        """What came of it."""
        outcome = "was reached" if error <= self.value else "was NOT reached"
        largest = (
            f"the largest is {error:.2g}" if math.isfinite(error) else "some method has too few estimates"
        )
        return (
            f"The target Monte Carlo error of {self.value:g} {outcome}: with {replicates:,} replicates "
            f"(limit {self.max_replicates:,}) {largest}."
        )
