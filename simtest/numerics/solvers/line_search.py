"""A global search along one bounded coordinate, in each lane. The caller makes the evaluations.

    step = 0
    lanes = ask(line, plan, step, lanes, point)
    while any_lane(lanes):
        tell(line, plan, step, lanes, point, (value at the point, 0.0))
        step += 1
        lanes = ask(line, plan, step, lanes, point)
    value, ending = conclude(line, plan, step, point)

It scans an even grid, then splits the most promising intervals, then polishes the best point. Values from
the first two stages may be rough: one that could be the best is asked for again. An infeasible point has
an infinite value.

The coordinate is element `line.width - 1` of `point`. The elements before it hold whatever the caller
solved for there. They are interpolated to give each evaluation its start, so lines can be nested.
"""

from typing import NamedTuple

import numpy as np

from simtest.numerics.jit import allocator, formula, routine
from simtest.numerics.simd.arrays import VecArray, flat, zeros
from simtest.numerics.simd.lanes import Mask, Vec, isfinite, maximum, minimum, splat, where

INSIDE, AT_LOWER, AT_UPPER, AT_EDGE, FLAT, UNSETTLED = range(6)  # how a search ended
ENDINGS = 6
POLISH_STEPS = 60
_GOLDEN = 0.381966
_FIRST_STRIDE = 0.03  # of a search that starts from a guess
_AMBITION = 0.03  # intervals are split in the hope of a value this share below the best
_DOUBT = 1e-3  # the relative error allowed for in a rough value
_APART = 0.02  # of the range: equal values this far apart mean that the line is flat


class Plan(NamedTuple):
    """How hard to look. Without a scan, the search starts from the point given."""

    scan: int  # 1 holds the coordinate at its lower bound
    splits: int
    tolerance: float  # of the coordinate, which should be scaled so that 1 is a long way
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
        zeros((steps, width)),
    )


@formula
def is_rough(plan: Plan, step: int) -> bool:
    """Whether a rough value will do at this step."""
    return plan.scan > 1 and step < plan.scan + plan.splits


@routine
def ask(line: Line, plan: Plan, step: int, lanes: Mask, point: VecArray) -> Mask:
    """Move `point` to the next place to try. Returns the lanes that are still searching."""
    lower, upper = flat(line.bounds)[0], flat(line.bounds)[1]
    if (plan.scan == 1 and step > 0) or step == plan.scan + plan.splits + POLISH_STEPS:
        return splat(0.0) != 0.0
    if step < plan.scan:
        target = lower + (upper - lower) * (step / max(plan.scan - 1, 1))
    elif step < plan.scan + plan.splits:
        target = _split(line, step)
    elif step == 0:
        target = minimum(maximum(lower, flat(point)[line.width - 1]), upper)
    else:
        target, settled = _polish(line, plan, step)
        lanes &= ~settled
    _interpolate(line, step, target, lanes, point)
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
    place, least, best = _best(line, steps)
    near, level = 2.0 * plan.tolerance, least * (1.0 + 1e-8) + plan.negligible
    edge = tied = splat(0.0) != 0.0
    inner = splat(0.0)
    for k in range(steps):
        inner = where(best == k, ENDINGS * flat(line.ending)[k], inner)
        edge |= (abs(places[k] - place) <= near) & ~isfinite(values[k])
        tied |= (abs(places[k] - place) > _APART * (upper - lower)) & (values[k] <= level)
        for i in range(line.width):
            flat(point)[i] = where(best == k, flat(line.solved)[k * line.width + i], flat(point)[i])
    if plan.scan == 1:
        return least, inner
    ending = where(place - lower <= near, AT_LOWER, where(upper - place <= near, AT_UPPER, INSIDE))
    ending = where(edge, AT_EDGE, ending)
    if steps == plan.scan + plan.splits + POLISH_STEPS:
        ending = where(isfinite(places[steps - 1]), UNSETTLED, ending)
    return least, inner + where(tied, FLAT, ending)


@formula
def _best(line: Line, steps: int) -> tuple[Vec, Vec, Vec]:
    place, least, best = splat(np.nan), splat(np.inf), splat(-1.0)
    for k in range(steps):
        better = flat(line.value)[k] < least
        place, best = where(better, flat(line.place)[k], place), where(better, k, best)
        least = minimum(least, flat(line.value)[k])
    return place, least, best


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
def _split(line: Line, steps: int) -> Vec:
    """The middle of the interval likeliest to hold a lower value, for a random walk (Kushner's rule)."""
    goal = _best(line, steps)[1] * (1.0 - _AMBITION)
    target, odds = flat(line.bounds)[0], splat(np.inf)
    for k in range(steps):
        start, end = flat(line.place)[k], flat(line.next_place)[k]
        left, right = flat(line.value)[k] - goal, flat(line.next_value)[k] - goal
        lower, higher = minimum(left, right), maximum(left, right)
        against = lower * where(isfinite(higher), higher, 2.0 * lower) / (end - start)
        better = isfinite(end) & (against < odds)
        target, odds = where(better, 0.5 * (start + end), target), where(better, against, odds)
    return target


@formula
def _nearest(line: Line, steps: int, target: Vec) -> tuple[tuple[Vec, Vec, Vec], tuple[Vec, Vec, Vec]]:
    """The places and the values of the three feasible points nearest a target; NaN where there are fewer."""
    x1 = x2 = x3 = v1 = v2 = v3 = splat(np.nan)
    d1 = d2 = d3 = splat(np.inf)
    for k in range(steps):
        x, v = flat(line.place)[k], flat(line.value)[k]
        d = where(isfinite(v), abs(x - target), np.inf)
        first, second, third = d < d1, d < d2, d < d3
        x3, v3, d3 = _shifted(second, third, (x2, v2, d2), (x, v, d), (x3, v3, d3))
        x2, v2, d2 = _shifted(first, second, (x1, v1, d1), (x, v, d), (x2, v2, d2))
        x1, v1, d1 = where(first, x, x1), where(first, v, v1), where(first, d, d1)
    return (x1, x2, x3), (v1, v2, v3)


@formula
def _shifted(pushed: Mask, beaten: Mask, ahead: tuple, new: tuple, old: tuple) -> tuple[Vec, Vec, Vec]:
    return (
        where(pushed, ahead[0], where(beaten, new[0], old[0])),
        where(pushed, ahead[1], where(beaten, new[1], old[1])),
        where(pushed, ahead[2], where(beaten, new[2], old[2])),
    )


@formula
def _interpolate(line: Line, steps: int, target: Vec, lanes: Mask, point: VecArray) -> None:
    """Set `point` from the parabola through the nearest solutions. With none, only its place is set."""
    (x1, x2, x3), _ = _nearest(line, steps, target)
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


@formula
def _polish(line: Line, plan: Plan, steps: int) -> tuple[Vec, Mask]:
    """The next place to try near the best point, and the lanes that need none."""
    places, values = flat(line.place), flat(line.value)
    lower, upper = flat(line.bounds)[0], flat(line.bounds)[1]
    place, least, _ = _best(line, steps)
    tolerance = plan.tolerance * minimum(maximum(least / plan.small, 1e-4), 1.0)  # finer for exact data
    below, above, lowest = splat(np.inf), splat(np.inf), splat(np.inf)
    for k in range(steps):
        below = where(places[k] < place, minimum(below, place - places[k]), below)
        above = where(places[k] > place, minimum(above, places[k] - place), above)
        lowest = minimum(lowest, places[k])
    left, right = minimum(below, place - lower), minimum(above, upper - place)
    shift, spread = _vertex(line, steps, place)

    # Go to the vertex if it lies between the neighbours; otherwise into the wider side, or on downhill.
    side = where(right > left, 1.0, -1.0)
    stride = where(isfinite(minimum(below, above)), 2.0 * minimum(below, above), _FIRST_STRIDE)
    fallback = side * _GOLDEN * maximum(left, right)
    if plan.smooth:
        fallback = where(minimum(left, right) == 0.0, side * 1.9 * tolerance, fallback)
    fallback = where(~isfinite(below) & (left > 0.0), -stride, fallback)
    fallback = where(~isfinite(above) & (right > 0.0), stride, fallback)
    polished = steps - plan.scan - plan.splits
    usable = (shift > -left) & (shift < right) & (splat(polished % 3 if polished > 6 else 1) != 0.0)
    shift = where(usable, minimum(maximum(shift, -1.0), 1.0), fallback)
    settled = maximum(left, right) <= 2.0 * tolerance
    if plan.smooth:
        settled |= usable & (abs(shift) < tolerance) & (spread < tolerance)
    cramped = (abs(shift) < tolerance) | (where(shift > 0.0, above, below) - abs(shift) < 0.5 * tolerance)
    target = minimum(maximum(place + where(cramped, side * tolerance, shift), lower), upper)

    # Before that, ask again for a rough value that may be the best.
    doubted = maximum(least * (1.0 + _DOUBT), plan.small)
    for k in range(plan.scan + plan.splits):
        again = (values[k] <= doubted) & (settled | (places[k] == place))
        target, doubted = where(again, places[k], target), where(again, values[k], doubted)
    settled &= doubted == maximum(least * (1.0 + _DOUBT), plan.small)
    retreat = maximum(lowest - _FIRST_STRIDE * 3.0**steps, lower)  # nothing is feasible yet
    feasible = isfinite(least)
    return where(feasible, target, retreat), feasible & settled | ~feasible & (lowest <= lower)


@formula
def _vertex(line: Line, steps: int, place: Vec) -> tuple[Vec, Vec]:
    """The step from the best point to a parabola's foot (NaN if it has none), and a scale for its error."""
    (x1, x2, x3), (v1, v2, v3) = _nearest(line, steps, place)
    slope = (v2 - v1) / (x2 - x1)
    bend = ((v3 - v1) / (x3 - x1) - slope) / (x3 - x2)
    return where(bend > 0.0, 0.5 * (x2 - x1 - slope / bend), np.nan), abs((x2 - x1) * (x3 - x1))
