"""Where compiled kernels are kept.

Numba's own cache misses edits to a callee in another file. Here a kernel's folder is named by a hash
of its module and of every project module that it imports, however indirectly. The folder is in the
user's cache (or `SIMTEST_CACHE_DIR`), so a read-only install works.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching
from numba.core.runtime import rtsys

_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^from ((?:simtest|operating_models)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the project files that it imports."""
    source = path.read_bytes()
    imported: list[Path] = []
    for module, names in _IMPORT.findall(source):
        base = _ROOT.joinpath(*module.decode().split("."))
        stems = [base, *(base / name.decode() for name in re.findall(rb"\w+", names))]
        imported += (
            [stem.with_suffix(".py") for stem in stems] if base.is_dir() else [base.with_suffix(".py")]
        )
    return hashlib.sha256(source).digest(), [file for file in imported if file.is_file()]


def source_key(path: Path) -> str:
    """A hash of everything that decides the machine code of the kernels in a file."""
    found, waiting = {path}, [path]
    while waiting:
        new = set(_read(waiting.pop())[1]) - found
        found |= new
        waiting += new
    options = f"{numba.__version__} {numba.config.BOUNDSCHECK} {numba.config.OPT}".encode()  # type: ignore[attr-defined]
    return hashlib.sha256(b"".join(sorted(_read(file)[0] for file in found)) + options).hexdigest()[:20]


@cache
def _cache_root() -> Path:
    root = Path(os.environ.get("SIMTEST_CACHE_DIR") or platformdirs.user_cache_dir("simtest"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        # Cached kernels are code, so a folder that other users could write to will not do.
        scratch = tempfile.TemporaryDirectory(prefix="simtest-")
        _scratch_folders.append(scratch)
        return Path(scratch.name)
    return root


_scratch_folders: list[Any] = []  # removed when the process ends


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._line = function.__code__.co_firstlineno
        self._key = source_key(Path(file).resolve())

    def get_cache_path(self) -> str:
        return str(_cache_root() / self._key)

    def get_source_stamp(self) -> str:
        return self._key

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "_Locator":
        return cls(py_func, py_file)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012


class KernelCache(caching.FunctionCache):
    """Numba's function cache, in a folder keyed by `source_key`."""

    _impl_class = _Implementation

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all that its compiler needs, SciPy included, which takes half a second.
        # Compiled code needs only the runtime.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:  # a full disk costs a later compilation, not this run
            return
