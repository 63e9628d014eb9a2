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
"""

from typing import NamedTuple

import numpy as np

from simtest.numerics.jit import allocator, formula, routine
from simtest.numerics.simd.arrays import VecArray, flat, zeros
from simtest.numerics.simd.lanes import Mask, Vec, isfinite, maximum, minimum, splat, where
from simtest.numerics.solvers.linear import cholesky, solve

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
    square = (size, size)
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
    return ~cholesky(search.best_matrix, search.best.size, splat(0.0), search.factor)


@routine
def advance(search: Search, objective: Vec, control: Control) -> None:
    """Take the evaluation at `trial`, and either end each running lane or give it a new `trial`."""
    state = flat(search.state)
    live, first, closing = running(search), state[_EVALUATIONS] == 0.0, state[_VERDICT] != 0.0
    fall = state[_OBJECTIVE] - objective
    accepted = live & ~closing & isfinite(objective) & (fall >= -_ROUNDING * abs(objective))
    damping = where(first, 0.0, _next_damping(state[_DAMPING], accepted, fall, state[_PROMISED]))
    state[_DAMPING] = where(live, damping, state[_DAMPING])
    state[_OBJECTIVE] = where(accepted, objective, state[_OBJECTIVE])
    state[_EVALUATIONS] += where(live, 1.0, 0.0)
    _keep(search, accepted)
    longest, unbounded_fall = _find_step(search, damping)

    # Damping shortens a step, most of all along a valley, so a damped step must be shorter to count.
    settled = longest * (1.0 + damping / _FIRST_DAMPING) <= control.tolerance
    settled |= unbounded_fall * (1.0 + damping) <= _ROUNDING * abs(state[_OBJECTIVE])
    verdict = where(state[_EVALUATIONS] >= control.max_evaluations, EXHAUSTED, 0.0)
    verdict = where(settled, CONVERGED, where(damping > _MOST_DAMPING, STALLED, verdict))
    verdict = where(closing, state[_VERDICT], where(first & ~accepted, UNUSABLE, verdict))
    state[_VERDICT] = where(live, verdict, state[_VERDICT])
    ended = live & (verdict != 0.0) & (accepted | closing | first)
    state[_STATUS] = where(ended, verdict, state[_STATUS])
    state[_PROMISED] = _move(search, live & ~ended, verdict == 0.0, control.max_step)


@formula
def _next_damping(damping: Vec, accepted: Mask, fall: Vec, promised: Vec) -> Vec:
    """Less if the local model held, and more if it did not."""
    eased = where(damping > 1e-5 * _FIRST_DAMPING, 0.1 * damping, 0.0)
    raised = maximum(where(accepted, 3.0, 10.0) * damping, _FIRST_DAMPING)
    return where(accepted & (fall > 0.25 * promised), where(fall > 0.6 * promised, eased, damping), raised)


@routine
def _keep(search: Search, accepted: Mask) -> None:
    """Make the trial the best point. A parameter pressed against a bound gets a row of the identity."""
    size = search.trial.size
    trial, gradient, matrix = flat(search.trial), flat(search.gradient), flat(search.matrix)
    best, kept_gradient, kept = flat(search.best), flat(search.best_gradient), flat(search.best_matrix)
    lower, upper, free = flat(search.lower), flat(search.upper), flat(search.step)
    for i in range(size):
        held = (trial[i] <= lower[i]) & (gradient[i] >= 0.0) | (trial[i] >= upper[i]) & (gradient[i] <= 0.0)
        free[i] = where(held, 0.0, 1.0)
        best[i] = where(accepted, trial[i], best[i])
        kept_gradient[i] = where(accepted, where(held, 0.0, gradient[i]), kept_gradient[i])
        row = i * size
        for j in range(i):
            kept[row + j] = where(accepted, matrix[row + j] * (free[i] * free[j]), kept[row + j])
        kept[row + i] = where(accepted, where(held, 1.0, matrix[row + i]), kept[row + i])


@routine
def _find_step(search: Search, damping: Vec) -> tuple[Vec, Vec]:
    """Solve for the damped step. Returns its longest element, and minus its product with the gradient."""
    size, step, gradient = search.step.size, flat(search.step), flat(search.best_gradient)
    cholesky(search.best_matrix, size, damping, search.factor)
    for i in range(size):
        step[i] = -gradient[i]
    solve(search.factor, size, search.step)
    longest, fall = splat(0.0), splat(0.0)
    for i in range(size):
        longest = maximum(longest, abs(step[i]))
        fall -= step[i] * gradient[i]
    return where(isfinite(fall), longest, np.inf), fall


@routine
def _move(search: Search, moving: Mask, onward: Mask, max_step: float) -> Vec:
    """Set the next trial, within the bounds, and return the fall that the local model promises there."""
    size, step, trial, best = search.step.size, flat(search.step), flat(search.trial), flat(search.best)
    gradient, matrix = flat(search.best_gradient), flat(search.best_matrix)
    promised = splat(0.0)
    for i in range(size):
        target = best[i] + minimum(maximum(step[i], -max_step), max_step)
        target = minimum(maximum(target, flat(search.lower)[i]), flat(search.upper)[i])
        trial[i] = where(moving, where(onward, target, best[i]), trial[i])
        step[i] = target - best[i]
        slope = gradient[i] + 0.5 * matrix[i * size + i] * step[i]
        for j in range(i):
            slope += matrix[i * size + j] * step[j]
        promised -= 2.0 * slope * step[i]
    return promised
