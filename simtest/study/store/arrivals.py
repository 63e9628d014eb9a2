"""Letting the tables keep pace with a run, and take its chunks without reading them back."""

import threading
from collections.abc import Callable, Iterable

from simtest.performance.records import Columns

_MOST_HELD = 16  # chunks; if the tables fall further behind, they read the rest from the disk


class Abandoned(Exception):
    """The run stopped before it had made every chunk."""


class Arrivals:
    """The chunks that a run is to store, each named by its scenario and its first replicate."""

    def __init__(self, chunks: Iterable[tuple[int, int]]) -> None:
        self._awaited = set(chunks)
        self._held: dict[tuple[int, int], Columns] = {}
        self._abandoned = False
        self._changed = threading.Condition()
        # How to pass the time until the next chunk. A run on one core makes that chunk instead.
        self.wait: Callable[[], object] = self._changed.wait

    def add(self, chunk: tuple[int, int], columns: Columns | None) -> None:
        """Announce that a chunk is stored, with its contents if they are at hand."""
        with self._changed:
            self._awaited.discard(chunk)
            if columns is not None and len(self._held) < _MOST_HELD:
                self._held[chunk] = columns
            self._changed.notify_all()

    def close(self) -> None:
        """No more will come. If some are still awaited, the tables stop at once."""
        with self._changed:
            self._abandoned = bool(self._awaited)
            self._changed.notify_all()

    def take(self, chunk: tuple[int, int]) -> Columns | None:
        """Wait until a chunk is stored. Returns its contents, or None if they must be read."""
        with self._changed:
            while chunk in self._awaited and not self._abandoned:
                self.wait()
            if self._abandoned:
                raise Abandoned
            return self._held.pop(chunk, None)
