"""One fleet's standardised index, from its records of catch and effort."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simtest.data.index import Index, IndexKind
from simtest.errors import DataError, InputError, spans
from simtest.samples.batch import CatchRecords
from simtest.samples.cpue.standardisation import Standardisation
from simtest.samples.records import Records, TableSource, read_records

_NO_ERROR = 1e-9  # an error below this is rounding, as with exact records


@dataclass(frozen=True, eq=False, repr=False)
class CpueFit:
    """A standardised index, and what lies behind it."""

    index: Index
    table: pd.DataFrame  # by year, or by age and year: records, zeros, the raw index, the index and its error
    explained: pd.Series  # by term: the share of the variance of the log catch rates that it adds, in turn
    settings: Standardisation
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"CpueFit({self.settings.model}, {spans(self.index.values.index)})"


def fit_cpue(
    records: TableSource,
    factors: str | Sequence[str] = (),
    *,
    kind: IndexKind | None = None,
    timing: float | tuple[float, float] = (0.0, 1.0),
    ages: tuple[int, int] | None = None,
    **settings: Any,
) -> CpueFit:
    """Standardise catch rates, and keep the raw index, the share of variance explained and the notes.

    Args:
        records: year, catch, effort and the factors, as a DataFrame or a file. With a column of ages that is
            not a factor, each age is standardised alone, and the index is one of numbers at age.
        factors: the columns that affect the catch rate, such as ["vessel", "area", "area:season"].
        kind: what the index measures, as in `Index`. By default, "fishable" biomass.
        timing: when in the year the fleet fishes.
        ages: the first and last age that an index of biomass covers.
        settings: see `Standardisation`.
    """
    chosen = Standardisation(factors=factors, **settings)
    table = read_records(records, "records", ("year", "catch", "effort"))
    parts, notes = _parts(table, chosen)
    by_age = None not in parts
    tables = {}
    for age, part in parts.items():
        try:
            tables[age] = _year_table(part, chosen)
        except DataError as error:
            raise DataError(f"age {age}: {error}" if by_age else str(error)) from None
    result = pd.concat(tables, names=["age"]) if by_age else tables[None]
    values, errors = (result[name].unstack("age") if by_age else result[name] for name in ("index", "error"))
    notes += _notes(result, chosen)
    passed = errors.where(errors > _NO_ERROR)
    index = Index(
        values,
        timing,
        kind=kind or ("numbers" if by_age else "fishable"),
        ages=ages,
        errors=passed if chosen.errors and passed.notna().any(axis=None) else None,
    )
    explained = pd.concat([_explained(part, chosen) for part in parts.values()], axis=1).mean(axis=1)
    return CpueFit(index, result, explained.rename_axis("term").rename("explained"), chosen, tuple(notes))


def standardise_cpue(records: TableSource, factors: str | Sequence[str] = (), **settings: Any) -> Index:
    """An index of abundance from records of catch and effort. It takes the arguments of `fit_cpue`.

    The index has a geometric mean of 1, and its standard errors as `errors`. The notes on how the records
    were taken are in `values.attrs["notes"]`.
    """
    found = fit_cpue(records, factors, **settings)
    found.index.values.attrs["notes"] = found.notes
    return found.index


def _parts(table: Records, chosen: Standardisation) -> tuple[dict[int | None, CatchRecords], list[str]]:
    """The usable records, by age if they have ages."""
    names = {part.strip() for factor in chosen.factors for part in factor.split(":")} - {"year"}
    for name in (*names, *chosen.covariates):
        if table.heading(name) in (table.heading("year"), table.heading("catch")):
            raise InputError(
                f'{name!r} cannot explain the catch rate. The year is always in the model, as "year".'
            )
    year, catch, effort = table.whole_numbers("year"), table.numbers("catch"), table.numbers("effort")
    table.refuse(
        (catch < 0) | (effort < 0), "the catch or the effort is negative. Leave it empty if unknown."
    )
    labels = {name: table.labels(name) for name in names}
    numbers = {name: table.numbers(name) for name in chosen.covariates}
    by_age = table.has("age") and table.heading("age") not in map(table.heading, labels | numbers)
    age = table.whole_numbers("age") if by_age else np.zeros(len(year))
    lacking = np.isnan(sum(numbers.values(), year + catch + effort + age))
    lacking |= np.any([one == "" for one in labels.values()], axis=0)
    left_out = {"lack a value": lacking, "have no effort": ~lacking & (effort == 0)}
    notes = [
        f"{rows.sum():,} records {why}, and are left out." for why, rows in left_out.items() if rows.any()
    ]
    usable = ~lacking & (effort > 0)
    if not (catch[usable] > 0).any():
        raise InputError(f"{table.place}: no record has a catch, an effort and all the factors.")
    for name in sorted(labels):
        if single := [level for level, count in Counter(labels[name][usable]).items() if count == 1]:
            notes.append(
                f"{len(single):,} levels of {name}, such as {single[0]!r}, have one record, which then says "
                "nothing about the stock. Check their spelling."
            )
    parts = {}
    for one in np.unique(age[usable & (catch > 0)]):
        rows = usable & (age == one)
        columns = {name: values[rows] for name, values in (labels | numbers).items()}
        part = CatchRecords(year[rows].astype(np.int64), catch[None, rows], effort[rows], columns)
        parts[int(one) if by_age else None] = part
    return parts, notes


def _year_table(records: CatchRecords, chosen: Standardisation) -> pd.DataFrame:
    found = chosen.standardise(records)
    if found.confounded[0]:
        raise DataError(chosen.confounding(records))
    if np.isnan(found.values).all():
        raise DataError("the fit did not settle. Use fewer factors, or merge their rarest levels.")
    counts = pd.Series(records.catch[0] == 0).groupby(records.years).agg(records="size", zeros="sum")
    raw = Standardisation(model="raw").standardise(records).values[0]
    return counts.assign(raw=raw, index=found.values[0], error=found.errors[0]).rename_axis("year")


def _explained(records: CatchRecords, chosen: Standardisation) -> pd.Series:
    """Section 5.1.1's key statistic, for the lognormal fit to the records with a catch."""
    steps = {"year": Standardisation()}
    if chosen.model != "raw":
        for k, name in enumerate(chosen.factors):
            steps[name] = Standardisation(factors=chosen.factors[: k + 1])
        for k, name in enumerate(chosen.covariates):
            steps[name] = Standardisation(factors=chosen.factors, covariates=chosen.covariates[: k + 1])
    rates = np.log((records.catch[0] / records.effort)[records.catch[0] > 0])
    left = [len(rates) * rates.var()]
    left += [one.fit(records, one.layout(records), "lognormal").pearson[0] for one in steps.values()]
    return pd.Series(-np.diff(left) / left[0] if left[0] else np.nan, list(steps))


def _notes(table: pd.DataFrame, chosen: Standardisation) -> list[str]:
    notes, years = [], table.index.get_level_values("year")
    if chosen.model == "auto" and (zeros := table["zeros"].sum()):
        notes.append(f"{zeros:,} records have a catch of zero, so the model is Poisson, not lognormal.")
    if chosen.model == "raw" and (chosen.factors or chosen.covariates):
        notes.append("The raw index does not use the factors.")
    if (empty := table["index"] == 0).any():
        notes.append(
            f"Nothing was caught in {spans(years[empty])}, where the index is zero and has no error."
        )
    if chosen.model != "raw" and table["error"].isna().all():
        notes.append("There are as many effects as records, so the index has no standard errors.")
    return notes
