"""The form with effort data (Lassen & Medley, section 10.3.1 and Table 10.9).

Catchability times effort gives the F of each cohort's last catch. An exact VPA gives the others, and the
residuals are the logs of those over catchability times effort.
"""

import numpy as np

from simtest.dynamics.backward import step_back, survivors_per_catch
from simtest.dynamics.catch import baranov_f_from_numbers
from simtest.estimators.separable.work import SeparableModel, Work, add_square
from simtest.estimators.vpa.cohorts import plus_from_catch, plus_from_pool, start_cohort
from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import VecArray, fill
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.simd.lanes import Vec, isnan, splat, where


@formula
def _separable_f(work: Work, year: int, age: int) -> Vec:
    return work.effects[year] * work.effects[len(work.tables.f) + age]


@routine
def effort_equations(model: SeparableModel, work: Work) -> Vec:
    """N, F and the normal equations. Returns the sum of squares."""
    years, squares = len(work.tables.f), splat(0.0)
    fill(work.tables.numbers, np.nan)
    for year in range(model.first_year, years):
        squares += _cohort_backward(model, work, year, model.oldest)
    for age in range(model.first_age, model.oldest):
        squares += _cohort_backward(model, work, years - 1, age)
    return squares + _plus_group_forward(model, work) if model.fits_plus else squares


@routine
def _cohort_backward(model: SeparableModel, work: Work, last_year: int, last_age: int) -> Vec:
    """`carried` holds the derivatives of the log of the cohort's survivors from each cell in turn."""
    tables, years, squares = work.tables, len(work.tables.f), splat(0.0)
    slopes, row, numbers = work.carried[years:], work.row[years:], splat(np.nan)
    fill(slopes, 0.0)
    for back in range(min(last_year - model.first_year, last_age - model.first_age) + 1):
        year, age = last_year - back, last_age - back
        catch, m, assumed = tables.catch[year, age], tables.m[year, age], _separable_f(work, year, age)
        fitted, starts = (catch > 0.0) & ~isnan(numbers), (catch > 0.0) & isnan(numbers)
        tables.numbers[year, age], tables.f[year, age] = step_back(numbers, catch, m, False)
        start_cohort(tables, year, age, assumed)
        numbers, f = tables.numbers[year, age], tables.f[year, age]
        slope = survivors_per_catch(f, m, False)[1]
        for older in range(age + 1, last_age + 1):
            f_slope = where(fitted, slopes[older] / slope, 0.0)
            row[older] = where(fitted, f_slope / f, 0.0)
            slopes[older] += f_slope
        slopes[age], row[age] = where(starts, f * (slope + 1.0), 0.0), where(fitted, -1.0, 0.0)
        residual = log(f / assumed)
        work.residuals[year, age] = where(fitted, residual, np.nan)
        squares += add_square(model, work, where(fitted, residual, 0.0), work.row)
    return squares


@routine
def _plus_group_forward(model: SeparableModel, work: Work) -> Vec:
    """It starts from its first catch, takes in survivors, and has the F that gives each later catch."""
    tables, years, plus, squares = work.tables, len(work.tables.f), model.oldest + 1, splat(0.0)
    row: VecArray = work.row[years:]
    plus_from_catch(tables, model.first_year, _separable_f(work, model.first_year, plus))
    # The derivatives of ln F of the plus group, with respect to ln q at the oldest true age and its own.
    by_oldest, by_plus = splat(0.0), splat(1.0)
    for year in range(model.first_year + 1, years):
        joined, joined_slope = _survivors(work, year - 1, model.oldest)
        stayed, stayed_slope = _survivors(work, year - 1, plus)
        numbers, m = plus_from_pool(tables, year), tables.m[year, plus]
        f = baranov_f_from_numbers(numbers, tables.catch[year, plus], m, 10.0 * model.max_f)
        tables.numbers[year, plus], tables.f[year, plus] = numbers, f
        per_fish = 1.0 / (numbers * f * (survivors_per_catch(f, m, False)[1] + 1.0))
        # A plus group that cannot cover its catch is no solution, and the search steps back from it.
        squares = where(f < 10.0 * model.max_f, squares, np.inf)
        by_oldest = (joined * joined_slope + stayed * stayed_slope * by_oldest) * per_fish
        by_plus = stayed * stayed_slope * by_plus * per_fish
        row[model.oldest], row[plus] = by_oldest, by_plus - 1.0
        work.residuals[year, plus] = log(f / _separable_f(work, year, plus))
        squares += add_square(model, work, work.residuals[year, plus], work.row)
    return squares


@formula
def _survivors(work: Work, year: int, age: int) -> tuple[Vec, Vec]:
    """A cell's survivors, and the derivative of their logarithm with respect to ln F at a fixed catch."""
    f, m = work.tables.f[year, age], work.tables.m[year, age]
    return work.tables.numbers[year, age] * exp(-f - m), f * survivors_per_catch(f, m, False)[1]
