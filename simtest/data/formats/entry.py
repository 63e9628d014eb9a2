"""Which reader a path calls for, and what became of each file."""

from collections.abc import Callable, Collection, Iterable
from contextlib import nullcontext
from pathlib import Path

from simtest.data.formats.asap import add_asap, is_asap_file
from simtest.data.formats.contents import Contents
from simtest.data.formats.flr.objects import add_flr
from simtest.data.formats.flr.r_file import is_r_file
from simtest.data.formats.lowestoft.data_file import has_data_header
from simtest.data.formats.lowestoft.index_file import is_index_file, lists_files, read_index_file
from simtest.data.formats.lowestoft.lines import Lines
from simtest.data.formats.lowestoft.tuning_file import is_tuning_file
from simtest.data.formats.named.folder import add_side_files, add_tables, read_folder
from simtest.data.formats.named.sources import CSV_ENDINGS, add_file
from simtest.data.formats.names import BIOLOGY, NUMBERS, SPLIT, TUNING, exact_quantity, quantity_within
from simtest.data.formats.other_programs import refuse_other_program
from simtest.data.formats.paths import files_in
from simtest.data.formats.side_file import SIDE_FILE, SideFile
from simtest.data.formats.tables.grids import read_csv_grid
from simtest.data.formats.tables.headings import find_header
from simtest.data.formats.tables.workbook import is_workbook
from simtest.errors import InputError

_USE_CONF = "give its path as the setting sam_conf (--method state-space --set sam_conf=PATH)"
_SMALL_FILE = 1_000_000  # bytes: larger files are not opened just to see what they are


def read_contents(source: Path, side: SideFile, skip: Collection[str]) -> Contents:
    """Read a file or a folder in any format.

    Args:
        skip: the quantities, or `TUNING`, that the caller has from elsewhere.
    """
    paths = files_in(source) if source.is_dir() else [source]
    try:
        contents = (
            _read_folder(source, paths, side, skip) if source.is_dir() else _read_file(source, side, skip)
        )
    except InputError:
        if source.is_dir() and not any(
            quantity_within(one.stem) == "catch" for one in paths if one.suffix != ".in"
        ):
            refuse_other_program(paths)
        raise
    if not contents.holds(*NUMBERS):
        refuse_other_program(paths)
    if TUNING not in skip:
        _note_unused_tuning(contents, files_in(source if source.is_dir() else source.parent))
    for path in paths:
        if path.name == "model.cfg":
            contents.leave(path, f"it is SAM's configuration. To use it, {_USE_CONF}")
        contents.left.setdefault(path.name, "simtest does not read files of this kind")
    if side != SideFile():
        contents.uses[SIDE_FILE].append("facts that the other files cannot hold")
    return contents


def file_uses(contents: Contents) -> dict[str, str]:
    """What each file, sheet or table became, or why it was left."""
    used = {place: ", ".join(dict.fromkeys(what)) for place, what in contents.uses.items() if what}
    left = {place: f"not used, since {why}" for place, why in contents.left.items()}
    holders = {place.partition(", sheet ")[0] for place in used | left if ", sheet " in place}
    holders |= {place.partition(", table ")[0] for place in used | left if ", table " in place}
    uses = {place: why for place, why in left.items() if place not in holders} | used
    return dict(sorted(uses.items(), key=lambda item: (item[0] not in used, item[0].casefold())))


def _read_folder(folder: Path, paths: list[Path], side: SideFile, skip: Collection[str]) -> Contents:
    index_files = [] if side.files else _files_that(lists_files, paths)
    if len(index_files) > 1:
        names = ", ".join(one.name for one in index_files)
        raise InputError(f"{folder}: there are several index files ({names}). Give the path of one.")
    if index_files:
        return _read_listed(Lines(index_files[0]), side, skip)
    asap_files = [] if side.files else _files_that(is_asap_file, paths)
    r_files = [one for one in paths if is_r_file(one)]
    contents = read_folder(folder, [one for one in paths if one not in asap_files], side, skip)
    if contents.holds(*NUMBERS):
        for path in (*asap_files, *r_files):
            contents.leave(path, "other files give the catch. To read it, give its own path")
        return contents
    if len(rivals := asap_files + r_files[:1]) > 1:
        raise InputError(
            f"{folder}: {rivals[0].name} and {rivals[1].name} could both be the stock. Give the path of one."
        )
    if asap_files:
        add_asap(contents, asap_files[0], skip)
    elif r_files:
        add_flr(contents, r_files, skip, side.flstock)
    return contents


def _read_file(path: Path, side: SideFile, skip: Collection[str]) -> Contents:
    contents = Contents()
    if is_r_file(path):
        add_flr(contents, [path], skip, side.flstock)
    elif is_workbook(path):
        add_tables(contents, path, skip)
    elif is_asap_file(lines := Lines(path)):
        add_asap(contents, path, skip)
    elif is_index_file(lines) and lists_files(lines):
        return _read_listed(lines, side, skip)
    else:
        if path.suffix.lower() not in CSV_ENDINGS or not find_header(read_csv_grid(path)):
            refuse_other_program([path])
            if is_index_file(lines):
                return _read_listed(lines, side, skip)
        _require_table(lines)
        add_tables(contents, path, skip)
    return contents


def _require_table(lines: Lines) -> None:
    if lines.path.suffix.lower() in CSV_ENDINGS:
        return
    if is_tuning_file(lines):
        raise lines.error(
            None,
            "this is a tuning file. Give the stock's index file or folder, "
            "and this file as `tuning` (--tuning).",
        )
    if has_data_header(lines):
        raise lines.error(None, "this is one data file. Give the index file that lists it, or its folder.")
    if not find_header(read_csv_grid(lines.path)):
        raise lines.error(
            None,
            "this is neither a table with headings nor a Lowestoft index file, which has a title, "
            "a line with the number 1, and then one file name a line.",
        )


def _read_listed(index: Lines, side: SideFile, skip: Collection[str]) -> Contents:
    """An index file's set, with the side file's additions and any survey that lies beside it."""
    contents, folder = read_index_file(index, skip), index.path.parent
    contents.uses[index.path.name].append("the list of files")
    add_side_files(contents, folder, side.replace(files={}), skip)
    others = [
        one for one in files_in(folder) if not (contents.uses.get(one.name) or one.name in contents.left)
    ]
    if not contents.indices and TUNING not in skip:
        plain = [one for one in _files_that(is_tuning_file, others) if exact_quantity(one.stem) == TUNING]
        if len(plain) > 1:
            raise InputError(
                f"{folder}: {plain[0].name} and {plain[1].name} could both be the tuning file. "
                f"List one in {index.path.name}, or give it as `tuning` (--tuning)."
            )
        tables = [one for one in others if one.suffix.lower() in CSV_ENDINGS and _is_survey(one.stem)]
        for path in plain or tables:
            with nullcontext() if plain else contents.dispensable(place=path):
                add_file(contents, path, TUNING)
                contents.notes.append(
                    f"{path.name} is used as the tuning file, though {index.path.name} does not list it."
                )
        others = [one for one in others if one.name not in contents.left]
    for path in others:
        # A second version of what the list holds, and another stock's files, need no note.
        quantity = (
            quantity_within(path.stem) if path.suffix.lower() in (".dat", ".txt", *CSV_ENDINGS) else None
        )
        lacking = quantity in (*NUMBERS[1:], *BIOLOGY, *SPLIT, TUNING) and not contents.holds(quantity)
        noted = lacking and not contents.uses.get(path.name) and not _files_that(is_tuning_file, [path])
        contents.leave(path, f"{index.path.name} does not list it", noted=noted and quantity not in skip)
    return contents


def _is_survey(stem: str) -> bool:
    return quantity_within(stem) == TUNING and stem.lower().startswith("survey")


def _note_unused_tuning(contents: Contents, paths: list[Path]) -> None:
    unused = [one for one in paths if not contents.uses.get(one.name)]
    if contents.indices:  # only a plain survey.dat is then likely to be missed
        unused = [one for one in unused if exact_quantity(one.stem) == TUNING]
    in_r = [one for one in unused if is_r_file(one) and quantity_within(one.stem) == TUNING]
    contents.notes += [
        f"{one.name} looks like a tuning file, but is not used. To use it, give it as `tuning` (--tuning)."
        for one in _files_that(is_tuning_file, unused) + in_r
    ]


def _files_that(test: Callable[[Lines], bool], paths: Iterable[Path]) -> list[Path]:
    found = []
    for path in paths:
        try:
            if path.stat().st_size <= _SMALL_FILE and test(Lines(path)):
                found.append(path)
        except InputError:
            continue  # a folder may hold anything
    return found
