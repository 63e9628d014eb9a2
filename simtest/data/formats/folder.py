"""Files and sheets that are known by their names: SAM's folders, folders of tables, and workbooks."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path

from simtest.data.formats.contents import Contents
from simtest.data.formats.lowestoft.data_file import has_data_header, read_header, read_values
from simtest.data.formats.lowestoft.index_file import add_fleets
from simtest.data.formats.lowestoft.lines import Lines
from simtest.data.formats.lowestoft.tuning_file import is_tuning_file
from simtest.data.formats.names import (
    BIOLOGY,
    QUANTITIES,
    TUNING,
    exact_quantity,
    fleet_name,
    in_words,
    quantity_within,
    spelt_out,
)
from simtest.data.formats.paths import locate
from simtest.data.formats.side_file import SIDE_FILE
from simtest.data.formats.tables.grids import Grid, read_csv_grid
from simtest.data.formats.tables.headings import find_header
from simtest.data.formats.tables.quantities import add_named_quantities, add_table
from simtest.data.formats.tables.workbook import is_workbook, read_sheets
from simtest.data.formats.text import guessed_names
from simtest.data.limits import MAX_FILES, check_limit
from simtest.errors import InputError, unknown

CSV_ENDINGS = (".csv", ".tsv")
_WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xls", ".ods")
_ENDINGS = (".dat", ".txt", ".tun", *CSV_ENDINGS, *_WORKBOOK_ENDINGS)


def read_folder(folder: Path, paths: list[Path], named: Mapping[str, str], skip: Collection[str]) -> Contents:
    """Read the files that the side file names, and then the others by their own names.

    Args:
        skip: the quantities, or `TUNING`, that the caller has from elsewhere.
    """
    check_limit(len(paths), MAX_FILES, "files", str(folder))
    contents = Contents()
    chosen = {quantity: _named_file(folder, quantity, name) for quantity, name in named.items()}
    rest = {
        path.name: path for path in paths if path.suffix.lower() in _ENDINGS and path not in chosen.values()
    }
    stems = spelt_out({name: path.stem for name, path in rest.items()})
    matched = _match(stems, {*skip, *chosen}, str(folder), contents.notes)
    for quantity, path in [*chosen.items(), *((quantity, rest[name]) for name, quantity in matched.items())]:
        if quantity not in skip:
            add_file(contents, path, quantity)
    unnamed = [path for name, path in rest.items() if not quantity_within(stems[name])]
    workbooks = [path for path in unnamed if path.suffix.lower() in _WORKBOOK_ENDINGS]
    if not contents.values and len(workbooks) == 1:
        return read_tables(workbooks[0], skip)
    for name, path in rest.items():
        if path.suffix.lower() in CSV_ENDINGS and (path in unnamed or matched.get(name) == "catch"):
            _add_by_headings(contents, name, partial(read_csv_grid, path), is_read=name in matched)
    return contents


def read_tables(path: Path, skip: Collection[str]) -> Contents:
    """A workbook with a sheet for each quantity, or one table that holds at least the catch."""
    contents = Contents()
    grids = read_sheets(path) if is_workbook(path) else {path.stem: read_csv_grid(path)}
    if len(grids) == 1:
        [(name, grid)] = grids.items()
        added = add_named_quantities(contents, grid)
        if set(added) <= {"effort"} and quantity_within(name) not in (*BIOLOGY, TUNING):
            add_table(contents, grid, "catch")
        return contents
    stems = spelt_out({name: name for name in grids})
    matched = _match(stems, skip, str(path), contents.notes)
    for name, quantity in matched.items():
        add_table(contents, grids[name], quantity, fleet_name(name))
    for name in grids:
        if not quantity_within(stems[name]) or matched.get(name) == "catch":
            _add_by_headings(contents, f"Sheet {name!r}", partial(grids.__getitem__, name), name in matched)
    return contents


def add_file(contents: Contents, path: Path, quantity: str) -> None:
    """Read a file in any format, given what it holds."""
    if is_workbook(path):
        _add_workbook(contents, path, quantity)
        return
    lines = Lines(path)
    lowestoft = is_tuning_file(lines) if quantity == TUNING else has_data_header(lines)
    grid = None if lowestoft and path.suffix.lower() not in CSV_ENDINGS else read_csv_grid(path)
    if grid and (find_header(grid) or (path.suffix.lower() in CSV_ENDINGS and not lowestoft)):
        known = len(contents.indices)
        add_table(contents, grid, quantity, fleet_name(path.stem))
        contents.notes += guessed_names(path, list(contents.indices)[known:])
    elif quantity == TUNING:
        add_fleets(contents, lines)
    else:
        contents.add(quantity, read_values(lines, read_header(lines)), path)
        contents.notes += lines.notes


def _add_workbook(contents: Contents, path: Path, quantity: str) -> None:
    sheets = read_sheets(path)
    own = {name: grid for name, grid in sheets.items() if quantity_within(name) == quantity}
    tables = own or {name: grid for name, grid in sheets.items() if len(sheets) == 1 or find_header(grid)}
    if not tables:
        raise InputError(f"{path}: no sheet holds a table of the {in_words(quantity)}. Add one.")
    for name, grid in tables.items():
        add_table(contents, grid, quantity, fleet_name(path.stem if len(sheets) == 1 else name))


def _add_by_headings(contents: Contents, name: str, load: Callable[[], Grid], is_read: bool) -> None:
    """Fill in what is lacking from a table's own headings. A stray table must not block a whole stock."""
    try:
        added = add_named_quantities(contents, grid := load())
    except InputError as error:
        if not {"catch", "natural_mortality"} <= contents.values.keys():
            raise
        contents.notes.append(f"{name} is not used in full. {error}")
        return
    if added:
        contents.notes.append(f"{name} gives the {', '.join(map(in_words, added))}.")
    elif not is_read and find_header(grid):
        contents.notes.append(f"{name} is not used, since its name does not say what it holds.")


def _named_file(folder: Path, quantity: str, name: str) -> Path:
    if quantity not in (*QUANTITIES, TUNING):
        raise InputError(f"{folder / SIDE_FILE}: {unknown('quantity', quantity, (*QUANTITIES, TUNING))}")
    if (path := locate(name, folder)) is None:
        raise InputError(f"{folder / SIDE_FILE}: there is no file {name!r}. Correct the name.")
    return path


def _match(stems: Mapping[str, str], skip: Collection[str], place: str, notes: list[str]) -> dict[str, str]:
    """The quantity of each name that is to be read. A plain name displaces longer ones, as mo does mo_raw."""
    matched: dict[str, str] = {}
    for quantity in (*QUANTITIES, TUNING):
        names = [name for name, stem in stems.items() if quantity_within(stem) == quantity]
        exact = [name for name in names if exact_quantity(stems[name])]
        if quantity in skip:
            continue
        if quantity == TUNING:  # tables hold a fleet each, but a tuning file holds them all
            whole = [name for name in exact if name.lower().endswith((".dat", ".txt", ".tun"))]
            used = whole or names
        elif len(used := exact or names) > 1:
            raise InputError(
                f"{place}: {used[0]} and {used[1]} both seem to hold the {in_words(quantity)}. "
                f"Combine them, or rename one, or name the one that is meant under `files` in {SIDE_FILE}."
            )
        elif used and not exact:
            notes.append(f"{used[0]} is read as the {in_words(quantity)}.")
        notes += [f"{name} is not used, since there is {used[0]}." for name in names if name not in used]
        matched |= dict.fromkeys(used, quantity)
    return matched
