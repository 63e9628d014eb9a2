"""A small stock with indices of every kind, simulated in plain NumPy, that meets a VPA's assumptions."""

import numpy as np
import pandas as pd

from simtest import Index, Stock
from tests.naive.adapt import caught_share


def tuned_stock(*, noise=0.0, seed=1, shape=(12, 6), first_age=1, plus_group=True, pope=False, unfished=()):
    """The stock, and its true N and F. The oldest four ages share their F, except in the `unfished` cells."""
    rng, (count, width) = np.random.default_rng(seed), shape
    years, ages = 2001 + np.arange(count + 1), first_age + np.arange(width)
    f = np.outer(rng.uniform(0.3, 0.7, count), np.minimum(np.linspace(0.3, 0.4 * width, width), 1))
    for cell in unfished:
        f[cell] = 0
    f = np.vstack([f, f[-1]])
    m = rng.uniform(0.15, 0.3, f.shape)
    n = np.outer(rng.lognormal(7, 0.5, count + 1), np.exp(-0.5 * np.arange(width)))
    for y in range(count):
        survivors = n[y] * np.exp(-f[y] - m[y])
        n[y + 1, 1:] = survivors[:-1]
        n[y + 1, -1] += survivors[-1] * plus_group
    weight, maturity = rng.uniform(0.9, 1.1, f.shape) * np.arange(1, width + 1), np.linspace(0, 1, width)

    def table(values):
        return pd.DataFrame(values, years[: len(values)], ages)

    def noisy(values):
        return values * rng.lognormal(0, noise, values.shape)

    z = f + m
    summer = n * (np.exp(-0.4 * z) - np.exp(-0.7 * z)) / (0.3 * z)
    stock = Stock(
        catch=table(noisy(n * caught_share(f, m, pope))[:-1]),
        natural_mortality=table(m),
        stock_weight=table(weight),
        maturity=pd.Series(maturity, ages),
        f_before_spawning=0.2,
        m_before_spawning=0.3,
        plus_group=plus_group,
        indices={
            "winter": Index(noisy(table(2e-3 * n)).iloc[:-1, :-1]),
            "summer": Index(noisy(table(5e-2 * summer)).iloc[2:], (0.4, 0.7)),
            "eggs": Index(noisy(table(n * np.exp(-0.25 * z) * weight * maturity).sum(axis=1)), 0.25),
            "sonar": Index(
                noisy(table(3 * n * weight).iloc[:-1, 1:4].sum(axis=1)),
                kind="biomass",
                ages=tuple(ages[[1, 3]]),
            ),
        },
    )
    return stock, n[:-1], f[:-1]
