"""The design of a model of catch rates (Lassen & Medley 2001, eq. 35)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.data.batch import Floats, Labels
from simtest.data.limits import MAX_COLUMNS, check_limit
from simtest.errors import DataError, spans, unknown
from simtest.samples.batch import CatchRecords
from simtest.samples.cpue.glm import Design


class Layout(NamedTuple):
    """A constant, every level of every factor, the covariates, and last the cells: years, or years by areas.

    No level is set aside as a base. The fit drops whichever columns the earlier ones explain, so exactly one
    cell goes, for the constant. If more go, the years cannot be told from the other terms.
    """

    design: Design
    years: Labels  # those with records
    sizes: Floats  # of the areas, as shares; a single 1 without them
    cell: NDArray[np.int64]  # (records,): year x areas + area
    effects: list[tuple[str, str]]  # the term and level of each column before the cells


def layout_of(
    records: CatchRecords,
    factors: Sequence[str],
    covariates: Sequence[str],
    areas: Mapping[str, float] | None,
) -> Layout:
    """The layout for some terms, such as "vessel", "area:season" or "year:area"."""
    terms = [tuple(part.strip() for part in factor.split(":")) for factor in factors]
    for name in (*(part for term in terms for part in term if part != "year"), *covariates):
        if name not in records.columns:
            raise DataError(unknown("column of the records", name, records.columns))
    years, cell = np.unique(records.years, return_inverse=True)
    if len(years) < 2:
        raise DataError("an index needs records from two years or more.")
    sizes, area = np.ones(1), _area_factor(terms)
    if area is not None:
        codes, names = pd.factorize(records.columns[area].astype(str), sort=True)
        sizes, cell = _sizes(area, list(names), areas), cell * len(names) + codes
        _require_every_cell(area, list(names), years, cell)
    elif areas:
        raise DataError(
            '`areas` weights an interaction with the year. Add one, such as "year:area", to `factors`.'
        )
    count = len(cell)
    columns, values, effects = [np.zeros(count, np.int64)], [np.ones(count)], [("constant", "")]
    for term in terms:
        if "year" not in term and area not in term:
            codes, levels = pd.MultiIndex.from_arrays([records.columns[name] for name in term]).factorize()
            columns.append(len(effects) + codes)
            values.append(np.ones(count))
            effects += [(":".join(term), ":".join(map(str, level))) for level in levels]
    for name in covariates:
        centred = records.columns[name] - records.columns[name].mean()
        columns.append(np.full(count, len(effects)))
        values.append(centred if np.ptp(centred) else 0.0 * centred)
        effects.append((name, ""))
    size = len(effects) + len(years) * len(sizes)
    check_limit(size, MAX_COLUMNS, "levels", "the factors")
    design = Design(
        np.column_stack([*columns, len(effects) + cell]), np.column_stack([*values, np.ones(count)]), size
    )
    return Layout(design, years, sizes, cell, effects)


def _area_factor(terms: list[tuple[str, ...]]) -> str | None:
    """The factor whose effect changes from year to year, if any."""
    crossed = [term for term in terms if "year" in term and len(term) > 1]
    if not crossed:
        return None
    area = next((name for name in crossed[0] if name != "year"), "year")
    if len(crossed[0]) > 2 or any(
        len(term) > 1 and {"year", area} & {*term} for term in terms if term is not crossed[0]
    ):
        raise DataError(
            f"the year may interact with one factor, and that factor with nothing else. To let {area} "
            "interact with more, join them into one column."
        )
    return area


def _sizes(factor: str, names: list[str], areas: Mapping[str, float] | None) -> Floats:
    if areas is not None and set(areas) != set(names):
        raise DataError(f"`areas` needs a size for each {factor} and no other: {', '.join(names)}.")
    sizes = np.array([areas[name] if areas else 1.0 for name in names])
    return sizes / sizes.sum()


def _require_every_cell(factor: str, names: list[str], years: Labels, cell: NDArray[np.int64]) -> None:
    empty = np.bincount(cell, minlength=len(years) * len(names)).reshape(len(years), -1) == 0
    if empty.any():
        first = int(empty.any(axis=0).argmax())
        raise DataError(
            f"{factor} {names[first]!r} has no records in {spans(years[empty[:, first]])}, so with "
            f"year:{factor} its catch rate there is unknown. Merge it with another, or use {factor} without "
            "the interaction."
        )
