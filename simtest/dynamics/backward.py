"""The steps of a VPA under either catch equation: Pope's if `pope` is true, otherwise Baranov's."""

from typing import Literal

from simtest.dynamics.catch import (
    TINY,
    baranov_f_from_survivors,
    baranov_share,
    pope_f,
    pope_numbers,
    pulse_share,
)
from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.elementary import exp, expm1
from simtest.numerics.simd.lanes import Vec, maximum, where

CatchEquation = Literal["baranov", "pope"]


@formula
def caught_share(f: Vec, m: Vec, pope: bool) -> Vec:
    """C / N."""
    return pulse_share(f, m, 0.5) if pope else baranov_share(f, m)


@formula
def numbers_from_catch(catch: Vec, f: Vec, m: Vec, pope: bool) -> Vec:
    """N on 1 January from a catch and its F (Lassen & Medley, eq. 130). No catch gives zero."""
    return where(catch == 0.0, 0.0, catch / caught_share(f, m, pope))


@formula
def survivors_per_catch(f: Vec, m: Vec, pope: bool) -> tuple[Vec, Vec]:
    """N' / C for F > 0, and the derivative of its logarithm with respect to F."""
    if pope:
        inverse = 1.0 / expm1(f)
        return exp(-0.5 * m) * inverse, -1.0 - inverse
    z = maximum(f + m, TINY)
    inverse = 1.0 / expm1(z)
    return z * inverse / f, -m / (f * z) - 1.0 - inverse


@routine
def step_back(survivors: Vec, catch: Vec, m: Vec, pope: bool) -> tuple[Vec, Vec]:
    """N and F in a cell, from its catch and its survivors. No catch gives F = 0."""
    growth = exp(0.5 * m)
    f = pope_f(survivors, catch, growth)
    if pope:
        return pope_numbers(survivors, catch, growth), f
    f = baranov_f_from_survivors(survivors, catch, m, f)
    return survivors * exp(f + m), f
