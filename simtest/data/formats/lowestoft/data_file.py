"""A Lowestoft or SAM data file: one quantity, years down and ages across."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.data.formats.lowestoft.lines import HEADER_LINES, Line, Lines
from simtest.data.formats.numbers import without_negatives

# The data format identifiers.
FULL_TABLE, BY_AGE, CONSTANT, BY_YEAR = 1, 2, 3, 5


class Header(NamedTuple):
    """Lines 2 to 5. The codes are None where line 2 does not give them."""

    sex: int | None
    code: int | None
    years: range
    ages: range  # empty where the values do not vary with age
    layout: int


@dataclass(frozen=True)
class DataFile:
    """The values as they are stored: one row or one column where the layout says so."""

    header: Header
    values: NDArray[np.float64]

    def by_year(self) -> pd.Series:
        """A yearly total."""
        return pd.Series(np.broadcast_to(self.values[:, 0], len(self.header.years)), index=self.header.years)

    def table(self, catch: pd.DataFrame | None = None) -> pd.DataFrame:
        """Years by ages. What does not vary with year or with age is spread over those of the catch."""
        years, ages = self.header.years, self.header.ages
        if catch is not None and self.header.layout in (BY_AGE, CONSTANT):
            first, last = catch.index[0], catch.index[-1]
            years = range(first, (max(last, years[-1]) if last in years else last) + 1)
        columns = ages if ages or catch is None else catch.columns
        return pd.DataFrame(np.broadcast_to(self.values, (len(years), len(columns))), years, columns)


def has_data_header(lines: Lines) -> bool:
    """Whether the file starts as a data file does."""
    return _find_years(lines) is not None


def read_header(lines: Lines) -> Header:
    """Read down to the first row of values."""
    if (years_line := _find_years(lines)) is None:
        lines.take_integers(2, "the sex code and the file type code")
        codes = []
    else:
        at = lines.all.index(years_line)
        above = [line for line in lines.all[:at] if line.cells]
        codes = above[-1].integers if above else []
        lines.position = at
    years_line, _ = lines.take_integers(2, "the first and last year")
    ages_line, _ = lines.take_integers(2, "the first and last age")
    line, (layout,) = lines.take_integers(1, "the data format identifier")
    if layout not in (FULL_TABLE, BY_AGE, CONSTANT, BY_YEAR):
        raise lines.error(
            line,
            f"the data format identifier is {layout}, but must be 1 (a full table), 2 (one row, by age), "
            "3 (one value) or 5 (one value a year).",
        )
    ages = lines.labels(ages_line, "age") if layout in (FULL_TABLE, BY_AGE) else range(0)
    sex, code = codes[:2] if len(codes) > 1 else (None, None)
    return Header(sex, code, lines.labels(years_line, "year"), ages, layout)


def read_values(lines: Lines, header: Header) -> DataFile:
    """Read the rows that the header declares. Notes below them are passed over."""
    yearly = header.layout in (FULL_TABLE, BY_YEAR)
    height, width = len(header.years) if yearly else 1, len(header.ages) or 1
    _pass_age_labels(lines, header.ages, height)
    values = lines.take_block(height, width, "the table", header.years if yearly else None)
    if (surplus := lines.ahead(1)) and surplus[0].numeric:
        lines.note(
            f"the header calls for {height} row{'s' * (height > 1)}, so the numbers from line "
            f"{surplus[0].number} on are not read. Was the header left behind when the file was updated?"
        )
    return DataFile(header, without_negatives(values))


def _pass_age_labels(lines: Lines, ages: range, height: int) -> None:
    """A row of the ages, pasted in above a whole table, would shift every year by one."""
    rows = lines.ahead(height + 1)
    if len(ages) > 1 and len(rows) > height and rows[-1].numeric and rows[0].integers == list(ages):
        lines.note("the first row holds the ages, and is not read as data.")
        lines.move_past(rows[0])


def _find_years(lines: Lines) -> Line | None:
    """The line of years: the third, unless the title is absent or longer than a line."""
    top = lines.ahead(HEADER_LINES)
    counts = [len(line.integers) for line in top]
    if len(top) > 3 and min(counts[:3]) >= 2 and counts[3] and not _is_shifted(top):
        return top[1]
    for at in range(len(top) - 2):
        if [len(line.cells) for line in top[at : at + 3]] == counts[at : at + 3] == [2, 2, 1]:
            return top[at]
    return None


def _is_shifted(top: list[Line]) -> bool:
    """A second line of title may itself start with two numbers."""
    return [len(line.cells) for line in top[1:5]] == [2, 2, 2, 1]
