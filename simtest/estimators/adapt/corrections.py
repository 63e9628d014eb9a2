"""The normal equations when every catch has a correction, solved by conjugate gradients.

Their matrix would have a row for every cell, so the search never forms it. Each catch's own weight dominates
its row, and the small block of the terminal parameters is factored, so a few products by the tape are enough.
"""

from typing import NamedTuple

from simtest.estimators.adapt.tape import Tape, curvature_times
from simtest.numerics.jit import allocator, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat, zeros
from simtest.numerics.simd.lanes import Mask, Vec, any_lane, splat, where
from simtest.numerics.solvers import marquardt
from simtest.numerics.solvers.linear import cholesky, dot, solve
from simtest.numerics.solvers.marquardt import Control, Search

_PRECISION = 1e-6  # the share of the squared residual that is left in the equations for a step


class Corrections(NamedTuple):
    """Work space, by parameter."""

    weights: VecArray  # of the squared corrections; 0 for a terminal parameter
    scales: VecArray  # roughly the diagonal of the matrix
    free: VecArray  # 1, or 0 where the parameter is held
    residual: VecArray
    eased: VecArray  # the residual, divided by the likeness of the matrix
    direction: VecArray
    product: VecArray


@allocator
def new_corrections(size: int) -> Corrections:
    """All zero."""
    return Corrections(
        zeros(size), zeros(size), zeros(size), zeros(size), zeros(size), zeros(size), zeros(size)
    )


@routine
def advance(search: Search, tape: Tape, work: Corrections, accepted: Mask, control: Control) -> None:
    """The rest of `marquardt.advance`, given the evaluation at each lane's best point."""
    terminal, damping = len(search.matrix), marquardt.damping(search)
    marquardt.keep(search, accepted, accepted)
    cholesky(search.best_matrix, terminal, damping, search.factor)
    for j in range(search.step.size):
        work.free[j], search.step[j] = where(marquardt.is_held(search, j), 0.0, 1.0), -search.best_gradient[j]
    for j in range(terminal):
        work.scales[j] = search.best_matrix[j, j]
    _solve(tape, work, search.factor, damping, search.step, marquardt.running(search))
    marquardt.proceed(search, accepted, control)
    _multiply(tape, work, splat(0.0), search.step)
    marquardt.promise(search, dot(search.step, work.product))


@routine
def fill_whole_matrix(tape: Tape, work: Corrections, matrix: VecArray) -> None:
    """J'J, a row at a time."""
    fill(work.direction, splat(0.0))
    for i in range(len(matrix)):
        work.direction[i] = splat(1.0)
        curvature_times(tape, work.direction, matrix[i])
        matrix[i, i] += work.weights[i]
        work.direction[i] = splat(0.0)


@routine
def _solve(
    tape: Tape, work: Corrections, factor: VecArray, damping: Vec, values: VecArray, lanes: Mask
) -> None:
    """Replace a right-hand side with the solution. `factor` is that of the block of terminal parameters."""
    residual, eased, direction, product = (
        flat(work.residual),
        flat(work.eased),
        flat(work.direction),
        flat(work.product),
    )
    for j in range(values.size):
        residual[j] = flat(values)[j]
    fill(values, splat(0.0))
    fill(work.direction, splat(0.0))
    left, goal = splat(1.0), splat(0.0)
    for turn in range(10 * values.size + 20):  # rounding can delay the end, which is due by the size
        for j in range(values.size):
            residual[j] = where(flat(work.free)[j] > 0.0, residual[j], 0.0)
            eased[j] = residual[j]
        solve(factor, len(factor), work.eased)
        for j in range(len(factor), values.size):
            eased[j] = where(
                flat(work.free)[j] > 0.0, eased[j] / (flat(work.scales)[j] * (1.0 + damping)), 0.0
            )
        before, left = left, dot(work.residual, work.eased)
        goal = _PRECISION * left if turn == 0 else goal
        lanes &= left > goal
        if not any_lane(lanes):
            break
        for j in range(values.size):
            direction[j] = where(lanes, eased[j] + (left / before) * direction[j], 0.0)
        _multiply(tape, work, damping, work.direction)
        curvature = dot(work.direction, work.product)
        lanes &= curvature > 0.0
        length = where(lanes, left / curvature, 0.0)
        for j in range(values.size):
            flat(values)[j] += length * direction[j]
            residual[j] -= length * product[j]


@routine
def _multiply(tape: Tape, work: Corrections, damping: Vec, vector: VecArray) -> None:
    curvature_times(tape, vector, work.product)
    for j in range(vector.size):
        flat(work.product)[j] += (flat(work.weights)[j] + damping * flat(work.scales)[j]) * flat(vector)[j]
