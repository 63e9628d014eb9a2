"""The two searches: Newton's for the states at given parameters, inside BFGS for the parameters."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.estimators.state_space.coordinates import to_coordinates, to_parameters
from simtest.estimators.state_space.gradient import differentiate, new_adjoint
from simtest.estimators.state_space.joint import joint
from simtest.estimators.state_space.plan import Data, Errors, Plan, Point, new_data, new_errors, new_point
from simtest.estimators.state_space.precision import set_precisions, set_walk
from simtest.numerics.jit import kernel, routine
from simtest.numerics.simd.arrays import VecArray, copy, flat, zeros
from simtest.numerics.simd.groups import load_group, store_group
from simtest.numerics.simd.lanes import (
    LANES,
    Mask,
    Vec,
    any_lane,
    isfinite,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
    with_lane,
)
from simtest.numerics.simd.queue import carry_on, new_queue, refill
from simtest.numerics.solvers.bfgs import (
    DECREMENT,
    EVALUATIONS,
    RUNNING,
    STATUS,
    advance,
    begin,
    new_search,
)
from simtest.numerics.solvers.envelope import factorise, solve

Floats = NDArray[np.float64]
_LOWEST, _EXACT, _STEPS, _VALUE = range(4)  # the rows of `Newton.state`
_LONGEST_STEP = 2.0  # in any one state
_FIRST_STEPS, _LATER_STEPS = 300, 40  # the most that Newton's search takes, from a guess and from a fit
_PATIENCE = 4  # the steps for which lanes that have settled wait for those that have not
_REFILL_COST = 2


class Job(NamedTuple):
    """Arrays of (fits, ...). The first three hold the start, and take the end. Any other may be empty."""

    coordinates: Floats
    states: Floats
    inverse: Floats  # of the Hessian in the coordinates; empty if there is only one evaluation
    outcome: Floats  # as `bfgs.Search.state`
    theta: Floats
    # The rest are of the last evaluation.
    gradient: Floats  # in the coordinates
    residual: Floats
    force: Floats
    log_spread: Floats
    influence: Floats
    factor: Floats  # of the Hessian in the states
    covariance: Floats  # its inverse


class Newton(NamedTuple):
    """The search for the states."""

    best: VecArray  # the states at the best parameters so far
    step: VecArray  # Newton's step from the present states, to be subtracted
    taken: VecArray  # the step that led to them
    state: VecArray


@kernel
def search(
    plan: Plan,
    table: NDArray,
    given: Data,
    rows: NDArray[np.int64],
    precisions: tuple[Floats, Floats],
    limit: int,
    tolerance: float,
    job: Job,
) -> None:
    """Fit the data in each of `rows`, with at most `limit` evaluations of the marginal likelihood.

    `precisions`, unless they are empty, replace the terms' and the pairs' own in each fit. The states
    count as settled when Newton's step is below `tolerance`. With a `limit` of 0, only they are found.
    """
    size, count = len(table), len(plan.envelope.row)
    data, errors, point = new_data(plan, size), new_errors(plan, size), new_point(plan)
    back, outer = new_adjoint(plan, size), new_search(size)
    newton = Newton(zeros(count), zeros(count), zeros(count), zeros(4))
    slopes, gradient = zeros((2, size)), zeros(size)
    queue, seats, running = new_queue(len(rows), _REFILL_COST), np.zeros(LANES, np.int64), splat(0.0) != 0.0
    while refill(queue, running):
        fresh = ~running
        for lane in range(LANES):
            seats[lane] = rows[min(queue.seats[lane], len(rows) - 1)]
            running = with_lane(running, lane, queue.seats[lane] < len(rows))
        for k in range(len(given)):
            load_group(given[k], seats, data[k])
        load_group(job.coordinates, queue.seats, outer.point)
        load_group(job.states, queue.seats, newton.best)
        if len(job.inverse):
            load_group(job.inverse, queue.seats, outer.inverse)
        begin(outer, fresh)
        _restart(newton, point.states, fresh)
        while carry_on(queue, running):
            to_parameters(table, outer.trial, data.anchor, errors.theta, slopes)
            set_precisions(plan, data, errors)
            if len(precisions[0]):
                load_group(precisions[0], queue.seats, errors.precision)
                load_group(precisions[1], queue.seats, errors.coupling)
            constant, rho_slope = set_walk(plan.walk, errors)
            for i in range(len(plan.terms)):
                constant += errors.log_spread[i]
            steps = where(outer.state[EVALUATIONS] == 0.0, _FIRST_STEPS, _LATER_STEPS)
            # Far from the minimum, rougher states will do.
            rough = minimum(splat(1e-3), 1e-3 * sqrt(outer.state[DECREMENT]))
            enough = where(outer.state[EVALUATIONS] == 0.0, tolerance, maximum(splat(tolerance), rough))
            ended = _settle(plan, data, errors, point, newton, running, enough, steps)
            correction = splat(0.0)
            if limit:
                correction = differentiate(plan, data, errors, point, back, newton.step, rho_slope)
                to_coordinates(table, slopes, back.gradient, gradient)
            accepted = advance(outer, ended, constant + newton.state[_VALUE] + correction, gradient, limit)
            for k in range(count):
                newton.best[k] = where(accepted, point.states[k] - newton.step[k], newton.best[k])
            running &= outer.state[STATUS] == RUNNING
            _restart(newton, point.states, ended & running)
        to_parameters(table, outer.point, data.anchor, errors.theta, slopes)
        store_group(outer.inverse, queue.seats, job.inverse)
        for source, target in (
            (outer.point, job.coordinates),
            (newton.best, job.states),
            (outer.state, job.outcome),
            (errors.theta, job.theta),
            (gradient, job.gradient),
            (point.residual, job.residual),
            (point.force, job.force),
            (errors.log_spread, job.log_spread),
            (back.influence, job.influence),
            (point.hessian, job.factor),
            (back.inverse, job.covariance),
        ):
            if len(target):
                store_group(source, queue.seats, target)


@routine
def _restart(newton: Newton, states: VecArray, lanes: Mask) -> None:
    for k in range(len(states)):
        states[k] = where(lanes, newton.best[k], states[k])
    state = newton.state
    state[_LOWEST] = where(lanes, np.inf, state[_LOWEST])
    state[_EXACT], state[_STEPS] = where(lanes, 1.0, state[_EXACT]), where(lanes, 0.0, state[_STEPS])


@routine
def _settle(
    plan: Plan, data: Data, errors: Errors, point: Point, newton: Newton, lanes: Mask, enough: Vec, limit: Vec
) -> Mask:
    """Take Newton's steps until some lanes have ended, and return those. Their value is NaN if they failed.

    A lane that has ended keeps its states, so each further pass leaves its factor as it was.
    """
    state, states, step, taken = newton.state, flat(point.states), flat(newton.step), flat(newton.taken)
    moving, passes = lanes, 0
    while any_lane(moving) and (passes < _PATIENCE or not any_lane(lanes & ~moving)):
        value = joint(plan, data, errors, point, state[_EXACT])
        half_log_determinant = factorise(plan.envelope, point.hessian)
        copy(point.gradient, newton.step)
        solve(plan.envelope, point.hessian, newton.step)
        longest = splat(0.0)
        for k in range(len(point.states)):
            longest = maximum(longest, abs(step[k]))
        exact, definite = state[_EXACT] == 1.0, isfinite(half_log_determinant)
        lower = isfinite(value) & (value <= state[_LOWEST] + 1e-9 * (1.0 + abs(value)))
        # Where rounding keeps a tiny step from shrinking, the states are as good as they can be.
        settled = lower & exact & definite & (longest < where(state[_STEPS] < 8.0, enough, 1e-6 + enough))
        lost = (state[_STEPS] >= limit) | (lower & ~definite & ~exact) | (~lower & (state[_STEPS] == 0.0))
        state[_VALUE] = where(moving, where(settled, value + half_log_determinant, np.nan), state[_VALUE])
        moving &= ~settled & ~lost
        forward, backward = moving & lower & definite, moving & ~lower
        scale = minimum(splat(1.0), _LONGEST_STEP / longest)
        for k in range(len(point.states)):
            move = where(forward, scale * step[k], where(backward, -0.7 * taken[k], 0.0))
            states[k] -= move
            taken[k] = where(forward, move, taken[k] + move)
        state[_LOWEST] = where(forward, value, state[_LOWEST])
        state[_EXACT] = where(forward, 1.0, where(moving & lower, 0.0, state[_EXACT]))
        state[_STEPS] += where(moving, 1.0, 0.0)
        passes += 1
    return lanes & ~moving
