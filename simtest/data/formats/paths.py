"""Finding the files that other files name."""

import re
import unicodedata
from itertools import islice
from pathlib import Path

from simtest.data.limits import MAX_FILES
from simtest.errors import InputError


def files_in(folder: Path) -> list[Path]:
    """The files of a folder, without hidden ones and Excel's lock files."""
    try:
        visible = (
            path for path in folder.iterdir() if not path.name.startswith((".", "~$")) and path.is_file()
        )
        return sorted(islice(visible, MAX_FILES + 1))
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed: {error.strerror}.") from None


def short(place: object) -> str:
    """A file, or a sheet of one, without its folder."""
    path, mark, part = re.split(r"(, sheet |, table |$)", str(place), maxsplit=1)
    return f"{Path(path).name}{mark}{part}"


def is_file(path: Path) -> bool:
    """False, too, for a name that the system refuses."""
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def locate(name: str, folder: Path) -> Path | None:
    """A file by its name as written, or else by its last part in `folder`, in any letter case."""
    parts = re.split(r"[/\\]", name)
    # A network path from another computer is never followed: on Windows that would open a connection.
    if parts[:2] != ["", ""] and is_file(written := folder / "/".join(parts)):
        return written
    if is_file(beside := folder / parts[-1]):
        return beside
    return _ignoring_case(parts, folder) or _ignoring_case(parts[-1:], folder)


def _ignoring_case(parts: list[str], folder: Path) -> Path | None:
    path = folder
    for part in (part for part in parts if part != "."):
        found = (
            sorted(one for one in path.iterdir() if _fold(one.name) == _fold(part)) if path.is_dir() else []
        )
        if len(found) > 1:
            raise InputError(
                f"{folder}: {part!r} could be {found[0].name} or {found[1].name}. "
                "Write the name in its exact case."
            )
        if not found:
            return None
        path = found[0]
    return path if path.is_file() else None


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
