"""From the records of a CSV file or a sheet to a stock's quantities."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from simtest.data.formats.assembly.fleets import BY_FLEET
from simtest.data.formats.contents import Contents, Values, numbers_table
from simtest.data.formats.flr.years import without_empty_years
from simtest.data.formats.names import (
    ESSENTIAL,
    NUMBERS,
    QUANTITIES,
    TUNING,
    WITH_AGES,
    WITHOUT_AGES,
    YEARLY,
    exact_quantity,
    in_words,
    words,
)
from simtest.data.formats.paths import short
from simtest.data.formats.tables.grids import Grid
from simtest.data.formats.tables.headings import Expected, find_header
from simtest.data.formats.tables.indices import add_indices
from simtest.data.formats.tables.labels import is_total, key_of
from simtest.data.formats.tables.layouts import ERRORS, FLEET_FACTS, Record
from simtest.data.formats.tables.values import Groups, by, once_a_year, parsed, pivot, plain_headings
from simtest.data.formats.text import quoted
from simtest.data.stock import PROPORTIONS
from simtest.errors import InputError


def add_table(contents: Contents, grid: Grid, quantity: str, fleet: str = "") -> None:
    """Add a table that is known to hold one quantity, or indices.

    Args:
        fleet: whose catch, weights or effort these are, or the name of an index that the table does not name.
    """
    groups = by(parsed(grid), "heading")
    if quantity == TUNING:
        add_indices(contents, grid, groups, fleet or "survey")
    elif quantity == "effort" and len(groups) > 1 and not any(map(key_of, groups)):
        for heading, group in groups.items():  # a column for each fleet
            _add(contents, grid, quantity, group, heading)
    elif quantity == "catch" and (parts := _parts_of_catch(groups)):
        for heading, part in parts.items():
            _add(contents, grid, part, groups[heading], fleet)
    else:
        _add(contents, grid, quantity, _chosen(grid, groups, quantity), fleet)
    _pass_on_notes(contents, grid)


def add_named_quantities(contents: Contents, grid: Grid, skip: Collection[str] = ()) -> list[str]:
    """Add what a table names in its own headings, unless it is known already. Returns what was added."""
    table = find_header(grid)
    if table is None:
        return []
    stubs = [cell for row in table.body[:20] for cell in row.cells[:2]]
    headings = [cell for cell in (*table.header.cells, *stubs) if isinstance(cell, str)]
    if not any(exact_quantity(one) in QUANTITIES or key_of(one) == "quantity" for one in headings):
        return []
    known, added, unused = {one for one in QUANTITIES if contents.holds(one)}, [], []
    is_read = bool(contents.uses.get(short(grid.place)))
    groups = by(parsed(grid), "heading")
    for heading, group in groups.items():
        if heading != "catch.n" and "catch.n" in groups and np.isnan([one.cell for one in group]).all():
            continue  # FLR writes every slot, filled or not
        quantity = _by_shape(exact_quantity(heading), group)
        if quantity in known:
            _compare(contents, grid, quantity, group)
        elif quantity is None or (quantity in ("catch_total", "recruits") and known and not is_read):
            unused += [quoted(heading)] * (
                key_of(heading) not in ("value", *FLEET_FACTS) and heading != "stock"
            )
        elif quantity == TUNING and quantity not in skip:
            facts = {
                one: groups[one] for one in groups if key_of(one) in FLEET_FACTS and key_of(one) != "effort"
            }
            add_indices(contents, grid, {heading: group} | facts, heading)
            added.append(quantity)
        elif quantity not in skip:
            _add(contents, grid, quantity, group)
            added.append(quantity)
    if "catch.n" in groups:
        without_empty_years(contents, grid.place)
    if unused and added:
        grid.note(f"these are not used: {', '.join(unused[:10])}.")
    if added:
        _pass_on_notes(contents, grid)
    return added


def table_values(grid: Grid, expected: Expected | None = None) -> pd.DataFrame | pd.Series | float:
    """The one quantity of a table, whatever it is, with negative values kept."""
    found = parsed(grid, keep_negatives=True, expected=expected)
    return pivot(grid, _chosen(grid, by(found, "heading"), None))


def has_ages(grid: Grid) -> bool:
    """False for a table of one value a year."""
    found = parsed(grid)
    return not any(record.year for record in found) or any(record.age for record in found)


def _parts_of_catch(groups: Groups) -> dict[str, str]:
    """The quantity of each heading, if a table of the catch has both landings and discards."""
    named = {heading: _by_shape(exact_quantity(heading), group) for heading, group in groups.items()}
    parts = {heading: quantity for heading, quantity in named.items() if quantity in NUMBERS}
    return parts if set(NUMBERS[1:]) <= set(parts.values()) else {}


def _pass_on_notes(contents: Contents, grid: Grid) -> None:
    contents.notes += [note for note in grid.notes if note not in contents.notes]


def _by_shape(quantity: str | None, group: list[Record]) -> str | None:
    """FLR's `catch` is the yearly weight, and `landings` with ages are numbers."""
    if quantity in WITH_AGES:
        by_fleet = by(group, "fleet").values()
        return (
            WITH_AGES[quantity] if any(one.age for own in by_fleet for one in once_a_year(own)) else quantity
        )
    yearly = any(record.year for record in group) and not any(record.age for record in group)
    return WITHOUT_AGES.get(quantity, quantity) if yearly and quantity else quantity


def _compare(contents: Contents, grid: Grid, quantity: str, group: list[Record]) -> None:
    """A second table of a quantity is noted, but a second catch is too grave to choose between."""
    place = contents.places.get(quantity, grid.place)
    if place == grid.place or quantity not in ESSENTIAL:
        return
    if quantity == "catch" and len(by(group, "fleet")) == 1:
        own, other = numbers_table(contents.values[quantity], place), pivot(grid, group)
        if isinstance(other, pd.DataFrame) and ((own - other).abs() > 1e-3 * own).any(axis=None):
            raise TwoReadings(f"{place} and {grid.place} both hold catch numbers, which differ. Remove one.")
    contents.notes.append(
        f"The {in_words(quantity)} in {short(grid.place)} is not used, since there is {short(place)}."
    )


class TwoReadings(InputError):
    """Two tables could be the same thing, and neither can be passed over."""


def _chosen(grid: Grid, groups: Groups, quantity: str | None) -> list[Record]:
    """Of several columns of values, that which is named for the quantity, or else headed `value`."""
    held = [heading for heading in groups if key_of(heading) not in (*ERRORS, "kind")] or list(groups)
    own = [one for one in held if quantity and _by_shape(exact_quantity(one), groups[one]) == quantity]
    for headings in (own, plain_headings(held), held):
        if len(headings) == 1:
            return groups[headings[0]]
    raise InputError(
        f"{grid.place}: several columns hold values ({', '.join(map(quoted, held[:5]))}). "
        "Head the one that is meant `value`."
    )


def _add(contents: Contents, grid: Grid, quantity: str, group: list[Record], fleet: str = "") -> None:
    fleets = by(group, "fleet")
    if len(fleets) == 1:
        fleets = {fleet: group}
    elif quantity not in BY_FLEET:
        raise InputError(f"{grid.place}: the {in_words(quantity)} is given by fleet. Combine the fleets.")
    elif "" in fleets:
        raise InputError(f"{grid.where(fleets[''][0].row)}: this row names no fleet. Fill it in.")
    for name, own in fleets.items():
        name = "" if (is_total(name) and len(words(name)) == 1) or words(name) == ["all", "fleets"] else name
        # A fleet has no row where it caught nothing.
        absent = 0.0 if name and quantity in NUMBERS else np.nan
        values = pivot(grid, once_a_year(own) if quantity in YEARLY else own, absent)
        if absent == 0 and isinstance(values, pd.DataFrame):
            years = sorted({record.year.number for record in group if record.year})
            values = values.reindex(years, fill_value=0.0)
        contents.add(quantity, _from_per_cent(grid, quantity, own[0].heading, values), grid.place, name)
    if quantity in NUMBERS and (pooled := {one.age.number for one in group if one.age and one.age.plus}):
        contents.plus_group = True
        _refuse_ages_past(grid, group, pooled)


def _refuse_ages_past(grid: Grid, group: list[Record], pooled: set[int]) -> None:
    """A column such as "3+" among true ages is their sum, and no age of its own."""
    last = {record.year: record.age.number for record in group if record.age and record.age.plus}
    for record in group:
        if (
            len(pooled) == 1
            and record.age
            and record.age.number > last.get(record.year, np.inf)
            and record.cell == record.cell
        ):
            raise InputError(
                f"{grid.where(record.row)}: there are fish at age {record.age.number}, past the plus group "
                f"{min(pooled)}+. Pool them, or correct the heading."
            )


def _from_per_cent(
    grid: Grid, quantity: str, heading: str, values: pd.DataFrame | pd.Series | float
) -> Values:
    if quantity in PROPORTIONS and "%" in heading + short(grid.place) and (np.asarray(values) > 1).any():
        grid.note(f"the {in_words(quantity)} is read as percentages.")
        return values / 100
    return values
