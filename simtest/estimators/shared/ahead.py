"""Surveys made after the last catch, which see the stock projected at the last year's F (TASACS, 3.2.3)."""

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from simtest.data.batch import Biology, Floats, StockBatch
from simtest.errors import spans
from simtest.estimators.shared.observations import NUMBERS, SSB, Observations, Series
from simtest.settings import Settings


class SurveysAhead(Settings):
    """For a method that can project its stock."""

    survey_years_ahead: int = Field(default=1, ge=1, le=20)
    """Surveys are used for this many years after the last catch, in which F stays that of the last year."""


def biology_ahead(stocks: StockBatch, years: int) -> Biology:
    """Biology with some more years. Those that are not known repeat the last that is."""
    biology = stocks.biology_with_next_year()
    if years == 1:
        return biology
    return biology.map(lambda values: np.pad(values, ((0, 0), (0, years - 1), (0, 0)), mode="edge"))


def sees_new_recruits(series: Series, mass: Floats, catch_years: int) -> NDArray[np.bool_]:
    """(replicates or 1, observations): those that count a year class which entered after the last catch."""
    s, year = series.places()
    late, age = np.flatnonzero(year >= catch_years), np.arange(mass.shape[-1])
    if not len(late):
        return np.zeros((1, len(year)), bool)
    found = np.zeros((len(mass), len(year)), bool)
    s, year = s[late], year[late]
    new = (age >= series.first_age[s, None]) & (
        age <= np.minimum(series.last_age[s], year - catch_years)[:, None]
    )
    counted = (series.kind[s, None] == NUMBERS) | (mass[:, np.maximum(series.kind[s] - SSB, 0), year] != 0)
    found[:, late] = (new & counted).any(axis=2)
    return found


def index_notes(observations: Observations, unknown: NDArray[np.bool_], stocks: StockBatch) -> list[str]:
    """The observations' own notes, and what became of those that `sees_new_recruits` found."""
    s, year = observations.series.places()
    notes, last = list(observations.notes), stocks.years[-1]
    for fleet, name in enumerate(observations.names):
        late = (observations.series.fleet[s] == fleet) & (year >= len(stocks.years))
        if not (late & ~unknown).any():
            all_used = f"Index {name!r}: its values for {last + 1}"
            notes = [note for note in notes if not (note.startswith(all_used) and note.endswith("are used."))]
        if len(years := np.unique(stocks.years[0] + year[late & unknown])) == 1 and years[0] == last + 1:
            notes.append(
                f"Index {name!r}: the value for {last + 1} that includes age {stocks.ages[0]} is not used, "
                "since nothing else is known of that year class."
            )
        elif len(years):
            notes.append(
                f"Index {name!r}: the values for {spans(years)} that include recruits of {last + 1} or later "
                "are not used, since nothing else is known of those year classes."
            )
    return notes
