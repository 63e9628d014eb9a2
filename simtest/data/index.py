"""An index of abundance: a survey, or a fleet's catch per unit of effort."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import pandas as pd

from simtest.data.labels import by_label, label_pair, year_by_age
from simtest.errors import InputError, unknown

IndexKind = Literal["numbers", "ssb", "biomass"]
NOT_BY_AGE = -1  # SAM's label for the one column of a biomass index


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Index:
    """Values proportional to the stock, already divided by effort; NaN where missing.

    Args:
        values: a DataFrame of years by ages, or a Series by year for an index of biomass.
        timing: the start and end of the survey as fractions of the year, or one moment.
        kind: "numbers" at age, spawning biomass ("ssb", the default for a Series) or total "biomass".
        ages: the first and last age that an index of biomass covers; by default, all.
        effort: the fleet's effort by year, for methods that fit to effort.
    """

    values: pd.DataFrame
    timing: tuple[float, float]
    kind: IndexKind
    ages: tuple[int, int] | None
    effort: pd.Series | None

    def __init__(
        self,
        values: pd.DataFrame | pd.Series,
        timing: float | tuple[float, float] = (0.0, 0.0),
        *,
        kind: IndexKind | None = None,
        ages: tuple[int, int] | None = None,
        effort: pd.Series | None = None,
    ) -> None:
        if kind is not None and kind not in get_args(IndexKind):
            raise InputError(unknown("kind of index", kind, get_args(IndexKind)))
        if isinstance(values, pd.Series):
            values = values.to_frame(NOT_BY_AGE)
        elif kind in ("ssb", "biomass") and isinstance(values, pd.DataFrame):
            if values.shape[1] != 1:
                raise InputError(f"an index of {kind} has one value a year, not {values.shape[1]}.")
            values = values.set_axis([NOT_BY_AGE], axis=1)
        frame = year_by_age(values, "the index")
        by_age = list(frame.columns) != [NOT_BY_AGE]
        if frame.columns[0] < 0 and (by_age or kind == "numbers"):
            raise InputError("an index of numbers needs a DataFrame whose columns are ages, from 0 up.")
        if by_age and ages is not None:
            raise InputError(
                "`ages` is for an index of biomass; an index of numbers has its ages as columns."
            )
        vars(self).update(
            values=frame,
            timing=_timing(timing),
            kind=kind or ("numbers" if by_age else "ssb"),
            ages=None if ages is None else label_pair(ages, "age", "the index's ages"),
            effort=None if effort is None else by_label(effort, "year", "effort").reindex(frame.index),
        )

    def replace(self, **changes: Any) -> "Index":
        """A checked copy with some arguments changed."""
        return Index(**vars(self) | changes)

    def __repr__(self) -> str:
        years = self.values.index
        return f"Index({self.kind}, {years[0]}-{years[-1]}, timing={self.timing})"


def _timing(timing: Any) -> tuple[float, float]:
    try:
        start, end = map(float, (timing, timing) if pd.api.types.is_number(timing) else timing)
    except (TypeError, ValueError):
        raise InputError(
            f"timing must be a fraction of the year or a pair of them, not {timing!r}."
        ) from None
    if not 0 <= start <= end <= 1:
        raise InputError(f"timing is ({start:g}, {end:g}), but needs 0 <= start <= end <= 1.")
    return start, end
