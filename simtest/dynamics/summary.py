"""Yearly summaries. Truths and fits both go through this code."""

import numpy as np

from simtest.data.batch import Biology, Floats, Labels, Truth
from simtest.dynamics.timing import spawning_share
from simtest.numerics.jit import allocator, floats, kernel

QUANTITIES = ("recruits", "tsb", "ssb", "fbar")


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
        biology.natural_mortality,
        biology.stock_weight,
        biology.maturity,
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


@allocator
def _replicate(table: Floats, r: int) -> Floats:
    return table[min(r, len(table) - 1)].ravel()


@kernel
def _summarise(tables: tuple[Floats, ...], first: int, last: int, spawns_late: bool, out: Floats) -> None:
    years, ages = tables[0].shape[1:]
    biomass, spawners = np.empty(years * ages), np.empty(years * ages)
    for r in range(out.shape[1]):
        numbers, fishing, natural = (
            _replicate(tables[0], r),
            _replicate(tables[1], r),
            _replicate(tables[2], r),
        )
        weight, maturity = _replicate(tables[3], r), _replicate(tables[4], r)
        f_before, m_before = _replicate(tables[5], r), _replicate(tables[6], r)
        for k in range(len(biomass)):  # where there are no fish, a missing weight does no harm
            biomass[k] = numbers[k] * weight[k] if numbers[k] > 0.0 else 0.0
            spawners[k] = biomass[k] * maturity[k] if (numbers[k] > 0.0) & (maturity[k] != 0.0) else 0.0
        for k in range(len(biomass) if spawns_late else 0):
            f = fishing[k] if f_before[k] else 0.0
            share = spawning_share(f, natural[k], f_before[k], m_before[k])
            spawners[k] = spawners[k] * share if spawners[k] and not np.isnan(f) else 0.0
        for y in range(years):
            total, spawning, cells, f_sum, f_cells = 0.0, 0.0, 0, 0.0, 0
            for a in range(ages):
                cell = np.uint64(y * ages + a)
                total, spawning, cells = (
                    total + biomass[cell],
                    spawning + spawners[cell],
                    cells + (numbers[cell] >= 0.0),
                )
            for a in range(first, last + 1):
                f = fishing[y * ages + a]
                f_sum, f_cells = f_sum + (f if f == f else 0.0), f_cells + (f == f)
            out[0, r, y] = numbers[y * ages]
            out[1, r, y] = total if cells else np.nan
            out[2, r, y] = spawning if cells else np.nan
            out[3, r, y] = f_sum / f_cells
