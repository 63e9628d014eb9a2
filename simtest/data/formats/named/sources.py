"""A file, a sheet or one of the tables on it, and reading it once its quantity is known."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from simtest.data.formats.contents import Contents
from simtest.data.formats.flr.objects import add_flr_indices
from simtest.data.formats.flr.r_file import is_r_file
from simtest.data.formats.lowestoft.data_file import BY_YEAR, has_data_header, read_header, read_values
from simtest.data.formats.lowestoft.index_file import add_fleets
from simtest.data.formats.lowestoft.lines import Lines
from simtest.data.formats.lowestoft.tuning_file import is_tuning_file
from simtest.data.formats.names import TUNING, fleet_name, in_words, quantity_within
from simtest.data.formats.paths import short
from simtest.data.formats.tables.grids import Grid, read_csv_grid
from simtest.data.formats.tables.headings import find_header
from simtest.data.formats.tables.quantities import add_table, has_ages
from simtest.data.formats.tables.stacked import titled_tables
from simtest.data.formats.tables.workbook import all_sheets, is_workbook, read_sheets
from simtest.data.formats.text import guessed_names
from simtest.errors import InputError

CSV_ENDINGS = (".csv", ".tsv")


@dataclass(eq=False)
class Source:
    """Something whose name may say what it holds."""

    name: str  # in messages
    stem: str
    origin: Path | Grid

    @classmethod
    def of_file(cls, path: Path) -> "Source":
        """A whole file, in any format."""
        return cls(path.name, path.stem, path)

    @property
    def place(self) -> str:
        """Where it is."""
        return self.origin.place if isinstance(self.origin, Grid) else str(self.origin)

    @cached_property
    def grid(self) -> Grid | None:
        """Its cells, unless it has the Lowestoft layout or several sheets."""
        if isinstance(path := self.origin, Grid):
            return path
        if is_workbook(path):
            sheets = list(read_sheets(path).values())
            return sheets[0] if len(sheets) == 1 else None
        lines, is_csv = Lines(path), path.suffix.lower() in CSV_ENDINGS
        lowestoft = is_tuning_file(lines) if quantity_within(self.stem) == TUNING else has_data_header(lines)
        grid = None if lowestoft and not is_csv else read_csv_grid(path)
        return grid if grid and (find_header(grid) or (is_csv and not lowestoft)) else None

    def has_ages(self) -> bool | None:
        """False if it has one value a year, and None if it cannot be read."""
        try:
            if self.grid:
                return has_ages(self.grid)
            assert isinstance(self.origin, Path)
            header = read_header(Lines(self.origin))
            is_total = header.code in (1, 21, 24) and len(header.ages) <= 1
            return not (header.layout == BY_YEAR or is_total)
        except InputError:
            return None

    def tables(self) -> list["Source"]:
        """Itself, or the tables that are stacked in it, each known by its title."""
        try:
            stacked = titled_tables(self.grid) if self.grid else []
        except InputError:  # it is raised again if the source is needed
            return [self]
        own = quantity_within(self.stem)
        titles = [
            [re.sub(r"(?i)^tab(le|\.)\s*[\d.]+[a-z]?\b\W*", "", one) for one in lines] for lines, _ in stacked
        ]
        named = [next((line for line in lines if quantity_within(line)), None) for lines in titles]
        if len(stacked) < 2 or not (own == TUNING or any(named[1:])):
            return [self]
        found: list[Source] = []
        for lines, title, (_, grid) in zip(titles, named, stacked, strict=True):
            stem = title or next(iter(lines), self.stem)
            if own == TUNING and quantity_within(stem) != TUNING:
                stem = f"survey {stem}"
            elif not (title or found):
                stem = self.stem
            place = f"{grid.place}, table {title or next(iter(lines), '')!r}"
            found.append(Source(short(place), stem, replace(grid, place=place, notes=[])))
        return found

    def add(self, contents: Contents, quantity: str, fleet: str = "") -> None:
        """Read it, given what it holds, and whose if it is one fleet's."""
        path, known = self.origin, len(contents.indices)
        name = fleet_name(self.stem) if quantity == TUNING else fleet
        if isinstance(path, Path) and quantity == TUNING and is_r_file(path):
            add_flr_indices(contents, path)
        elif isinstance(path, Path) and quantity == TUNING and self._is_tuning_file():
            add_fleets(contents, Lines(path))
        elif self.grid:
            add_table(contents, self.grid, quantity, name)
            if isinstance(path, Path) and not is_workbook(path):
                contents.notes += guessed_names(path, list(contents.indices)[known:])
        elif isinstance(path, Path):
            _add_whole_file(contents, path, quantity, fleet)

    def _is_tuning_file(self) -> bool:
        path = Path(self.place)
        return (
            path.suffix.lower() not in CSV_ENDINGS and not is_workbook(path) and is_tuning_file(Lines(path))
        )


def sheets_of(contents: Contents, path: Path) -> list[Source]:
    """The visible sheets of a workbook. The others are recorded as left."""
    sheets = all_sheets(path)
    for name in (name for name, grid in sheets.items() if grid is None):
        noted = quantity_within(name) is not None
        contents.leave(f"{path}, sheet {name!r}", "it is hidden", noted=noted)
    return [Source(f"Sheet {name!r}", name, grid) for name, grid in sheets.items() if grid]


def add_file(contents: Contents, path: Path, quantity: str, fleet: str = "") -> None:
    """Read a file in any format, given what it holds."""
    source = Source(path.name, path.stem, path)
    if quantity == TUNING and not is_r_file(path):
        stacked = replace(source, stem=f"survey {path.stem}").tables()
        for one in stacked if len(stacked) > 1 else [source]:
            one.add(contents, quantity)
    else:
        source.add(contents, quantity, fleet)


def _add_whole_file(contents: Contents, path: Path, quantity: str, fleet: str) -> None:
    if is_workbook(path):
        sheets = sheets_of(contents, path)
        own = [sheet for sheet in sheets if quantity_within(sheet.stem) == quantity]
        tables = own or [sheet for sheet in sheets if sheet.grid and find_header(sheet.grid)]
        if not tables:
            raise InputError(f"{path}: no sheet holds a table of the {in_words(quantity)}. Add one.")
        for sheet in sheets:
            if sheet in tables:
                sheet.add(contents, quantity, fleet)
            else:
                contents.leave(sheet.place, f"its workbook is read for the {in_words(quantity)}", noted=False)
    elif quantity == TUNING:
        add_fleets(contents, Lines(path))
    else:
        lines = Lines(path)
        contents.add(quantity, read_values(lines, read_header(lines)), path, fleet)
        contents.notes += lines.notes
