"""Writing a stock as Lowestoft files, which other programs read too."""

import json
import math
import os
import re
import unicodedata
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from simtest.data.formats.lowestoft.data_file import BY_YEAR, FULL_TABLE
from simtest.data.formats.lowestoft.tuning_file import COUNT_OFFSET, unique_name
from simtest.data.formats.names import in_words
from simtest.data.formats.side_file import SIDE_FILE, FleetFacts, IndexFacts, SideFile, as_by_year
from simtest.data.index import Index
from simtest.data.stock import Stock
from simtest.errors import InputError
from simtest.files.output import Output

STOCK = "stock"  # the kind of these files, in a folder that may hold others
INDEX_FILE = "index.txt"
TUNING_FILE = "fleet.txt"
# In the classic order, so that a file's type code is its position.
DATA_FILES = {
    "landings": "caton.txt",
    "catch": "canum.txt",
    "catch_weight": "weca.txt",
    "stock_weight": "west.txt",
    "natural_mortality": "natmor.txt",
    "maturity": "matprop.txt",
    "f_before_spawning": "fprop.txt",
    "m_before_spawning": "mprop.txt",
}
# The classic set has no place for these, so only the side file lists them.
MORE_FILES = {
    "landed_share": "landfrac.txt",
    "landings_weight": "weland.txt",
    "discards_weight": "wedis.txt",
    "accepted_numbers": "accepted_n.txt",
    "accepted_fishing_mortality": "accepted_f.txt",
}


def write_stock(stock: Stock, folder: str | os.PathLike[str], missing: Literal["NA", "-1"] = "NA") -> Path:
    """Write index.txt, the files that it lists and a side file, and return the path of index.txt.

    `read_stock` gives the same stock back, to the last digit. A folder's earlier stock is replaced only if
    simtest wrote it and nobody has edited it since.

    Args:
        missing: the marker of a missing value. R reads "NA"; Fortran programs need "-1".
    """
    if not isinstance(stock, Stock):
        raise InputError(f"write_stock needs a simtest.Stock first, not a {type(stock).__name__}.")
    if missing not in ("NA", "-1"):
        raise InputError(f'missing must be "NA" or "-1", not {missing!r}.')
    Output(folder, STOCK).replace(stock_files(stock, missing))
    return Path(folder, INDEX_FILE)


def stock_files(stock: Stock, missing: str = "NA") -> dict[str, str]:
    """What `write_stock` writes."""
    return {name: "\n".join(lines) + "\n" for name, lines in _file_lines(stock, missing).items()}


def _file_lines(stock: Stock, missing: str) -> dict[str, list[str]]:
    title = _plain_name(stock.name, "Stock")
    fleets: dict[str, str] = {}
    for name in stock.indices:
        fleets[name] = unique_name(_plain_name(name, "Fleet"), set(fleets.values()))
    more = {quantity: name for quantity, name in MORE_FILES.items() if getattr(stock, quantity) is not None}
    catches = {fleet: f"canum_fleet{number}.txt" for number, fleet in enumerate(stock.fleet_catches, 1)}
    files = {SIDE_FILE: [json.dumps(_side_file(stock, fleets, more, catches), indent=2)]}

    def data_file(quantity: str, code: int, table: pd.DataFrame) -> list[str]:
        layout = BY_YEAR if quantity == "landings" else FULL_TABLE
        header = [f"{title}: {in_words(quantity)}", f"1 {code}", _ends(table.index), _ends(stock.ages)]
        return [*header, str(layout), *_rows(table.to_numpy(), missing)]

    for code, (quantity, name) in enumerate(DATA_FILES.items(), 1):
        table = _landings(stock).to_frame() if quantity == "landings" else getattr(stock, quantity)
        files[name] = data_file(quantity, code, table)
    files |= {name: data_file(quantity, 0, getattr(stock, quantity)) for quantity, name in more.items()}
    files |= {name: data_file("catch", 2, stock.fleet_catches[fleet]) for fleet, name in catches.items()}
    listed = list(DATA_FILES.values())
    if fleets:
        files[TUNING_FILE] = [f"{title}: tuning data", str(COUNT_OFFSET + len(fleets))]
        for name, index in stock.indices.items():
            files[TUNING_FILE] += [fleets[name], *_fleet(index, missing)]
        listed += ["****", "****", TUNING_FILE]
    return files | {INDEX_FILE: [f"{title}: index of files", "1", *listed]}


def _side_file(
    stock: Stock, fleets: dict[str, str], more: dict[str, str], catches: dict[str, str]
) -> dict[str, object]:
    indices = {
        fleets[name]: IndexFacts(
            name=None if name == fleets[name] else name,
            kind=index.kind,
            ages=index.ages,
            effort=as_by_year(index.effort),
            plus_group=index.plus_group or None,
            errors=None
            if index.errors is None
            else {year: as_by_year(row) for year, row in index.errors.iterrows()},
        )
        for name, index in stock.indices.items()
    }
    return SideFile(
        format=1,
        name=stock.name,
        plus_group=stock.plus_group,
        fbar_ages=stock.fbar_ages,
        effort=as_by_year(stock.effort),
        landings_reported=stock.landings is not None,
        more_files=more,
        fleets={
            fleet: FleetFacts(catch=catches.get(fleet), effort=as_by_year(stock.fleet_efforts.get(fleet)))
            for fleet in catches | stock.fleet_efforts
        },
        next_recruits=stock.next_recruits,
        indices=indices,
    ).model_dump(exclude_defaults=True)


def _landings(stock: Stock) -> pd.Series:
    """Other programs need the file, so a stock without reported landings gets its sums of products."""
    if stock.landings is not None:
        return stock.landings
    with np.errstate(over="ignore"):
        return (stock.catch * stock.catch_weight.loc[stock.years]).sum(axis=1, min_count=1)


def _fleet(index: Index, missing: str) -> list[str]:
    """Effort is written as 1, since multiplying by it and dividing again would change the last digit."""
    values = index.values
    timing = _rows(np.array([[1, 1, *index.timing]]), missing)
    rows = [f"1 {row}" for row in _rows(values.to_numpy(), missing)]
    return [_ends(values.index), *timing, _ends(values.columns), *rows]


def _rows(values: np.ndarray, missing: str) -> list[str]:
    return [
        " ".join(repr(value).removesuffix(".0") if math.isfinite(value) else missing for value in row)
        for row in values.tolist()
    ]


def _ends(labels: pd.Index) -> str:
    return f"{labels[0]} {labels[-1]}"


def _plain_name(name: str, kind: str) -> str:
    """ASCII that starts with a letter and holds no comment sign or quote, as the R readers need."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    plain = " ".join(re.sub(r"[^\w()+./:-]", " ", letters).split())[:80].strip()
    return plain if plain[:1].isalpha() else f"{kind} {plain}".strip()
