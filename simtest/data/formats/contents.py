"""What a reader has found, on its way to becoming a `Stock`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeAlias

import pandas as pd

from simtest.data.formats.lowestoft.data_file import FULL_TABLE, DataFile
from simtest.data.formats.names import in_words
from simtest.data.formats.paths import short
from simtest.data.index import Index
from simtest.data.labels import by_label, year_by_age
from simtest.data.limits import MAX_FLEETS, check_limit
from simtest.data.plus_ages import beyond_plus_group
from simtest.data.stock import PROPORTIONS
from simtest.errors import InputError, spans

# A Series is by year or by age, as the name of its index says.
Values: TypeAlias = DataFile | pd.DataFrame | pd.Series | float


@dataclass
class Contents:
    """Quantities by the names in `names.QUANTITIES`, each with the place that it came from."""

    values: dict[str, Values] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    # By quantity and then by fleet, each with its place.
    fleets: dict[str, dict[str, tuple[Values, str]]] = field(default_factory=lambda: defaultdict(dict))
    indices: dict[str, Index] = field(default_factory=dict)
    untimed: set[str] = field(default_factory=set)  # indices whose tables give no timing
    of_known_kind: set[str] = field(default_factory=set)  # indices whose files say what they measure
    maybe_pooled: set[str] = field(default_factory=set)  # indices with FLR's default plus group
    written_by_simtest: bool = False
    name: str | None = None
    plus_group: bool | None = None  # where the files say, as a last label "10+" does
    fbar_ages: tuple[int, int] | None = None
    notes: list[str] = field(default_factory=list)
    # What each file or sheet became, or else why it was left.
    uses: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    left: dict[str, str] = field(default_factory=dict)

    def add(self, quantity: str, values: Values, place: object, fleet: str = "") -> None:
        """Record a quantity of the stock or of one fleet, which must not have been found before."""
        earlier = self.fleets[quantity].get(fleet, (None, None))[1] if fleet else self.places.get(quantity)
        what = in_words(quantity) + (f" of {fleet!r}" if fleet else "")
        if earlier is not None:
            raise InputError(f"{earlier} and {place} both hold the {what}. Remove or rename one.")
        if fleet:
            self.fleets[quantity][fleet] = values, str(place)
            check_limit(len(self.fleets[quantity]), MAX_FLEETS, "fleets", str(place))
        else:
            self.values[quantity], self.places[quantity] = values, str(place)
        self.uses[short(place)].append(what)

    def add_indices(self, indices: Mapping[str, Index], place: object) -> None:
        """Record indices, whose names must be new."""
        if repeated := [name for name in indices if name in self.indices]:
            raise InputError(f"{place}: there is already an index named {repeated[0]!r}. Rename one.")
        self.indices |= indices
        check_limit(len(self.indices), MAX_FLEETS, "fleets", str(place))
        self.uses[short(place)] += [f"index {name!r}" for name in indices]

    def holds(self, *quantities: str) -> bool:
        """Whether any of these has been found, for the stock or for a fleet."""
        return any(one in self.values or self.fleets.get(one) for one in quantities)

    def leave(self, place: object, reason: str, *, noted: bool = True, name: str = "") -> None:
        """Record why a file or a sheet is not used."""
        self.left[short(place)] = reason
        if noted:
            self.notes.append(f"{name or short(place)} is not used, since {reason}.")

    def drop(self, quantity: str, reason: str, *, noted: bool = True) -> None:
        """Take back a quantity, if it was found."""
        if quantity in self.values:
            place = short(self.places.pop(quantity))
            del self.values[quantity]
            self.uses[place] = [one for one in self.uses[place] if one != in_words(quantity)]
            if not self.uses[place]:
                self.leave(place, reason, noted=noted)
            elif noted:
                self.notes.append(f"{place}: the {in_words(quantity)} is not used, since {reason}.")

    @contextmanager
    def dispensable(self, *quantities: str, place: object = None) -> Iterator[None]:
        """A fault in what a stock can do without is noted, and the rest is read."""
        try:
            yield
        except InputError as error:
            for quantity in quantities:
                self.drop(quantity, f"it has a fault. {error}".removesuffix("."))
            if place is not None:
                self.leave(place, f"it has a fault. {error}".removesuffix("."))


def numbers_table(values: Values, place: str, quantity: str = "catch") -> pd.DataFrame:
    """Numbers or F at age, which must be a full table."""
    if isinstance(values, DataFile) and values.header.layout == FULL_TABLE:
        values = values.table()
    if not isinstance(values, pd.DataFrame):
        raise InputError(
            f"{place}: {in_words(quantity)} need a value for each year and age. Is this the right file?"
        )
    return year_by_age(values, f"{place}: {quantity}")


def spread(values: Values, catch: pd.DataFrame) -> pd.DataFrame:
    """Years by ages. What does not vary with year or with age is spread over those of the catch."""
    if isinstance(values, DataFile):
        return values.table(catch)
    if isinstance(values, pd.DataFrame):
        return values
    if not isinstance(values, pd.Series):
        return pd.DataFrame(values, catch.index, catch.columns)
    if values.index.name == "year":
        return pd.DataFrame(dict.fromkeys(catch.columns, values))
    return pd.DataFrame(dict.fromkeys(catch.index, values)).T


def biology_table(values: Values, catch: pd.DataFrame, quantity: str, place: str) -> pd.DataFrame:
    """A quantity on at least the years and ages of the catch, matched by their labels."""
    table = spread(values, catch)
    for axis, needed, held in (("years", catch.index, table.index), ("ages", catch.columns, table.columns)):
        if len(absent := needed.difference(held)):
            raise InputError(
                f"{place}: the {in_words(quantity)} lacks {axis} {spans(absent)}, "
                "which the catch has. Add them."
            )
    most = 1.0 if quantity in PROPORTIONS else float("inf")
    table = year_by_age(table.loc[table.index >= catch.index[0], catch.columns], f"{place}: {quantity}", most)
    if quantity == "natural_mortality":
        pooled = beyond_plus_group(catch.isna().to_numpy())
        if (gaps := (table.loc[catch.index].isna() & ~pooled).any(axis=1)).any():
            raise InputError(
                f"{place}: natural mortality is missing in {spans(catch.index[gaps])}. Fill it in."
            )
    return table


def yearly_series(values: Values, quantity: str, place: str) -> pd.Series:
    """A total for each year."""
    if isinstance(values, DataFile) and values.values.shape[1] == 1:
        values = values.by_year().rename_axis("year")
    if not (isinstance(values, pd.Series) and values.index.name == "year"):
        raise InputError(
            f"{place}: the {in_words(quantity)} must be one value a year. Correct the file, or rename it."
        )
    return by_label(values, "year", f"{place}: {quantity}")
