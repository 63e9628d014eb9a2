"""The papers' own iteration from a flat start, to show its convergence. Fits do not use it."""

from simtest.data.batch import Floats
from simtest.estimators.isvpa.cells import is_linked, linked_catch
from simtest.estimators.isvpa.cohorts import (
    Cohorts,
    Tables,
    accumulate_mortality,
    classify,
    new_cohorts,
    new_tables,
    period_start,
)
from simtest.estimators.isvpa.model import BASIC, LOGARITHMIC, IsvpaModel
from simtest.estimators.isvpa.objective import catch_loss
from simtest.estimators.isvpa.sweep import sweep
from simtest.numerics.jit import formula, kernel
from simtest.numerics.simd.arrays import VecArray, fill, flat, zeros
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.simd.groups import load_group, load_values, store_group
from simtest.numerics.simd.lanes import LANES, Vec, splat, where

COLUMNS = ("loss", "selectivity", "effort", "total_stock")
ITERATIONS = 60
SMOOTHING = 0.7  # eq. 20-21; with 0.5, procedures B and C diverge on most noisy data


@kernel
def trace(
    model: IsvpaModel,
    true_ages: int,
    data: tuple[Floats, Floats, Floats],
    terminal_effort: Floats,
    out: Floats,
) -> None:
    """Fill `out`, (replicates, iterations, `COLUMNS`), for the middle true age and the middle year.

    `data` holds the catch, M and the timing of the fishery.
    """
    catch, natural, timing = data
    _, years, ages = catch.shape
    tables, cohorts = (
        new_tables(years, ages, timing),
        new_cohorts(years, true_ages, 2 if model.second_period < years else 1),
    )
    rows, residuals, work = zeros(out.shape[1:]), zeros(years * ages), zeros(years * ages)
    for first in range(0, len(out), LANES):
        load_group(catch, first, tables.catch)
        load_group(natural, first, tables.natural)
        accumulate_mortality(tables, True)
        classify(model, tables, cohorts)
        for year in range(years):
            flat(cohorts.effort)[year] = load_values(terminal_effort, first) * flat(cohorts.fished)[year]
        fill(cohorts.selectivity, splat(1.0 / true_ages))
        for row in range(len(rows)):
            sweep(model, cohorts, splat(0.0), False)
            rows[row, 0] = catch_loss(model, tables, cohorts, residuals, work)
            rows[row, 1] = cohorts.selectivity[0, (true_ages - 1) // 2]
            rows[row, 2] = cohorts.effort[(years - 1) // 2]
            rows[row, 3] = _total_stock(tables, cohorts, (years - 1) // 2)
            _update(model, cohorts, work)
        store_group(rows, first, out)


@formula
def _total_stock(tables: Tables, cohorts: Cohorts, year: int) -> Vec:
    total = splat(0.0)
    for age in range(cohorts.cells.shape[1]):
        inverse = cohorts.inverse[year, age] * tables.growth[year, age]
        total += where(inverse > 0.0, 1.0 / inverse, 0.0)
    return total


@formula
def _update(model: IsvpaModel, cohorts: Cohorts, work: VecArray) -> None:
    """Eq. 7-9, 13 or 15-16, then eq. 20-21. A cell with no residual counts as f s."""
    years, ages = cohorts.cells.shape
    selectivity, sums, logs = flat(cohorts.selectivity), flat(work), model.procedure >= LOGARITHMIC
    for k in range(cohorts.selectivity.size):
        sums[k] = splat(0.0)
    for year in range(years):
        row, effort, mean = period_start(model, cohorts, year), flat(cohorts.effort)[year], splat(0.0)
        for age in range(ages):
            k, own = year * ages + age, selectivity[row + age]
            cell = flat(cohorts.cells)[k]
            ratio = where(
                is_linked(cell), linked_catch(cell) * flat(cohorts.inverse)[k] / (effort * own), 1.0
            )
            term = log(ratio) if logs else ratio
            mean += term * own if model.procedure == BASIC else term / ages
            sums[row + age] += term if logs else term * effort
        flat(cohorts.effort)[year] = effort * (SMOOTHING + (1.0 - SMOOTHING) * (exp(mean) if logs else mean))
    for row in range(0, cohorts.selectivity.size, ages):
        span, total = years - model.second_period if row else model.second_period, splat(0.0)
        sums[row + ages - 1] = sums[row + ages - 2] = 0.5 * (sums[row + ages - 1] + sums[row + ages - 2])
        for k in range(row, row + ages):
            sums[k] = selectivity[k] * (exp(sums[k] / span) if logs else sums[k])
            total += sums[k]
        for k in range(row, row + ages):
            selectivity[k] = SMOOTHING * selectivity[k] + (1.0 - SMOOTHING) * sums[k] / total
