"""The moment of the year at which a pulse of fishing falls, under Pope's equation.

A catch taken at the fraction t of the year leaves the same survivors as one exp((t - 1/2) M) times as large
taken at mid-year. So a method moves its catches to mid-year, and its kernel knows of no other moment.
"""

from dataclasses import replace
from typing import Annotated, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from simtest.data.batch import Floats, Labels, StockBatch
from simtest.errors import DataError, spans
from simtest.settings import Settings

MID_YEAR = 0.5
_Share = Annotated[float, Field(ge=0, le=1)]
Timing: TypeAlias = _Share | dict[int, _Share]


class PulseTiming(Settings):
    """For a method that has the setting `catch_equation`."""

    catch_timing: Timing = MID_YEAR
    """Under Pope's equation, the moment of the fishery as a fraction of the year: one number, or a table by
    year. A year that the table lacks has 0.5."""

    @model_validator(mode="after")
    def _is_a_pulse(self) -> Self:
        if self.catch_timing != MID_YEAR and vars(self)["catch_equation"] != "pope":
            raise ValueError('catch_timing needs catch_equation = "pope": Baranov\'s fishery lasts all year.')
        return self


def timing_by_year(timing: Timing, years: Labels) -> Floats:
    """The moment of the fishery in each year."""
    if isinstance(timing, dict):
        return np.array([timing.get(int(year), MID_YEAR) for year in years], dtype=float)
    return np.full(len(years), float(timing))


def require_timed_years(timing: Timing, stocks: StockBatch) -> None:
    """Refuse a table that can have no effect. Later years are allowed, as in a retrospective peel."""
    if isinstance(timing, dict) and timing and max(timing) < stocks.years[0]:
        raise DataError(f"catch_timing names none of the years of the catch, {spans(stocks.years)}.")


def mid_year_factor(timing: Timing, stocks: StockBatch) -> Floats:
    """A catch at mid-year over the real one that has the same effect."""
    lateness = timing_by_year(timing, stocks.years)[:, None] - MID_YEAR
    return np.exp(lateness * stocks.biology.natural_mortality)


def at_mid_year(timing: Timing, stocks: StockBatch) -> StockBatch:
    """The stocks, with their catches moved to mid-year."""
    if timing == MID_YEAR:
        return stocks
    return replace(stocks, catch=stocks.catch * mid_year_factor(timing, stocks))
