"""Wide and long tables, either way round, brought to one form: a record for each value."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from simtest.data.formats.names import NOT_DATA, TUNING, WITH_AGES, exact_quantity, words
from simtest.data.formats.numbers import Cell, is_missing, is_number
from simtest.data.formats.tables.grids import Row, text_of
from simtest.data.formats.tables.headings import Headed, holds_data
from simtest.data.formats.tables.labels import AXES, PLUS_GROUP, STRATA, Label, is_total, key_of, label_of
from simtest.data.formats.tables.rows import data_rows, sums_the_others
from simtest.data.formats.text import quoted
from simtest.data.limits import MAX_AGES, MAX_COLUMNS, check_limit

ERRORS = ("log_se", "cv", "se", "variance")
FLEET_FACTS = ("effort", "timing", "start", "end", "kind", *ERRORS)


class Record(NamedTuple):
    """One value, and what the table says of it."""

    row: int
    cell: Cell
    heading: str = ""  # the table's own name for the quantity, if it has one
    fleet: str = ""
    year: Label | None = None
    age: Label | None = None
    strata: tuple[tuple[str, str], ...] = ()  # such as its season and its area


def records(table: Headed) -> list[Record]:
    """Every value of a table."""
    check_limit(table.header.width, MAX_COLUMNS, "columns", table.grid.place)
    keys = _keys(table)
    spread = _labels(table.header.cells)
    rows = data_rows(table, keys, is_wide=bool(spread))
    if not rows:
        raise table.error(table.header, "there are no values below these headings. Add them.")
    return list(_wide(table, rows, keys, spread) if spread else _long(table, rows, keys))


def _keys(table: Headed) -> dict[str, int]:
    """The columns that say what a row is about."""
    keys: dict[str, int] = {}
    for at, cell in enumerate(table.header.cells):
        key = key_of(cell)
        if exact_quantity(text_of(cell)) == TUNING and table.holds_names(at):  # "survey" may head values too
            key = "fleet"
        if key in keys:
            raise table.error(table.header, f"two columns give the {key}. Remove one.")
        if key in (*AXES, "fleet", "quantity"):
            keys[key] = at
        elif (stratum := "".join(words(text_of(cell)))) in STRATA:
            keys[stratum] = at
    if "year" not in keys and "season" in keys and _is_column_of_years(table, keys["season"]):
        keys["year"] = keys.pop("season")
    # These headings have other uses too. `cname` is FLR's, and `label` and `fishery` are frasyr's.
    for at, cell in enumerate(table.header.cells):
        key = {"label": "quantity", "cname": "fleet", "fishery": "fleet", "gear": "fleet"}.get(
            str(cell).lower()
        )
        names = {text_of(one) for row in table.body for one in row.cells[at : at + 1]} if key else set()
        if key and len(names) > 1 and (key == "fleet" or any(map(exact_quantity, names))):
            keys.setdefault(key, at)
    # Whatever its heading, a column that says "landings" or "discards" names the quantity.
    for at in sorted(set(range(table.header.width)) - set(keys.values())):
        names = {text_of(one) for row in table.body if holds_data(row) for one in row.cells[at : at + 1]}
        parts = {exact_quantity(one) for one in names} if len(names) < 5 else set()
        if WITH_AGES.keys() <= parts:
            keys.setdefault("quantity", at)
    # pandas and R call the column `variable` when they melt a wide table, whatever its labels were.
    lacking = [axis for axis in AXES if axis not in keys]
    if len(lacking) == 1 and "quantity" in keys:
        cells = [cell for row in table.body for cell in row.cells[keys["quantity"] :][:1] if holds_data(row)]
        if 2 * sum(label_of(cell) is not None for cell in cells) > len(cells):
            keys[lacking[0]] = keys.pop("quantity")
    return keys


def _is_column_of_years(table: Headed, at: int) -> bool:
    labels = [label_of(cell) for row in table.body[:20] for cell in row.cells[at : at + 1]]
    return any(label and label.number > MAX_AGES for label in labels)


def _labels(cells: list[Cell]) -> dict[int, Label]:
    """The labels among a run of cells. The Lowestoft programs call the age after the last "+gp"."""
    labels: dict[int, Label] = {}
    for at, cell in enumerate(cells):
        if label := label_of(cell):
            labels[at] = label
        elif at - 1 in labels and _is_plus_group(text_of(cell), labels[at - 1].number):
            labels[at] = Label(labels[at - 1].number + 1, "age", plus=True)
    return labels


def _is_plus_group(text: str, age_before: int) -> bool:
    return bool(PLUS_GROUP.fullmatch(text) or re.fullmatch(rf">\s?({age_before}|{age_before + 1})", text))


def _label(table: Headed, row: Row, at: int, what: str) -> Label:
    if label := label_of(row.cells[at]):
        return label
    raise table.error(
        row, f"{quoted(text_of(row.cells[at]))} should be {what}, as a whole number. Correct it."
    )


def _about(row: Row, keys: dict[str, int]) -> Record:
    heading, fleet = (text_of(row.cells[keys[key]]) if key in keys else "" for key in ("quantity", "fleet"))
    strata = tuple((key, text_of(row.cells[keys[key]])) for key in STRATA if key in keys)
    return Record(row.number, "", heading, "" if is_missing(fleet) else fleet, strata=strata)


def _value_columns(table: Headed, rows: list[Row], taken: set[int]) -> dict[int, str]:
    """The other columns, without those of text, totals or row numbers."""
    columns = {}
    for at, cell in enumerate(table.header.cells[: table.header.width]):
        heading, cells = text_of(cell), [row.cells[at] for row in rows]
        if at in taken or key_of(cell) == "total":
            continue
        if NOT_DATA.intersection(words(heading)) and key_of(cell) not in ERRORS:
            continue
        if at == 0 and words(heading) in ([], ["index"], ["x"], ["id"], ["unnamed", "0"]):
            continue
        if any(map(is_number, cells)) or key_of(cell) or exact_quantity(heading):
            columns[at] = heading
    return columns


def _long(table: Headed, rows: list[Row], keys: dict[str, int]) -> Iterator[Record]:
    columns = _value_columns(table, rows, set(keys.values()))
    if not columns:
        raise table.error(table.header, "no column holds values. Add one, headed `value`.")
    for row in rows:
        about = _about(row, keys)
        year, age = (_long_label(table, row, keys, axis) for axis in AXES)
        for at, heading in columns.items():
            named = about.heading if about.heading and key_of(heading) not in FLEET_FACTS else heading
            if not about.heading or len(columns) == 1 or key_of(heading):
                yield about._replace(cell=row.cells[at], heading=named, year=year, age=age)


def _long_label(table: Headed, row: Row, keys: dict[str, int], axis: str) -> Label | None:
    """Among several fleets or quantities, some may have no age or no year."""
    if axis not in keys:
        return None
    cell = row.cells[keys[axis]]
    if ("quantity" in keys or axis == "age") and (is_missing(cell) or text_of(cell).lower() == "all"):
        return None
    return _label(table, row, keys[axis], f"the {axis}")


def _wide(table: Headed, rows: list[Row], keys: dict[str, int], spread: dict[int, Label]) -> Iterator[Record]:
    stub = _stub(table, rows, keys, min(spread))
    others = _value_columns(table, rows, {*spread, *keys.values(), *([] if stub is None else [stub])})
    for at, heading in list(others.items()):
        parts = [[row.cells[one] for row in rows] for one in spread]
        if is_total(heading) or (not heading and sums_the_others([row.cells[at] for row in rows], parts)):
            del others[at]
        elif key_of(heading) not in FLEET_FACTS and not (key_of(heading) == "value" and "quantity" in keys):
            raise table.error(
                table.header,
                f"the heading {quoted(heading)} is no year or age. Correct it, or remove its column.",
            )
    if stub is None or not any(label_of(row.cells[stub]) for row in rows):
        yield from _one_way(table, rows, keys, stub, spread)
        return
    facts = [row for row in rows if key_of(row.cells[stub]) in FLEET_FACTS]  # where years run across
    rows = [row for row in rows if key_of(row.cells[stub]) not in FLEET_FACTS]
    known = _labels([row.cells[stub] for row in rows])
    down = [known.get(at) or _label(table, row, stub, "a year or an age") for at, row in enumerate(rows)]
    years_down = _years_run_down(table, stub, down, list(spread.values()))
    for row in facts:
        if years_down:
            _label(table, row, stub, "a year")
        for at, label in spread.items():
            yield Record(row.number, row.cells[at], text_of(row.cells[stub]), _about(row, keys).fleet, label)
    for row, own in zip(rows, down, strict=True):
        about = _about(row, keys)
        # A row of a quantity that is not by age has its one value in a column of its own.
        alone = [at for at in others if key_of(others[at]) == "value" and not is_missing(row.cells[at])]
        if about.fleet and all(is_missing(row.cells[at]) for at in spread):
            alone = [at for at in others if key_of(others[at]) == "value"]
        for at, label in spread.items():
            year, age = (own, label) if years_down else (label, own)
            if not alone:
                yield about._replace(cell=row.cells[at], year=year, age=age)
        for at, heading in others.items():
            if key_of(heading) != "value" or at in alone:
                named = about.heading if at in alone else heading
                yield about._replace(cell=row.cells[at], heading=named, year=own if years_down else None)


def _stub(table: Headed, rows: list[Row], keys: dict[str, int], first_label: int) -> int | None:
    """The column that labels the rows of a wide table."""
    if named := [keys[axis] for axis in AXES if axis in keys]:
        return named[0]
    left = [at for at in range(first_label) if at not in keys.values()]
    left = [at for at in left if key_of(table.header.cells[at]) not in FLEET_FACTS]
    return next((at for at in left if label_of(rows[0].cells[at])), left[-1] if left else None)


def _one_way(
    table: Headed, rows: list[Row], keys: dict[str, int], stub: int | None, spread: dict[int, Label]
) -> Iterator[Record]:
    """Rows that have no year or age, each of which is a quantity."""
    corner = None if stub is None else key_of(table.header.cells[stub])
    axis = _axis_shown(list(spread.values())) or (corner if corner in AXES else "age")
    for row in rows:
        about = _about(row, keys)
        heading = about.heading if stub is None else text_of(row.cells[stub])
        if len(rows) > 1 and not (exact_quantity(heading) or ((heading or about.fleet) and axis == "year")):
            raise table.error(
                row,
                f"{quoted(heading)} should be a year or an age, as a whole number. Label every row.",
            )
        for at, label in spread.items():
            year, age = (label, None) if axis == "year" else (None, label)
            yield about._replace(cell=row.cells[at], heading=heading, year=year, age=age)


def _axis_shown(labels: list[Label]) -> str | None:
    """Years are too large to be ages. Small numbers may be either, since simulated years often start at 1."""
    if min(label.number for label in labels) > MAX_AGES:
        return "year"
    return next((label.axis for label in labels if label.axis), None)


def _years_run_down(table: Headed, stub: int, down: list[Label], across: list[Label]) -> bool:
    rows, columns = _axis_shown(down), _axis_shown(across)
    if rows != columns:
        return rows == "year" or columns == "age"
    # pandas names the columns in the corner, and the rows in a line of their own below it.
    names = [key_of(row.cells[stub]) for row in (table.body[0], table.header) if stub < len(row.cells)]
    if rows is None and (axis := next((name for name in names if name in AXES), None)):
        return axis == "year"
    if rows is None and table.expected:
        (years, ages), (side, top) = table.expected, ({one.number for one in run} for run in (down, across))
        held, held_if_turned = len(years & side) * len(ages & top), len(years & top) * len(ages & side)
        if held != held_if_turned:
            return held > held_if_turned
    raise table.error(
        table.header,
        "the labels do not show whether years run down or across. Write the years in full, or head the first "
        "column `year` or `age`.",
    )
