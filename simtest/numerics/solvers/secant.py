"""Finishing a Levenberg-Marquardt search without new matrices, where those cost far more than gradients.

    accepted = marquardt.judge(search, objective)  # after filling search.gradient
    fresh = remember(memory, search, (accepted, objective), reach)
    if any_lane(fresh & ~accepted):
        ...  # evaluate again, since `trial` is back at the best point
    if any_lane(fresh):
        ...  # fill search.matrix
    advance(memory, search, accepted, fresh, control)

While a lane's steps are short and go as promised, it keeps the matrix that it last factored, and corrects it
by limited-memory BFGS. That also learns the curvature that Gauss-Newton leaves out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.numerics.jit import allocator, formula, routine
from simtest.numerics.simd.arrays import VecArray, flat, zeros
from simtest.numerics.simd.lanes import Mask, Vec, any_lane, maximum, splat, where
from simtest.numerics.solvers import marquardt
from simtest.numerics.solvers.linear import cholesky, dot, quadratic, solve
from simtest.numerics.solvers.marquardt import Control, Search

_DEPTH = 8  # the steps remembered
_MOST_REUSES = 20
_GREAT_FALL = (
    0.25  # as a share of the objective: after it, the residuals and their curvature are not the same
)
_REUSES, _LAST_DAMPING, _LAST_OBJECTIVE = range(3)


class Memory(NamedTuple):
    """The last few steps, in a ring."""

    moves: VecArray  # (_DEPTH, size)
    changes: VecArray  # of the gradient
    inverses: VecArray  # (_DEPTH,): 1 / (move . change), or 0 for a step that is forgotten
    shares: VecArray
    state: VecArray
    newest: NDArray[np.int64]  # (1,)


@allocator
def new_memory(size: int) -> Memory:
    """With nothing remembered."""
    ring = (_DEPTH, size)
    return Memory(zeros(ring), zeros(ring), zeros(_DEPTH), zeros(_DEPTH), zeros(3), np.zeros(1, np.int64))


@routine
def remember(memory: Memory, search: Search, found: tuple[Mask, Vec], reach: float) -> Mask:
    """Note the last step. Returns the lanes that need the matrix at `trial`, as all do that moved `reach`."""
    accepted, objective = found
    slot = memory.newest[0] = (memory.newest[0] + 1) % _DEPTH
    move, change, state = memory.moves[slot], memory.changes[slot], flat(memory.state)
    longest, bounded = splat(0.0), splat(0.0) != 0.0
    for i in range(move.size):
        value, lower, upper = flat(search.trial)[i], flat(search.lower)[i], flat(search.upper)[i]
        flat(move)[i] = value - flat(search.best)[i]
        flat(change)[i] = where(lower < upper, flat(search.gradient)[i] - flat(search.best_gradient)[i], 0.0)
        longest = maximum(longest, abs(flat(move)[i]))
        for place in (value, flat(search.best)[i]):
            bounded |= (lower < upper) & ((place <= lower) | (place >= upper))
    damping, overlap = marquardt.damping(search), dot(move, change)
    reused = accepted & (marquardt.evaluations(search) > 1.0) & (longest < reach) & ~bounded & (overlap > 0.0)
    reused &= (damping + state[_LAST_DAMPING] == 0.0) & (state[_REUSES] < _MOST_REUSES)
    reused &= state[_LAST_OBJECTIVE] - objective < _GREAT_FALL * abs(objective)
    # If a step by an old matrix went badly, a new matrix is tried before any damping.
    misled = marquardt.running(search) & (marquardt.evaluations(search) > 1.0) & (state[_REUSES] > 0.0)
    marquardt.undamp(search, misled)
    retraced = marquardt.retrace(search, accepted | ~misled)
    state[_REUSES], state[_LAST_DAMPING] = where(reused, state[_REUSES] + 1.0, 0.0), marquardt.damping(search)
    state[_LAST_OBJECTIVE] = where(accepted, objective, state[_LAST_OBJECTIVE])
    memory.inverses[slot] = 1.0 / overlap
    for k in range(_DEPTH):
        memory.inverses[k] = where(reused, memory.inverses[k], 0.0)
    for i in range(move.size):  # what is forgotten must be finite, since it is multiplied by zero
        flat(move)[i], flat(change)[i] = (
            where(reused, flat(move)[i], 0.0),
            where(reused, flat(change)[i], 0.0),
        )
    return accepted & ~reused | retraced


@routine
def advance(memory: Memory, search: Search, accepted: Mask, fresh: Mask, control: Control) -> None:
    """The rest of `marquardt.advance`."""
    size, step, reused = search.step.size, flat(search.step), accepted & ~fresh
    marquardt.keep(search, accepted, fresh)
    factoring = any_lane(marquardt.running(search) & ~reused)
    if factoring:  # a lane that reuses its matrix gets the same factor again
        cholesky(search.best_matrix, size, marquardt.damping(search), search.factor)
    for i in range(size):
        step[i] = -flat(search.best_gradient)[i]
    for age in range(_DEPTH):
        k = (memory.newest[0] + _DEPTH - age) % _DEPTH
        if any_lane(memory.inverses[k] != 0.0):
            memory.shares[k] = memory.inverses[k] * dot(memory.moves[k], search.step)
            _add(memory.changes[k], where(memory.inverses[k] != 0.0, -memory.shares[k], 0.0), search.step)
    solve(search.factor, size, search.step)
    for age in range(_DEPTH - 1, -1, -1):
        k = (memory.newest[0] + _DEPTH - age) % _DEPTH
        if any_lane(memory.inverses[k] != 0.0):
            share = memory.shares[k] - memory.inverses[k] * dot(memory.changes[k], search.step)
            _add(memory.moves[k], where(memory.inverses[k] != 0.0, share, 0.0), search.step)
    marquardt.proceed(search, accepted, control)
    curvature = -dot(search.best_gradient, search.step)  # as for any step that solves its own equations
    if factoring:
        curvature = where(reused, curvature, quadratic(search.best_matrix, search.step))
    marquardt.promise(search, curvature)


@formula
def _add(source: VecArray, factor: Vec, total: VecArray) -> None:
    for i in range(total.size):
        flat(total)[i] += factor * flat(source)[i]
