"""Giving a lane its next replicate while slower neighbours go on.

    queue = new_queue(replicates, cost)
    while refill(queue, running):
        ...  # load the group `queue.seats`, and start every lane that is not running
        while carry_on(queue, running):
            ...  # one iteration
        ...  # store the group; a lane that is still running will be stored again

Loading and storing cost as much for one lane as for eight. So idle lanes wait until they have wasted that
much, which is never more than twice as dear as the best choice in hindsight.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.numerics.jit import allocator, routine
from simtest.numerics.simd.lanes import LANES, Mask, any_lane, get_lane

_TAKEN, _WASTED = range(2)


class Queue(NamedTuple):
    """The replicates of a batch, on their way through the lanes."""

    size: int
    cost: int  # of a refill, in iterations of one lane
    seats: NDArray[np.int64]  # the replicate in each lane, or `size` in a spare one
    tally: NDArray[np.int64]


@allocator
def new_queue(size: int, cost: int) -> Queue:
    """Every replicate waiting."""
    return Queue(size, cost, np.zeros(LANES, np.int64), np.zeros(2, np.int64))


@routine
def refill(queue: Queue, running: Mask) -> bool:
    """Seat the next replicates in the lanes that are not running. Returns whether any was waiting."""
    tally, waiting = queue.tally, queue.tally[_TAKEN] < queue.size
    for lane in range(LANES):
        if not get_lane(running, lane):
            queue.seats[lane] = tally[_TAKEN]
            tally[_TAKEN] = min(tally[_TAKEN] + 1, queue.size)
    tally[_WASTED] = 0
    return waiting


@routine
def carry_on(queue: Queue, running: Mask) -> bool:
    """Whether to make another iteration before storing and refilling."""
    for lane in range(LANES):
        queue.tally[_WASTED] += not get_lane(running, lane)
    return any_lane(running) and (queue.tally[_TAKEN] == queue.size or queue.tally[_WASTED] < queue.cost)
