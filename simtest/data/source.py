"""Where a stock's files are, and which part of them to use."""

from pathlib import Path

from simtest.data.stock import Stock
from simtest.settings import Settings


class StockSource(Settings):
    """The arguments of `read_stock` and `Stock.select`, as settings."""

    path: Path
    tuning: Path | None = None
    plus_group: bool | None = None
    years: tuple[int, int] | None = None
    indices: tuple[str, ...] | None = None
    first_age: int | None = None
    last_age: int | None = None
    fbar_ages: tuple[int, int] | None = None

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
