"""A study's folder: its manifest, its lock, and its chunks of replicates."""

import re
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import filelock

from simtest.errors import InputError
from simtest.files import disk
from simtest.performance.records import Columns
from simtest.study.specification import StudySettings
from simtest.study.store import parquet
from simtest.study.store.arrivals import Arrivals
from simtest.study.store.defaults import defaults_to_keep, with_later_settings
from simtest.study.store.manifest import Manifest

MANIFEST = "manifest.json"
BLOCK = 4096  # replicates summarised at a time: fixed, so that no sum depends on the size of a chunk
_LOCK = ".lock"
_HARMLESS = (_LOCK, disk.PARTIAL, f"{MANIFEST}.partial", ".DS_Store", "Thumbs.db", "desktop.ini")
_CHUNK_NAME = re.compile(r"(\d+)-(\d+)-([0-9a-f]{8})\.parquet")  # first replicate, count, checksum


class Chunk(NamedTuple):
    """Consecutive replicates of one scenario, whose position, never its name, is its folder."""

    scenario: int
    first: int
    size: int


class Store:
    """Reads and writes the chunks that a manifest describes."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest
        self._digest = manifest.digest()
        self._files: dict[tuple[int, int], list[Path]] = {}
        self._sound: set[Path] = set()
        for scenario in range(len(manifest.layouts)):
            for file in self._scenario_folder(scenario).glob("*.parquet"):
                if found := _CHUNK_NAME.fullmatch(file.name):
                    self._files.setdefault((scenario, int(found[1])), []).append(file)

    @classmethod
    def open(cls, folder: Path) -> "Store":
        """An existing study, to read."""
        if not (folder / MANIFEST).is_file():
            raise InputError(
                f"{folder} holds no study: it has no {MANIFEST}. Give the --out folder of a run."
            )
        return cls(folder, Manifest.read(folder / MANIFEST))

    def update_manifest(self, **changes: object) -> None:
        """Save the manifest, with changes that leave the stored chunks valid."""
        self.manifest = self.manifest.model_copy(update=changes)
        disk.put(self.folder, MANIFEST, f"{self.manifest.model_dump_json(indent=1)}\n".encode())

    def chunks(self, scenario: int) -> list[Chunk]:
        """The chunks that a scenario needs."""
        total, size = self.manifest.replicates, self.manifest.chunk_size
        return [Chunk(scenario, first, min(size, total - first)) for first in range(0, total, size)]

    def missing(self) -> list[Chunk]:
        """The chunks that are absent, too short or damaged."""
        wanted = (chunk for scenario in range(len(self.manifest.layouts)) for chunk in self.chunks(scenario))
        return [
            chunk
            for chunk in wanted
            if self._sound.isdisjoint(self._long_enough(chunk)) and self._content(chunk) is None
        ]

    def write(self, chunk: Chunk, content: bytes) -> None:
        """Store a chunk, and only then remove any shorter or damaged one that it replaces."""
        name = f"{chunk.first:09d}-{chunk.size}-{self._checksum(chunk, content)}.parquet"
        file = self._scenario_folder(chunk.scenario) / name
        disk.put(self.folder, self._name(file), content)
        for old in set(self._files.get(chunk[:2], [])) - {file}:
            disk.discard(self.folder, self._name(old))
        self._files[chunk.scenario, chunk.first] = [file]
        self._sound.add(file)

    def check_places(self) -> None:
        """Refuse a link, or anything else, that stands where the chunks go."""
        scenarios = range(len(self.manifest.layouts))
        files = [self._scenario_folder(scenario) / "chunk" for scenario in scenarios]
        for file in (*files, *(file for files in self._files.values() for file in files)):
            disk.place(self.folder, self._name(file))

    def sweep(self) -> None:
        """Delete the chunks that a killed run left half written."""
        for scenario in range(len(self.manifest.layouts)):
            disk.sweep(self._scenario_folder(scenario))

    def blocks(
        self, scenario: int, arrivals: Arrivals | None = None, records: Collection[str] | None = None
    ) -> Iterator[Columns]:
        """A scenario's replicates in order, `BLOCK` at a time, waiting for any that are still to arrive.

        Args:
            records: the prefixes of the only records that are wanted.
        """
        parts = []
        for chunk in self.chunks(scenario):
            parts.append((arrivals and arrivals.take(chunk[:2])) or self._read(chunk, records))
            if (end := chunk.first + chunk.size) % BLOCK == 0 or end == self.manifest.replicates:
                yield parquet.join(parts)
                parts = []

    def _read(self, chunk: Chunk, records: Collection[str] | None) -> Columns:
        if records is not None and (checked := self._sound.intersection(self._long_enough(chunk))):
            return parquet.decode(
                min(checked), chunk.size, records
            )  # which reads only their part of the file
        if (content := self._content(chunk)) is None:
            name, last = list(self.manifest.layouts)[chunk.scenario], chunk.first + chunk.size - 1
            raise InputError(
                f"{self.folder}: replicates {chunk.first}-{last} of {name!r} are missing or damaged. "
                "Run the study again with the same --out, and they will be made."
            )
        return parquet.decode(content, chunk.size, records)

    def _scenario_folder(self, scenario: int) -> Path:
        return self.folder / "chunks" / f"{scenario:04d}"

    def _name(self, file: Path) -> str:
        return file.relative_to(self.folder).as_posix()

    def _checksum(self, chunk: Chunk, content: bytes) -> str:
        place = zlib.crc32(f"{self._digest} {chunk.scenario} {chunk.first}".encode())
        return f"{zlib.crc32(content, place):08x}"

    def _long_enough(self, chunk: Chunk) -> list[Path]:
        return [file for file in self._files.get(chunk[:2], []) if int(file.stem.split("-")[1]) >= chunk.size]

    def _content(self, chunk: Chunk) -> bytes | None:
        for file in self._long_enough(chunk):
            content = file.read_bytes()
            if file.stem.endswith(self._checksum(chunk, content)):
                self._sound.add(file)
                return content
        return None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out. The system frees the lock if this process is killed."""
    lock = filelock.FileLock(_lock_file(folder), timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{folder} is in use by another run. Wait for it, or choose another --out."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _lock_file(folder: Path) -> Path:
    """Taking a lock empties its file."""
    if (file := disk.place(folder, _LOCK)).exists() and file.stat().st_size:
        raise InputError(f"{folder} already holds {_LOCK}, which simtest did not write. Move or rename it.")
    return file


def check_folder(folder: Path) -> Manifest | None:
    """Refuse a folder that holds anything but a study. Returns the stored manifest, if there is one."""
    disk.check_writable(folder)
    _lock_file(folder)
    if disk.place(folder, MANIFEST).is_file():
        return Manifest.read(folder / MANIFEST)
    files = folder.iterdir() if folder.exists() else ()
    if others := sorted(file.name for file in files if not any(map(file.match, _HARMLESS))):
        raise InputError(f"{folder} holds other files, such as {others[0]}. Choose a new or empty --out.")
    return None


def _continued(folder: Path, study: StudySettings, manifest: Manifest) -> Manifest:
    """The study's manifest, with what it takes over from earlier runs. Refuses a different study."""
    if (stored := check_folder(folder)) is None:
        return manifest
    if difference := with_later_settings(stored, study, manifest).difference(manifest):
        raise InputError(f"{folder} holds a different study: {difference}. Choose another --out.")
    if not any(folder.glob("chunks/*/*.parquet")):  # its chunks may have been too large to make
        stored = stored.model_copy(update={"chunk_size": manifest.chunk_size})
    return manifest.following(stored, defaults_to_keep(stored, manifest))


@contextmanager
def claim(folder: Path, study: StudySettings, manifest: Manifest) -> Iterator[Store]:
    """A folder to run a study in. One that is refused is left as it was."""
    _continued(folder, study, manifest)
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        store = Store(folder, _continued(folder, study, manifest))  # another run may have come and gone
        store.check_places()
        store.update_manifest()
        store.sweep()
        yield store
