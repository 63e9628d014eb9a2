"""The two forms that fit catches alone: Pope & Shepherd's, and least squares on log catches.

Given F, each catch implies a size for its cohort. Pope & Shepherd's residual is the change in the log of
that size from one catch to the next. The least-squares residual is its change from a catch to the cohort's
last, which sets the cohort's N (Lassen & Medley, eq. 128 and 130). Zero and missing catches are stepped over.
"""

import numpy as np

from simtest.dynamics.backward import survivors_per_catch
from simtest.dynamics.catch import TINY
from simtest.estimators.separable.work import POPE_SHEPHERD, Model, Work, add_slope, add_square
from simtest.numerics.arrays import VecArray, fill
from simtest.numerics.elementary import exp, expm1, log
from simtest.numerics.jit import formula, routine
from simtest.numerics.lanes import Vec, any_lane, isfinite, isnan, maximum, splat, where

_LEAST_RATIO = 0.01  # of fitted to observed catch in the plus group; below it the logarithm is extended


@formula
def _cohort(model: Model, work: Work, number: int) -> tuple[int, int, int]:
    """The first year and age in the block of one of its cohorts, and how many cells it has there."""
    lead = number - (model.oldest - model.first_age)
    year, age = model.first_year + max(lead, 0), model.first_age + max(-lead, 0)
    return year, age, min(len(work.tables.f) - year, model.oldest + 1 - age)


@formula
def _cohort_count(model: Model, work: Work) -> int:
    return len(work.tables.f) - model.first_year + model.oldest - model.first_age


@formula
def _share_and_slope(f: Vec, m: Vec) -> tuple[Vec, Vec]:
    """Baranov's C / N, and the derivative of its logarithm with respect to ln F."""
    z = maximum(f + m, TINY)
    dead = -expm1(-z)
    return f * dead / z, 1.0 - f / z + f * (1.0 - dead) / dead


@routine
def catch_residuals(model: Model, work: Work) -> Vec:
    """Fill in the residuals at true ages, and return the sum of their squares."""
    tables, squares = work.tables, splat(0.0)
    for number in range(_cohort_count(model, work)):
        year, age, count = _cohort(model, work, number)
        lost = splat(0.0)
        for k in range(count):
            cell = year + k, age + k
            share, work.share_slope[cell] = _share_and_slope(tables.f[cell], tables.m[cell])
            work.first_numbers[cell] = work.log_catch[cell] - log(share) + lost
            lost += tables.f[cell] + tables.m[cell]
        later = splat(np.nan)
        for k in range(count - 1, -1, -1):
            own = work.first_numbers[year + k, age + k]
            residual = later - own
            work.residuals[year + k, age + k] = residual
            squares += where(isnan(residual), 0.0, residual * residual)
            later = (
                where(isnan(own), later, own)
                if model.form == POPE_SHEPHERD
                else where(isnan(later), own, later)
            )
    return squares


@routine
def _differentiate(model: Model, work: Work, year: int, age: int, row: VecArray) -> None:
    """Add the derivatives of a cell's residual to `row`, following its cohort to the catch it is set against."""
    years, on_way = len(work.tables.f), isfinite(work.residuals[year, age])
    add_slope(row, years, year, age, where(on_way, work.share_slope[year, age], 0.0))
    while any_lane(on_way):
        add_slope(row, years, year, age, where(on_way, work.tables.f[year, age], 0.0))
        year, age = year + 1, age + 1
        if year == years or age > model.oldest:
            break
        arrived = on_way & isfinite(work.first_numbers[year, age])
        if model.form != POPE_SHEPHERD:
            arrived &= isnan(work.residuals[year, age])
        add_slope(row, years, year, age, where(arrived, -work.share_slope[year, age], 0.0))
        on_way &= ~arrived


@routine
def sum_residuals(model: Model, work: Work) -> None:
    """Pope & Shepherd's sums by year and by age."""
    years = len(work.tables.f)
    fill(work.sums, 0.0)
    for year in range(model.first_year, years - 1):
        for age in range(model.first_age, model.oldest):
            residual = work.residuals[year, age]
            add_slope(work.sums, years, year, age, where(isnan(residual), 0.0, residual))


@routine
def pope_shepherd_equations(model: Model, work: Work) -> Vec:
    """Their iteration settles where every sum is zero, so the sums are the residuals of the search."""
    years, squares = len(work.tables.f), splat(0.0)
    sum_residuals(model, work)
    for year in range(model.first_year, years - 1):
        for age in range(model.first_age, model.oldest):
            _differentiate(model, work, year, age, work.row)
            _differentiate(model, work, year, age, work.sum_rows[age])
        squares += add_square(model, work, work.sums[year], work.row)
    for age in range(model.first_age, model.oldest):
        squares += add_square(model, work, work.sums[years + age], work.sum_rows[age])
    return squares


@routine
def log_catch_equations(model: Model, work: Work) -> Vec:
    """The normal equations of least squares on log catches, and the sum of squares."""
    squares = splat(0.0)
    for year in range(model.first_year, len(work.tables.f) - 1):
        for age in range(model.first_age, model.oldest):
            residual = work.residuals[year, age]
            _differentiate(model, work, year, age, work.row)
            squares += add_square(model, work, where(isnan(residual), 0.0, residual), work.row)
    return squares + _plus_group_backward(model, work) if model.fits_plus else squares


@routine
def _plus_group_backward(model: Model, work: Work) -> Vec:
    """Eq. 131 as corrected. It can give a negative N, which the search must be able to climb out of."""
    tables, carried, years, plus = work.tables, work.carried, len(work.tables.f), model.oldest + 1
    share, slope = _share_and_slope(tables.f[years - 1, plus], tables.m[years - 1, plus])
    numbers, squares = tables.catch[years - 1, plus] / share, splat(0.0)
    tables.numbers[years - 1, plus] = numbers
    fill(carried, 0.0)
    add_slope(carried, years, years - 1, plus, -numbers * slope)
    for year in range(years - 2, model.first_year - 1, -1):
        oldest_f, f, m = tables.f[year, model.oldest], tables.f[year, plus], tables.m[year, plus]
        per_catch, per_catch_slope = survivors_per_catch(oldest_f, tables.m[year, model.oldest], False)
        joined, growth = tables.catch[year, model.oldest] * per_catch, exp(f + m)
        add_slope(carried, years, year, model.oldest, -joined * per_catch_slope * oldest_f)
        numbers = (numbers - joined) * growth
        for i in range(carried.size):
            carried[i] *= growth
        add_slope(carried, years, year, plus, numbers * f)
        share, slope = _share_and_slope(f, m)
        ratio = numbers * share / tables.catch[year, plus]
        safe = maximum(ratio, _LEAST_RATIO)
        residual = log(safe) + (ratio - safe) / safe
        for i in range(carried.size):
            work.row[i] = carried[i] * share / (tables.catch[year, plus] * safe)
        add_slope(work.row, years, year, plus, slope * ratio / safe)
        squares += add_square(model, work, residual, work.row)
        tables.numbers[year, plus], work.residuals[year, plus] = numbers, residual
    return squares


@routine
def catch_form_numbers(model: Model, work: Work) -> None:
    """N in the block: from the geometric mean of the sizes that a cohort's catches imply, or from the last."""
    tables = work.tables
    for number in range(_cohort_count(model, work)):
        year, age, count = _cohort(model, work, number)
        total, catches, last = splat(0.0), splat(0.0), splat(np.nan)
        for k in range(count):
            own = work.first_numbers[year + k, age + k]
            total, catches = where(isnan(own), total, total + own), where(isnan(own), catches, catches + 1.0)
            last = where(isnan(own), last, own)
        log_numbers = total / catches if model.form == POPE_SHEPHERD else last
        for k in range(count):
            cell = year + k, age + k
            tables.numbers[cell] = exp(log_numbers)
            log_numbers -= tables.f[cell] + tables.m[cell]
