"""The sheets of an Excel workbook, as grids."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from simtest.data.formats.numbers import Cell
from simtest.data.formats.tables.grids import Grid, clean, filled_rows
from simtest.data.formats.text import read_bytes
from simtest.data.limits import MAX_CELLS, MAX_FILES, MAX_LINES, MAX_STOCK_BYTES, check_limit
from simtest.errors import InputError

_REMEDY = "Save it as an .xlsx workbook without a password, or as CSV."


def is_workbook(path: Path) -> bool:
    """By its content, since some programs give a text table the ending .xls."""
    return read_bytes(path).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(path: Path) -> dict[str, Grid]:
    """Every sheet that is visible and not empty, by its name."""
    from openpyxl import load_workbook

    content = read_bytes(path)
    try:
        _check_archive(content, str(path))
        with (
            warnings.catch_warnings(action="ignore"),  # about styles and extensions, which we do not read
            closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as values,
            closing(load_workbook(io.BytesIO(content), read_only=True)) as formulas,
        ):
            return dict(_grids(values, formulas, str(path)))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path}: cannot be read as a workbook ({str(error)[:100]}). {_REMEDY}") from None


def _check_archive(content: bytes, place: str) -> None:
    """`zipfile` never unpacks more than a part declares, so the declared sizes bound the work."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        check_limit(len(parts), MAX_FILES, "parts", place)
        check_limit(sum(part.file_size for part in parts), MAX_STOCK_BYTES, "unpacked bytes", place)
        elements = 0
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{place}: it is packed in a way that Excel does not use. {_REMEDY}")
            with archive.open(part) as packed:
                xml = packed.read(part.file_size).replace(b"\0", b"")
            if b"<!ENTITY" in xml:
                raise InputError(f"{place}: it defines XML entities, which Excel does not. {_REMEDY}")
            elements += xml.count(b"<")
        check_limit(elements, 4 * MAX_CELLS, "XML tags", place)


def _grids(values: Any, formulas: Any, place: str) -> Iterator[tuple[str, Grid]]:
    cells = lines = 0
    for sheet, twin in zip(values.worksheets, formulas.worksheets, strict=True):
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # a sheet's own claim to a size may be anything
        twin.reset_dimensions()
        rows = []
        for number, (row, typed) in enumerate(zip(sheet.rows, twin.values, strict=True), 1):
            cells, lines = cells + len(row), lines + 1
            check_limit(cells, MAX_CELLS, "cells", place)
            check_limit(lines, MAX_LINES, "rows", place)
            rows.append((number, list(map(_cell, row, typed))))
        if filled := filled_rows(rows):
            width = max(row.width for row in filled)
            check_limit(width * len(filled), MAX_CELLS, "cells", place)
            square = [row._replace(cells=(row.cells + [""] * width)[:width]) for row in filled]
            yield sheet.title, Grid(f"{place}, sheet {sheet.title!r}", square, unit="row")


def _cell(cell: Any, typed: Any) -> Cell:
    if cell.value is None:
        # A formula that no spreadsheet has yet worked out must not pass for a missing value.
        return f"uncalculated {typed}" if typed is not None and cell.data_type == "n" else ""
    return float(cell.value) if type(cell.value) in (int, float) else clean(str(cell.value))
