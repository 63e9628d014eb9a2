"""Spreading tasks over this machine's cores."""

import warnings
from collections.abc import Generator, Iterable

import joblib

from simtest.errors import InputError
from simtest.study.task import Done, Task

# Kernels release the GIL, so threads serve a short run, and start at once. The Python between kernels
# does not, so processes repay their second of start-up when fits times workers passes this.
_WORTH_PROCESSES = 200_000


def worker_count(jobs: int | None) -> int:
    """The number of workers; None or -1 means one for each core."""
    if jobs is None or jobs == -1:
        return joblib.cpu_count()
    if not isinstance(jobs, int) or jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs!r}.")
    return jobs


def run_locally(tasks: Iterable[Task], jobs: int, fits: int) -> Generator[Done, None, None]:
    """Each task's result as it finishes. `fits` is a rough size of the whole job."""
    backend = "loky" if fits * jobs >= _WORTH_PROCESSES else "threading"
    parallel = joblib.Parallel(jobs, backend=backend, return_as="generator_unordered", batch_size=1)
    results = parallel(joblib.delayed(task)() for task in tasks)
    try:
        for done in results:  # noqa: UP028 - `yield from` would close it outside the filter below
            yield done
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib warns of the tasks that an early stop cancels
            results.close()
