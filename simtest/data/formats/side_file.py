"""The small JSON file that holds what a stock's other files cannot."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import pandas as pd

from simtest.data.formats.paths import locate
from simtest.data.formats.text import read_text
from simtest.data.index import Index, IndexKind
from simtest.data.labels import whole_numbers
from simtest.errors import InputError
from simtest.settings import Settings

SIDE_FILE = "simtest.json"

ByYear = dict[int, float | None]


class IndexFacts(Settings):
    """What is known of one index beyond its values."""

    name: str | None = None
    kind: IndexKind | None = None
    ages: tuple[int, int] | None = None
    timing: float | tuple[float, float] | None = None
    effort: ByYear | None = None  # already divided out
    plus_group: bool | None = None
    errors: float | ByYear | dict[int, dict[int, float | None]] | None = None  # by year, and then by age

    def applied_to(self, index: Index) -> Index:
        """The index with these facts."""
        changes = self.model_dump(exclude={"name"}, exclude_none=True)
        if self.effort is not None:
            changes["effort"] = as_series(self.effort)
        if isinstance(self.errors, dict):
            changes["errors"] = _errors_table(self.errors)
        return index.replace(**changes) if changes else index


class FleetFacts(Settings):
    """One fishing fleet: the files of its catch and mean weights, and its effort."""

    catch: str | None = None
    catch_weight: str | None = None
    effort: ByYear | None = None


class SideFile(Settings):
    """Every entry is optional."""

    format: Literal[1] | None = None  # present in the folders that `write_stock` made
    name: str | None = None
    plus_group: bool | None = None
    fbar_ages: tuple[int, int] | None = None
    effort: ByYear | None = None
    landings_reported: bool = True  # false if the landings file only sums catch times weight
    files: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    flstock: str | None = None  # which object is meant, where R's files hold several stocks
    more_files: dict[str, str] = {}  # noqa: RUF012 (these are read beside an index file's)
    fleets: dict[str, FleetFacts] = {}  # noqa: RUF012
    next_recruits: float | None = None
    indices: dict[str, IndexFacts] = {}  # noqa: RUF012


def _errors_table(errors: Mapping[int, object]) -> pd.DataFrame | pd.Series:
    rows = [row for row in errors.values() if isinstance(row, dict)]
    if not rows:
        return pd.Series(errors, dtype=float)
    # This checks the limits, before a table of every year by every age is made.
    whole_numbers(errors, "year", "errors")
    whole_numbers({age for row in rows for age in row}, "age", "errors")
    return pd.DataFrame(errors, dtype=float).T


def as_series(by_year: ByYear) -> pd.Series:
    """Null is missing."""
    return pd.Series(by_year, dtype=float)


def as_by_year(series: pd.Series | None) -> ByYear | None:
    """The reverse of `as_series`."""
    return None if series is None else {year: None if pd.isna(one) else one for year, one in series.items()}


def read_side_file(folder: Path) -> SideFile:
    """The side file of a folder; an empty one if there is none."""
    if (path := locate(SIDE_FILE, folder)) is None:
        return SideFile()
    text = read_text(path)
    try:
        entries = json.loads(text, object_pairs_hook=_without_repeats)
        if not isinstance(entries, dict):
            raise InputError('it should hold one JSON object, such as {"plus_group": false}.')
        return SideFile(**entries)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). It takes double quotes, "
            "and no comments or trailing commas."
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    entries: dict[str, object] = {}
    for key, value in pairs:
        if key in entries:
            raise InputError(f"{key!r} is given twice. Remove one.")
        entries[key] = value
    return entries
