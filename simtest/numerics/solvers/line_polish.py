"""The last stage of a `line_search`: parabolas and golden sections, in each well that may hold the best."""

import numpy as np

from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import flat
from simtest.numerics.simd.lanes import Mask, Vec, any_lane, isfinite, isnan, maximum, minimum, splat, where
from simtest.numerics.solvers.line import (
    AMBITION,
    Line,
    Plan,
    has_wells,
    lowest_point,
    nearest,
    neighbours,
)

_GOLDEN = 0.381966
_RETREAT = 0.09  # the first step down from a start that is infeasible
_DOUBT = 1e-3  # the relative error that is usual in a rough value
_WELL_DOUBT = 0.01  # and that allowed for, before a whole well is passed over


@formula
def next_place(line: Line, plan: Plan, steps: int, lanes: Mask) -> Vec:
    """The next place to try; NaN where the search is over."""
    first, rough = flat(line.well)[0], plan.scan + plan.splits
    if has_wells(plan) and steps == rough:
        _find_wells(line, plan, steps)
        return _enter_well(line, plan, steps, lanes)
    if not has_wells(plan):
        first = splat(0.0)
    place, value, _ = lowest_point(line, first, steps)
    target, settled = _polish(line, plan, first, steps, (place, value))
    if not plan.smooth:
        return _ask_again(line, plan, (place, value), target, settled)
    if has_wells(plan):  # one exact value may show that a well is too shallow
        least = lowest_point(line, splat(rough), steps)[1]
        settled |= (first == steps - 1) & (value - flat(line.well)[1] > least * (1.0 + 1e-8))
        if any_lane(lanes & settled):
            return where(settled, _enter_well(line, plan, steps, lanes & settled), target)
    return where(settled, np.nan, target)


@formula
def _find_wells(line: Line, plan: Plan, steps: int) -> None:
    """Set `depth` at each rough point that is lower than its neighbours, and NaN at the others."""
    for k in range(steps):
        value = flat(line.value)[k]
        (below, above), (left, right) = neighbours(line, splat(0.0), steps, flat(line.place)[k])
        # A convex well lies above the lines that join its lowest point to the neighbours.
        depth = maximum((left - value) * above / below, (right - value) * below / above)
        depth = where(isfinite(left + right), depth, AMBITION * value)
        # Values too small to tell apart are each asked for again.
        otherwise = where(value <= plan.small, 0.0, np.nan)
        flat(line.depth)[k] = where(isfinite(value) & (value <= minimum(left, right)), depth, otherwise)


@routine
def _enter_well(line: Line, plan: Plan, steps: int, lanes: Mask) -> Vec:
    """Begin a local search in the lowest well that may be deeper than the best so far; NaN if there is none.

    It heeds no rough value, since one that is too high would bar its way.
    """
    places, values, depths, rough = (
        flat(line.place),
        flat(line.value),
        flat(line.depth),
        plan.scan + plan.splits,
    )
    least = maximum(lowest_point(line, splat(rough), steps)[1], plan.small)
    place, value, depth = splat(np.nan), splat(np.inf), splat(0.0)
    for k in range(rough):
        lower = lanes & (values[k] < value) & (values[k] * (1.0 - _WELL_DOUBT) - depths[k] <= least)
        place, value, depth = (
            where(lower, places[k], place),
            where(lower, values[k], value),
            where(lower, depths[k], depth),
        )
    if not any_lane(isfinite(value)):
        return place
    shift = foot(line, plan, splat(0.0), rough, (place, value))[0]
    for k in range(rough):
        depths[k] = where(places[k] == place, np.nan, depths[k])
    flat(line.well)[0], flat(line.well)[1] = (
        where(lanes, steps, flat(line.well)[0]),
        where(lanes, depth, flat(line.well)[1]),
    )
    return place + where(isnan(shift) | (depth == 0.0), 0.0, shift)


@formula
def _polish(line: Line, plan: Plan, first: Vec, steps: int, best: tuple[Vec, Vec]) -> tuple[Vec, Mask]:
    """The next place to try near the best of the points from step `first` on, and who needs none."""
    lower, upper, (place, value) = flat(line.bounds)[0], flat(line.bounds)[1], best
    tolerance, polished = _tolerance(plan, value), steps - maximum(first, plan.scan + plan.splits)
    (below, above), (value_below, value_above) = neighbours(line, first, steps, place)
    left, right = minimum(below, place - lower), minimum(above, upper - place)
    shift, _, trusted = foot(line, plan, first, steps, best)

    # Go to the foot if it lies between the neighbours; otherwise on downhill, or into the wider side.
    side, wide = where(right > left, 1.0, -1.0), maximum(left, right)
    fallback = side * _GOLDEN * wide
    if plan.smooth:
        gap = abs(nearest(line, first, steps, place)[0][1] - place)
        stride = where(isnan(gap), 0.6 * np.sqrt(plan.reach), 2.0 * gap)
        # A side with no feasible point is open: as far as the bound, or half way to an infeasible point.
        down = where(isfinite(value_below) | (below <= 2.0 * tolerance), 0.0, minimum(left, 0.5 * below))
        up = where(isfinite(value_above) | (above <= 2.0 * tolerance), 0.0, minimum(right, 0.5 * above))
        shift = where((shift > up) & (up > 0.0), up, where((-shift > down) & (down > 0.0), -down, shift))
        stopped = ~isfinite(value_below + value_above)
        fallback = side * where(stopped, 1.9 * tolerance, minimum(_GOLDEN * wide, stride))
        fallback = where(up > 0.0, minimum(stride, up), where(down > 0.0, -minimum(stride, down), fallback))
    usable = ~isnan(shift)
    for turn in range(9, steps + 1, 3):  # parabolas can creep, so in the end every third step is a section
        usable &= polished != turn
    shift = where(usable, minimum(maximum(shift, -1.0), 1.0), fallback)
    cramped = (abs(shift) < tolerance) | (where(shift > 0.0, above, below) - abs(shift) < 0.5 * tolerance)
    target = minimum(maximum(place + where(cramped, side * tolerance, shift), lower), upper)
    feasible = isfinite(value)
    if any_lane(~feasible):
        lowest, highest = splat(np.inf), splat(-np.inf)
        for k in range(steps):
            tried = where(first <= k, flat(line.place)[k], np.nan)
            lowest, highest = minimum(lowest, tried), maximum(highest, tried)
        target = where(feasible, target, maximum(lowest - _RETREAT - 2.0 * (highest - lowest), lower))
        trusted |= ~feasible & (lowest <= lower)
    return target, trusted | feasible & (wide <= 2.0 * tolerance)


@formula
def _ask_again(line: Line, plan: Plan, best: tuple[Vec, Vec], target: Vec, settled: Mask) -> Vec:
    """With kinks, ask again for a rough value that is the best, and in the end for any that is near it."""
    places, values = flat(line.place), flat(line.value)
    doubted, target = maximum(best[1] * (1.0 + _DOUBT), plan.small), where(settled, np.nan, target)
    for k in range(plan.scan + plan.splits):
        again = isfinite(values[k]) & (values[k] <= doubted) & (settled | (places[k] == best[0]))
        target, doubted = where(again, places[k], target), where(again, values[k], doubted)
    return target


@formula
def _tolerance(plan: Plan, value: Vec) -> Vec:
    """The plan's, or less for exact data."""
    return plan.tolerance * minimum(maximum(value / plan.small, 1e-4), 1.0)


@routine
def foot(line: Line, plan: Plan, first: Vec, steps: int, best: tuple[Vec, Vec]) -> tuple[Vec, Vec, Mask]:
    """The step from the best point to a parabola's foot, which is NaN unless it lies between the neighbours.

    Then the fall to the foot, where the points are so close that it need not be evaluated, and otherwise 0.
    Last, the lanes in which the search may end.
    """
    (place, value), tolerance = best, _tolerance(plan, best[1])
    (x1, x2, x3), (v1, v2, v3) = nearest(line, first, steps, place)
    slope = (v2 - v1) / (x2 - x1)
    bend = ((v3 - v1) / (x3 - x1) - slope) / (x3 - x2)
    shift, spread = 0.5 * (x2 - x1 - slope / bend), (x2 - x1) * (x3 - x1)
    (below, above), _ = neighbours(line, first, steps, place)
    left, right = minimum(below, place - line.bounds[0]), minimum(above, line.bounds[1] - place)
    shift = where((bend > 0.0) & (shift > -left) & (shift < right), shift, np.nan)
    fall, close = bend * shift * shift, (abs(spread) * plan.tolerance < plan.reach * tolerance) & plan.smooth
    between = close & (spread < 0.0) & (fall <= AMBITION * value)
    for k in range(steps):  # what an inner search found at a bound or an edge cannot be interpolated
        x = flat(line.place)[k]
        between &= (flat(line.ending)[k] == 0.0) | (x != x1) & (x != x2) & (x != x3)
    return shift, where(between, fall, 0.0), between | close & (abs(shift) < tolerance)
