"""The objective, its gradient and its Gauss-Newton matrix, on eight replicates."""

from typing import NamedTuple

import numpy as np

from simtest.estimators.catch_at_age.operations import Machine
from simtest.estimators.catch_at_age.program import Program
from simtest.estimators.catch_at_age.ranked import ranked_loss
from simtest.estimators.catch_at_age.terms import ESTIMATED, MDN, Groups
from simtest.estimators.shared.losses import GAMMA, gamma_deviance, gamma_shape, smooth_loss, with_offset
from simtest.numerics.jit import allocator, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat, zeros
from simtest.numerics.simd.elementary import log
from simtest.numerics.simd.lanes import Vec, isnan, maximum, splat, where

_LEAST_DEVIANCE = 1e-6  # a CV of about 0.001: the gamma likelihood of an exact fit has no minimum


class Losses(NamedTuple):
    """Slopes and curvatures are with respect to the log of each fitted value."""

    log_observed: VecArray  # (terms,); these two include the offset
    log_fitted: VecArray
    weight: VecArray  # 0 for a term that is left out
    slope: VecArray
    curvature: VecArray
    value: VecArray  # (groups,)
    shape: VecArray  # (groups,)
    work: VecArray  # (3, terms or parameters)


@allocator
def new_losses(program: Program, groups: Groups) -> Losses:
    """Work space."""
    terms, count = groups.edges[-1], len(groups.loss)
    work = zeros((3, max(terms, program.parameter_count)))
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
        deviance, count = splat(0.0), splat(0.0)
        for k in terms:
            weight, residual = losses.weight[k], losses.log_observed[k] - losses.log_fitted[k]
            deviance += where(weight > 0.0, weight * gamma_deviance(residual)[0], 0.0)
            count += weight
        shape = gamma_shape(maximum(splat(_LEAST_DEVIANCE), deviance / count))
    losses.shape[g], total = shape, splat(0.0)
    for k in terms:
        weight = losses.weight[k]
        value, slope, curvature = smooth_loss(code, losses.log_observed[k], losses.log_fitted[k], shape)
        total += where(weight > 0.0, weight * value, 0.0)
        losses.slope[k] = where(weight > 0.0, weight * slope, 0.0)
        losses.curvature[k] = where(weight > 0.0, weight * curvature, 0.0)
    return total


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
def normal_equations(
    program: Program, machine: Machine, losses: Losses, gradient: VecArray, matrix: VecArray
) -> None:
    """Half the gradient, and the lower triangle of half the Gauss-Newton matrix."""
    values, entries, row = flat(machine.values), flat(machine.entries), flat(losses.work)
    columns, sums, products, size = flat(program.columns), flat(gradient), flat(matrix), gradient.size
    fill(gradient, splat(0.0))
    for i in range(size):
        for j in range(i + 1):
            products[i * size + j] = splat(0.0)
    for k in range(losses.slope.size):
        first, count = np.int64(program.rows[k, 0]), np.int64(program.rows[k, 1] - program.rows[k, 0])
        used, scale = losses.weight[k] > 0.0, 1.0 / values[program.outputs[k]]
        slope, curvature = (
            where(used, 0.5 * losses.slope[k], 0.0),
            where(used, 0.5 * losses.curvature[k], 0.0),
        )
        for i in range(count):
            row[i] = where(used, entries[first + i] * scale, 0.0)
            sums[columns[first + i]] += slope * row[i]
            weighted, base = curvature * row[i], columns[first + i] * size
            for j in range(i + 1):
                products[base + columns[first + j]] += weighted * row[j]
