"""SAM's folders, folders of tables, and workbooks."""

import json
import re
from collections.abc import Collection
from pathlib import Path

from simtest.data.formats.contents import Contents
from simtest.data.formats.named.matching import match, named_quantities
from simtest.data.formats.named.sources import CSV_ENDINGS, Source, add_file, sheets_of
from simtest.data.formats.named.surveys import add_survey_facts, leave_numbered_series
from simtest.data.formats.names import (
    BIOLOGY,
    ESSENTIAL,
    NOT_DATA,
    NUMBERS,
    QUANTITIES,
    TUNING,
    in_words,
    is_called_survey,
    quantity_within,
    words,
)
from simtest.data.formats.paths import locate, short
from simtest.data.formats.side_file import SIDE_FILE, SideFile
from simtest.data.formats.tables.grids import read_csv_grid
from simtest.data.formats.tables.headings import find_header
from simtest.data.formats.tables.quantities import TwoReadings, add_named_quantities, add_table
from simtest.data.formats.tables.workbook import is_workbook
from simtest.data.formats.text import read_bytes, read_text
from simtest.data.limits import MAX_FILES, check_limit
from simtest.errors import InputError, unknown
from simtest.files import record
from simtest.files.disk import checksum

_WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_ENDINGS = (".dat", ".txt", ".tun", ".low", *CSV_ENDINGS, *_WORKBOOK_ENDINGS)
_UNNAMED = "its name does not say what it holds"


def read_folder(folder: Path, paths: list[Path], side: SideFile, skip: Collection[str]) -> Contents:
    """Read the files that the side file names, and then the others by their own names.

    Args:
        skip: the quantities, or `TUNING`, that the caller has from elsewhere.
    """
    check_limit(len(paths), MAX_FILES, "files", str(folder))
    contents = Contents()
    chosen = add_side_files(contents, folder, side, skip)
    results = _results_among(folder, paths)
    for path in paths:
        if path.name in results:
            contents.leave(path, "it is a result that simtest wrote", noted=False)
    rest = [
        one
        for one in paths
        if one.suffix.lower() in _ENDINGS and one not in chosen and one.name not in results
    ]
    files = [Source.of_file(path) for path in rest]
    skip = {*skip, *side.files, *side.more_files}
    tables = [table for one in files for table in (one.tables() if quantity_within(one.stem) else [one])]
    unnamed = _add_sources(contents, tables, skip, str(folder))
    # A spare workbook must not unsettle a whole set, so it is opened only for what the set lacks.
    books = [one for one in files if Path(one.name).suffix.lower() in _WORKBOOK_ENDINGS]
    stacks = [
        one for one in unnamed if one not in books and not _is_whole(contents, skip) and len(one.tables()) > 1
    ]
    holders = [one for one in books if one in unnamed] + stacks or books
    if not _is_whole(contents, skip) and len(holders) == 1:
        known = {one for one in QUANTITIES if contents.holds(one)} | ({TUNING} if contents.indices else set())
        add_tables(contents, Path(holders[0].place), {*skip, *known})
        unnamed = [one for one in unnamed if one not in holders]
    for source in unnamed:
        spare = NOT_DATA.intersection(words(source.stem)) - {"cv", "se", "sd", "var"}
        reason = "its name marks it as a spare copy" if spare else _UNNAMED
        contents.leave(source.place, reason, noted=not re.match("(?i)read.?me|licen[cs]e|notes", source.name))
    return contents


def add_side_files(contents: Contents, folder: Path, side: SideFile, skip: Collection[str]) -> list[Path]:
    """Read the files that the side file names, and return their paths."""
    named = [(quantity, "", name) for quantity, name in (side.files | side.more_files).items()]
    for fleet, facts in side.fleets.items():
        named += [(one, fleet, name) for one in ("catch", "catch_weight") if (name := getattr(facts, one))]
    paths = []
    for quantity, fleet, name in named:
        if quantity not in (*QUANTITIES, TUNING):
            raise InputError(f"{folder / SIDE_FILE}: {unknown('quantity', quantity, (*QUANTITIES, TUNING))}")
        if (path := locate(name, folder)) is None:
            raise InputError(f"{folder / SIDE_FILE}: there is no file {name!r}. Correct the name.")
        paths.append(path)
        if quantity not in skip:
            add_file(contents, path, quantity, fleet)
    return paths


def add_tables(contents: Contents, path: Path, skip: Collection[str]) -> None:
    """Read a workbook with a sheet for each quantity, or one file that holds at least the catch."""
    sheets = (
        sheets_of(contents, path)
        if is_workbook(path)
        else [Source(path.name, path.stem, read_csv_grid(path))]
    )
    tables = [table for sheet in sheets for table in sheet.tables()]
    if len(tables) == 1 and (grid := tables[0].grid):
        added = add_named_quantities(contents, grid, skip)
        named = quantity_within(tables[0].stem)
        if set(added) <= {"effort"} and named not in (*BIOLOGY, TUNING) and not contents.holds(*NUMBERS):
            add_table(contents, grid, "discards_numbers" if str(named).startswith("discard") else "catch")
        return
    for source in _add_sources(contents, tables, skip, str(path)):
        is_table = bool(source.grid and find_header(source.grid))
        contents.leave(
            source.place, _UNNAMED if is_table else "it holds no table", name=source.name, noted=is_table
        )


def _add_sources(
    contents: Contents, sources: list[Source], skip: Collection[str], place: str
) -> list[Source]:
    """Read each by its name, or else by its headings. Returns those that neither explains."""
    named = named_quantities(sources)
    matched = match(contents, named, skip, place)
    for source, (quantity, fleet) in matched.items():
        if quantity == TUNING and leave_numbered_series(contents, source, sources):
            continue
        if quantity in (*ESSENTIAL, "effort") and (quantity != TUNING or is_called_survey(source.stem)):
            source.add(contents, quantity, fleet)
        else:
            with contents.dispensable(place=source.place):
                source.add(contents, quantity, fleet)
    unnamed = [source for source in sources if source not in named]
    unnamed = [source for source in unnamed if TUNING in skip or not add_survey_facts(contents, source)]
    for source in sources:
        own = matched.get(source)
        if source in unnamed or (own and not own.fleet and own.quantity in ("catch", "catch_total")):
            _add_by_headings(contents, source, skip)
    return [
        one
        for one in unnamed
        if not contents.uses.get(short(one.place)) and short(one.place) not in contents.left
    ]


def _add_by_headings(contents: Contents, source: Source, skip: Collection[str]) -> None:
    """Fill in what is lacking from a table's own headings. A stray table must not block a whole stock."""
    is_csv = not isinstance(source.origin, Path) or source.origin.suffix.lower() in CSV_ENDINGS
    whole = _is_whole(contents, skip)
    try:
        if (whole and not is_csv) or not source.grid or len(source.tables()) > 1:
            return
        added = add_named_quantities(contents, source.grid, skip)
    except InputError as error:
        if isinstance(error, TwoReadings) or (is_csv and not whole):
            raise
        contents.notes.append(f"{source.name} is not used in full. {error}")
        contents.leave(source.place, f"it has a fault. {error}".removesuffix("."), noted=False)
        return
    if added:
        contents.notes.append(f"{source.name} gives the {', '.join(map(in_words, added))}.")


def _is_whole(contents: Contents, skip: Collection[str]) -> bool:
    return contents.holds(*NUMBERS) and (contents.holds("natural_mortality") or "natural_mortality" in skip)


def _results_among(folder: Path, paths: list[Path]) -> list[str]:
    """The tables of a fit or of advice that were written into the stock's own folder, and are unchanged."""
    try:
        if (entries := record.read(folder)) is None:  # the first release only listed a fit's files
            return list(map(str, json.loads(read_text(folder / record.FIT_RECORD))["files"]))
        results = {name: one.checksums for name, one in entries.items() if one.kind in (record.FIT, "advice")}
        return [
            one.name
            for one in paths
            if one.name in results and checksum(read_bytes(one)) in results[one.name]
        ]
    except (ValueError, LookupError, TypeError, RecursionError):
        return []
