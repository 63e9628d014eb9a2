"""An index of abundance: a survey, or a fleet's catch per unit of effort."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from simtest.data.labels import by_label, label_pair, year_by_age
from simtest.errors import InputError, spans, unknown

IndexKind = Literal["numbers", "ssb", "biomass", "fishable"]
"""What an index is proportional to: numbers at age, or the spawning, total or fishable biomass."""
NOT_BY_AGE = -1  # SAM's label for the one column of a biomass index


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Index:
    """Values proportional to the stock, already divided by effort; NaN where missing.

    Args:
        values: a DataFrame of years by ages, or a Series by year for an index of biomass.
        timing: the start and end of the survey as fractions of the year, or one moment.
        kind: "numbers" at age, spawning biomass ("ssb", the default for a Series), total "biomass", or
            "fishable" biomass: numbers times catch weight times that year's F at age over its Fbar.
        ages: the first and last age that an index of biomass covers; by default, all.
        effort: the fleet's effort by year, for methods that fit to effort.
        plus_group: whether the last age holds all older fish too. An index that reaches the stock's plus
            group is taken to hold them in any case.
        errors: standard errors of the log of the values (about their CVs), as a Series by year, a DataFrame
            like `values`, or one number. Methods weight each value by 1 / error^2.
    """

    values: pd.DataFrame
    timing: tuple[float, float]
    kind: IndexKind
    ages: tuple[int, int] | None
    effort: pd.Series | None
    plus_group: bool
    errors: pd.DataFrame | None

    def __init__(
        self,
        values: pd.DataFrame | pd.Series,
        timing: float | tuple[float, float] = (0.0, 0.0),
        *,
        kind: IndexKind | None = None,
        ages: tuple[int, int] | None = None,
        effort: pd.Series | None = None,
        plus_group: bool = False,
        errors: float | pd.Series | pd.DataFrame | None = None,
    ) -> None:
        if kind is not None and kind not in get_args(IndexKind):
            raise InputError(unknown("kind of index", kind, get_args(IndexKind)))
        if isinstance(values, pd.Series):
            values = values.to_frame(NOT_BY_AGE)
        elif kind not in (None, "numbers") and isinstance(values, pd.DataFrame):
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
        if not isinstance(plus_group, bool | np.bool_):
            raise InputError(f"an index's plus_group must be true or false, not {plus_group!r}.")
        vars(self).update(
            values=frame,
            timing=_timing(timing),
            kind=kind or ("numbers" if by_age else "ssb"),
            ages=None if ages is None else label_pair(ages, "age", "the index's ages"),
            effort=None if effort is None else by_label(effort, "year", "effort").reindex(frame.index),
            plus_group=bool(plus_group) and by_age,
            errors=None if errors is None else _errors(errors, frame),
        )

    def replace(self, **changes: object) -> "Index":
        """A checked copy with some arguments changed."""
        return Index(**vars(self) | changes)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        years = self.values.index
        return f"Index({self.kind}, {years[0]}-{years[-1]}, timing={self.timing})"


def _errors(errors: object, values: pd.DataFrame) -> pd.DataFrame:
    """One for each cell of `values`; NaN where none is given."""
    name = "the index's errors"
    if pd.api.types.is_number(errors) and not pd.api.types.is_bool(errors):
        errors = pd.Series(errors, index=values.index)
    if isinstance(errors, pd.DataFrame) and errors.shape[1] == 1 and values.columns[0] == NOT_BY_AGE:
        errors = errors.iloc[:, 0]
    if isinstance(errors, pd.Series | dict):
        errors = pd.DataFrame(dict.fromkeys(values.columns, by_label(errors, "year", name)))
    elif not isinstance(errors, pd.DataFrame):
        raise InputError(f"{name} must be a number, a Series by year, or a DataFrame of years by ages.")
    table = year_by_age(errors, name).reindex_like(values)
    if (exact := ((table == 0) & (values > 0)).any(axis=1)).any():
        raise InputError(
            f"{name} are 0 in {spans(values.index[exact])}, which would give those values all the weight. "
            "Use NaN for an error that is not known."
        )
    if table.isna().all(axis=None) and values.notna().any(axis=None):
        raise InputError(f"{name} have no value in the index's years and ages. Label them as the index is.")
    return table


def _timing(timing: float | tuple[float, float]) -> tuple[float, float]:
    try:
        start, end = map(float, (timing, timing) if pd.api.types.is_number(timing) else timing)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(
            f"timing must be a fraction of the year or a pair of them, not {timing!r}."
        ) from None
    if not 0 <= start <= end <= 1:
        raise InputError(f"timing is ({start:g}, {end:g}), but needs 0 <= start <= end <= 1.")
    return start, end
