"""Small sets of samples whose truth is known."""

import numpy as np
import pandas as pd

from simtest import Growth
from tests.naive import samples as naive

GROWTH = Growth(linf=80, k=0.25, t0=-0.2, cv=0.08)
EDGES, AGES, YEARS = np.arange(14.0, 84, 2), np.arange(1, 7), np.arange(2001, 2006)


def exact_lengths(growth=GROWTH, edges=EDGES):
    """The catch at age, its lengths, and an age sample of the same weight in every class."""
    catch = 1e6 * np.exp(-0.5 * AGES + np.random.default_rng(1).normal(0, 0.5, (len(YEARS), len(AGES))))
    joint = catch[:, None, :] * (naive.at_age(edges, growth.length(AGES + 0.5), growth.cv) + 1e-40)
    cells = pd.MultiIndex.from_product([YEARS, edges, AGES], names=["year", "length", "age"])
    aged = pd.DataFrame({"count": (10 * joint / joint.sum(axis=2, keepdims=True)).ravel()}, cells)
    return pd.DataFrame(catch, YEARS, AGES), pd.DataFrame(joint.sum(axis=2), YEARS, edges), aged.reset_index()


def sampled_lengths(rng, measured=2000, per_class=10):
    """Counts of measured fish, and records of those that were aged, by class."""
    _, lengths, exact = exact_lengths()
    fish = rng.multinomial(measured, lengths.div(lengths.sum(axis=1), axis=0))
    keys = exact["count"].to_numpy().reshape(*lengths.shape, -1) / 10
    counts = rng.multinomial(np.minimum(fish, per_class), keys).ravel()
    return pd.DataFrame(fish, YEARS, EDGES), exact.assign(count=counts)[counts > 0]


def logbooks(rng, noise=0.3, zeros=0.0):
    """The true index, and the records of a fleet that better vessels join."""
    years, power = np.arange(2001, 2009), np.exp(0.1 * np.arange(10))
    stock = pd.Series(np.exp(rng.normal(0, 0.3, len(years))), years)
    rows = [(y, v, a) for k, y in enumerate(years) for v in range(k, k + 3) for a in "NS" for _ in range(4)]
    records = pd.DataFrame(rows, columns=["year", "vessel", "area"])
    records["effort"], records["depth"] = rng.uniform(1, 9, len(rows)), rng.uniform(50, 150, len(rows))
    rate = stock[records["year"]].to_numpy() * power[records["vessel"]] * (1 + (records["area"] == "N"))
    luck = np.exp(rng.normal(0, noise, len(rows))) * (rng.random(len(rows)) >= zeros)
    return stock / np.exp(np.log(stock).mean()), records.assign(catch=records["effort"] * rate * luck)
