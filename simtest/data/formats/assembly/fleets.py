"""Catch, weights and effort by fleet, and their totals."""

from functools import reduce

import numpy as np
import pandas as pd

from simtest.data.formats.contents import Contents, numbers_table, spread, yearly_series
from simtest.data.formats.names import NUMBERS, TOTALS, in_words
from simtest.data.formats.paths import short
from simtest.data.labels import year_by_age
from simtest.errors import InputError, spans

WEIGHTS = dict(zip(NUMBERS, ("catch_weight", "landings_weight", "discards_weight"), strict=True))
BY_FLEET = (*NUMBERS, *WEIGHTS.values(), *TOTALS, "effort")
TOLERANCE = 0.02  # between a total and the sum of its parts, for rounding


def add_up_fleets(contents: Contents) -> dict[str, pd.DataFrame]:
    """Give the stock each total that only its fleets have. Returns each fleet's whole catch."""
    numbers = {
        quantity: {name: numbers_table(*one, quantity) for name, one in contents.fleets[quantity].items()}
        for quantity in NUMBERS
    }
    for quantity, tables in numbers.items():
        if tables:
            added = _add_total(contents, quantity, tables)
            _add_mean_weight(contents, WEIGHTS[quantity], tables, added)
    for quantity in TOTALS:
        if (given := contents.fleets[quantity]) and quantity not in contents.values:
            parts = [yearly_series(values, quantity, place) for values, place in given.values()]
            _record(contents, quantity, pd.concat(parts, axis=1).sum(axis=1, min_count=1))
    for quantity, weight in WEIGHTS.items():
        if contents.fleets[weight] and not numbers[quantity] and weight not in contents.values:
            place = next(iter(contents.fleets[weight].values()))[1]
            raise InputError(
                f"{place}: the {in_words(weight)} is given by fleet, but the {in_words(quantity)} are not. "
                "Combine the fleets."
            )
    _, landed, discarded = numbers.values()
    split = {
        name: summed([tables[name] for tables in (landed, discarded) if name in tables])
        for name in landed | discarded
    }
    return numbers["catch"] or split


def summed(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """A fleet catches nothing outside its own years and ages. Within them, what is missing stays so."""
    years = reduce(pd.Index.union, (table.index for table in tables))
    ages = reduce(pd.Index.union, (table.columns for table in tables))
    year_by_age(pd.DataFrame(index=years[[0, -1]].unique(), columns=ages[[0, -1]].unique()), "the fleets")
    total = reduce(
        pd.DataFrame.add, (table.reindex(index=years, columns=ages, fill_value=0) for table in tables)
    )
    return year_by_age(total, "the fleets' catch")


def years_apart(total: pd.DataFrame, parts: pd.DataFrame) -> pd.Index:
    """The years in which a total is not the sum of its parts."""
    gap = (total - parts).abs().sum(axis=1).reindex(total.index)
    return total.index[gap > TOLERANCE * total.sum(axis=1)]


def _add_total(contents: Contents, quantity: str, tables: dict[str, pd.DataFrame]) -> pd.Index:
    """Returns the years whose total comes from the fleets. SAM's sets may have a total for the others."""
    parts, fleets = summed(list(tables.values())), ", ".join(tables)
    if quantity not in contents.values:
        _record(contents, quantity, parts)
        contents.notes.append(f"The {in_words(quantity)} are the sum of the fleets {fleets}.")
        return parts.index
    total, name = (
        numbers_table(contents.values[quantity], contents.places[quantity]),
        short(contents.places[quantity]),
    )
    if len(apart := years_apart(total, parts)):
        contents.notes.append(f"The fleets do not add up to {name} in {spans(apart)}. That total is used.")
    if len(added := parts.index.difference(total.index)):
        contents.values[quantity] = pd.concat([total, parts.loc[added]]).sort_index()
        contents.notes.append(
            f"In {spans(added)}, which {name} lacks, the {in_words(quantity)} are the sum of "
            f"the fleets {fleets}."
        )
    return added


@np.errstate(all="ignore")
def _add_mean_weight(
    contents: Contents, weight: str, numbers: dict[str, pd.DataFrame], years: pd.Index
) -> None:
    """In `years`, unless the whole catch has its own."""
    given, whole = contents.fleets[weight], contents.values.get(weight)
    if not given or (whole is not None and years.empty):
        return
    total = summed(list(numbers.values()))
    whole = None if whole is None else spread(whole, total)
    if whole is not None and years.isin(whole.index).all():
        return
    if lacking := [name for name in numbers if name not in given]:
        raise InputError(
            f"{next(iter(given.values()))[1]}: the {in_words(weight)} is given by fleet, "
            f"but not for {lacking[0]!r}. Add it, or give one table for all fleets."
        )
    weights = {name: spread(given[name][0], table).reindex_like(table) for name, table in numbers.items()}
    caught = summed([(table * weights[name]).mask(table == 0, 0.0) for name, table in numbers.items()])
    plain = pd.concat(weights.values()).replace(0.0, np.nan).groupby(level=0).mean()
    mean = (caught / total).fillna(plain)
    _record(contents, weight, mean if whole is None else whole.combine_first(mean))


def _record(contents: Contents, quantity: str, total: pd.DataFrame | pd.Series) -> None:
    contents.values[quantity] = total.rename_axis("year")
    contents.places.setdefault(quantity, next(iter(contents.fleets[quantity].values()))[1])
