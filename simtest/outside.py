"""Code from outside simtest, which a study file may run only with the user's leave."""

import pkgutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from simtest.errors import InputError

_allowed: ContextVar[bool] = ContextVar("allowed", default=True)  # a Python program is its own author
_folder: ContextVar[Path | None] = ContextVar("folder", default=None)


@contextmanager
def reading_study_file(folder: Path | None, allow_code: bool) -> Iterator[None]:
    """Settings made inside this block come from a file in `folder`, however deeply they are nested."""
    allowed, previous = _allowed.set(allow_code), _folder.set(folder)
    try:
        yield
    finally:
        _allowed.reset(allowed)
        _folder.reset(previous)


def study_folder() -> Path:
    """What a relative path in a setting is relative to: the study file's folder, or else the current one."""
    return (_folder.get() or Path.cwd()).resolve()


def require_leave(what: str) -> None:
    """Refuse to go on if a study file asks for outside code that the user has not allowed."""
    if not _allowed.get():
        raise InputError(
            f"{what} runs code from outside simtest. If you trust this file, pass --allow-code "
            "(allow_code=True in Python)."
        )


def import_function(reference: str) -> Callable[..., Any]:
    """The function named "package.module:function", or "file.py:function" relative to `study_folder`."""
    require_leave(f"the function {reference!r}")
    place, _, name = reference.rpartition(":")
    if not place:
        raise InputError(f'{reference!r} should read "package.module:function" or "file.py:function".')
    try:
        if place.endswith(".py"):
            import runpy

            function = runpy.run_path(str(study_folder() / place))[name]
        else:
            function = pkgutil.resolve_name(reference)
    except Exception as error:  # the user's module may raise anything as it loads
        raise InputError(f"cannot load {reference!r}: {type(error).__name__}: {error}") from None
    if not callable(function):
        raise InputError(f"{reference!r} is not a function.")
    return function
