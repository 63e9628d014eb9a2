"""Errors in a years-by-ages table, reduced at once because the table itself is not stored."""

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats
from simtest.numerics.jit import floats, formula, kernel

# The nine bins of Kizner & Vasilyev (1997), in percent. A bin includes its lower bound.
BIN_EDGES = (-np.inf, -70, -50, -30, -10, 10, 30, 50, 70, np.inf)
BINS = len(BIN_EDGES) - 1
STATISTICS = ("mean", "mean_square", "mean_absolute", "median", "median_absolute")


def cell_errors(estimate: Floats, truth: Floats) -> tuple[Floats, NDArray[np.int16]]:
    """Relative errors, (replicates, cells); and years in each bin, (replicates, (ages + total) x bins)."""
    size, (years, ages) = max(len(estimate), len(truth)), truth.shape[1:]
    errors, bins = np.empty((size, years, ages)), np.zeros((size, ages + 1, BINS), dtype=np.int16)
    _cell_errors(floats(estimate), floats(truth), errors, bins)
    return errors.reshape(size, -1), bins.reshape(size, -1)


def error_statistics(errors: Floats) -> Floats:
    """The `STATISTICS` of each replicate's errors, which are sorted in place."""
    errors.sort(axis=1)
    out = np.full((len(errors), len(STATISTICS)), np.nan)
    _sorted_statistics(errors, out)
    return out


@formula
def _bin(error: float) -> int:
    lower = (error >= -0.7) + (error >= -0.5) + (error >= -0.3) + (error >= -0.1)
    return lower + (error >= 0.1) + (error >= 0.3) + (error >= 0.5) + (error >= 0.7)


@kernel
def _cell_errors(estimate: Floats, truth: Floats, errors: Floats, bins: NDArray[np.int16]) -> None:
    ages = truth.shape[2]
    for r in range(len(errors)):
        mine, true = estimate[min(r, len(estimate) - 1)], truth[min(r, len(truth) - 1)]
        for y in range(truth.shape[1]):
            total, true_total, known = 0.0, 0.0, False
            for a in range(ages):
                true_total += true[y, a]
                error = mine[y, a] / true[y, a] - 1.0 if true[y, a] > 0.0 else np.nan
                errors[r, y, a] = error
                if not np.isnan(error):
                    total, known = total + mine[y, a], True
                    bins[r, a, _bin(error)] += 1
            if known:
                bins[r, ages, _bin(total / true_total - 1.0)] += 1


@kernel
def _sorted_statistics(errors: Floats, out: Floats) -> None:
    for r in range(len(errors)):
        row, count, negative = errors[r], errors.shape[1], 0
        while count and np.isnan(row[count - 1]):
            count -= 1
        if count == 0:
            continue
        total, squares, absolute = 0.0, 0.0, 0.0
        for k in range(count):
            total, squares, absolute = total + row[k], squares + row[k] ** 2, absolute + abs(row[k])
            negative += row[k] < 0.0
        # Absolute values rise in both directions from zero, so merge the two runs up to the middle.
        left, right, previous, current = negative - 1, negative, 0.0, 0.0
        for _ in range(count // 2 + 1):
            go_left = right >= count or (left >= 0 and -row[left] < row[right])
            previous, current = current, abs(row[left if go_left else right])
            left, right = left - go_left, right + (not go_left)
        out[r, 0], out[r, 1], out[r, 2] = total / count, squares / count, absolute / count
        out[r, 3] = (row[(count - 1) // 2] + row[count // 2]) / 2
        out[r, 4] = current if count % 2 else (previous + current) / 2
