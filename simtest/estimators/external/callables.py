"""Naming a user's function, telling when it has changed, and sending it to another process."""

import hashlib
import inspect
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType

import cloudpickle
import numpy as np
import pandas as pd

from simtest.errors import InputError
from simtest.outside import import_function

_DEEPEST = 12  # levels of nested values that a digest covers
_registering = threading.Lock()


@dataclass(frozen=True)
class FileFunction:
    """A function in a Python file. It carries the file's text, for machines that do not have the file."""

    path: str
    name: str
    source: bytes

    def __reduce__(self) -> tuple[object, ...]:
        """It is unpickled as the function itself."""
        return _from_file, (self.path, self.name, self.source)


@lru_cache(maxsize=16)
def _from_file(path: str, name: str, source: bytes) -> Callable[..., object]:
    with suppress(OSError):
        if Path(path).read_bytes() == source:
            return import_function(f"{path}:{name}")
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, Path(path).name)).write_bytes(source)
        return import_function(f"{copy}:{name}")


def reference(function: Callable[..., object]) -> str:
    """Its module and name, which can be imported again unless the function is a lambda or a local one."""
    named = _innermost(function)
    if isinstance(function, partial | MethodType) or named is not function:
        return f"{named.__module__}:<made from {named.__qualname__}>"
    return f"{named.__module__}:{named.__qualname__}"


def pickles(function: Callable[..., object], home: Callable[..., object]) -> tuple[bytes, ...]:
    """Ways to send a function, best first.

    The code of a user's own module, that of `home`, travels whole: the worker may be unable to import it, or
    may hold an older version. An installed package is imported there by name.
    """
    forms = []
    module = sys.modules.get(_innermost(home).__module__)
    file = getattr(module, "__file__", None)
    if module and file and not {"site-packages", "dist-packages"} & set(Path(file).parts):
        with _registering, suppress(Exception):  # pickling runs the user's own code; by name may yet work
            if module.__name__.partition(".")[0] != "simtest":
                cloudpickle.register_pickle_by_value(module)
                try:
                    forms.append(cloudpickle.dumps(function))
                finally:
                    cloudpickle.unregister_pickle_by_value(module)
    try:
        with _registering:
            return *forms, cloudpickle.dumps(function)
    except Exception as error:
        raise InputError(
            f"the function cannot be sent to a worker process: {error}. Open files and connections inside it."
        ) from None


def digest(thing: object) -> str:
    """The same in every run for the same code and the same values in it. Pickles and addresses are not."""
    return hashlib.sha256("\0".join(_describe(thing, {})).encode(errors="replace")).hexdigest()[:16]


def _innermost(function: Callable[..., object]) -> Callable[..., object]:
    while isinstance(function, partial):
        function = function.func
    return (
        function if hasattr(function, "__qualname__") and hasattr(function, "__module__") else type(function)
    )


def _describe(thing: object, seen: dict[int, object], depth: int = 0) -> Iterator[str]:
    if isinstance(thing, str | bytes | int | float | complex | Path | np.generic | None):
        yield repr(thing)
    elif isinstance(thing, set | frozenset):
        yield from sorted("".join(_describe(one, dict(seen), depth + 1)) for one in thing)
    elif isinstance(thing, np.ndarray | pd.DataFrame | pd.Series):
        yield digest(np.asarray(thing).tolist())
    else:
        yield type(thing).__name__
        # Whether equal tuples are one object depends on how the code was loaded.
        if depth < _DEEPEST and (isinstance(thing, tuple) or id(thing) not in seen):
            seen[id(thing)] = thing  # kept alive, so that its id is not used again
            for part in _parts(thing):
                yield from _describe(part, seen, depth + 1)


def _parts(thing: object) -> list[object]:
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, Mapping):
        return list(thing.items())
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, FunctionType):
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, *_captured(thing)]
    if inspect.ismodule(thing) or isinstance(thing, type):
        return [thing.__name__]
    public = {name: value for name, value in getattr(thing, "__dict__", {}).items() if name[0] != "_"}
    return [public, type(thing).__call__ if callable(thing) else None]


def _captured(function: FunctionType) -> list[object]:
    """The variables of its closure, and the globals that it names, apart from other modules' functions."""
    found = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a cell that is still empty
            found.append(cell.cell_contents)
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if not callable(value) or getattr(value, "__module__", None) == function.__module__:
            found.append(value)
    return found
