"""Least squares on every cohort's survivors and on the log catchabilities, with a replicate in each lane.

A series is one source of data at one true age. Its catchability, times its effort, is a sum of terms, one
for each fleet that it covers, and a term's log catchability is a sum of parameters:

    of F:        ln(F x the source's share of the catch) = ln(sum of effort x q)
    of numbers:  ln(index) = ln(N at its timing) + ln(q)
"""

from typing import NamedTuple

from simtest.data.batch import Floats, Labels
from simtest.dynamics.backward import step_back, survivors_per_catch
from simtest.dynamics.timing import survey_share, survey_share_slope
from simtest.numerics.jit import formula, kernel, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat, zeros
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.simd.groups import load_group, store_group, store_values
from simtest.numerics.simd.lanes import Vec, any_lane, splat, where
from simtest.numerics.simd.queue import carry_on, new_queue, refill
from simtest.numerics.solvers import marquardt
from simtest.numerics.solvers.marquardt import Control, Search

MINIMUM, BOUND, FLAT, UNFINISHED, UNUSABLE = range(5)
NUMBERS, F, NUMBERS_SLOPE, F_SLOPE = range(4)  # rows of `stock`; the slopes of ln N and F on ln survivors
_REFILL_COST = 4  # in evaluations of one lane


class Design(NamedTuple):
    """What replicates share. The parameters are each cohort's ln survivors, then those of catchability."""

    age: Labels  # by series
    of_f: Labels
    start: Floats  # timing, as fractions of the year
    end: Floats
    columns: Labels  # (series, width): its parameters, in rising order
    lengths: Labels  # how many of those there are
    first_term: Labels  # (series + 1,)
    effort: Labels  # by term, its row of `Inputs.effort`
    loadings: Floats  # (terms, width): 1 where a term has that parameter


class Inputs(NamedTuple):
    """Each is (replicates or 1, ...)."""

    catch: Floats  # (years, true ages)
    m: Floats
    effort: Floats  # (rows, years)
    values: Floats  # (series, years): the log of the index, or of the share of the catch
    weights: Floats  # 0 where there is no observation
    start: Floats  # (parameters,)
    lower: Floats
    upper: Floats


class Outputs(NamedTuple):
    """Each is (replicates, ...), or has no replicates if it is not wanted."""

    parameters: Floats
    stock: Floats  # (4, years, true ages)
    residuals: Floats  # (series, years)
    matrix: Floats  # the lower triangle of J'WJ
    outcome: Floats
    objective: Floats
    evaluations: Floats


class _Work(NamedTuple):
    catch: VecArray
    m: VecArray
    effort: VecArray
    values: VecArray
    weights: VecArray
    stock: VecArray
    residuals: VecArray
    catchability: VecArray  # by term
    slopes: VecArray  # (width,): of one residual


@kernel
def fit_links(design: Design, control: Control, inputs: Inputs, out: Outputs) -> None:
    """Fit every replicate."""
    table, series = inputs.catch.shape[1:], inputs.values.shape[1:]
    work = _Work(
        zeros(table), zeros(table), zeros(inputs.effort.shape[1:]), zeros(series), zeros(series),
        zeros(out.stock.shape[1:]), zeros(series), zeros(len(design.effort)), zeros(design.columns.shape[1]),
    )  # fmt: skip
    search, start = marquardt.new_search(inputs.start.shape[1]), zeros(inputs.start.shape[1])
    queue = new_queue(len(out.outcome), _REFILL_COST)
    group = queue.seats
    while refill(queue, marquardt.running(search)):
        load_group(inputs.catch, group, work.catch)
        load_group(inputs.m, group, work.m)
        load_group(inputs.effort, group, work.effort)
        load_group(inputs.values, group, work.values)
        load_group(inputs.weights, group, work.weights)
        load_group(inputs.start, group, start)
        load_group(inputs.lower, group, search.lower)
        load_group(inputs.upper, group, search.upper)
        marquardt.restart(search, ~marquardt.running(search), start)
        objective = splat(0.0)
        while carry_on(queue, marquardt.running(search)):
            _work_back(work, search.trial)
            objective = _squares(design, work, search)
            marquardt.advance(search, objective, control)
        store_group(search.trial, group, out.parameters)
        store_group(work.stock, group, out.stock)
        store_group(work.residuals, group, out.residuals)
        store_group(search.best_matrix, group, out.matrix)
        store_values(_outcome(search), group, out.outcome)
        store_values(objective, group, out.objective)
        store_values(marquardt.evaluations(search), group, out.evaluations)


@routine
def _work_back(work: _Work, trial: VecArray) -> None:
    """Each cohort from its survivors. Cohort 0 is the youngest in the last year."""
    years, ages = work.catch.shape
    for year in range(years - 1, -1, -1):
        for age in range(ages):
            if year == years - 1 or age == ages - 1:
                survivors, slope = exp(trial[years - 1 - year + age]), splat(1.0)
            else:
                survivors = work.stock[NUMBERS, year + 1, age + 1]
                slope = work.stock[NUMBERS_SLOPE, year + 1, age + 1]
            catch, m = work.catch[year, age], work.m[year, age]
            numbers, f = step_back(survivors, catch, m, False)
            f_slope = where(catch > 0.0, slope / survivors_per_catch(f, m, False)[1], 0.0)
            work.stock[NUMBERS, year, age], work.stock[F, year, age] = numbers, f
            work.stock[NUMBERS_SLOPE, year, age], work.stock[F_SLOPE, year, age] = slope + f_slope, f_slope


@routine
def _squares(design: Design, work: _Work, search: Search) -> Vec:
    """The weighted sum of squares, with J'r and J'J in `search`."""
    fill(search.gradient, 0.0)
    fill(search.matrix, 0.0)
    fill(work.residuals, 0.0)
    years, total = len(work.catch), splat(0.0)
    for s in range(len(design.age)):
        for term in range(design.first_term[s], design.first_term[s + 1]):
            log_q = splat(0.0)
            for k in range(design.lengths[s]):
                log_q += design.loadings[term, k] * search.trial[design.columns[s, k]]
            work.catchability[term] = exp(log_q)
        for year in range(years):
            weight = work.weights[s, year]
            if not any_lane(weight > 0.0):
                continue
            seen, slope = _in_the_stock(design, s, year, work)
            residual = where(weight > 0.0, work.values[s, year] + seen - _link(design, s, year, work), 0.0)
            work.residuals[s, year] = residual
            total += weight * residual * residual
            cohort = years - 1 - year + design.age[s]
            _add_row(
                design, s, cohort, where(weight > 0.0, slope, 0.0), work.slopes, weight, residual, search
            )
    return total


@formula
def _in_the_stock(design: Design, s: int, year: int, work: _Work) -> tuple[Vec, Vec]:
    """ln F, or minus the log of the numbers that an index meets; and its slope on ln survivors."""
    age, stock = design.age[s], work.stock
    f, f_slope = stock[F, year, age], stock[F_SLOPE, year, age]
    if design.of_f[s]:
        return log(f), f_slope / f
    z, start, end = f + work.m[year, age], design.start[s], design.end[s]
    slope = stock[NUMBERS_SLOPE, year, age] + survey_share_slope(z, start, end) * f_slope
    return -log(stock[NUMBERS, year, age] * survey_share(z, start, end)), -slope


@formula
def _link(design: Design, s: int, year: int, work: _Work) -> Vec:
    """The log of the sum of effort x q. Its slopes on the series' parameters go in `work.slopes`."""
    fill(work.slopes, 0.0)
    total = splat(0.0)
    for term in range(design.first_term[s], design.first_term[s + 1]):
        part = work.effort[design.effort[term], year] * work.catchability[term]
        total += part
        for k in range(design.lengths[s]):
            work.slopes[k] += design.loadings[term, k] * part
    scale = where(work.weights[s, year] > 0.0, 1.0 / total, 0.0)
    for k in range(design.lengths[s]):
        work.slopes[k] *= scale
    return log(total)


@formula
def _add_row(
    design: Design,
    s: int,
    cohort: int,
    slope: Vec,
    slopes: VecArray,
    weight: Vec,
    residual: Vec,
    search: Search,
) -> None:
    """One residual, which rises with its cohort by `slope` and falls with its parameters by `slopes`."""
    size, gradient, matrix = search.trial.size, flat(search.gradient), flat(search.matrix)
    gradient[cohort] += weight * slope * residual
    matrix[cohort * size + cohort] += weight * slope * slope
    for k in range(design.lengths[s]):
        column, pull = design.columns[s, k], weight * slopes[k]
        gradient[column] -= pull * residual
        matrix[column * size + cohort] -= pull * slope
        for j in range(k + 1):
            matrix[column * size + design.columns[s, j]] += pull * slopes[j]


@routine
def _outcome(search: Search) -> Vec:
    status = marquardt.status(search)
    outcome = where(marquardt.on_bound(search), BOUND, where(marquardt.is_flat(search), FLAT, MINIMUM))
    # The slopes are exact, so a search stalls only where rounding hides any further fall.
    outcome = where(status == marquardt.EXHAUSTED, UNFINISHED, outcome)
    return where(status == marquardt.UNUSABLE, UNUSABLE, outcome)
