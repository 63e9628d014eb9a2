import numpy as np

from simtest.numerics.multinomial import multinomial
from tests.naive import samples as naive


def test_each_row_has_its_own_size_and_equals_the_twin():
    rng, sizes = np.random.default_rng(1), np.array([0, 1, 16, 3000])
    weights, draws = rng.random((1, 4, 6)) * [1, 0, 1, 1, 5, 0.01], rng.random((3, 4, 6))
    counts = multinomial(weights, sizes, draws)
    assert (counts.sum(axis=2) == sizes).all()
    for r, y in np.ndindex(3, 4):
        assert counts[r, y].tolist() == naive.multinomial(weights[0, y], sizes[y], draws[r, y]).tolist()
