"""The catch table made ready for sweeps.

Along a cohort, numbers and catches are scaled up by the natural mortality since it entered the table. M
then drops out of a sweep, which carries 1/N and so needs no division in the effort-controlled version.
"""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats
from simtest.estimators.isvpa.cells import is_linked, new_cell
from simtest.estimators.isvpa.model import IsvpaModel
from simtest.numerics.jit import allocator, formula, routine
from simtest.numerics.simd.arrays import VecArray, flat, zeros
from simtest.numerics.simd.elementary import exp
from simtest.numerics.simd.lanes import Mask, Vec, isnan, splat, where


class Tables(NamedTuple):
    """The data, with the plus group. All but the catch run on to the last year of the surveys."""

    catch: VecArray
    natural: VecArray
    growth: VecArray  # scaled N over N
    catch_growth: VecArray  # scaled C over C
    timing: Floats  # by year, the moment of the fishery


class Cohorts(NamedTuple):
    """What a sweep reads and writes, for the true ages."""

    cells: VecArray  # the scaled catches, made and read by the module `cells`
    inverse: VecArray  # 1 / scaled N, and 0 after a cohort's last catch; with an extra row of zeros
    fished: VecArray  # (years,): 0 where the fishery was closed, and otherwise 1
    complete: VecArray  # (years,): 1 where every age but the oldest has a residual, and otherwise 0
    effort: VecArray
    selectivity: VecArray  # (periods, ages), as are the next two
    observed: VecArray  # sums down each age, over the cells with residuals: of phi, or of ln(phi / f s)
    expected: VecArray  # and of f s, or of 1


@allocator
def new_tables(years: int, ages: int, timing: Floats) -> Tables:
    """Work space, for all the ages."""
    longer = (len(timing), ages)
    return Tables(zeros((years, ages)), zeros(longer), zeros(longer), zeros(longer), timing)


@allocator
def new_cohorts(years: int, ages: int, periods: int) -> Cohorts:
    """Work space, for the true ages."""
    by_age = (periods, ages)
    return Cohorts(
        cells=zeros((years, ages)),
        inverse=zeros((years + 1, ages)),
        fished=zeros(years),
        complete=zeros(years),
        effort=zeros(years),
        selectivity=zeros(by_age),
        observed=zeros(by_age),
        expected=zeros(by_age),
    )


@formula
def period_start(model: IsvpaModel, cohorts: Cohorts, year: int) -> int:
    """Where the year's selectivity starts, in the flattened table."""
    second = year >= model.second_period and cohorts.selectivity.shape[0] > 1
    return cohorts.selectivity.shape[1] if second else 0


@routine
def accumulate_mortality(tables: Tables, by_year: bool) -> None:
    """Fill in the growth tables from `natural`. Unless M varies by year, only its first row need be set."""
    rows, ages = tables.natural.shape
    natural, growth, catch_growth = flat(tables.natural), flat(tables.growth), flat(tables.catch_growth)
    for year in range(rows):
        timing, repeats = tables.timing[year], year > 0 and not by_year
        same_timing = repeats and timing == tables.timing[year - 1]
        for k in range(year * ages, (year + 1) * ages):
            if repeats:
                natural[k], growth[k] = natural[k - ages], growth[k - ages]
            else:
                before = k - 1 - (ages if year else 0)
                growth[k] = growth[before] * exp(natural[before]) if k > year * ages else splat(1.0)
            catch_growth[k] = catch_growth[k - ages] if same_timing else growth[k] * exp(timing * natural[k])


@routine
def classify(model: IsvpaModel, tables: Tables, cohorts: Cohorts) -> None:
    """Fill in `cells`, `fished` and `complete` from the data."""
    years, ages = cohorts.cells.shape
    width, cells, caught_later = tables.catch.shape[1], flat(cohorts.cells), flat(cohorts.inverse)
    nothing = splat(np.nan if model.zero_is_missing else 0.0)
    for year in range(years - 1, -1, -1):
        some = none = splat(0.0) != 0.0
        complete = splat(1.0)
        for age in range(ages):
            k, source = year * ages + age, year * width + age
            catch = flat(tables.catch)[source] * flat(tables.catch_growth)[source]
            catch = where(catch == 0.0, nothing, catch)
            later = caught_later[k + ages + 1] if age < ages - 1 else splat(0.0)
            last = (catch > 0.0) & (later == 0.0)
            cells[k] = new_cell(catch, last)
            caught_later[k] = where(catch > 0.0, 1.0, later)
            if age < ages - 1:
                complete = where(is_linked(cells[k]), complete, 0.0)
            some, none = some | (catch > 0.0), none | (catch == 0.0)
        flat(cohorts.fished)[year] = where(none & ~some, 0.0, 1.0)
        flat(cohorts.complete)[year] = complete


@routine
def survey_cells(tables: Tables, cohorts: Cohorts) -> tuple[Mask, Mask]:
    """The lanes whose catches can be fitted, and those with a fished year that has no residual."""
    years, ages = cohorts.cells.shape
    cells, catch = flat(cohorts.cells), flat(tables.catch)
    linked_years, loose = splat(0.0), splat(0.0) != 0.0
    anchored = broken = loose
    for year in range(years - 1, -1, -1):
        linked = splat(0.0) != 0.0
        for k in range(year * ages, (year + 1) * ages):
            linked |= is_linked(cells[k])
        fished = flat(cohorts.fished)[year] > 0.0
        linked_years += where(linked, 1.0, 0.0)
        loose |= anchored & fished & ~linked
        anchored |= fished
    for k in range(tables.catch.size):
        broken |= ~(isnan(catch[k]) | (catch[k] >= 0.0) & (catch[k] < np.inf))
    return (linked_years >= 2.0) & ~broken, loose


@routine
def set_selectivity(cohorts: Cohorts, logs: VecArray, first: int) -> None:
    """From ln(s / s at the oldest age), for all but the two oldest ages of each period (eq. 5 and 9)."""
    periods, ages = cohorts.selectivity.shape
    selectivity = flat(cohorts.selectivity)
    for period in range(periods):
        row, total = period * ages, splat(2.0)
        for age in range(ages - 2):
            selectivity[row + age] = exp(flat(logs)[first + period * (ages - 2) + age])
            total += selectivity[row + age]
        oldest = 1.0 / total
        for age in range(ages - 2):
            selectivity[row + age] *= oldest
        selectivity[row + ages - 2] = selectivity[row + ages - 1] = oldest


@formula
def highest(cohorts: Cohorts, row: int) -> Vec:
    """The largest selectivity of the period that starts at `row`."""
    peak = splat(0.0)
    for k in range(row, row + cohorts.selectivity.shape[1]):
        peak = where(flat(cohorts.selectivity)[k] > peak, flat(cohorts.selectivity)[k], peak)
    return peak
