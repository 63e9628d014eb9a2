"""ADAPT's kernel: a Levenberg-Marquardt search in each lane, with idle lanes refilled."""

import numpy as np

from simtest.estimators.adapt import corrections
from simtest.estimators.adapt.loading import load_data, set_bounds
from simtest.estimators.adapt.objective import index_squares, other_squares
from simtest.estimators.adapt.population import work_back, work_forward
from simtest.estimators.adapt.space import Work, new_work
from simtest.estimators.adapt.tape import is_full
from simtest.estimators.adapt.uncertainty import new_uncertainty, store_uncertainty
from simtest.estimators.adapt.work import (
    BAD_VALUES,
    FLAT,
    HIGHEST,
    LOWEST,
    MINIMUM,
    NO_TUNING,
    OVERFISHED,
    STUCK,
    UNFINISHED,
    WEIGHT,
    Cells,
    Inputs,
    Layout,
    Outputs,
    Rules,
    Sums,
    Tuning,
)
from simtest.numerics.jit import kernel, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat
from simtest.numerics.simd.elementary import exp
from simtest.numerics.simd.groups import Group, store_group, store_values
from simtest.numerics.simd.lanes import Mask, Vec, any_lane, isfinite, splat, where
from simtest.numerics.simd.queue import carry_on, new_queue, refill
from simtest.numerics.solvers import marquardt
from simtest.numerics.solvers.marquardt import Control, Search

_REFILL_COST = 8  # in evaluations of one lane; standard errors double it


@kernel
def fit_adapt(rules: Rules, layout: Layout, control: Control, inputs: Inputs, out: Outputs) -> None:
    """Fit every replicate."""
    work, uncertainty = new_work(rules, layout, inputs), new_uncertainty(inputs, out)
    search, wants_errors = work.search, len(out.log_errors) + len(out.covariance) > 0
    queue = new_queue(len(out.outcome), _REFILL_COST * (1 + wants_errors))
    group = queue.seats
    while refill(queue, marquardt.running(search)):
        valid = load_data(layout, inputs, group, work.cells, work.tuning)
        valid &= set_bounds(rules, layout, inputs, group, work)
        marquardt.restart(search, ~marquardt.running(search), work.start)
        objective, overfished = splat(0.0), ~valid
        while carry_on(queue, marquardt.running(search)):
            objective, overfished = _evaluate(rules, layout, work, valid)
            if work.tangents.first_catch < 0:
                marquardt.advance(search, objective, control)
                continue
            accepted = marquardt.judge(search, objective)
            if any_lane(marquardt.retrace(search, accepted)):  # the tape must be that of the best point
                objective, overfished = _evaluate(rules, layout, work, valid)
            corrections.advance(search, work.tangents.tape, work.corrections, accepted, control)

        tuned = _is_tuned(work.cells, work.tuning, work.sums)
        store_values(_outcome(search, rules.terminal_ages, overfished, tuned), group, out.outcome)
        store_values(objective, group, out.objective)
        store_values(marquardt.evaluations(search), group, out.evaluations)
        store_group(search.trial, group, out.parameters)
        store_group(work.sums.sigmas, group, out.sigmas)
        _store_stock(work.cells, work.table, group, out)
        if wants_errors:
            store_uncertainty(layout, inputs, work, uncertainty, group, out)
        store_group(work.sums.log_abundance, group, out.log_abundance)
        store_group(work.sums.links, group, out.links)
        store_group(work.sums.parts, group, out.parts)
        store_group(work.tuning.tied, group, out.tied)


@routine
def _evaluate(rules: Rules, layout: Layout, work: Work, valid: Mask) -> tuple[Vec, Mask]:
    """The objective at the trial parameters, and the lanes where a catch is more than the stock can give.

    The gradient and the Gauss-Newton matrix go into the search.
    """
    cells, tangents, tuning, search = work.cells, work.tangents, work.tuning, work.search
    _correct_catches(tuning, tangents.first_catch, search.trial, cells)
    work_back(rules, cells, tangents, search.trial, work.stand_in)
    overfished = work_forward(rules, cells, tangents)
    fill(search.gradient, 0.0)
    fill(search.matrix, 0.0)
    objective = index_squares(rules, layout, cells, tangents, tuning, work.sums, search)
    objective += other_squares(rules, layout, cells, tangents, tuning, work.sums.parts, search)
    valid &= _all_finite(cells.numbers) & (not is_full(tangents.tape))
    return where(valid, objective, np.nan), overfished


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
        weight += sums.links[s, WEIGHT]
    for age in range(tuning.seen.size):
        numbers += cells.catch[len(tuning.catch) - 1, age] + tuning.seen[age]
    return (weight > 0.0) & (numbers > 0.0)


@routine
def _outcome(search: Search, terminal_ages: int, overfished: Mask, tuned: Mask) -> Vec:
    status = marquardt.status(search)
    outcome = where(marquardt.is_flat(search), FLAT, MINIMUM)
    outcome = where(overfished, OVERFISHED, where(marquardt.on_bound(search), HIGHEST, outcome))
    for age in range(terminal_ages):
        lower = search.lower[age]
        outcome = where((search.trial[age] <= lower) & (lower < search.upper[age]), LOWEST, outcome)
    outcome = where(status == marquardt.EXHAUSTED, UNFINISHED, outcome)
    outcome = where(status == marquardt.STALLED, STUCK, outcome)
    return where(status == marquardt.UNUSABLE, BAD_VALUES, where(tuned, outcome, NO_TUNING))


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
