"""What a reader has found, on its way to becoming a `Stock`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pandas as pd

from simtest.data.formats.lowestoft.data_file import FULL_TABLE, DataFile
from simtest.data.formats.names import BIOLOGY, YEARLY, in_words
from simtest.data.index import Index
from simtest.data.labels import by_label, year_by_age
from simtest.data.limits import MAX_FLEETS, check_limit
from simtest.data.stock import PROPORTIONS
from simtest.errors import InputError, spans

# A Series is by year or by age, as the name of its index says.
Values: TypeAlias = DataFile | pd.DataFrame | pd.Series | float


@dataclass
class Contents:
    """Quantities by the names of `Stock`'s arguments, each with the place that it came from."""

    values: dict[str, Values] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    indices: dict[str, Index] = field(default_factory=dict)
    untimed: set[str] = field(default_factory=set)  # indices whose tables give no timing
    marked_plus_group: bool = False  # the catch's last label reads like "10+"
    notes: list[str] = field(default_factory=list)

    def add(self, quantity: str, values: Values, place: object) -> None:
        """Record a quantity, which must not have been found before."""
        if quantity in self.values:
            raise InputError(
                f"{self.places[quantity]} and {place} both hold the {in_words(quantity)}. "
                "Remove or rename one."
            )
        self.values[quantity], self.places[quantity] = values, str(place)

    def add_indices(self, indices: Mapping[str, Index], place: object) -> None:
        """Record indices, whose names must be new."""
        if repeated := [name for name in indices if name in self.indices]:
            raise InputError(f"{place}: there is already an index named {repeated[0]!r}. Rename one.")
        self.indices |= indices
        check_limit(len(self.indices), MAX_FLEETS, "fleets", str(place))

    def arguments(self) -> dict[str, Any]:
        """The quantities as `Stock` takes them. They are checked here, so that an error names the file."""
        catch = catch_table(self.values["catch"], self.places["catch"])
        arguments: dict[str, Any] = {"catch": catch}
        for quantity, values in self.values.items():
            if quantity in BIOLOGY:
                arguments[quantity] = biology_table(values, catch, quantity, self.places[quantity])
            elif quantity in YEARLY:
                arguments[quantity] = yearly_series(values, quantity, self.places[quantity])
        return arguments


def catch_table(values: Values, place: str) -> pd.DataFrame:
    """Numbers caught, which must be a full table."""
    if isinstance(values, DataFile) and values.header.layout == FULL_TABLE:
        values = values.table()
    if not isinstance(values, pd.DataFrame):
        raise InputError(
            f"{place}: catch numbers need a value for each year and age. Is this the right file?"
        )
    return year_by_age(values, f"{place}: catch")


def biology_table(values: Values, catch: pd.DataFrame, quantity: str, place: str) -> pd.DataFrame:
    """A quantity on at least the years and ages of the catch, matched by their labels."""
    if isinstance(values, DataFile):
        table = values.table(catch)
    elif isinstance(values, pd.DataFrame):
        table = values
    elif not isinstance(values, pd.Series):
        table = pd.DataFrame(values, catch.index, catch.columns)
    elif values.index.name == "year":
        table = pd.DataFrame(dict.fromkeys(catch.columns, values))
    else:
        table = pd.DataFrame(dict.fromkeys(catch.index, values)).T
    for axis, needed, held in (("years", catch.index, table.index), ("ages", catch.columns, table.columns)):
        if len(absent := needed.difference(held)):
            raise InputError(
                f"{place}: the {in_words(quantity)} lacks {axis} {spans(absent)}, "
                "which the catch has. Add them."
            )
    most = 1.0 if quantity in PROPORTIONS else float("inf")
    table = year_by_age(table.loc[table.index >= catch.index[0], catch.columns], f"{place}: {quantity}", most)
    if quantity == "natural_mortality" and (gaps := table.loc[catch.index].isna().any(axis=1)).any():
        raise InputError(f"{place}: natural mortality is missing in {spans(catch.index[gaps])}. Fill it in.")
    return table


def yearly_series(values: Values, quantity: str, place: str) -> pd.Series:
    """A total for each year."""
    if isinstance(values, DataFile) and values.values.shape[1] == 1:
        values = values.by_year().rename_axis("year")
    if not (isinstance(values, pd.Series) and values.index.name == "year"):
        raise InputError(f"{place}: {quantity} must be one value a year. Correct the file, or rename it.")
    return by_label(values, "year", f"{place}: {quantity}")
