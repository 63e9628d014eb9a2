"""Lane-wise functions. In a kernel they take vectors or numbers; in Python, NumPy arrays.

A `Vec` holds one value for each of eight replicates. It has `+ - * /`, `abs` and comparisons, and mixes
with numbers. A comparison gives a `Mask`, which has `& | ^ ~`. Branch with `where`, never with `if`.
"""

from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from simtest.numerics.jit import COMPILED, formula_for
from simtest.numerics.simd.vector_type import LANES, define, llvm_function, mask, vector

__all__ = ["LANES"]

Vec: TypeAlias = Any
Mask: TypeAlias = Any


def where(condition: Mask, chosen: Vec, otherwise: Vec) -> Vec:
    """`chosen` in the lanes where the condition holds. Both are evaluated."""
    # `[()]` makes a number of an array with no axes, which `+=` would change in place.
    return np.where(condition, chosen, otherwise)[()]  # type: ignore[call-overload]


def minimum(left: Vec, right: Vec) -> Vec:
    """The smaller; `left` if either is NaN."""
    return where(right < left, right, left)


def maximum(left: Vec, right: Vec) -> Vec:
    """The larger; `left` if either is NaN."""
    return where(right > left, right, left)


def add_unfused(left: Vec, right: Vec) -> Vec:
    """The sum. Unlike `+`, it is never merged with a product into one step that rounds once."""
    return left + right


def sqrt(value: Vec) -> Vec:
    """The square root."""
    return np.sqrt(value)


def isnan(value: Vec) -> Mask:
    """Whether a value is missing."""
    return np.isnan(value)


def isfinite(value: Vec) -> Mask:
    """Whether a value is neither missing nor infinite."""
    return np.isfinite(value)


def any_lane(condition: Mask) -> bool:
    """Whether the condition holds in some lane."""
    return bool(np.any(condition))


def all_lanes(condition: Mask) -> bool:
    """Whether the condition holds in every lane."""
    return bool(np.all(condition))


def _pick(symbol: str) -> Any:
    return lambda builder, left, right: builder.select(builder.fcmp_ordered(symbol, right, left), right, left)


def _bits_are(symbol: str, pattern: int) -> Any:
    word = ir.IntType(LANES)
    return lambda builder, value: builder.icmp_unsigned(symbol, builder.bitcast(value, word), word(pattern))


def _finite(builder: Any, value: Any) -> Any:
    return builder.fcmp_ordered("<", llvm_function("fabs")(builder, value), value.type([np.inf] * LANES))


define(where, (mask, vector, vector), vector, lambda builder, *values: builder.select(*values))
define(minimum, (vector, vector), vector, _pick("<"))
define(maximum, (vector, vector), vector, _pick(">"))
define(add_unfused, (vector, vector), vector, lambda builder, *values: builder.fadd(*values))
define(sqrt, (vector,), vector, llvm_function("sqrt"))
define(isnan, (vector,), mask, lambda builder, value: builder.fcmp_unordered("uno", value, value))
define(isfinite, (vector,), mask, _finite)
define(any_lane, (mask,), types.boolean, _bits_are("!=", 0))
define(all_lanes, (mask,), types.boolean, _bits_are("==", -1))


def on_numbers(function: Any, implementation: Any) -> None:
    """Say what a lane-wise function does in a kernel when every argument is a plain number."""

    def choose(*arguments: Any) -> Any:
        plain = all(isinstance(one, types.Number | types.Boolean) for one in arguments)
        return implementation if plain else None

    formula_for(function)(choose)


on_numbers(where, lambda condition, chosen, otherwise: chosen if condition else otherwise)
on_numbers(minimum, lambda left, right: right if right < left else left)
on_numbers(maximum, lambda left, right: right if right > left else left)
on_numbers(sqrt, lambda value: np.sqrt(value))
on_numbers(isnan, lambda value: np.isnan(value))
on_numbers(isfinite, lambda value: np.isfinite(value))
on_numbers(any_lane, lambda condition: condition)
on_numbers(all_lanes, lambda condition: condition)


@intrinsic
def _splat(typing_context: Any, value: Any) -> Any:
    return vector(vector), lambda context, builder, signature, values: values[0]


@intrinsic
def _get_lane(typing_context: Any, value: Any, lane: Any) -> Any:
    kind = types.boolean(mask, types.intp) if value == mask else types.float64(vector, types.intp)
    return kind, lambda context, builder, signature, values: builder.extract_element(*values)


@intrinsic
def _with_lane(typing_context: Any, value: Any, lane: Any, new: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.insert_element(values[0], values[2], values[1])

    if value == mask:
        return mask(mask, types.intp, types.boolean), emit
    return vector(vector, types.intp, types.float64), emit


# Kernels only.
splat: Any = _splat  # splat(number): the number in every lane
get_lane: Any = _get_lane  # get_lane(vector or mask, lane)
with_lane: Any = _with_lane  # with_lane(vector or mask, lane, new): a copy with one lane changed
if not COMPILED:
    splat, get_lane, with_lane = np.float64, lambda value, _: value, lambda value, _, new: type(value)(new)
