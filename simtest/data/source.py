"""Where a stock's files are, and which part of them to use."""

from pathlib import Path
from typing import TYPE_CHECKING

from simtest.data.checks import grave_mistakes
from simtest.data.stock import Stock
from simtest.settings import Settings

if TYPE_CHECKING:
    from simtest.data.read import Reading


class StockSource(Settings):
    """The arguments of `read_stock` and `Stock.select`, as settings."""

    path: Path
    """The stock's files: a Lowestoft index file, a folder, a workbook, an FLStock or an ASAP file."""
    tuning: Path | None = None
    """A tuning file to read with them."""
    plus_group: bool | None = None
    """Whether the last age is a plus group, if the files do not say so correctly."""
    years: tuple[int, int] | None = None
    """The first and last catch year to use. By default, all."""
    indices: tuple[str, ...] | None = None
    """The names of the indices to use. By default, all."""
    first_age: int | None = None
    """Younger fish are dropped."""
    last_age: int | None = None
    """Older fish are pooled into a plus group at this age."""
    fbar_ages: tuple[int, int] | None = None
    """The first and last age of mean F, in place of the files' own."""

    def read(self) -> Stock:
        """Read the files and make the selection. The stock's notes start with any grave mistake in it."""
        stock = self.reading().stock
        return stock.replace(notes=(*grave_mistakes(stock), *stock.notes))

    def reading(self) -> "Reading":
        """The selection, with an account of the files."""
        from simtest.data.read import read_files

        reading = read_files(self.path, tuning=self.tuning, plus_group=self.plus_group)
        stock = reading.stock.select(
            self.years,
            self.indices,
            self.last_age,
            first_age=self.first_age,
            plus_group=self.plus_group,
            fbar_ages=self.fbar_ages,
        )
        # Ages that the files give are guessed afresh for a cut stock, if they are just what would be guessed.
        given = tuple(min(max(age, stock.ages[0]), stock.ages[-1]) for age in reading.stock.fbar_ages)
        if not (self.fbar_ages or (reading.has_fbar_ages and stock.fbar_ages == given)):
            guess = "The Fbar ages, {}-{}, are a guess. Give the working group's as fbar_ages (--fbar-ages)."
            stock = stock.replace(notes=(*stock.notes, guess.format(*stock.fbar_ages)))
        return reading._replace(stock=stock)
