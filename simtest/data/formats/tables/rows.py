"""Which rows of a table hold data, and what their empty cells stand for."""

import re

import numpy as np

from simtest.data.formats.numbers import Cell, is_missing, is_number, is_value, parse_numbers
from simtest.data.formats.tables.grids import Row, text_of
from simtest.data.formats.tables.headings import Headed, holds_data
from simtest.data.formats.tables.labels import AXES, is_total, key_of, label_of
from simtest.errors import InputError

_SUM_OF_YEARS = 3000  # a row of totals may add up the years too
_MULTIPLIER = re.compile(r"[x\u00d7]?\s?1?([,.' ]?000)+", re.IGNORECASE)


def data_rows(table: Headed, keys: dict[str, int], is_wide: bool) -> list[Row]:
    """Without notes, units and totals. A row of another length than the headings may have slipped sideways.

    Args:
        keys: the columns that say what a row is about.
    """
    width = table.header.width
    rows = [
        row for row in sorted([*table.body, *_fleets_with_a_hash(table, keys)]) if _is_data(row, keys, width)
    ]
    if rows and _is_units(rows[0], keys):
        del rows[0]
    for row in rows:
        if len(row.cells) < width or (row.width > width and not _ends_in_remark(table, row)):
            found = row.width if row.width > width else len(row.cells)
            raise table.error(
                row,
                f"expected {width} cells, as in the headings, but found {found}. "
                "Give every column a heading, "
                "write NA for a missing value, and keep the separator out of numbers.",
            )
    if is_wide and _ends_in_sums(table, rows):
        del rows[-1]
    return _filled_down(rows, keys)


def sums_the_others(sums: list[Cell], parts: list[list[Cell]]) -> bool:
    """Whether a row or a column without a label is the total of the others, but for rounding."""
    if len(parts) < 2:
        return False
    try:
        values = parse_numbers([cell for run in (sums, *parts) for cell in run], str).reshape(-1, len(sums))
    except InputError:
        return False
    with np.errstate(all="ignore"):
        return bool(np.allclose(values[0], np.nansum(values[1:], axis=0), rtol=0.01))


def _fleets_with_a_hash(table: Headed, keys: dict[str, int]) -> list[Row]:
    """A fleet may be called "#1". Other rows that start so are taken as switched off."""
    if (at := keys.get("fleet")) is None or not table.grid.comments:
        return []
    rows = [
        row
        for row in table.grid.comments
        if table.header.number < row.number
        and len(row.cells) >= table.header.width
        and text_of(row.cells[at]).startswith("#")
        and holds_data(row)
    ]
    plain = {text_of(cell) for row in table.body for cell in row.cells[at : at + 1]}
    names = {text_of(row.cells[at]) for row in rows}
    fleets = {name for name in names if re.match(r"#\s?\d", name) and name[1:].strip() not in plain}
    for name in sorted(names - fleets)[:10]:
        table.grid.note(f"the rows of {name!r} are taken as comments. If it is a fleet, remove the #.")
    return [row for row in rows if row.cells[at] in fleets]


def _is_data(row: Row, keys: dict[str, int], width: int) -> bool:
    at, first = next((at, cell) for at, cell in enumerate(row.cells) if cell != "")
    if not holds_data(row):
        return False
    axes = [cell for axis in AXES if axis in keys for cell in row.cells[keys[axis] : keys[axis] + 1]]
    if any(key_of(cell) == "total" for cell in axes):
        return False
    if at in (keys.get("fleet"), keys.get("quantity")):  # a fleet may be called "Total"
        labels = [label.number for label in map(label_of, axes) if label]
        return key_of(first) != "total" or 0 <= max(labels, default=-1) < _SUM_OF_YEARS
    if key_of(first) == "total" or (is_total(first) and _is_a_sum(first)):
        return False
    if label_of(first) or is_value(first):
        return True
    return len(row.cells) >= width  # "Source: ICES, 2012" is a note, though its comma sets a number free


def _is_a_sum(first: Cell) -> bool:
    """ "Mean weight" may be a quantity, and "all" an age."""
    return not re.match(r"mean\W*w|all$", text_of(first), re.IGNORECASE) or first == "All"


def _is_units(row: Row, keys: dict[str, int]) -> bool:
    """A line such as "units, 1000, 1000" below the headings."""
    stub = min((keys[axis] for axis in AXES if axis in keys), default=0)
    numbers = [
        text_of(cell) for cell in row.cells if not is_missing(cell) and (is_value(cell) or label_of(cell))
    ]
    unlabelled = not any(label_of(cell) or key_of(cell) for cell in row.cells[stub : stub + 1])
    return unlabelled and all(map(_MULTIPLIER.fullmatch, numbers))


def _ends_in_remark(table: Headed, row: Row) -> bool:
    """Words past the last heading are a remark, unless they may have been pushed out of a column of words."""
    width = table.header.width
    beyond = [cell for cell in row.cells[width:] if cell != ""]
    return not (any(map(is_value, beyond)) or table.holds_names(width - 1))


def _ends_in_sums(table: Headed, rows: list[Row]) -> bool:
    spread = [at for at, cell in enumerate(table.header.cells[: table.header.width]) if label_of(cell)]
    if not (rows and spread and spread[0]) or any(map(is_number, rows[-1].cells[: spread[0]])):
        return False
    *parts, sums = [[row.cells[at] for at in spread] for row in rows]
    return not any(rows[-1].cells[: spread[0]]) and sums_the_others(sums, parts)


def _filled_down(rows: list[Row], keys: dict[str, int]) -> list[Row]:
    """A merged cell holds its value in its first row alone. Only a column left of a full one is merged."""
    full = [keys[axis] for axis in AXES if axis in keys and all(row.cells[keys[axis]] != "" for row in rows)]
    last = max(full, default=0)
    if "age" in keys and "fleet" in keys:  # some fleets may have no ages
        last = max(last, keys["age"])
    several = {"fleet", "quantity"} & keys.keys()
    merged = [at for key, at in keys.items() if at < last and not (key == "age" and several)]
    if "quantity" in keys:  # a quantity may have no year, and no fleet
        merged = [at for at in merged if at == keys["quantity"]]
    filled = rows[:1]
    for row in rows[1:]:
        cells = list(row.cells)
        for at in merged:
            cells[at] = filled[-1].cells[at] if cells[at] == "" else cells[at]
        filled.append(Row(row.number, cells))
    return filled
