"""Spreading tasks over this machine's cores."""

import os
import sys
import threading
import time
import warnings
from collections.abc import Generator, Iterable
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from functools import cache

from simtest.errors import InputError
from simtest.study.run.task import Done, Task

# Kernels release the GIL, so threads serve a short run, start at once and copy nothing. The Python between
# kernels does not, which tells from the third worker on: processes repay their start-up and their copying
# when fits times those further workers passes this.
_WORTH_PROCESSES = 200_000
# A year of a closed loop spends a few milliseconds in Python, so there even two threads would take turns.
_MANY_LOOP_YEARS = 5_000


def check_jobs(jobs: int | None) -> None:
    """Refuse what is not a number of workers."""
    if not (jobs is None or jobs == -1 or (isinstance(jobs, int) and jobs >= 1)):
        raise InputError(f"jobs must be 1 or more, not {jobs!r}.")


def worker_count(jobs: int | None, tasks: int) -> int:
    """The number of workers; None or -1 means one for each core."""
    if tasks > 1 and (jobs is None or jobs == -1):
        import joblib

        jobs = joblib.cpu_count()
    return min(max(jobs or 1, 1), tasks)


def run_locally(tasks: Iterable[Task], jobs: int, fits: int, loop_years: int) -> Generator[Done, None, None]:
    """Each task's result as it finishes.

    Args:
        fits: a rough size of the whole job.
        loop_years: the years of closed loop in all the tasks, each of which is a whole batch's.
    """
    if jobs == 1:  # a small study should not wait for joblib to load
        yield from (task(same_process=True) for task in tasks)
        return
    import joblib

    processes = fits * max(jobs - 2, 0) >= _WORTH_PROCESSES or loop_years >= _MANY_LOOP_YEARS
    backend = "loky" if processes else "threading"
    parallel = joblib.Parallel(jobs, backend=backend, return_as="generator_unordered", batch_size=1)
    results = parallel(joblib.delayed(_run)(task, os.getpid()) for task in tasks)
    try:
        for done in results:  # noqa: UP028 - `yield from` would close it outside the filter below
            yield done
    except BrokenExecutor:
        raise InputError(
            "a worker process was killed; the machine may lack memory. The finished chunks are kept: "
            "run the same command to go on, perhaps with fewer --jobs."
        ) from None
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib warns of the tasks that an early stop cancels
            results.close()


def _run(task: Task, parent: int) -> Done:
    if os.getpid() != parent:
        _end_with(parent)
    return task(same_process=os.getpid() == parent)


@cache
def _end_with(parent: int) -> None:
    """joblib's workers outlive a run that is killed, holding their memory and its output open."""

    def watch() -> None:
        if sys.platform == "win32":  # where an orphan keeps its parent's id
            import psutil

            with suppress(psutil.NoSuchProcess):
                psutil.Process(parent).wait()
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
