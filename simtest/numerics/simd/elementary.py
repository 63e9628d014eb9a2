"""exp and log on vectors, to within a few units in the last place.

Numba has no SVML, so a library call would run one lane at a time. On numbers and on NumPy arrays these
functions are the library's.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from simtest.numerics.simd.lanes import Vec, on_numbers
from simtest.numerics.simd.vector_type import DOUBLES, LANES, WORDS, define, llvm_function, vector


def exp(value: Vec) -> Vec:
    """e to the power of a value. A vector result below 1e-307 is zero, and above 1e308 infinite."""
    return np.exp(value)


def expm1(value: Vec) -> Vec:
    """exp(value) - 1, accurate near zero."""
    return np.expm1(value)


def log(value: Vec) -> Vec:
    """The natural logarithm. In a vector, a subnormal value counts as zero."""
    return np.log(value)


def log_of_positive(value: Vec) -> Vec:
    """`log`, in two thirds of the time. In a vector, zero, infinity and NaN give over 700 in size."""
    return np.log(value)


def log1p(value: Vec) -> Vec:
    """log(1 + value), accurate near zero."""
    return np.log1p(value)


# ln 2 in two parts: the first is short enough that its product with an exponent is exact.
_LN2_HIGH = float.fromhex("0x1.62e42feep-1")
_LN2_LOW = 1.9082149292705877e-10
# Adding this rounds to a whole number, and leaves that number plus the exponent bias in the low bits.
_ROUNDER = 1.5 * 2**52 + 1023
_EXP_SERIES = [1 / math.factorial(k) for k in range(2, 14)]
_ATANH_SERIES = [2 / k for k in range(3, 21, 2)]
_multiply_add = llvm_function("fmuladd")


def _real(value: float) -> Any:
    return ir.Constant(DOUBLES, [float(value)] * LANES)


def _word(value: int) -> Any:
    return ir.Constant(WORDS, [value] * LANES)


def _bits(value: float) -> int:
    return int(np.float64(value).view(np.int64))


def _polynomial(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    """Estrin's scheme, whose chain of dependent steps is a third as long as Horner's."""
    terms = [_real(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = [_multiply_add(builder, terms[k + 1], x, terms[k]) for k in range(0, len(terms) - 1, 2)]
        terms, x = pairs + terms[2 * len(pairs) :], builder.fmul(x, x)
    return terms[0]


def _exponential(less_one: bool) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        # x = k ln 2 + r with |r| <= ln(2)/2, so exp(x) = 2^k (1 + expm1(r)).
        shifted = _multiply_add(builder, x, _real(1 / math.log(2)), _real(_ROUNDER))
        k = builder.fsub(shifted, _real(_ROUNDER))
        r = _multiply_add(builder, k, _real(-_LN2_LOW), _multiply_add(builder, k, _real(-_LN2_HIGH), x))
        small = _multiply_add(builder, builder.fmul(r, r), _polynomial(builder, r, _EXP_SERIES), r)
        scale = builder.bitcast(builder.shl(builder.bitcast(shifted, WORDS), _word(52)), DOUBLES)
        result = _multiply_add(builder, scale, small, builder.fsub(scale, _real(1)) if less_one else scale)
        result = builder.select(builder.fcmp_ordered("<", x, _real(-708)), _real(-less_one), result)
        return builder.select(builder.fcmp_ordered(">", x, _real(709.4)), _real(math.inf), result)

    return emit


def _bare_logarithm(builder: Any, x: Any) -> Any:
    # x = 2^k m with m within a factor sqrt(2) of 1, and ln m = 2 atanh((m - 1) / (m + 1)).
    lowest = _bits(math.sqrt(0.5))
    moved = builder.add(builder.bitcast(x, WORDS), _word(_bits(1.0) - lowest))
    biased = builder.bitcast(builder.or_(builder.lshr(moved, _word(52)), _word(_bits(2.0**52))), DOUBLES)
    k = builder.fsub(biased, _real(2.0**52 + 1023))
    m = builder.bitcast(builder.add(builder.and_(moved, _word(2**52 - 1)), _word(lowest)), DOUBLES)
    s = builder.fdiv(builder.fsub(m, _real(1)), builder.fadd(m, _real(1)))
    square = builder.fmul(s, s)
    series = _multiply_add(builder, square, _polynomial(builder, square, _ATANH_SERIES), _real(2))
    return _multiply_add(builder, k, _real(math.log(2)), builder.fmul(s, series))


def _logarithm(builder: Any, x: Any) -> Any:
    result = builder.select(builder.fcmp_ordered("<", x, _real(math.inf)), _bare_logarithm(builder, x), x)
    result = builder.select(builder.fcmp_ordered("<", x, _real(2.0**-1022)), _real(-math.inf), result)
    return builder.select(builder.fcmp_ordered("<", x, _real(0)), _real(math.nan), result)


def _logarithm_of_one_plus(builder: Any, x: Any) -> Any:
    rounded = builder.fadd(x, _real(1))
    lost = builder.fdiv(builder.fsub(x, builder.fsub(rounded, _real(1))), rounded)
    lost = builder.select(builder.fcmp_unordered("uno", lost, lost), _real(0), lost)
    return builder.fadd(_logarithm(builder, rounded), lost)


define(exp, (vector,), vector, _exponential(less_one=False))
define(expm1, (vector,), vector, _exponential(less_one=True))
define(log, (vector,), vector, _logarithm)
define(log_of_positive, (vector,), vector, _bare_logarithm)
define(log1p, (vector,), vector, _logarithm_of_one_plus)
on_numbers(exp, lambda value: math.exp(value))
on_numbers(expm1, lambda value: math.expm1(value))
on_numbers(log, lambda value: math.log(value))
on_numbers(log1p, lambda value: math.log1p(value))
