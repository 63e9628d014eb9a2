"""The record of the files that simtest wrote in a folder, with their checksums.

It is a hidden file, but a finished fit carries its own at the end of fit.json.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from simtest.errors import InputError
from simtest.files import disk

RECORD = ".simtest-files.json"
FIT, FIT_RECORD = "fit", "fit.json"
_SEAL, _END = b',\n  "sha256": ', b"\n}\n"


class Entry(NamedTuple):
    """One file."""

    kind: str  # of the result that it is part of
    checksums: list[str]  # two while the file is being replaced, so that a kill leaves it known either way


Entries = dict[str, Entry]


def read(folder: Path) -> Entries | None:
    """By the name of each file; None if the folder has no record."""
    sealed, file = _unsealed(folder / FIT_RECORD), disk.place(folder, RECORD)
    if not file.exists():
        return sealed or None
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        listed = json.loads(file.read_bytes())["files"]
        return sealed | {name: Entry(str(one["kind"]), list(one["sha256"])) for name, one in listed.items()}
    raise InputError(
        f"{file}, the list of the files that simtest wrote there, is damaged. "
        "Delete it, or choose another folder."
    )


def save(folder: Path, entries: Entries) -> None:
    """Write the hidden file, or delete it if it would list nothing."""
    files = {name: {"kind": kind, "sha256": sums} for name, (kind, sums) in sorted(entries.items())}
    if files:
        disk.put(folder, RECORD, (json.dumps({"files": files}, indent=1) + "\n").encode())
    else:
        disk.discard(folder, RECORD)


def sealed_fit(files: Mapping[str, bytes]) -> bytes:
    """A fit's fit.json, with the checksums of its files, itself included, as its last entry."""
    return _sealed(files[FIT_RECORD], {name: disk.checksum(content) for name, content in files.items()})


def _sealed(body: bytes, checksums: dict[str, str]) -> bytes:
    return body.removesuffix(_END) + _SEAL + json.dumps(checksums).encode() + _END


def _unsealed(file: Path) -> Entries:
    content = file.read_bytes() if disk.is_plain_file(file) else b""
    body, seal, rest = content.rpartition(_SEAL)
    if not seal:
        return {}
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        checksums = json.JSONDecoder().raw_decode(rest.decode())[0]
        unchanged = content == _sealed(body, checksums) and checksums[FIT_RECORD] == disk.checksum(
            body + _END
        )
        own = Entry(FIT, [disk.checksum(content)] if unchanged else [])
        return {name: Entry(FIT, [str(one)]) for name, one in checksums.items()} | {FIT_RECORD: own}
    return {FIT_RECORD: Entry(FIT, [])}
