"""Sorting each lane of an array of vectors, and reading medians from the result."""

from simtest.numerics.jit import formula, routine
from simtest.numerics.simd.arrays import VecArray, doubles, flat
from simtest.numerics.simd.lanes import LANES, maximum, minimum


@routine
def sort_lanes(array: VecArray) -> None:
    """Batcher's merge exchange (Knuth, vol. 3, algorithm 5.2.2M), whose steps do not depend on the values.

    There must be no NaN.
    """
    size, values, top = array.size, flat(array), 1
    while 2 * top < size:
        top *= 2
    p = top
    while p:
        q, start, gap = top, 0, p
        while gap:
            for j in range(size):
                i = start + j + (j & -p)  # runs of p, with gaps of p between them
                if i + gap >= size:
                    break
                low, high = values[i], values[i + gap]
                values[i], values[i + gap] = minimum(low, high), maximum(high, low)
            q, start, gap = q // 2, p, q - p
        p //= 2


@routine
def sorted_medians(array: VecArray, lane: int, count: int) -> tuple[float, float]:
    """The median of a sorted lane's first `count` values, and that of their absolute values."""
    lower, upper = (count - 1) // 2, count // 2
    signed = _at(array, lane, lower) + _at(array, lane, upper)
    return signed / 2, (_absolute(array, lane, count, lower) + _absolute(array, lane, count, upper)) / 2


@formula
def _at(array: VecArray, lane: int, rank: int) -> float:
    return doubles(array)[rank * LANES + lane]


@formula
def _absolute(array: VecArray, lane: int, count: int, rank: int) -> float:
    """The values nearest zero are consecutive, so bisect for the first of `rank` + 1 of them."""
    low, high = 0, count - rank - 1
    while low < high:
        middle = (low + high) // 2
        later = -_at(array, lane, middle) > _at(array, lane, middle + rank + 1)
        low, high = (middle + 1, high) if later else (low, middle)
    return max(abs(_at(array, lane, low)), abs(_at(array, lane, low + rank)))
