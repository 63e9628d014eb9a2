"""Tables of records, from a DataFrame or from a user's file."""

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from simtest.data.batch import Floats
from simtest.data.formats.names import words
from simtest.data.formats.numbers import Cell, is_missing, is_value, parse_numbers
from simtest.data.formats.tables.grids import Grid, clean, read_csv_grid
from simtest.data.formats.tables.workbook import is_workbook, read_sheets
from simtest.data.formats.text import quoted
from simtest.errors import InputError, unknown

TableSource: TypeAlias = pd.DataFrame | str | os.PathLike


@dataclass(frozen=True)
class Records:
    """Cells under headings. A heading is found whatever its case, and with or without a unit in brackets."""

    place: str
    headings: list[str]
    columns: list[pd.Series]
    where: Callable[[int], str]  # the place of the record at a position
    usual_mark: str = "."

    def has(self, name: str) -> bool:
        """Whether there is such a column."""
        return bool(self._matches(name))

    def heading(self, name: str) -> str:
        """The heading, as it is written, that a name stands for."""
        return self.headings[self._position(name)]

    def numbers(self, name: str) -> Floats:
        """A column's values; NaN where missing."""
        return self.values([self._position(name)])[:, 0]

    def values(self, positions: Sequence[int]) -> Floats:
        """Some columns' values, (records, columns), which are read with one decimal mark."""
        columns = [self.columns[position] for position in positions]
        if all(map(pd.api.types.is_numeric_dtype, columns)):
            values = np.column_stack([one.to_numpy(dtype=float, na_value=np.nan) for one in columns])
            self.refuse(np.isinf(values).any(axis=1), "a value is infinite. Correct it, or leave it missing.")
            return values
        cells, count = [_cell(cell) for one in columns for cell in one], len(columns[0])
        return parse_numbers(cells, lambda k: self.where(k % count), self.usual_mark).reshape(-1, count).T

    def whole_numbers(self, name: str) -> Floats:
        """Years or ages; NaN where missing. "10+" counts as 10."""
        column = self.columns[self._position(name)]
        if not pd.api.types.is_numeric_dtype(column):
            column = column.map(
                lambda cell: cell.strip().removesuffix("+") if isinstance(cell, str) else cell
            )
        values = Records(self.place, [name], [column], self.where, self.usual_mark).numbers(name)
        wrong = (values % 1 > 0) | (values < 0) | (values > 9999)
        self.refuse(wrong, f"the {name} must be a whole number from 0 to 9999.")
        return values

    def labels(self, name: str) -> np.ndarray:
        """A column's cells as text; empty where missing. 7 and 7.0 are one label."""
        codes, cells = pd.factorize(self.columns[self._position(name)])
        return np.array([*(_label(_cell(cell)) for cell in cells), ""], dtype=object)[codes]

    def refuse(self, wrong: np.ndarray, fault: str) -> None:
        """Raise an error that names the first wrong record."""
        if wrong.any():
            others = f" ({wrong.sum() - 1:,} more records have that fault.)" if wrong.sum() > 1 else ""
            raise InputError(f"{self.where(int(wrong.argmax()))}: {fault}{others}")

    def _matches(self, name: str) -> list[int]:
        exact = [k for k, heading in enumerate(self.headings) if heading == name]
        return exact or [k for k, heading in enumerate(self.headings) if words(heading) == words(name)]

    def _position(self, name: str) -> int:
        if not (found := self._matches(name)):
            raise InputError(f"{self.place}: {unknown('column', name, filter(None, self.headings))}")
        if len(found) > 1:
            raise InputError(f"{self.place}: {len(found)} columns are called {quoted(name)}. Keep one.")
        return found[0]


def read_records(source: TableSource, name: str, expected: Collection[str]) -> Records:
    """A DataFrame, a text table or a workbook, whose headings are the first row with an `expected` one."""
    if isinstance(source, pd.DataFrame):
        named = [level for level in source.index.names if level is not None and level not in source.columns]
        table = source.reset_index(named) if named else source
        columns = [table.iloc[:, k] for k in range(table.shape[1])]
        records = Records(
            name, list(map(str, table.columns)), columns, lambda k: f"{name}, row {source.index[k]}"
        )
    elif isinstance(source, str | os.PathLike):
        records = _from_grid(_grid(Path(source), name), expected)
    else:
        raise InputError(f"{name} must be a DataFrame or the path of a file, not a {type(source).__name__}.")
    if not (records.columns and len(records.columns[0])):
        raise InputError(f"{records.place}: there are no records.")
    return records


def _grid(path: Path, name: str) -> Grid:
    if not is_workbook(path):
        return read_csv_grid(path)
    sheets = read_sheets(path)
    chosen = [grid for title, grid in sheets.items() if len(sheets) == 1 or words(title) == [name]]
    if len(chosen) != 1:
        raise InputError(f"{path}: the workbook needs a single sheet, or one called {name!r}.")
    return chosen[0]


def _from_grid(grid: Grid, expected: Collection[str]) -> Records:
    def is_heading(cells: list[Cell]) -> bool:
        return sum(cell != "" for cell in cells) > 1 and any(
            " ".join(words(str(one))) in expected for one in cells
        )

    wide = next((k for k, row in enumerate(grid.rows) if row.width > 1), 0)
    at = next((k for k, row in enumerate(grid.rows[:50]) if is_heading(row.cells)), wide)
    if len(grid.rows) < at + 2:
        raise InputError(f"{grid.place}: there are no records.")
    top, rows = grid.rows[at], grid.rows[at + 1 :]
    while rows and _is_footer(rows[-1].cells):
        rows = rows[:-1]
    headings = [_label(cell) for cell in top.cells[: top.width]]
    if all(row.width == len(headings) + 1 for row in rows):  # R's write.table gives row names no heading
        headings.insert(0, "")
    for row in rows:
        if row.width > len(headings) or len(row.cells) < len(headings):
            raise InputError(f"{grid.where(row.number)}: needs {len(headings)} cells, as the headings have.")
    columns = [pd.Series([row.cells[k] for row in rows], dtype=object) for k in range(len(headings))]
    return Records(grid.place, headings, columns, lambda k: grid.where(rows[k].number), grid.usual_mark)


def is_total(cell: Cell) -> bool:
    """Whether a cell heads a row or a column of totals."""
    return words(str(cell)) in (["total"], ["totals"], ["sum"], ["grand", "total"])


def _is_footer(cells: list[Cell]) -> bool:
    """A row of totals, or a line of text under the table."""
    first, *others = (cell for cell in cells if cell != "")
    return is_total(first) or not (others or is_value(first))


def _cell(cell: object) -> Cell:
    if isinstance(cell, int | float | np.number):
        return float(cell)
    return "" if cell is None or cell is pd.NA or cell is pd.NaT else clean(str(cell))


def _label(cell: Cell) -> str:
    if isinstance(cell, str):
        return "" if is_missing(cell) and cell.lower() != "none" else cell
    return "" if np.isnan(cell) else f"{cell:.15g}"
