import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simtest.numerics.streams import Streams


@given(first=st.integers(0, 150), count=st.integers(1, 150))
def test_a_replicate_draws_the_same_in_any_batch(first, count):
    whole = Streams(7, 0, 300).normal("catch", (4, 3))
    np.testing.assert_array_equal(
        Streams(7, first, count).normal("catch", (4, 3)), whole[first : first + count]
    )


def test_more_years_keep_the_earlier_draws():
    streams = Streams(1, 60, 10)
    np.testing.assert_array_equal(streams.uniform("a", (9, 3))[:, :5], streams.uniform("a", (5, 3)))


def test_seeds_sources_and_blocks_are_independent_and_normal():
    keys = [(1, 0, "a"), (2, 0, "a"), (1, 0, "b"), (1, 64, "a")]
    draws = np.array(
        [Streams(seed, first, 64).normal(source, (200,)).ravel() for seed, first, source in keys]
    )
    assert np.abs(np.corrcoef(draws) - np.eye(4)).max() < 4 / np.sqrt(draws.shape[1])
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.001
