"""A digest of a stock's data, which tells what has changed without holding the data themselves."""

import hashlib
import json
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from pydantic import Field

from simtest.data.stock import Stock
from simtest.errors import spans
from simtest.settings import Settings

_NOT_DATA = ("name", "notes")


class TableDigest(Settings):
    """One table of a stock, by year."""

    first_year: int
    """The year of its first row."""
    ages: str = ""
    """Its columns."""
    rows: str
    """A short checksum of each year's values, with spaces between."""

    def by_year(self) -> dict[int, str]:
        """The checksum of each year."""
        return dict(enumerate(self.rows.split(), self.first_year))


class Digest(Settings):
    """Checksums of the values as they were read, so that a file's layout and comments do not count."""

    tables: dict[str, TableDigest] = Field(default_factory=dict)
    """By the table's name, such as "catch"."""
    facts: dict[str, str] = Field(default_factory=dict)
    """All that is not a table, such as an index's timing."""

    @classmethod
    def of(cls, stock: Stock) -> "Digest":
        """The digest of everything in a stock but its name and notes."""
        parts = dict(_parts({name: one for name, one in vars(stock).items() if name not in _NOT_DATA}))
        tables = {name: one for name, one in parts.items() if isinstance(one, pd.DataFrame | pd.Series)}
        facts = {name: json.dumps(one, default=int) for name, one in parts.items() if name not in tables}
        return cls(tables={name: _table_digest(one) for name, one in tables.items()}, facts=facts)

    @property
    def sha256(self) -> str:
        """One checksum for all the data."""
        return hashlib.sha256(json.dumps(self.model_dump(), sort_keys=True).encode()).hexdigest()

    def changes_from(self, earlier: "Digest") -> dict[str, str]:
        """By the name of each part that differs, how it does."""
        old, new = (_without_lone_details(*pair) for pair in ((earlier, self), (self, earlier)))
        changes = {}
        for name in old | new:
            before, after = old.get(name), new.get(name)
            if before is None or after is None:
                changes[name] = "added" if before is None else "dropped"
            elif isinstance(before, TableDigest) and isinstance(after, TableDigest):
                changes[name] = _table_change(before, after)
            elif before != after:
                changes[name] = f"{after}, not {before}"
        return {name: change for name, change in changes.items() if change}


def _without_lone_details(digest: Digest, other: Digest) -> dict[str, TableDigest | str]:
    """An index that the other digest lacks is one difference, and its timing and so on are no more."""
    lone = tuple(f"{name}: " for name in digest.tables if name not in other.tables)
    parts: dict[str, TableDigest | str] = {**digest.tables, **digest.facts}
    return {name: part for name, part in parts.items() if not name.startswith(lone)}


def _parts(fields: Mapping[str, object]) -> Iterator[tuple[str, object]]:
    for name, value in fields.items():
        if name == "indices" and isinstance(value, Mapping):
            for key, index in value.items():
                for field, part in _parts(vars(index)):
                    yield f"index {key!r}" + f": {field}" * (field != "values"), part
        elif isinstance(value, Mapping):
            yield from ((f"{name} {key!r}", part) for key, part in value.items())
        elif value is not None:
            yield name, value


def _table_digest(table: pd.DataFrame | pd.Series) -> TableDigest:
    values = table.to_numpy(float).reshape(len(table), -1)
    values = np.where(np.isnan(values), -np.inf, values + 0.0).astype("<f8")  # one NaN, and no -0
    rows = " ".join(hashlib.sha256(row.tobytes()).hexdigest()[:8] for row in values)
    ages = spans(table.columns) if isinstance(table, pd.DataFrame) else ""
    return TableDigest(first_year=int(table.index[0]), ages=ages, rows=rows)


def _table_change(before: TableDigest, after: TableDigest) -> str:
    old, new = before.by_year(), after.by_year()
    years = {"adds": new.keys() - old.keys(), "lacks": old.keys() - new.keys()}
    if before.ages == after.ages:
        years["has other values in"] = {year for year in old.keys() & new.keys() if old[year] != new[year]}
    words = [f"has ages {after.ages}, not {before.ages}"] * (before.ages != after.ages)
    return "; ".join([*words, *(f"{verb} {spans(sorted(some))}" for verb, some in years.items() if some)])
