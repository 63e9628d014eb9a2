"""Replicates that another program made."""

import warnings
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from operating_models.fleets import Timing
from operating_models.outside_data import digest
from operating_models.prepared import PreparedModel
from operating_models.tables import Floats, Labels
from simtest import (
    Biology,
    FishingYear,
    IndexBatch,
    InputError,
    Simulation,
    StockBatch,
    Streams,
    StudyPath,
    Truth,
    resolve_fbar_ages,
    spans,
)

_MOST_ROWS = 10_000_000
_KEYS = ("replicate", "year", "age")


@dataclass(frozen=True, eq=False)
class _Contents:
    years: Labels
    ages: Labels
    columns: dict[str, Floats]  # each (replicates, years, ages)
    biology: Biology


class Files(PreparedModel):
    """Replicates read from a folder, in the order of their numbers.

    `replicates.csv` (or `.csv.gz`) has the columns replicate, year, age, catch, true_n and true_f, and one
    for each index, whose name begins with "survey". `biology.csv` has age, weight, maturity and m, and year
    if they vary. Fishing is taken to be continuous, and spawning to be on 1 January.
    """

    model: ClassVar[str] = "files"

    path: StudyPath
    """The folder that holds replicates.csv and biology.csv."""
    plus_group: bool = True
    """Whether the last age is a plus group."""
    fbar_ages: tuple[int, int] | None = None
    """The first and last age of mean F. By default, the middle half of the ages."""
    survey_timing: Timing = (0.0, 0.0)
    """The start and end of the surveys as fractions of the year, or one moment."""

    def simulate(self, streams: Streams) -> Simulation:
        """The replicates at these positions. The seed plays no part."""
        read, stop = self._contents, streams.first + streams.count
        if stop > (count := self.available_replicates()):
            raise InputError(f"{self.path} holds {count} replicates, numbered from 0 here. Ask for fewer.")
        years, ages, biology = read.years, read.ages, read.biology
        fbar_ages = resolve_fbar_ages(self.fbar_ages, list(ages), self.plus_group)
        columns = {name: values[streams.first : stop] for name, values in read.columns.items()}
        numbers, f, catch = columns.pop("true_n"), columns.pop("true_f"), columns.pop("catch")
        indices = {
            name: IndexBatch(years, ages, values, self.survey_timing) for name, values in columns.items()
        }
        true_catch = FishingYear(f, biology).catch(numbers)
        return Simulation(
            Truth(years, ages, numbers, f, true_catch, biology, fbar_ages),
            StockBatch(streams.count, years, ages, catch, biology, self.plus_group, fbar_ages, indices),
        )

    def available_replicates(self) -> int:
        """How many the files hold."""
        return len(self._contents.columns["catch"])

    def fingerprint(self) -> str:
        """A digest of the values that were read."""
        read = self._contents
        return digest(
            [read.years, read.ages, *read.columns, *read.columns.values(), *vars(read.biology).values()]
        )

    def _prepare(self) -> _Contents:
        return self._contents

    @cached_property
    def _contents(self) -> _Contents:
        file, table = _read(self.path, "replicates", (*_KEYS, "catch", "true_n", "true_f"))
        labels = {"replicate": np.unique(table["replicate"])}
        for key, limit in (("year", self.MAX_YEARS), ("age", self.MAX_AGES)):
            _at_most(int(table[key].max() - table[key].min()) + 1, limit, f"{key}s", file)
            labels[key] = np.arange(table[key].min(), table[key].max() + 1)
        table = _complete(table, labels, file)
        shape = tuple(map(len, labels.values()))
        columns = {name: table[name].to_numpy(copy=True).reshape(shape) for name in table.columns}
        years, ages = labels["year"], labels["age"]
        return _Contents(years, ages, columns, _biology(self.path, years, ages))


def _biology(folder: Path, years: Labels, ages: Labels) -> Biology:
    file, table = _read(folder, "biology", ("age", "weight", "maturity", "m"))
    labels = {"year": years, "age": ages} if "year" in table else {"age": ages}
    table = _complete(table, labels, file)
    if (table["maturity"] > 1).any():
        raise InputError(f"{file}: maturity is a proportion, so it cannot be above 1.")
    m, weight, maturity = (
        np.ones((1, len(years), 1)) * table[name].to_numpy().reshape(-1, len(ages))
        for name in ("m", "weight", "maturity")
    )
    return Biology(m, weight, maturity, weight, np.zeros_like(m), np.zeros_like(m))


def _read(folder: Path, stem: str, required: Sequence[str]) -> tuple[Path, pd.DataFrame]:
    """A file's known columns, checked: labels as integers, and values as floats."""
    file = next((one for one in (folder / f"{stem}.csv", folder / f"{stem}.csv.gz") if one.is_file()), None)
    if file is None:
        raise InputError(f"{folder} has no {stem}.csv or {stem}.csv.gz. Set `path` to the folder that does.")
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            table = pd.read_csv(file, nrows=_MOST_ROWS + 1, skipinitialspace=True)
    except (ValueError, OSError, EOFError, zlib.error) as error:
        raise InputError(f"{file} cannot be read as CSV: {str(error).strip()}") from None
    _at_most(len(table), _MOST_ROWS, "rows", file)
    if absent := [name for name in required if name not in table]:
        raise InputError(f"{file} lacks the column {absent[0]!r}. It needs: {', '.join(required)}.")
    if table.empty:
        raise InputError(f"{file} has no rows below its header.")
    known = [name for name in table.columns if name in (*required, "year") or name.startswith("survey")]
    return file, pd.DataFrame({name: _checked(table[name], name, file) for name in known})


def _at_most(count: int, limit: int, what: str, file: Path) -> None:
    if count > limit:
        raise InputError(f"{file}: {count:,} {what} is more than the limit of {limit:,}.")


def _checked(column: pd.Series, name: str, file: Path) -> pd.Series:
    values = pd.to_numeric(column, errors="coerce").astype(float)
    good = np.isfinite(values) & (values >= 0)
    if name in _KEYS:
        good &= (values == values.round()) & (values < 1e9)
    elif name == "catch" or name.startswith("survey"):
        good |= column.isna()
    if not good.all():
        row, kind = int(np.argmin(good)), "whole number" if name in _KEYS else "number"
        raise InputError(
            f"{file}, row {row + 2}: {name} is '{column.iloc[row]}', but must be a {kind}, 0 or more."
        )
    return values.astype(np.int64) if name in _KEYS else values


def _complete(table: pd.DataFrame, labels: dict[str, Labels], file: Path) -> pd.DataFrame:
    """The rows in order, refused unless there is exactly one for every combination of the labels."""
    keys = list(labels)
    table = table[np.all([table[key].isin(labels[key]) for key in keys], axis=0)]
    if (twice := table.duplicated(keys)).any():
        place = ", ".join(f"{key} {table.loc[twice, key].iloc[0]}" for key in keys)
        raise InputError(f"{file} has more than one row for {place}.")
    if absent := int(np.prod([len(one) for one in labels.values()])) - len(table):
        wanted = "; ".join(f"{key} {spans(labels[key])}" for key in keys if key != "replicate")
        raise InputError(
            f"{file} lacks {absent} rows. It needs one for each {' and '.join(keys)} ({wanted})."
        )
    return table.set_index(keys).sort_index()
