"""The stock that a reader's contents and the side file make together."""

from pathlib import Path
from typing import Any

import pandas as pd

from simtest.data.formats.assembly.discards import reported_weight, whole_catch
from simtest.data.formats.assembly.fleets import add_up_fleets
from simtest.data.formats.contents import Contents, biology_table, numbers_table, yearly_series
from simtest.data.formats.names import ACCEPTED, BIOLOGY, NUMBERS, in_words
from simtest.data.formats.side_file import SIDE_FILE, SideFile, as_series
from simtest.data.index import Index
from simtest.data.stock import ByAge, Stock
from simtest.errors import InputError, spans

_DEFAULTS = {
    "stock_weight": "There are no stock weights, so each fish weighs 1 and biomass is numbers.",
    "catch_weight": "There are no catch weights, so the stock weights are used.",
    "maturity": "There is no maturity, so all fish count as mature.",
    "f_before_spawning": "The share of F before spawning is not given, and is taken as 0.",
    "m_before_spawning": "The share of M before spawning is not given, and is taken as 0.",
}


def stock_arguments(contents: Contents, source: Path, biology: dict[str, ByAge]) -> dict[str, Any]:
    """The quantities as `Stock` takes them. They are checked here, so that an error names the file."""
    _require_catch(contents, source)
    for name in biology:
        contents.drop(name, "it is given as an argument", noted=False)
    fleet_catches = add_up_fleets(contents)
    arguments: dict[str, Any] = dict(whole_catch(contents))
    catch = arguments["catch"]
    for quantity in BIOLOGY[1:]:
        if quantity in contents.values:
            place = contents.places[quantity]
            arguments[quantity] = biology_table(contents.values[quantity], catch, quantity, place)
    arguments |= biology
    if "natural_mortality" not in arguments:
        raise InputError(
            f"{source}: found no natural mortality. Add it (type code 5 in an index file; nm.dat or "
            "natural_mortality.csv in a folder, and give the folder; a sheet of that name in a workbook), "
            "or pass natural_mortality=0.2, say, to read_stock."
        )
    if "stock_weight" not in arguments and "catch_weight" in arguments:
        arguments["stock_weight"] = arguments["catch_weight"]
        contents.notes.append("There are no stock weights, so the catch weights are used.")
    contents.notes += [note for name, note in _DEFAULTS.items() if name not in arguments]
    if "effort" in contents.values:
        arguments["effort"] = yearly_series(contents.values["effort"], "effort", contents.places["effort"])
    efforts = contents.fleets["effort"].items()
    return arguments | {
        "landings": reported_weight(contents),
        "fleet_catches": {name: _fleet_catch(contents, catch, fleet_catches, name) for name in fleet_catches},
        "fleet_efforts": {name: yearly_series(values, "effort", place) for name, (values, place) in efforts},
        "next_recruits": _next_recruits(contents, catch),
        **_accepted(contents, catch),
    }


def with_side_file(stock: Stock, contents: Contents, side: SideFile, warn: bool) -> Stock:
    """The stock with its indices and notes, and with all that the side file says."""
    notes = list(contents.notes)
    indices: dict[str, Index] = {}
    for name, index in contents.indices.items():
        facts = side.indices.get(name)
        shown = facts.name if facts and facts.name is not None else name
        if shown in indices:
            raise InputError(f"two indices are named {shown!r}. Rename one.")
        indices[shown] = index = facts.applied_to(index) if facts else index
        if name in contents.untimed and not (facts and facts.timing is not None):
            notes.append(
                f"Index {shown!r} has no timing, and is taken on 1 January. "
                f"Add a column `timing`, or give it in {SIDE_FILE}."
            )
        if index.kind == "ssb" and not (name in contents.of_known_kind or (facts and facts.kind)):
            notes.append(
                f"Index {shown!r} is not by age, and is taken as one of SSB. "
                f'If its kind is "biomass" or "fishable", say so in {SIDE_FILE}.'
            )
    if doubtful := [
        repr(name)
        for name, index in indices.items()
        if name in contents.maybe_pooled
        and not index.plus_group
        and index.values.columns[-1] < stock.ages[-1]
    ]:
        notes.append(
            f"The last age of {', '.join(doubtful)} is taken as a true age, since FLR marks it as a "
            f'plus group by default. If it is one, give the index "plus_group": true in {SIDE_FILE}.'
        )
    if warn:
        notes += [
            f"{SIDE_FILE}: there is no index {name!r}."
            for name in side.indices
            if name not in contents.indices
        ]
    efforts = {name: as_series(fleet.effort) for name, fleet in side.fleets.items() if fleet.effort}
    return stock.replace(
        indices=indices,
        notes=notes,
        name=stock.name if side.name is None else side.name,
        fbar_ages=side.fbar_ages or stock.fbar_ages,
        effort=stock.effort if side.effort is None else as_series(side.effort),
        fleet_efforts=stock.fleet_efforts | efforts,
        landings=stock.landings if side.landings_reported else None,
        next_recruits=stock.next_recruits if side.next_recruits is None else side.next_recruits,
    )


def _require_catch(contents: Contents, source: Path) -> None:
    if contents.holds(*NUMBERS):
        return
    if "catch_total" in contents.values:
        numbers_table(contents.values["catch_total"], contents.places["catch_total"])
    passed = "".join(f" {name} is not used, since {why}." for name, why in list(contents.left.items())[:5])
    raise InputError(
        f"{source}: found no catch numbers. Give a Lowestoft index file, an ASAP file, an FLStock, "
        f"a folder with cn.dat or catch.csv, or a workbook with a sheet named catch.{passed}"
    )


def _fleet_catch(
    contents: Contents, catch: pd.DataFrame, fleets: dict[str, pd.DataFrame], fleet: str
) -> pd.DataFrame:
    table, split = fleets[fleet], sorted({year for one in fleets.values() for year in one.index})
    if len(beyond := table.columns.difference(catch.columns)):
        contents.notes.append(f"Fleet {fleet!r} has ages {spans(beyond)}, which the total catch lacks.")
    table = table.reindex(columns=catch.columns, fill_value=0.0)
    # Outside its own years a fleet caught nothing, unless no fleet has them: then the split is unknown.
    return table.reindex(catch.index.intersection(split), fill_value=0.0).reindex(catch.index)


def _accepted(contents: Contents, catch: pd.DataFrame) -> dict[str, pd.DataFrame]:
    tables = {}
    for quantity in ACCEPTED:
        if quantity not in contents.values:
            continue
        with contents.dispensable(quantity):
            table = numbers_table(contents.values[quantity], contents.places[quantity], quantity)
            if not table.columns.equals(catch.columns) or table.index.intersection(catch.index).empty:
                raise InputError(
                    f"The {in_words(quantity)} has ages {spans(table.columns)} in {spans(table.index)}, "
                    f"and the catch has ages {spans(catch.columns)} in {spans(catch.index)}."
                )
            tables[quantity] = table
    return tables


def _next_recruits(contents: Contents, catch: pd.DataFrame) -> float | None:
    if (values := contents.values.get("recruits")) is None or isinstance(values, float):
        return None if values is None or pd.isna(values) else values
    with contents.dispensable("recruits"):
        year = catch.index[-1] + 1
        if pd.notna(recruits := yearly_series(values, "recruits", contents.places["recruits"]).get(year)):
            contents.notes.append(f"There are {recruits:g} recruits in {year}, as given.")
            return float(recruits)
        contents.drop("recruits", f"it has no value for {year}, the year after the last catch")
    return None
