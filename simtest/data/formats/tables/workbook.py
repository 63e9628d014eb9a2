"""The sheets of a workbook, as grids."""

import io
import json
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from simtest.data.formats.numbers import Cell
from simtest.data.formats.tables import old_workbook
from simtest.data.formats.tables.grids import Grid, clean, filled_rows
from simtest.data.formats.text import read_bytes
from simtest.data.limits import MAX_CELLS, MAX_FILES, MAX_LINES, MAX_STOCK_BYTES, check_limit
from simtest.errors import InputError

_REMEDY = "Save it as an .xlsx workbook without a password, or as CSV."
_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LAST_ROW = 1_048_576  # Excel's
_MEMORY, _SECONDS = 1_000_000_000, 60  # for the program that reads old formats

Rows = Iterable[tuple[int, list[Cell]]]


def is_workbook(path: Path) -> bool:
    """By its content, since some programs give a text table the ending .xls."""
    return read_bytes(path).startswith((_ZIP, _COMPOUND_FILE))


def read_sheets(path: Path) -> dict[str, Grid]:
    """Every sheet that is visible and not empty, by its name."""
    return {name: grid for name, grid in all_sheets(path).items() if grid}


def all_sheets(path: Path) -> dict[str, Grid | None]:
    """As `read_sheets`, with None for each hidden sheet."""
    content = read_bytes(path)
    try:
        parts = _checked_parts(content, str(path)) if content.startswith(_ZIP) else None
        if parts is None or parts & {"content.xml", "xl/workbook.bin"}:
            return dict(_grids(_old_sheets(content), str(path)))
        from openpyxl import load_workbook

        with (
            warnings.catch_warnings(action="ignore"),  # about styles and extensions, which we do not read
            closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as values,
            closing(load_workbook(io.BytesIO(content), read_only=True)) as formulas,
        ):
            sheets = {
                sheet.title: _rows(sheet, twin, str(path)) if sheet.sheet_state == "visible" else None
                for sheet, twin in zip(values.worksheets, formulas.worksheets, strict=True)
            }
            return dict(_grids(sheets, str(path)))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path}: cannot be read as a workbook ({str(error)[:100]}). {_REMEDY}") from None


def _checked_parts(content: bytes, place: str) -> set[str]:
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
        return set(archive.namelist())


def _old_sheets(content: bytes) -> dict[str, Rows | None]:
    """Of an .xls, .xlsb or .ods workbook."""
    program = [sys.executable, "-P", old_workbook.__file__, str(_MEMORY), str(MAX_CELLS)]
    run = subprocess.run(program, input=content, capture_output=True, timeout=_SECONDS, check=False)
    if run.returncode:
        said = run.stderr.decode(errors="replace").strip()
        cause = said.rpartition("\n")[2].rpartition(": ")[2]
        if "memory allocation" in said or "MemoryError" in said or not said:
            cause = "its sheets are too large"
        elif "Cannot detect" in cause:  # all that calamine says of a fault in an .ods file
            cause = "it is damaged, locked or too large"
        raise ValueError(cause)
    return {
        name: rows and [(number, list(map(_value, row))) for number, row in rows]
        for name, rows in json.loads(run.stdout).items()
    }


def _rows(sheet: Any, twin: Any, place: str) -> Rows:
    """Down to the last cell that holds something. A cell that is only formatted counts for nothing."""
    sheet.reset_dimensions()  # a sheet's own claim to a size may be anything
    twin.reset_dimensions()
    passed = 0
    for number, (row, typed) in enumerate(zip(sheet.rows, twin.values, strict=True), 1):
        passed += len(row)
        check_limit(number, _LAST_ROW, "rows", place)
        check_limit(passed, 20 * MAX_CELLS, "formatted cells", place)
        if typed.count(None) < len(typed):
            width = max(at for at, one in enumerate(typed, 1) if one is not None)
            yield number, list(map(_cell, row[:width], typed))


def _grids(sheets: dict[str, Rows | None], place: str) -> Iterator[tuple[str, Grid | None]]:
    cells = lines = 0
    for name, given in sheets.items():
        if given is None:
            yield name, None
            continue
        rows, width = [], 0
        for number, row in given:
            width, lines = max(width, len(row)), lines + 1
            rows.append((number, row))
            check_limit(cells + width * len(rows), MAX_CELLS, "cells", place)
            check_limit(lines, MAX_LINES, "rows", place)
        cells += width * len(rows)
        filled, comments = filled_rows((number, row + [""] * (width - len(row))) for number, row in rows)
        if filled:
            yield name, Grid(f"{place}, sheet {name!r}", filled, unit="row", comments=comments)


def _cell(cell: Any, typed: Any) -> Cell:
    if cell.value is None:
        # A formula that no spreadsheet has yet worked out must not pass for a missing value.
        return f"uncalculated {typed}" if typed is not None and cell.data_type == "n" else ""
    return _value(cell.value)


def _value(value: object) -> Cell:
    return (
        float(value) if isinstance(value, int | float) and not isinstance(value, bool) else clean(str(value))
    )
