"""A command's files in a user's folder.

    output = Output(folder, "fit")
    output.check(["n.csv", "report.html"])      # before the work
    output.replace({"n.csv": table, "report.html": page.html()})

A record in the folder holds the checksum of each file written. A file is replaced or deleted only if
it still has that checksum.
"""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from simtest.errors import InputError
from simtest.files import disk, first_release, record
from simtest.files.record import FIT, FIT_RECORD, Entries, Entry
from simtest.files.tables import csv_text

STUDY = "study"  # a study's files never give way to another command's, nor another's to a study's
Content: TypeAlias = bytes | str | pd.DataFrame  # a table is written as CSV, without its index
Files = Mapping[str, Content]  # by name, with "/" after any sub-folder


class Output:
    """The files of one kind of result, such as "fit" or "advice". Several kinds can share a folder.

    Each method that refuses raises `InputError`, and has changed nothing.
    """

    def __init__(self, folder: str | os.PathLike[str], kind: str) -> None:
        self.folder, self.kind = Path(folder), kind

    def check(self, files: Iterable[str] | Files) -> None:
        """Refuse now what writing would refuse later. Give the files, or just their names."""
        self._check(_encoded(files) if isinstance(files, Mapping) else dict.fromkeys(files), self._entries())

    def names(self) -> list[str]:
        """The files of this kind that were written before, whatever has become of them."""
        return [name for name, entry in self._entries().items() if entry.kind == self.kind]

    def write(self, files: Files, remove: Iterable[str] = ()) -> None:
        """Write files, and delete those in `remove` that are of this kind and unchanged."""
        contents = _encoded(files)
        if sealed := self.kind == FIT and FIT_RECORD in contents:
            contents[FIT_RECORD] = record.sealed_fit(contents)
        if not self.folder.is_dir():
            self._check(contents, {})
        with disk.in_turn(self.folder):
            entries = self._entries()
            self._check(contents, entries)
            if record.read(self.folder) is None:
                first_release.keep_copies(self.folder, list(entries))
            for parent in {self.folder, *((self.folder / name).parent for name in contents)}:
                disk.sweep(parent)
            dropped = [name for name in remove if name not in contents and self._is_of_kind(name, entries)]
            for name in dropped:
                if self._is_unchanged(name, entries):
                    disk.check_not_held(self.folder / name)
            after = entries | {name: Entry(self.kind, [disk.checksum(one)]) for name, one in contents.items()}
            during = after | {
                name: Entry(self.kind, [old, *after[name].checksums])
                for name in contents
                if (old := disk.checksum_of(self.folder / name))
            }
            with disk.staged(self.folder, contents):
                record.save(self.folder, during)
                for name in dropped:
                    if self._is_unchanged(name, entries):
                        disk.discard(self.folder, name)
            for name in dropped:
                disk.discard_if_empty(self.folder, name)
            unlisted = {*dropped, *(contents if sealed else ())}
            record.save(self.folder, {name: entry for name, entry in after.items() if name not in unlisted})

    def replace(self, files: Files) -> None:
        """Write a whole result. An earlier one's other files go, or they would pass for this one's."""
        self.write(files, remove=self.names())

    def _check(self, contents: Mapping[str, bytes | None], entries: Entries) -> None:
        disk.check_writable(self.folder)
        faults = []
        for name, content in contents.items():
            path, entry = disk.place(self.folder, name), entries.get(name)
            disk.check_not_held(path)
            if not path.exists() or (
                content is not None and disk.checksum_of(path) == disk.checksum(content)
            ):
                continue
            if entry is None:
                faults.append((name, "which simtest did not write"))
            elif not self._is_unchanged(name, entries):
                faults.append((name, "which has been changed since simtest wrote it"))
            elif entry.kind != self.kind and STUDY in (entry.kind, self.kind):
                faults.append((name, f"which belongs to the {entry.kind} there"))
        if faults:
            (name, fault), *others = faults
            also = f" Also in the way: {', '.join(name for name, _ in others)}." if others else ""
            raise InputError(
                f"{self.folder} already holds {name}, {fault}.{also} "
                f"Move or rename {'them' if others else 'it'}, or choose another folder."
            )

    def _is_of_kind(self, name: str, entries: Entries) -> bool:
        return name in entries and entries[name].kind == self.kind

    def _is_unchanged(self, name: str, entries: Entries) -> bool:
        try:
            return disk.checksum_of(disk.place(self.folder, name)) in entries[name].checksums
        except InputError:  # a link has taken its place, or the name leads out of the folder
            return False

    def _entries(self) -> Entries:
        if not self.folder.is_dir():
            return {}
        if (entries := record.read(self.folder)) is not None:
            return entries
        found = first_release.files_in(self.folder)
        return {name: Entry(kind, [checksum] if checksum else []) for name, kind, checksum in found}


def _encoded(files: Files) -> dict[str, bytes]:
    texts = {name: csv_text(one) if isinstance(one, pd.DataFrame) else one for name, one in files.items()}
    return {name: one.encode() if isinstance(one, str) else one for name, one in texts.items()}
