import numpy as np
from scipy.optimize import fsolve

from simtest.numerics.jit import kernel
from simtest.numerics.simd.arrays import zeros
from simtest.numerics.simd.elementary import exp
from simtest.numerics.simd.groups import load_group, store_group, store_values
from simtest.numerics.simd.lanes import LANES, any_lane, splat, where
from simtest.numerics.solvers.broyden import forget, learn, new_broyden, propose, take_step


@kernel
def fixed_points(matrices, answers, counts):
    """Solve x = matrix exp(-x), from `answers`."""
    size = answers.shape[1]
    solver, matrix = new_broyden(size), zeros((size, size))
    running, count = splat(0.0) == 0.0, splat(0.0)
    load_group(matrices, 0, matrix)
    load_group(answers, 0, solver.trial)
    forget(solver, running)
    for turn in range(100):
        for i in range(size):
            solver.residual[i] = -solver.trial[i]
            for j in range(size):
                solver.residual[i] += matrix[i, j] * exp(-solver.trial[j])
        if turn:
            learn(solver, running)
        distance = propose(solver)
        running &= distance > 1e-11
        if not any_lane(running):
            break
        take_step(solver, running, distance, 0.5)
        count += where(running, 1.0, 0.0)
    store_group(solver.trial, 0, answers)
    store_values(count, 0, counts)


def solved(matrices):
    answers, counts = np.zeros(matrices.shape[:2]), np.zeros(len(matrices))
    fixed_points(matrices, answers, counts)
    return answers, counts


def test_it_finds_scipys_root_where_the_plain_iteration_diverges():
    matrices = np.random.default_rng(1).uniform(0.8, 1.6, (LANES, 4, 4))
    answers, counts = solved(matrices)
    for matrix, answer in zip(matrices, answers, strict=True):
        root = fsolve(lambda x, matrix=matrix: matrix @ np.exp(-x) - x, np.ones(4), xtol=1e-12)
        assert np.abs(np.linalg.eigvals(matrix * np.exp(-root))).max() > 1
        np.testing.assert_allclose(answer, root, atol=1e-9)
    assert counts.max() < 25


def test_a_lane_ignores_its_neighbours():
    matrices = np.random.default_rng(2).uniform(0, 2, (LANES, 3, 3))
    matrices[2] = np.nan
    np.testing.assert_array_equal(solved(matrices)[0], [solved(one[None].copy())[0][0] for one in matrices])
