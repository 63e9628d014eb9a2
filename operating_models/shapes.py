"""Histories of effort, and curves of selectivity."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from operating_models.tables import (
    Amount,
    Amounts,
    AmountTable,
    Floats,
    Labels,
    Positive,
    one_each,
    year_by_age,
)
from simtest import Settings


class Effort(Settings):
    """A fleet's effort by year. Wherever one is asked for, a name is its `shape` and numbers its `values`."""

    shape: Literal["constant", "one-way", "up-and-down", "cyclic"] = "up-and-down"
    """How effort moves between `low` and `high`. "constant" lies half way."""
    low: Amount = 0.1
    """The lowest effort."""
    high: Amount = 0.7
    """The highest effort."""
    period: Positive = 12.0
    """Years from one trough of a cycle to the next."""
    values: Amounts | None = None
    """One number, or one for each year, in place of a shape."""

    def by_year(self, years: Labels, name: str) -> Floats:
        """The effort in each year."""
        if self.values is not None:
            return one_each(self.values, years, "year", name)
        progress = np.linspace(0, 1, len(years))
        height = {
            "constant": np.full(len(years), 0.5),
            "one-way": progress,
            "up-and-down": 1 - np.abs(2 * progress - 1),
            "cyclic": (1 - np.cos(2 * np.pi * (years - years[0]) / self.period)) / 2,
        }[self.shape]
        return self.low + (self.high - self.low) * height


class Selectivity(Settings):
    """Selectivity by age. Wherever one is asked for, a name is its `shape` and numbers its `values`."""

    shape: Literal["logistic", "domed"] = "logistic"
    """A logistic curve, or a dome: a rising logistic curve times a falling one, scaled to a peak of 1."""
    age_50: float | None = None
    """Where the rising curve is at half: by default a year after the first age."""
    slope: Positive = 1.5
    """The slope of the rising curve, in logits for each year of age."""
    falling_age_50: float | None = None
    """Where a dome's falling curve is at half: by default a year before the last age."""
    falling_slope: Positive = 0.7
    """The slope of a dome's falling curve."""
    values: AmountTable | None = None
    """One number, one for each age, or a row of those for each year, in place of a shape."""

    def table(
        self, years: Labels, ages: Labels, drift: float, name: str, shift: Floats | float = 0.0
    ) -> Floats:
        """Years by ages. The curve moves `drift` ages to the right each year, and `shift` more in each."""
        moves = drift * (years - years[0]) + shift
        if self.values is not None:
            return moved(year_by_age(self.values, years, ages, name), moves)
        shifted = ages - moves[:, None]
        rising = ages[0] + 1 if self.age_50 is None else self.age_50
        log_curve = -np.logaddexp(0, self.slope * (rising - shifted))
        if self.shape == "domed":
            falling = ages[-1] - 1 if self.falling_age_50 is None else self.falling_age_50
            log_curve -= np.logaddexp(0, self.falling_slope * (shifted - falling))
            log_curve -= log_curve.max(axis=1, keepdims=True)
        return np.exp(log_curve)


def moved(table: Floats, moves: Floats) -> Floats:
    """Tables of years by ages, with each year's row moved so many ages to the right. The ends stay level."""
    last = table.shape[-1] - 1
    place = np.clip(np.arange(last + 1) - moves[:, None], 0, last)
    years, below = np.arange(len(moves))[:, None], place.astype(int)
    low, high = table[..., years, below], table[..., years, np.minimum(below + 1, last)]
    return np.asarray(low + (high - low) * (place - below))


def _shorthand(kind: type[Settings]) -> BeforeValidator:
    def expand(value: object) -> object:
        if isinstance(value, kind | dict):
            return value
        return kind(shape=value) if isinstance(value, str) else kind(values=value)

    return BeforeValidator(expand)


EffortSetting = Annotated[Effort, _shorthand(Effort)]
SelectivitySetting = Annotated[Selectivity, _shorthand(Selectivity)]
