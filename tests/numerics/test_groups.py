import numpy as np
import pytest

from simtest.numerics.jit import kernel
from simtest.numerics.simd.arrays import zeros
from simtest.numerics.simd.groups import load_group, load_values, store_group, store_values
from simtest.numerics.simd.lanes import LANES, get_lane, splat, where
from simtest.numerics.simd.queue import carry_on, new_queue, refill


@kernel
def move(table, source, target, lanes, out):
    vectors = zeros(table.shape[1])
    load_group(table, source, vectors)
    for k in range(len(vectors)):
        for lane in range(LANES):
            lanes[lane, k] = get_lane(vectors[k], lane)
    store_group(vectors, target, out)


@pytest.mark.parametrize("width", [1, 7, 8, 9, 23])
@pytest.mark.parametrize("rows", [1, 5, 12])
def test_any_replicates_go_to_the_lanes_and_back(width, rows):
    rng = np.random.default_rng(width)
    table, seats = rng.normal(size=(rows, width)), rng.permutation(12)[:LANES]
    lanes, guarded = np.empty((LANES, width)), np.zeros((rows + 20, width))
    move(table, seats, 2, lanes, guarded[:rows])
    np.testing.assert_array_equal(lanes, table[np.minimum(seats, rows - 1)])
    expected = np.zeros_like(guarded)
    expected[2 : 2 + LANES], expected[rows:] = lanes, 0
    np.testing.assert_array_equal(guarded, expected)


@kernel
def count_down(work, cost, done):
    """Each replicate needs `work` iterations. Returns the iterations and refills that the batch took."""
    queue, made, running = new_queue(len(work), cost), splat(0.0), splat(0.0) != 0.0
    iterations = refills = 0
    while refill(queue, running):
        needed, made = load_values(work, queue.seats), where(running, made, 0.0)
        running, refills = made < needed, refills + 1
        while carry_on(queue, running):
            made, iterations = where(running, made + 1.0, made), iterations + 1
            running = made < needed
        store_values(made, queue.seats, done)
    return iterations, refills


@pytest.mark.parametrize("size", [0, 1, 8, 9, 203])
@pytest.mark.parametrize("cost", [1, 16, 10**6])
def test_the_queue_finishes_every_replicate(size, cost):
    work, done = np.random.default_rng(size).integers(1, 30, size).astype(float), np.zeros(size)
    count_down(work, cost, done)
    np.testing.assert_array_equal(done, work)


def test_the_queue_refills_beside_a_straggler_and_not_for_a_trifle():
    work = np.tile([100.0, *[5.0] * 7], 100)
    assert count_down(work, 8, np.zeros(800))[0] < 1.2 * work.sum() / LANES
    assert count_down(np.tile([6.0, *[5.0] * 7], 100), 8, np.zeros(800)) == (600, 100)
