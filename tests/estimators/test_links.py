import numpy as np
import pytest

from simtest.estimators.shared.links import (
    Population,
    abundance_slopes,
    log_abundances,
    power_link,
    proportional_link,
)
from simtest.estimators.shared.observations import BIOMASS, NUMBERS, SSB, Series
from simtest.estimators.shared.taper import time_taper
from simtest.numerics.jit import floats, integers, kernel
from simtest.numerics.simd.arrays import zeros
from simtest.numerics.simd.groups import load_group, store_group
from simtest.numerics.simd.lanes import get_lane

# Numbers at age 1 over a season, SSB at a moment, and the biomass of ages 1-2 on 1 January, each for 2 years.
SERIES = Series(
    *map(integers, ([0, 1, 2], [NUMBERS, SSB, BIOMASS], [1, 0, 1], [1, 3, 2], [1] * 3, [2] * 3, [0, 2, 4])),
    floats([0.25, 0.5, 0]),
    floats([0.75, 0.5, 0]),
)


@kernel
def see(series, numbers, z, mass, logs, slopes):
    population = Population(zeros((3, 4)), zeros((3, 4)), zeros((2, 3, 4)))
    load_group(numbers, 0, population.numbers)
    load_group(z, 0, population.z)
    load_group(mass, 0, population.mass)
    out = zeros(6)
    log_abundances(series, population, out)
    store_group(out, 0, logs)
    for s in range(3):
        by_age = zeros((2, 4))
        abundance_slopes(series, s, population, 1, by_age)
        store_group(by_age, 0, slopes[s])


def seen(numbers, z, mass):
    logs, slopes = np.empty((1, 6)), np.empty((3, 1, 2, 4))
    see(SERIES, numbers[None], z[None], mass[None], logs, slopes)
    return logs[0], slopes[:, 0]


def test_each_kind_of_series_sees_its_ages_at_its_timing_with_true_slopes():
    numbers, z, *mass = np.random.default_rng(1).uniform(0.2, 2, (4, 3, 4))
    mass = np.array(mass)
    logs, slopes = seen(numbers, z, mass)
    season = numbers * (np.exp(-0.25 * z) - np.exp(-0.75 * z)) / (0.5 * z)
    expected = [season[:, 1], (numbers * np.exp(-z / 2) * mass[0]).sum(1), (numbers * mass[1])[:, 1:3].sum(1)]
    np.testing.assert_allclose(np.exp(logs), np.array(expected)[:, 1:].ravel(), rtol=1e-13)
    for age, nudge in enumerate(1e-7 * np.eye(4)):
        moved = [seen(numbers * np.exp(nudge), z, mass)[0], seen(numbers, z + nudge, mass)[0]]
        np.testing.assert_allclose(slopes[:, :, age].T, (moved - logs)[:, ::2] / 1e-7, atol=1e-6)


@kernel
def regress(log_index, log_abundance, weights):
    u, p, w = zeros(12), zeros(12), zeros(12)
    load_group(log_index, 0, u)
    load_group(log_abundance, 0, p)
    load_group(weights, 0, w)
    plain, power = proportional_link(u, p, w, 2, 10), power_link(u, p, w, 2, 10)
    return get_lane(plain.log_q, 0), get_lane(power.power, 0), get_lane(power.log_q, 0)


def test_links_equal_weighted_least_squares_on_the_observed_values():
    u, p, w = np.random.default_rng(2).uniform(1, 3, (3, 1, 12))
    u[0, 2], p[0, 3], w[0, 4] = np.nan, -np.inf, 0
    line = np.polyfit(p[0, 5:], u[0, 5:], 1, w=np.sqrt(w[0, 5:]))
    assert regress(u, p, w) == pytest.approx((np.average((u - p)[0, 5:], weights=w[0, 5:]), *line))
    assert regress(u, np.full((1, 12), 7.3), w)[1] == 1


def test_the_taper_has_the_values_of_the_errata():
    weights = time_taper(25, 20, 3)[::-1]
    np.testing.assert_allclose(weights[[0, 1, 6, 11, 20, 21]], [1, 1, 0.954, 0.670, 0.003, 0], atol=5e-4)
    assert time_taper(4, 2, 0).tolist() == [0, 0, 1, 1, 1]
    assert time_taper(2, None, 3).tolist() == [1, 1, 1]
