"""The row of headings in a table."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from simtest.data.formats.names import TUNING, exact_quantity
from simtest.data.formats.numbers import Cell, is_missing, is_value
from simtest.data.formats.tables.grids import Grid, Row
from simtest.data.formats.tables.labels import AXES, PLUS_GROUP, key_of, label_of
from simtest.errors import InputError

Expected = tuple[frozenset[int], frozenset[int]]  # the years and the ages that a table should hold
_TITLE_ROWS = 50


@dataclass(frozen=True)
class Headed:
    """A table split into its headings and the rows below them."""

    grid: Grid
    header: Row
    body: list[Row]
    expected: Expected | None = None

    def error(self, row: Row, message: str) -> InputError:
        """An error that names the file and the row."""
        return InputError(f"{self.grid.where(row.number)}: {message}")

    def holds_names(self, at: int) -> bool:
        """Whether a column holds more words than numbers."""
        cells = [cell for row in self.body[:200] for cell in row.cells[at : at + 1] if not is_missing(cell)]
        return 2 * sum(map(is_value, cells)) < len(cells)


def find_header(grid: Grid) -> Headed | None:
    """The first row that can head the rows below it. Titles above it are passed over."""
    if (headed := _first_header(grid)) or not grid.rows:
        return headed
    if headed := _above_numbered_fleets(grid):
        return headed
    # NumPy writes its headings as a comment, and a column of row numbers may be headed #.
    for row in [one for one in grid.comments if one.number < grid.rows[0].number][-1:]:
        cells = [cell.removeprefix("#").strip() if isinstance(cell, str) else cell for cell in row.cells]
        if any(key_of(cell) in AXES for cell in cells):
            spare = cells[0] == "" and row.width > grid.rows[0].width  # "# year 1 2", parted by spaces
            return _first_header(replace(grid, rows=[Row(row.number, cells[spare:]), *grid.rows]))
    return None


def _above_numbered_fleets(grid: Grid) -> Headed | None:
    """If all fleets are called "#1", "#2" and so on, every row looks like a comment."""
    fleets = [row for row in grid.comments if re.match(r"#\s?\d", str(row.cells[0]))]
    headed = _first_header(replace(grid, rows=sorted(grid.rows + fleets), comments=[])) if fleets else None
    corner = str(headed.header.cells[0]) if headed else ""
    return headed if key_of(corner) == "fleet" or exact_quantity(corner) == TUNING else None


def _first_header(grid: Grid) -> Headed | None:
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
    return any(
        (is_value(cell) and not is_missing(cell)) or ((label := label_of(cell)) and not label.written)
        for cell in row.cells
    )


def _as_header(row: Row, below: Row) -> Row | None:
    cells = [cell for cell in row.cells if cell != ""]
    if len(cells) > 1 and any(key_of(cell) in AXES for cell in cells):
        return row
    labels = [label.number for label in map(label_of, cells) if label]
    stray = any(is_value(cell) and not (label_of(cell) or is_missing(cell)) for cell in cells)
    if not labels or stray or len(set(labels)) < len(labels):
        return None
    if len(labels) == 1 and any(label.written for label in map(label_of, cells) if label):
        return None  # a title, such as "Cod, 2001/02"
    indent = row.cells.index(cells[0])
    if not label_of(cells[0]) or any(cell != "" for cell in below.cells[:indent]):
        return row
    pooled = bool(PLUS_GROUP.fullmatch(str(cells[-1])))
    if len(labels) + pooled == len(cells) and all(second == first + 1 for first, second in pairwise(labels)):
        # R's write.table leaves the corner out.
        return row._replace(cells=["", *row.cells]) if below.width == row.width + 1 else row
    return None
