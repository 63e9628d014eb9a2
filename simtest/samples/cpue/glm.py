"""Generalised linear models with a sparse design that all replicates share, by reweighted least squares."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats
from simtest.numerics.jit import allocator, floats, formula, integers, kernel, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat, zeros
from simtest.numerics.simd.elementary import exp
from simtest.numerics.simd.groups import load_group, store_group, store_values
from simtest.numerics.simd.lanes import LANES, Mask, Vec, any_lane, isnan, maximum, minimum, splat, where
from simtest.numerics.solvers.linear import cholesky, solve

Family = Literal["normal", "poisson", "binomial"]
_NORMAL, _POISSON, _BINOMIAL = range(3)
_MOST_STEPS = 60
_SETTLED = 1e-16  # the deviance that a step gains, for each record
_ALIASED = 1e-9  # a column is dropped if those before it explain all but this share of it


class Design(NamedTuple):
    """Each record has one entry for each term, in rising columns."""

    columns: NDArray[np.int64]  # (records, terms)
    values: Floats  # (records, terms): 1 for a factor's level
    size: int  # the number of columns


class Glm(NamedTuple):
    """Each is (replicates, ...). The coefficients are NaN where the search did not settle."""

    coefficients: Floats  # zero for a column that is not `estimated`
    estimated: NDArray[np.bool_]  # false for a column with no records, or that earlier ones explain
    pearson: Floats  # the sum of squared Pearson residuals
    factor: Floats  # Cholesky's, of X'WX


class _Work(NamedTuple):
    response: VecArray  # by record; NaN if left out
    start: VecArray  # by record: the linear predictor to start from
    beta: VecArray
    step: VecArray
    slope: VecArray
    kept: VecArray  # 1 for a column that is estimated
    matrix: VecArray
    factor: VecArray


def fit_glm(design: Design, response: Floats, family: Family, offset: Floats | None = None) -> Glm:
    """Fit (replicates, records) of responses with the family's canonical link. NaN leaves a record out.

    Poisson responses should have a mean of about 1.
    """
    count, size = len(response), design.size
    start = np.log((response + 1) / 2) if family == "poisson" else np.zeros((1, response.shape[1]))
    beta, kept = np.empty((2, count, size))
    pearson, factor = np.empty(count), np.empty((count, size, size))
    _fit_glm(
        ("normal", "poisson", "binomial").index(family),
        integers(design.columns),
        floats(design.values),
        floats(np.zeros(response.shape[1]) if offset is None else offset),
        (floats(response), floats(start)),
        (beta, kept, pearson, factor),
    )
    return Glm(beta, kept > 0, pearson, factor)


def variances(glm: Glm, gradients: Floats) -> Floats:
    """g' (X'WX)^-1 g for each of (replicates, count, columns) gradients, before any dispersion."""
    found = np.empty(gradients.shape[:2])
    _variances(glm.factor, floats(gradients), found)
    return found


@allocator
def _new_work(records: int, size: int) -> _Work:
    square = (size, size)
    by_record = zeros(records), zeros(records)
    return _Work(*by_record, zeros(size), zeros(size), zeros(size), zeros(size), zeros(square), zeros(square))


@kernel
def _fit_glm(
    family: int,
    columns: NDArray[np.int64],
    values: Floats,
    offset: Floats,
    given: tuple[Floats, Floats],
    found: tuple[Floats, Floats, Floats, Floats],
) -> None:
    (response, start), (beta, kept, pearson, factor) = given, found
    work = _new_work(len(columns), beta.shape[1])
    for first in range(0, len(beta), LANES):
        load_group(response, first, work.response)
        load_group(start, first, work.start)
        store_values(_reweighted_least_squares(family, columns, values, offset, work), first, pearson)
        store_group(work.beta, first, beta)
        store_group(work.kept, first, kept)
        store_group(work.factor, first, factor)


@routine
def _reweighted_least_squares(
    family: int, columns: NDArray[np.int64], values: Floats, offset: Floats, work: _Work
) -> Vec:
    """A lane that has settled keeps its coefficients, so its sums come out the same in every later round."""
    size, running, pearson = len(work.beta), splat(0.0) == 0.0, splat(0.0)
    fill(work.beta, 0.0)
    for round_ in range(_MOST_STEPS):
        pearson = _normal_equations(family, columns, values, offset, work, round_ == 0)
        if round_ == 0:
            # Lowering the diagonal a little turns the pivot of an aliased column negative.
            cholesky(work.matrix, size, splat(-_ALIASED), work.factor)
            for j in range(size):
                work.kept[j] = where(work.factor[j, j] > 0.0, 1.0, 0.0)
        if round_ == 0 or family != _NORMAL:
            for j in range(size):
                work.matrix[j, j] *= work.kept[j]
            cholesky(work.matrix, size, splat(0.0), work.factor)
        if not any_lane(running):
            break
        enough = np.inf if family == _NORMAL else _SETTLED * len(columns) if round_ else -1.0
        running = _take_step(work, running, enough)
    for j in range(size):
        work.beta[j] = where(running, np.nan, work.beta[j])
    return pearson


@routine
def _take_step(work: _Work, running: Mask, enough: float) -> Mask:
    size, gain = len(work.beta), splat(0.0)
    for j in range(size):
        work.step[j] = work.slope[j]
    solve(work.factor, size, work.step)
    for j in range(size):
        gain += work.step[j] * work.slope[j]
        work.beta[j] = where(running, work.beta[j] + work.step[j], work.beta[j])
    return running & ~(gain <= enough)


@formula
def _mean_and_variance(family: int, predictor: Vec) -> tuple[Vec, Vec]:
    if family == _NORMAL:
        return predictor, splat(1.0)
    grown = exp(minimum(maximum(predictor, -200.0), 200.0))
    if family == _POISSON:
        return grown, grown
    against = 1.0 / (1.0 + grown)
    return grown * against, grown * against * against


@routine
def _normal_equations(
    family: int, columns: NDArray[np.int64], values: Floats, offset: Floats, work: _Work, first: bool
) -> Vec:
    """Set X'WX and the slope of the log likelihood, and return Pearson's sum of squares."""
    (records, terms), size, pearson = columns.shape, len(work.beta), splat(0.0)
    beta, slope, matrix = flat(work.beta), flat(work.slope), flat(work.matrix)
    weigh = first or family != _NORMAL
    fill(work.slope, 0.0)
    if weigh:
        fill(work.matrix, 0.0)
    for i in range(records):
        fitted = splat(offset[i])
        for t in range(terms):
            fitted += beta[columns[i, t]] * values[i, t]
        predictor, absent = work.start[i] if first else fitted, isnan(work.response[i])
        mean, variance = _mean_and_variance(family, predictor)
        residual = where(absent, 0.0, work.response[i] - mean)
        pearson += where(absent, 0.0, residual * residual / variance)
        weight = where(absent, 0.0, variance)
        pull = where(absent, 0.0, residual + weight * (predictor - fitted))
        for t in range(terms):
            slope[columns[i, t]] += pull * values[i, t]
            for u in range(t + 1 if weigh else 0):
                matrix[columns[i, t] * size + columns[i, u]] += weight * (values[i, t] * values[i, u])
    return pearson


@kernel
def _variances(factors: Floats, gradients: Floats, found: Floats) -> None:
    count, size = gradients.shape[1:]
    factor, rows, solved, sums = zeros((size, size)), zeros((count, size)), zeros(size), zeros(count)
    for first in range(0, len(found), LANES):
        load_group(factors, first, factor)
        load_group(gradients, first, rows)
        for k in range(count):
            sums[k] = splat(0.0)
            for i in range(size):
                value = rows[k, i]
                for j in range(i):
                    value -= factor[i, j] * solved[j]
                solved[i] = value * factor[i, i]
                sums[k] += solved[i] * solved[i]
        store_group(sums, first, found)
