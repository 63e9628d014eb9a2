"""Where compiled kernels are kept.

Numba's own cache misses edits to a callee in another file, and runs whatever a damaged file holds. Here a
kernel's folder is named by a hash of the CPU, of its module and of every project module that it imports,
however indirectly. Its machine code (.nbc) is loaded only if it matches its checksum (.nbi). The folder is in
the user's cache (or `SIMTEST_CACHE_DIR`), so a read-only install works. Processes that share it take turns to
compile a kernel, so only the first of them does.

Saving and loading need private parts of Numba. Whatever goes wrong in them, the kernel is compiled instead.
"""

import hashlib
import logging
import os
import pickle
import re
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
import platformdirs

_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^from ((?:simtest|operating_models)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# These hold no compiled code, so only a constant taken from them can reach a kernel.
_NEVER_COMPILED, _CONSTANT = re.compile(rb"simtest\.(data|errors|settings)\b"), re.compile(rb"\b[A-Z_]{2,}\b")
_OPTIONS = ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")
_PATIENCE = 180  # seconds to wait for another process, which may have been suspended


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the project files that it imports."""
    source = path.read_bytes()
    imported: list[Path] = []
    for module, names in _IMPORT.findall(source):
        if _NEVER_COMPILED.match(module) and not _CONSTANT.search(names):
            continue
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
    sources = b"".join(sorted(_read(file)[0] for file in found))
    return _digest(sources + _target().encode())[:20]


@cache
def _target() -> str:
    """The compiler, its options and the CPU: machines of several kinds may share one home folder."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system
        features = ""
    options = [getattr(numba.config, name, None) for name in _OPTIONS]
    versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    return repr((versions, options, llvm.get_process_triple(), llvm.get_host_cpu_name(), features))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@cache
def cache_root() -> Path:
    """The folder of all the compiled kernels."""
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


_scratch_folders: list[tempfile.TemporaryDirectory[str]] = []  # removed when the process ends


def cache_lasts() -> bool:
    """Whether what is compiled will outlive this process."""
    return str(cache_root()) not in [scratch.name for scratch in _scratch_folders]


class KernelCache:
    """One kernel's cache, with the methods that Numba's dispatcher calls."""

    def __init__(self, function: Callable[..., Any], uncached: object) -> None:
        self._function, self._uncached, self._enabled = function, uncached, True
        self.cache_path = cache_root() / source_key(Path(function.__code__.co_filename).resolve())

    def __getattr__(self, name: str) -> Any:
        """Anything else that a dispatcher asks is answered as if there were no cache."""
        return getattr(self._uncached, name)

    def disable(self) -> None:
        """Neither load nor save from now on."""
        self._enabled = False

    @contextmanager
    def turn(self, signature: object) -> Iterator[None]:
        """If the kernel is still to be compiled, wait for any other process that is compiling it."""
        with ExitStack() as held:
            with suppress(Exception):  # not every disk has locks
                if not (checksum := self._files(signature)[1]).exists():
                    from filelock import FileLock

                    logging.getLogger(__name__).info("Compiling %s", self._function.__module__)
                    self.cache_path.mkdir(parents=True, exist_ok=True)
                    held.enter_context(FileLock(checksum.with_suffix(".lock"), timeout=_PATIENCE))
            yield

    def load_overload(self, *arguments: Any, **_: Any) -> Any:
        """The compiled kernel for a signature and a target context, or None if it must be compiled."""
        with suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            signature, context = arguments
            code, checksum = self._files(signature)
            content = code.read_bytes()
            if self._enabled and checksum.read_text() == _digest(code.name.encode() + content):
                stored_signature, parts = pickle.loads(content)
                if stored_signature == signature:
                    # Numba's own cache first imports all that its compiler needs, SciPy included, which
                    # takes half a second. Compiled code needs only the runtime.
                    rtsys.initialize(context)
                    return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, *arguments: Any, **_: Any) -> None:
        """Keep what was compiled for a signature. A full disk costs a later compilation, not this run."""
        with suppress(Exception):
            from numba.core.serialize import dumps

            signature, compiled = arguments
            # Dynamic globals are addresses in this process.
            if self._enabled and not (compiled.lifted or compiled.library.has_dynamic_globals):
                code, checksum = self._files(signature)
                content = dumps((signature, compiled._reduce()))
                self.cache_path.mkdir(parents=True, exist_ok=True)
                _replace(code, content)
                _replace(checksum, _digest(code.name.encode() + content).encode())

    def _files(self, signature: object) -> tuple[Path, Path]:
        from numba.core.serialize import dumps

        function = self._function
        which = repr((function.__module__, function.__code__.co_firstlineno, signature)).encode()
        if function.__closure__:
            which += dumps([cell.cell_contents for cell in function.__closure__])
        stem = f"{function.__code__.co_name.strip('<>')}-{_digest(which)[:16]}"
        return self.cache_path / f"{stem}.nbc", self.cache_path / f"{stem}.nbi"


def _replace(path: Path, content: bytes) -> None:
    """Other processes may be reading the file, or writing it too."""
    partial = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
    try:
        partial.write_bytes(content)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def keep_compiled(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Give a dispatcher a cache on disk, if its function has a source file and Numba has a place for one."""
    if hasattr(dispatcher, "_cache") and Path(function.__code__.co_filename).is_file():
        dispatcher._cache = kept = KernelCache(function, dispatcher._cache)
        load_or_compile = dispatcher.compile

        def in_turn(signature: object) -> object:
            with kept.turn(signature):
                return load_or_compile(signature)

        dispatcher.compile = in_turn
