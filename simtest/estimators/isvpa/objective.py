"""The terms of the objective: one for the catch, and one for each index (sections 4 and 9)."""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats, Labels
from simtest.estimators.isvpa.cells import is_linked, linked_catch
from simtest.estimators.isvpa.cohorts import Cohorts, Tables, period_start
from simtest.estimators.isvpa.model import ADDITIVE, AMD, MDN, SSE, IsvpaModel
from simtest.estimators.shared.links import Population, abundance, proportional_link
from simtest.estimators.shared.median_losses import median_deviation, median_square
from simtest.estimators.shared.observations import NUMBERS, Series
from simtest.numerics.jit import allocator, formula, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat, zeros
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.simd.lanes import Vec, isfinite, isnan, splat, where


class Fleets(NamedTuple):
    """How each index enters the objective. Its series are consecutive, and cover the same years."""

    series: Series
    first_series: Labels  # with one more element, which ends the last index
    loss: Labels
    estimate_q: Labels
    proportions: Labels
    weight: Floats
    cell_weights: Floats  # by observation, from the indices' standard errors; empty if there are none
    fbar_ages: tuple[int, int]  # positions


class Surveys(NamedTuple):
    """Work space for the indices. All but the first two are laid out as `Observations.values`."""

    population: Population
    log_q: VecArray  # by series
    log_index: VecArray
    log_part: VecArray  # of the share of each age that the index sees
    weights: VecArray
    log_abundance: VecArray
    residuals: VecArray


@allocator
def new_surveys(years: int, ages: int, masses: int, fleets: Fleets, count: int) -> Surveys:
    """Work space for `count` observations, and for `masses` rows of `mass_per_fish`."""
    table = years + 1, ages
    population = Population(zeros(table), zeros(table), zeros((masses, years + 1, ages)))
    weights, log_q = zeros(count), zeros(len(fleets.series.kind))
    fill(weights, splat(1.0))
    for k in range(len(fleets.cell_weights)):
        weights[k] = splat(fleets.cell_weights[k])
    return Surveys(population, log_q, zeros(count), zeros(count), weights, zeros(count), zeros(count))


@routine
def catch_loss(
    model: IsvpaModel, tables: Tables, cohorts: Cohorts, residuals: VecArray, work: VecArray
) -> Vec:
    """The catch's term. Cells whose residual is zero by construction are left out."""
    years, ages = cohorts.cells.shape
    cells, inverse, reciprocal, out = flat(cohorts.cells), flat(cohorts.inverse), flat(work), flat(residuals)
    for k in range(cohorts.selectivity.size):
        reciprocal[k] = 1.0 / flat(cohorts.selectivity)[k]
    for year in range(years - 1):
        row, per_effort = period_start(model, cohorts, year), 1.0 / flat(cohorts.effort)[year]
        for age in range(ages - 1):
            k = year * ages + age
            ratio = linked_catch(cells[k]) * inverse[k] * (per_effort * reciprocal[row + age])  # C / C^
            out[k - year] = where(is_linked(cells[k]), ratio, np.nan)
    count = (years - 1) * (ages - 1)
    if model.loss == SSE:
        return _log_squares(residuals, count)
    if model.loss == ADDITIVE:
        for year in range(years - 1):
            for age in range(ages - 1):
                k = year * (ages - 1) + age
                out[k] = flat(tables.catch)[year * tables.catch.shape[1] + age] * (1.0 - 1.0 / out[k])
    else:
        for k in range(count):
            out[k] = log(out[k])
    return _loss(model.loss, model.central, residuals, 0, count, work)


@formula
def _log_squares(ratios: VecArray, count: int) -> Vec:
    squares = splat(0.0)
    for k in range(count):
        residual = log(flat(ratios)[k])
        squares += where(isnan(residual), 0.0, residual * residual)
    return squares


@routine
def mean_square_catch(tables: Tables) -> Vec:
    """The scale of the additive loss."""
    catch, total = flat(tables.catch), splat(0.0)
    for k in range(tables.catch.size):
        total = where(catch[k] > 0.0, total + catch[k] * catch[k], total)
    return total / tables.catch.size


@routine
def index_losses(fleets: Fleets, surveys: Surveys, central: int, work: VecArray, terms: VecArray) -> Vec:
    """Put each index's weighted term in `terms`, from its second element on, and return their sum."""
    series, log_abundance, total = fleets.series, flat(surveys.log_abundance), splat(0.0)
    for s in range(len(series.kind)):
        _observe(series, s, surveys)
    for fleet in range(len(fleets.weight)):
        first, end = fleets.first_series[fleet], fleets.first_series[fleet + 1]
        start, years = series.offset[first], series.year_count[first]
        for s in range(first, end):
            offset, log_q = series.offset[s], splat(0.0)
            if fleets.estimate_q[fleet]:
                log_q = proportional_link(
                    surveys.log_index, surveys.log_abundance, surveys.weights, offset, years
                ).log_q
            flat(surveys.log_q)[s] = log_q
            for k in range(offset, offset + years):
                residual = flat(surveys.log_index)[k] - log_q - log_abundance[k]
                flat(surveys.residuals)[k] = where(isfinite(residual), residual, np.nan)
        if fleets.proportions[fleet]:
            _compare_proportions(surveys, start, years, end - first)
        if len(fleets.cell_weights):  # every loss then sees standardised residuals
            for k in range(start, start + years * (end - first)):
                flat(surveys.residuals)[k] *= np.sqrt(fleets.cell_weights[k])
        loss = _loss(fleets.loss[fleet], central, surveys.residuals, start, years * (end - first), work)
        flat(terms)[fleet + 1] = fleets.weight[fleet] * loss
        total += flat(terms)[fleet + 1]
    return total


@formula
def _observe(series: Series, s: int, surveys: Surveys) -> None:
    """The log of the abundance that one series sees."""
    population, offset, first_year = surveys.population, series.offset[s], series.first_year[s]
    out, log_part, moment = flat(surveys.log_abundance), flat(surveys.log_part), series.start[s]
    one_cohort = series.kind[s] == NUMBERS and series.first_age[s] == series.last_age[s]
    if one_cohort and series.end[s] == moment:  # the exp in the link cancels
        width = population.numbers.shape[1]
        cell = first_year * width + series.first_age[s]
        for k in range(offset, offset + series.year_count[s]):
            out[k] = log(flat(population.numbers)[cell]) - moment * flat(population.z)[cell] + log_part[k]
            cell += width
    else:
        for k in range(series.year_count[s]):
            out[offset + k] = log(abundance(series, s, population, first_year + k)) + log_part[offset + k]


@formula
def _compare_proportions(surveys: Surveys, start: int, years: int, ages: int) -> None:
    """Take the ratio of the totals out of each year's residuals (eq. 22), over the ages that have one."""
    residuals, log_abundance = flat(surveys.residuals), flat(surveys.log_abundance)
    for year in range(start, start + years):
        stock, index = splat(0.0), splat(0.0)
        for k in range(year, year + ages * years, years):
            stock = where(isnan(residuals[k]), stock, stock + exp(log_abundance[k]))
            index = where(isnan(residuals[k]), index, index + exp(log_abundance[k] + residuals[k]))
        totals = log(index / stock)
        for k in range(year, year + ages * years, years):
            residuals[k] -= totals


@routine
def _loss(kind: int, central: int, residuals: VecArray, first: int, count: int, work: VecArray) -> Vec:
    if kind < MDN:
        values, squares = flat(residuals), splat(0.0)
        for k in range(first, first + count):
            squares = where(isnan(values[k]), squares, squares + values[k] * values[k])
        return squares
    if kind == AMD:
        return median_deviation(residuals, first, count, central, work)
    return median_square(residuals, first, count, central, work)
