"""What the separable kernel is given and works on. Years and ages are positions.

The unknowns are ln f for each year, ln S for each age, and the plus group's first residual in the log-catch
form. Those that the model does not use stay fixed.
"""

from typing import NamedTuple

from simtest.data.batch import Labels
from simtest.estimators.vpa.cohorts import Tables
from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import VecArray, flat
from simtest.numerics.simd.lanes import Vec, any_lane, where
from simtest.numerics.solvers.marquardt import Search

POPE_SHEPHERD, LOG_CATCH, EFFORT = range(3)


class SeparableModel(NamedTuple):
    """The settings and the layout, which all replicates share."""

    form: int
    first_year: int  # of the separable block
    first_age: int
    reference_age: int
    oldest: int  # the oldest true age
    fits_plus: bool  # whether the plus group has its own selectivity and residuals
    terminal_f_years: int  # the last year's f is the mean of so many before it; 0 if it is given
    as_flassess: bool
    start_f: float  # where the search starts, unless a terminal F is given
    min_f: float
    max_f: float
    max_iterations: int


class Work(NamedTuple):
    """Eight replicates, one in each lane. Tables are (years, ages)."""

    tables: Tables
    search: Search
    fished: VecArray  # by unknown: 1, or 0 for a year or an age with no catch, whose f or S is zero
    effects: VecArray  # by unknown: f or S
    log_catch: VecArray
    share_slope: VecArray  # d ln(C/N) / d ln F
    first_numbers: VecArray  # ln N in the cohort's first cell, as this cell's catch implies it
    residuals: VecArray  # NaN where there is none
    row: VecArray  # by unknown: the derivatives of one residual; zero between uses
    carried: VecArray  # by unknown: the derivatives of the plus group's N
    sums: VecArray  # by unknown: Pope & Shepherd's sum of the residuals of its year or age
    sum_rows: VecArray  # (unknowns, unknowns): their derivatives
    shift: VecArray  # (1,): added to the plus group's last residual, so as to bring it to zero
    touched: Labels  # by unknown: scratch


@formula
def add_slope(row: VecArray, years: int, year: int, age: int, slope: Vec) -> None:
    """Add a derivative with respect to one cell's ln F, which is ln f + ln S."""
    flat(row)[year] += slope
    flat(row)[years + age] += slope


@routine
def add_square(model: SeparableModel, work: Work, residual: Vec, row: VecArray) -> Vec:
    """Add a residual and its derivatives to the normal equations, clear `row`, and return the square."""
    slopes, size, last = flat(row), row.size, len(work.tables.f) - 1
    if model.terminal_f_years:
        scale = slopes[last] / (model.terminal_f_years * work.effects[last])
        for year in range(last - model.terminal_f_years, last):
            slopes[year] += where(slopes[last] == 0.0, 0.0, scale * work.effects[year])
        slopes[last] = 0.0
    touched, count = flat(work.touched), 0
    for i in range(size):
        if any_lane(slopes[i] != 0.0):
            touched[count] = i
            count += 1
    gradient, matrix = flat(work.search.gradient), flat(work.search.matrix)
    for k in range(count):
        i = touched[k]
        gradient[i] += slopes[i] * residual
        for other in range(k + 1):
            matrix[i * size + touched[other]] += slopes[i] * slopes[touched[other]]
    for k in range(count):
        slopes[touched[k]] = 0.0
    return residual * residual
