"""Anderson acceleration of an iteration x <- x + f(x), one problem in each lane.

The last few steps are combined so as to make f as small as possible in the least-squares sense
(Anderson 1965). Each lane has its own memory, which it may drop at any turn without affecting another.
"""

from typing import NamedTuple

from simtest.numerics.jit import allocator, formula, routine
from simtest.numerics.simd.arrays import VecArray, flat, zeros
from simtest.numerics.simd.lanes import Mask, Vec, isfinite, maximum, minimum, splat, where
from simtest.numerics.solvers.linear import cholesky, solve

_RIDGE = 1e-10  # successive steps are nearly parallel


class History(NamedTuple):
    """The first two are rings. The next three run from the newest step, so no sum depends on the turn."""

    step_changes: VecArray  # (depth, size): differences of f
    moves: VecArray  # (depth, size): differences of x + f
    products: VecArray  # (depth, depth), of the step changes
    factor: VecArray
    mixture: VecArray  # (depth,)
    last_step: VecArray  # (size,)
    last_target: VecArray
    correction: VecArray
    remembered: VecArray  # (1,): how many differences each lane may use


@allocator
def new_history(size: int, depth: int) -> History:
    """Work space that remembers `depth` steps of `size` unknowns."""
    ring, square = (depth, size), (depth, depth)
    return History(
        zeros(ring), zeros(ring), zeros(square), zeros(square), zeros(depth),
        zeros(size), zeros(size), zeros(size), zeros(1),
    )  # fmt: skip


@routine
def accelerate(history: History, turn: int, x: VecArray, step: VecArray, going_on: Mask, most: float) -> None:
    """Replace the plain step f(x) with a better one. Call it at every turn, counting the turns.

    A lane that is not `going_on` forgets its past and keeps its plain step. No element changes by more
    than `most`.
    """
    depth, size = history.moves.shape
    remembered = where(going_on, history.remembered[0] + 1.0, 0.0)
    _record(history, turn, x, step)
    _solve_mixture(history, turn, step, remembered)
    steps, correction, moves = flat(step), flat(history.correction), flat(history.moves)
    for i in range(size):
        correction[i] = 0.0
    for age in range(depth):
        share, row = flat(history.mixture)[age], _row(history, turn, age)
        for i in range(size):
            correction[i] -= share * moves[row + i]
    longest, along = splat(0.0), splat(0.0)
    for i in range(size):
        longest = maximum(longest, abs(correction[i]))
        along += steps[i] * (steps[i] + correction[i])
    # A step against the plain one leads to a fixed point from which the plain iteration would run away.
    sound = (along > 0.0) & isfinite(along)
    scale = minimum(most / longest, 1.0)
    for i in range(size):
        steps[i] = where(sound, steps[i] + scale * correction[i], steps[i])
    history.remembered[0] = remembered


@formula
def _row(history: History, turn: int, age: int) -> int:
    depth, size = history.moves.shape
    return (turn + depth - age) % depth * size


@formula
def _finite(value: Vec) -> Vec:
    """A forgotten step is multiplied by zero, which would not remove a NaN."""
    return where(isfinite(value), value, 0.0)


@routine
def _record(history: History, turn: int, x: VecArray, step: VecArray) -> None:
    row, last_step, last_target = _row(history, turn, 0), flat(history.last_step), flat(history.last_target)
    for i in range(x.size):
        target = flat(x)[i] + flat(step)[i]
        flat(history.step_changes)[row + i] = _finite(flat(step)[i] - last_step[i])
        flat(history.moves)[row + i] = _finite(target - last_target[i])
        last_step[i], last_target[i] = flat(step)[i], target


@routine
def _solve_mixture(history: History, turn: int, step: VecArray, remembered: Vec) -> None:
    """The normal equations. A forgotten step has a row of zeros, and so gets no share."""
    depth, size = history.moves.shape
    changes, products, newest = flat(history.step_changes), flat(history.products), _row(history, turn, 0)
    for age in range(depth - 1, -1, -1):
        known, row = remembered > age, _row(history, turn, age)
        with_newest, with_step = splat(0.0), splat(0.0)
        for i in range(size):
            with_newest += changes[row + i] * changes[newest + i]
            with_step += changes[row + i] * flat(step)[i]
        products[age * depth] = where(known, with_newest, 0.0)
        for other in range(1, age + 1):
            products[age * depth + other] = where(known, products[(age - 1) * depth + other - 1], 0.0)
        flat(history.mixture)[age] = where(known, with_step, 0.0)
    cholesky(history.products, depth, splat(_RIDGE), history.factor)
    solve(history.factor, depth, history.mixture)
