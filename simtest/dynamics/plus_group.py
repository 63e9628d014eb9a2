"""The three ways of estimating a plus group in a VPA.

- "catch": its numbers come from its own catch and an assumed F (`backward.numbers_from_catch`).
- "pool": so they do in the first year; later they are last year's survivors (`pooled_numbers`).
- "conserve": F at the oldest true age is such that its survivors and the plus group's make up next year's
  plus group (`conserving_f`). Only under this rule does the plus group affect younger ages.
"""

from typing import Literal

from simtest.dynamics.backward import survivors_per_catch
from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.elementary import exp, log, log1p
from simtest.numerics.simd.lanes import Vec, any_lane, maximum, where

PlusGroupRule = Literal["catch", "pool", "conserve"]
_SETTLED = 1e-8  # Newton's method squares the error, so a step this small leaves none


@formula
def pooled_numbers(oldest: Vec, oldest_z: Vec, plus: Vec, plus_z: Vec) -> Vec:
    """Next year's plus group, from N and Z at the oldest true age and in the plus group (eq. 5)."""
    return oldest * exp(-oldest_z) + plus * exp(-plus_z)


@routine
def conserving_f(next_plus: Vec, catches: tuple[Vec, Vec], m: tuple[Vec, Vec], ratio: Vec, pope: bool) -> Vec:
    """F at the oldest true age, when the plus group's is `ratio` times that and no fish are lost.

    `catches` and `m` are pairs: the oldest true age, then the plus group. With no catch at either, F is 0;
    with a catch and an empty `next_plus`, it is infinite. The log of the survivors is convex in F, so
    Newton's method converges; the start is the root itself under Pope with a ratio of 1.
    """
    f = log1p((catches[0] * exp(-0.5 * m[0]) + catches[1] * exp(-0.5 * m[1]) / ratio) / next_plus)
    f = where((catches[0] == 0.0) & (catches[1] == 0.0), 0.0, f)
    moving = (f > 0.0) & (f < 700.0)
    for _ in range(100):
        if not any_lane(moving):
            break
        oldest, oldest_slope = survivors_per_catch(f, m[0], pope)
        plus, plus_slope = survivors_per_catch(ratio * f, m[1], pope)
        oldest, plus = oldest * catches[0], plus * catches[1]
        total = oldest + plus
        step = log(total / next_plus) * total / (oldest * oldest_slope + plus * plus_slope * ratio)
        f = where(moving, maximum(f - step, 0.1 * f), f)
        moving = moving & (abs(step) > _SETTLED * f)
    return f
