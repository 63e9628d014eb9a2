"""Bootstrap data sets that were made elsewhere, such as by resampling a survey's hauls."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from simtest.data.batch import Floats, as_frame
from simtest.data.index import NOT_BY_AGE
from simtest.data.limits import MAX_FILE_BYTES, check_limit
from simtest.data.stock import Stock
from simtest.diagnostics.baseline import MAX_REFITS
from simtest.diagnostics.sources import CATCH, Source, source_name
from simtest.errors import InputError, spans, unknown

ReplicaData = str | os.PathLike | pd.DataFrame | Sequence[Stock]
_COLUMNS = ("replicate", "source", "year", "age", "value")


def read_replicas(data: ReplicaData, sources: list[Source]) -> dict[str, Floats]:
    """Each source's data sets as (replicas, years, ages), in the order in which they stand."""
    if isinstance(data, str | os.PathLike):
        return _from_table(_read_table(Path(data)), sources, str(data))
    if isinstance(data, pd.DataFrame):
        return _from_table(data, sources, "data")
    if not (isinstance(data, Sequence) and data and all(isinstance(one, Stock) for one in data)):
        raise InputError("`data` must be a list of stocks, a DataFrame, or the path of a CSV file.")
    return {source.name: np.stack([_from_stock(stock, source) for stock in data]) for source in sources}


def _from_stock(stock: Stock, source: Source) -> Floats:
    tables = {CATCH: stock.catch} | {source_name(name): one.values for name, one in stock.indices.items()}
    table = tables.get(source.name)
    if table is None or (list(table.index), list(table.columns)) != (list(source.years), list(source.ages)):
        raise InputError(
            f"every stock in `data` needs {source.name!r} for years {spans(source.years)} and ages "
            f"{spans(source.ages)}, as the real one has. Use `Stock.select` to cut them alike."
        )
    return table.to_numpy()


def _read_table(path: Path) -> pd.DataFrame:
    check_limit(path.stat().st_size, MAX_FILE_BYTES, "bytes", str(path))
    try:
        return pd.read_csv(path, dtype=str, keep_default_na=False, skipinitialspace=True)
    except ValueError as error:
        raise InputError(f"{path}: not a CSV file ({error}).") from None


def _from_table(table: pd.DataFrame, sources: list[Source], place: str) -> dict[str, Floats]:
    table = table.rename(columns=lambda name: str(name).strip().lower())
    if table.empty or any(list(table.columns).count(name) != 1 for name in _COLUMNS):
        raise InputError(f"{place}: needs rows under the columns {', '.join(_COLUMNS)}.")
    table = table.assign(**{name: _numbers(table[name], place) for name in ("year", "age", "value")})
    table["age"] = table["age"].fillna(NOT_BY_AGE)
    known = {source.name: source for source in sources}
    replicas = {}
    for name, rows in table.groupby(table["source"].astype(str), sort=False):
        if name not in known:
            raise InputError(f"{place}: {unknown('data source', name, known)}")
        replicas[name] = _fill(rows, known[name], f"{place}, source {name!r}")
    return replicas


def _numbers(column: pd.Series, place: str) -> pd.Series:
    blank = column.isna() | column.astype(str).str.strip().str.upper().isin(["", "NA", "NAN"])
    numbers = pd.to_numeric(column.mask(blank), errors="coerce").astype(float)
    if (wrong := ~blank & ~np.isfinite(numbers)).any():
        raise InputError(f"{place}: the {column.name} {column[wrong].iloc[0]!r} is not a number.")
    return numbers


def _fill(rows: pd.DataFrame, source: Source, place: str) -> Floats:
    """A cell that a data set does not list keeps its observed value."""
    labels = as_frame(source.observed[0], source.years, source.ages)
    year, age = labels.index.get_indexer(rows["year"]), labels.columns.get_indexer(rows["age"])
    for wrong, fault in (
        ((year < 0) | (age < 0), "is not a cell of the real data"),
        (rows.duplicated(["replicate", "year", "age"]).to_numpy(), "appears twice in one replicate"),
        ((rows["value"] < 0).to_numpy(), "is negative; leave a missing value empty"),
    ):
        if wrong.any():
            row = rows[wrong].iloc[0]
            raise InputError(f"{place}: year {row['year']:g}, age {row['age']:g} {fault}.")
    replica, names = pd.factorize(rows["replicate"], use_na_sentinel=False)
    check_limit(len(names), MAX_REFITS, "replicates", place)
    tables = np.repeat(source.observed, len(names), axis=0)
    tables[replica, year, age] = rows["value"]
    return tables
