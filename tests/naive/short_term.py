"""A stochastic short-term forecast of one stock, a draw at a time, with independent random numbers."""

import numpy as np


def forecast(rng, draws, *, states, covariance, selectivity, m, weight, survival_sd, pool, fbar_ages, target):
    """The median numbers at age and the median catch, a year after `states` (log N, then log F)."""
    numbers, fbars = [], []
    for drawn in rng.multivariate_normal(states, covariance, draws):
        n, f = np.split(np.exp(drawn), 2)
        fbar = f[fbar_ages].mean()
        left = n * np.exp(-fbar * selectivity - m)
        older = np.append(left[:-2], left[-2] + left[-1])
        numbers.append(np.append(rng.choice(pool), older * np.exp(rng.normal(0, survival_sd, len(older)))))
        fbars.append(fbar)
    catches = []
    for n, fbar in zip(numbers, np.array(fbars) * target / np.median(fbars), strict=True):
        z = fbar * selectivity + m
        catches.append(np.sum(weight * n * fbar * selectivity / z * (1 - np.exp(-z))))
    return np.median(numbers, axis=0), np.median(catches)
