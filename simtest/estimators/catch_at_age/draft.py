"""A model while its parts are being written on the tape."""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats, Labels
from simtest.estimators.catch_at_age.data import Layout
from simtest.estimators.catch_at_age.parameters import Cell, ParameterTable
from simtest.estimators.catch_at_age.settings import Source
from simtest.estimators.catch_at_age.specification import Specification
from simtest.estimators.catch_at_age.tape import Tape, Traced


class Block(NamedTuple):
    """Terms of the objective that share a loss. A term whose observation is NaN is left out."""

    component: str  # its name in `Fit.components`
    source: Source  # with its loss stated
    observed: Traced
    fitted: Traced
    weight: Floats
    is_likelihood: bool = False  # whether its variance is known, and need not be estimated from residuals
    spent: float = np.nan  # if its weight is estimated, a first count of the parameters that it pays for


class Scale(NamedTuple):
    """Parameters to which some fitted values are proportional, so that the residuals give their start."""

    ratios: Traced  # observed / fitted
    positions: Labels  # of the parameter in each, or -1


class Labelled(NamedTuple):
    """Rows of one of the fit's tables."""

    values: Traced  # (rows, ages)
    rows: list[tuple]
    ages: slice


class Draft:
    """What the parts share. `years` runs on past the last catch, by `survey_years_ahead`."""

    def __init__(self, settings: Specification, layout: Layout) -> None:
        self.settings, self.layout, self.tape = settings, layout, Tape()
        self.years = layout.first_year + np.arange(layout.year_count + settings.survey_years_ahead)
        self.catch_years = slice(layout.year_count)
        self.ages = layout.first_age + np.arange(layout.age_count)
        self.last = layout.year_count - 1  # the position of the last catch year
        self.last_year = int(self.years[self.last])
        self.oldest = layout.age_count - 1 - layout.plus_group  # that of the oldest true age
        self.fbar = slice(layout.fbar_ages[0] - layout.first_age, layout.fbar_ages[1] - layout.first_age + 1)
        self.pope = settings.catch_equation == "pope"
        self.parameters = ParameterTable(self.tape, settings.parameters, self.last_year)
        self.catch = self.tape.input("catch", (layout.year_count, layout.age_count))
        self.blocks: list[Block] = []
        # Of the catch, and of each index as it is fitted: the weights applied, and the part given by cell.
        self.catch_weights = np.zeros((2, *self.catch.shape))
        self.index_weights: dict[str, Floats] = {}
        self.constraints: list[Traced] = []  # ratios that must be 1
        self.scales: list[Scale] = []
        self.tables: dict[str, list[Labelled]] = {}

    def biology(self, name: str) -> Traced:
        """A table of biology, as (years, ages)."""
        return self.tape.input(name, (len(self.years), len(self.ages)))

    def cell(self, year: int | None, age: int | None, **settings: object) -> Cell:
        """A parameter for one year and age, which are given as positions."""
        years = None if year is None else (int(self.years[year]),) * 2
        return Cell(years, None if age is None else int(self.ages[age]), **settings)  # type: ignore[arg-type]

    def add_scale(self, ratios: Traced, cells: list[Cell], cell_of: Labels) -> None:
        """Start each of some parameters where its log ratios of observed to fitted values average zero."""
        positions = np.array([-1 if cell.root.started else cell.root.position for cell in cells])
        self.scales.append(Scale(ratios, np.broadcast_to(positions[cell_of], ratios.shape)))
