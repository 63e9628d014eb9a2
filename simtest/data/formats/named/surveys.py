"""Tables about surveys: their errors and timings, and frasyr's numbered series."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from simtest.data.formats.contents import Contents
from simtest.data.formats.index_errors import add_errors
from simtest.data.formats.named.sources import Source
from simtest.data.formats.names import ERROR_WORDS, TUNING, exact_quantity, quantity_within, words
from simtest.data.formats.numbers import parse_numbers
from simtest.data.formats.paths import short
from simtest.data.formats.tables.grids import read_csv_grid, text_of
from simtest.data.formats.tables.headings import find_header
from simtest.data.formats.tables.labels import label_of
from simtest.errors import InputError


def add_survey_facts(contents: Contents, source: Source) -> bool:
    """Read a table such as survey_cv.dat or TAF's surveytime.csv. False if the source is not one."""
    parts = words(source.stem)
    scales = [ERROR_WORDS[part] for part in parts if part in ERROR_WORDS]
    stem = re.sub(rf"(?i)[\W_]*(?<![a-z0-9])(log|{'|'.join(ERROR_WORDS)})(?![a-z0-9])", "", source.stem)
    if "".join(parts) in ("surveytime", "surveytimes", "surveytiming"):
        with contents.dispensable(place=source.place):
            _add_timings(contents, source)
    elif scales and quantity_within(stem) == TUNING:
        with contents.dispensable(place=source.place):
            scale = "log_se" if "log" in parts and scales[0] == "se" else scales[0]
            _add_errors(contents, Source(source.name, stem.lstrip("_-. "), source.origin), scale)
    else:
        return False
    return True


def leave_numbered_series(contents: Contents, source: Source, sources: list[Source]) -> bool:
    """frasyr has a row for each index, numbered from 1, and only its R script says what each measures."""
    if not any("maa" in words(one.stem) for one in sources) or not exact_quantity(words(source.stem)[-1]):
        return False
    catch, table = contents.values.get("catch"), find_header(source.grid) if source.grid else None
    if not (isinstance(catch, pd.DataFrame) and table and table.header.cells[0] == ""):
        return False
    labels = [label_of(row.cells[0]) for row in table.body]
    numbers = [label.number for label in labels if label and not label.axis]
    could_be_ages = len(numbers) > 1 and catch.columns[0] == 1
    if (
        numbers != list(range(1, len(labels) + 1))
        or could_be_ages
        or len(numbers) >= max(catch.shape[1] - 1, 2)
    ):
        return False
    contents.leave(
        source.place,
        "its rows may be ages, or frasyr's numbered series. If they are ages, head the first column `age`; "
        "if they are indices of biomass, give each a name",
        name=source.name,
    )
    return True


def _add_errors(contents: Contents, source: Source, scale: str) -> None:
    source.add(found := Contents(), TUNING)
    for name, errors in found.indices.items():
        alone = len(found.indices) == len(contents.indices) == 1 and exact_quantity(source.stem)
        if (own := next(iter(contents.indices)) if alone else name) not in contents.indices:
            raise InputError(f"There is no index {name!r} for these errors.")
        add_errors(contents, own, errors.values, scale)
        contents.uses[short(source.place)].append(f"errors of index {own!r}")


def _add_timings(contents: Contents, source: Source) -> None:
    """A column for each survey, with its moment, or its start and end."""
    grid = read_csv_grid(source.origin) if isinstance(source.origin, Path) else source.origin
    headings, rows = grid.rows[0].cells if grid.rows else [], grid.rows[1:]
    names = {"".join(words(name)): name for name in contents.indices}
    for at, cell in enumerate(headings):
        key = "".join(words(text_of(cell)))
        if (name := names.get(key) or names.get(key.removeprefix("survey"))) and rows:
            moments = parse_numbers(
                [one for row in rows for one in row.cells[at : at + 1]], lambda _: grid.place
            )
            if np.isfinite(moments).any():
                timing = np.nanmin(moments), np.nanmax(moments)
                contents.indices[name] = contents.indices[name].replace(timing=timing)
                contents.untimed.discard(name)
                contents.uses[short(source.place)].append(f"timing of index {name!r}")
    if not contents.uses.get(short(source.place)):
        raise InputError("It needs a column for each index, headed by its name.")
