"""Quasi-Newton minimisation, one problem in each lane. The caller evaluates the function at `trial`.

The caller also gives the first inverse Hessian. A variable whose row of it is zero never moves.
"""

from typing import NamedTuple

import numpy as np

from simtest.numerics.jit import allocator, routine
from simtest.numerics.simd.arrays import VecArray, flat, zeros
from simtest.numerics.simd.lanes import Mask, Vec, isfinite, maximum, minimum, splat, where

RUNNING, CONVERGED, EXHAUSTED, STALLED, UNUSABLE = range(5)
STATE_SIZE = 7  # the rows of `Search.state`
STATUS, VALUE, EVALUATIONS, DECREMENT, _LENGTH, _RETREATS, _FAILURES = range(STATE_SIZE)

_TOLERANCE = 1e-10  # on the decrement: twice the fall that a full step promises
_ROUNDING = 1e-9  # a rise in the function as small as this says nothing
_CLOSE_ENOUGH = 1e-5  # a search that can go no further with this decrement has met rounding error
_STEEP = 1e3  # a tiny decrement with a slope like this is a pole of the function, not a minimum
_LONGEST_STEP = 1.0  # in any one variable
_MAX_RETREATS = 10
_MAX_FAILURES = 8  # evaluations that give nothing: the search is pressing against an edge


class Search(NamedTuple):
    """The best point so far, and the line that is being searched from it."""

    point: VecArray
    gradient: VecArray
    inverse: VecArray  # of the Hessian
    direction: VecArray
    trial: VecArray
    scratch: VecArray
    state: VecArray


@allocator
def new_search(size: int) -> Search:
    """Room for a search in `size` variables."""
    return Search(
        zeros(size),
        zeros(size),
        zeros((size, size)),
        zeros(size),
        zeros(size),
        zeros((2, size)),
        zeros(STATE_SIZE),
    )


@routine
def begin(search: Search, lanes: Mask) -> None:
    """Start these lanes at `point`."""
    for k in range(len(search.state)):
        search.state[k] = where(lanes, 0.0, search.state[k])
    search.state[DECREMENT] = where(lanes, np.inf, search.state[DECREMENT])
    for k in range(len(search.point)):
        search.trial[k] = where(lanes, search.point[k], search.trial[k])


@routine
def advance(search: Search, lanes: Mask, value: Vec, gradient: VecArray, limit: int) -> Mask:
    """Take the function at `trial` in these lanes, and choose their next. Returns where it was accepted."""
    state, size = search.state, len(gradient)
    first, length, decrement = state[EVALUATIONS] == 0.0, state[_LENGTH], state[DECREMENT]
    usable, rise = isfinite(value), value - state[VALUE]
    for k in range(size):
        usable &= isfinite(gradient[k])
    accepted = lanes & usable & (first | (rise <= _ROUNDING - 1e-4 * length * decrement))
    rejected = lanes & ~accepted
    _learn(search, accepted & ~first, gradient)
    longest, promised, steepest = splat(0.0), splat(0.0), splat(0.0)
    for i in range(size):
        row, step = flat(search.inverse[i]), splat(0.0)
        for k in range(size):
            step -= row[k] * gradient[k]
        longest, promised = maximum(longest, abs(step)), promised - step * gradient[i]
        search.direction[i] = where(accepted, step, search.direction[i])
        search.point[i] = where(accepted, search.trial[i], search.point[i])
        search.gradient[i] = where(accepted, gradient[i], search.gradient[i])
        steepest = maximum(steepest, where(row[i] == 0.0, 0.0, abs(search.gradient[i])))
    parabola = 0.5 * length * decrement / (rise + length * decrement)
    shorter = length * where(usable, minimum(maximum(splat(0.1), parabola), 0.5), 0.25)
    length = where(accepted, minimum(splat(1.0), _LONGEST_STEP / longest), where(rejected, shorter, length))
    decrement = where(accepted, promised, decrement)
    state[_LENGTH], state[DECREMENT] = length, decrement
    state[VALUE] = where(accepted, value, state[VALUE])
    state[EVALUATIONS] += where(lanes, 1.0, 0.0)
    state[_RETREATS] = where(accepted, 0.0, state[_RETREATS] + where(rejected, 1.0, 0.0))
    state[_FAILURES] += where(lanes & ~usable, 1.0, 0.0)
    status = where(state[EVALUATIONS] >= limit, EXHAUSTED, RUNNING)
    status = where((state[_RETREATS] >= _MAX_RETREATS) | (state[_FAILURES] >= _MAX_FAILURES), STALLED, status)
    enough = where(status == RUNNING, _TOLERANCE, _CLOSE_ENOUGH)
    status = where(decrement < enough, where(steepest < _STEEP, CONVERGED, STALLED), status)
    status = where(rejected & first, UNUSABLE, status)
    state[STATUS] = where(lanes, status, state[STATUS])
    going_on = lanes & (status == RUNNING)
    for k in range(size):
        search.trial[k] = where(going_on, search.point[k] + length * search.direction[k], search.trial[k])
    return accepted


@routine
def _learn(search: Search, lanes: Mask, gradient: VecArray) -> None:
    """The BFGS update, with Powell's damping, which keeps the matrix positive definite."""
    size, length, direction = len(gradient), search.state[_LENGTH], flat(search.direction)
    change, image = flat(search.scratch[0]), flat(search.scratch[1])
    expected, found = length * search.state[DECREMENT], splat(0.0)  # curvatures along the direction
    for k in range(size):
        found += direction[k] * (gradient[k] - search.gradient[k])
    share = where(found < 0.2 * expected, 0.8 * expected / (expected - found), 1.0)
    curvature, spread = maximum(found, 0.2 * expected), splat(0.0)
    for k in range(size):
        change[k] = share * (gradient[k] - search.gradient[k]) - (1.0 - share) * length * search.gradient[k]
    for i in range(size):
        row, total = flat(search.inverse[i]), splat(0.0)
        for k in range(size):
            total += row[k] * change[k]
        image[i] = total
        spread += total * change[i]
    for k in range(size):
        image[k] = (0.5 * (length + spread / curvature) * direction[k] - image[k]) / curvature
    for i in range(size):
        row = flat(search.inverse[i])
        for k in range(size):
            row[k] = where(lanes, row[k] + direction[i] * image[k] + image[i] * direction[k], row[k])
