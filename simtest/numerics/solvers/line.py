"""The plan of a `line_search`, and the points that it has tried."""

from typing import NamedTuple

import numpy as np

from simtest.numerics.jit import allocator, formula, routine
from simtest.numerics.simd.arrays import VecArray, flat, zeros
from simtest.numerics.simd.lanes import Mask, Vec, isfinite, splat, where

POLISH_STEPS = 60
AMBITION = 0.03  # intervals are split in the hope of a value this share below the best
APART = 0.02  # of the range: equal values this far apart mean that the line is flat


class Plan(NamedTuple):
    """How hard to look. Without a scan, the search starts from the point given."""

    scan: int  # 1 holds the coordinate at its lower bound
    splits: int
    tolerance: float  # of the coordinate, which should be scaled so that 1 is a long way
    reach: float  # a parabola is trusted if the distances to its outer points multiply to less
    exact: bool  # whether the values after the scan and the splits are exact
    smooth: bool  # whether a parabola can be trusted
    small: float  # rough values below this cannot be told apart
    negligible: float  # nor can exact ones below this


class Line(NamedTuple):
    """The points tried so far, by step. One that is void has a NaN place and an infinite value."""

    width: int
    bounds: VecArray  # (2,): set by the caller
    place: VecArray
    value: VecArray
    ending: VecArray  # of the searches nested inside
    next_place: VecArray  # of the neighbour above, while scanning and splitting
    next_value: VecArray
    depth: VecArray  # how far a well may lie below a rough point; NaN unless it is still to be entered
    well: VecArray  # (2,): the step at which the present well was entered, and its depth
    solved: VecArray  # (steps, width)


@allocator
def new_line(plan: Plan, width: int) -> Line:
    """Work space for this plan, or any shorter one."""
    steps = plan.scan + plan.splits + POLISH_STEPS
    return Line(
        width,
        zeros(2),
        zeros(steps),
        zeros(steps),
        zeros(steps),
        zeros(steps),
        zeros(steps),
        zeros(steps),
        zeros(2),
        zeros((steps, width)),
    )


@formula
def is_rough(plan: Plan, step: int) -> bool:
    """Whether a rough value will do at this step."""
    return plan.scan > 1 and step < plan.scan + plan.splits


@formula
def has_wells(plan: Plan) -> bool:
    """Whether rough values only choose the starts of local searches."""
    return plan.smooth and plan.exact and plan.scan > 1


@formula
def lowest_point(line: Line, first: Vec, steps: int) -> tuple[Vec, Vec, Vec]:
    """The place, value and step of the best point from step `first` on."""
    place, least, best = splat(np.nan), splat(np.inf), splat(-1.0)
    for k in range(steps):
        better = (flat(line.value)[k] < least) & (first <= k)
        place, best = where(better, flat(line.place)[k], place), where(better, k, best)
        least = where(better, flat(line.value)[k], least)
    return place, least, best


@routine
def neighbours(line: Line, first: Vec, steps: int, place: Vec) -> tuple[tuple[Vec, Vec], tuple[Vec, Vec]]:
    """The distances to the points below and above a place, and their values; infinite where there is none.

    Before step `first`, only the infeasible points count.
    """
    below = above = left = right = splat(np.inf)
    for k in range(steps):
        gap, value = flat(line.place)[k] - place, flat(line.value)[k]
        gap = where((first <= k) | ~isfinite(value), gap, np.nan)
        under, over = (gap < 0.0) & (-gap < below), (gap > 0.0) & (gap < above)
        below, left = where(under, -gap, below), where(under, value, left)
        above, right = where(over, gap, above), where(over, value, right)
    return (below, above), (left, right)


@routine
def nearest(
    line: Line, first: Vec, steps: int, target: Vec
) -> tuple[tuple[Vec, Vec, Vec], tuple[Vec, Vec, Vec]]:
    """The places and the values of the three feasible points nearest a target; NaN where there are fewer."""
    x1 = x2 = x3 = v1 = v2 = v3 = splat(np.nan)
    d1 = d2 = d3 = splat(np.inf)
    for k in range(steps):
        x, v = flat(line.place)[k], flat(line.value)[k]
        d = where(isfinite(v) & (first <= k), abs(x - target), np.inf)
        closest, second, third = d < d1, d < d2, d < d3
        x3, v3, d3 = _shifted(second, third, (x2, v2, d2), (x, v, d), (x3, v3, d3))
        x2, v2, d2 = _shifted(closest, second, (x1, v1, d1), (x, v, d), (x2, v2, d2))
        x1, v1, d1 = where(closest, x, x1), where(closest, v, v1), where(closest, d, d1)
    return (x1, x2, x3), (v1, v2, v3)


@formula
def _shifted(pushed: Mask, beaten: Mask, ahead: tuple, new: tuple, old: tuple) -> tuple[Vec, Vec, Vec]:
    return (
        where(pushed, ahead[0], where(beaten, new[0], old[0])),
        where(pushed, ahead[1], where(beaten, new[1], old[1])),
        where(pushed, ahead[2], where(beaten, new[2], old[2])),
    )


@routine
def interpolate(line: Line, first: Vec, steps: int, target: Vec, lanes: Mask, point: VecArray) -> None:
    """Set `point` from the parabola through the nearest solutions. With none, only its place is set."""
    (x1, x2, x3), _ = nearest(line, first, steps, target)
    w2 = (target - x1) / (x2 - x1) * where(isfinite(x3), (target - x3) / (x2 - x3), 1.0)
    w3 = (target - x1) * (target - x2) / ((x3 - x1) * (x3 - x2))
    w2, w3 = where(isfinite(w2), w2, 0.0), where(isfinite(w3), w3, 0.0)
    wild = abs(w2) + abs(w3) > 30.0
    w2, w3 = where(wild, 0.0, w2), where(wild, 0.0, w3)
    guess, known = flat(point), lanes & isfinite(x1)
    for i in range(line.width - 1):
        guess[i] = where(known, 0.0, guess[i])
    for k in range(steps):
        x = flat(line.place)[k]
        used = known & ((x == x1) | (x == x2) | (x == x3))
        weight = where(x == x1, 1.0 - w2 - w3, where(x == x2, w2, w3))
        for i in range(line.width - 1):
            guess[i] = where(used, guess[i] + weight * flat(line.solved)[k * line.width + i], guess[i])
    guess[line.width - 1] = where(lanes, target, guess[line.width - 1])
