"""Kernels for the covariance of the parameters, and for the variances of other outputs."""

import numpy as np

from simtest.data.batch import Floats
from simtest.estimators.catch_at_age.kernels import Box, linearise, new_local, run_at
from simtest.estimators.catch_at_age.objective import Losses, fill_matrix
from simtest.estimators.catch_at_age.operations import Machine, fill_jacobian, new_machine
from simtest.estimators.catch_at_age.program import Program
from simtest.estimators.catch_at_age.terms import Groups
from simtest.numerics.jit import kernel, routine
from simtest.numerics.simd.arrays import VecArray, flat, zeros
from simtest.numerics.simd.groups import load_group, store_group
from simtest.numerics.simd.lanes import LANES, Vec, splat, where
from simtest.numerics.solvers.linear import solve


@kernel
def covariance(
    program: Program, groups: Groups, inputs: Floats, box: Box, known: Floats, out: tuple[Floats, Floats]
) -> None:
    """H^-1 (sum over groups of dispersion x H[group]) H^-1, at `box.start`; zero for a held parameter.

    `known` is each group's dispersion, or NaN to take that of its residuals. With one group this is Lassen &
    Medley's eq. 84; with several, it holds even if the weights are not inverse variances.

    `out` takes those matrices, if it has room, and then each group's residual degrees of freedom.
    """
    size, local = program.parameter_count, new_local(program, groups)
    machine, losses, matrix, work = local.machine, local.losses, local.matrix, local.factor
    sums, inverse = zeros((2, len(known))), zeros((size, size))
    matrices, freedom = out
    for first in range(0, len(freedom), LANES):
        linearise(
            program, groups, inputs, box, first, local, size >= 0
        )  # a literal True would compile it twice
        for i in range(size):
            for j in range(size):
                inverse[i, j] = splat(1.0 if i == j else 0.0)
            solve(work, size, inverse[i])
        _residual_sums(program, groups, machine, losses, inverse, sums)
        store_group(sums[1], first, freedom)
        if not len(matrices):
            continue
        _disperse(groups, known, sums, losses)
        fill_matrix(program, machine, losses, matrix)
        _sandwich(inverse, matrix, work)
        store_group(matrix, first, matrices)


@kernel
def variances(program: Program, inputs: Floats, points: Floats, matrices: Floats, out: Floats) -> None:
    """The variance of each output by the delta method, or NaN if the output is not finite."""
    machine, size = new_machine(program), program.parameter_count
    point, matrix, found = zeros(size), zeros((size, size)), zeros(len(program.outputs))
    for first in range(0, len(out), LANES):
        run_at(program, machine, inputs, points, first, point)
        fill_jacobian(program, machine)
        load_group(matrices, first, matrix)
        for k in range(len(program.outputs)):
            found[k] = (
                _quadratic(program, machine, k, splat(1.0), matrix) + 0.0 * machine.values[program.outputs[k]]
            )
        store_group(found, first, out)


@routine
def _quadratic(program: Program, machine: Machine, output: int, scale: Vec, matrix: VecArray) -> Vec:
    """g' M g, for a symmetric M and the gradient g of one output times a scale."""
    entries, columns, cells = flat(machine.entries), flat(program.derivatives.columns), flat(matrix)
    first, total = np.int64(program.derivatives.rows[output, 0]), splat(0.0)
    for i in range(first, np.int64(program.derivatives.rows[output, 1])):
        base = columns[i] * matrix.shape[1]
        inner = 0.5 * cells[base + columns[i]] * entries[i]
        for j in range(first, i):
            inner += cells[base + columns[j]] * entries[j]
        total += (inner * scale) * (entries[i] * scale)
    return 2.0 * total


@routine
def _residual_sums(
    program: Program, groups: Groups, machine: Machine, losses: Losses, inverse: VecArray, sums: VecArray
) -> None:
    """Each group's sum of Pearson's squared residuals, and its degrees of freedom."""
    for g in range(len(groups.loss)):
        squares, freedom = splat(0.0), splat(0.0)
        for k in range(groups.edges[g], groups.edges[g + 1]):
            curvature, scale = losses.curvature[k], 1.0 / machine.values[program.outputs[k]]
            leverage = 0.5 * curvature * _quadratic(program, machine, k, scale, inverse)
            squares += where(curvature > 0.0, losses.slope[k] * losses.slope[k] / curvature, 0.0)
            freedom += where(curvature > 0.0, 1.0 - leverage, 0.0)
        sums[0, g], sums[1, g] = squares, freedom


@routine
def _disperse(groups: Groups, known: Floats, sums: VecArray, losses: Losses) -> None:
    """Multiply each curvature by its dispersion. A group with no freedom takes that of all the data."""
    squares, freedom = splat(0.0), splat(0.0)
    for g in range(len(known) - 1):
        squares, freedom = squares + sums[0, g], freedom + sums[1, g]
    pooled = where(freedom > 0.99, squares / freedom, np.nan)
    for g in range(len(known)):
        dispersion = splat(known[g])
        if np.isnan(known[g]):
            dispersion = where(sums[1, g] > 0.99, sums[0, g] / sums[1, g], pooled)
        for k in range(groups.edges[g], groups.edges[g + 1]):
            losses.curvature[k] *= dispersion


@routine
def _sandwich(inverse: VecArray, matrix: VecArray, work: VecArray) -> None:
    """Replace the lower triangle B with the whole of inverse B inverse / 2, since both are of half of H."""
    size, bread, filling, half = len(matrix), flat(inverse), flat(matrix), flat(work)
    for i in range(size):
        for j in range(i):
            filling[j * size + i] = filling[i * size + j]
    for i in range(size):
        for j in range(size):
            total = splat(0.0)
            for k in range(size):
                total += bread[i * size + k] * filling[j * size + k]
            half[i * size + j] = 0.5 * total
    for i in range(size):
        for j in range(i + 1):
            total = splat(0.0)
            for k in range(size):
                total += half[i * size + k] * bread[j * size + k]
            filling[i * size + j] = filling[j * size + i] = total
