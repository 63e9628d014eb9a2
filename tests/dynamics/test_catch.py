import numpy as np
import pytest
from scipy.integrate import quad

from simtest.dynamics.catch import (
    baranov_f_from_numbers,
    baranov_f_from_survivors,
    baranov_share,
    pope_f,
    pope_numbers,
    pulse_share,
)
from simtest.dynamics.cohorts import next_numbers, numbers_per_recruit
from simtest.dynamics.stock_recruit import StockRecruit
from simtest.dynamics.timing import survey_share, survey_share_slope
from simtest.numerics.jit import kernel
from simtest.numerics.simd.elementary import exp
from simtest.numerics.simd.groups import load_values, store_values


@kernel
def solve_both_ways(numbers, survivors, catch, natural, out):
    for first in range(0, len(catch), 8):
        n, p = load_values(numbers, first), load_values(survivors, first)
        c, m = load_values(catch, first), load_values(natural, first)
        store_values(baranov_f_from_survivors(p, c, m, pope_f(p, c, exp(m / 2))), first, out[0])
        store_values(baranov_f_from_numbers(n, c, m, 20.0), first, out[1])


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e12])
def test_baranov_is_solved_to_rounding_at_any_scale(scale):
    f, m = (grid.ravel() for grid in np.meshgrid([0, 1e-9, 0.02, 0.5, 2, 3, 6], [0, 0.2, 0.8, 2.05]))
    numbers, out = np.full(len(f), scale), np.empty((2, len(f)))
    solve_both_ways(numbers, numbers * np.exp(-f - m), numbers * baranov_share(f, m), m, out)
    np.testing.assert_allclose(out, [f, f], rtol=1e-12)


def test_the_errata_check_case():
    assert 1000 * np.exp(0.7) * baranov_share(0.5, 0.2) == pytest.approx(724.11, abs=0.005)


def test_pope_undoes_a_mid_year_pulse():
    catch, survivors = 1000 * pulse_share(0.5, 0.2, 0.5), 1000 * np.exp(-0.7)
    assert pope_numbers(survivors, catch, np.exp(0.1)) == pytest.approx(1000)
    assert pope_f(survivors, catch, np.exp(0.1)) == pytest.approx(0.5)


@pytest.mark.parametrize("z", [1e-4, 0.7, 4.0])
def test_survey_share_is_the_mean_over_the_period(z):
    assert survey_share(z, 0.5, 0.75) == pytest.approx(quad(lambda t: np.exp(-z * t), 0.5, 0.75)[0] * 4)
    assert survey_share(z, 0.5, 0.5) == pytest.approx(np.exp(-z / 2))
    slope = np.log(survey_share(z + 1e-6, 0.5, 0.75) / survey_share(z - 1e-6, 0.5, 0.75)) / 2e-6
    assert survey_share_slope(z, 0.5, 0.75) == pytest.approx(slope)


@pytest.mark.parametrize("plus_group", [False, True])
def test_the_equilibrium_reproduces_itself(plus_group):
    z = np.array([0.8, 0.5, 0.4, 0.3])
    numbers = numbers_per_recruit(z, plus_group)
    np.testing.assert_allclose(next_numbers(numbers, z, 1.0, plus_group), numbers)


@pytest.mark.parametrize(
    "curve", ["constant", "beverton-holt", "ricker", "shepherd", "deriso-schnute", "segmented"]
)
def test_the_equilibrium_stock_replaces_itself(curve):
    relation = StockRecruit(curve, 2.0, 500.0, 0.7)
    stock = relation.equilibrium_stock(3.0)
    assert stock > 0
    assert relation.recruits(stock) * 3.0 == pytest.approx(stock)
