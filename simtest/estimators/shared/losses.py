"""The smooth losses, written once for all estimators. Each takes vectors, numbers or NumPy arrays.

A residual is ln(observed / fitted). Each loss returns its value, its slope with respect to ln(fitted), and
a weight: a positive stand-in for the second derivative. With J the gradient of ln(fitted), a fit adds
slope x J to its gradient and weight x J J' to its Gauss-Newton matrix.

The first four are those of Skagen & Skålevik (2009, section 3.4), with the gamma likelihood's sign mended.
"""

import math
from typing import Literal, TypeAlias, get_args

from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.elementary import exp, expm1, log, log1p
from simtest.numerics.simd.lanes import Vec, maximum, minimum, sqrt, where

SmoothLoss = Literal["sse", "gamma", "gamma-deviance", "poisson", "power", "huber", "cauchy"]
SSE, GAMMA, GAMMA_DEVIANCE, POISSON, POWER, HUBER, CAUCHY = range(7)
LOSS_CODES = {name: code for code, name in enumerate(get_args(SmoothLoss))}  # for kernels
TAKE_ZEROS = ("poisson", "power")  # the others need a positive observation, or an offset

Terms: TypeAlias = tuple[Vec, Vec, Vec]  # value, slope, weight


@formula
def log_squares(residual: Vec) -> Terms:
    """The squared residual."""
    return residual * residual, -2.0 * residual, 2.0 + 0.0 * residual


@formula
def gamma_deviance(residual: Vec) -> Terms:
    """x/m - 1 - ln(x/m), which is half the usual unit deviance."""
    excess = expm1(residual)
    # The true curvature vanishes far below the fit. The secant's step ends where the residual is zero.
    near = abs(residual) < 1e-8
    return excess - residual, -excess, where(near, 1.0, excess / where(near, 1.0, residual))


@formula
def gamma_likelihood(residual: Vec, log_observed: Vec, shape: Vec) -> Terms:
    """The negative log density of a gamma distribution whose mean is the fitted value."""
    value, slope, weight = gamma_deviance(residual)
    return shape * value + log_observed + gamma_constant(shape)[0], shape * slope, shape * weight


@formula
def poisson(log_observed: Vec, log_fitted: Vec) -> Terms:
    """m - x + x ln(x/m), and m where x is zero.

    Summed over ages whose fitted and observed totals agree, it is the multinomial loss (Lassen & Medley,
    eq. 80) less its least value.
    """
    observed, fitted = exp(log_observed), exp(log_fitted)
    value, slope, weight = gamma_deviance(where(observed > 0.0, log_fitted - log_observed, 0.0))
    return (
        where(observed > 0.0, observed * value, fitted),
        where(observed > 0.0, -observed * slope, fitted),
        maximum(observed * weight, fitted),
    )


@formula
def power_squares(log_observed: Vec, log_fitted: Vec, exponent: Vec) -> Terms:
    """(x^p - m^p)^2: plain least squares at p = 1, and Taylor's law in general (Lassen & Medley, 6.2)."""
    fitted = exp(exponent * log_fitted)
    difference, rate = exp(exponent * log_observed) - fitted, exponent * fitted
    return difference * difference, -2.0 * difference * rate, 2.0 * rate * rate


@formula
def huber(residual: Vec, threshold: Vec) -> Terms:
    """The squared residual up to a threshold, and a straight line beyond it."""
    size = abs(residual)
    inner = minimum(size, threshold)
    weight = 2.0 * threshold / maximum(size, threshold)
    return inner * (2.0 * size - inner), -weight * residual, weight


@formula
def cauchy(residual: Vec, scale: Vec) -> Terms:
    """s^2 ln(1 + (r/s)^2): the squared residual near zero, and almost flat far from it."""
    square = (residual / scale) * (residual / scale)
    weight = 2.0 / (1.0 + square)
    return scale * scale * log1p(square), -weight * residual, weight


@routine
def smooth_loss(code: int, log_observed: Vec, log_fitted: Vec, shape: Vec) -> Terms:
    """The loss with one of `LOSS_CODES`. `shape` is its shape, exponent, threshold or scale, if any."""
    residual = log_observed - log_fitted
    if code == SSE:
        return log_squares(residual)
    if code == GAMMA:
        return gamma_likelihood(residual, log_observed, shape)
    if code == GAMMA_DEVIANCE:
        return gamma_deviance(residual)
    if code == POISSON:
        return poisson(log_observed, log_fitted)
    if code == POWER:
        return power_squares(log_observed, log_fitted, shape)
    if code == HUBER:
        return huber(residual, shape)
    return cauchy(residual, shape)


@formula
def with_offset(log_fitted: Vec, offset: float) -> tuple[Vec, Vec]:
    """ln(fitted + offset), and its derivative with respect to ln(fitted). TASACS calls the offset epsilon.

    Add the same offset to the observation; multiply a slope by the derivative, and a weight by its square.
    """
    fitted = exp(log_fitted)
    return log(fitted + offset), fitted / (fitted + offset)


@routine
def gamma_constant(shape: Vec) -> Terms:
    """k - k ln k + ln Gamma(k), and its first two derivatives."""
    # Stirling's series at k + 8, brought back by Gamma(k + 1) = k Gamma(k).
    product, first, second = shape, 1.0 / shape, 1.0 / (shape * shape)
    for step in range(1, 8):
        factor = shape + step
        product, first, second = product * factor, first + 1.0 / factor, second + 1.0 / (factor * factor)
    z = shape + 8.0
    t, u, moved = 1.0 / z, 1.0 / (z * z), log1p(8.0 / shape)
    series = t * (1 / 12 - u * (1 / 360 - u * (1 / 1260 - u * (1 / 1680 - u / 1188))))
    slope = t / 2 + u * (1 / 12 - u * (1 / 120 - u * (1 / 252 - u * (1 / 240 - u / 132))))
    curve = u / 2 + t * u * (1 / 6 - u * (1 / 30 - u * (1 / 42 - u * (1 / 30 - u * 5 / 66))))
    value = shape * moved - 8.0 + 7.5 * log(z) - log(product) + math.log(2 * math.pi) / 2 + series
    return value, moved - slope - first, curve + second - 8.0 * t / shape


@routine
def gamma_shape(mean_deviance: Vec) -> Vec:
    """The shape that minimises `gamma_likelihood`, given the mean of `gamma_deviance`, which is positive."""
    d = mean_deviance
    shape = (3.0 - d + sqrt((d - 3.0) * (d - 3.0) + 24.0 * d)) / (12.0 * d)  # within 1.5% (Minka 2002)
    for _ in range(3):
        _, slope, curvature = gamma_constant(shape)
        shape = shape - (d + slope) / curvature
    return shape
