"""The covariance of the estimates, and the standard errors of the yearly summaries by the delta method.

V = s^2 inv(J'J) (Lassen & Medley, eq. 84), with s^2 the data's sum of squares per degree of freedom.
"""

from typing import NamedTuple

import numpy as np

from simtest.dynamics.timing import spawning_share
from simtest.estimators.adapt.corrections import fill_whole_matrix
from simtest.estimators.adapt.space import Work
from simtest.estimators.adapt.tangents import add_cell, add_parameter, add_row, clear_scratch, moment_row
from simtest.estimators.adapt.tape import gradient_of_row
from simtest.estimators.adapt.work import (
    CATCHES,
    CENTRE,
    SPREAD,
    SQUARES,
    WEIGHT,
    Inputs,
    Layout,
    Outputs,
    Sums,
    Tuning,
)
from simtest.estimators.shared.links import is_observed
from simtest.numerics.jit import allocator, formula, routine
from simtest.numerics.simd.arrays import VecArray, copy, fill, zeros
from simtest.numerics.simd.groups import Group, load_group, store_group
from simtest.numerics.simd.lanes import Vec, isnan, minimum, splat, sqrt, where
from simtest.numerics.solvers.linear import dot, factor_free, solve
from simtest.numerics.solvers.marquardt import Search

_RECRUITS, _TSB, _SSB, _FBAR = range(4)  # the order of `QUANTITIES`
_MATURE_MASS, _TOTAL_MASS = range(2)  # the rows of `Tuning.mass`
_OF_F, _OF_M = range(2)  # the rows of `before_spawning`


class Uncertainty(NamedTuple):
    """Work space for one group of replicates."""

    before_spawning: VecArray
    log_errors: VecArray  # this and the next as in `Outputs`
    covariance: VecArray
    slopes: VecArray  # (rows of `covariance`, parameters): how each estimate moves with the parameters
    row: VecArray  # (parameters,): the same for one summary
    factor: VecArray  # of J'J, over all the parameters


@allocator
def new_uncertainty(inputs: Inputs, out: Outputs) -> Uncertainty:
    """All zero."""
    years, ages = inputs.catch.shape[1:]
    estimates = out.covariance.shape[1]
    size = inputs.start.shape[1] if len(out.log_errors) + len(out.covariance) else 0
    return Uncertainty(
        before_spawning=zeros((2, years, ages)),
        log_errors=zeros((_FBAR + 1, years)),
        covariance=zeros((estimates, estimates)),
        slopes=zeros((estimates, inputs.start.shape[1])),
        row=zeros(size),
        factor=zeros((size, size)),
    )


@formula
def store_uncertainty(
    layout: Layout, inputs: Inputs, work: Work, uncertainty: Uncertainty, group: Group, out: Outputs
) -> None:
    """Fill in whichever of `log_errors` and `covariance` are wanted, from the search's last point."""
    variance = _residual_variance(layout, work.tuning, work.sums, work.search) * _factor_matrix(
        work, uncertainty.factor
    )
    if len(out.log_errors):
        load_group(inputs.before_spawning, group, uncertainty.before_spawning)
        _summary_errors(layout.fbar_ages, work, variance, uncertainty)
        store_group(uncertainty.log_errors, group, out.log_errors)
    if len(out.covariance):
        _covariance(layout, work, variance, uncertainty)
        store_group(uncertainty.covariance, group, out.covariance)


@routine
def _residual_variance(layout: Layout, tuning: Tuning, sums: Sums, search: Search) -> Vec:
    """s^2; NaN if no degree of freedom is left.

    An observation counts as its taper weight. Each q, power and free terminal F costs one; a tied F and a
    corrected catch bring their own equation.
    """
    series = layout.series
    squares, freedom = sums.parts[CATCHES], splat(0.0)
    for s in range(len(series.kind)):
        weight, spread = sums.links[s, WEIGHT], sums.links[s, SPREAD]
        squares += sums.links[s, SQUARES]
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


@routine
def _factor_matrix(work: Work, factor: VecArray) -> Vec:
    """Factor J'J over the parameters that are not fixed. Returns 1, or NaN where it is singular."""
    search, regular = work.search, splat(1.0)
    if work.tangents.first_catch < 0:
        copy(search.matrix, factor)
    else:  # there are so many right-hand sides that it pays to have the matrix
        fill_whole_matrix(work.tangents.tape, work.corrections, factor)
    factor_free(factor, search.lower, search.upper, factor)
    for i in range(len(factor)):
        regular = where((search.lower[i] < search.upper[i]) & (factor[i, i] == 0.0), np.nan, regular)
    return regular


@routine
def _solve_scratch(work: Work, factor: VecArray, slopes: VecArray, tape_length: int) -> None:
    """Put the scratch row's derivatives in `slopes`, and inv(J'J) times those in the search's `step`.

    The tape is cut back to its length before that row was made.
    """
    tangents, step = work.tangents, work.search.step
    if tangents.first_catch < 0:
        copy(tangents.rows[tangents.scratch], slopes)
    else:
        gradient_of_row(tangents.tape, tangents.scratch, slopes)
        tangents.tape.length[0] = tape_length
    copy(slopes, step)
    solve(factor, step.size, step)


@routine
def _summary_errors(fbar_ages: tuple[int, int], work: Work, variance: Vec, uncertainty: Uncertainty) -> None:
    """The standard errors of the logs of recruits, TSB, SSB and Fbar, as `summarise` defines them."""
    cells, tangents, search, mass = work.cells, work.tangents, work.search, work.tuning.mass
    before_spawning, out = uncertainty.before_spawning, uncertainty.log_errors
    ages, tape_length = cells.numbers.shape[1], tangents.tape.length[0]
    for quantity in range(len(out)):
        for year in range(out.shape[1]):
            total = splat(0.0)
            clear_scratch(tangents)
            for age in range(1 if quantity == _RECRUITS else ages):
                n, f = cells.numbers[year, age], cells.fishing_mortality[year, age]
                value, by_n, by_f = n, 1.0, splat(0.0)  # and the slopes of its log on ln N and on F
                if quantity == _TSB:
                    value = n * mass[_TOTAL_MASS, year, age]
                elif quantity == _SSB:
                    f_share, m_share = before_spawning[_OF_F, year, age], before_spawning[_OF_M, year, age]
                    alive = spawning_share(f, cells.natural_mortality[year, age], f_share, m_share)
                    value, by_f = n * mass[_MATURE_MASS, year, age] * alive, -f_share
                elif quantity == _FBAR:
                    counted = 1.0 if fbar_ages[0] <= age <= fbar_ages[1] else 0.0
                    value, by_n, by_f = f * counted, 0.0, 1.0 / f
                some = value > 0.0
                value = where(some, value, 0.0)
                add_cell(tangents, year * ages + age, value * by_n, where(some, value * by_f, 0.0))
                total += value
            _solve_scratch(work, uncertainty.factor, uncertainty.row, tape_length)
            out[quantity, year] = sqrt(variance * dot(uncertainty.row, search.step)) / total


@routine
def _covariance(layout: Layout, work: Work, variance: Vec, uncertainty: Uncertainty) -> None:
    """That of the terminal parameters, followed by ln q and the power of each series."""
    slopes, out = uncertainty.slopes, uncertainty.covariance
    tangents, links, tape_length = work.tangents, work.sums.links, work.tangents.tape.length[0]
    terminal = len(out) - 2 * len(layout.powers)
    fill(out, 0.0)
    for i in range(len(out)):
        clear_scratch(tangents)
        s, is_power = divmod(i - terminal, 2)
        if i < terminal:
            add_parameter(tangents, i, splat(1.0), tangents.scratch)
        elif not is_power:  # a link moves with the stock, and has the errors of its own regression besides
            weight, centre, spread = links[s, WEIGHT], links[s, CENTRE], links[s, SPREAD]
            add_row(tangents, moment_row(tangents, s), -1.0 / weight, tangents.scratch)
            out[i, i] = 1.0 / weight
            if isnan(layout.powers[s]):
                add_row(tangents, moment_row(tangents, s) + 1, centre / spread, tangents.scratch)
                out[i, i] += centre * centre / spread
                out[i + 1, i], out[i + 1, i + 1] = -centre / spread, 1.0 / spread
        elif isnan(layout.powers[s]):
            add_row(tangents, moment_row(tangents, s) + 1, -1.0 / links[s, SPREAD], tangents.scratch)
        _solve_scratch(work, uncertainty.factor, slopes[i], tape_length)
        for j in range(i + 1):
            out[i, j] = out[j, i] = variance * (out[i, j] + dot(slopes[j], work.search.step))
