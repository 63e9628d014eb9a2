"""Bootstrap data sets that were made elsewhere, such as by resampling a survey's hauls."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from simtest.data.batch import Floats
from simtest.data.formats.numbers import parse_numbers
from simtest.data.formats.tables.grids import read_csv_grid
from simtest.data.index import NOT_BY_AGE
from simtest.data.limits import check_limit
from simtest.data.read import read_stock
from simtest.data.stock import Stock
from simtest.diagnostics.sources import CATCH, source_name
from simtest.errors import InputError, spans, unknown

ReplicaData: TypeAlias = str | os.PathLike | pd.DataFrame | Sequence[Stock]
_COLUMNS = ("replicate", "source", "year", "age", "value")
_NUMERIC = _COLUMNS[2:]
_MOST_CELLS = 50_000_000  # in all the data sets of one source


def read_replicas(data: ReplicaData, stock: Stock) -> dict[str, Floats]:
    """Each source's data sets as (replicas, years, ages), in the order in which they stand."""
    if isinstance(data, pd.DataFrame):
        return _from_table(data, stock, "data")
    if isinstance(data, str | os.PathLike):
        if not Path(data).is_dir():
            return _from_table(_read_table(Path(data)), stock, str(data))
        folders = sorted(one for one in Path(data).iterdir() if one.is_dir() and not one.name.startswith("."))
        if not folders:
            raise InputError(f"{data}: a folder of data sets needs a folder in it for each one.")
        return _from_stocks({str(folder): read_stock(folder) for folder in folders}, stock)
    given = list(data) if isinstance(data, Sequence) else []
    stocks = [one for one in given if isinstance(one, Stock)]
    if not stocks or len(stocks) < len(given):
        raise InputError("`data` must be a list of stocks, a DataFrame, a CSV file or a folder.")
    return _from_stocks({f"data[{position}]": one for position, one in enumerate(stocks)}, stock)


def _tables(stock: Stock) -> dict[str, pd.DataFrame]:
    return {CATCH: stock.catch} | {source_name(name): one.values for name, one in stock.indices.items()}


def _from_stocks(replicas: dict[str, Stock], stock: Stock) -> dict[str, Floats]:
    real = _tables(stock)
    found: dict[str, list[pd.DataFrame]] = {name: [] for name in real}
    for place, replica in replicas.items():
        tables = _tables(replica)
        for name, table in real.items():
            if name not in tables or not all(map(pd.Index.equals, table.axes, tables[name].axes)):
                raise InputError(
                    f"{place}: needs {name!r} for years {spans(table.index)} and ages "
                    f"{spans(table.columns)}, as the real data have it."
                )
            found[name].append(tables[name])
    return {name: np.ascontiguousarray(np.stack(tables)) for name, tables in found.items()}


def _read_table(path: Path) -> pd.DataFrame:
    grid = read_csv_grid(path)
    headings = ([str(cell).lower() for cell in row.cells] for row in grid.rows)
    at, heading = next(
        ((k, one) for k, one in enumerate(headings) if "replicate" in one), (len(grid.rows), [])
    )
    rows = grid.rows[at + 1 :]
    if short := [row for row in rows if len(row.cells) < len(heading) or row.width > len(heading)]:
        raise InputError(f"{grid.where(short[0].number)}: needs {len(heading)} cells, as the heading has.")
    table = pd.DataFrame([row.cells[: len(heading)] for row in rows], columns=heading, dtype=object)
    for name in _NUMERIC:
        if heading.count(name) == 1:
            table[name] = parse_numbers(
                list(table[name]), lambda k: grid.where(rows[k].number), grid.usual_mark
            )
    return table


def _from_table(table: pd.DataFrame, stock: Stock, place: str) -> dict[str, Floats]:
    if table.empty or any(list(table.columns).count(name) != 1 for name in _COLUMNS):
        raise InputError(f"{place}: needs rows under the columns {', '.join(_COLUMNS)}.")
    try:
        table = table.astype(dict.fromkeys(_NUMERIC, float)).fillna({"age": NOT_BY_AGE})
    except (TypeError, ValueError):
        raise InputError(f"{place}: the columns {', '.join(_NUMERIC)} must hold numbers.") from None
    real, replicas = _tables(stock), {}
    for name, rows in table.groupby(table["source"].map(str), sort=False):
        if name not in real:
            raise InputError(f"{place}: {unknown('data source', name, real)}")
        replicas[name] = _filled(real[name], rows, f"{place}, source {name!r}")
    return replicas


def _filled(real: pd.DataFrame, rows: pd.DataFrame, place: str) -> Floats:
    """A cell that a data set does not list keeps its real value."""
    year, age = real.index.get_indexer(rows["year"]), real.columns.get_indexer(rows["age"])
    for wrong, fault in (
        ((year < 0) | (age < 0), "is not a cell of the real data"),
        (rows.duplicated(["replicate", "year", "age"]), "appears twice in one replicate"),
        (
            (rows["value"] < 0) | np.isinf(rows["value"]),
            "is negative or infinite; leave a missing value empty",
        ),
    ):
        if wrong.any():
            row = rows[wrong].iloc[0]
            raise InputError(f"{place}: year {row['year']:g}, age {row['age']:g} {fault}.")
    replica, names = pd.factorize(rows["replicate"], use_na_sentinel=False)
    check_limit(len(names) * real.size, _MOST_CELLS, "cells", place)
    tables = np.tile(real.to_numpy(), (len(names), 1, 1))
    tables[replica, year, age] = rows["value"]
    return tables
