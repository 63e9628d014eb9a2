import numpy as np

from simtest.numerics.jit import kernel
from simtest.numerics.simd.arrays import zeros
from simtest.numerics.simd.groups import store_group
from simtest.numerics.simd.lanes import splat
from simtest.numerics.solvers.anderson import accelerate, new_history


@kernel
def iterate(matrix, side, turns, out):
    """x <- matrix x + side, from zero."""
    size = len(side)
    x, step, history = zeros(size), zeros(size), new_history(size, 5)
    for turn in range(turns):
        for i in range(size):
            step[i] = side[i] - x[i]
            for j in range(size):
                step[i] += matrix[i, j] * x[j]
        accelerate(history, turn, x, step, splat(turn) > 0.0, 1e6)
        for i in range(size):
            x[i] += step[i]
    store_group(x, 0, out)


def test_a_slow_linear_iteration_is_solved_in_a_few_steps():
    rng, out = np.random.default_rng(1), np.empty((1, 4))
    basis, side = np.linalg.qr(rng.normal(size=(4, 4)))[0], rng.normal(size=4)
    matrix = basis @ np.diag([0.99, 0.9, 0.5, -0.3]) @ basis.T
    iterate(matrix, side, 15, out)
    np.testing.assert_allclose(out[0], np.linalg.solve(np.eye(4) - matrix, side), rtol=1e-8)


def test_a_fixed_point_that_repels_is_not_approached():
    out = np.empty((1, 1))
    iterate(np.array([[1.1]]), np.array([1.0]), 20, out)
    np.testing.assert_allclose(out[0], (1.1**20 - 1) / 0.1)
