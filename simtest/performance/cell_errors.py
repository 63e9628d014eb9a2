"""Errors in a years-by-ages table, reduced at once because the table itself is not stored."""

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats
from simtest.numerics.jit import floats, formula, kernel, routine
from simtest.numerics.simd.arrays import VecArray, doubles, fill, flat, zeros
from simtest.numerics.simd.groups import load_group, store_group
from simtest.numerics.simd.lanes import LANES, Vec, get_lane, isnan, splat, where, with_lane
from simtest.numerics.simd.sorting import sort_lanes, sorted_medians

# The nine bins of Kizner & Vasilyev (1997), in percent. A bin includes its lower bound.
BIN_EDGES = (-np.inf, -70, -50, -30, -10, 10, 30, 50, 70, np.inf)
BINS = len(BIN_EDGES) - 1
STATISTICS = ("mean", "mean_square", "mean_absolute", "median", "median_absolute")
_FLOORS = tuple(edge / 100 for edge in BIN_EDGES[:-1])


def cell_errors(estimate: Floats, truth: Floats, statistics: bool = True) -> tuple[NDArray[np.int16], Floats]:
    """By replicate: the years in each bin, for each age and the total; and, if asked, the `STATISTICS`."""
    size, ages = max(len(estimate), len(truth)), truth.shape[2]
    bins, found = (
        np.empty((size, (ages + 1) * BINS), np.int16),
        np.empty((size * statistics, len(STATISTICS))),
    )
    _cell_errors(floats(estimate), floats(truth), bins, found)
    return bins, found


@formula
def relative_error(estimate: Vec, truth: Vec) -> Vec:
    """Estimate / truth - 1; missing where the truth is zero."""
    return estimate / where(truth > 0.0, truth, np.nan) - 1.0


@routine
def mean_errors(table: VecArray, means: VecArray) -> Vec:
    """Put the first three `STATISTICS` in `means`, and return how many errors are not missing."""
    errors, count = flat(table), splat(0.0)
    total, squares, absolute = splat(0.0), splat(0.0), splat(0.0)
    for k in range(table.size):
        error = where(isnan(errors[k]), 0.0, errors[k])
        total, squares, absolute = total + error, squares + error * error, absolute + abs(error)
        count += where(isnan(errors[k]), 0.0, 1.0)
    means[0], means[1], means[2] = total / count, squares / count, absolute / count
    return count


@kernel
def _cell_errors(estimate: Floats, truth: Floats, bins: NDArray[np.int16], statistics: Floats) -> None:
    years, ages = truth.shape[1:]
    errors, true = zeros((years, ages)), zeros((years, ages))
    counts, found = zeros((ages + 1, BINS)), zeros(len(STATISTICS))
    for first in range(0, len(bins), LANES):
        load_group(estimate, first, errors)
        if first == 0 or len(truth) > 1:
            load_group(truth, first, true)
        _compare(errors, true, counts)
        for lane in range(min(LANES, len(bins) - first)):
            for k in range(counts.size):
                bins[first + lane, k] = doubles(counts)[k * LANES + lane]
        if len(statistics):
            _describe(errors, found)
            store_group(found, first, statistics)


@routine
def _compare(table: VecArray, truth: VecArray, counts: VecArray) -> None:
    """Turn a table of estimates into their relative errors, and count those."""
    (years, ages), cells, true = table.shape, flat(table), flat(truth)
    fill(counts, 0.0)
    for year in range(years):
        total, true_total, compared = splat(0.0), splat(0.0), splat(0.0) != 0.0
        for age in range(ages):
            k = year * ages + age
            total, true_total = total + where(isnan(cells[k]), 0.0, cells[k]), true_total + true[k]
            cells[k] = relative_error(cells[k], true[k])
            compared |= ~isnan(cells[k])
            _count_floors(cells[k], counts, age)
        _count_floors(where(compared, total / true_total - 1.0, np.nan), counts, ages)
    for column in range(ages + 1):
        for k in range(column * BINS, (column + 1) * BINS - 1):
            flat(counts)[k] -= flat(counts)[k + 1]


@formula
def _count_floors(error: Vec, counts: VecArray, column: int) -> None:
    """Add one to every bin whose lower bound the error reaches."""
    for b in range(BINS):
        flat(counts)[column * BINS + b] += where(error >= _FLOORS[b], 1.0, 0.0)


@routine
def _describe(table: VecArray, found: VecArray) -> None:
    """The `STATISTICS` of the errors that are not missing. The table is left sorted."""
    errors, count = flat(table), mean_errors(table, found)
    for k in range(table.size):
        errors[k] = where(isnan(errors[k]), np.inf, errors[k])
    sort_lanes(table)
    for lane in range(LANES):
        present = int(get_lane(count, lane))
        signed, unsigned = sorted_medians(table, lane, present) if present else (np.nan, np.nan)
        found[3], found[4] = with_lane(found[3], lane, signed), with_lane(found[4], lane, unsigned)
