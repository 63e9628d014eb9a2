"""The age shares that make a length frequency most likely, given the distribution of length at each age.

This is the fixed point of Kimura & Chikuni's (1987) iteration, which can take 15,000 rounds to get there.
The likelihood is concave, so an interior-point Newton method finds the same point in about twenty.
"""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Floats
from simtest.numerics.jit import allocator, floats, kernel, routine
from simtest.numerics.simd.arrays import VecArray, fill, flat, zeros
from simtest.numerics.simd.groups import load_group, store_group
from simtest.numerics.simd.lanes import LANES, Mask, Vec, any_lane, maximum, minimum, splat, where
from simtest.numerics.solvers.linear import cholesky, solve

_MOST_STEPS = 200
_GRADIENT = 1e-11  # the largest slope of the log likelihood that counts as none
_GAP = 1e-20  # and the largest product of a share and its slack
_TO_BOUNDARY = 0.995


class Work(NamedTuple):
    """One problem in each lane."""

    lengths: VecArray  # (classes,): shares that sum to 1
    at_age: VecArray  # (classes, ages): P(class | age)
    shares: VecArray  # (ages,): the answer
    slack: VecArray  # how much the likelihood would lose by more of an age; zero where it has a share
    slope: VecArray
    step: VecArray
    curvature: VecArray  # (ages, ages)
    factor: VecArray


def inverse_key(length_shares: Floats, at_age: Floats) -> Floats:
    """(replicates, years, ages) from length shares and P(class | age), (replicates or 1, classes, ages).

    A year with no lengths, or whose search does not settle, is NaN.
    """
    by_year = floats(length_shares.swapaxes(0, 1))
    shares = np.empty((*by_year.shape[:2], at_age.shape[2]))
    _inverse_key(by_year, floats(at_age), shares)
    return floats(shares.swapaxes(0, 1))


@allocator
def new_work(classes: int, ages: int) -> Work:
    """Room for `likeliest_shares`."""
    square = (ages, ages)
    return Work(
        zeros(classes),
        zeros((classes, ages)),
        zeros(ages),
        zeros(ages),
        zeros(ages),
        zeros(ages),
        zeros(square),
        zeros(square),
    )


@kernel
def _inverse_key(length_shares: Floats, at_age: Floats, shares: Floats) -> None:
    work = new_work(at_age.shape[1], at_age.shape[2])
    for first in range(0, shares.shape[1], LANES):
        load_group(at_age, first, work.at_age)
        for year in range(len(shares)):
            load_group(length_shares[year], first, work.lengths)
            likeliest_shares(work)
            store_group(work.shares, first, shares[year])


@routine
def likeliest_shares(work: Work) -> Mask:
    """Maximise sum s ln(P p) - sum p over p >= 0, whose answer sums to 1. Returns where there is one."""
    ages, p, slack, slope = len(work.shares), flat(work.shares), flat(work.slack), flat(work.slope)
    fill(work.shares, 1.0 / ages)
    fill(work.slack, 0.1)
    total, reach = splat(0.0), splat(0.0)
    for c in range(len(work.lengths)):
        total += work.lengths[c]
    running = total > 0.0
    for _ in range(_MOST_STEPS):
        _slope_and_curvature(work)
        gap, worst = splat(0.0), splat(0.0)
        for a in range(ages):
            gap += p[a] * slack[a] / ages
            worst = maximum(abs(slope[a] + slack[a]), worst)
        running &= ~((worst < _GRADIENT) & (gap < _GAP))
        if not any_lane(running):
            break
        # After a full step, aim much nearer to the boundary; but not before the slopes have come down too.
        aim = gap * maximum((1.0 - reach) * (1.0 - reach) * 0.3, minimum(0.1, 0.003 + worst))
        reach = _newton_step(work, aim, running)
    found = (total > 0.0) & ~running
    for a in range(ages):
        p[a] = where(found, where(p[a] < 1e-6 * slack[a], 0.0, p[a]), np.nan)
    return found


@routine
def _slope_and_curvature(work: Work) -> None:
    (classes, ages), at_age, p = work.at_age.shape, flat(work.at_age), flat(work.shares)
    slope, curvature, scaled = flat(work.slope), flat(work.curvature), flat(work.step)
    fill(work.slope, -1.0)
    fill(work.curvature, 0.0)
    for c in range(classes):
        observed, expected = work.lengths[c], splat(0.0)
        if not any_lane(observed > 0.0):
            continue
        for a in range(ages):
            expected += at_age[c * ages + a] * p[a]
        inverse = where(observed > 0.0, 1.0 / expected, 0.0)
        for a in range(ages):
            scaled[a] = at_age[c * ages + a] * inverse
            pull = observed * scaled[a]
            slope[a] += pull
            for b in range(a + 1):
                curvature[a * ages + b] += pull * scaled[b]


@routine
def _newton_step(work: Work, aim: Vec, running: Mask) -> Vec:
    """Move towards share x slack = `aim`, keeping both positive. Returns the part of the step taken."""
    ages, p, slack, step = len(work.shares), flat(work.shares), flat(work.slack), flat(work.step)
    slack_step = flat(work.slope)
    for a in range(ages):
        work.curvature[a, a] += slack[a] / p[a]
        step[a] = work.slope[a] + aim / p[a]
    cholesky(work.curvature, ages, splat(1e-12), work.factor)
    solve(work.factor, ages, work.step)
    fall = splat(_TO_BOUNDARY)
    for a in range(ages):
        slack_step[a] = (aim - slack[a] * step[a]) / p[a] - slack[a]
        fall = maximum(fall, maximum(-step[a] / p[a], -slack_step[a] / slack[a]))
    reach = _TO_BOUNDARY / fall
    for a in range(ages):
        p[a] = where(running, p[a] + reach * step[a], p[a])
        slack[a] = where(running, slack[a] + reach * slack_step[a], slack[a])
    return reach
