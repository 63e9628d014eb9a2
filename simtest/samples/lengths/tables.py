"""A user's length frequencies and aged fish, checked and put on one grid."""

import os
import re
from typing import TypeAlias

import numpy as np
import pandas as pd

from simtest.data.batch import Floats
from simtest.data.formats.names import words
from simtest.data.formats.numbers import parse_numbers
from simtest.data.formats.text import quoted
from simtest.data.labels import by_label, label_pair, whole_numbers
from simtest.data.limits import MAX_AGES, MAX_COLUMNS, MAX_YEARS, check_limit
from simtest.errors import InputError, spans
from simtest.samples.batch import MOST_FISH, LengthSamples
from simtest.samples.lengths.growth import widths
from simtest.samples.records import Records, TableSource, is_total, read_records

ByYear: TypeAlias = float | pd.Series | dict[int, float] | str | os.PathLike
_COUNTS = ("count", "number", "numbers", "n", "frequency", "freq")
# Such as 14, X14 (from R), 14-16, 14 cm or 80+.
_CLASS = re.compile(r"^(?:X|L)?([\d.,]+)(?: ?[-\u2013] ?[\d.,]+)? ?(?:cm|mm)? ?\+?$")
_MOST_CELLS = 20_000_000  # years x classes x ages


def read_lengths(source: TableSource | pd.Series) -> pd.DataFrame:
    """Numbers by year and the lower edge of each class. A year with no values is NaN.

    The table has years down and classes across, or records of year, length and count.
    """
    if isinstance(source, pd.Series):
        source = source.to_frame(0).T
    if isinstance(source, pd.DataFrame) and not any(words(str(one)) == ["year"] for one in source.columns):
        source = source if source.index.nlevels > 1 else source.rename_axis("year")
    records = read_records(source, "lengths", ("year",))
    table = _from_records(records) if records.has("length") else _from_columns(records)
    table = table.sort_index().sort_index(axis=1).rename_axis(index="year", columns="length")
    check_limit(table.shape[1], MAX_COLUMNS, "length classes", records.place)
    if table.shape[1] < 2 or not (table > 0).any(axis=None):
        raise InputError(f"{records.place}: needs some fish, and two length classes or more.")
    if table.index.max() < 1000 and 1900 < table.columns.min() < table.columns.max() < 2200:
        raise InputError(f"{records.place}: the columns look like years. Put years down and lengths across.")
    return table.fillna(0.0).where(table.notna().any(axis=1), axis=0)


def _from_columns(records: Records) -> pd.DataFrame:
    first = records.headings.index(records.heading("year")) if records.has("year") else 0
    years = records.whole_numbers(records.headings[first])
    records.refuse(np.isnan(years), "the year is missing.")
    positions = [
        k for k, heading in enumerate(records.headings) if k != first and heading and not is_total(heading)
    ]
    labels = [_CLASS.sub(r"\1", records.headings[k]) for k in positions]
    place = f"{records.place}, among the lower edges of the classes"
    edges = parse_numbers(labels, lambda _: place, records.usual_mark)
    if not (positions and (edges >= 0).all() and len(set(edges)) == len(edges)):
        raise InputError(f"{place}: each column needs a length of its own, zero or more.")
    values = records.values(positions)
    records.refuse(np.any(values < 0, axis=1), "a number of fish is negative.")
    return pd.DataFrame(values, whole_numbers(years, "year", records.place), edges)


def _from_records(records: Records) -> pd.DataFrame:
    year, length, count = records.whole_numbers("year"), records.numbers("length"), _counts(records)
    records.refuse(np.isnan(year + count) | ~(length >= 0), "needs a year, a length and any count.")
    if (others := _maybe_counts(records)) and not pd.MultiIndex.from_arrays([year, length]).has_duplicates:
        raise InputError(f"{records.place}: head the column of numbers `count`. Is it {others}?")
    edges = np.unique(length)
    check_limit(len(edges), MAX_COLUMNS, "length classes", records.place)
    table = pd.Series(count).groupby([year.astype(int), length]).sum().unstack()
    # Records leave out empty classes, which would otherwise widen their neighbours.
    steps = (edges - edges[0]) / np.diff(edges).min() if len(edges) > 1 else edges * 0
    if len(edges) > 1 and np.allclose(steps, steps.round()) and steps[-1] < MAX_COLUMNS:
        whole = np.linspace(edges[0], edges[-1], round(steps[-1]) + 1).round(9)
        whole[steps.round().astype(int)] = edges
        table = table.reindex(columns=whole)
    return table


def _counts(records: Records) -> Floats:
    name = next((name for name in _COUNTS if records.has(name)), None)
    counts = records.numbers(name) if name else np.ones(len(records.columns[0]))
    records.refuse(counts < 0, "the count is negative.")
    return counts


def _maybe_counts(records: Records) -> str:
    """The other columns, if none is known to hold counts."""
    if any(map(records.has, _COUNTS)):
        return ""
    known = {records.heading(name) for name in ("year", "length", "age") if records.has(name)}
    return " or ".join(quoted(one) for one in records.headings if one and one not in known)


def length_samples(
    lengths: pd.DataFrame,
    aged: TableSource | None,
    ages: tuple[int, int] | None,
    measured: ByYear | None,
    totals: ByYear | None,
) -> tuple[LengthSamples, list[str]]:
    """A batch of one, on the years of the lengths and of the aged fish, and notes on how they were taken."""
    notes: list[str] = []
    edges = lengths.columns.to_numpy(float)
    fish = _aged_fish(aged, edges, notes)
    if ages is None and fish.empty:
        raise InputError("with no aged fish, give the first and last age, as in ages=(1, 8).")
    first, last = label_pair(ages or (fish["age"].min(), fish["age"].max()), "age", "ages")
    if (young := fish["age"] < first).any():
        raise InputError(
            f"fish of age {spans(fish['age'][young])} were aged, but `ages` starts at {first}. Start it at "
            "the youngest age, or those fish would be counted as older ones."
        )
    pooled = bool((fish["age"] > last).any())
    if pooled:
        notes.append(f"Age {last} is a plus group: it holds the fish aged up to {fish['age'].max()}.")
    known = [*lengths.index, *fish["year"].unique()]
    years = np.arange(min(known), max(known) + 1)
    check_limit(len(years), MAX_YEARS, "years", "the lengths and the aged fish")
    check_limit(last - first + 1, MAX_AGES, "ages", "aged")
    check_limit(len(years) * len(edges) * (last - first + 1), _MOST_CELLS, "cells", "the age-length keys")
    counts = np.zeros((1, len(years), len(edges), last - first + 1))
    cells = fish["year"] - years[0], fish["class"], fish["age"].clip(upper=last) - first
    np.add.at(counts[0], cells, fish["count"])
    table = lengths.reindex(years)
    sums = table.sum(axis=1, min_count=1)
    sizes = _measured(table, measured, notes)
    if totals is not None:
        table = table.mul(_by_year(totals, sums, "totals") / sums.where(sums > 0), axis=0)
    numbers = np.ascontiguousarray(table.to_numpy())[None]
    return LengthSamples(years, np.arange(first, last + 1), edges, numbers, sizes, counts, pooled), notes


def _aged_fish(source: TableSource | None, edges: Floats, notes: list[str]) -> pd.DataFrame:
    if source is None or (isinstance(source, pd.DataFrame) and source.empty):
        return pd.DataFrame(dict.fromkeys(("year", "class", "age", "count"), np.zeros(0, int)))
    records = read_records(source, "aged", ("year", "length", "age"))
    year, age = records.whole_numbers("year"), records.whole_numbers("age")
    length, count = records.numbers("length"), _counts(records)
    records.refuse(length < 0, "the length is negative.")
    if (lacking := np.isnan(year + age + length + count)).any():
        notes.append(
            f"{lacking.sum():,} records of aged fish lack a year, length, age or count, and are left out."
        )
    if others := _maybe_counts(records):
        notes.append(
            f"Each record of aged fish is taken as one fish. If {others} counts them, head it `count`."
        )
    if not (kept := ~lacking & (count > 0)).any():
        raise InputError(f"{records.place}: no record has a year, a length, an age and a fish.")
    outside = count[kept & ((length < edges[0]) | (length >= edges[-1] + widths(edges)[-1]))].sum()
    if outside > count[kept].sum() / 2:
        raise InputError(
            f"{records.place}: most aged fish ({length[kept].min():g} to {length[kept].max():g} long) lie "
            f"outside the length classes ({edges[0]:g} to {edges[-1]:g}). Give both in the same unit."
        )
    if outside:
        notes.append(
            f"{outside:,.0f} aged fish lie outside the length classes, and count in the first or last."
        )
    position = np.maximum(np.searchsorted(edges, length[kept] * (1 + 1e-9), side="right") - 1, 0)
    whole = {"year": year[kept].astype(int), "class": position, "age": age[kept].astype(int)}
    return pd.DataFrame(whole | {"count": count[kept]})


def _measured(table: pd.DataFrame, measured: ByYear | None, notes: list[str]) -> Floats:
    sums = table.sum(axis=1)
    if measured is not None:
        sizes = _by_year(measured, sums, "measured")
        if (sizes < 1)[sums > 0].any():
            raise InputError("measured must be at least 1 in every year with lengths.")
    elif (table.fillna(0) % 1 == 0).all(axis=None) and sums.max() <= MOST_FISH:
        sizes = sums
        notes.append(
            "The lengths are whole numbers, so the variance takes them as the fish that were measured. If "
            "they have been raised, give `measured`."
        )
    else:
        notes.append(
            "The lengths are not counts of fish, so their own sampling error is left out of the variance. "
            "`measured` gives the number of fish behind them."
        )
        return np.full(len(table), np.inf)
    return np.where((sums > 0) & (sizes <= MOST_FISH), sizes.round(), np.inf)


def _by_year(given: ByYear, sums: pd.Series, name: str) -> pd.Series:
    if isinstance(given, str | os.PathLike):
        records = read_records(given, name, ("year",))
        if len(others := [one for one in records.headings if one not in ("", records.heading("year"))]) != 1:
            raise InputError(f"{records.place}: {name} needs two columns: the year, and its number of fish.")
        given = pd.Series(records.numbers(others[0]), records.whole_numbers("year"))
    one_number = pd.api.types.is_number(given)
    values = by_label(pd.Series(given, sums.index) if one_number else given, "year", name).reindex(sums.index)
    if (lacking := values.isna() & (sums > 0)).any():
        raise InputError(f"{name} has no value for {spans(sums.index[lacking])}.")
    return values
