"""Spreading tasks over a Dask cluster.

This uses Dask's client directly: joblib's Dask backend can wait for ever once the scheduler is gone.
"""

import logging
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from simtest.errors import InputError
from simtest.study.run.remote import remote_call, this_release
from simtest.study.run.task import Done, Task

if TYPE_CHECKING:  # Dask is an extra
    from distributed import Client, Future

CONNECT_SECONDS = 10
IDLE_SECONDS = 60  # how long to wait with no worker that can work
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

    import cloudpickle
    import distributed

    waiting, running = map(cloudpickle.dumps, tasks), dict["Future", bytes]()
    work, release = remote_call(), this_release()
    workers, counted, last_worker = _Workers(0, [], False), -float("inf"), time.monotonic()

    def submit(task: bytes) -> None:
        running[client.submit(work, task, release, pure=False)] = task

    try:
        while True:
            if time.monotonic() - counted > _POLL_SECONDS:
                workers, counted = _survey(client), time.monotonic()
                last_worker = counted if workers.active else last_worker
                if workers.stalled and workers.threads:  # Dask may leave a task with such a worker for ever
                    held = {key for keys in client.processing(workers.stalled).values() for key in keys}
                    for future in [future for future in running if future.key in held]:
                        submit(running.pop(future))
                        future.release()
            # A short queue keeps the workers busy and the memory flat.
            for task in islice(waiting, max(max(3 * workers.threads, 4) - len(running), 0)):
                submit(task)
            if not running:
                return
            if counted - last_worker > IDLE_SECONDS:
                raise InputError(_why_idle(workers))
            time.sleep(0.01)
            for future in [future for future in running if future.done()]:
                del running[future]
                if isinstance(answer := future.result(timeout=IDLE_SECONDS), str):
                    raise InputError(f"{answer} {_RESUME}")
                yield answer
    except distributed.KilledWorker:
        raise InputError(
            f"one chunk killed several workers in turn; they may lack memory. {_RESUME}"
        ) from None
    except (OSError, CancelledError) as error:
        raise InputError(f"lost the Dask scheduler ({type(error).__name__}). {_RESUME}") from None


class _Workers(NamedTuple):
    threads: int  # of those that take new tasks
    stalled: list[str]  # those that have paused at their memory limit, and have no task under way
    active: bool  # whether any takes new tasks or is finishing one


def _survey(client: "Client") -> _Workers:
    def ask(question: Callable[[], object]) -> dict:
        return client.sync(question, callback_timeout=3 * CONNECT_SECONDS)

    if client.status != "running":
        raise ConnectionError
    every, taking = ask(client.scheduler.ncores), ask(client.scheduler.ncores_running)
    # The full description is long, so it is asked for only when it matters.
    described = ask(client.scheduler.identity)["workers"] if every.keys() - taking.keys() else {}
    paused = {address: one for address, one in described.items() if one["status"] == "paused"}
    stalled = [
        address
        for address, one in paused.items()
        if not one["metrics"].get("task_counts", {}).get("executing")
    ]
    return _Workers(sum(taking.values()), stalled, bool(taking) or len(stalled) < len(paused))


def _why_idle(workers: _Workers) -> str:
    if workers.stalled:
        return (
            f"every Dask worker has been paused at its memory limit for {IDLE_SECONDS} s. Start them with a "
            f"higher --memory-limit. {_RESUME}"
        )
    return f"the cluster has had no worker for {IDLE_SECONDS} s. Start some with `dask worker`."
