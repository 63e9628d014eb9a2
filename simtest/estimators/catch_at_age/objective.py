"""The objective, its gradient and its Gauss-Newton matrix, on eight replicates."""

from typing import NamedTuple

import numpy as np

from simtest.estimators.catch_at_age.derivatives import BLOCK
from simtest.estimators.catch_at_age.operations import Machine, pull_back
from simtest.estimators.catch_at_age.program import Program
from simtest.estimators.catch_at_age.ranked import ranked_loss
from simtest.estimators.catch_at_age.terms import ESTIMATED, MDN, Groups
from simtest.estimators.shared.losses import GAMMA, gamma_deviance, gamma_shape, smooth_loss, with_offset
from simtest.estimators.shared.weights import deviance, reported_sigma, source_freedom, source_variance
from simtest.numerics.jit import allocator, formula, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat, zeros
from simtest.numerics.simd.elementary import log
from simtest.numerics.simd.lanes import Vec, isnan, maximum, splat, sqrt, where

_LEAST_DEVIANCE = 1e-6  # a CV of about 0.001: the gamma likelihood of an exact fit has no minimum


class Losses(NamedTuple):
    """Slopes and curvatures are with respect to the log of each fitted value."""

    log_observed: VecArray  # (terms,); these two include the offset
    log_fitted: VecArray
    weight: VecArray  # 0 for a term that is left out
    slope: VecArray
    curvature: VecArray
    value: VecArray  # (groups,)
    shape: VecArray  # (groups,); or an estimated sigma
    work: VecArray  # (3, terms), or more if a block of the Jacobian needs it


@allocator
def new_losses(program: Program, groups: Groups) -> Losses:
    """Work space."""
    terms, count = groups.edges[-1], len(groups.loss)
    work = zeros((3, max(terms, 2 * program.parameter_count)))
    return Losses(
        zeros(terms), zeros(terms), zeros(terms), zeros(terms), zeros(terms), zeros(count), zeros(count), work
    )


@routine
def objective(program: Program, groups: Groups, machine: Machine, losses: Losses) -> Vec:
    """The sum of the losses, once the program has run. Fills in `losses`."""
    values, outputs, terms = flat(machine.values), flat(program.outputs), losses.slope.size
    total = splat(0.0)
    for g in range(len(groups.loss)):
        first, end, offset = groups.edges[g], groups.edges[g + 1], groups.offset[g]
        for k in range(first, end):
            fitted, log_observed = values[outputs[k]], values[outputs[terms + k]]
            left_out = isnan(log_observed) | (fitted == 0.0)  # the model has no fish there
            losses.weight[k] = where(left_out, 0.0, values[outputs[2 * terms + k]])
            losses.log_observed[k], losses.log_fitted[k] = log_observed, log(fitted + offset)
        if groups.loss[g] < MDN:
            losses.value[g] = _smooth_group(groups, g, losses)
        else:
            losses.value[g] = _ranked_group(groups, g, losses)
        if groups.weighed[g]:
            _weigh_group(groups, g, losses, values[outputs[3 * terms + g]])
        total += losses.value[g]
        for k in range(first, end if offset > 0.0 else first):
            rate = with_offset(log(values[outputs[k]]), offset)[1]
            losses.slope[k] *= rate
            losses.curvature[k] *= rate * rate
    return total


@routine
def _smooth_group(groups: Groups, g: int, losses: Losses) -> Vec:
    code, shape, terms = groups.loss[g], splat(groups.shape[g]), range(groups.edges[g], groups.edges[g + 1])
    if code == GAMMA and groups.shape[g] == ESTIMATED:
        deviances, count = splat(0.0), splat(0.0)
        for k in terms:
            weight, residual = losses.weight[k], losses.log_observed[k] - losses.log_fitted[k]
            deviances += where(weight > 0.0, weight * gamma_deviance(residual)[0], 0.0)
            count += weight
        shape = gamma_shape(maximum(splat(_LEAST_DEVIANCE), deviances / count))
    losses.shape[g], total = shape, splat(0.0)
    for k in terms:
        weight = losses.weight[k]
        value, slope, curvature = smooth_loss(code, losses.log_observed[k], losses.log_fitted[k], shape)
        total += where(weight > 0.0, weight * value, 0.0)
        losses.slope[k] = where(weight > 0.0, weight * slope, 0.0)
        losses.curvature[k] = where(weight > 0.0, weight * curvature, 0.0)
    return total


@routine
def _weigh_group(groups: Groups, g: int, losses: Losses, spent: Vec) -> None:
    """Make a sum of squares into a negative log likelihood, at the sigma that its residuals give."""
    terms, weight, count = range(groups.edges[g], groups.edges[g + 1]), splat(0.0), splat(0.0)
    for k in terms:
        weight, count = weight + losses.weight[k], count + where(losses.weight[k] > 0.0, 1.0, 0.0)
    freedom = source_freedom(weight, count, spent)
    variance = source_variance(losses.value[g], freedom, groups.least_sigma)
    losses.value[g], losses.shape[g] = (
        0.5 * deviance(losses.value[g], freedom, variance),
        reported_sigma(variance, freedom),
    )
    for k in terms:
        losses.slope[k] *= 0.5 / variance
        losses.curvature[k] *= 0.5 / variance


@routine
def _ranked_group(groups: Groups, g: int, losses: Losses) -> Vec:
    first, end = groups.edges[g], groups.edges[g + 1]
    residuals, broken = losses.slope[first:end], splat(0.0)
    for k in range(first, end):
        residual = losses.log_observed[k] - losses.log_fitted[k]
        residuals[k - first] = where(losses.weight[k] > 0.0, residual, np.nan)
        broken += where(losses.weight[k] > 0.0, 0.0 * residual, 0.0)  # sorting would hide a NaN
    terms = residuals, losses.weight[first:end], losses.curvature[first:end]
    return broken + ranked_loss(groups.loss[g], groups.shape[g], terms, losses.work)


@routine
def fill_gradient(program: Program, machine: Machine, losses: Losses, gradient: VecArray) -> None:
    """Half the gradient."""
    values, adjoints, nodes = flat(machine.values), flat(machine.adjoints), flat(program.derivatives.nodes)
    fill(machine.adjoints, splat(0.0))
    for k in range(losses.slope.size):
        slope = 0.5 * flat(losses.slope)[k] / values[flat(program.outputs)[k]]
        adjoints[nodes[k]] += where(flat(losses.weight)[k] > 0.0, slope, 0.0)
    pull_back(program, machine)
    for j in range(gradient.size):
        flat(gradient)[j] = adjoints[j]


@routine
def fill_matrix(program: Program, machine: Machine, losses: Losses, matrix: VecArray) -> None:
    """The lower triangle of half the Gauss-Newton matrix, once `fill_jacobian` has run.

    Reading and writing the matrix costs more than the arithmetic, so four terms go into it at a time.
    """
    plan, rows, products, size = program.derivatives, flat(losses.work), flat(matrix), len(matrix)
    table, width = flat(plan.block_entries), 1 + BLOCK
    for i in range(size):
        for j in range(i + 1):
            products[i * size + j] = splat(0.0)
    for block in range(len(plan.block_terms)):
        first, count = _scale_block(program, machine, losses, block)
        for i in range(0, count, 2):  # two rows at a time share the loads; the second may repeat the first
            k = min(i + 1, count - 1)
            one, other = _four(rows, i), _four(rows, k)
            upper, lower = table[first + width * i] * size, table[first + width * k] * size
            for j in range(i + 1):
                column, across = table[first + width * j], _four(rows, j)
                above, below = products[upper + column], products[lower + column]
                products[upper + column] = _plus_products(above, one, across)
                products[lower + column] = _plus_products(below, other, across)
            if k > i:
                corner = lower + table[first + width * k]
                products[corner] = _plus_products(products[corner], other, other)


@formula
def _four(rows: VecArray, i: int) -> tuple[Vec, Vec, Vec, Vec]:
    return rows[BLOCK * i], rows[BLOCK * i + 1], rows[BLOCK * i + 2], rows[BLOCK * i + 3]


@formula
def _plus_products(total: Vec, left: tuple, right: tuple) -> Vec:
    return total + left[0] * right[0] + left[1] * right[1] + left[2] * right[2] + left[3] * right[3]


@formula
def _scale_block(program: Program, machine: Machine, losses: Losses, block: int) -> tuple[int, int]:
    """Put its weighted rows of the Jacobian in `work`. Returns its start and length in `block_entries`."""
    plan, width = program.derivatives, 1 + BLOCK
    first, end = np.int64(plan.block_ends[block]), np.int64(plan.block_ends[block + 1])
    for row in range(BLOCK):
        k = plan.block_terms[block, row]
        used, scale = (
            losses.weight[k] > 0.0,
            sqrt(0.5 * losses.curvature[k]) / machine.values[program.outputs[k]],
        )
        for i in range(end - first):
            entry = flat(machine.entries)[flat(plan.block_entries)[(first + i) * width + 1 + row]]
            flat(losses.work)[BLOCK * i + row] = where(used, entry * scale, 0.0)
    return first * width, end - first  # type: ignore[return-value]
