"""FLStock, FLIndex and FLIndices."""

import math
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from simtest.data.formats.contents import Contents
from simtest.data.formats.flr.r_file import RValue, read_objects
from simtest.data.formats.flr.years import without_empty_years
from simtest.data.formats.index_errors import add_errors
from simtest.data.formats.lowestoft.tuning_file import unique_name
from simtest.data.formats.names import ACCEPTED, TUNING, words
from simtest.data.formats.numbers import Cell, without_negatives
from simtest.data.formats.side_file import SIDE_FILE
from simtest.data.formats.tables.grids import Grid, filled_rows
from simtest.data.formats.tables.quantities import add_named_quantities
from simtest.data.formats.tables.values import several_strata
from simtest.data.formats.text import quoted
from simtest.data.index import NOT_BY_AGE, Index, IndexKind
from simtest.data.labels import label_pair, whole_numbers
from simtest.data.limits import MAX_CELLS, MAX_COLUMNS, MAX_FILES, MAX_FLEETS, check_limit
from simtest.errors import InputError, unknown

Found = tuple[str, RValue, Path]  # an object, with its name and its file

_SLOTS = {
    "catch.n": "catch",
    "catch.wt": "catch_weight",
    "catch": "catch_total",
    "landings.n": "landings_numbers",
    "landings.wt": "landings_weight",
    "landings": "landed_total",
    "discards.n": "discards_numbers",
    "discards.wt": "discards_weight",
    "discards": "discarded_total",
    "stock.wt": "stock_weight",
    "m": "natural_mortality",
    "mat": "maturity",
    "harvest.spwn": "f_before_spawning",
    "m.spwn": "m_before_spawning",
    "stock.n": "accepted_numbers",
    "harvest": "accepted_fishing_mortality",
}
_DIMENSIONS = ("age", "year", "unit", "season", "area", "iter")
_DEEPEST = 3  # lists within lists


def add_flr(contents: Contents, paths: list[Path], skip: Collection[str], chosen: str | None) -> None:
    """Read the `chosen` or the only FLStock of these files, and all their indices."""
    found = [one for path in paths for one in _objects(path)]
    stocks = [one for one in found if _is_stock(one[1])]
    frames = [one for one in found if one[1].kind in ("data.frame", "tbl_df", "data.table")]
    if not stocks and len(frames) == 1 and add_named_quantities(contents, _grid(*frames[0][1:]), skip):
        if TUNING not in skip:
            _add_indices(contents, found)
        return
    if not stocks:
        remedy = "Give the file of the FLStock"
        if any(_is_index(value) for _, value, _ in found):
            remedy += ", and this one as `tuning` (--tuning)"
        raise InputError(f"{paths[0]}: it holds no FLStock, but {_listed(found)}. {remedy}.")
    if chosen is not None:
        if chosen not in (held := [name for name, _, _ in stocks]):
            raise InputError(f"{paths[0].parent / SIDE_FILE}: {unknown('FLStock', chosen, held)}")
        stocks = [one for one in stocks if one[0] == chosen]
    if len(stocks) > 1:
        names = " and ".join(f"{quoted(name)} in {path.name}" for name, _, path in stocks[:2])
        raise InputError(
            f"{paths[0].parent}: {names} are both stocks. Give a file that holds only one, "
            f'or name the one that is meant in {SIDE_FILE}, as {{"flstock": "NAME"}}.'
        )
    _add_stock(contents, *stocks[0])
    if TUNING not in skip:
        _add_indices(contents, found)
    for path in paths:
        others = [one for one in found if one[2] == path and not (one in stocks or _is_index(one[1]))]
        if others:
            contents.notes.append(f"{path.name}: these objects are not used: {_listed(others)}.")
        contents.leave(path, "it holds neither the stock nor indices that are used", noted=False)


def add_flr_indices(contents: Contents, path: Path) -> None:
    """Read every index of a file."""
    found = _objects(path)
    if not any(_is_index(value) for _, value, _ in found):
        raise InputError(f"{path}: it holds no FLIndex or FLIndices, but {_listed(found)}.")
    _add_indices(contents, found)


def _objects(path: Path) -> list[Found]:
    found = []
    for name, value in _members(read_objects(path), _DEEPEST):
        found.append((name, value, path))
        check_limit(len(found), 10 * MAX_FILES, "objects", str(path))
    return found


def _members(objects: Iterable[tuple[str, RValue]], depth: int) -> Iterator[tuple[str, RValue]]:
    """FLIndices, FLStocks and plain lists are opened."""
    for name, value in objects:
        if depth and value.kind in ("vec", "FLIndices", "FLStocks", "FLlst"):
            yield from _members(value.items(), depth - 1)
        else:
            yield name, value


def _is_stock(value: RValue) -> bool:
    return {"catch.n", "m", "stock.wt"} <= value.attributes.keys()  # by its slots, to include subclasses


def _is_index(value: RValue) -> bool:
    return {"index", "range", "index.var"} <= value.attributes.keys()


def _listed(found: list[Found]) -> str:
    shown = ", ".join(f"{quoted(name)} ({value.kind[:40]})" for name, value, _ in found[:5])
    return (shown or "nothing") + " and others" * (len(found) > 5)


def _grid(frame: RValue, path: Path) -> Grid:
    """A data frame, as the table that write.csv would make of it."""
    columns: list[list[Cell]] = []
    for name, column in frame.items():
        levels = dict(enumerate(column.texts_of("levels"), 1))
        numbers = column.numbers()
        check_limit(sum(map(len, columns)) + len(numbers), MAX_CELLS, "cells", str(path))
        cells = [levels.get(one, "") if levels or math.isnan(one) else one for one in numbers.tolist()]
        columns.append([name, *(column.texts() or cells)])
        check_limit(len(columns), MAX_COLUMNS, "columns", str(path))
    rows, _ = filled_rows(enumerate(map(list, zip(*columns, strict=False))))
    return Grid(str(path), rows, unit="row")


def _quant(owner: RValue, slot: str, place: str) -> pd.DataFrame | pd.Series | None:
    """A slot as years by ages, or by year if its one age is "all". None if it is absent or all NA."""
    quant = owner.attributes.get(slot)
    if quant is None or np.isnan(values := without_negatives(quant.numbers())).all():
        return None
    named = list(quant.attributes["dimnames"].items()) if "dimnames" in quant.attributes else []
    labels = [one.texts() for _, one in named]
    if len(labels) != len(_DIMENSIONS) or math.prod(map(len, labels)) != len(values):
        raise InputError(f"{place}: its slot {slot} is not an FLQuant with six named dimensions.")
    for dimension, names in zip(_DIMENSIONS[2:], labels[2:], strict=True):
        if len(names) > 1:
            raise InputError(f"{place}: {several_strata(dimension, names)}")
    if named[0][0].lower().startswith("len"):
        raise InputError(f"{place}: its slot {slot} is by length, but simtest needs ages.")
    years = whole_numbers(labels[1], "year", f"{place}: {slot}")
    if len(labels[0]) == 1 and not labels[0][0].isdecimal():
        return pd.Series(values, years).sort_index()
    ages = whole_numbers(labels[0], "age", f"{place}: {slot}")
    return pd.DataFrame(values.reshape(len(years), len(ages)), years, ages).sort_index().sort_index(axis=1)


def _range(owner: RValue) -> dict[str, float]:
    """The entries of the slot `range` that are not NA."""
    if (given := owner.attributes.get("range")) is None:
        return {}
    entries = zip(given.texts_of("names"), given.numbers().tolist(), strict=False)
    return {name: value for name, value in entries if not math.isnan(value)}


def _add_stock(contents: Contents, name: str, stock: RValue, path: Path) -> None:
    place = f"{path}, object {quoted(name)}"
    for slot, quantity in _SLOTS.items():
        if (table := _quant(stock, slot, place)) is None:
            continue
        unit = "".join(stock.attributes[slot].texts_of("units"))
        if slot == "harvest" and unit.lower() not in ("f", "na", ""):
            contents.notes.append(
                f"{path.name}: the slot harvest is not used, since it is in {quoted(unit)}, not F."
            )
        elif quantity not in ACCEPTED or np.nansum(table) > 0:
            contents.add(quantity, table, path)
    without_empty_years(contents, str(path))
    limits = _range(stock)
    contents.name = "".join(stock.texts_of("name")).strip() or name
    contents.plus_group = "plusgroup" in limits
    if not contents.plus_group:
        contents.notes.append(
            f"{path.name} sets no plus group, so the last age is a true age. If it is one, pass --plus-group."
        )
    elif limits["plusgroup"] < limits.get("max", 0):
        contents.notes.append(
            f"{path.name} puts the plus group at age {limits['plusgroup']:g}, but has older ages. "
            "To pool them, pass --last-age."
        )
    fbar_ages = limits.get("minfbar"), limits.get("maxfbar")
    if None not in fbar_ages and fbar_ages != (limits.get("min"), limits.get("max")):  # FLR's default
        contents.fbar_ages = label_pair(fbar_ages, "age", f"{place}: Fbar")


def _add_indices(contents: Contents, found: list[Found]) -> None:
    indices = [one for one in found if _is_index(one[1])]
    for given, value, path in indices:
        check_limit(len(indices), MAX_FLEETS, "fleets", str(path))
        names = [given.strip(), "".join(value.texts_of("name")).strip()]
        name = next(filter(None, names if len(indices) > 1 else names[::-1]), "Fleet")
        _add_index(contents, unique_name(name, contents.indices), value, path)


def _add_index(contents: Contents, name: str, survey: RValue, path: Path) -> None:
    place, limits = f"{path}, index {quoted(name)}", _range(survey)
    values, effort = _quant(survey, "index", place), _quant(survey, "effort", place)
    if effort is not None:
        effort = pd.DataFrame(effort).iloc[:, 0].where(lambda one: one > 0)
    if values is None and effort is not None and (caught := _quant(survey, "catch.n", place)) is not None:
        values = caught.div(effort, axis=0)
    if values is None:
        contents.notes.append(f"Index {name!r} is not used, since it has no values.")
        return
    kind: IndexKind | None = None
    ages = None
    if "biomass" in "".join([survey.kind, *survey.texts_of("type")]).lower() or "ssb" in words(name):
        if isinstance(values, pd.Series) or values.shape[1] == 1:
            kind = "biomass" if survey.kind == "FLIndexBiomass" and "ssb" not in words(name) else "ssb"
            contents.of_known_kind.update([name] * (kind == "biomass" or "ssb" in words(name)))
        else:
            contents.notes.append(
                f"Index {name!r} is marked as biomass but is by age, and is taken as numbers."
            )
    if kind == "biomass" and 0 <= limits.get("min", NOT_BY_AGE) <= limits.get("max", NOT_BY_AGE):
        ages = int(limits["min"]), int(limits["max"])
    start = limits.get("startf", limits.get("endf", 0.0))
    contents.untimed.update([name] * limits.keys().isdisjoint(("startf", "endf")))
    nominal = effort is None or (effort.dropna() == 1).all()
    try:
        index = Index(
            values,
            (start, limits.get("endf", start)),
            kind=kind,
            ages=ages,
            effort=None if nominal else effort,
        )
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    contents.add_indices({name: index}, path)
    if index.kind == "numbers" and limits.get("plusgroup") == index.values.columns[-1]:
        contents.maybe_pooled.add(name)
    variance = _quant(survey, "index.var", place)
    if variance is not None and np.nanmin(variance) < np.nanmax(variance):  # a constant is a placeholder
        add_errors(contents, name, variance, "variance")
