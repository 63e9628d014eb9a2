"""Per-recruit values and stock-recruit fits, written as in a textbook (Lassen & Medley 2001, chapter 9)."""

import math

import numpy as np
from scipy.optimize import least_squares

CURVES = {
    "beverton-holt": lambda s, a, b: a * b / (1 + b / s),
    "ricker": lambda s, a, b: a * s * np.exp(-s / b),
    "segmented": lambda s, a, b: np.where(s < b, a * s, a * b),
    "shepherd": lambda s, a, b, c: a * s / (1 + (s / b) ** c),
    "deriso-schnute": lambda s, a, b, c: a * s * (1 - c * s / b) ** (1 / c),
}


def per_recruit(fishery, fbar, replicate=0):
    """Yield and SSB of one cohort, followed through a plus group year by year."""
    life = {name: table[min(replicate, len(table) - 1)] for name, table in vars(fishery.biology).items()}
    selectivity = fishery.selectivity[min(replicate, len(fishery.selectivity) - 1)]
    ages, alive, caught, spawning = len(selectivity), 1.0, 0.0, 0.0
    for year in range(1000 if fishery.plus_group else ages):
        a = min(year, ages - 1)
        f, m = fbar * selectivity[a], life["natural_mortality"][a]
        if fishery.pulse_timing is None:
            share = f / (f + m) * (1 - math.exp(-f - m))
        else:
            share = math.exp(-m * fishery.pulse_timing) * (1 - math.exp(-f))
        caught += alive * share * life["catch_weight"][a]
        before = f * life["f_before_spawning"][a] + m * life["m_before_spawning"][a]
        spawning += alive * math.exp(-before) * life["stock_weight"][a] * life["maturity"][a]
        alive *= math.exp(-f - m)
    return caught, spawning


def fit_curve(name, ssb, recruits, start):
    """The parameters and the sum of squares that SciPy reaches from a start."""

    def residuals(x):
        return np.log(recruits / CURVES[name](ssb, *np.exp(x[:2]), *x[2:]))

    with np.errstate(all="ignore"):
        found = least_squares(residuals, [*np.log(start[:2]), *start[2:]], xtol=1e-14, ftol=1e-14, gtol=1e-14)
    return [*np.exp(found.x[:2]), *found.x[2:]], 2 * found.cost
