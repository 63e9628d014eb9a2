import numpy as np
import pytest
from scipy.optimize import least_squares

from simtest.numerics.jit import kernel
from simtest.numerics.simd.arrays import fill, zeros
from simtest.numerics.simd.elementary import exp
from simtest.numerics.simd.groups import load_group, store_group
from simtest.numerics.simd.lanes import splat, where
from simtest.numerics.simd.queue import carry_on, new_queue, refill
from simtest.numerics.solvers import marquardt
from simtest.numerics.solvers.marquardt import (
    Control,
    advance,
    evaluations,
    is_flat,
    new_search,
    on_bound,
    restart,
    running,
    status,
)


@kernel
def fit_exponentials(designs, targets, bounds, control, answers, endings):
    """Minimise |exp(design x) - target|^2, refilling each lane as it ends."""
    rows, size = designs.shape[1:]
    search, design, target = new_search(size), zeros((rows, size)), zeros(rows)
    queue, start, ending = new_queue(len(answers), 1), zeros(size), zeros(4)
    load_group(bounds[:1], 0, search.lower)
    load_group(bounds[1:], 0, search.upper)
    while refill(queue, running(search)):
        load_group(designs, queue.seats, design)
        load_group(targets, queue.seats, target)
        load_group(answers, queue.seats, start)
        restart(search, ~running(search), start)
        while carry_on(queue, running(search)):
            objective = splat(0.0)
            fill(search.gradient, 0.0)
            fill(search.matrix, 0.0)
            for k in range(rows):
                line = splat(0.0)
                for i in range(size):
                    line += design[k, i] * search.trial[i]
                value = exp(line)
                objective += (value - target[k]) * (value - target[k])
                for i in range(size):
                    search.gradient[i] += value * design[k, i] * (value - target[k])
                    for j in range(i + 1):
                        search.matrix[i, j] += value * value * design[k, i] * design[k, j]
            advance(search, objective, control)
        ending[0], ending[1] = status(search), evaluations(search)
        ending[2], ending[3] = where(on_bound(search), 1.0, 0.0), where(is_flat(search), 1.0, 0.0)
        store_group(search.trial, queue.seats, answers)
        store_group(ending, queue.seats, endings)


def problems(count, size):
    rng = np.random.default_rng(size)
    designs = rng.normal(size=(count, 4 * size, size)) / np.sqrt(size)
    exact = np.exp(designs @ rng.normal(size=(count, size, 1)))[..., 0]
    return designs, exact * rng.lognormal(0, 0.2, exact.shape)


def solved(designs, targets, lower=-9.0, upper=9.0, most=300):
    size = designs.shape[2]
    bounds = np.array([np.broadcast_to(side, size) for side in (lower, upper)])
    answers, endings = np.zeros((len(designs), size)), np.empty((len(designs), 4))
    fit_exponentials(designs, targets, bounds, Control(1e-8, most, 2.0), answers, endings)
    return answers, endings


@pytest.mark.parametrize(("size", "bound"), [(3, 9.0), (9, 9.0), (9, 0.8), (40, 1.5)])
def test_the_minimum_is_scipys(size, bound):
    designs, targets = problems(11, size)
    answers, endings = solved(designs, targets, -bound, bound)
    assert (endings[:, 0] == marquardt.CONVERGED).all()
    for design, target, answer, ending in zip(designs, targets, answers, endings, strict=True):
        peer = least_squares(
            lambda x, design=design, target=target: np.exp(design @ x) - target,
            np.zeros(size),
            lambda x, design=design: np.exp(design @ x)[:, None] * design,
            bounds=(-bound, bound),
            ftol=1e-15,
            xtol=1e-15,
            gtol=1e-15,
        )
        np.testing.assert_allclose(answer, peer.x, atol=2e-5)
        assert ending[2] == (np.abs(peer.x).max() > bound - 1e-6)


def test_a_lane_ignores_its_neighbours_and_its_predecessor():
    designs, targets = problems(27, 5)
    targets[3, 0] = np.nan
    together = np.hstack(solved(designs, targets))
    alone = [np.hstack(solved(designs[[k]], targets[[k]]))[0] for k in range(27) if k != 3]
    np.testing.assert_array_equal(np.delete(together, 3, axis=0), alone)
    assert together[3, 5] == marquardt.UNUSABLE


def test_fixed_flat_and_unfinished_problems_are_told_apart():
    designs, targets = problems(2, 3)
    designs[1, :, 2] = 0
    answers, endings = solved(designs, targets, [0.0, -9, -9], [0.0, 9, 9])
    assert (answers[:, 0] == 0).all()
    assert endings[:, 2:].tolist() == [[0, 0], [0, 1]]
    assert (solved(designs, targets, most=2)[1][:, 0] == marquardt.EXHAUSTED).all()
