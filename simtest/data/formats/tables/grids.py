"""Rows of cells, as a CSV file or a sheet holds them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from simtest.data.formats.numbers import Cell, is_number
from simtest.data.formats.paths import short
from simtest.data.formats.text import read_text
from simtest.data.limits import MAX_CELLS, check_limit
from simtest.errors import InputError

_SAMPLE = 50_000  # characters that the separator is chosen from


class Row(NamedTuple):
    """A row that is not empty."""

    number: int
    cells: list[Cell]

    @property
    def width(self) -> int:
        """The count of cells, without empty ones at the end."""
        return next((at for at in range(len(self.cells), 0, -1) if self.cells[at - 1] != ""), 0)


@dataclass(frozen=True)
class Grid:
    """A table before its headings are understood."""

    place: str
    rows: list[Row]
    usual_mark: str = "."
    unit: str = "line"
    comments: list[Row] = field(default_factory=list)  # the rows that start with #
    notes: list[str] = field(default_factory=list)  # what was odd, added as the table is read

    def where(self, number: int) -> str:
        """The place of a row, for a message."""
        return f"{self.place}, {self.unit} {number}"

    def note(self, message: str) -> None:
        """Record something about this table, once."""
        if (note := f"{short(self.place)}: {message}") not in self.notes:
            self.notes.append(note)


def filled_rows(rows: Iterable[tuple[int, list[Cell]]]) -> tuple[list[Row], list[Row]]:
    """The rows that are not empty, and apart from them the comments."""
    kept: list[Row] = []
    comments: list[Row] = []
    for number, cells in rows:
        if (first := next((cell for cell in cells if cell != ""), None)) is not None:
            (comments if str(first).startswith("#") and first != "#N/A" else kept).append(Row(number, cells))
    return kept, comments


def text_of(cell: Cell) -> str:
    """A cell as it would be typed."""
    return cell if isinstance(cell, str) else f"{cell:g}"


def clean(text: str) -> str:
    """A cell's text. What looks the same is made the same, so that one fleet does not become two."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\u2060]", "", text))
    return " ".join(text.split())


def read_csv_grid(path: Path) -> Grid:
    """A text table, whatever its separator."""
    text = read_text(path)
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', text, re.IGNORECASE):  # Excel's own first line
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text[:_SAMPLE])
    cells = len(text.split(maxsplit=MAX_CELLS)) if separator == " " else text.count(separator)
    check_limit(cells, MAX_CELLS, "cells", str(path))
    try:
        rows, comments = filled_rows(_split(text, separator))
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}: not a table ({error}). Look for a quote that is never closed.") from None
    # Spreadsheets part cells with semicolons where the comma is the decimal mark.
    return Grid(str(path), rows, "," if separator == ";" else ".", comments=comments)


def _split(text: str, separator: str) -> Iterator[tuple[int, list[Cell]]]:
    if separator == " ":
        text = "\n".join(line.replace("\t", " ").strip() for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, [re.sub(r'^="(.*)"$', r"\1", clean(cell)) for cell in cells]


def _separator(sample: str) -> str:
    """That which sets free the most numbers. `csv.Sniffer` is misled by titles and by decimal commas."""

    def numbers(separator: str) -> int:
        return sum(sum(map(is_number, cells)) for _, cells in _split(sample, separator) if len(cells) > 1)

    if is_number(sample.strip()):  # such as 0,2
        return "\t"
    counts = {separator: numbers(separator) for separator in "\t;|,"}
    best = max(counts, key=counts.__getitem__)
    return " " if (best == "," or not counts[best]) and numbers(" ") > counts[best] else best
