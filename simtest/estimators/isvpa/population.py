"""Numbers and F in every cell, from a solution: with the plus group, and with the years after the last."""

import numpy as np

from simtest.estimators.isvpa.cells import is_empty
from simtest.estimators.isvpa.cohorts import Cohorts, Tables, period_start
from simtest.estimators.isvpa.model import IsvpaModel
from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import VecArray, flat
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.simd.lanes import Vec, any_lane, splat, where


@routine
def fill_population(
    model: IsvpaModel, tables: Tables, cohorts: Cohorts, numbers: VecArray, fishing: VecArray
) -> None:
    """Both are shaped as `tables.natural`. The numbers of a cohort with no catch at all are NaN."""
    years, ages = cohorts.cells.shape
    width, cells, inverse = numbers.shape[1], flat(cohorts.cells), flat(cohorts.inverse)
    n, f = flat(numbers), flat(fishing)
    for year in range(len(numbers)):
        row, effort = period_start(model, cohorts, year), flat(cohorts.effort)[min(year, years - 1)]
        for age in range(ages):
            k, out = min(year, years) * ages + age, year * width + age
            cell = cells[k] if year < years else splat(np.nan)
            later = inverse[k + ages + 1] if year < years and age < ages - 1 else splat(0.0)
            spared = where(is_empty(cell), 1.0, 1.0 - effort * flat(cohorts.selectivity)[row + age])
            f[out] = 0.0 - log(where(later > 0.0, inverse[k] / later, spared))
            n[out] = 1.0 / (inverse[k] * flat(tables.growth)[out])
            ended = inverse[k] == 0.0
            if any_lane(ended):
                left = (
                    _survivors(tables, numbers, fishing, out - width - 1) if year and age else splat(np.nan)
                )
                if not model.project:
                    left = where(is_empty(cell), 0.0 * left, left)
                n[out] = where(ended, left, n[out])
        if width > ages:
            _fill_plus_group(
                model, tables, numbers, fishing, year, effort * flat(cohorts.selectivity)[row + ages - 1]
            )


@formula
def _survivors(tables: Tables, numbers: VecArray, fishing: VecArray, cell: int) -> Vec:
    return flat(numbers)[cell] * exp(-flat(fishing)[cell] - flat(tables.natural)[cell])


@formula
def _fill_plus_group(
    model: IsvpaModel, tables: Tables, numbers: VecArray, fishing: VecArray, year: int, separable: Vec
) -> None:
    """From its catch, at the oldest true age's f s. Without a catch, it holds last year's survivors."""
    width = numbers.shape[1]
    k = (year + 1) * width - 1
    catch = flat(tables.catch)[k] if year < len(tables.catch) else splat(np.nan)
    left = splat(np.nan)
    if year:
        left = _survivors(tables, numbers, fishing, k - width) + _survivors(
            tables, numbers, fishing, k - width - 1
        )
    if not (model.project or model.zero_is_missing):
        left = where(catch == 0.0, 0.0, left)
    caught = catch * flat(tables.catch_growth)[k] / (flat(tables.growth)[k] * separable)
    flat(numbers)[k] = where((catch > 0.0) & (separable > 0.0), caught, left)
    flat(fishing)[k] = 0.0 - log(1.0 - separable)
