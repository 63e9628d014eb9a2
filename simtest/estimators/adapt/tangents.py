"""Derivatives of ln N and F in each cell with respect to the terminal parameters.

With exact catches a whole cohort follows from one number, so its cells share one row of derivatives and
each keeps only two multipliers. When the catches are parameters too, every cell has two rows of its own, and
whatever is done to a row is also written on a `Tape`, which gives the derivatives with respect to those.
A cell is year x ages + age, and the table runs on past the catch to the last survey.
"""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Labels
from simtest.estimators.adapt.tape import SQUARE, Tape, record
from simtest.numerics.jit import formula, integers
from simtest.numerics.simd.arrays import VecArray, flat
from simtest.numerics.simd.lanes import Mask, Vec, any_lane, splat, where
from simtest.numerics.solvers.marquardt import Search


class Tangents(NamedTuple):
    """In a cell, the derivatives of ln N are n_scale x rows[n_row], and of F, f_scale x rows[f_row]."""

    rows: VecArray  # (rows, terminal ages): the cells' rows, then `scratch`, then two for each series
    n_row: Labels  # (cells,)
    f_row: Labels
    n_scale: VecArray
    f_scale: VecArray
    scratch: int  # the row in which a sum is built up
    first_catch: int  # the parameter that moves the catch in cell 0; negative if catches are exact
    tape: Tape


def assign_rows(
    years: int, ahead: int, ages: int, plus_group: bool, pool: bool, exact_catches: bool
) -> tuple[Labels, Labels]:
    """`n_row` and `f_row`. The years after the last catch repeat the last year's F."""
    year, age = np.indices((years + ahead, ages))
    if exact_catches:
        n_row = years - year + age
        f_row = n_row.copy()
        if plus_group:  # it is no cohort; and if it is pooled, its N does not follow from its F
            f_row[:, -1] = years + ages + (1 + pool) * year[:, -1]
            n_row[:, -1] = f_row[:, -1] + pool
        later = np.s_[years + 1 :]  # these have met the F of other cohorts
        n_row[later] = n_row[: years + 1].max() + 1 + (year[later] - years - 1) * ages + age[later]
    else:
        n_row = 2 * (year * ages + age)
        f_row = n_row + 1
    f_row[years:] = f_row[years - 1]
    return integers(n_row.ravel()), integers(f_row.ravel())


@formula
def moment_row(tangents: Tangents, series: int) -> int:
    """The row of a series' weighted sum of J. The next has that of J x (ln P - its mean)."""
    return tangents.scratch + 1 + 2 * series


@formula
def clear_scratch(tangents: Tangents) -> None:
    """Begin a new sum."""
    size, rows, row = tangents.rows.shape[1], flat(tangents.rows), tangents.scratch
    for j in range(size):
        rows[row * size + j] = splat(0.0)
    if tangents.first_catch >= 0:
        record(tangents.tape, row, row, splat(0.0), splat(0.0))


@formula
def scale_row(tangents: Tangents, row: int, factor: Vec) -> None:
    """Multiply a row."""
    size, rows = tangents.rows.shape[1], flat(tangents.rows)
    for j in range(size):
        rows[row * size + j] *= factor
    if tangents.first_catch >= 0:
        record(tangents.tape, row, row, factor, splat(0.0))


@formula
def add_row(tangents: Tangents, source: int, factor: Vec, target: int) -> None:
    """Add a multiple of one row to another."""
    size, rows = tangents.rows.shape[1], flat(tangents.rows)
    for j in range(size):
        rows[target * size + j] += factor * rows[source * size + j]
    if tangents.first_catch >= 0:
        record(tangents.tape, target, source, splat(1.0), factor)


@formula
def add_parameter(tangents: Tangents, parameter: int, factor: Vec, target: int) -> None:
    """Add to a row the derivatives of factor x a parameter."""
    size = tangents.rows.shape[1]
    if parameter < size:
        flat(tangents.rows)[target * size + parameter] += factor
    if tangents.first_catch >= 0:
        record(tangents.tape, target, tangents.tape.first_parameter + parameter, splat(1.0), factor)


@formula
def add_cell(tangents: Tangents, cell: int, by_n: Vec, by_f: Vec) -> None:
    """Add to the scratch row the derivatives of by_n x ln N + by_f x F."""
    n_row, f_row = flat(tangents.n_row)[cell], flat(tangents.f_row)[cell]
    by_n, by_f = by_n * flat(tangents.n_scale)[cell], by_f * flat(tangents.f_scale)[cell]
    add_row(tangents, n_row, by_n + by_f if n_row == f_row else by_n, tangents.scratch)
    if n_row != f_row:
        add_row(tangents, f_row, by_f, tangents.scratch)


@formula
def add_f(tangents: Tangents, cell: int, factor: Vec) -> None:
    """Add to the scratch row the derivatives of factor x F."""
    add_row(tangents, flat(tangents.f_row)[cell], factor * flat(tangents.f_scale)[cell], tangents.scratch)


@formula
def drive(tangents: Tangents, cell: int, lanes: Mask, source: int) -> None:
    """Give a cell the derivatives of the one number from which it follows; `respond` comes next."""
    size, rows, own = tangents.rows.shape[1], flat(tangents.rows), flat(tangents.n_row)[cell]
    for j in range(size):
        rows[own * size + j] = where(lanes, rows[source * size + j], rows[own * size + j])
    if tangents.first_catch >= 0:
        record(tangents.tape, own, source, where(lanes, 0.0, 1.0), where(lanes, 1.0, 0.0))


@formula
def respond(tangents: Tangents, cell: int, lanes: Mask, to_driver: tuple, to_catch: tuple) -> None:
    """Say how (ln N, F) in a cell respond to its driver and to the log of its own catch."""
    size, rows = tangents.rows.shape[1], flat(tangents.rows)
    n_row, f_row = flat(tangents.n_row)[cell], flat(tangents.f_row)[cell]
    if n_row == f_row:
        n_scale, f_scale = flat(tangents.n_scale), flat(tangents.f_scale)
        n_scale[cell] = where(lanes, to_driver[0], n_scale[cell])
        f_scale[cell] = where(lanes, to_driver[1], f_scale[cell])
        return
    for j in range(size):
        rows[f_row * size + j] = where(lanes, to_driver[1] * rows[n_row * size + j], rows[f_row * size + j])
        rows[n_row * size + j] *= where(lanes, to_driver[0], 1.0)
    if tangents.first_catch >= 0:
        tape, catch = tangents.tape, tangents.tape.first_parameter + tangents.first_catch + cell
        record(tape, f_row, n_row, where(lanes, 0.0, 1.0), where(lanes, to_driver[1], 0.0))
        record(tape, n_row, catch, where(lanes, to_driver[0], 1.0), where(lanes, to_catch[0], 0.0))
        record(tape, f_row, catch, splat(1.0), where(lanes, to_catch[1], 0.0))


@formula
def add_square(tangents: Tangents, row: int, curvature: Vec, pull: Vec, search: Search) -> None:
    """Add curvature x row' row to J'J, and pull x row to J'r. Most of a young cohort's row is zero."""
    size, source, matrix = tangents.rows.shape[1], flat(tangents.rows), flat(search.matrix)
    for i in range(size):
        flat(search.gradient)[i] += pull * source[row * size + i]
        factor = curvature * source[row * size + i]
        if any_lane(factor != 0.0):
            for j in range(i + 1):
                matrix[i * size + j] += factor * source[row * size + j]
    if tangents.first_catch >= 0:
        record(tangents.tape, SQUARE, row, curvature, pull)
