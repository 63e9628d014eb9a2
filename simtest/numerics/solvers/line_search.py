"""A global search along one bounded coordinate, in each lane. The caller makes the evaluations.

    step = 0
    lanes = ask(line, plan, step, lanes, point)
    while any_lane(lanes):
        tell(line, plan, step, lanes, point, (value at the point, 0.0))
        step += 1
        lanes = ask(line, plan, step, lanes, point)
    value, ending = conclude(line, plan, step, point)

It scans an even grid, then splits the most promising intervals, then polishes the best point. Values from
the first two stages may be rough. On a smooth line they only show where the wells are, and every well that
could be the deepest is polished. On any other, one that could be the best is asked for again.
An infeasible point has an infinite value.

The coordinate is element `line.width - 1` of `point`. The elements before it hold whatever the caller
solved for there. They are interpolated to give each evaluation its start, so lines can be nested.
"""

import numpy as np

from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import VecArray, flat
from simtest.numerics.simd.lanes import Mask, Vec, isfinite, isnan, maximum, minimum, splat, where
from simtest.numerics.solvers.line import (
    AMBITION,
    APART,
    POLISH_STEPS,
    Line,
    Plan,
    has_wells,
    interpolate,
    is_rough,
    lowest_point,
)
from simtest.numerics.solvers.line_polish import foot, next_place

INSIDE, AT_LOWER, AT_UPPER, AT_EDGE, FLAT, UNSETTLED = range(6)  # how a search ended
ENDINGS = 6


@routine
def ask(line: Line, plan: Plan, step: int, lanes: Mask, point: VecArray) -> Mask:
    """Move `point` to the next place to try. Returns the lanes that are still searching."""
    lower, upper = flat(line.bounds)[0], flat(line.bounds)[1]
    if (plan.scan == 1 and step > 0) or step == plan.scan + plan.splits + POLISH_STEPS:
        return splat(0.0) != 0.0
    if step < plan.scan:
        target = lower + (upper - lower) * (step / max(plan.scan - 1, 1))
    elif step < plan.scan + plan.splits:
        target = _split(line, plan, step)
    elif step == 0:
        target = minimum(maximum(lower, flat(point)[line.width - 1]), upper)
    else:
        target = next_place(line, plan, step, lanes)
        lanes &= ~isnan(target)
    interpolate(line, splat(0.0), step, target, lanes, point)
    return lanes


@routine
def tell(line: Line, plan: Plan, step: int, lanes: Mask, point: VecArray, found: tuple[Vec, Vec]) -> None:
    """Record the value at `point` and the ending of any inner search, in place of an earlier record there."""
    value, flat(line.ending)[step] = found
    places, values = flat(line.place), flat(line.value)
    place = where(lanes, flat(point)[line.width - 1], np.nan)
    value = where(lanes & isfinite(value), value, np.inf)
    if is_rough(plan, step):
        _link(line, step, place, value)
    for k in range(step):
        again = places[k] == place
        places[k], values[k] = where(again, np.nan, places[k]), where(again, np.inf, values[k])
    places[step], values[step] = place, value
    for i in range(line.width):
        flat(line.solved)[step * line.width + i] = where(isfinite(value), flat(point)[i], 0.0)


@routine
def conclude(line: Line, plan: Plan, steps: int, point: VecArray) -> tuple[Vec, Vec]:
    """Move `point` to the best place, if there is one. Returns its value, and how the search ended.

    The ending is a number in base `ENDINGS`: the last digit is this line's, and the rest are from inside it.
    """
    places, values = flat(line.place), flat(line.value)
    lower, upper = flat(line.bounds)[0], flat(line.bounds)[1]
    first = splat(plan.scan + plan.splits if has_wells(plan) else 0)
    place, least, best = lowest_point(line, first, steps)
    near, level = 2.0 * plan.tolerance, least * (1.0 + 1e-8) + plan.negligible
    edge = tied = splat(0.0) != 0.0
    inner = splat(0.0)
    for k in range(steps):
        inner = where(best == k, ENDINGS * flat(line.ending)[k], inner)
        edge |= (abs(places[k] - place) <= near) & ~isfinite(values[k])
        tied |= (abs(places[k] - place) > APART * (upper - lower)) & (values[k] <= level) & (first <= k)
        for i in range(line.width):
            flat(point)[i] = where(best == k, flat(line.solved)[k * line.width + i], flat(point)[i])
    if plan.scan == 1:
        return least, inner
    shift, fall, _ = foot(line, plan, first, steps, (place, least))
    interpolate(line, first, steps, place + shift, fall > 0.0, point)
    place, least = where(fall > 0.0, place + shift, place), least - fall
    ending = where(place - lower <= near, AT_LOWER, where(upper - place <= near, AT_UPPER, INSIDE))
    ending = where(edge, AT_EDGE, ending)
    if steps == plan.scan + plan.splits + POLISH_STEPS:
        ending = where(isfinite(places[steps - 1]), UNSETTLED, ending)
    return least, inner + where(tied, FLAT, ending)


@formula
def _link(line: Line, step: int, place: Vec, value: Vec) -> None:
    next_places, next_values = flat(line.next_place), flat(line.next_value)
    above, its_value = splat(np.inf), splat(np.inf)
    for k in range(step):
        before = (flat(line.place)[k] < place) & (place < next_places[k])
        above, its_value = where(before, next_places[k], above), where(before, next_values[k], its_value)
        next_places[k], next_values[k] = (
            where(before, place, next_places[k]),
            where(before, value, next_values[k]),
        )
    next_places[step], next_values[step] = above, its_value


@formula
def _split(line: Line, plan: Plan, steps: int) -> Vec:
    """The middle of the interval likeliest to hold a lower value, for a random walk (Kushner's rule)."""
    goal = lowest_point(line, splat(0.0), steps)[1] * (1.0 - AMBITION)
    target, odds = flat(line.bounds)[0], splat(np.inf)
    for k in range(steps):
        start, end = flat(line.place)[k], flat(line.next_place)[k]
        left, right = flat(line.value)[k] - goal, flat(line.next_value)[k] - goal
        lower, higher = minimum(left, right), maximum(left, right)
        against = lower * where(isfinite(higher), higher, 2.0 * lower) / (end - start)
        if plan.smooth:  # a smooth line is more like the integral of a walk
            against /= (end - start) * (end - start)
        better = isfinite(end) & (against < odds)
        target, odds = where(better, 0.5 * (start + end), target), where(better, against, odds)
    return target
