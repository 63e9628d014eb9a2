"""Separable fishing mortality: a level for each year, times a selectivity for each period and age."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from simtest.data.batch import Floats, Labels
from simtest.errors import DataError, spans
from simtest.estimators.catch_at_age.draft import Draft, Labelled
from simtest.estimators.catch_at_age.guess import Guess, geometric_mean
from simtest.estimators.catch_at_age.parameters import Cell, Periods, Start, periods
from simtest.estimators.catch_at_age.tape import Traced
from simtest.numerics.simd.elementary import exp
from simtest.numerics.simd.lanes import where

_SELECTIVITY_BOUNDS = 1e-8, 1e3
_SLOPE_BOUNDS = 0.02, 20.0  # from level to knife-edged
_MIDPOINT_REACH = 10.0  # years of age beyond the data


def selectivity_periods(draft: Draft, first: int) -> Periods:
    """The periods of selectivity, from the year at position `first` to the last catch."""
    return periods(draft.years[first : draft.last + 1], draft.settings.selectivity_changes, draft.last_year)


def separable_f(draft: Draft, first: int) -> Traced:
    """F from the year at position `first` to the last catch. A year or an age with no catch has none."""
    settings, split, catch = draft.settings, selectivity_periods(draft, first), draft.catch[first:]
    reference = draft.fbar
    if settings.reference_age is not None:
        position = age_position(draft, settings.reference_age, "reference_age")
        reference = slice(position, position + 1)
    if settings.selectivity == "logistic":
        starts = [partial(_midpoint_start, draft, span) for span in split.spans]
        relative = logistic(draft, "selectivity", split, draft.ages, starts)
    else:
        relative = _free_selectivity(draft, split, reference.start)
    for period in range(len(split.spans)):
        relative[period] = where(catch[split.of_year == period].sum(0) == 0.0, 0.0, relative[period])
    selectivity = relative / relative[:, reference].mean()[:, None]
    draft.tables["selectivity"] = [Labelled(selectivity, [span[:1] for span in split.spans], slice(None))]

    cells = [
        draft.cell(year, None, start=partial(_level_start, year, reference), bounds=settings.f_bounds)
        for year in range(first, draft.last + 1)
    ]
    for cell in cells[:-1]:
        cell.implied = settings.population == "isvpa"
    level = draft.parameters.declare("fishing_level", cells)
    if any(cell.implied and cell.ruled for cell in cells):
        raise DataError(
            'parameters: with population = "isvpa", only the last `fishing_level` (years = -1) is one.'
        )
    return where(catch.sum() == 0.0, 0.0, level)[:, None] * selectivity[split.of_year]


def age_position(draft: Draft, age: int, setting: str) -> int:
    """The position of an age that a setting names."""
    if age not in draft.ages:
        raise DataError(f"{setting} = {age} is not among the catch's ages, {spans(draft.ages)}.")
    return age - draft.layout.first_age


def logistic(
    draft: Draft, name: str, split: Periods, ages: Labels, starts: Sequence[Start], index: str | None = None
) -> Traced:
    """1 / (1 + exp(-slope (age - midpoint))), as (periods, ages)."""
    reach = ages[0] - _MIDPOINT_REACH, ages[-1] + _MIDPOINT_REACH
    midpoints = [
        Cell(span, start=start, bounds=reach) for span, start in zip(split.spans, starts, strict=True)
    ]
    midpoint = draft.parameters.declare(f"{name}_midpoint", midpoints, index)
    slope = draft.parameters.declare(
        f"{name}_slope", [Cell(span, bounds=_SLOPE_BOUNDS) for span in split.spans], index
    )
    return 1.0 / (1.0 + exp(slope[:, None] * (midpoint[:, None] - ages)))


def _free_selectivity(draft: Draft, split: Periods, anchor: int) -> Traced:
    """Selectivity relative to that at the anchor's age, as (periods, ages)."""
    settings, count = draft.settings, len(draft.ages)
    isvpa = settings.population == "isvpa"
    plateau = draft.oldest - 1 if isvpa else count - 2
    if settings.selectivity_plateau is not None:
        plateau = age_position(draft, settings.selectivity_plateau, "selectivity_plateau")
    rows = []
    for span in split.spans:
        row = [
            Cell(
                span,
                int(age),
                partial(_selectivity_start, draft, span, k, anchor),
                _SELECTIVITY_BOUNDS,
                implied=isvpa,
            )
            for k, age in enumerate(draft.ages)
        ]
        for cell in row[plateau + 1 :]:
            cell.target = row[plateau]
        rows.append(row)
    cells = [cell for row in rows for cell in row]
    values = draft.parameters.declare("selectivity", cells, anchors=[row[anchor] for row in rows])
    return values[np.arange(len(cells)).reshape(-1, count)]


def _in_period(draft: Draft, span: tuple[int, int], guess: Guess) -> Floats:
    return guess.f[:, span[0] - draft.layout.first_year : span[1] - draft.layout.first_year + 1]


def _selectivity_start(draft: Draft, span: tuple[int, int], age: int, anchor: int, guess: Guess) -> Floats:
    f = _in_period(draft, span, guess)
    return geometric_mean(f[..., age] / f[..., anchor])


def _midpoint_start(draft: Draft, span: tuple[int, int], guess: Guess) -> Floats:
    pattern = geometric_mean(_in_period(draft, span, guess), axis=1)
    return draft.ages[np.argmax(pattern > pattern.max(axis=1, keepdims=True) / 2, axis=1)] - 0.5


def _level_start(year: int, reference: slice, guess: Guess) -> Floats:
    return guess.f[:, year, (reference.start + reference.stop - 1) // 2]
