"""Levenberg-Marquardt with bounds, one problem in each lane. The caller makes the evaluations.

    search = new_search(size)
    restart(search, lanes, start)  # after setting search.lower and search.upper
    while any_lane(running(search)):
        objective = ...  # at search.trial; also fill search.gradient and search.matrix
        advance(search, objective, control)

The local model is objective + 2 gradient . step + step' matrix step. So for a sum of squares, `gradient` is
J'r and `matrix` is J'J, where J holds the derivatives of the residuals r.

A lane ends only on an evaluation at its best point, so the caller's work arrays then hold its answer. Its
`trial` stays there until it is restarted, which may be done at any time and never affects another lane.

A caller with its own way to solve for a step takes `advance` in parts: `judge`, `keep`, its own solution into
`search.step`, `proceed` and `promise`.
"""

from typing import NamedTuple

import numpy as np

from simtest.numerics.jit import allocator, formula, routine
from simtest.numerics.simd.arrays import VecArray, flat, zeros
from simtest.numerics.simd.lanes import Mask, Vec, any_lane, isfinite, maximum, minimum, splat, where
from simtest.numerics.solvers.linear import cholesky, dot, quadratic, solve

# How a lane ended: STALLED found no way down, and UNUSABLE had no finite objective at its start.
IDLE, RUNNING, CONVERGED, EXHAUSTED, STALLED, UNUSABLE = range(6)
# The rows of `Search.state`. _VERDICT is the status that a lane takes once it is back at its best point.
_STATUS, _VERDICT, _OBJECTIVE, _EVALUATIONS, _DAMPING, _PROMISED = range(6)
_ROUNDING = 1e-13  # a relative change in the objective that cannot be told from none
_FIRST_DAMPING, _MOST_DAMPING = 1e-4, 1e9


class Control(NamedTuple):
    """When to stop, and how far to step. Give floats and an int, as annotated."""

    tolerance: float  # converged when no parameter would move by more
    max_evaluations: int
    max_step: float  # for each parameter, in one step


class Search(NamedTuple):
    """The caller reads the first, and writes the next four. Equal bounds hold a parameter fixed."""

    trial: VecArray  # (size,): where to evaluate next
    lower: VecArray
    upper: VecArray
    gradient: VecArray  # at `trial`
    matrix: VecArray  # (size, size), at `trial`; only the lower triangle is read
    best: VecArray
    best_gradient: VecArray  # these two leave out the parameters that a bound holds
    best_matrix: VecArray
    factor: VecArray
    step: VecArray
    state: VecArray


@allocator
def new_search(size: int) -> Search:
    """Work space with every lane idle."""
    return new_partial_search(size, size)


@allocator
def new_partial_search(size: int, block: int) -> Search:
    """Likewise, where the matrices cover only the first `block` parameters."""
    square = (block, block)
    return Search(
        zeros(size),
        zeros(size),
        zeros(size),
        zeros(size),
        zeros(square),
        zeros(size),
        zeros(size),
        zeros(square),
        zeros(square),
        zeros(size),
        zeros(6),
    )


@routine
def restart(search: Search, lanes: Mask, start: VecArray) -> None:
    """Begin new problems in some lanes, from a start that lies within their bounds."""
    state, trial = flat(search.state), flat(search.trial)
    for i in range(search.trial.size):
        trial[i] = where(lanes, flat(start)[i], trial[i])
    for row in range(search.state.size):
        state[row] = where(lanes, 0.0, state[row])
    state[_STATUS] = where(lanes, RUNNING, state[_STATUS])
    state[_OBJECTIVE] = where(lanes, np.inf, state[_OBJECTIVE])


@formula
def status(search: Search) -> Vec:
    """IDLE, RUNNING, or how each lane ended."""
    return search.state[_STATUS]


@formula
def running(search: Search) -> Mask:
    """The lanes that want another evaluation."""
    return search.state[_STATUS] == RUNNING


@formula
def evaluations(search: Search) -> Vec:
    """How many each lane has used."""
    return search.state[_EVALUATIONS]


@routine
def on_bound(search: Search) -> Mask:
    """The lanes whose best point has a parameter on a bound, other than a fixed one."""
    best, lower, upper = flat(search.best), flat(search.lower), flat(search.upper)
    found = splat(0.0) != 0.0
    for i in range(search.best.size):
        found |= (lower[i] < upper[i]) & ((best[i] <= lower[i]) | (best[i] >= upper[i]))
    return found


@routine
def is_flat(search: Search) -> Mask:
    """The lanes in which the objective does not determine every free parameter at the best point."""
    return ~cholesky(search.best_matrix, len(search.best_matrix), splat(0.0), search.factor)


@formula
def damping(search: Search) -> Vec:
    """What the next step adds to the diagonal of the matrix, as a share of it."""
    return search.state[_DAMPING]


@formula
def undamp(search: Search, lanes: Mask) -> None:
    """Let some lanes take a full step next."""
    search.state[_DAMPING] = where(lanes, 0.0, search.state[_DAMPING])


@routine
def advance(search: Search, objective: Vec, control: Control) -> None:
    """Take the evaluation at `trial`, and either end each running lane or give it a new `trial`."""
    accepted = judge(search, objective)
    keep(search, accepted, accepted)
    size, step = search.step.size, flat(search.step)
    cholesky(search.best_matrix, size, damping(search), search.factor)
    for i in range(size):
        step[i] = -flat(search.best_gradient)[i]
    solve(search.factor, size, search.step)
    proceed(search, accepted, control)
    promise(search, quadratic(search.best_matrix, search.step))


@routine
def judge(search: Search, objective: Vec) -> Mask:
    """Count the evaluation, and set the damping. Returns the lanes in which `trial` is the best point yet."""
    state = flat(search.state)
    live, first, closing = running(search), state[_EVALUATIONS] == 0.0, state[_VERDICT] != 0.0
    fall = state[_OBJECTIVE] - objective
    accepted = live & ~closing & isfinite(objective) & (fall >= -_ROUNDING * abs(objective))
    changed = where(first, 0.0, _next_damping(state[_DAMPING], accepted, fall, state[_PROMISED]))
    state[_DAMPING] = where(live, changed, state[_DAMPING])
    state[_OBJECTIVE] = where(accepted, objective, state[_OBJECTIVE])
    state[_EVALUATIONS] += where(live, 1.0, 0.0)
    return accepted


@routine
def retrace(search: Search, accepted: Mask) -> Mask:
    """Move `trial` back to the best point, for a caller that must evaluate it again. Returns who moved."""
    lanes = running(search) & ~accepted & (evaluations(search) > 1.0) & (search.state[_VERDICT] == 0.0)
    for i in range(search.trial.size):
        flat(search.trial)[i] = where(lanes, flat(search.best)[i], flat(search.trial)[i])
    return lanes


@routine
def proceed(search: Search, accepted: Mask, control: Control) -> None:
    """End the lanes that `step` shows to have settled, and move the others. `step` becomes the move made."""
    state, step, longest, fall = flat(search.state), flat(search.step), splat(0.0), splat(0.0)
    live, first, closing = running(search), state[_EVALUATIONS] == 1.0, state[_VERDICT] != 0.0
    for i in range(search.step.size):
        longest = maximum(longest, abs(step[i]))
        fall -= step[i] * flat(search.best_gradient)[i]

    # Damping shortens a step, most of all along a valley, so a damped step must be shorter to count.
    settled = isfinite(fall) & (longest * (1.0 + state[_DAMPING] / _FIRST_DAMPING) <= control.tolerance)
    settled |= fall * (1.0 + state[_DAMPING]) <= _ROUNDING * abs(state[_OBJECTIVE])
    verdict = where(state[_EVALUATIONS] >= control.max_evaluations, EXHAUSTED, 0.0)
    verdict = where(settled, CONVERGED, where(state[_DAMPING] > _MOST_DAMPING, STALLED, verdict))
    verdict = where(closing, state[_VERDICT], where(first & ~accepted, UNUSABLE, verdict))
    state[_VERDICT] = where(live, verdict, state[_VERDICT])
    ended = live & (verdict != 0.0) & (accepted | closing | first)
    state[_STATUS] = where(ended, verdict, state[_STATUS])
    trial, best = flat(search.trial), flat(search.best)
    for i in range(search.step.size):
        target = best[i] + minimum(maximum(step[i], -control.max_step), control.max_step)
        target = minimum(maximum(target, flat(search.lower)[i]), flat(search.upper)[i])
        trial[i] = where(live & ~ended, where(verdict == 0.0, target, best[i]), trial[i])
        step[i] = target - best[i]


@formula
def promise(search: Search, curvature: Vec) -> None:
    """Note the fall that the local model promises for the move made, given step' matrix step."""
    search.state[_PROMISED] = -2.0 * dot(search.best_gradient, search.step) - curvature


@formula
def is_held(search: Search, i: int) -> Mask:
    """Whether the gradient presses a parameter of `trial` against a bound."""
    value, slope = flat(search.trial)[i], flat(search.gradient)[i]
    return (value <= flat(search.lower)[i]) & (slope >= 0.0) | (value >= flat(search.upper)[i]) & (
        slope <= 0.0
    )


@formula
def _next_damping(last: Vec, accepted: Mask, fall: Vec, promised: Vec) -> Vec:
    """Less if the local model held, and more if it did not."""
    eased = where(last > 1e-5 * _FIRST_DAMPING, 0.1 * last, 0.0)
    raised = maximum(where(accepted, 3.0, 10.0) * last, _FIRST_DAMPING)
    return where(accepted & (fall > 0.25 * promised), where(fall > 0.6 * promised, eased, last), raised)


@routine
def keep(search: Search, accepted: Mask, with_matrix: Mask) -> None:
    """Make the trial the best point. A parameter pressed against a bound gets a row of the identity."""
    block, gradient, matrix = len(search.matrix), flat(search.gradient), flat(search.matrix)
    best, kept_gradient, kept = flat(search.best), flat(search.best_gradient), flat(search.best_matrix)
    free = flat(search.step)
    for i in range(search.trial.size):
        held = is_held(search, i)
        free[i] = where(held, 0.0, 1.0)
        best[i] = where(accepted, flat(search.trial)[i], best[i])
        kept_gradient[i] = where(accepted, where(held, 0.0, gradient[i]), kept_gradient[i])
        if i < block and any_lane(with_matrix):
            row = i * block
            for j in range(i):
                kept[row + j] = where(with_matrix, matrix[row + j] * (free[i] * free[j]), kept[row + j])
            kept[row + i] = where(with_matrix, where(held, 1.0, matrix[row + i]), kept[row + i])
