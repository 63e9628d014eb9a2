"""Worker processes, in which outside code can crash or hang without harm. They are kept for reuse."""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple, Self

from simtest.data.batch import StockBatch
from simtest.estimators.external.answers import Answer, failure

_LOADING_SECONDS = 120.0  # starting Python and importing do not count against a fit's own time
_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; from {} import serve; serve()"
_idle: list["_Process"] = []


class Job(NamedTuple):
    """A function of a `Stock`, and the seconds that one call may take."""

    forms: tuple[bytes, ...]  # pickles of the function, to be tried in turn
    timeout: float


class Surroundings(NamedTuple):
    """What a reused worker must catch up with, to be like one that was started just now."""

    folder: str
    import_path: list[str]
    environment: dict[str, str]

    @classmethod
    def current(cls) -> Self:
        """Those of this process."""
        return cls(os.getcwd(), list(sys.path), dict(os.environ))

    def adopt(self) -> None:
        """Make them this process's."""
        os.chdir(self.folder)
        sys.path[:] = self.import_path
        os.environ.clear()
        os.environ.update(self.environment)


def kill_tree(pid: int) -> None:
    """End a worker together with whatever it has started."""
    if sys.platform == "win32":
        _kill_one_by_one(pid)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)


def _kill_one_by_one(pid: int) -> None:
    """For a system with no process groups. The worker goes last, since it may be the caller."""
    import psutil

    family = []
    with suppress(psutil.Error):
        family.append(worker := psutil.Process(pid))
        family += worker.children(recursive=True)
    for process in family[1:] + family[:1]:
        with suppress(psutil.Error):
            process.kill()


def ending(status: int) -> str:
    """How a process ended, in words."""
    if status < 0 and -status in set(signal.Signals):
        return f"was ended by signal {signal.Signals(-status).name}"
    return f"exited with status {status}"


class _Process:
    def __init__(self) -> None:
        program = _PROGRAM.format("simtest.estimators.external.worker")
        self.popen = subprocess.Popen(
            [sys.executable, "-c", program, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # so that its process group holds it and its children alone
        )

    @property
    def alive(self) -> bool:
        return self.popen.poll() is None

    def ask(self, request: tuple[object, ...], seconds: float) -> Answer | None:
        """The reply; or, if none comes in time, a failure, after which the process is gone."""
        assert self.popen.stdin and self.popen.stdout  # noqa: PT018
        late = threading.Event()

        def expire() -> None:
            late.set()
            self._kill()

        timer = threading.Timer(seconds, expire)
        timer.daemon = True
        timer.start()
        try:
            pickle.dump(pickle.dumps(request), self.popen.stdin)
            self.popen.stdin.flush()
            reply = pickle.load(self.popen.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.stop()
            reply = failure(f"the method crashed: its process {ending(self.popen.returncode)}")
        finally:
            timer.cancel()
            timer.join()
        if late.is_set():
            self.stop()
            return failure(
                "the method timed out", f"It was stopped after {seconds:g} s (the setting `timeout`)."
            )
        return reply

    def stop(self) -> None:
        self._kill()
        with suppress(OSError), self.popen:
            pass  # leaving the block closes the pipes, and waits

    def _kill(self) -> None:
        if self.popen.returncode is None:  # once it has been waited for, its id may be another's
            kill_tree(self.popen.pid)
            with suppress(OSError):
                self.popen.kill()  # if the tree could not be ended, waiting for the worker would hang


class Worker:
    """Runs one job, in a new process whenever the last has crashed or timed out."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.process: _Process | None = None

    def load(self) -> Answer | None:
        """Have the function ready. Returns the failure if it cannot be."""
        if self.process and self.process.alive:
            return None
        self.stop()
        self.process = _idle_process() or _Process()
        seconds = max(self._job.timeout, _LOADING_SECONDS)
        if problem := self.process.ask((self._job, Surroundings.current()), seconds):
            self.stop()
        return problem

    def fit(self, stock: StockBatch, *arguments: object) -> Answer:
        """Call the function on a batch of one."""
        if problem := self.load():
            return problem
        assert self.process is not None
        answer = self.process.ask((stock, *arguments), self._job.timeout)
        assert answer is not None
        return answer

    def stop(self) -> None:
        """End the process, if there is one."""
        if self.process:
            self.process.stop()
        self.process = None


@contextmanager
def worker_for(job: Job) -> Iterator[Worker]:
    """A worker that no other thread is using. An interruption ends it."""
    worker = Worker(job)
    try:
        yield worker
    except BaseException:
        worker.stop()
        raise
    if worker.process:
        _idle.append(worker.process)


def _idle_process() -> _Process | None:
    with suppress(IndexError):  # `pop` is atomic, so threads need no lock
        while not (process := _idle.pop()).alive:
            process.stop()
        return process
    return None


@atexit.register
def stop_idle_workers() -> None:
    """End the processes that are kept for reuse."""
    while process := _idle_process():
        process.stop()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_idle.clear)  # a forked child must not share its parent's pipes
