import numpy as np
import pytest
from numpy.testing import assert_allclose

from simtest import Biology, FishingYear, InputError, Streams, sample_ages
from simtest.dynamics.fishery import Fishery

RANDOM = np.random.default_rng(1)
NUMBERS, F = RANDOM.uniform(1, 100, (5, 4)), RANDOM.uniform(0.1, 1, (5, 4))
LIFE = Biology(*RANDOM.uniform(0.1, 0.9, (6, 1, 4)))
either_fishing = pytest.mark.parametrize("pulse", [None, 0.25])


@either_fishing
def test_a_year_is_what_many_small_steps_come_to(pulse):
    steps = 4000
    alive, caught, seen = NUMBERS.copy(), 0.0, []
    for step in range(steps):
        f = F / steps if pulse is None else F * (step == pulse * steps)
        caught = caught + alive * -np.expm1(-f)
        alive = alive * np.exp(-f - LIFE.natural_mortality / steps)
        seen.append(alive)
    year = FishingYear(F, LIFE, plus_group=True, pulse_timing=pulse)
    assert_allclose(year.catch(NUMBERS), caught, rtol=1e-3)
    assert_allclose(NUMBERS * year.alive_during(0.1, 0.5), np.mean(seen[400:2000], axis=0), rtol=1e-3)
    aged = np.column_stack([np.full(5, 7), alive[:, :2], alive[:, 2:].sum(axis=1)])
    assert_allclose(year.next_numbers(NUMBERS, 7.0), aged)


@either_fishing
def test_a_world_and_a_forecast_find_the_same_f_and_ssb(pulse):
    fishery, asked = Fishery(F, LIFE, True, pulse), np.array([0, 1e-6, 5, 20, 1e4])
    fbar, capped = fishery.at(1.0).multiplier_for(NUMBERS, asked, 3.0)
    assert list(capped) == [False] * 4 + [True]
    assert_allclose(fishery.catch(NUMBERS, fbar)[:4], asked[:4], rtol=1e-11)
    assert_allclose(fishery.fbar_for_catch(NUMBERS, asked, 3.0), fbar, rtol=1e-10)
    assert_allclose(fishery.ssb(NUMBERS, fbar), fishery.at(fbar).ssb(NUMBERS), rtol=1e-14)


def test_an_age_sample_refuses_draws_of_another_shape():
    with pytest.raises(InputError, match="cannot be sampled"):
        sample_ages(np.ones((1, 2, 3)), 10, Streams(1).uniform("ages", (2, 4)), 1.0)
