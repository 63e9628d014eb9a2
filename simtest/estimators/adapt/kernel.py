"""ADAPT's kernel: a Levenberg-Marquardt search in each lane, with idle lanes refilled."""

import numpy as np

from simtest.estimators.adapt import work
from simtest.estimators.adapt.objective import index_squares, other_squares, recent_years
from simtest.estimators.adapt.population import work_back, work_forward
from simtest.estimators.adapt.tangents import Tangents
from simtest.estimators.adapt.uncertainty import covariance, factor_matrix, residual_variance, summary_errors
from simtest.estimators.adapt.work import Cells, Inputs, Layout, Outputs, Rules, Sums, Tuning
from simtest.estimators.shared.observations import NUMBERS
from simtest.numerics.jit import allocator, kernel, routine
from simtest.numerics.simd.arrays import VecArray, copy, fill, flat, zeros
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.simd.groups import Group, load_group, store_group, store_values
from simtest.numerics.simd.lanes import Mask, Vec, isfinite, isnan, maximum, minimum, splat, where
from simtest.numerics.simd.queue import carry_on, new_queue, refill
from simtest.numerics.solvers import marquardt
from simtest.numerics.solvers.marquardt import Control, Search

_LOG_RANGE = 15.0  # bounds the parameters that are not an F: a correction to a catch, or an uncaught N
_REFILL_COST = 8  # in evaluations of one lane; standard errors double it


@kernel
def fit_adapt(rules: Rules, layout: Layout, control: Control, inputs: Inputs, out: Outputs) -> None:
    """Fit every replicate."""
    cells, tangents, tuning, sums = _allocate(rules, layout, inputs)
    search, stand_in = marquardt.new_search(inputs.start.shape[1]), zeros(rules.terminal_ages)
    years, ages = tuning.catch.shape
    table, before_spawning, errors = zeros((years, ages)), zeros((2, years, ages)), zeros((4, years))
    size = out.covariance.shape[1]
    joint, rows = zeros((size, size)), zeros((size, search.trial.size))
    uncertain = len(out.log_errors) + len(out.covariance) > 0
    queue = new_queue(len(out.outcome), _REFILL_COST * (1 + uncertain))
    group, start = queue.seats, zeros(search.trial.size)
    while refill(queue, marquardt.running(search)):
        valid = _load(layout, inputs, group, cells, tuning)
        valid &= _bound(rules, layout, inputs, group, cells, tuning, stand_in, start, search)
        marquardt.restart(search, ~marquardt.running(search), start)
        objective, short = splat(0.0), ~valid
        while carry_on(queue, marquardt.running(search)):
            _correct_catches(tuning, tangents.first_catch, search.trial, cells)
            work_back(rules, cells, tangents, search.trial, stand_in)
            short = work_forward(rules, cells, tangents)
            fill(search.gradient, 0.0)
            fill(search.matrix, 0.0)
            objective = index_squares(layout, cells, tangents, tuning, sums, search)
            objective += other_squares(rules, layout, cells, tangents, tuning, sums.parts, search)
            objective = where(valid & _all_finite(cells.numbers), objective, np.nan)
            marquardt.advance(search, objective, control)

        outcome = _outcome(search, rules.terminal_ages, short, _is_tuned(cells, tuning, sums))
        store_values(outcome, group, out.outcome)
        store_values(objective, group, out.objective)
        store_values(marquardt.evaluations(search), group, out.evaluations)
        store_group(search.trial, group, out.parameters)
        _store_stock(cells, table, group, out)
        if uncertain:
            variance = residual_variance(layout, tuning, sums, search) * factor_matrix(search)
            if len(out.log_errors):
                load_group(inputs.before_spawning, group, before_spawning)
                biology = tuning.mass, before_spawning
                summary_errors(layout.fbar_ages, cells, tangents, biology, search, variance, errors)
                store_group(errors, group, out.log_errors)
            if len(out.covariance):
                covariance(layout, sums, search, variance, rows, joint)
                store_group(joint, group, out.covariance)
        store_group(sums.log_abundance, group, out.log_abundance)
        store_group(sums.links, group, out.links)
        store_group(sums.parts, group, out.parts)
        store_group(tuning.tied, group, out.tied)


@allocator
def _allocate(rules: Rules, layout: Layout, inputs: Inputs) -> tuple[Cells, Tangents, Tuning, Sums]:
    years, ages = inputs.catch.shape[1:]
    size, observations, series = inputs.start.shape[1], inputs.index_values.shape[1], len(layout.powers)
    shape, count, rows = (years + 1, ages), (years + 1) * ages, layout.tangent_rows
    cells = Cells(
        zeros(shape), zeros(shape), zeros(shape), zeros(shape), zeros(shape), zeros(shape), zeros((1, size))
    )
    first_catch = rules.terminal_ages if len(layout.catch_weights) else -1
    tangents = Tangents(
        zeros((rows, size)), layout.n_row, layout.f_row, zeros(count), zeros(count), first_catch
    )
    tuning = Tuning(
        zeros((years, ages)),
        zeros(inputs.mass.shape[1:]),
        zeros(observations),
        zeros(observations),
        zeros(rules.terminal_ages),
        zeros(rules.terminal_ages),
    )
    moments, links = zeros((2 * series, size)), zeros((series, 6))
    sums = Sums(zeros(observations), zeros((2, ages)), zeros(rows), zeros(rows), moments, links, zeros(3))
    return cells, tangents, tuning, sums


@routine
def _load(layout: Layout, inputs: Inputs, group: Group, cells: Cells, tuning: Tuning) -> Mask:
    """Take in a group of replicates. Returns the lanes whose catches and M can be used."""
    load_group(inputs.catch, group, tuning.catch)
    load_group(inputs.natural_mortality, group, cells.natural_mortality)
    load_group(inputs.mass, group, tuning.mass)
    load_group(inputs.index_values, group, tuning.log_index)
    load_group(inputs.weights, group, tuning.weights)
    copy(tuning.catch, cells.catch)
    valid = splat(0.0) == 0.0
    for cell in range(tuning.catch.size):
        catch, m = flat(cells.catch)[cell], flat(cells.natural_mortality)[cell]
        flat(cells.growth)[cell] = exp(0.5 * m)
        valid &= (catch >= 0.0) & (m >= 0.0) & isfinite(catch + m)

    series, log_index, weights = layout.series, flat(tuning.log_index), flat(tuning.weights)
    fill(tuning.seen, 0.0)
    for s in range(len(series.kind)):
        offset, count = series.offset[s], splat(0.0)
        one_cohort = series.kind[s] == NUMBERS and series.first_age[s] == series.last_age[s]
        for k in range(offset, offset + series.year_count[s]):
            log_index[k] = log(log_index[k])
            weights[k] = where(isfinite(log_index[k]), weights[k], 0.0)
            count += where(weights[k] > 0.0, 1.0, 0.0)
        enough = count > (2.0 if isnan(layout.powers[s]) else 1.0)  # fewer only determine their own link
        for step in range(series.year_count[s]):
            weights[offset + step] = where(enough, weights[offset + step], 0.0)
            age = series.first_age[s] + len(tuning.catch) - 1 - series.first_year[s] - step
            if one_cohort and 0 <= age < tuning.seen.size:
                tuning.seen[age] = where(weights[offset + step] > 0.0, 1.0, tuning.seen[age])
    return valid


@routine
def _bound(
    rules: Rules,
    layout: Layout,
    inputs: Inputs,
    group: Group,
    cells: Cells,
    tuning: Tuning,
    stand_in: VecArray,
    start: VecArray,
    search: Search,
) -> Mask:
    """Give each parameter its meaning, start and bounds. Returns the lanes where those are finite."""
    load_group(inputs.start, group, start)
    load_group(inputs.held, group, search.lower)
    years, ages = tuning.catch.shape
    mean_catch, valid = splat(0.0), splat(0.0) == 0.0
    for cell in range(tuning.catch.size):
        mean_catch += flat(tuning.catch)[cell] * (1.0 / tuning.catch.size)
    for j in range(search.trial.size):
        held, lower, upper = search.lower[j], splat(-_LOG_RANGE), splat(_LOG_RANGE)
        if j < rules.terminal_ages:
            caught, seen = tuning.catch[years - 1, j] > 0.0, tuning.seen[j] > 0.0
            lower, upper = where(caught, log(rules.min_f), lower), where(caught, log(rules.max_f), upper)
            stand_in[j] = where(seen, mean_catch, 0.0)
            tuning.tied[j] = where(
                ~seen & isnan(held) & (recent_years(rules, cells.catch, j) > 0.0), 1.0, 0.0
            )
            held = where(caught | seen, held, 0.0)
        else:
            year, age = divmod(j - rules.terminal_ages, ages)
            held = where(tuning.catch[year, age] * layout.catch_weights[year] > 0.0, held, 0.0)
        search.lower[j], search.upper[j] = where(isnan(held), lower, held), where(isnan(held), upper, held)
        start[j] = minimum(maximum(start[j], search.lower[j]), search.upper[j])
        valid &= isfinite(start[j])
    return valid


@routine
def _correct_catches(tuning: Tuning, first_catch: int, trial: VecArray, cells: Cells) -> None:
    if first_catch >= 0:
        for cell in range(tuning.catch.size):
            flat(cells.catch)[cell] = flat(tuning.catch)[cell] * exp(trial[first_catch + cell])


@routine
def _all_finite(values: VecArray) -> Mask:
    """An overflow must spoil the objective, or it would only drop the observations that it touches."""
    total = splat(0.0)
    for k in range(values.size):
        total += flat(values)[k]
    return isfinite(total)


@routine
def _is_tuned(cells: Cells, tuning: Tuning, sums: Sums) -> Mask:
    """Whether some observation was used, and some cohort has numbers in the last year."""
    weight, numbers = splat(0.0), splat(0.0)
    for s in range(len(sums.links)):
        weight += sums.links[s, 2]
    for age in range(tuning.seen.size):
        numbers += cells.catch[len(tuning.catch) - 1, age] + tuning.seen[age]
    return (weight > 0.0) & (numbers > 0.0)


@routine
def _outcome(search: Search, terminal_ages: int, short: Mask, tuned: Mask) -> Vec:
    status = marquardt.status(search)
    outcome = where(marquardt.is_flat(search), work.FLAT, work.MINIMUM)
    outcome = where(short, work.OVERFISHED, where(marquardt.on_bound(search), work.HIGHEST, outcome))
    for age in range(terminal_ages):
        lower = search.lower[age]
        outcome = where((search.trial[age] <= lower) & (lower < search.upper[age]), work.LOWEST, outcome)
    outcome = where(status == marquardt.EXHAUSTED, work.UNFINISHED, outcome)
    outcome = where(status == marquardt.STALLED, work.STUCK, outcome)
    return where(status == marquardt.UNUSABLE, work.BAD_VALUES, where(tuned, outcome, work.NO_TUNING))


@routine
def _store_stock(cells: Cells, table: VecArray, group: Group, out: Outputs) -> None:
    """N and F, missing where they are not known."""
    numbers, catch, values = flat(cells.numbers), flat(cells.catch), flat(table)
    for cell in range(table.size):
        values[cell] = where(numbers[cell] > 0.0, numbers[cell], np.nan)
    store_group(table, group, out.numbers)
    for cell in range(table.size):
        known = (numbers[cell] > 0.0) | (catch[cell] == 0.0)
        values[cell] = where(known, flat(cells.fishing_mortality)[cell], np.nan)
    store_group(table, group, out.fishing_mortality)
