"""The inner solution with no condition on bias (section 8): the efforts and selectivities of least loss.

The paper searches one parameter at a time. Levenberg-Marquardt, started from procedure C, reaches the same
least squares. A median loss is then lowered further, by fitting the better half of the cells.
"""

from typing import NamedTuple

import numpy as np

from simtest.estimators.isvpa.cells import is_last, is_linked, is_missing, linked_catch
from simtest.estimators.isvpa.cohorts import Cohorts, Tables, period_start, set_selectivity
from simtest.estimators.isvpa.model import (
    ADDITIVE,
    AMD,
    MDN,
    SSE,
    IsvpaModel,
    survival,
    survival_slopes,
    variant,
)
from simtest.estimators.isvpa.objective import catch_loss
from simtest.estimators.isvpa.sweep import sweep
from simtest.numerics.jit import allocator, formula, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat, zeros
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.simd.lanes import Mask, Vec, any_lane, splat, where
from simtest.numerics.solvers.marquardt import Control, Search, advance, new_search, restart, running

_REACH = 10.0  # how far the log of a parameter may move from its start


class Descent(NamedTuple):
    """Work space. The parameters are the log effort of every year, then the log selectivities."""

    search: Search
    slopes: VecArray  # of ln(1/N), along one cohort
    row: VecArray  # of one residual


@allocator
def new_descent(size: int) -> Descent:
    """Work space for this many parameters."""
    return Descent(new_search(size), zeros(size), zeros(size))


@routine
def descend(
    model: IsvpaModel,
    tables: Tables,
    cohorts: Cohorts,
    descent: Descent,
    scratch: tuple[VecArray, VecArray],
    lanes: Mask,
) -> Vec:
    """Move `cohorts` from a feasible solution to that of least loss. Returns the sweeps that it took."""
    search, years, sweeps = descent.search, cohorts.effort.size, splat(0.0)
    _start(cohorts, search)
    for stage in range(2 if model.loss >= MDN else 1):
        loss = SSE if stage == 0 and model.loss >= MDN else model.loss
        current = variant(model, model.version, model.procedure, loss)
        restart(search, lanes, search.trial)
        while any_lane(running(search)):
            for year in range(years):
                flat(cohorts.effort)[year] = exp(flat(search.trial)[year]) * flat(cohorts.fished)[year]
            set_selectivity(cohorts, search.trial, years)
            feasible = sweep(current, cohorts, splat(0.0), False)
            value = where(feasible, catch_loss(current, tables, cohorts, scratch[0], scratch[1]), np.inf)
            _normal_equations(current, tables, cohorts, descent, value * value if loss == AMD else value)
            sweeps += where(running(search), 1.0, 0.0)
            advance(search, value, Control(1e-8, 10 if stage else 100, 0.5))
    return sweeps


@formula
def _start(cohorts: Cohorts, search: Search) -> None:
    """Hold terminal effort, and whatever has no residual of its own."""
    years, (periods, ages) = cohorts.effort.size, cohorts.selectivity.shape
    for year in range(years):
        free = splat(0.0) != 0.0
        for age in range(ages):
            free |= is_linked(cohorts.cells[year, age])
        _place(search, year, where(cohorts.effort[year] > 0.0, log(cohorts.effort[year]), 0.0), free)
    for period in range(periods):
        for age in range(ages - 2):
            ratio = cohorts.selectivity[period, age] / cohorts.selectivity[period, ages - 1]
            _place(search, years + period * (ages - 2) + age, log(ratio), cohorts.expected[period, age] > 0.0)


@formula
def _place(search: Search, i: int, value: Vec, free: Mask) -> None:
    reach = where(free, _REACH, 0.0)
    search.trial[i], search.lower[i], search.upper[i] = value, value - reach, value + reach


@routine
def _normal_equations(
    model: IsvpaModel, tables: Tables, cohorts: Cohorts, descent: Descent, median: Vec
) -> None:
    """J'r and J'J, carrying the derivatives of ln(1/N) back along each cohort."""
    years, ages = cohorts.cells.shape
    size, slopes, row = descent.row.size, flat(descent.slopes), flat(descent.row)
    fill(descent.search.gradient, splat(0.0))
    fill(descent.search.matrix, splat(0.0))
    for cohort in range(2 - ages, years - 1):  # the year in which it has the first age
        fill(descent.slopes, splat(0.0))
        end = min(cohort + ages, years)
        for year in range(end - 1, max(cohort, 0) - 1, -1):
            age = year - cohort
            k, start = year * ages + age, period_start(model, cohorts, year)
            cell, separable = (
                flat(cohorts.cells)[k],
                cohorts.effort[year] * flat(cohorts.selectivity)[start + age],
            )
            odds = linked_catch(cell) * flat(cohorts.inverse)[k + ages + 1] if age < ages - 1 else splat(0.0)
            by_odds, by_share = survival_slopes(model, odds, separable, survival(model, odds, separable))
            carried = where(is_linked(cell), 1.0 - by_odds, 1.0)
            added = where(is_linked(cell), -by_share, where(is_last(cell), 1.0, 0.0))
            added = where(
                is_missing(cell) & (flat(cohorts.inverse)[k] > 0.0), separable / (separable - 1.0), added
            )
            _separable_slopes(cohorts, descent.row, year, age, start)
            for i in range(year, size):
                slopes[i] = carried * slopes[i] + added * row[i]
                row[i] = slopes[i] - row[i]
            ratio = linked_catch(cell) * flat(cohorts.inverse)[k] / separable
            residual, scale = log(ratio), splat(1.0)
            if model.loss == ADDITIVE:
                scale = tables.catch[year, age] / ratio
                residual = tables.catch[year, age] - scale
            counted = is_linked(cell) & (
                residual * residual <= (1.2 * median if model.loss >= MDN else splat(np.inf))
            )
            _add_cell(descent, (year, end, years), where(counted, residual, 0.0), where(counted, scale, 0.0))


@formula
def _separable_slopes(cohorts: Cohorts, out: VecArray, year: int, age: int, start: int) -> None:
    """The derivatives of ln(f s) in one cell, with s normalised."""
    ages, slopes = cohorts.selectivity.shape[1], flat(out)
    first = cohorts.effort.size + (ages - 2 if start else 0)
    fill(out, splat(0.0))
    slopes[year] = splat(1.0)
    for other in range(ages - 2):
        slopes[first + other] = (1.0 if other == age else 0.0) - flat(cohorts.selectivity)[start + other]


@formula
def _add_cell(descent: Descent, span: tuple[int, int, int], residual: Vec, scale: Vec) -> None:
    """Only the efforts of the cohort's later years, and the selectivities, have a derivative."""
    first, end, years = span
    size, row, matrix = descent.row.size, flat(descent.row), flat(descent.search.matrix)
    for i in range(first, size):
        if i < end or i >= years:
            flat(descent.search.gradient)[i] += scale * row[i] * residual
            weighted = scale * scale * row[i]
            for j in range(first, min(end, i + 1)):
                matrix[i * size + j] += weighted * row[j]
            for j in range(years, i + 1):
                matrix[i * size + j] += weighted * row[j]
