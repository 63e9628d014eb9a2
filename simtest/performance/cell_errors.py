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
    errors, bins = np.empty((size, years * ages)), np.empty((size, ages + 1, BINS), dtype=np.int16)
    _cell_errors(floats(estimate), floats(truth), errors, bins)
    return errors, bins.reshape(size, -1)


def error_statistics(errors: Floats) -> Floats:
    """The `STATISTICS` of each replicate's errors, which are sorted in place."""
    errors.sort(axis=1)
    out = np.full((len(errors), len(STATISTICS)), np.nan)
    _sorted_statistics(errors, out)
    return out


@formula
def _bin(error: float) -> int:
    """The position of an error's bin, or `BINS` for a missing one."""
    lower = (error >= -0.7) + (error >= -0.5) + (error >= -0.3) + (error >= -0.1)
    upper = (error >= 0.1) + (error >= 0.3) + (error >= 0.5) + (error >= 0.7)
    return lower + upper if error == error else BINS


@kernel
def _cell_errors(estimate: Floats, truth: Floats, errors: Floats, bins: NDArray[np.int16]) -> None:
    years, ages = truth.shape[1:]
    found, known = np.empty(years * ages, np.uint64), np.empty(years * ages)
    counts = np.empty((ages + 1, BINS + 1), np.int16)
    for r in range(len(errors)):
        mine, true = estimate[min(r, len(estimate) - 1)].ravel(), truth[min(r, len(truth) - 1)].ravel()
        for k in range(len(found)):  # apart from the counting, so that it is vectorised
            error = mine[k] / true[k] - 1.0 if true[k] > 0.0 else np.nan
            errors[r, k], found[k], known[k] = error, _bin(error), mine[k] if mine[k] == mine[k] else 0.0
        counts[:] = 0
        for y in range(years):
            total, true_total, missing = 0.0, 0.0, 0
            for a in range(ages):
                cell = np.uint64(y * ages + a)
                counts[a, found[cell]] += 1
                total, true_total = total + known[cell], true_total + true[cell]
                missing += found[cell] == np.uint64(BINS)
            counts[ages, _bin(total / true_total - 1.0 if missing < ages else np.nan)] += 1
        for column in range(ages + 1):
            for b in range(BINS):
                bins[r, column, b] = counts[column, b]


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
