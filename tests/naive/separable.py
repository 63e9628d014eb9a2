"""The three separable forms as their sources state them, on small tables. Years and ages are positions."""

import numpy as np

from tests.naive.adapt import caught_share, root
from tests.naive.vpa import step_back


def pope_shepherd_residuals(catch, m, f):
    """From each catch above zero to the cohort's next. Only true ages are given."""
    residuals, log_n = (
        np.zeros(catch.shape),
        np.log(np.where(catch > 0, catch, np.nan) / caught_share(f, m, False)),
    )
    for y, a in np.argwhere(catch > 0):
        later = np.flatnonzero(np.diagonal(catch[y:, a:]) > 0)
        if len(later) > 1:
            k = later[1]
            residuals[y, a] = log_n[y + k, a + k] - log_n[y, a] + np.diagonal((f + m)[y:, a:])[:k].sum()
    return residuals


def log_catch_numbers(catch, m, f, with_plus_group):
    """Lassen & Medley's eq. 128-131, the last as corrected."""
    n, z, oldest = catch / caught_share(f, m, False), f + m, catch.shape[1] - 1 - with_plus_group
    for y in range(len(catch) - 2, -1, -1):
        n[y, :oldest] = n[y + 1, 1 : oldest + 1] * np.exp(z[y, :oldest])
        if with_plus_group:
            n[y, -1] = (n[y + 1, -1] - n[y, oldest] * np.exp(-z[y, oldest])) * np.exp(z[y, -1])
    return n


def effort_vpa(catch, m, separable_f, with_plus_group):
    """N and F of the VPA whose terminal cells have the separable F."""
    n, f = catch / caught_share(separable_f, m, False), separable_f.copy()
    oldest = catch.shape[1] - 1 - with_plus_group
    for y in range(len(catch) - 2, -1, -1):
        for a in range(oldest):
            n[y, a], f[y, a] = step_back(n[y + 1, a + 1], catch[y, a], m[y, a], False)
    for y in range(1, len(catch) * with_plus_group):
        n[y, -1] = np.sum(n[y - 1, oldest:] * np.exp(-f[y - 1, oldest:] - m[y - 1, oldest:]))
        f[y, -1] = root(lambda f, y=y: n[y, -1] * caught_share(f, m[y, -1], False) - catch[y, -1])
    return n, f
