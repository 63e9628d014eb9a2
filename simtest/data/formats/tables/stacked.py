"""Several tables, one below another, in one file or on one sheet."""

import math
import re
from dataclasses import replace
from itertools import pairwise

from simtest.data.formats.names import exact_quantity
from simtest.data.formats.numbers import is_value
from simtest.data.formats.tables.grids import Grid, Row
from simtest.data.formats.tables.headings import find_header, holds_data
from simtest.data.formats.tables.labels import AXES, key_of, label_of
from simtest.data.limits import MAX_AGES, MAX_FILES, check_limit


def panels(grid: Grid) -> list[Grid]:
    """The grid, cut above the title of each later row of headings."""
    if (first := find_header(grid)) is None:
        return [grid]
    rows, starts, last_data = grid.rows, [0], None
    for at, row in enumerate(rows):
        if row.number <= first.header.number:
            continue
        if last_data is not None and _heads_a_table(row, rows[at + 1 : at + 4], rows[last_data]):
            starts.append(last_data + 1)
            check_limit(len(starts), MAX_FILES, "tables", grid.place)
            last_data = None
        elif holds_data(row) and not _is_title(row):
            last_data = at
    tops = [0, *(rows[start - 1].number for start in starts[1:]), math.inf]
    return [
        replace(
            grid, rows=rows[start:end], comments=[one for one in grid.comments if top < one.number <= bottom]
        )
        for (start, end), (top, bottom) in zip(pairwise([*starts, len(rows)]), pairwise(tops), strict=True)
    ]


def titled_tables(grid: Grid) -> list[tuple[list[str], Grid]]:
    """Each table with its lines of title, the nearest first. One without a title continues the last."""
    tables: list[tuple[list[str], Grid]] = []
    for panel in panels(grid):
        titles = _titles(panel)
        continues = not titles or any(word in titles[0].lower() for word in ("continued", "cont.", "cont'd"))
        if tables and (continues or _without_years(titles) == _without_years(tables[-1][0])):
            tables[-1] = tables[-1][0], replace(grid, rows=tables[-1][1].rows + panel.rows)
        else:
            tables.append((titles, panel))
    return tables


def _without_years(titles: list[str]) -> list[str]:
    return [re.sub(r"[12]\d{3}", "", title) for title in titles[:1]]


def _titles(panel: Grid) -> list[str]:
    if (table := find_header(panel)) is None:
        return []
    rows = sorted(row for row in (*panel.rows[:50], *panel.comments) if row.number < table.header.number)
    lines = [" ".join(str(cell) for cell in row.cells if cell != "").lstrip("# ") for row in reversed(rows)]
    corner = next(cell for cell in table.header.cells if cell != "")
    if isinstance(corner, str) and not (key_of(corner) or label_of(corner)):
        lines.insert(0 if exact_quantity(corner) else len(lines), corner)
    return [line for line in lines if line and key_of(line) not in AXES]


def _is_title(row: Row) -> bool:
    """A title's comma may set a year free."""
    cells = [cell for cell in row.cells if cell != ""]
    return len(cells) < 3 and isinstance(cells[0], str) and " " in cells[0] and not label_of(cells[0])


def _heads_a_table(row: Row, below: list[Row], last_data: Row) -> bool:
    cells = [cell for cell in row.cells if cell != ""]
    if len(cells) < 2 or not any(map(holds_data, below)):
        return False
    labels = [label.number for label in map(label_of, cells) if label]
    if not labels:
        return any(key_of(cell) in AXES for cell in cells) and not any(map(is_value, cells))
    if len(labels) < 2 or any(second != first + 1 for first, second in pairwise(labels)):
        return key_of(cells[0]) in AXES and len(labels) == len(cells) - 1
    if key_of(cells[0]) in AXES:
        return True
    # A row of values may be 1, 2, 3 too, but it has a label of its own in front.
    down = next(cell for cell in next(filter(holds_data, below)).cells if cell != "")
    stub = next(at for at, cell in enumerate(last_data.cells) if cell != "")
    unlabelled = not any(label_of(cell) for cell in row.cells[: stub + 1])
    apart = row.number > last_data.number + 1 or labels[0] > MAX_AGES
    return unlabelled and apart and label_of(down) is not None and key_of(cells[0]) != "effort"
