"""Where a stock's files are, and which part of them to use."""

from pathlib import Path

from simtest.data.stock import Stock
from simtest.settings import Settings


class StockSource(Settings):
    """The arguments of `read_stock` and `Stock.select`, as settings."""

    path: Path
    """The stock's files: a Lowestoft index file, a folder of SAM or CSV files, or a workbook."""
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
        """Read the files and make the selection."""
        from simtest.data.read import read_stock

        stock = read_stock(self.path, tuning=self.tuning, plus_group=self.plus_group)
        return stock.select(
            self.years,
            self.indices,
            self.last_age,
            first_age=self.first_age,
            plus_group=self.plus_group,
            fbar_ages=self.fbar_ages,
        )
