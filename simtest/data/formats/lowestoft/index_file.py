"""A Lowestoft index file, which lists a stock's other files."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from simtest.data.formats.contents import Contents
from simtest.data.formats.lowestoft.catch_files import add_catch, add_results, catch_roles
from simtest.data.formats.lowestoft.data_file import DataFile, read_header, read_values
from simtest.data.formats.lowestoft.lines import HEADER_LINES, Line, Lines
from simtest.data.formats.lowestoft.roles import UNUSED, Entry, assign_roles
from simtest.data.formats.lowestoft.tuning_file import is_tuning_file, read_fleets
from simtest.data.formats.names import BIOLOGY, TUNING, in_words
from simtest.data.formats.paths import locate
from simtest.data.formats.text import guessed_names, quoted
from simtest.data.limits import MAX_FILE_BYTES, MAX_FILES, MAX_STOCK_BYTES, check_limit
from simtest.errors import InputError


@dataclass(eq=False)
class _Listed(Entry):
    """An entry with its values, or with the reason that it has none."""

    path: Path | None = None
    data: DataFile | None = None
    problem: InputError | None = None
    notes: tuple[str, ...] = ()


def is_index_file(lines: Lines) -> bool:
    """Whether the file starts as an index file does: a title, the sex option, and then names."""
    if (option := _sex_option(lines)) is None:
        return False
    below = [line for line in lines.ahead(HEADER_LINES + 3) if line.number > option.number][:3]
    return bool(below) and not any(line.numeric for line in below)


def read_index_file(lines: Lines, skip: Collection[str]) -> Contents:
    """Read the listed files. One that is absent or broken is an error only if the stock needs it.

    Args:
        skip: the quantities, or `TUNING`, that the caller has from elsewhere.
    """
    entries = _entries(lines)
    roles = assign_roles(list(entries), str(lines.path))
    holders = {roles[entry]: entry for entry in entries if entry in roles}
    used = {*catch_roles(set(holders)), *BIOLOGY[1:]}.difference(skip)
    contents = Contents()
    _check_complete(lines, [entry for entry in entries if entry not in roles], {*holders, *skip})
    for entry in entries:
        role = roles.get(entry)
        if role == TUNING and entry.path:
            if TUNING not in skip:
                add_fleets(contents, Lines(entry.path))
        elif entry.problem and role in used and role not in ("landings", "discards", "total_landings"):
            raise entry.problem
        else:
            contents.notes += _remarks(entry, role, role in used)
        if entry.path:
            contents.leave(entry.path, _reason(entry, role, skip), noted=False)  # unless it is used below
    files = {
        role: (one.data, str(one.path)) for role, one in holders.items() if role not in skip and one.data
    }
    add_catch(contents, files, used)
    add_results(
        contents,
        [(one.data, one.path) for one in entries if roles.get(one) == UNUSED and one.data and one.path],
    )
    for role in BIOLOGY[1:]:
        if role in files:
            contents.add(role, *files[role])
    return contents


def add_fleets(contents: Contents, lines: Lines) -> None:
    """Read a tuning file into `contents`."""
    if is_index_file(lines):
        raise lines.error(None, "this is an index file, not a tuning file. Check the names that it lists.")
    fleets = read_fleets(lines)
    contents.add_indices(fleets, lines.path)
    contents.notes += lines.notes + guessed_names(lines.path, fleets)


def lists_files(lines: Lines) -> bool:
    """A stricter test, for searching a folder: some file on the list must be there too."""
    return is_index_file(lines) and bool(listed_paths(lines))


def listed_paths(lines: Lines) -> list[Path]:
    """The files that an index file names, and that are there."""
    return [path for line in lines.all[1:MAX_FILES] if (path := locate(_name(line), lines.path.parent))]


def _sex_option(lines: Lines) -> Line | None:
    top = lines.all[:HEADER_LINES]
    options = [line for line in top if line.values in (["1"], ["2"]) and (line.numeric or line.number == 2)]
    return next((line for line in options if line.number > 1), options[0] if options else None)


def _name(line: Line) -> str:
    """Without a comment, or the quotes and padding that a spreadsheet adds."""
    return line.text.partition(" #")[0].partition("\t")[0].strip(",; \"'")


def _entries(lines: Lines) -> list[_Listed]:
    option = _sex_option(lines)
    assert option is not None
    if option.integers == [2]:
        raise lines.error(
            option, "sex option 2 (separate sexes) is not supported. Combine the sexes, and write 1."
        )
    listed = [line for line in lines.all if line.number > option.number]
    check_limit(len(listed), MAX_FILES, "listed files", str(lines.path))
    # A row of * or # holds a slot, but a comment does not.
    slots = [line for line in listed if not (line.text.startswith("#") and line.text.strip("#,; \t"))]
    named = [(slot, line) for slot, line in enumerate(slots) if _name(line).strip("*# ")]
    entries = [
        _Listed(_name(line), slot, path=locate(_name(line), lines.path.parent)) for slot, line in named
    ]
    sizes = [min(entry.path.stat().st_size, MAX_FILE_BYTES) for entry in entries if entry.path]
    check_limit(sum(sizes), MAX_STOCK_BYTES, "bytes in the listed files", str(lines.path))
    return [_open(entry, line, lines) for entry, (_, line) in zip(entries, named, strict=True)]


def _open(entry: _Listed, line: Line, index: Lines) -> _Listed:
    if entry.path is None:
        entry.problem = index.error(
            line, f"there is no file {quoted(entry.name)}. Correct the name, or write **** to go without it."
        )
        return entry
    try:
        lines = Lines(entry.path)
        entry.is_tuning = is_tuning_file(lines)
        if not entry.is_tuning:
            entry.header = read_header(lines)
            entry.data = read_values(lines, entry.header)
            entry.notes = tuple(lines.notes)
    except InputError as error:
        entry.problem = error
    return entry


def _check_complete(index: Lines, unplaced: list[_Listed], found: set[str]) -> None:
    """A file of unknown content may be the very one that is lacking."""
    held = {role.removeprefix("total_") for role in found}
    lacking = [role for role in ("catch", *BIOLOGY) if role not in held]
    if lacking and unplaced:
        raise unplaced[0].problem or index.error(
            None,
            f"no file is marked as the {in_words(lacking[0])}, "
            f"and it is not clear what {unplaced[0].name} holds. "
            "Correct the type code on its line 2, or take it off the list.",
        )
    if "catch" in lacking:
        raise index.error(None, "none of the listed files holds catch numbers (type code 2 or 25). Add one.")


def _reason(entry: _Listed, role: str | None, skip: Collection[str]) -> str:
    if entry.problem:
        return f"it has a fault. {entry.problem}".removesuffix(".")
    if role in skip:
        return f"another source is given for the {in_words(str(role))}"
    if role == UNUSED:
        return "it holds start values for a VPA, or a result"
    return "it is not clear what it holds" if role is None else "other files give the catch"


def _remarks(entry: _Listed, role: str | None, used: bool) -> list[str]:
    if entry.problem:
        return [f"{entry.name} is left out. {entry.problem}"]
    if role is None:
        return [f"{entry.name} is left out, since it is not clear what it holds."]
    if role == UNUSED or not used or entry.header is None:
        return []
    remarks = list(entry.notes)
    if role != entry.by_code:
        remarks.append(
            f"{entry.name} has type code {entry.header.code}, but by its name or its place in the list "
            f"it is read as the {in_words(role)}."
        )
    elif entry.by_name not in (role, None) and entry.by_position != role:
        remarks.append(
            f"{entry.name} is read as the {in_words(role)}, by its type code and against its name."
        )
    if entry.header.sex not in (1, None):
        remarks.append(f"{entry.name} has sex code {entry.header.sex}, but is read as both sexes combined.")
    return remarks
