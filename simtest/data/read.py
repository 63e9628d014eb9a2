"""Reading a stock from its files."""

import os
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from simtest.data.formats.assembly.stock import stock_arguments, with_side_file
from simtest.data.formats.entry import file_uses, read_contents
from simtest.data.formats.named.sources import add_file
from simtest.data.formats.names import BIOLOGY, TUNING
from simtest.data.formats.paths import is_file
from simtest.data.formats.side_file import SIDE_FILE, read_side_file
from simtest.data.formats.tables.grids import read_csv_grid
from simtest.data.formats.tables.quantities import table_values
from simtest.data.formats.tables.workbook import is_workbook, read_sheets
from simtest.data.stock import ByAge, Stock
from simtest.errors import InputError, unknown

PathLike = str | os.PathLike[str]


class Reading(NamedTuple):
    """A stock, and how its files were taken."""

    stock: Stock
    files: dict[str, str]  # what each file or sheet became, or why it was left
    has_fbar_ages: bool  # false if they are a guess


def read_stock(
    path: PathLike, tuning: PathLike | None = None, plus_group: bool | None = None, **biology: ByAge
) -> Stock:
    """Read a stock. What was assumed or found odd is listed in its `notes`.

    Args:
        path: a Lowestoft index file; a folder with one index file, or of SAM or CSV files; a workbook;
            one CSV table; an FLStock in an .RData or .rds file; or an ASAP 3 input file.
        tuning: a tuning file, a table of indices or FLIndices, used in place of any that `path` holds.
        plus_group: whether the last age holds all older fish too. By default, what the files say,
            or else true.
        **biology: `natural_mortality`, `stock_weight` and so on, as `Stock` takes them. They are used in
            place of what the files hold.
    """
    return read_files(path, tuning, plus_group, **biology).stock


def read_files(
    path: PathLike, tuning: PathLike | None = None, plus_group: bool | None = None, **biology: ByAge
) -> Reading:
    """As `read_stock`, with an account of the files."""
    for name in biology:
        if name not in BIOLOGY:
            raise InputError(unknown("argument", name, BIOLOGY))
    source = _existing(path)
    if is_file(source / "data.R") and (source / "data").is_dir() and not is_file(source / SIDE_FILE):
        source /= "data"  # where an ICES TAF analysis writes its tables
    folder = source if source.is_dir() else source.parent
    side = read_side_file(folder)
    contents = read_contents(source, side, skip={*biology, *([] if tuning is None else [TUNING])})
    contents.written_by_simtest = side.format is not None
    if tuning is not None:
        contents.indices.clear()
        add_file(contents, _tuning_path(tuning, folder), TUNING)
    arguments = stock_arguments(contents, source, biology)
    said = [one for one in (plus_group, side.plus_group, contents.plus_group) if one is not None]
    if not said:
        contents.notes.append(
            "The last age is taken as a plus group. If it is not, pass plus_group=False (--no-plus-group)."
        )
    arguments |= {"plus_group": said[0] if said else True, "name": contents.name or folder.resolve().name}
    try:
        stock = Stock(**arguments, fbar_ages=None if side.fbar_ages else contents.fbar_ages)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    try:
        stock = with_side_file(stock, contents, side, warn=tuning is None)
    except InputError as error:
        raise InputError(f"{folder / SIDE_FILE}: {error}") from None
    return Reading(stock, file_uses(contents), bool(side.fbar_ages or contents.fbar_ages))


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
