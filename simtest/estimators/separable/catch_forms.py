"""The two forms that fit catches alone: Pope & Shepherd's, and least squares on log catches.

Given F, each catch implies a size for its cohort. Pope & Shepherd's residual is the change in the log of
that size from one catch to the next. The least-squares residual is its change from a catch to the cohort's
last, which sets the cohort's N (Lassen & Medley, eq. 128 and 130). Zero and missing catches are stepped over.
"""

import numpy as np

from simtest.dynamics.backward import survivors_per_catch
from simtest.dynamics.catch import TINY
from simtest.estimators.separable.work import POPE_SHEPHERD, SeparableModel, Work, add_slope, add_square
from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import VecArray, fill
from simtest.numerics.simd.elementary import exp, expm1, log
from simtest.numerics.simd.lanes import Vec, any_lane, isfinite, isnan, maximum, splat, where

_CONSTRAINT_WEIGHT = 10.0  # any weight gives the same answer; a large one makes a narrow valley


@formula
def _cohort(model: SeparableModel, work: Work, number: int) -> tuple[int, int, int]:
    """The first year and age in the block of one of its cohorts, and how many cells it has there."""
    lead = number - (model.oldest - model.first_age)
    year, age = model.first_year + max(lead, 0), model.first_age + max(-lead, 0)
    return year, age, min(len(work.tables.f) - year, model.oldest + 1 - age)


@formula
def _cohort_count(model: SeparableModel, work: Work) -> int:
    return len(work.tables.f) - model.first_year + model.oldest - model.first_age


@formula
def _share_and_slope(f: Vec, m: Vec) -> tuple[Vec, Vec]:
    """Baranov's C / N, and the derivative of its logarithm with respect to ln F."""
    z = maximum(f + m, TINY)
    dead = -expm1(-z)
    return f * dead / z, 1.0 - f / z + f * (1.0 - dead) / dead


@routine
def catch_residuals(model: SeparableModel, work: Work) -> None:
    """Fill in the residuals at true ages."""
    tables = work.tables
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
            work.residuals[year + k, age + k] = later - own
            keep = isnan(own) if model.form == POPE_SHEPHERD else ~isnan(later)
            later = where(keep, later, own)


@routine
def _differentiate(model: SeparableModel, work: Work, year: int, age: int, row: VecArray) -> None:
    """Add the derivatives of a cell's residual to `row`, along its cohort to the catch it is set against."""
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
def sum_residuals(model: SeparableModel, work: Work) -> None:
    """Pope & Shepherd's sums by year and by age."""
    years = len(work.tables.f)
    fill(work.sums, 0.0)
    for year in range(model.first_year, years - 1):
        for age in range(model.first_age, model.oldest):
            residual = work.residuals[year, age]
            add_slope(work.sums, years, year, age, where(isnan(residual), 0.0, residual))


@routine
def pope_shepherd_equations(model: SeparableModel, work: Work) -> Vec:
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
def log_catch_equations(model: SeparableModel, work: Work) -> Vec:
    """The normal equations of least squares on log catches, and the sum of squares."""
    squares = splat(0.0)
    for year in range(model.first_year, len(work.tables.f) - 1):
        for age in range(model.first_age, model.oldest):
            residual = work.residuals[year, age]
            _differentiate(model, work, year, age, work.row)
            squares += add_square(model, work, where(isnan(residual), 0.0, residual), work.row)
    return squares + _plus_group(model, work) if model.fits_plus else squares


@routine
def _plus_group(model: SeparableModel, work: Work) -> Vec:
    """The manual runs it backward from its last catch (eq. 131), which magnifies any error beyond control.

    Here it runs forward (eq. 5) from a first residual that is one more unknown, under the constraint that
    its last residual is zero. That is the same model. `work.shift` is the constraint's Lagrange multiplier.
    """
    tables, carried, years, plus = work.tables, work.carried, len(work.tables.f), model.oldest + 1
    squares, numbers = splat(0.0), splat(0.0)
    fill(carried, 0.0)  # the derivatives of `numbers`
    for year in range(model.first_year, years):
        f, m = tables.f[year, plus], tables.m[year, plus]
        share, slope = _share_and_slope(f, m)
        if year == model.first_year:
            numbers = carried[-1] = work.effects[-1] * tables.catch[year, plus] / share
            add_slope(carried, years, year, plus, -numbers * slope)
        residual = log(numbers * share) - work.log_catch[year, plus]
        tables.numbers[year, plus], work.residuals[year, plus] = numbers, residual
        weight, shift = (_CONSTRAINT_WEIGHT, work.shift[0]) if year == years - 1 else (1.0, splat(0.0))
        survival, scale = exp(-f - m), weight / numbers
        for i in range(carried.size):
            work.row[i] = carried[i] * scale
            carried[i] *= survival
        add_slope(work.row, years, year, plus, weight * slope)
        squares += add_square(model, work, weight * (residual + shift), work.row)
        oldest = year, model.oldest
        per_catch, per_catch_slope = survivors_per_catch(tables.f[oldest], tables.m[oldest], False)
        joined = tables.catch[oldest] * per_catch
        add_slope(carried, years, year, plus, -numbers * survival * f)
        add_slope(carried, years, year, model.oldest, joined * per_catch_slope * tables.f[oldest])
        numbers = numbers * survival + joined
    return squares


@routine
def catch_form_numbers(model: SeparableModel, work: Work) -> None:
    """N in the block: the geometric mean of the sizes that a cohort's catches imply, or the last."""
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
