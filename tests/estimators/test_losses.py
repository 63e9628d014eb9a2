import numpy as np
import pytest
from scipy import optimize, special, stats

from simtest.estimators.shared import losses
from simtest.numerics.jit import kernel
from simtest.numerics.simd.groups import load_values, store_values
from simtest.numerics.simd.lanes import LANES

X, M = np.random.default_rng(1).lognormal(1, 1, (2, 60))
R = np.log(X / M)
SHAPE = 0.7
AS_PRINTED = {
    "sse": R**2,
    "gamma": -stats.gamma.logpdf(X, SHAPE, scale=M / SHAPE),
    "gamma-deviance": -R + (X - M) / M,
    "poisson": special.kl_div(X, M),
    "power": (X**SHAPE - M**SHAPE) ** 2,
    "huber": 2 * special.huber(SHAPE, R),
    "cauchy": SHAPE**2 * (stats.cauchy.logpdf(0) - stats.cauchy.logpdf(R / SHAPE)),
}


@kernel
def on_vectors(code, log_observed, log_fitted, shape, out):
    for first in range(0, len(log_observed), LANES):
        observed, fitted = load_values(log_observed, first), load_values(log_fitted, first)
        for row, term in enumerate(losses.smooth_loss(code, observed, fitted, load_values(shape, first))):
            store_values(term, first, out[row])


def terms(name, log_observed, log_fitted):
    out = np.empty((3, len(log_observed)))
    on_vectors(losses.LOSS_CODES[name], log_observed, log_fitted, np.array([SHAPE]), out)
    return out


@pytest.mark.parametrize("name", losses.LOSS_CODES)
def test_value_is_the_textbook_one_and_slope_is_its_derivative(name):
    value, slope, weight = terms(name, np.log(X), np.log(M))
    np.testing.assert_allclose(value, AS_PRINTED[name], rtol=1e-10)
    up, down = (terms(name, np.log(X), np.log(M) + step)[0] for step in (1e-6, -1e-6))
    np.testing.assert_allclose(slope, (up - down) / 2e-6, rtol=1e-6, atol=1e-7)
    assert (weight > 0).all()
    on_arrays = losses.smooth_loss(losses.LOSS_CODES[name], np.log(X), np.log(M), SHAPE)
    np.testing.assert_allclose(on_arrays, [value, slope, weight], rtol=1e-11)


@pytest.mark.parametrize("name", losses.LOSS_CODES)
def test_weight_is_the_curvature_at_a_perfect_fit(name):
    up, down = (terms(name, np.log(X), np.log(X) + step)[1] for step in (1e-6, -1e-6))
    np.testing.assert_allclose(terms(name, np.log(X), np.log(X))[2], (up - down) / 2e-6, rtol=1e-6)


def test_poisson_and_power_take_a_zero():
    zero, fitted = np.array([-np.inf]), np.log([3.0])
    np.testing.assert_allclose(terms("poisson", zero, fitted), 3)
    assert terms("power", zero, fitted)[0] == pytest.approx(3 ** (2 * SHAPE))


def test_offset_and_its_chain_rule():
    assert losses.with_offset(np.log(3.0), 1.0) == pytest.approx((np.log(4), 0.75))


@pytest.mark.parametrize("shape", [0.3, 4.0, 900.0])
def test_gamma_shape_maximises_the_likelihood(shape):
    deviance = np.log(shape) - special.digamma(shape)
    assert losses.gamma_shape(deviance) == pytest.approx(shape, rel=1e-9)
    best = optimize.minimize_scalar(
        lambda k: k * deviance + losses.gamma_constant(k)[0], bounds=(shape / 2, shape * 2)
    )
    assert best.x == pytest.approx(shape, rel=1e-3)
