"""Fisheries for the tests of reference points."""

import numpy as np

from simtest.advice.assumptions import Assumptions
from simtest.advice.reference_points import ReferencePoints
from simtest.data.batch import Biology
from simtest.dynamics.fishery import Fishery


def uniform_fishery(m):
    """Every age is alike, so that Y/R = F / Z and SSB/R = 1 / (1 - exp(-Z))."""
    ones = np.ones((1, 4))
    return Fishery(ones, Biology(m * ones, ones, ones, ones, 0 * ones, 0 * ones), plus_group=True)


def random_fishery(seed, count=1, plus_group=True, pulse_timing=None):
    rng, ages = np.random.default_rng(seed), np.arange(1, 11)

    def draw(low, high):
        return rng.uniform(low, high, (count, 1)) * np.ones(len(ages))

    weight = (1 - np.exp(-draw(0.15, 0.3) * ages)) ** 3
    maturity = 1 / (1 + np.exp(draw(3, 5) - ages))
    biology = Biology(draw(0.1, 0.2), weight, maturity, 1.1 * weight, draw(0, 0.4), draw(0, 0.4)[:1])
    return Fishery(1 / (1 + np.exp(2 * (draw(1, 3) - ages))), biology, plus_group, pulse_timing)


def points_of(fishery, curve=None, pairs=None, **assumptions):
    return ReferencePoints(fishery, lambda: pairs, Assumptions(**assumptions), curve)
