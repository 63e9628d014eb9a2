"""Compiling several methods side by side. Numba compiles on one core, so each further core takes a process.

Run as a program, this module is such a process: it reads the name of a rehearsal from each line of its input,
and answers with a line when that is done. The kernels come back through the cache.
"""

import os
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from simtest.estimators.registry import BUILT_IN, estimator_class
from simtest.numerics.cache import cache_root, source_key
from simtest.numerics.jit import COMPILED
from simtest.performance.scenario import scenario_tables
from simtest.study.run.rehearsals import REHEARSALS, TABLES
from simtest.study.run.workers import worker_count

_Process = subprocess.Popen[str]
_MOST_WORKERS = 4  # each takes half a gigabyte, and with more the longest method alone sets the time


def compile_for_study(methods: Iterable[str], jobs: int | None, console: Console) -> None:
    """Compile what a study of these methods lacks, if there is work for several cores."""
    if COMPILED and jobs != 1:
        lacking = {part for part in {*BUILT_IN.keys() & methods, TABLES} if not _stamp(part).exists()}
        if worker_count(jobs, len(lacking)) > 1:
            compile_parts(lacking, jobs, console)


def compile_parts(parts: Collection[str], jobs: int | None, console: Console) -> None:
    """Do some of the `REHEARSALS`, in this process and in as many others as there are further workers."""
    waiting = deque(part for part in REHEARSALS if part in parts)
    others = min(worker_count(jobs, len(waiting)), _MOST_WORKERS) - 1
    lost: list[str] = []
    with _progress_bar(console, len(waiting)) as showing:

        def work(rehearse: Callable[[str], None], part: str | None) -> None:
            while part:
                with showing(part):
                    rehearse(part)
                part = _next(waiting)

        def serve(process: _Process) -> None:
            try:
                work(partial(_ask, process), _next(waiting))
            except _Lost as error:
                lost.append(error.args[0])

        longest = _next(waiting)  # for this process, which has already started
        with ThreadPoolExecutor(max(others, 1)) as threads, ExitStack() as processes:
            with suppress(OSError):  # no more processes may be allowed
                serving = []
                for _ in range(others):
                    serving.append(threads.submit(serve, processes.enter_context(_process())))
            work(_rehearse, longest)
            for one in serving:
                one.result()
        for part in lost:  # here, where any error can be seen
            work(_rehearse, part)


class _Lost(Exception):
    """A process ended before it had done its part."""


def _next(waiting: deque[str]) -> str | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _stamp(part: str) -> Path:
    """The file that marks a part as compiled. Like a kernel's, its folder changes with code and CPU."""
    function = scenario_tables if part == TABLES else estimator_class(part).fit_replicates
    return cache_root() / source_key(Path(function.__code__.co_filename).resolve()) / "compiled"


def _rehearse(part: str) -> None:
    REHEARSALS[part]()
    if COMPILED and part in {*BUILT_IN, TABLES}:
        with suppress(OSError):
            (stamp := _stamp(part)).parent.mkdir(exist_ok=True)
            stamp.touch()


@contextmanager
def _process() -> Iterator[_Process]:
    """It imports what this one does, and nothing from the working folder (-P) that this one would not."""
    shared = {"PYTHONPATH": os.pathsep.join(sys.path), "SIMTEST_CACHE_DIR": str(cache_root())}
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | shared,
        encoding="utf-8",
    )
    with suppress(BrokenPipeError), process:
        try:
            yield process
        finally:
            process.kill()


def _ask(process: _Process, part: str) -> None:
    with suppress(OSError, ValueError):  # its pipes are closed
        print(part, file=process.stdin, flush=True)
        if f"{part}\n" in (process.stdout or ()):
            return
    raise _Lost(part)


@contextmanager
def _progress_bar(console: Console, total: int) -> Iterator[Callable[[str], AbstractContextManager[None]]]:
    """Gives a function for `with`, which names a part while it is being compiled."""
    columns = TextColumn("{task.description}"), BarColumn(20), MofNCompleteColumn(), TimeElapsedColumn()
    busy: dict[str, None] = {}
    with Progress(*columns, console=console, transient=True, disable=console.quiet) as progress:
        bar = progress.add_task("Compiling", total=total)

        def name_the_busy() -> None:
            progress.update(bar, description=f"Compiling {', '.join(list(busy))}", refresh=True)

        @contextmanager
        def showing(part: str) -> Iterator[None]:
            busy[part] = None
            name_the_busy()
            try:
                yield
                progress.advance(bar)
            finally:
                del busy[part]
                name_the_busy()

        yield showing


if __name__ == "__main__":
    for _line in sys.stdin:
        _rehearse(_line.strip())
        print(_line.strip(), flush=True)
