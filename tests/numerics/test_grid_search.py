import numpy as np

from simtest.numerics.solvers.grid_search import first_root, peak

GRID = np.linspace(0, 4, 9)[None]


def test_the_first_root_is_found_or_placed_off_the_grid():
    shift = np.array([[0.3], [-2.0], [2.0], [np.nan]])
    found = first_root(lambda x: np.cos(2 * x) + shift, GRID)
    np.testing.assert_allclose(found.x, [np.arccos(-0.3) / 2, 0, 4, np.nan], atol=1e-11)
    assert found.below.tolist() == [False, True, False, False]
    assert found.above.tolist() == [False, False, True, False]


def test_a_peak_is_found_even_next_to_an_end():
    centre = np.array([[1.234], [0.01], [3.99], [-1.0], [5.0], [np.nan]])
    found = peak(lambda x: -np.cosh(x - centre), GRID)
    np.testing.assert_allclose(found.x, [1.234, 0.01, 3.99, 0, 4, np.nan], atol=1e-8)
    assert np.flatnonzero(found.below).tolist() == [3]
    assert np.flatnonzero(found.above).tolist() == [4]


def test_a_plateau_is_no_peak_and_a_cliff_is():
    assert peak(lambda x: np.minimum(x, 2.0), GRID).above.all()
    assert 1.7 - 2e-5 < peak(lambda x: np.where(x < 1.7, x, 0.0), GRID).x[0] < 1.7
