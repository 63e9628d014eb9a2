"""From the records of a CSV file or a sheet to a stock's quantities and indices."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from simtest.data.formats.contents import Contents
from simtest.data.formats.lowestoft.tuning_file import per_unit_effort
from simtest.data.formats.names import QUANTITIES, TUNING, YEARLY, exact_quantity, in_words, words
from simtest.data.formats.numbers import is_number, parse_numbers, without_negatives
from simtest.data.formats.tables.grids import Grid
from simtest.data.formats.tables.headings import Expected, find_header, key_of
from simtest.data.formats.tables.layouts import FLEET_FACTS, Record, records
from simtest.data.formats.text import quoted
from simtest.data.index import NOT_BY_AGE, Index
from simtest.data.labels import whole_numbers
from simtest.data.limits import MAX_FLEETS, check_limit
from simtest.errors import InputError

Groups = dict[str, list[Record]]
_RATES = {"cpue", "lpue"}  # columns that are divided by effort already


def add_table(contents: Contents, grid: Grid, quantity: str, fleet: str = "survey") -> None:
    """Add a table that is known to hold one quantity, or indices. `fleet` names an index that it does not."""
    groups = _by(_parsed(grid), "heading")
    if quantity == TUNING:
        _add_indices(contents, grid, groups, fleet)
    else:
        _add(contents, grid, quantity, _chosen(grid, groups, quantity))


def add_named_quantities(contents: Contents, grid: Grid) -> list[str]:
    """Add what a table names in its own headings, unless it is known already. Returns what was added."""
    table = find_header(grid)
    if table is None:
        return []
    stubs = [cell for row in table.body[:20] for cell in row.cells[:1]]
    headings = [cell for cell in (*table.header.cells, *stubs) if isinstance(cell, str)]
    if not any(exact_quantity(one) in QUANTITIES or key_of(one) == "quantity" for one in headings):
        return []
    known, added = set(contents.values), []
    for heading, group in _by(_parsed(grid), "heading").items():
        if (quantity := exact_quantity(heading)) is None or quantity in known:
            continue
        if quantity == TUNING:
            _add_indices(contents, grid, {heading: group}, heading)
        else:
            _add(contents, grid, quantity, group)
        added.append(quantity)
    return added


def table_values(grid: Grid, expected: Expected | None = None) -> pd.DataFrame | pd.Series | float:
    """The one quantity of a table, whatever it is, with negative values kept."""
    found = _parsed(grid, keep_negatives=True, expected=expected)
    return _pivot(grid, _chosen(grid, _by(found, "heading"), None))


def _parsed(grid: Grid, keep_negatives: bool = False, expected: Expected | None = None) -> list[Record]:
    if table := find_header(grid):
        found = records(replace(table, expected=expected))
    else:
        found = [Record(row.number, cell) for row in grid.rows[:20] for cell in row.cells if is_number(cell)]
        if len(found) != 1 or len(grid.rows) > 2:
            raise InputError(
                f"{grid.place}: found no headings above the values. "
                "A table needs ages or years across its top "
                "and the others down its side, or columns headed year, age and value."
            )
    values = parse_numbers([one.cell for one in found], lambda at: grid.where(found[at].row), grid.usual_mark)
    values = values if keep_negatives else without_negatives(values)
    spelt: dict[str, str] = {}  # a fleet goes by its first spelling, whatever the letter case of the others
    return [
        one._replace(cell=value, fleet=spelt.setdefault(one.fleet.casefold(), one.fleet))
        for one, value in zip(found, values.tolist(), strict=True)
    ]


def _by(found: list[Record], field: str) -> Groups:
    groups = defaultdict(list)
    for record in found:
        groups[getattr(record, field)].append(record)
    return groups


def _chosen(grid: Grid, groups: Groups, quantity: str | None) -> list[Record]:
    """Of several columns of values, that which is named for the quantity, or else headed `value`."""
    own = [heading for heading in groups if quantity and exact_quantity(heading) == quantity]
    for headings in (own, _plain_headings(groups), list(groups)):
        if len(headings) == 1:
            return groups[headings[0]]
    raise InputError(
        f"{grid.place}: several columns hold values ({', '.join(map(quoted, list(groups)[:5]))}). "
        "Head the one that is meant `value`."
    )


def _plain_headings(headings: Collection[str]) -> list[str]:
    return [heading for heading in headings if not heading or key_of(heading) == "value"]


def _add(contents: Contents, grid: Grid, quantity: str, group: list[Record]) -> None:
    if len(_by(group, "fleet")) > 1:
        raise InputError(f"{grid.place}: the {in_words(quantity)} is given by fleet. Combine the fleets.")
    if quantity in YEARLY:
        group = _once_a_year(group)
    contents.add(quantity, _pivot(grid, group), grid.place)
    if quantity == "catch":
        contents.marked_plus_group = any(record.age and record.age.plus for record in group)


def _once_a_year(group: list[Record]) -> list[Record]:
    """A long table repeats a yearly value at every age, or gives it at one."""
    given = [record for record in group if record.cell == record.cell] or group[:1]
    distinct = {(record.year, record.cell): record._replace(age=None) for record in given}
    return list(distinct.values()) if len(distinct) == len({record.year for record in given}) else group


def _pivot(grid: Grid, group: list[Record]) -> pd.DataFrame | pd.Series | float:
    """A DataFrame, a Series whose index is named "year" or "age", or a number."""
    axes = [axis for axis in ("year", "age") if any(getattr(record, axis) for record in group)]
    values: dict[tuple[int, ...], float] = {}
    for record in group:
        if lacking := [axis for axis in axes if getattr(record, axis) is None]:
            raise InputError(f"{grid.where(record.row)}: this row has no {lacking[0]}. Fill it in.")
        labels = tuple(getattr(record, axis).number for axis in axes)
        if labels in values:
            cell = ", ".join(f"{axis} {label}" for axis, label in zip(axes, labels, strict=True))
            raise InputError(f"{grid.where(record.row)}: {cell or 'the value'} is given twice. Remove one.")
        values[labels] = float(record.cell)
    if not axes:
        return values[()]
    # This checks the limits, before a table of every year by every age is made.
    held = [
        whole_numbers(sorted({key[at] for key in values}), axis, grid.place) for at, axis in enumerate(axes)
    ]
    series = pd.Series(list(values.values()), pd.MultiIndex.from_tuples(list(values), names=axes))
    return (
        series.unstack().reindex(index=held[0], columns=held[1])
        if len(axes) == 2
        else series.sort_index().set_axis(held[0])
    )


def _add_indices(contents: Contents, grid: Grid, groups: Groups, default_name: str) -> None:
    facts = {
        key: _by(group, "fleet")
        for heading, group in groups.items()
        if (key := key_of(heading)) in FLEET_FACTS
    }
    columns = _index_columns(contents, grid, groups)
    for heading in columns:
        fleets = _by(groups[heading], "fleet")
        check_limit(len(fleets), MAX_FLEETS, "fleets", grid.place)
        if len(fleets) > 1 and "" in fleets:
            raise InputError(f"{grid.where(fleets[''][0].row)}: this row names no fleet. Fill it in.")
        for fleet, group in fleets.items():
            name = " ".join(filter(None, [fleet, heading if len(columns) > 1 else ""])) or default_name
            own = {str(key): by_fleet[fleet] for key, by_fleet in facts.items() if fleet in by_fleet}
            index = _index(grid, name, group, own, divided=_is_rate(heading))
            contents.add_indices({name: index}, grid.place)
            if index.effort is not None and not _is_rate(heading):
                contents.notes.append(
                    f"Index {name!r} is its values divided by its effort. If they are divided already, "
                    "remove the effort, or head them `cpue`."
                )
            if not own.keys() - {"effort"}:
                contents.untimed.add(name)


def _is_rate(heading: str) -> bool:
    return not _RATES.isdisjoint(words(heading))


def _index_columns(contents: Contents, grid: Grid, groups: Groups) -> list[str]:
    """Every column of values is an index, unless one is plainly the index and the others go with it."""
    held = [heading for heading in groups if key_of(heading) not in FLEET_FACTS]
    if not held:
        raise InputError(f"{grid.place}: no column holds the index. Add one, headed `value`.")
    rates = [heading for heading in held if _is_rate(heading)]
    beside_catch = any(exact_quantity(heading) in ("catch", "landings") for heading in held)
    columns = _plain_headings(held) or (rates if beside_catch else []) or held
    if unused := [quoted(heading) for heading in held if heading not in columns]:
        contents.notes.append(f"{grid.place}: these columns are not used: {', '.join(unused[:10])}.")
    return columns


def _index(grid: Grid, name: str, group: list[Record], facts: Groups, divided: bool) -> Index:
    values = _pivot(grid, group)
    if isinstance(values, pd.Series) and values.index.name == "year":
        values = values.to_frame(NOT_BY_AGE)
    if not isinstance(values, pd.DataFrame):
        raise InputError(f"{grid.place}: index {quoted(name)} has no years. Add them.")
    if len(seen := values.columns[values.notna().any()]):  # fleets that share a table have its ages too
        values = values.loc[:, seen[0] : seen[-1]]
    effort = (
        _pivot(grid, _once_a_year(facts["effort"])) if "effort" in facts else pd.Series(1.0, values.index)
    )
    if not (isinstance(effort, pd.Series) and effort.index.name == "year"):
        raise InputError(f"{grid.place}: the effort of {quoted(name)} must be one value a year. Correct it.")
    timing = _timing(grid, name, facts)
    try:
        index = per_unit_effort(values, effort.reindex(values.index).to_numpy(), timing)
        return index.replace(values=values) if divided else index
    except InputError as error:
        raise InputError(f"{grid.place}: {quoted(name)}: {error}") from None


def _timing(grid: Grid, name: str, facts: Groups) -> tuple[float, float]:
    moments = []
    for key in ("start", "timing", "end"):
        given = sorted({float(record.cell) for record in facts.get(key, []) if not np.isnan(record.cell)})
        if key in facts and len(given) != 1:
            raise InputError(
                f"{grid.place}: the {key} of {quoted(name)} must be one value, the same in all rows."
            )
        moments += given
    return (moments[0], moments[-1]) if moments else (0.0, 0.0)
