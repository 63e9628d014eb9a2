"""Files that are known by their names, as in SAM's folders."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from simtest.data.formats.contents import Contents
from simtest.data.formats.data_file import read_header, read_values
from simtest.data.formats.index_file import add_fleets
from simtest.data.formats.lines import Lines
from simtest.data.formats.names import TUNING, exact_quantity, in_words, quantity_within
from simtest.errors import InputError


def read_folder(folder: Path, paths: Iterable[Path], named: Mapping[str, str], with_tuning: bool) -> Contents:
    contents = Contents()
    paths = [path for path in paths if path.suffix.lower() in (".dat", ".txt")]
    for path in paths:
        if quantity := exact_quantity(path.stem):
            if quantity != TUNING or with_tuning:
                add_file(contents, path, quantity)
    return contents


def add_file(contents: Contents, path: Path, quantity: str) -> None:
    lines = Lines(path)
    if quantity == TUNING:
        return add_fleets(contents, lines)
    contents.add(quantity, read_values(lines, read_header(lines)), path)
    contents.notes += lines.notes
