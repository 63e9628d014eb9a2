"""The lines of a Lowestoft or SAM file, and the blocks of values that data and tuning files share."""

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import takewhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from simtest.data.formats.numbers import is_value, parse_numbers, whole_number
from simtest.data.formats.text import quoted, read_text
from simtest.data.limits import MAX_AGES, MAX_YEARS, check_limit
from simtest.errors import InputError

HEADER_LINES = 12  # how far down a header is looked for, below a long title
_SEPARATED = re.compile(r'"?[0-9]+[ "]*([,;|])[\s"]*+[0-9]*+[\s",;|]*')
_SPACED_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(?:\s[0-9]{3})+(?:[.,][0-9]*)?")


class Line:
    """A line that is not blank. Its cells stop at any comment."""

    def __init__(self, number: int, text: str, separator: str | None) -> None:
        self.number, self.text, self._separator = number, text, separator

    @cached_property
    def fields(self) -> list[str]:
        """What stands between tabs (or the file's own separator), empty fields included."""
        text = self.text.replace("#N/A", "NA").partition("#")[0].replace('"', "")
        text = text.replace(self._separator, "\t") if self._separator else text
        return [field.strip() for field in text.strip().split("\t", 10 * MAX_AGES)]

    @cached_property
    def cells(self) -> list[str]:
        """The words of the line. A no-break space between thousands does not part them."""
        if self.text.isascii():
            return " ".join(self.fields).split(None, 50 * MAX_AGES)[: 50 * MAX_AGES]
        words = " ".join(self.fields).split(" ", 50 * MAX_AGES)[: 50 * MAX_AGES]
        return [
            cell for word in words for cell in ([word] if _SPACED_THOUSANDS.fullmatch(word) else word.split())
        ]

    @cached_property
    def values(self) -> list[str]:
        """The cells before the first that is neither a number nor a missing marker."""
        return list(takewhile(is_value, self.cells))

    @cached_property
    def integers(self) -> list[int]:
        """The whole numbers that the line starts with. A last age may be marked "+"."""
        numbers = []
        for cell in self.cells:
            if (number := whole_number(cell.removesuffix("+"))) is None:
                break
            numbers.append(number)
        return numbers

    @property
    def numeric(self) -> bool:
        """Whether the line holds values and nothing else."""
        return bool(self.cells) and len(self.values) == len(self.cells)

    @property
    def name(self) -> str:
        """The whole line, without the padding and quotes that a spreadsheet adds."""
        if not self._separator:
            return self.text
        text = self.text.rstrip(f"{self._separator} \t")
        return text[1:-1].replace('""', '"') if len(text) > 2 and text[0] == text[-1] == '"' else text


class Lines:
    """A file to be read from the top down. What is odd but harmless is added to `notes`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        texts = [text.strip() for text in read_text(path).split("\n")]
        self._separator = _separator(texts)
        # SAM evaluates a line that starts with #' as R code. To us it is nothing.
        self.all = [
            Line(number, text, self._separator)
            for number, text in enumerate(texts, 1)
            if text.strip(",; \t") and not text.startswith("#'")
        ]
        if not self.all:
            raise self.error(None, "the file is empty. Save it again.")
        self.position = 1 if self.all[0].number == 1 else 0  # below the title

    def ahead(self, count: int, skip: int = 0) -> list[Line]:
        """The next lines that are not comments; fewer at the end of the file."""
        found: list[Line] = []
        for position in range(self.position + skip, len(self.all)):
            if len(found) == count:
                break
            if self.all[position].cells:
                found.append(self.all[position])
        return found

    def move_past(self, line: Line) -> None:
        """Go on from below this line."""
        self.position = self.all.index(line, self.position) + 1

    def error(self, line: Line | None, message: str) -> InputError:
        """An error that names the file and the line."""
        return InputError(f"{self.path}{f', line {line.number}' if line else ''}: {message}")

    def note(self, message: str) -> None:
        """Record something about this file."""
        self.notes.append(f"{self.path.name}: {message}")

    def take(self, what: str) -> Line:
        """The next line, which should hold `what`."""
        if not (found := self.ahead(1)):
            raise self.error(None, f"the file ends before {what}. Complete its header.")
        self.move_past(found[0])
        return found[0]

    def take_integers(self, count: int, what: str) -> tuple[Line, list[int]]:
        """The next line and the whole numbers that it must start with."""
        line = self.take(what)
        if len(line.integers) < count:
            raise self.error(line, f"expected {what}, but found {quoted(line.text)}. Correct the header.")
        return line, line.integers[:count]

    def labels(self, line: Line, axis: str) -> range:
        """The years or ages that a header line declares, checked before anything is allocated."""
        first, last = line.integers[:2]
        if first > last:
            raise self.error(
                line, f"the first {axis}, {first}, is after the last, {last}. Correct the header."
            )
        limit = MAX_YEARS if axis == "year" else MAX_AGES
        check_limit(last - first + 1, limit, f"{axis}s", f"{self.path}, line {line.number}")
        if axis == "age" and not 0 <= first <= MAX_AGES:
            raise self.error(line, f"{first} cannot be the first age. Correct the header.")
        return range(first, last + 1)

    def take_block(
        self, height: int, width: int, what: str, years: range | None = None
    ) -> NDArray[np.float64]:
        """The values that a header calls for, row by row, so that a long or short row shifts nothing.

        If `years` is given, the rows may start with them as labels.
        """
        lines = self._take_wrapped(height, width)
        if lines:
            rows = [(line, line.cells) for line in lines]
        else:
            lines = self._take_rows(height, width, what)
            start = int(_starts_with_years(lines, width, years))
            if start:
                self.note("the first column holds the years, and is not read as data.")
            elif (longest := max(len(line.values) for line in lines)) > width:
                self.note(f"{what} has up to {longest} values in a row; only the first {width} are read.")
            rows = [(line, line.cells[start : start + width]) for line in lines]
        owners = [line.number for line, cells in rows for _ in cells]
        cells = [cell for _, cells in rows for cell in cells]
        # Spreadsheets part cells with semicolons where the comma is the decimal mark.
        mark = "," if self._separator == ";" and any("," in cell for cell in cells) else "."
        return parse_numbers(cells, lambda at: f"{self.path}, line {owners[at]}", mark).reshape(height, width)

    def _take_rows(self, height: int, width: int, what: str) -> list[Line]:
        lines = self.ahead(height)
        for row, line in enumerate(lines):
            if len(line.cells) >= width and (line.values or any(map(is_value, line.cells[1:]))):
                continue
            if line.values:
                raise self.error(
                    line,
                    f"expected {width} values in this row of {what}, but found {len(line.cells)}. "
                    "Write NA for a missing value, or correct the ages in the header.",
                )
            raise self.error(line, f"{_too_few_rows(height, row, what)} This line reads {quoted(line.text)}.")
        if len(lines) < height:
            raise self.error(self.all[-1], _too_few_rows(height, len(lines), what))
        self._check_fields(lines, width)
        self.move_past(lines[-1])
        return lines

    def _check_fields(self, lines: list[Line], width: int) -> None:
        """Surplus columns must not hide a row whose values have slipped sideways."""
        whole = min((len(line.cells) for line in lines if all(line.fields)), default=0)
        even = all(len(line.fields) == width for line in lines)
        for line in lines:
            if not all(line.fields[:width]) and len(line.cells) < whole:
                raise self.error(line, "this row has an empty cell. Write NA for a missing value.")
            spaced = [field for field in line.fields if " " in field and _SPACED_THOUSANDS.fullmatch(field)]
            if even and spaced:
                raise self.error(
                    line, f"{quoted(spaced[0])} may be one number or several. Write numbers without spaces."
                )

    def _take_wrapped(self, height: int, width: int) -> list[Line]:
        """The lines of rows that all wrap alike and come out exact; otherwise none."""
        pattern: list[int] = []
        for line in self.ahead(width):
            if sum(pattern) < width:
                pattern.append(len(line.cells))
        count = height * len(pattern)
        if len(pattern) < 2 or sum(pattern) != width:
            return []
        lines = self.ahead(count + 1)
        if [len(line.values) for line in lines[:count]] != pattern * height:
            return []
        if len(lines) > count and lines[-1].numeric:
            return []
        self.move_past(lines[count - 1])
        return lines[:count]


def _separator(texts: list[str]) -> str | None:
    """A header's numbers are whole, so a comma among its first lines parts values and is no decimal mark."""
    header = [text for text in texts[1 : 4 * HEADER_LINES] if text.lstrip('"')[:1].isdigit()][:2]
    return next((found[1] for text in header if (found := _SEPARATED.fullmatch(text))), None)


def _starts_with_years(lines: Sequence[Line], width: int, years: range | None) -> bool:
    return years is not None and all(
        len(line.values) > width and line.integers[:1] == [year]
        for line, year in zip(lines, years, strict=True)
    )


def _too_few_rows(expected: int, found: int, what: str) -> str:
    return (
        f"expected {expected} rows in {what}, but found {found}. "
        "Add the rest, or correct the years in the header."
    )
