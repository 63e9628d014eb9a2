"""Stock-recruit curves, shared by operating models, estimators and advice.

In every curve `a` is the slope at the origin, `b` is a stock size, and `c` is a shape.
"""

from simtest.numerics.jit import formula
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.simd.lanes import Vec, maximum, minimum, where

_SMALLEST = 1e-300


@formula
def beverton_holt(stock: Vec, a: Vec, b: Vec) -> Vec:
    """R = a S / (1 + S/b)."""
    return a * stock / (1.0 + stock / b)


@formula
def ricker(stock: Vec, a: Vec, b: Vec) -> Vec:
    """R = a S exp(-S/b)."""
    return a * stock * exp(-stock / b)


@formula
def shepherd(stock: Vec, a: Vec, b: Vec, c: Vec) -> Vec:
    """R = a S / (1 + (S/b)^c)."""
    return a * stock / (1.0 + exp(c * log(maximum(stock / b, _SMALLEST))))


@formula
def deriso_schnute(stock: Vec, a: Vec, b: Vec, c: Vec) -> Vec:
    """R = a S (1 - c S/b)^(1/c): Beverton-Holt at c = -1, and Ricker in the limit c = 0."""
    c = where(abs(c) < 1e-8, 1e-8, c)
    return a * stock * exp(log(maximum(1.0 - c * stock / b, _SMALLEST)) / c)


@formula
def segmented(stock: Vec, a: Vec, b: Vec) -> Vec:
    """R = a min(S, b): the hockey stick."""
    return a * minimum(stock, b)
