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
from simtest.estimators.shared.weights import deviance, reported_sigma, source_freedom, source_variance
from simtest.numerics.jit import allocator, formula, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat, zeros
from simtest.numerics.simd.elementary import exp, log, log_of_positive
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
    """Work space for `count` observations, and `masses` rows of `mass_per_fish`, to the last survey."""
    population = Population(zeros((years, ages)), zeros((years, ages)), zeros((masses, years, ages)))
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
    squares = splat(0.0)
    for year in range(years - 1):
        row, per_effort = period_start(model, cohorts, year), 1.0 / flat(cohorts.effort)[year]
        for age in range(ages - 1):
            k = year * ages + age
            ratio = linked_catch(cells[k]) * inverse[k] * (per_effort * reciprocal[row + age])  # C / C^
            if model.loss == SSE:
                residual = log_of_positive(where(is_linked(cells[k]), ratio, 1.0))
                squares += residual * residual
            else:
                out[k - year] = where(is_linked(cells[k]), ratio, np.nan)
    if model.loss == SSE:
        return squares
    count = (years - 1) * (ages - 1)
    if model.loss == ADDITIVE:
        for year in range(years - 1):
            for age in range(ages - 1):
                k = year * (ages - 1) + age
                out[k] = flat(tables.catch)[year * tables.catch.shape[1] + age] * (1.0 - 1.0 / out[k])
    else:
        for k in range(count):
            out[k] = log(out[k])
    return _loss(model.loss, model.central, residuals, 0, count, work)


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


@routine
def count_freedom(
    fleets: Fleets, surveys: Surveys, cohorts: Cohorts, catch_weight: float, out: VecArray
) -> None:
    """The degrees of freedom of each term. The catch pays for f and s, and each index for its q."""
    (periods, ages), series, count = cohorts.selectivity.shape, fleets.series, splat(0.0)
    for k in range(cohorts.cells.size):
        count += where(is_linked(flat(cohorts.cells)[k]), 1.0, 0.0)
    out[0] = source_freedom(catch_weight * count, count, splat(cohorts.effort.size + periods * (ages - 2)))
    for fleet in range(len(fleets.weight)):
        first = fleets.first_series[fleet]
        count, spent = splat(0.0), splat(series.year_count[first] * fleets.proportions[fleet])
        for s in range(first, fleets.first_series[fleet + 1]):
            spent += where(isnan(surveys.log_q[s]), 0.0, fleets.estimate_q[fleet])
            for k in range(series.offset[s], series.offset[s] + series.year_count[s]):
                count += where(isnan(surveys.residuals[k]), 0.0, 1.0)
        out[fleet + 1] = source_freedom(fleets.weight[fleet] * count, count, spent)


@routine
def weigh_terms(terms: VecArray, sigmas: VecArray, least_sigma: float) -> tuple[Vec, Vec]:
    """Replace each sum of squares with its deviance, and its degrees of freedom, in `sigmas`, with its sigma.

    Returns the total deviance, and the pooled sum of squares that has it: a search needs a positive value.
    """
    total, all_freedom = splat(0.0), splat(0.0)
    for k in range(terms.size):
        squares, freedom = terms[k], sigmas[k]
        variance = source_variance(squares, freedom, least_sigma)
        terms[k], sigmas[k] = deviance(squares, freedom, variance), reported_sigma(variance, freedom)
        total, all_freedom = total + terms[k], all_freedom + freedom
    return total, all_freedom * exp(total / all_freedom - 1.0)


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
