"""Yearly summaries. Truths and fits both go through this code."""

import numpy as np

from simtest.data.batch import Biology, Floats, Labels, Truth
from simtest.dynamics.timing import spawning_share
from simtest.numerics.jit import floats, kernel, routine
from simtest.numerics.simd.arrays import VecArray, flat, zeros
from simtest.numerics.simd.groups import load_group, store_group
from simtest.numerics.simd.lanes import LANES, isnan, splat, where

QUANTITIES = ("recruits", "tsb", "ssb", "fbar")
_ALWAYS_USED = 4  # of the tables; the rest matter only if spawning is after 1 January


def summarise(
    numbers: Floats, fishing_mortality: Floats, biology: Biology, ages: Labels, fbar_ages: tuple[int, int]
) -> dict[str, Floats]:
    """Each of `QUANTITIES` as (replicates, years).

    Recruits are numbers at the first age, TSB is on 1 January, SSB is at spawning, and Fbar is a plain mean.
    A cell with no estimate is left out; a year with none at all is missing.
    """
    tables = (
        numbers,
        fishing_mortality,
        biology.stock_weight,
        biology.maturity,
        biology.natural_mortality,
        biology.f_before_spawning,
        biology.m_before_spawning,
    )
    out = np.empty((len(QUANTITIES), max(map(len, tables)), numbers.shape[1]))
    first, last = (int(age - ages[0]) for age in fbar_ages)
    spawns_late = bool(biology.f_before_spawning.any() or biology.m_before_spawning.any())
    _summarise(tuple(map(floats, tables)), first, last, spawns_late, out)
    return dict(zip(QUANTITIES, out, strict=True))


def summarise_truth(truth: Truth) -> dict[str, Floats]:
    """`summarise` for an operating model's truth."""
    return summarise(truth.numbers, truth.fishing_mortality, truth.biology, truth.ages, truth.fbar_ages)


@kernel
def _summarise(tables: tuple[Floats, ...], first: int, last: int, spawns_late: bool, out: Floats) -> None:
    years, ages = tables[0].shape[1:]
    cells, summaries = zeros((len(tables), years, ages)), zeros((len(out), years))
    for group in range(0, out.shape[1], LANES):
        for k in range(len(tables) if spawns_late else _ALWAYS_USED):
            if group == 0 or len(tables[k]) > 1:
                load_group(tables[k], group, cells[k])
        _add_up(cells, first, last, spawns_late, summaries)
        for k in range(len(out)):
            store_group(summaries[k], group, out[k])


@routine
def _add_up(cells: VecArray, first: int, last: int, spawns_late: bool, summaries: VecArray) -> None:
    _, years, ages = cells.shape
    numbers, fishing, weight, maturity = flat(cells[0]), flat(cells[1]), flat(cells[2]), flat(cells[3])
    natural, f_before, m_before = flat(cells[4]), flat(cells[5]), flat(cells[6])
    for year in range(years):
        total, spawning, estimated = splat(0.0), splat(0.0), splat(0.0) != 0.0
        for k in range(year * ages, (year + 1) * ages):
            some = numbers[k] > 0.0  # where there are no fish, a missing weight does no harm
            biomass = where(some, numbers[k] * weight[k], 0.0)
            spawners = where(some & (maturity[k] != 0.0), biomass * maturity[k], 0.0)
            if spawns_late:
                f = where(f_before[k] != 0.0, fishing[k], 0.0)
                share = spawning_share(f, natural[k], f_before[k], m_before[k])
                spawners = where((spawners != 0.0) & ~isnan(f), spawners * share, 0.0)
            total, spawning, estimated = total + biomass, spawning + spawners, estimated | (numbers[k] >= 0.0)
        f_sum, f_cells = splat(0.0), splat(0.0)
        for k in range(year * ages + first, year * ages + last + 1):
            f_sum += where(isnan(fishing[k]), 0.0, fishing[k])
            f_cells += where(isnan(fishing[k]), 0.0, 1.0)
        summaries[0, year] = numbers[year * ages]
        summaries[1, year] = where(estimated, total, np.nan)
        summaries[2, year] = where(estimated, spawning, np.nan)
        summaries[3, year] = f_sum / f_cells
