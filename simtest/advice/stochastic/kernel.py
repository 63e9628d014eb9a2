"""Fishing many futures at eight target Fs at once. The lanes are the targets, which share every draw."""

from typing import NamedTuple

from simtest.data.batch import Floats, Labels
from simtest.dynamics.catch import share_caught
from simtest.dynamics.recruitment import beverton_holt, ricker, segmented
from simtest.dynamics.timing import spawning_share
from simtest.numerics.jit import formula, kernel
from simtest.numerics.simd.arrays import VecArray, zeros
from simtest.numerics.simd.elementary import exp, expm1
from simtest.numerics.simd.groups import load_values, store_group
from simtest.numerics.simd.lanes import LANES, Vec, minimum, splat

KERNEL_CURVES = ("ricker", "segmented", "beverton-holt")


class Life(NamedTuple):
    """What a future is drawn from. Tables are (past years, ages), and the shares before spawning by age."""

    natural_mortality: Floats
    mature_weight: Floats
    yield_weight: Floats
    selectivity: Floats  # this table and the next have years of their own
    yield_share: Floats
    f_before_spawning: Floats
    m_before_spawning: Floats
    plus_group: bool
    pulse_timing: float  # NaN is continuous fishing
    recruitment_lag: int
    mean_recruits: float


class Futures(NamedTuple):
    """The curve of each replicate, and then its draws by year."""

    curve: Labels  # a position in KERNEL_CURVES
    a: Floats
    b: Floats
    biology_year: Labels  # rows of `Life`; these two run a year past the others
    selectivity_year: Labels
    recruit_factor: Floats
    f_factor: Floats
    ssb_factor: Floats


@formula
def _recruits(curve: int, ssb: Vec, a: float, b: float) -> Vec:
    if curve == 0:
        return ricker(ssb, a, b)
    if curve == 1:
        return segmented(ssb, a, b)
    return beverton_holt(ssb, a, b)


@formula
def _settle(life: Life, fbar: Vec, numbers: VecArray, f: VecArray) -> None:
    """The equilibrium under mean recruitment. Any year's tables will do, since the start is forgotten."""
    alive = splat(life.mean_recruits)
    for a in range(len(numbers)):
        f[a] = fbar * life.selectivity[0, a]
        z = f[a] + life.natural_mortality[0, a]
        numbers[a] = alive / -expm1(-z) if life.plus_group and a == len(numbers) - 1 else alive
        alive *= exp(-z)


@formula
def _spawners(life: Life, row: int, last_row: int, last_f: VecArray, numbers: VecArray, a: int) -> Vec:
    """SSB at one age. Mortality before spawning is last year's, since this year's F depends on the SSB."""
    biomass = numbers[a] * life.mature_weight[row, a]
    f_before, m_before = life.f_before_spawning[a], life.m_before_spawning[a]
    if f_before > 0.0 or m_before > 0.0:
        biomass *= spawning_share(last_f[a], life.natural_mortality[last_row, a], f_before, m_before)
    return biomass


@kernel
def project_kernel(life: Life, futures: Futures, targets: Floats, trigger: float, out: Floats) -> None:
    """Fill `out`, (2, targets, replicates x last years), with yield and SSB."""
    (replicates, years), ages, lag = futures.f_factor.shape, life.selectivity.shape[1], life.recruitment_lag
    kept = out.shape[2] // replicates
    numbers, f, ssb = zeros(ages), zeros(ages), zeros(years)
    kept_yield, kept_ssb = zeros(out.shape[2]), zeros(out.shape[2])
    for first in range(0, len(targets), LANES):
        target = load_values(targets, first)
        for r in range(replicates):
            _settle(life, target, numbers, f)
            for t in range(years):
                row, last_row = futures.biology_year[r, t], futures.biology_year[r, max(t - 1, 0)]
                older = splat(0.0)
                for a in range(1, ages):
                    older += _spawners(life, row, last_row, f, numbers, a)
                if t >= lag:  # with no lag, last year's recruits stand in for the new among the parents
                    parents = ssb[t - lag] if lag else older + _spawners(life, row, last_row, f, numbers, 0)
                    expected = _recruits(futures.curve[r], parents, futures.a[r], futures.b[r])
                    numbers[0] = expected * futures.recruit_factor[r, t]
                ssb[t] = older + _spawners(life, row, last_row, f, numbers, 0)

                fbar = target * futures.f_factor[r, t]
                if trigger > 0.0:
                    fbar *= minimum(ssb[t] * (futures.ssb_factor[r, t] / trigger), 1.0)
                for a in range(ages):
                    f[a] = fbar * life.selectivity[futures.selectivity_year[r, t], a]

                if t >= years - kept:
                    # EqSim weighs and splits the catch by the years that it draws for t + 1.
                    weighed, split = futures.biology_year[r, t + 1], futures.selectivity_year[r, t + 1]
                    taken = splat(0.0)
                    for a in range(ages):
                        caught = share_caught(f[a], life.natural_mortality[row, a], life.pulse_timing)
                        taken += (
                            numbers[a] * caught * (life.yield_share[split, a] * life.yield_weight[weighed, a])
                        )
                    place = r * kept + t - (years - kept)
                    kept_yield[place], kept_ssb[place] = taken, ssb[t]

                survivors = numbers[0]
                for a in range(ages):
                    alive, numbers[a] = numbers[a], survivors
                    survivors = alive * exp(-f[a] - life.natural_mortality[row, a])
                if life.plus_group:
                    numbers[ages - 1] += survivors
        store_group(kept_yield, first, out[0])
        store_group(kept_ssb, first, out[1])
