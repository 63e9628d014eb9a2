"""Going through the catch table a year at a time. Years and ages are positions.

N is NaN in a cohort that has no estimate yet. A cohort starts from its last catch above zero, since a zero
catch at an assumed F would say that there never were any fish.
"""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats
from simtest.dynamics.backward import numbers_from_catch, step_back
from simtest.dynamics.catch import baranov_f_from_numbers
from simtest.dynamics.plus_group import pooled_numbers
from simtest.numerics.jit import allocator, routine
from simtest.numerics.simd.arrays import VecArray, zeros
from simtest.numerics.simd.elementary import exp, log1p
from simtest.numerics.simd.lanes import Mask, Vec, any_lane, isnan, splat, where

_MOST_F = 100.0


class Tables(NamedTuple):
    """Eight replicates. Each table is (years, ages)."""

    catch: VecArray
    m: VecArray
    numbers: VecArray
    f: VecArray
    oldest: int  # the oldest true age
    pope: bool


@allocator
def new_tables(shape: tuple[int, int], oldest: int, pope: bool) -> Tables:
    """Tables of zeros."""
    return Tables(zeros(shape), zeros(shape), zeros(shape), zeros(shape), oldest, pope)


@routine
def step_year(tables: Tables, year: int, ages: int) -> None:
    """N and F at the first `ages` ages, from the next year's N."""
    for age in range(ages):
        survivors = tables.numbers[year + 1, age + 1]
        tables.numbers[year, age], tables.f[year, age] = step_back(
            survivors, tables.catch[year, age], tables.m[year, age], tables.pope
        )


@routine
def start_cohort(tables: Tables, year: int, age: int, f: Vec) -> None:
    """Where a cell has no N yet, take it from the catch at this F, and carry it through the later zeros."""
    unknown, catch, m = isnan(tables.numbers[year, age]), tables.catch[year, age], tables.m[year, age]
    if not any_lane(unknown):
        return
    tables.f[year, age] = where(unknown, where(catch == 0.0, 0.0, f), tables.f[year, age])
    started, numbers = unknown & (catch > 0.0), numbers_from_catch(catch, f, m, tables.pope)
    for later in range(min(len(tables.f) - year, tables.oldest + 1 - age)):
        cell = year + later, age + later
        tables.numbers[cell] = where(started, numbers, tables.numbers[cell])
        numbers *= exp(-tables.f[cell] - tables.m[cell])


@routine
def run_forward(tables: Tables, given: Floats) -> Mask:
    """N and F of the cohorts whose first numbers are given (Lassen & Medley, 10.2.1). The others are NaN.

    Returns the lanes in which those cohorts cover their catches.
    """
    covered = splat(0.0) == 0.0
    for year in range(len(tables.f)):
        for age in range(tables.oldest + 1):
            numbers = splat(given[year, age])
            if year > 0 and age > 0:
                before = year - 1, age - 1
                numbers = tables.numbers[before] * exp(-tables.f[before] - tables.m[before])
            catch, m = tables.catch[year, age], tables.m[year, age]
            if tables.pope:
                f = 0.0 - log1p(-catch * exp(0.5 * m) / numbers)
            else:
                f = baranov_f_from_numbers(numbers, catch, m, _MOST_F)
            covered &= isnan(numbers + catch) | (f < _MOST_F)
            tables.numbers[year, age], tables.f[year, age] = numbers, where(isnan(numbers), np.nan, f)
    return covered


@routine
def copy_forward(forward: Tables, tables: Tables, year: int) -> None:
    """Take a year's cells from the cohorts that were run forward."""
    for age in range(tables.oldest + 1):
        known = ~isnan(forward.numbers[year, age])
        tables.numbers[year, age] = where(known, forward.numbers[year, age], tables.numbers[year, age])
        tables.f[year, age] = where(known, forward.f[year, age], tables.f[year, age])


@routine
def plus_from_catch(tables: Tables, year: int, f: Vec) -> None:
    """The plus group by the "catch" rule."""
    cell = year, tables.oldest + 1
    numbers = numbers_from_catch(tables.catch[cell], f, tables.m[cell], tables.pope)
    tables.numbers[cell], tables.f[cell] = where(f > 0.0, numbers, np.nan), f


@routine
def plus_from_pool(tables: Tables, year: int) -> Vec:
    """What last year's plus group and oldest true age leave. A cohort that was never caught adds nothing."""
    true, plus = (year - 1, tables.oldest), (year - 1, tables.oldest + 1)
    joining = where(isnan(tables.numbers[true]), 0.0, tables.numbers[true])
    return pooled_numbers(
        joining, tables.f[true] + tables.m[true], tables.numbers[plus], tables.f[plus] + tables.m[plus]
    )
