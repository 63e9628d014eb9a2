"""The records of a table with their numbers parsed, and gathered into a frame."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from simtest.data.formats.numbers import is_number, parse_numbers, without_negatives
from simtest.data.formats.tables.grids import Grid
from simtest.data.formats.tables.headings import Expected, find_header
from simtest.data.formats.tables.labels import AXES, STRATA, key_of
from simtest.data.formats.tables.layouts import ERRORS, Record, records
from simtest.data.formats.tables.stacked import panels
from simtest.data.formats.text import quoted
from simtest.data.labels import whole_numbers
from simtest.errors import InputError

Groups = dict[str, list[Record]]


def parsed(grid: Grid, keep_negatives: bool = False, expected: Expected | None = None) -> list[Record]:
    """Every value of a table, as a number. A long table may go on below new headings."""
    if tables := [table for panel in panels(grid) if (table := find_header(panel))]:
        found = [record for table in tables for record in records(replace(table, expected=expected))]
    else:
        found = [Record(row.number, cell) for row in grid.rows[:20] for cell in row.cells if is_number(cell)]
        if len(found) != 1 or len(grid.rows) > 2:
            raise InputError(
                f"{grid.place}: found no headings above the values. "
                "A table needs ages or years across its top "
                "and the others down its side, or columns headed year, age and value."
            )
    keys = {heading: key_of(heading) for heading in {one.heading for one in found}}
    cells = [
        ""
        if keys[one.heading] == "kind" or (keys[one.heading] in ERRORS and not is_number(one.cell))
        else one.cell
        for one in found
    ]
    values = parse_numbers(cells, lambda at: grid.where(found[at].row), grid.usual_mark)
    values = values if keep_negatives else without_negatives(values)
    _note_labels(grid, found)
    spelt: dict[str, str] = {}  # a fleet goes by its first spelling, whatever the letter case of the others
    return [
        one._replace(
            cell=one.cell if keys[one.heading] == "kind" else value,
            fleet=spelt.setdefault(one.fleet.casefold(), one.fleet),
        )
        for one, value in zip(found, values.tolist(), strict=True)
    ]


def _note_labels(grid: Grid, found: list[Record]) -> None:
    for axis in AXES:
        labels = {getattr(record, axis) for record in found}
        if odd := sorted((label.number, label.written) for label in labels if label and label.written):
            others = ", and others likewise" if len(odd) > 1 else ""
            grid.note(f"{quoted(odd[0][1])} is read as the {axis} {odd[0][0]}{others}.")


def by(found: list[Record], field: str) -> Groups:
    """Records grouped by their "heading" or their "fleet"."""
    groups = defaultdict(list)
    for record in found:
        groups[getattr(record, field)].append(record)
    return groups


def plain_headings(headings: Collection[str]) -> list[str]:
    """Those that only say "value", or nothing."""
    return [heading for heading in headings if not heading or key_of(heading) == "value"]


def once_a_year(group: list[Record]) -> list[Record]:
    """A long table repeats a yearly value at every age, or gives it at one."""
    given = [record for record in group if record.cell == record.cell] or group[:1]
    distinct = {(record.year, record.cell): record._replace(age=None) for record in given}
    return list(distinct.values()) if len(distinct) == len({record.year for record in given}) else group


def pivot(grid: Grid, group: list[Record], absent: float = np.nan) -> pd.DataFrame | pd.Series | float:
    """A DataFrame, a Series whose index is named "year" or "age", or a number.

    Args:
        absent: the value of a cell that no record gives.
    """
    axes = [axis for axis in AXES if any(getattr(record, axis) for record in group)]
    values: dict[tuple[int, ...], float] = {}
    for record in group:
        if lacking := [axis for axis in axes if getattr(record, axis) is None]:
            raise InputError(f"{grid.where(record.row)}: this row has no {lacking[0]}. Fill it in.")
        labels = tuple(getattr(record, axis).number for axis in axes)
        if labels in values:
            _refuse_strata(grid, group)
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
        series.unstack(fill_value=absent).reindex(index=held[0], columns=held[1])
        if len(axes) == 2
        else series.sort_index().set_axis(held[0])
    )


def _refuse_strata(grid: Grid, group: list[Record]) -> None:
    for stratum in STRATA:
        names = dict.fromkeys(name for record in group for key, name in record.strata if key == stratum)
        if len(names) > 1:
            raise InputError(f"{grid.place}: {several_strata(stratum, list(names))}")


def several_strata(stratum: str, names: list[str]) -> str:
    """Why a stock by season, area or sex is refused."""
    plural = {"iter": "iterations", "sex": "sexes"}.get(stratum, f"{stratum}s")
    remedy = "Choose one" if stratum == "iter" else "Combine them"
    return (
        f"it has {len(names)} {plural} ({', '.join(map(quoted, names[:4]))}{', ...' * (len(names) > 4)}), "
        f"but simtest takes one value for each year and age. {remedy} first."
    )
