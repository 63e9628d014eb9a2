import numpy as np
import pytest
from numpy.testing import assert_allclose

from simtest.numerics.ziggurat import fill_normal


@pytest.mark.parametrize(("first", "kept"), [(0, 64), (5, 20), (63, 1)])
def test_the_draws_are_numpys(first, kept):
    theirs = np.random.Generator(np.random.SFC64(first)).standard_normal((1000, 64, 10)).swapaxes(0, 1)
    ours = np.empty((kept, 1000, 10))
    fill_normal(np.random.SFC64(first), 64, first, ours)
    assert_allclose(ours, theirs[first : first + kept], rtol=1e-10)
    assert np.abs(ours).max() > 3.7  # so the tail was met
