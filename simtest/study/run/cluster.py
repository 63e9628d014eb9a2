"""Spreading tasks over a Dask cluster.

This uses Dask's client directly: joblib's Dask backend can wait for ever once the scheduler is gone.
"""

import logging
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING

from simtest.errors import InputError
from simtest.study.run.task import Done, Task

if TYPE_CHECKING:  # Dask is an extra
    from distributed import Client, Future

CONNECT_SECONDS = 10
IDLE_SECONDS = 60  # how long to wait with no worker at all
_POLL_SECONDS = 2
_RESUME = "The finished chunks are kept: run the same command to go on."


@contextmanager
def connect(address: str) -> Iterator["Client"]:
    """A client of the scheduler at an address."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install simtest with its extra: pip install ".[cluster]".'
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its failures reach the user as ours
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    with client:
        yield client


def run_on_cluster(tasks: Iterable[Task], client: "Client") -> Generator[Done, None, None]:
    """Each task's result as it finishes. Dask reruns the tasks of a worker that dies."""
    from concurrent.futures import CancelledError

    import distributed

    waiting, running = iter(tasks), set["Future"]()
    threads, counted, last_worker = 0, -float("inf"), time.monotonic()
    try:
        while True:
            if time.monotonic() - counted > _POLL_SECONDS:
                threads, counted = _threads(client), time.monotonic()
                last_worker = counted if threads else last_worker
            # A short queue keeps the workers busy and the memory flat.
            room = max(3 * threads, 4) - len(running)
            running |= {
                client.submit(Task.__call__, task, pure=False) for task in islice(waiting, max(room, 0))
            }
            if not running:
                return
            if counted - last_worker > IDLE_SECONDS:
                raise InputError(
                    f"the cluster has had no worker for {IDLE_SECONDS} s. Start some with `dask worker`."
                )
            time.sleep(0.01)
            for future in [future for future in running if future.done()]:
                running.remove(future)
                yield future.result(timeout=IDLE_SECONDS)
    except distributed.KilledWorker:
        raise InputError(
            f"one chunk killed several workers in turn; they may lack memory. {_RESUME}"
        ) from None
    except (OSError, CancelledError) as error:
        raise InputError(f"lost the Dask scheduler ({type(error).__name__}). {_RESUME}") from None


def _threads(client: "Client") -> int:
    if client.status != "running":
        raise ConnectionError
    return sum(client.sync(client.scheduler.ncores, callback_timeout=3 * CONNECT_SECONDS).values())
