"""The row of headings in a table, and the years and ages that label its rows and columns."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from simtest.data.formats.names import words
from simtest.data.formats.numbers import Cell, is_missing, is_value, whole_number
from simtest.data.formats.tables.grids import Grid, Row

AXES = ("year", "age")
Expected = tuple[frozenset[int], frozenset[int]]  # the years and the ages that a table should hold
_TITLE_ROWS = 50
_KEYS = {
    "year": "year years yr y",
    "age": "age ages agegroup ageclass",
    "fleet": "fleet fleetname indexname surveyname name",
    "quantity": "quantity variable slot",
    "value": "value values data number numbers",
    "effort": "effort fishingeffort",
    "timing": "timing",
    "start": "start alpha startf timingstart",
    "end": "end beta endf timingend",
    "total": "total totals grandtotal sum mean average totalnum tonsland sopcof",
}
_KEY = {word: key for key, names in _KEYS.items() for word in names.split()}
_LABEL = re.compile(
    r"(?:(?P<axis>age|a|year|yr|y|x)[\s_.-]*)?(?P<at_least>(?:>=|\u2265)\s*)?"
    r"(?P<number>-1|[0-9]{1,9}|[12][,.\s][0-9]{3})(?:[.,]0+)?"
    r"\s*(?P<plus>\+|_?plus|(?<=[0-9])\.)?"  # R turns the heading 10+ into X10.
    r"(?P<unit>[\s-]*(?:group|yrs?|years?|wr))?\**",  # a star points to a footnote
    re.IGNORECASE,
)


class Label(NamedTuple):
    """A year or an age."""

    number: int
    axis: str | None = None  # where the label itself says which, as "age 3" does
    plus: bool = False


def label_of(cell: Cell) -> Label | None:
    """1991, "1991.0", "Age 3", "X1991", "0-group" or "10+"; None for anything else."""
    if not isinstance(cell, str):
        return Label(int(cell)) if cell.is_integer() and -1 <= cell < 1e9 else None
    if not (found := _LABEL.fullmatch(cell)):
        return None if (number := whole_number(cell)) is None else label_of(float(number))
    prefix = (found["axis"] or "x")[0].lower()
    plus = bool(found["at_least"] or (found["plus"] and (found["plus"] != "." or found["axis"])))
    axis = "age" if prefix == "a" or plus or found["unit"] else "year" if prefix == "y" else None
    return Label(int(re.sub(r"[,.\s]", "", found["number"])), axis, plus)


def key_of(cell: Cell) -> str | None:
    """What a heading such as "Year" or "age (years)" stands for. A corner "year/age" names its rows first."""
    parts = words(cell) if isinstance(cell, str) else []
    if len(parts) == 2 and {_KEY.get(part) for part in parts} == set(AXES):
        return _KEY[parts[0]]
    if parts and _KEY.get(parts[0]) == "total" and all(map(str.isdigit, parts[1:])):  # "Mean 2001-2004"
        return "total"
    return _KEY.get("".join(parts))


@dataclass(frozen=True)
class Headed:
    """A table split into its headings and the rows below them."""

    grid: Grid
    header: Row
    body: list[Row]
    expected: Expected | None = None

    def holds_names(self, at: int) -> bool:
        """Whether a column holds more words than numbers."""
        cells = [cell for row in self.body[:200] for cell in row.cells[at : at + 1] if not is_missing(cell)]
        return 2 * sum(map(is_value, cells)) < len(cells)


def find_header(grid: Grid) -> Headed | None:
    """The first row that can head the rows below it. Titles above it are passed over."""
    too_narrow = None
    start = _past_facts(grid.rows[:_TITLE_ROWS])
    for at, row in enumerate(grid.rows[start:_TITLE_ROWS], start):
        below = next((one for one in grid.rows[at + 1 : at + 4] if holds_data(one)), None)
        if below is None or not (header := _as_header(row, below)):
            continue
        rest = grid.rows[at + 1 :]
        if any(map(key_of, row.cells)):  # files that were joined repeat their headings
            rest = [one for one in rest if one.cells != row.cells]
        headed = Headed(grid, header, rest)
        if not any(is_value(cell) for cell in below.cells[header.width :] if cell != ""):
            return headed
        too_narrow = headed
    return too_narrow


def _past_facts(rows: list[Row]) -> int:
    """Where a table starts, if short lines such as "First year, 2001" stand above its headings."""
    widest = 0
    for at, row in enumerate(rows):
        cells = [cell for cell in row.cells if cell != ""]
        if row.width > max(widest, 2) and _looks_like_headings(cells):
            return at
        if len(cells) > 3 or label_of(cells[0]) or is_value(cells[0]):
            break
        widest = max(widest, len(cells))
    return 0


def _looks_like_headings(cells: list[Cell]) -> bool:
    """Words that name an axis, or a run of labels. "Ages, 1, 10" is neither."""
    labels = [label.number for label in map(label_of, cells) if label]
    if not labels:
        return any(key_of(cell) in AXES for cell in cells)
    return len(labels) > 1 and all(second == first + 1 for first, second in pairwise(labels))


def holds_data(row: Row) -> bool:
    """False for a line of text, such as a note or a row of units."""
    return any(label_of(cell) or (is_value(cell) and not is_missing(cell)) for cell in row.cells)


def _as_header(row: Row, below: Row) -> Row | None:
    cells = [cell for cell in row.cells if cell != ""]
    if len(cells) > 1 and any(key_of(cell) in AXES for cell in cells):
        return row
    labels = [label.number for label in map(label_of, cells) if label]
    stray = any(is_value(cell) and not (label_of(cell) or is_missing(cell)) for cell in cells)
    if not labels or stray or len(set(labels)) < len(labels):
        return None
    indent = row.cells.index(cells[0])
    if not label_of(cells[0]) or any(cell != "" for cell in below.cells[:indent]):
        return row
    if len(labels) == len(cells) and all(second == first + 1 for first, second in pairwise(labels)):
        # R's write.table leaves the corner out.
        return row._replace(cells=["", *row.cells]) if below.width == row.width + 1 else row
    return None
