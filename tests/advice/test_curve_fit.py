import numpy as np
import pytest

from simtest.advice.curve_fit import fit_curve
from simtest.dynamics.stock_recruit import CURVES
from tests.naive import advice as naive

TRUE = {
    "beverton-holt": (4.0, 200.0),
    "ricker": (4.0, 500.0),
    "segmented": (4.0, 300.0),
    "shepherd": (4.0, 300.0, 2.0),
    "deriso-schnute": (4.0, 400.0, -0.5),
}


def pairs(name, sigma, count=3, years=60):
    rng = np.random.default_rng(5)
    ssb = rng.uniform(20, 1500, (count, years))
    return ssb, naive.CURVES[name](ssb, *TRUE[name]) * rng.lognormal(0, sigma, ssb.shape)


def parameters(fit, r):
    return [getattr(fit.curve, key)[r] for key in "abc"[: CURVES[fit.curve.curve].parameters]]


@pytest.mark.parametrize("name", TRUE)
@pytest.mark.parametrize("unit", [1.0, 1e9])
def test_exact_pairs_give_back_the_curve_in_any_unit(name, unit):
    ssb, recruits = pairs(name, 0.0, count=1)
    a, b, *c = TRUE[name]
    assert parameters(fit_curve(name, ssb * unit, recruits), 0) == pytest.approx(
        [a / unit, b * unit, *c], rel=1e-6
    )


@pytest.mark.parametrize("name", ["beverton-holt", "ricker", "shepherd", "deriso-schnute"])
def test_noisy_pairs_give_what_scipy_finds(name):
    ssb, recruits = pairs(name, 0.2)
    fit = fit_curve(name, ssb, recruits)
    for r in range(len(ssb)):
        expected, squares = naive.fit_curve(name, ssb[r], recruits[r], TRUE[name])
        assert parameters(fit, r) == pytest.approx(expected, rel=1e-4)
        assert fit.sigma[r] == pytest.approx(np.sqrt(squares / (60 - len(expected))), rel=1e-9)


def test_the_break_is_the_best_of_a_dense_grid():
    ssb, recruits = pairs("segmented", 0.9, count=40, years=12)
    breaks = np.geomspace(10, 2000, 4000)[:, None, None]
    squares = 12 * np.var(np.log(recruits / np.minimum(ssb, breaks)), axis=2)
    excess = squares.min(axis=0) - fit_curve("segmented", ssb, recruits).squares
    assert excess.min() > -1e-10
    assert excess.max() < 0.01


@pytest.mark.parametrize("name", ["beverton-holt", "segmented"])
def test_a_curve_that_the_data_do_not_bend_is_flagged(name):
    ssb = np.tile(np.linspace(100, 500, 20), (3, 1))
    fit = fit_curve(
        name, ssb, np.stack([1e4 / ssb[0], ssb[0] ** 1.2, naive.CURVES[name](ssb[0], *TRUE[name])])
    )
    assert fit.level.tolist() == [True, False, False]
    assert fit.proportional.tolist() == [False, True, False]


@pytest.mark.parametrize("name", CURVES)
def test_gaps_and_zeros_are_left_out_and_too_few_pairs_give_nothing(name):
    ssb, recruits = pairs("ricker", 0.2, count=2)
    expected = parameters(fit_curve(name, ssb[:1, 3:], recruits[:1, 3:]), 0)
    ssb[0, 0], recruits[0, 1], recruits[0, 2], ssb[1, 1:] = np.nan, 0.0, np.nan, np.nan
    fit = fit_curve(name, ssb, recruits)
    assert parameters(fit, 0) == pytest.approx(expected, rel=1e-5)
    assert fit.pairs.tolist() == [57, 0]
    assert np.isnan(
        [fit.curve.a[1], fit.sigma[1], fit_curve(name, ssb[:, :0], recruits[:, :0]).curve.a[0]]
    ).all()
