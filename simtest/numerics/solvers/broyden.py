"""Broyden's method for a small system, one in each lane. The caller makes the evaluations.

The residual is that of a fixed-point iteration, g(x) - x, so the first step is a plain one. What the steps
show of the Jacobian is kept from one system to the next, and a neighbouring system then takes two or three.
"""

from typing import NamedTuple

from simtest.numerics.jit import allocator, routine
from simtest.numerics.simd.arrays import VecArray, flat, zeros
from simtest.numerics.simd.lanes import Mask, Vec, maximum, minimum, splat, where

_FARTHEST = 6.0  # a plain step may be this many times the longest of others
_SKEW = 1e-6  # the least squared cosine between a step and the one predicted, for an update to be safe


class Broyden(NamedTuple):
    """The caller sets `trial` to the start, and writes `residual` after each evaluation."""

    trial: VecArray
    residual: VecArray
    inverse: VecArray  # (size, size): minus the inverse of the Jacobian
    step: VecArray  # from `trial`, as proposed or as last taken
    previous: VecArray  # the residual before the last step
    miss: VecArray
    row: VecArray


@allocator
def new_broyden(size: int) -> Broyden:
    """Work space. Call `forget` before using it."""
    return Broyden(
        zeros(size), zeros(size), zeros((size, size)), zeros(size), zeros(size), zeros(size), zeros(size)
    )


@routine
def forget(solver: Broyden, lanes: Mask) -> None:
    """Go back to plain steps."""
    size, inverse = solver.trial.size, flat(solver.inverse)
    for i in range(size):
        for j in range(size):
            inverse[i * size + j] = where(lanes, 1.0 if i == j else 0.0, inverse[i * size + j])


@routine
def learn(solver: Broyden, lanes: Mask) -> None:
    """Make the inverse agree with what the last step did to the residual."""
    size, inverse, step = solver.trial.size, flat(solver.inverse), flat(solver.step)
    residual, previous, miss, row = (
        flat(solver.residual),
        flat(solver.previous),
        flat(solver.miss),
        flat(solver.row),
    )
    overlap, taken, expected = splat(0.0), splat(0.0), splat(0.0)
    for i in range(size):
        predicted, across = splat(0.0), splat(0.0)
        for j in range(size):
            predicted += inverse[i * size + j] * (previous[j] - residual[j])
            across += step[j] * inverse[j * size + i]
        miss[i], row[i] = step[i] - predicted, across
        overlap += step[i] * predicted
        taken, expected = taken + step[i] * step[i], expected + predicted * predicted
    lanes &= overlap * overlap > _SKEW * taken * expected
    scale = 1.0 / overlap
    for i in range(size):
        change = miss[i] * scale
        for j in range(size):
            inverse[i * size + j] += where(lanes, change * row[j], 0.0)


@routine
def propose(solver: Broyden) -> Vec:
    """Find the next step. Returns how far the solution seems to be: NaN if the residual is."""
    size, inverse, residual = solver.trial.size, flat(solver.inverse), flat(solver.residual)
    longest, total = splat(0.0), splat(0.0)
    for i in range(size):
        step = splat(0.0)
        for j in range(size):
            step += inverse[i * size + j] * residual[j]
        flat(solver.step)[i] = step
        longest, total = maximum(longest, maximum(abs(step), abs(residual[i]))), total + step
    return longest + 0.0 * total


@routine
def take_step(solver: Broyden, lanes: Mask, distance: Vec, longest: float) -> None:
    """Move by the proposed step, shortened if it is longer both than `longest` and than a plain one."""
    trial, step, allowed = flat(solver.trial), flat(solver.step), splat(longest)
    for i in range(solver.trial.size):
        allowed = maximum(allowed, minimum(abs(flat(solver.residual)[i]), _FARTHEST * longest))
    scale = minimum(allowed / distance, 1.0)
    for i in range(solver.trial.size):
        step[i] *= scale
        trial[i] = where(lanes, trial[i] + step[i], trial[i])
        flat(solver.previous)[i] = flat(solver.residual)[i]
