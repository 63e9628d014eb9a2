import numpy as np
import pytest

from simtest.estimators.shared.median_losses import median_deviation, median_square
from simtest.numerics.jit import kernel
from simtest.numerics.simd.arrays import zeros
from simtest.numerics.simd.groups import load_group, store_values
from simtest.numerics.simd.lanes import LANES
from tests.naive.isvpa import loss_of


@kernel
def both(residuals, central, out):
    count = residuals.shape[1]
    values, work = zeros(count), zeros(count)
    for first in range(0, len(residuals), LANES):
        load_group(residuals, first, values)
        store_values(median_square(values, 1, count - 1, central, work), first, out[0])
        store_values(median_deviation(values, 1, count - 1, central, work), first, out[1])


@pytest.mark.parametrize("central", [1, 2, 10, 1000])
@pytest.mark.parametrize("count", [1, 2, 3, 12, 301])
def test_median_losses_equal_those_by_sorting(count, central):
    rng = np.random.default_rng(count)
    normal = rng.normal(size=(12, count + 1))
    rows = np.concatenate([normal, normal.round(), normal**9, normal * 0, normal * (normal > 0.5) * 1e-12])
    rows[rng.random(rows.shape) < rng.choice([0, 0.2, 1], (len(rows), 1), p=[0.5, 0.4, 0.1])] = np.nan
    out = np.empty((2, len(rows)))
    both(rows, central, out)
    expected = [[loss_of(row[1:], loss, central) for row in rows] for loss in ("mdn", "amd")]
    largest = np.nan_to_num(np.abs(rows)).max(axis=1)  # a tail is added and taken away again, with rounding
    assert (np.abs(out - expected) <= 1e-10 * out + 1e-15 * np.array([largest**2, largest])).all()


def test_one_central_value_gives_the_ordinary_medians():
    rows, out = np.random.default_rng(0).normal(size=(8, 41)), np.empty((2, 8))
    both(rows, 1, out)
    used = rows[:, 1:]
    deviations = np.abs(used - np.median(used, axis=1, keepdims=True))
    np.testing.assert_allclose(out, [np.median(used**2, axis=1), np.median(deviations, axis=1)])
