"""The covariance of the estimates, and the standard errors of the yearly summaries by the delta method.

V = s^2 inv(J'J) (Lassen & Medley, eq. 84), with s^2 the data's sum of squares per degree of freedom.
"""

import numpy as np

from simtest.dynamics.timing import spawning_share
from simtest.estimators.adapt.tangents import Tangents, add_cell, add_row
from simtest.estimators.adapt.work import CATCHES, Cells, Layout, Sums, Tuning
from simtest.estimators.shared.links import is_observed
from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import VecArray, copy, fill, flat
from simtest.numerics.simd.lanes import Vec, isnan, minimum, splat, sqrt, where
from simtest.numerics.solvers.linear import cholesky, solve
from simtest.numerics.solvers.marquardt import Search


@routine
def residual_variance(layout: Layout, tuning: Tuning, sums: Sums, search: Search) -> Vec:
    """s^2; NaN if no degree of freedom is left.

    An observation counts as its taper weight. Each q, power and free terminal F costs one; a tied F and a
    corrected catch bring their own equation.
    """
    series = layout.series
    squares, freedom = sums.parts[CATCHES], splat(0.0)
    for s in range(len(series.kind)):
        _, _, weight, _, spread, series_squares = _link(sums, s)
        squares += series_squares
        freedom -= where(weight > 0.0, 1.0, 0.0) + where(spread > 0.0, 1.0, 0.0)
        for step in range(series.year_count[s]):
            k = series.offset[s] + step
            used = is_observed(tuning.log_index[k], sums.log_abundance[k], tuning.weights[k])
            freedom += where(used, layout.taper[series.first_year[s] + step], 0.0)
    untied, free = splat(0.0), splat(0.0)
    for age in range(tuning.tied.size):
        moves = where(search.lower[age] < search.upper[age], 1.0, 0.0)
        untied, free = untied + moves - tuning.tied[age], free + moves
    freedom -= where(untied > 0.0, untied, minimum(free, 1.0))  # ties fix a pattern, never the level
    return where(freedom > 0.0, squares / freedom, np.nan)


@formula
def _link(sums: Sums, s: int) -> tuple[Vec, ...]:
    row = flat(sums.links)
    return row[6 * s], row[6 * s + 1], row[6 * s + 2], row[6 * s + 3], row[6 * s + 4], row[6 * s + 5]


@routine
def factor_matrix(search: Search) -> Vec:
    """Factor J'J over the parameters that are not fixed. Returns 1, or NaN where it is singular."""
    size = search.trial.size
    for i in range(size):
        for j in range(i + 1):
            free = (search.lower[i] < search.upper[i]) & (search.lower[j] < search.upper[j])
            search.matrix[i, j] = where(free, search.matrix[i, j], 0.0)
    cholesky(search.matrix, size, splat(0.0), search.factor)
    regular = splat(1.0)
    for i in range(size):
        regular = where((search.lower[i] < search.upper[i]) & (search.factor[i, i] == 0.0), np.nan, regular)
    return regular


@formula
def _product(rows: VecArray, row: int, solved: VecArray) -> Vec:
    total = splat(0.0)
    for j in range(solved.size):
        total += flat(rows)[row * solved.size + j] * flat(solved)[j]
    return total


@routine
def summary_errors(
    fbar_ages: tuple[int, int],
    cells: Cells,
    tangents: Tangents,
    biology: tuple[VecArray, VecArray],
    search: Search,
    variance: Vec,
    out: VecArray,
) -> None:
    """The standard errors of the logs of recruits, TSB, SSB and Fbar, as `summarise` defines them."""
    mass, before_spawning = biology
    ages = cells.numbers.shape[1]
    for quantity in range(4):
        for year in range(out.shape[1]):
            total = splat(0.0)
            fill(cells.row, 0.0)
            for age in range(1 if quantity == 0 else ages):
                n, f = cells.numbers[year, age], cells.fishing_mortality[year, age]
                value, by_n, by_f = n, 1.0, splat(0.0)
                if quantity == 1:
                    value = n * mass[1, year, age]
                elif quantity == 2:
                    by_f, m = -before_spawning[0, year, age], cells.natural_mortality[year, age]
                    value = (
                        n * mass[0, year, age] * spawning_share(f, m, -by_f, before_spawning[1, year, age])
                    )
                elif quantity == 3:
                    value, by_n, by_f = (
                        f * (1.0 if fbar_ages[0] <= age <= fbar_ages[1] else 0.0),
                        0.0,
                        1.0 / f,
                    )
                some = value > 0.0
                value = where(some, value, 0.0)
                add_cell(tangents, year * ages + age, value * by_n, where(some, value * by_f, 0.0), cells.row)
                total += value
            for j in range(cells.row.size):
                flat(cells.row)[j] /= total
            copy(cells.row, search.step)
            solve(search.factor, search.step.size, search.step)
            out[quantity, year] = sqrt(variance * _product(cells.row, 0, search.step))


@routine
def covariance(
    layout: Layout, sums: Sums, search: Search, variance: Vec, rows: VecArray, out: VecArray
) -> None:
    """That of the terminal parameters, followed by ln q and the power of each series. `rows` is scratch."""
    count = len(layout.powers)
    terminal = len(out) - 2 * count
    fill(out, 0.0)
    fill(rows, 0.0)
    for age in range(terminal):
        rows[age, age] = 1.0
    for s in range(count):
        # A link moves with the stock, and has the errors of its own regression besides.
        _, _, weight, centre, spread, _ = _link(sums, s)
        q, power = terminal + 2 * s, terminal + 2 * s + 1
        add_row(sums.moments, 2 * s, -1.0 / weight, rows, q)
        out[q, q] = 1.0 / weight
        if isnan(layout.powers[s]):
            add_row(sums.moments, 2 * s + 1, centre / spread, rows, q)
            add_row(sums.moments, 2 * s + 1, -1.0 / spread, rows, power)
            out[q, q] += centre * centre / spread
            out[power, q], out[power, power] = -centre / spread, 1.0 / spread
    for i in range(len(out)):
        fill(search.step, 0.0)
        add_row(rows, i, splat(1.0), search.step, 0)
        solve(search.factor, search.step.size, search.step)
        for j in range(i + 1):
            out[i, j] = out[j, i] = variance * (out[i, j] + _product(rows, j, search.step))
