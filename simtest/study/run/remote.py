"""What a cluster's worker does with a task, whichever version of simtest it has."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path

import simtest
from simtest.study.run.task import Done


def this_release() -> str:
    """The version, with a digest of the code: two checkouts may differ under one number."""
    return f"{simtest.__version__} (code {_code_digest()})"


@cache
def _code_digest() -> str:
    root, digest = Path(simtest.__file__).resolve().parents[1], hashlib.sha256()
    files = [file for package in ("simtest", "operating_models") for file in (root / package).rglob("*.py")]
    for file in sorted(files, key=Path.as_posix):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))  # git may change line ends on Windows
    return digest.hexdigest()[:8]


def remote_call() -> Callable[[bytes, str], Done | str]:
    """A function of a pickled task and the release that it needs. It gives the result, or the worker's fault.

    It is nested and uses no global name, so it travels whole to a worker that lacks this module. A fault is
    returned because a raised OSError could not be told from a broken connection.
    """

    def run_chunk(task: bytes, release: str) -> "Done | str":
        import pickle

        from distributed import get_worker

        worker = f"the Dask worker {get_worker().address}"
        try:
            from simtest.study.run.remote import this_release

            found = f"simtest {this_release()}"
        except ImportError as error:
            found = f"an older simtest, or none that it can import ({error})"
        if found != f"simtest {release}":
            return (
                f"{worker} has {found}, but this machine has simtest {release}. Install the same version on "
                "every machine, and start the workers again."
            )
        try:
            return pickle.loads(task)()
        except (OSError, ImportError, MemoryError) as error:
            return f"{worker} could not make its chunk, and met {type(error).__name__}: {error}."

    return run_chunk
