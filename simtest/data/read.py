"""Reading a stock from its files."""

import os
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from simtest.data.formats.contents import Contents
from simtest.data.formats.folder import CSV_ENDINGS, add_file, read_folder, read_tables
from simtest.data.formats.lowestoft.data_file import has_data_header
from simtest.data.formats.lowestoft.index_file import is_index_file, lists_files, read_index_file
from simtest.data.formats.lowestoft.lines import Lines
from simtest.data.formats.lowestoft.tuning_file import is_tuning_file
from simtest.data.formats.names import BIOLOGY, TUNING
from simtest.data.formats.paths import files_in, is_file
from simtest.data.formats.side_file import SIDE_FILE, SideFile, as_series, read_side_file
from simtest.data.formats.tables.grids import read_csv_grid
from simtest.data.formats.tables.headings import find_header
from simtest.data.formats.tables.quantities import table_values
from simtest.data.formats.tables.workbook import is_workbook, read_sheets
from simtest.data.index import Index
from simtest.data.stock import ByAge, Stock
from simtest.errors import InputError, unknown

PathLike = str | os.PathLike[str]

_SMALL_FILE = 1_000_000  # bytes: larger files are not opened just to see what they are
_DEFAULTS = {
    "stock_weight": "There are no stock weights, so each fish weighs 1 and biomass is numbers.",
    "catch_weight": "There are no catch weights, so the stock weights are used.",
    "maturity": "There is no maturity, so all fish count as mature.",
    "f_before_spawning": "The share of F before spawning is not given, and is taken as 0.",
    "m_before_spawning": "The share of M before spawning is not given, and is taken as 0.",
}


def read_stock(
    path: PathLike, tuning: PathLike | None = None, plus_group: bool | None = None, **biology: ByAge
) -> Stock:
    """Read a stock. What was assumed or found odd is listed in its `notes`.

    Args:
        path: a Lowestoft index file; a folder with one index file, or of SAM or CSV files; an Excel
            workbook; or one CSV table.
        tuning: a tuning file or a table of indices, used in place of any that `path` holds.
        plus_group: whether the last age holds all older fish too. By default, what the side file says,
            or else true.
        **biology: `natural_mortality`, `stock_weight` and so on, as `Stock` takes them. They are used in
            place of what the files hold.
    """
    for name in biology:
        if name not in BIOLOGY:
            raise InputError(unknown("argument", name, BIOLOGY))
    source = _existing(path)
    folder = source if source.is_dir() else source.parent
    side = read_side_file(folder)
    contents = _read(source, side, skip={*biology, *([] if tuning is None else [TUNING])})
    if tuning is not None:
        contents.indices.clear()
        add_file(contents, _tuning_path(tuning, folder), TUNING)
    elif not contents.indices:
        contents.notes += [
            f"{one.name} looks like a tuning file, but is not used. "
            "To use it, give it as `tuning` (--tuning)."
            for one in _files_that(is_tuning_file, files_in(folder))
        ]
    for name in biology:
        contents.values.pop(name, None)
    arguments = _quantities(contents, source, biology)
    if plus_group is None and side.plus_group is None and not contents.marked_plus_group:
        contents.notes.append(
            "The last age is taken as a plus group. If it is not, pass plus_group=False (--no-plus-group)."
        )
    arguments["plus_group"] = side.plus_group is not False if plus_group is None else plus_group
    arguments["name"] = folder.resolve().name
    stock = Stock(**arguments)
    try:
        return _with_side_file(stock, contents, side, warn=tuning is None)
    except InputError as error:
        raise InputError(f"{folder / SIDE_FILE}: {error}") from None


def read_table(path: PathLike, like: pd.DataFrame | None = None) -> pd.DataFrame:
    """One table from a CSV file or a workbook of one sheet, as years by ages.

    It may be wide, either way round, or long. Empty cells are NaN, and negative values are kept.
    If its labels could be either years or ages, it is read the way round that holds more cells of `like`.
    """
    source = _existing(path)
    grids = list(read_sheets(source).values()) if is_workbook(source) else [read_csv_grid(source)]
    if len(grids) != 1:
        raise InputError(f"{source}: expected one sheet, but found {len(grids)}. Save the table by itself.")
    expected = None if like is None else (frozenset(like.index), frozenset(like.columns))
    if not isinstance(table := table_values(grids[0], expected), pd.DataFrame):
        raise InputError(f"{source}: expected a table with both years and ages. Label its rows and columns.")
    return table


def _existing(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the path of a stock must be text or a Path, not a {type(path).__name__}.")
    found = Path(os.path.expanduser(path))
    if not os.path.exists(found):
        raise InputError(f"{found}: there is no such file or folder. Check the path.")
    return found


def _tuning_path(tuning: PathLike, folder: Path) -> Path:
    """Relative to the current folder, or else to the stock's."""
    if isinstance(tuning, str | os.PathLike) and not is_file(Path(tuning)) and is_file(folder / tuning):
        return folder / tuning
    return _existing(tuning)


def _read(source: Path, side: SideFile, skip: Collection[str]) -> Contents:
    if source.is_dir():
        paths = files_in(source)
        index_files = [] if side.files else _files_that(lists_files, paths)
        if len(index_files) > 1:
            names = ", ".join(one.name for one in index_files)
            raise InputError(f"{source}: there are several index files ({names}). Give the path of one.")
        if not index_files:
            return read_folder(source, paths, side.files, skip)
        source = index_files[0]
    if is_workbook(source):
        return read_tables(source, skip)
    lines = Lines(source)
    if is_index_file(lines):
        return read_index_file(lines, skip)
    if source.suffix.lower() in CSV_ENDINGS:
        return read_tables(source, skip)
    if is_tuning_file(lines):
        raise InputError(
            f"{source}: this is a tuning file. Give the stock's index file or folder, "
            "and this file as `tuning` (--tuning)."
        )
    if has_data_header(lines):
        raise InputError(
            f"{source}: this is one data file. Give the index file that lists it, or its folder."
        )
    if find_header(read_csv_grid(source)):
        return read_tables(source, skip)
    raise InputError(
        f"{source}: this is neither a table with headings nor a Lowestoft index file, which has a title, "
        "a line with the number 1, and then one file name a line."
    )


def _files_that(test: Callable[[Lines], bool], paths: Iterable[Path]) -> list[Path]:
    found = []
    for path in paths:
        try:
            if path.stat().st_size <= _SMALL_FILE and test(Lines(path)):
                found.append(path)
        except InputError:
            continue  # a folder may hold anything
    return found


def _quantities(contents: Contents, source: Path, biology: dict[str, ByAge]) -> dict[str, Any]:
    if "catch" not in contents.values:
        raise InputError(
            f"{source}: found no catch numbers. "
            "Give a Lowestoft index file, a folder with cn.dat or catch.csv, "
            "or a workbook with a sheet named catch."
        )
    arguments = contents.arguments() | biology
    if "natural_mortality" not in arguments:
        raise InputError(
            f"{source}: found no natural mortality. Add it (type code 5 in an index file; nm.dat or "
            "natural_mortality.csv in a folder, and give the folder; a sheet of that name in a workbook), "
            "or pass natural_mortality=0.2, say, to read_stock."
        )
    if "stock_weight" not in arguments and "catch_weight" in arguments:
        arguments["stock_weight"] = arguments["catch_weight"]
        contents.notes.append("There are no stock weights, so the catch weights are used.")
    contents.notes += [note for name, note in _DEFAULTS.items() if name not in arguments]
    return arguments


def _with_side_file(stock: Stock, contents: Contents, side: SideFile, warn: bool) -> Stock:
    notes = list(contents.notes)
    indices: dict[str, Index] = {}
    for name, index in contents.indices.items():
        facts = side.indices.get(name)
        shown = facts.name if facts and facts.name is not None else name
        if shown in indices:
            raise InputError(f"two indices are named {shown!r}. Rename one.")
        indices[shown] = index = facts.applied_to(index) if facts else index
        if name in contents.untimed and not (facts and facts.timing is not None):
            notes.append(f"Index {shown!r} has no timing, and is taken on 1 January. Add a column `timing`.")
        if index.kind == "ssb" and not (facts and facts.kind):
            notes.append(
                f"Index {shown!r} is not by age, and is taken as one of SSB. {SIDE_FILE} can say otherwise."
            )
    if warn:
        notes += [
            f"{SIDE_FILE}: there is no index {name!r}."
            for name in side.indices
            if name not in contents.indices
        ]
    return stock.replace(
        indices=indices,
        notes=notes,
        name=stock.name if side.name is None else side.name,
        fbar_ages=side.fbar_ages,
        effort=stock.effort if side.effort is None else as_series(side.effort),
        landings=stock.landings if side.landings_reported else None,
    )
