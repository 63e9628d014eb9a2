"""Iterating XSA until it settles, with a replicate in each lane and idle lanes refilled.

A lane first tries an accelerated iteration. If that ends in anything but a settled answer, the lane starts
again with the plain one, which is FLXSA's, so no other status is ever an effect of the acceleration.
"""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats
from simtest.dynamics.backward import numbers_from_catch
from simtest.estimators.fit_batch import Outcome
from simtest.estimators.xsa.steps import add_early_years, iterate
from simtest.estimators.xsa.work import (
    SQUARES,
    VARIANCE,
    Work,
    XsaInputs,
    XsaModel,
    XsaOutputs,
    last_cell,
    new_work,
)
from simtest.numerics.jit import formula, kernel, routine
from simtest.numerics.simd.arrays import VecArray, flat, zeros
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.simd.groups import Group, load_group, store_group, store_values
from simtest.numerics.simd.lanes import (
    Mask,
    Vec,
    any_lane,
    isfinite,
    maximum,
    minimum,
    splat,
    where,
)
from simtest.numerics.simd.queue import carry_on, new_queue, refill
from simtest.numerics.solvers.anderson import History, accelerate, new_history

SETTLED, UNESTIMATED, NO_LAST_F, DIED_OUT, F_VANISHED, LAST_F_UNBOUNDED, OLD_F_UNBOUNDED = range(7)
EXHAUSTED, NO_INDEX, BROKEN, _RUNNING = range(7, 11)
OUTCOMES = (
    Outcome("converged", "the survivors settled"),
    Outcome("converged", "the survivors settled, but some cohorts have no estimate of them"),
    Outcome("at_bound", "a cohort caught in the last year has no estimate of survivors, so its F is zero"),
    Outcome("at_bound", "the survivors of a cohort whose last catch is zero ran to their bound"),
    Outcome("at_bound", "F in the last year ran to zero (below min_f)"),
    Outcome("at_bound", "F in the last year ran to max_f"),
    Outcome("not_converged", "F at the oldest age grows without limit in some year"),
    Outcome("not_converged", "the survivors had not settled after max_iterations"),
    Outcome("failed", "no index has enough observations within the time taper"),
    Outcome("failed", "a catch is missing, or the catch equation has no solution"),
)

_PLAIN_START = 5  # iterations without the power model, as in FLXSA
_MOST_ACCELERATED = 200
_DEPTH = 10  # steps that the acceleration remembers
_LONGEST_LEAP = 1.0  # in ln survivors
_REFILL_COST = 16  # in iterations of one lane


class Control(NamedTuple):
    """When to stop."""

    tolerance: float
    max_iterations: int
    as_flxsa: bool  # its start, its plain iteration and its stopping rule
    min_f: float
    max_f: float


class Progress(NamedTuple):
    """Of each lane."""

    outcome: Vec
    iterations: Vec  # finished, in this attempt
    accelerated: Mask


@kernel
def fit_all(model: XsaModel, control: Control, data: XsaInputs, results: XsaOutputs) -> None:
    """Fit every replicate that `results` has room for."""
    work = new_work(model, data)
    history = new_history(work.cohorts.step.size - model.first_year, _DEPTH)
    queue = new_queue(len(results.outcome), _REFILL_COST)
    _run(model, control, data, results, (work, history, zeros((2, model.oldest + 1)), queue))


@routine
def _run(model: XsaModel, control: Control, data: XsaInputs, results: XsaOutputs, space: tuple) -> None:
    work, history, earlier_f, queue = space
    progress, turn = Progress(splat(BROKEN), splat(0.0), splat(0.0) != 0.0), 0
    while refill(queue, progress.outcome == _RUNNING):
        load_group(data.catch, queue.seats, work.cells.catch)
        load_group(data.m, queue.seats, work.cells.m)
        load_group(data.indices, queue.seats, work.points.index)
        _prepare(model, control, work)
        progress = _begin(work, progress, progress.outcome != _RUNNING, not control.as_flxsa)
        while carry_on(queue, progress.outcome == _RUNNING):
            running = progress.outcome == _RUNNING
            # A lane that has ended repeats its last iteration.
            iterate(model, work, progress.iterations + where(running, 1.0, 0.0) > _PLAIN_START)
            progress = _judge(model, control, work, progress, earlier_f)
            _advance(model, control, work, history, turn, progress)
            progress = _begin(work, progress, progress.accelerated & _went_wrong(progress.outcome), False)
            turn += 1
        _store(model, work, progress, queue.seats, results)


@formula
def _went_wrong(outcome: Vec) -> Mask:
    return (outcome > DIED_OUT) & (outcome != _RUNNING)


@routine
def _prepare(model: XsaModel, control: Control, work: Work) -> None:
    """Work out what depends on the data alone."""
    cells, points, series = work.cells, work.points, model.series
    smallest = splat(np.inf)
    for cell in range(cells.catch.size):
        flat(cells.growth)[cell] = exp(0.5 * flat(cells.m)[cell])
        smallest = minimum(smallest, where(flat(cells.catch)[cell] > 0.0, flat(cells.catch)[cell], np.inf))
    # FLXSA starts from at least one fish, which makes its path depend on the units of the catch.
    least = splat(1.0) if control.as_flxsa else smallest
    for k in range(work.cohorts.start.size):
        work.cohorts.start[k] = log(maximum(flat(cells.catch)[last_cell(cells, model.oldest, k)], least))
    for s in range(len(model.q_source)):
        for year in range(series.year_count[s]):
            i = series.offset[s] + year
            value = log(flat(points.index)[i])
            flat(points.log_index)[i] = value
            flat(points.taper)[i] = where(isfinite(value), model.taper[series.first_year[s] + year], 0.0)
        if len(model.weights):
            _weigh(model.weights, series.offset[s], series.year_count[s], points.taper)


@routine
def _weigh(weights: Floats, first: int, count: int, taper: VecArray) -> None:
    """Share out a series' taper by its weights. The total stays, since XSA estimates the variance itself."""
    plain, weighted = splat(0.0), splat(0.0)
    for i in range(first, first + count):
        plain, weighted = plain + taper[i], weighted + taper[i] * weights[i]
    for i in range(first, first + count):
        taper[i] = where(taper[i] > 0.0, taper[i] * weights[i] * (plain / weighted), 0.0)


@routine
def _begin(work: Work, progress: Progress, lanes: Mask, accelerated: bool) -> Progress:
    """Start an attempt in some lanes."""
    if not any_lane(lanes):
        return progress
    cohorts = work.cohorts
    for k in range(cohorts.start.size):
        cohorts.log_survivors[k] = where(lanes, cohorts.start[k], cohorts.log_survivors[k])
        cohorts.estimated[k] = where(lanes, 1.0, cohorts.estimated[k])
    return Progress(
        where(lanes, _RUNNING, progress.outcome),
        where(lanes, 0.0, progress.iterations),
        progress.accelerated | lanes if accelerated else progress.accelerated & ~lanes,
    )


@routine
def _judge(
    model: XsaModel, control: Control, work: Work, progress: Progress, earlier_f: VecArray
) -> Progress:
    """Count the iteration, hold its step within the bound, and end the lanes that are done."""
    cohorts, running = work.cohorts, progress.outcome == _RUNNING
    iterations = where(running, progress.iterations + 1.0, progress.iterations)
    change, total = splat(0.0), splat(0.0)
    for k in range(model.first_year, cohorts.step.size):
        step = maximum(cohorts.step[k], cohorts.start[k] - control.max_f - cohorts.log_survivors[k])
        cohorts.step[k], total = step, total + step
        same = (cohorts.weight[k] > 0.0) ^ (cohorts.estimated[k] == 0.0)
        change = maximum(change, where(same, step * step, np.inf))
    if control.as_flxsa:
        change = _flxsa_change(work, earlier_f, iterations)

    most = where(progress.accelerated, min(control.max_iterations, _MOST_ACCELERATED), control.max_iterations)
    outcome = where(iterations >= most, EXHAUSTED, _RUNNING)
    ripe = iterations > (_PLAIN_START if model.power_ages else 0)
    settled = ripe & (change <= control.tolerance)
    if any_lane(running & settled):
        outcome = where(settled, _settled_outcome(model, control, work), outcome)
    outcome = where(_f_vanished(model, control, work, outcome != _RUNNING), F_VANISHED, outcome)
    outcome = where(isfinite(total), outcome, BROKEN)
    return Progress(where(running, outcome, progress.outcome), iterations, progress.accelerated)


@formula
def _f_vanished(model: XsaModel, control: Control, work: Work, ended: Mask) -> Mask:
    """The lanes whose F is below `min_f` at every age, in the last year that has a catch.

    A nearly closed fishery has such an F too, so a lane is stopped for it only if its oldest cohort has
    grown so large that no catch at that age would give a higher one.
    """
    last, highest, largest = len(work.cells.f) - 1, splat(0.0), splat(-np.inf)
    for year in range(last, model.first_year - 1, -1):
        closed = highest == 0.0
        if not any_lane(closed):
            break
        for age in range(model.oldest + 1):
            highest = where(closed, maximum(highest, work.cells.f[year, age]), highest)
    for k in range(last + 1):
        largest = maximum(largest, work.cohorts.start[k])
    swollen = work.cohorts.log_survivors[last] + np.log(control.min_f) > largest
    return (highest > 0.0) & (highest < control.min_f) & (ended | swollen)


@routine
def _flxsa_change(work: Work, earlier_f: VecArray, iterations: Vec) -> Vec:
    """The mean squared change in the last year's F over two iterations."""
    total, ages = splat(0.0), earlier_f.shape[1]
    for age in range(ages):
        f = work.cells.f[len(work.cells.f) - 1, age]
        gap = f - where(iterations <= 2.0, 2.0 - iterations, earlier_f[1, age])
        earlier_f[1, age], earlier_f[0, age] = earlier_f[0, age], f
        total += gap * gap
    return total / ages


@routine
def _settled_outcome(model: XsaModel, control: Control, work: Work) -> Vec:
    cohorts, last_year = work.cohorts, len(work.cells.f) - 1
    outcome = splat(SETTLED)
    for k in range(model.first_year, cohorts.step.size):
        caught = flat(work.cells.catch)[last_cell(work.cells, model.oldest, k)] > 0.0
        found = where(caught & (k >= last_year), NO_LAST_F, UNESTIMATED)
        sunk = cohorts.log_survivors[k] < cohorts.start[k] - 0.999 * control.max_f
        bounded = where(caught, LAST_F_UNBOUNDED if k >= last_year else OLD_F_UNBOUNDED, DIED_OUT)
        outcome = maximum(outcome, where(cohorts.estimated[k] == 0.0, found, where(sunk, bounded, SETTLED)))
    return outcome


@routine
def _advance(
    model: XsaModel, control: Control, work: Work, history: History, turn: int, progress: Progress
) -> None:
    """Move the running lanes on. The others keep their survivors, and so their N and F."""
    cohorts, running = work.cohorts, progress.outcome == _RUNNING
    if any_lane(running & progress.accelerated):
        going_on = progress.accelerated & (progress.iterations > _PLAIN_START + 1)
        x, step = cohorts.log_survivors[model.first_year :], cohorts.step[model.first_year :]
        accelerate(history, turn, x, step, going_on, _LONGEST_LEAP)
    for k in range(model.first_year, cohorts.step.size):
        moved = maximum(cohorts.log_survivors[k] + cohorts.step[k], cohorts.start[k] - control.max_f)
        cohorts.log_survivors[k] = where(running, moved, cohorts.log_survivors[k])
        cohorts.estimated[k] = where(running, where(cohorts.weight[k] > 0.0, 1.0, 0.0), cohorts.estimated[k])


@routine
def _finish_tables(model: XsaModel, work: Work) -> Mask:
    """Add the plus group, and mark what has no estimate. Returns the lanes whose tables are sound."""
    cells, oldest, sound = work.cells, model.oldest, splat(0.0) == 0.0
    for year in range(len(cells.f)):
        for age in range(oldest + 1):
            numbers = cells.numbers[year, age]
            sound &= isfinite(numbers) & isfinite(cells.f[year, age])
            cells.numbers[year, age] = where(numbers == 0.0, np.nan, numbers)
        if oldest + 1 < cells.f.shape[1]:
            f = where(cells.f[year, oldest] == 0.0, cells.f[year, oldest - 1], cells.f[year, oldest])
            numbers = numbers_from_catch(cells.catch[year, oldest + 1], f, cells.m[year, oldest + 1], False)
            cells.f[year, oldest + 1], cells.numbers[year, oldest + 1] = f, where(f > 0.0, numbers, np.nan)
    return sound


@routine
def _store(model: XsaModel, work: Work, progress: Progress, group: Group, results: XsaOutputs) -> None:
    objective, tuned = splat(0.0), splat(0.0) != 0.0
    for s in range(len(model.q_source)):
        objective += work.lines[SQUARES, s]
        tuned |= isfinite(work.lines[VARIANCE, s])
    add_early_years(model, work)
    outcome = progress.outcome
    for k in range(model.first_year):
        outcome = where((outcome == SETTLED) & (work.cohorts.survivors[k] == 0.0), UNESTIMATED, outcome)
    outcome = where(_finish_tables(model, work), where(tuned, outcome, NO_INDEX), BROKEN)
    store_values(outcome, group, results.outcome)
    store_values(progress.iterations, group, results.iterations)
    store_values(objective, group, results.objective)
    store_group(work.cells.numbers, group, results.numbers)
    store_group(work.cells.f, group, results.f)
    store_group(work.cohorts.survivors, group, results.survivors)
    store_group(work.points.gap, group, results.gaps)
    store_group(work.points.weight, group, results.weights)
    store_group(work.lines, group, results.lines)
    store_group(work.shrinkage, group, results.shrinkage)
