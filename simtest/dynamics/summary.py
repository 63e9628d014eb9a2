"""Yearly summaries. Truths and fits both go through this code."""

import numpy as np

from simtest.data.batch import Biology, Floats, Labels, Truth
from simtest.dynamics.timing import spawning_share
from simtest.numerics.jit import floats, kernel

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
    _summarise(tuple(map(floats, tables)), first, last, out)
    return dict(zip(QUANTITIES, out, strict=True))


def summarise_truth(truth: Truth) -> dict[str, Floats]:
    """`summarise` for an operating model's truth."""
    return summarise(truth.numbers, truth.fishing_mortality, truth.biology, truth.ages, truth.fbar_ages)


@kernel
def _summarise(tables: tuple[Floats, ...], first: int, last: int, out: Floats) -> None:
    numbers, fishing, natural, weight, maturity, f_before, m_before = tables
    for r in range(out.shape[1]):
        rn, rf, rm = min(r, len(numbers) - 1), min(r, len(fishing) - 1), min(r, len(natural) - 1)
        rw, ro = min(r, len(weight) - 1), min(r, len(maturity) - 1)
        rp, rq = min(r, len(f_before) - 1), min(r, len(m_before) - 1)
        for y in range(numbers.shape[1]):
            total, spawning, cells = 0.0, 0.0, 0
            for a in range(numbers.shape[2]):
                n = numbers[rn, y, a]
                cells += n == n
                if n > 0.0:
                    total += n * weight[rw, y, a]
                    mature = n * weight[rw, y, a] * maturity[ro, y, a]
                    pf, pm = f_before[rp, y, a], m_before[rq, y, a]
                    if pf != 0.0 or pm != 0.0:
                        mature *= spawning_share(fishing[rf, y, a] if pf else 0.0, natural[rm, y, a], pf, pm)
                    if maturity[ro, y, a] != 0.0:
                        spawning += mature
            f_sum, f_cells = 0.0, 0
            for a in range(first, last + 1):
                if not np.isnan(fishing[rf, y, a]):
                    f_sum += fishing[rf, y, a]
                    f_cells += 1
            out[0, r, y] = numbers[rn, y, 0]
            out[1, r, y] = total if cells else np.nan
            out[2, r, y] = spawning if cells else np.nan
            out[3, r, y] = f_sum / f_cells
