import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from simtest.numerics.jit import kernel
from simtest.numerics.simd.arrays import zeros
from simtest.numerics.simd.groups import load_group, store_group
from simtest.numerics.simd.lanes import LANES
from simtest.numerics.simd.sorting import sort_lanes, sorted_medians


@kernel
def sort_rows(table, count, medians):
    vectors = zeros(table.shape[1])
    load_group(table, 0, vectors)
    sort_lanes(vectors)
    store_group(vectors, 0, table)
    for lane in range(LANES):
        medians[lane, 0], medians[lane, 1] = sorted_medians(vectors, lane, count)


@given(st.integers(1, 600), st.floats(0, 1), st.sampled_from([0, 1, 12]))
def test_sorting_and_medians_equal_numpys(size, share, decimals):
    rng, count = np.random.default_rng(size), max(1, round(share * size))
    table = (rng.normal(size=(LANES, size)) + np.linspace(-5, 5, LANES)[:, None] ** 3 / 20).round(decimals)
    table[0, 0] = np.inf
    ordered, medians = np.sort(table, axis=1), np.empty((LANES, 2))
    sort_rows(table, count, medians)
    np.testing.assert_array_equal(table, ordered)
    np.testing.assert_array_equal(medians.T, np.median([ordered[:, :count], abs(ordered[:, :count])], axis=2))
