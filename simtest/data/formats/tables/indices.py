"""From the records of a table to indices."""

from typing import get_args

import numpy as np
import pandas as pd

from simtest.data.formats.contents import Contents
from simtest.data.formats.index_errors import add_errors
from simtest.data.formats.lowestoft.tuning_file import per_unit_effort
from simtest.data.formats.names import exact_quantity, words
from simtest.data.formats.tables.grids import Grid
from simtest.data.formats.tables.labels import key_of
from simtest.data.formats.tables.layouts import ERRORS, FLEET_FACTS, Record
from simtest.data.formats.tables.values import Groups, by, once_a_year, pivot, plain_headings
from simtest.data.formats.text import quoted
from simtest.data.index import NOT_BY_AGE, Index, IndexKind
from simtest.data.limits import MAX_FLEETS, check_limit
from simtest.errors import InputError

_RATES = {"cpue", "lpue"}  # columns that are divided by effort already
_FLR_SLOTS = {"index.var", "index.q", "sel.pattern", "catch.n"}  # which stand beside the slot `index`

_KINDS = dict.fromkeys(("exploitable", "vulnerable", "fishable biomass", "exploitable biomass"), "fishable")
_KINDS |= {"tsb": "biomass", "total biomass": "biomass", "spawning biomass": "ssb"}


def add_indices(contents: Contents, grid: Grid, groups: Groups, default_name: str) -> None:
    """Add each fleet and each column of values. `default_name` is for an index without a name."""
    facts = {
        key: by(group, "fleet")
        for heading, group in groups.items()
        if (key := key_of(heading)) in FLEET_FACTS
    }
    is_flr = "index" in groups and not _FLR_SLOTS.isdisjoint(groups)
    columns = ["index"] if is_flr else _index_columns(grid, groups)
    if len(columns) > 1 and any([facts.pop(scale, None) for scale in ERRORS]):
        grid.note("its errors are not used, since it is not clear which index they belong to.")
    for heading in columns:
        fleets = by(groups[heading], "fleet")
        check_limit(len(fleets), MAX_FLEETS, "fleets", grid.place)
        if len(fleets) > 1 and "" in fleets:
            raise InputError(f"{grid.where(fleets[''][0].row)}: this row names no fleet. Fill it in.")
        for fleet, group in fleets.items():
            name = " ".join(filter(None, [fleet, heading if len(columns) > 1 else ""])) or default_name
            own = {str(key): by_fleet[fleet] for key, by_fleet in facts.items() if fleet in by_fleet}
            divided = is_flr or _is_rate(heading)
            index = _index(grid, name, group, own, divided)
            if kind := _kind(grid, f"{name} {heading}", index, own.get("kind", [])):
                index = index.replace(kind=kind)
                contents.of_known_kind.add(name)
            contents.add_indices({name: index}, grid.place)
            if scale := next((one for one in ERRORS if one in own), None):
                _add_errors(contents, grid, name, own[scale], scale, divided)
            if index.effort is not None and not divided:
                contents.notes.append(
                    f"Index {name!r} is its values divided by its effort. If they are divided already, "
                    "remove the effort, or head them `cpue`."
                )
            if own.keys().isdisjoint(("start", "timing", "end")):
                contents.untimed.add(name)


def _is_rate(heading: str) -> bool:
    return not _RATES.isdisjoint(words(heading))


def _index_columns(grid: Grid, groups: Groups) -> list[str]:
    """Every column of values is an index, unless one is plainly the index and the others go with it."""
    held = [heading for heading in groups if key_of(heading) not in FLEET_FACTS]
    if not held:
        raise InputError(f"{grid.place}: no column holds the index. Add one, headed `value`.")
    rates = [heading for heading in held if _is_rate(heading)]
    beside_catch = any(exact_quantity(heading) in ("catch", "landings", "landed_total") for heading in held)
    bounds = {"lower", "upper", "low", "high", "lo", "hi", "lcl", "ucl"}
    estimates = [heading for heading in held if bounds.isdisjoint(words(heading)[-1:] + words(heading)[:1])]
    columns = (
        plain_headings(held)
        or (rates if beside_catch else [])
        or (estimates if len(estimates) == 1 else held)
    )
    if unused := [quoted(heading) for heading in held if heading not in columns]:
        grid.note(f"these columns are not used: {', '.join(unused[:10])}.")
    return columns


def _index(grid: Grid, name: str, group: list[Record], facts: Groups, divided: bool) -> Index:
    values = pivot(grid, group)
    if isinstance(values, pd.Series) and values.index.name == "year":
        values = values.to_frame(NOT_BY_AGE)
    if not isinstance(values, pd.DataFrame):
        raise InputError(f"{grid.place}: index {quoted(name)} has no years. Add them.")
    if len(seen := values.columns[values.notna().any()]):  # fleets that share a table have its ages too
        values = values.loc[:, seen[0] : seen[-1]]
    pooled = {record.age.number for record in group if record.age and record.age.plus}
    if early := [age for age in pooled if values.columns[0] <= age < values.columns[-1]]:
        raise InputError(
            f"{grid.place}: index {quoted(name)} has a plus group at age {early[0]}, and older ages too. "
            "Pool them in every year, or give two indices."
        )
    effort = pivot(grid, once_a_year(facts["effort"])) if "effort" in facts else pd.Series(1.0, values.index)
    if not (isinstance(effort, pd.Series) and effort.index.name == "year"):
        raise InputError(f"{grid.place}: the effort of {quoted(name)} must be one value a year. Correct it.")
    timing = _timing(grid, name, facts)
    try:
        index = per_unit_effort(values, effort.reindex(values.index).to_numpy(), timing)
        return index.replace(
            values=values if divided else index.values, plus_group=values.columns[-1] in pooled
        )
    except InputError as error:
        raise InputError(f"{grid.place}: {quoted(name)}: {error}") from None


def _add_errors(
    contents: Contents, grid: Grid, name: str, group: list[Record], scale: str, divided: bool
) -> None:
    errors = pivot(grid, group)
    if isinstance(errors, pd.Series) and errors.index.name == "age":
        errors = pd.DataFrame(dict.fromkeys(contents.indices[name].values.index, errors)).T
    if scale in ("se", "variance") and contents.indices[name].effort is not None and not divided:
        grid.note(
            f"the errors of {name!r} are not used, since their scale is not clear. "
            "Head them `cv` or `log_se`."
        )
    elif isinstance(errors, pd.Series | pd.DataFrame):
        add_errors(contents, name, errors, scale)


def _kind(grid: Grid, name: str, index: Index, given: list[Record]) -> str | None:
    """What an index without ages measures, where its column `kind` or its name says."""
    kinds = {_KINDS.get(text, text) for record in given if (text := str(record.cell).lower())}
    if unknown := sorted(kinds - set(get_args(IndexKind))):
        grid.note(
            f"{quoted(unknown[0])} is no kind of index ({', '.join(get_args(IndexKind))}), and is not used."
        )
    if index.kind == "numbers":
        return None
    if len(kinds) == 1 and not unknown and kinds != {"numbers"}:
        return kinds.pop()
    return "fishable" if {"fishable", "exploitable"}.intersection(words(name)) else None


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
