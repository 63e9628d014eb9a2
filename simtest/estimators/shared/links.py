"""Link models: the abundance P that a series sees, and the line ln U = ln q + power x ln P.

Everything here is lane-wise. A series sees the stock at its own timing (Lassen & Medley, eq. 88); that
holds for an index of SSB too, whatever the time of spawning.
"""

from typing import NamedTuple

import numpy as np

from simtest.data.batch import Biology, Floats
from simtest.dynamics.timing import survey_share, survey_share_slope
from simtest.estimators.shared.observations import FISHABLE, NUMBERS, SSB, Series
from simtest.numerics.jit import floats, formula, routine
from simtest.numerics.simd.arrays import VecArray, flat
from simtest.numerics.simd.elementary import log
from simtest.numerics.simd.lanes import Mask, Vec, isfinite, isnan, splat, where

_NO_SPREAD = 1e-20  # a variance of ln P this small is rounding error
_SELECTED, _CATCH_WEIGHT = FISHABLE - SSB, FISHABLE - SSB + 1  # rows of `Population.mass`


class Population(NamedTuple):
    """The stock as links need it. It must have a row for every year of the series."""

    numbers: VecArray  # (years, ages), on 1 January
    z: VecArray  # (years, ages)
    mass: VecArray  # (2 or 4, years, ages), loaded from `mass_per_fish`; only indices of biomass read it


class Link(NamedTuple):
    """A fitted line. With no observation, `weight` is 0 and `log_q` is NaN."""

    log_q: Vec
    power: Vec
    weight: Vec  # the sum of the weights of the observations used
    centre: Vec  # their weighted mean of ln P
    spread: Vec  # their weighted sum of squares of ln P about it; 0 if the power was not fitted


def mass_per_fish(biology: Biology, series: Series | None = None) -> Floats:
    """What one fish adds to an index of SSB and of total biomass: (replicates or 1, 2, years, ages).

    If a series is of fishable biomass, two more rows hold the catch weights, for `select_fishable`.
    """
    rows = [biology.stock_weight * biology.maturity, biology.stock_weight]
    if series is not None and FISHABLE in series.kind:
        rows += [biology.catch_weight] * 2
    return floats(np.stack(np.broadcast_arrays(*rows), axis=1))


@formula
def mean_f(f: VecArray, year: int, fbar_ages: tuple[int, int]) -> Vec:
    """Fbar in one year. An F that is not known counts as 0."""
    total = splat(0.0)
    for age in range(fbar_ages[0], fbar_ages[1] + 1):
        total += where(isnan(f[year, age]), 0.0, f[year, age])
    return total / (fbar_ages[1] - fbar_ages[0] + 1)


@routine
def select_fishable(mass: VecArray, f: VecArray, fbar_ages: tuple[int, int]) -> None:
    """Set what one fish adds to an index of fishable biomass: its catch weight times F over Fbar."""
    for year in range(f.shape[0]):
        scale = 1.0 / mean_f(f, year, fbar_ages)
        for age in range(f.shape[1]):
            selected = mass[_CATCH_WEIGHT, year, age] * f[year, age] * scale
            mass[_SELECTED, year, age] = where(f[year, age] > 0.0, selected, 0.0)


@formula
def seen_in_cell(series: Series, s: int, population: Population, year: int, age: int) -> Vec:
    """What one age adds to the abundance that series `s` sees in a year."""
    cell = year * population.numbers.shape[1] + age
    seen = flat(population.numbers)[cell]
    if series.end[s] > 0.0:
        seen = seen * survey_share(flat(population.z)[cell], series.start[s], series.end[s])
    if series.kind[s] != NUMBERS:
        seen = seen * flat(population.mass)[(series.kind[s] - SSB) * population.numbers.size + cell]
    return seen


@formula
def abundance(series: Series, s: int, population: Population, year: int) -> Vec:
    """P: the numbers or biomass that series `s` sees in a year."""
    total = splat(0.0)
    for age in range(series.first_age[s], series.last_age[s] + 1):
        total += seen_in_cell(series, s, population, year, age)
    return total


@routine
def log_abundances(series: Series, population: Population, out: VecArray) -> None:
    """ln P for every observation, laid out as `Observations.values`."""
    for s in range(len(series.kind)):
        for k in range(series.year_count[s]):
            flat(out)[series.offset[s] + k] = log(abundance(series, s, population, series.first_year[s] + k))


@formula
def timing_slope(series: Series, s: int, z: Vec) -> Vec:
    """The derivative with respect to Z of the log of `seen_in_cell`."""
    if series.end[s] > series.start[s]:
        return survey_share_slope(z, series.start[s], series.end[s])
    return splat(-series.start[s])


@routine
def abundance_slopes(series: Series, s: int, population: Population, year: int, out: VecArray) -> Vec:
    """Return P, and put the derivatives of ln P in `out`, which is (2, ages).

    Row 0 is with respect to ln N and row 1 to Z, in that year. Only the series' own ages are written.
    """
    ages = range(series.first_age[s], series.last_age[s] + 1)
    total = splat(0.0)
    for age in ages:
        out[0, age] = seen_in_cell(series, s, population, year, age)
        total += out[0, age]
    scale = 1.0 / total
    for age in ages:
        out[0, age] *= scale
        out[1, age] = out[0, age] * timing_slope(series, s, population.z[year, age])
    return total


@formula
def is_observed(log_index: Vec, log_abundance: Vec, weight: Vec) -> Mask:
    """Whether an observation counts. A missing index does not, nor does one of an empty cohort."""
    return isfinite(log_index - log_abundance) & (weight > 0.0)


@routine
def proportional_link(
    log_index: VecArray, log_abundance: VecArray, weights: VecArray, first: int, count: int
) -> Link:
    """ln q as the weighted mean of ln U - ln P (eq. 89), over `count` observations from `first` on."""
    u, p, w = flat(log_index), flat(log_abundance), flat(weights)
    weight, gap, centre = splat(0.0), splat(0.0), splat(0.0)
    for k in range(first, first + count):
        used = is_observed(u[k], p[k], w[k])
        weight = where(used, weight + w[k], weight)
        gap = where(used, gap + w[k] * (u[k] - p[k]), gap)
        centre = where(used, centre + w[k] * p[k], centre)
    scale = 1.0 / weight
    return Link(gap * scale, splat(1.0), weight, centre * scale, splat(0.0))


@routine
def power_link(
    log_index: VecArray, log_abundance: VecArray, weights: VecArray, first: int, count: int
) -> Link:
    """The weighted regression of ln U on ln P (eq. 92). Where P does not vary, the power stays at 1."""
    plain = proportional_link(log_index, log_abundance, weights, first, count)
    u, p, w = flat(log_index), flat(log_abundance), flat(weights)
    spread, product = splat(0.0), splat(0.0)
    for k in range(first, first + count):
        used = is_observed(u[k], p[k], w[k])
        deviation = p[k] - plain.centre
        spread = where(used, spread + w[k] * deviation * deviation, spread)
        product = where(used, product + w[k] * deviation * (u[k] - p[k] - plain.log_q), product)
    varies = spread > _NO_SPREAD * plain.weight
    excess = where(varies, product / spread, 0.0)
    log_q = plain.log_q - excess * plain.centre
    return Link(log_q, 1.0 + excess, plain.weight, plain.centre, where(varies, spread, 0.0))


@formula
def log_fitted(link: Link, log_abundance: Vec) -> Vec:
    """The log of the index that a link predicts."""
    return link.log_q + link.power * log_abundance
