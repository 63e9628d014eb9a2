"""Derivatives of ln N and F in each cell with respect to the parameters.

With exact catches a whole cohort follows from one number, so its cells share one row of derivatives and
each keeps only two multipliers. When the catches are parameters too, every cell has two rows of its own.
A cell is year x ages + age, and the table runs one year past the catch.
"""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Labels
from simtest.numerics.jit import formula, integers
from simtest.numerics.simd.arrays import VecArray, flat
from simtest.numerics.simd.lanes import Mask, Vec, any_lane, where


class Tangents(NamedTuple):
    """In a cell, the derivatives of ln N are n_scale x rows[n_row], and of F, f_scale x rows[f_row]."""

    rows: VecArray  # (rows, parameters)
    n_row: Labels  # (cells,)
    f_row: Labels
    n_scale: VecArray
    f_scale: VecArray
    first_catch: int  # the parameter that moves the catch in cell 0; negative if catches are exact


def assign_rows(
    years: int, ages: int, plus_group: bool, pool: bool, exact_catches: bool
) -> tuple[Labels, Labels]:
    """`n_row` and `f_row`. The year after the last catch repeats the last year's F."""
    year, age = np.indices((years + 1, ages))
    if exact_catches:
        n_row = years - year + age
        f_row = n_row.copy()
        if plus_group:  # it is no cohort; and if it is pooled, its N does not follow from its F
            f_row[:, -1] = years + ages + (1 + pool) * year[:, -1]
            n_row[:, -1] = f_row[:, -1] + pool
    else:
        n_row = 2 * (year * ages + age)
        f_row = n_row + 1
    f_row[-1] = f_row[-2]
    return integers(n_row.ravel()), integers(f_row.ravel())


@formula
def add_row(rows: VecArray, row: int, factor: Vec, total: VecArray, target: int) -> None:
    """Add a multiple of one row to a row of `total`."""
    size, source, out = rows.shape[1], flat(rows), flat(total)
    for j in range(size):
        out[target * size + j] += factor * source[row * size + j]


@formula
def add_cell(tangents: Tangents, cell: int, by_n: Vec, by_f: Vec, total: VecArray) -> None:
    """Add the derivatives of by_n x ln N + by_f x F."""
    n_row, f_row = flat(tangents.n_row)[cell], flat(tangents.f_row)[cell]
    by_n, by_f = by_n * flat(tangents.n_scale)[cell], by_f * flat(tangents.f_scale)[cell]
    if n_row == f_row:
        add_row(tangents.rows, n_row, by_n + by_f, total, 0)
    else:
        add_row(tangents.rows, n_row, by_n, total, 0)
        add_row(tangents.rows, f_row, by_f, total, 0)


@formula
def add_f(tangents: Tangents, cell: int, factor: Vec, total: VecArray) -> None:
    """Add the derivatives of factor x F."""
    add_row(tangents.rows, flat(tangents.f_row)[cell], factor * flat(tangents.f_scale)[cell], total, 0)


@formula
def drive(tangents: Tangents, cell: int, lanes: Mask, source: VecArray, row: int) -> None:
    """Give a cell the derivatives of the one number from which it follows; `respond` comes next."""
    size, rows = tangents.rows.shape[1], flat(tangents.rows)
    own = flat(tangents.n_row)[cell] * size
    for j in range(size):
        rows[own + j] = where(lanes, flat(source)[row * size + j], rows[own + j])


@formula
def respond(tangents: Tangents, cell: int, lanes: Mask, to_driver: tuple, to_catch: tuple) -> None:
    """Say how (ln N, F) in a cell respond to its driver and to the log of its own catch."""
    size, rows = tangents.rows.shape[1], flat(tangents.rows)
    n_row, f_row = flat(tangents.n_row)[cell] * size, flat(tangents.f_row)[cell] * size
    if n_row == f_row:
        n_scale, f_scale = flat(tangents.n_scale), flat(tangents.f_scale)
        n_scale[cell] = where(lanes, to_driver[0], n_scale[cell])
        f_scale[cell] = where(lanes, to_driver[1], f_scale[cell])
        return
    for j in range(size):
        rows[f_row + j] = where(lanes, to_driver[1] * rows[n_row + j], rows[f_row + j])
        rows[n_row + j] *= where(lanes, to_driver[0], 1.0)
    if tangents.first_catch >= 0:
        rows[n_row + tangents.first_catch + cell] += where(lanes, to_catch[0], 0.0)
        rows[f_row + tangents.first_catch + cell] += where(lanes, to_catch[1], 0.0)


@formula
def add_outer(rows: VecArray, row: int, weight: Vec, matrix: VecArray) -> None:
    """Add weight x row' row to the lower triangle. Most of a young cohort's row is zero, and is skipped."""
    size, source, out = rows.shape[1], flat(rows), flat(matrix)
    for i in range(size):
        factor = weight * source[row * size + i]
        if any_lane(factor != 0.0):
            for j in range(i + 1):
                out[i * size + j] += factor * source[row * size + j]
