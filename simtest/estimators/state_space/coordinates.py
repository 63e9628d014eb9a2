"""The coordinates in which the parameters are searched for.

A variance that collapses runs to minus infinity on a log scale, and a search would chase it for ever. Here
each such edge is folded: the parameter reaches its bound at a finite coordinate, and turns back. A fit on a
bound is then an ordinary minimum, found as quickly as any other.

A level that goes with a shape (q with its power, or the two parameters of a stock-recruit curve) is measured
at a typical size of the stock, where the shape hardly affects it. The shape's `anchor` is that size's log.
"""

import math

import numpy as np
from numpy.typing import NDArray

from simtest.estimators.state_space.plan import records
from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import VecArray
from simtest.numerics.simd.elementary import exp, log
from simtest.numerics.simd.lanes import LANES, Vec, get_lane, splat, with_lane

PLAIN, SD, CORRELATION, DISTANCE, POWER, RICKER_SLOPE, SATURATION = range(7)
COORDINATE = records([("kind", np.int32), ("shape", np.int32), ("shape_kind", np.int32)])  # -1: no shape

LEAST_SD = 1e-3
_KNEE = 0.05  # above this standard deviation its coordinate is like its log, and below, like itself
_EDGE = 1e-5  # how near a correlation or a share comes to its limit


@formula
def _sine(angle: Vec) -> Vec:
    for lane in range(LANES):
        angle = with_lane(angle, lane, math.sin(get_lane(angle, lane)))
    return angle


@routine
def _unfold(kind: int, x: Vec, anchor: Vec) -> tuple[Vec, Vec]:
    """A parameter, and its derivative in its coordinate."""
    if kind in (PLAIN, POWER):
        return x, splat(1.0)
    if kind in (SD, RICKER_SLOPE):
        grown = exp(x)
        sinh, cosh = 0.5 * (grown - 1.0 / grown), 0.5 * (grown + 1.0 / grown)
        square = sinh * sinh + ((LEAST_SD / _KNEE) ** 2 if kind == SD else _EDGE)
        if kind == SD:
            return 0.5 * log(square) + math.log(_KNEE), sinh * cosh / square
        return log(square) - anchor, 2.0 * sinh * cosh / square
    sine, cosine = _sine(0.5 * x), _sine(0.5 * (x + math.pi))
    if kind == CORRELATION:
        rho = (1.0 - _EDGE) * sine
        return 0.5 * log((1.0 + rho) / (1.0 - rho)), 0.5 * (1.0 - _EDGE) * cosine / (1.0 - rho * rho)
    share, slope = _EDGE + (1.0 - 2.0 * _EDGE) * sine * sine, (1.0 - 2.0 * _EDGE) * sine * cosine
    if kind == SATURATION:
        return log(share / (1.0 - share)) - anchor, slope / (share * (1.0 - share))
    return log(log(share) / math.log(0.5)), slope / (share * log(share))


@routine
def _lift(kind: int, shape: Vec, anchor: Vec) -> tuple[Vec, Vec]:
    """What a shape adds to its level, and the derivative of that in the shape."""
    if kind == POWER:
        return (1.0 - exp(shape)) * anchor, -exp(shape) * anchor
    crowding = exp(shape + anchor)
    if kind == RICKER_SLOPE:
        return crowding, crowding
    return log(1.0 + crowding), crowding / (1.0 + crowding)


@routine
def to_parameters(table: NDArray, x: VecArray, anchor: VecArray, theta: VecArray, slopes: VecArray) -> None:
    """The parameters at some coordinates. `slopes` takes what `to_coordinates` needs."""
    for k in range(len(table)):
        theta[k], slopes[0, k] = _unfold(table[k].kind, x[k], anchor[k])
    for k in range(len(table)):
        shape = table[k]["shape"]
        if shape >= 0:
            lift, slopes[1, k] = _lift(table[k].shape_kind, theta[shape], anchor[shape])
            theta[k] += lift


@routine
def to_coordinates(table: NDArray, slopes: VecArray, in_theta: VecArray, in_x: VecArray) -> None:
    """Turn a gradient in the parameters into one in the coordinates."""
    for k in range(len(table)):
        in_x[k] = in_theta[k] * slopes[0, k]
    for k in range(len(table)):
        shape = table[k]["shape"]
        if shape >= 0:
            in_x[shape] += in_theta[k] * slopes[1, k] * slopes[0, shape]


def distance_from_bound(kinds: NDArray, x: NDArray[np.float64]) -> NDArray[np.float64]:
    """How far each coordinate is from its nearest fold, with a sign; infinite if it has none."""
    return np.select(
        [
            (kinds == SD) | (kinds == RICKER_SLOPE),
            kinds == CORRELATION,
            (kinds == DISTANCE) | (kinds == SATURATION),
        ],
        [x, x % (2 * np.pi) - np.pi, (x + np.pi / 2) % np.pi - np.pi / 2],
        np.inf,
    )


def sd_coordinate(sd: float) -> float:
    """The coordinate of a standard deviation that is well above its bound."""
    return math.asinh(sd / _KNEE)
