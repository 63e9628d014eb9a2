"""Changing files inside a folder: whole or not at all, and never through a link."""

import hashlib
import os
import stat
import sys
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from simtest.errors import InputError

PARTIAL = "*.simtest-????????????.partial"  # matches the files that are still being written
_PAUSES = (0.02, 0.1, 0.4)  # seconds
_JUNCTION = 0xA0000003  # Windows' other kind of link to a folder


def checksum(content: bytes) -> str:
    """Tells whether a file is as it was written."""
    return hashlib.sha256(content).hexdigest()


def checksum_of(path: Path) -> str | None:
    """A file's checksum; None if it is absent, or is anything but a plain file."""
    if not is_plain_file(path):
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_plain_file(path: Path) -> bool:
    """Whether a file is there, and is not a link, a folder or a device."""
    return os.path.lexists(path) and stat.S_ISREG(path.lstat().st_mode)


def check_writable(folder: Path) -> None:
    """Refuse a folder that could not be made or written to. It may itself be a link: the user named it."""
    nearest = next(one for one in (folder, *folder.absolute().parents) if os.path.lexists(one))
    if not nearest.is_dir():
        what = "a file" if nearest.exists() else "a link that leads nowhere"
        raise InputError(f"{nearest} is {what}. Give a folder for --out.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} cannot be written to. Choose another --out.")


def _is_inside(name: str) -> bool:
    """Whether a name, with "/" after any sub-folder, stays inside its folder on every system."""
    return not ({"", ".", ".."} & set(name.split("/")) or set(name) & set("\\:\0"))


def place(folder: Path, name: str) -> Path:
    """The path of a file that may be written. Refuses a link at its name, or on the way to it."""
    if not _is_inside(name):
        raise InputError(f"{name!r} cannot be the name of a file in {folder}.")
    path, parts = folder, PurePosixPath(name).parts
    for depth, part in enumerate(parts, 1):
        path = path / part
        if not os.path.lexists(path):
            break
        if path.is_symlink() or getattr(path.lstat(), "st_reparse_tag", 0) == _JUNCTION:
            raise InputError(
                f"{path} is a link, and simtest does not write through links. "
                "Move it, or choose another folder."
            )
        wanted, found = ("file", is_plain_file(path)) if depth == len(parts) else ("folder", path.is_dir())
        if not found:
            raise InputError(
                f"{path} is in the way of a {wanted} of that name. Move it, or choose another folder."
            )
    return folder / name


@contextmanager
def staged(folder: Path, files: Mapping[str, bytes]) -> Iterator[None]:
    """Write the files under temporary names, run the block, and then give them their own.

    So a full disk leaves every old file, and a kill leaves no file half written. Nothing is ever written
    into an existing file, which may be a hard link to one elsewhere.
    """
    waiting: dict[Path, Path] = {}
    try:
        for name, content in files.items():
            path = place(folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_name(f"{path.name}.simtest-{uuid.uuid4().hex[:12]}.partial")
            with _reported_as(path):
                partial.touch(exist_ok=False)
                waiting[partial] = path
                partial.write_bytes(content)
        yield
        for partial, path in waiting.items():
            with _reported_as(path):
                _patiently(os.replace, partial, path)
    finally:
        for partial in waiting:
            partial.unlink(missing_ok=True)


@contextmanager
def _reported_as(path: Path) -> Iterator[None]:
    """An error names the file that the user knows, since the temporary one is gone when they read it."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


def _patiently(step: Callable[..., object], *arguments: object) -> None:
    """On Windows, a virus scanner or an indexer holds each new file for a moment."""
    for pause in _PAUSES if sys.platform == "win32" else ():
        with suppress(PermissionError):
            step(*arguments)
            return
        time.sleep(pause)
    step(*arguments)


def check_not_held(path: Path) -> None:
    """Refuse a file that Windows would not let us replace or delete, as when Excel has it open."""
    if sys.platform == "win32" and is_plain_file(path):
        try:
            _patiently(lambda: path.open("r+b").close())
        except PermissionError:
            raise InputError(
                f"{path} is open in another program, such as Excel, or is read-only. Close it, and run the "
                "same command again."
            ) from None


def put(folder: Path, name: str, content: bytes) -> None:
    """Write a file that shows by itself whose it is, as a study's chunk does. All others need `Output`."""
    with staged(folder, {name: content}):
        pass


def discard(folder: Path, name: str) -> None:
    """Delete a file that the caller knows to be simtest's."""
    place(folder, name).unlink(missing_ok=True)


def discard_if_empty(folder: Path, name: str) -> None:
    """Delete the sub-folder that held a discarded file, if it holds nothing else."""
    if "/" in name:
        with suppress(OSError, InputError):
            place(folder, name).parent.rmdir()


def sweep(folder: Path) -> None:
    """Delete the temporary files that a killed process left. No other may be writing to the folder."""
    for partial in folder.glob(PARTIAL):
        if is_plain_file(partial):
            partial.unlink()


@contextmanager
def in_turn(folder: Path) -> Iterator[None]:
    """Make a folder, and wait for any other writer."""
    folder.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":  # which locks only files, so one outside the user's folder stands in
        import tempfile

        import filelock

        name = checksum(os.fsencode(os.path.normcase(folder.resolve())))[:16]
        with filelock.FileLock(Path(tempfile.gettempdir()) / f"simtest-{name}.lock"):
            yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # as on some network drives
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
