"""Stomach contents and rations, from records, on the groups of several stocks."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from simtest.data.batch import Floats, Labels, StockBatch
from simtest.data.community import OTHER, Community
from simtest.data.limits import check_limit
from simtest.data.stock import Stock
from simtest.errors import InputError, spans, unknown
from simtest.samples.records import Records, TableSource, read_records

_MOST_GROUPS, _MOST_SHARES = 300, 2_000_000  # the search holds 64 bytes for each share
_ROUNDING = 0.02  # how far a stomach's shares may be from their total


def read_community(
    stocks: Mapping[str, Stock], stomachs: TableSource, rations: TableSource
) -> tuple[Community, tuple[str, ...]]:
    """The stocks as a batch of one, and notes on how the records were taken."""
    groups = _Groups(stocks)
    eaten = _rations(read_records(rations, "rations", ("species", "ration")), groups)
    years, diets, notes = _diets(read_records(stomachs, "stomachs", ("predator", "prey")), groups)
    if len(unfed := np.flatnonzero(diets.any(axis=(0, 2)) & np.isnan(eaten).all(axis=0))):
        raise InputError(
            f"{groups.name(unfed[0])} has stomach data but no ration. Give one, or 0 to ignore it."
        )
    species = {name: StockBatch.of(one) for name, one in stocks.items()}
    return Community(species, np.nan_to_num(eaten)[None], years, diets[None]), notes


class _Groups:
    """Each species at each of its ages, in turn. A species is known in any letter case."""

    def __init__(self, stocks: Mapping[str, Stock]) -> None:
        if not stocks or not all(isinstance(k, str) and isinstance(one, Stock) for k, one in stocks.items()):
            raise InputError("give the stocks as a dict from each species' name to its simtest.Stock.")
        self.years = next(iter(stocks.values())).years.to_numpy()
        if any(not np.array_equal(one.years, self.years) for one in stocks.values()):
            held = ", ".join(f"{name} {spans(one.years)}" for name, one in stocks.items())
            raise InputError(f"the stocks must have the same years, and have: {held}. Choose some (--years).")
        if len({OTHER, *(name.lower() for name in stocks)}) <= len(stocks):
            raise InputError(f"the species need names that differ from each other, and from {OTHER!r}.")
        for name, one in stocks.items():
            if one.stock_weight.loc[one.years].isna().any(axis=None):
                raise InputError(f"{name} lacks some stock weights, which predation needs. Fill them in.")
        self.stocks = stocks
        self.labels = [(name, int(age)) for name, one in stocks.items() for age in one.ages]
        check_limit(len(self.labels), _MOST_GROUPS, "ages of all species", "the stocks")

    def __len__(self) -> int:
        return len(self.labels)

    def name(self, group: int) -> str:
        return "{} at age {}".format(*self.labels[group])

    def find(self, records: Records, species: str, age: str, as_prey: bool = False) -> Labels:
        """Each record's group. Other food comes after the last, and prey past a plus group are in it."""
        known = {name.lower(): name for name in self.stocks}
        position = {label: k for k, label in enumerate(self.labels)}
        found = []
        for k, (given, at) in enumerate(
            zip(records.labels(species), records.whole_numbers(age), strict=True)
        ):
            if as_prey and given.lower() in (OTHER, f"{OTHER} food"):
                found.append(len(self))
                continue
            if (name := known.get(given.lower())) is None:
                choices = [*self.stocks, *[OTHER] * as_prey]
                raise InputError(f"{records.where(k)}: {unknown('species', given, choices)}")
            stock = self.stocks[name]
            label = name, min(at, stock.ages[-1]) if as_prey and stock.plus_group else at
            if label not in position:
                advice = f" Count younger prey as {OTHER!r}." * bool(as_prey and at < stock.ages[0])
                raise InputError(
                    f"{records.where(k)}: the {age} of {name} must be one of {spans(stock.ages)}.{advice}"
                )
            found.append(position[label])
        return np.array(found)


def _rations(records: Records, groups: _Groups) -> Floats:
    """(years, groups); NaN for a group with no record."""
    group, ration = groups.find(records, "species", "age"), records.numbers("ration")
    records.refuse(~(ration >= 0), "a ration must be a number, 0 or more.")
    table = np.full((len(groups.years), len(groups)), np.nan)
    if not records.has("year"):
        records.refuse(pd.Index(group).duplicated(), "this species and age already have a ration.")
        table[:, group] = ration
        return table
    year = records.whole_numbers("year")
    records.refuse(np.isnan(year), "the year is missing.")
    records.refuse(pd.MultiIndex.from_arrays([year, group]).duplicated(), "this ration is given twice.")
    inside = np.isin(year, groups.years)
    table[(year[inside] - groups.years[0]).astype(int), group[inside]] = ration[inside]
    for one in np.unique(group):
        if (gaps := np.isnan(table[:, one])).any():
            raise InputError(
                f"{records.place}: {groups.name(one)} has no ration in {spans(groups.years[gaps])}."
            )
    return table


def _diets(records: Records, groups: _Groups) -> tuple[Labels, Floats, tuple[str, ...]]:
    """The stomach years, and shares that sum to 1: (those years, groups, groups + 1)."""
    year, share = records.whole_numbers("year"), records.numbers("share")
    predator, prey = (
        groups.find(records, "predator", "predator_age"),
        groups.find(records, "prey", "prey_age", True),
    )
    records.refuse(np.isnan(year), "the year is missing.")
    records.refuse(~(share >= 0), "a share must be a number, 0 or more.")
    inside, notes = np.isin(year, groups.years), []
    if not inside.any():
        raise InputError(f"{records.place}: no record is from the years of the catch, {spans(groups.years)}.")
    if not inside.all():
        notes.append(
            f"The stomachs from {spans(set(year[~inside].astype(int)))} have no catches, and are not used."
        )
    years, row = np.unique(year[inside].astype(np.int64), return_inverse=True)
    check_limit(len(years) * len(groups) ** 2, _MOST_SHARES, "stomach years x groups x groups", records.place)
    diets = np.zeros((len(years), len(groups), len(groups) + 1))
    np.add.at(diets, (row, predator[inside], prey[inside]), share[inside])
    totals = diets.sum(axis=2)
    whole = 100.0 if np.median(totals[row, predator[inside]]) > 10 else 1.0
    for k, one in zip(row, predator[inside], strict=True):
        if abs(totals[k, one] / whole - 1) > _ROUNDING:
            raise InputError(
                f"{records.place}: the shares of {groups.name(one)} in {years[k]} sum to "
                f"{totals[k, one]:.4g}, not {whole:g}. Give all food but these stocks as the prey {OTHER!r}."
            )
    if not diets[..., -1].any():
        notes.append(f"The stomachs hold no {OTHER!r} food. If the predators eat any, M2 and N are too high.")
    return years, diets / np.where(totals > 0, totals, 1.0)[..., None], tuple(notes)
