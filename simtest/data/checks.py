"""Likely mistakes in data that are valid all the same. Each check yields a sentence for what it finds."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from simtest.data.index import Index
from simtest.data.plus_ages import describe_plus_ages, pooled_years
from simtest.data.stock import Stock
from simtest.errors import spans

LANDINGS_TOLERANCE = 0.05  # rounded weights alone explain a few per cent
_LEAP = 100.0  # a total this many times its neighbours' is a slip of units
_WEIGHT_FACTOR = 10.0
_HIGH_MORTALITY = 3.0
_SPARSE = 0.15  # the share of years with no catch that makes an old age sparse
_MARKERS = (999, 9999, 99999, 999999)


def likely_mistakes(stock: Stock) -> list[str]:
    """What a scientist should look at before trusting a fit to this stock."""
    with np.errstate(all="ignore"):
        found = [*grave_mistakes(stock), *_catch(stock), *_landings(stock), *_biology(stock)]
        for name, index in stock.indices.items():
            found += [f"Index {name!r} {problem}" for problem in _index(name, index, stock)]
    for (name, index), (other, twin) in combinations(stock.indices.items(), 2):
        if index.values.equals(twin.values):
            found.append(f"Indices {name!r} and {other!r} are the same, so these data would count twice.")
    return found


def grave_mistakes(stock: Stock) -> list[str]:
    """Those that give a wrong answer and no other sign of it, so that every command repeats them."""
    return [*misleading_data(stock), *_lacking_weights(stock), *_sparse_ages(stock)]


def misleading_data(stock: Stock) -> list[str]:
    """Those that no method can allow for, so that they are a doubt about any fit."""
    with np.errstate(all="ignore"):
        return [*unit_mistakes(stock), *_changing_plus_groups(stock)]


@np.errstate(all="ignore")
def unit_mistakes(stock: Stock) -> list[str]:
    """Proportions in place of numbers, and weights in more than one unit."""
    found = []
    tables = {"The catch": stock.catch} | {
        f"Index {name!r}": one.values for name, one in stock.indices.items()
    }
    for name, table in tables.items():
        found += [f"{name} {problem}" for problem in _scale(table)]
    return [*found, *_weights(stock)]


def _changing_plus_groups(stock: Stock) -> Iterator[str]:
    """A plus group that changes age: behind empty cells, behind zeros, or in an index."""
    if (plus := stock.plus_ages) is not None and (plus < stock.ages[-1]).any():
        yield (
            f"The plus group changes: it is {describe_plus_ages(stock.years.to_numpy(), plus.to_numpy())}. "
            f"Pool it with --last-age {plus.min()}. If the empty cells are missing data, fill them in."
        )
    if not stock.catch.isna().iloc[:, -1].any() and (found := pooled_years(stock.catch.to_numpy())):
        years, age = spans(stock.years[found[0]]), stock.ages[found[1]]
        yield (
            f"The plus group seems to be {age}+ in {years}: the older ages have no catch, and age {age} has "
            f"as much as if it held them. If so, pool every year with --last-age {age}."
        )
    for name, index in stock.indices.items():
        if found := pooled_years(index.values.to_numpy(), marked=index.plus_group):
            years, age = spans(index.values.index[found[0]]), index.values.columns[found[1]]
            yield (
                f"Index {name!r} has no fish over age {age} in {years}, so it may have a plus group of "
                f"{age}+ there, which is taken as age {age} alone. If so, pool all its years at {age}+, or "
                "empty those cells."
            )


def _scale(table: pd.DataFrame) -> Iterator[str]:
    sums = table.sum(axis=1)
    sums = sums[(sums > 0) & ((table > 0).sum(axis=1) > 1)]
    for whole in (1, 100, 1000):
        shares = (sums / whole - 1).abs() < (0.025 if whole < 1000 else 0.005)
        # Where only some years are shares, a survey's true totals are too far off to be among them.
        apart = not sums[~shares].between(whole / 3, whole * 3).any()
        if shares.sum() >= min(3, max(len(sums), 2)) and (shares.mean() > 0.8 or apart):
            yield (
                f"sums to {whole} in {spans(sums.index[shares])}, so it seems to hold proportions at age, "
                "not numbers. Multiply each year by its total number."
            )
            return
    if table.shape[1] > 2 and len(leaps := _leaps(table.sum(axis=1), _LEAP)):
        yield f"changes over {_LEAP:g}-fold in {spans(leaps)}. Do the units change?"


def _sparse_ages(stock: Stock) -> Iterator[str]:
    fished = stock.catch[stock.catch.sum(axis=1) > 0]
    if fished.empty:
        return
    zeros = fished.loc[:, fished.sum().idxmax() + 1 :] == 0
    if len(sparse := zeros.columns[zeros.sum() >= max(3, _SPARSE * len(fished))]):
        yield (
            f"The old ages are sparse: from age {sparse[0]} on, the catch is zero in "
            f"{zeros.loc[:, sparse[0] :].to_numpy().sum()} cells. A few such fish can drive a fit. "
            f"Pool them, with --last-age {sparse[0] - 1} or lower."
        )


def _cells(marked: pd.DataFrame) -> str:
    count = int(marked.to_numpy().sum())
    return f"{count} cell{'s' * (count != 1)} (in {spans(marked.index[marked.any(axis=1)])})"


def _catch(stock: Stock) -> Iterator[str]:
    catch = stock.catch
    absent, empty = catch.isna().all(axis=1), (catch == 0).all(axis=1)
    if absent.any():
        yield (
            f"There are no catch data for {spans(stock.years[absent])}. Choose other years (--years), "
            'or fill them in with the setting fill_catch = "interpolate".'
        )
    gaps = catch[~absent].isna()
    if (plus := stock.plus_ages) is not None and (plus < stock.ages[-1]).any():
        gaps &= np.greater_equal.outer(plus[~absent].to_numpy(), stock.ages.to_numpy())
    if gaps.any(axis=None):
        yield f"The catch is missing in {_cells(gaps)}."
    if empty.any():
        yield f"The catch is zero at all ages in {spans(stock.years[empty])}. If it is unknown, write NA."
    yield from (f"The catch {problem}" for problem in _slips(catch))


def _slips(table: pd.DataFrame) -> Iterator[str]:
    """Faults of copying and pasting."""
    varied = table.nunique(axis=1) > 2
    if (copied := table.fillna(-1).diff().eq(0).all(axis=1) & varied).any():
        yield f"repeats the year before in {spans(table.index[copied])}. Was a row copied?"
    for marker in _MARKERS:
        if (marked := table == marker).to_numpy().sum() > 1:
            yield f"is {marker} in {_cells(marked)}. If that means missing, write NA."


def _leaps(series: pd.Series, factor: float) -> pd.Index:
    steps = np.log(series[series > 0]).diff().abs()
    return steps.index[steps > np.log(factor)]


def _landings(stock: Stock) -> Iterator[str]:
    if stock.landings is None:
        return
    products = (stock.catch * stock.catch_weight.loc[stock.years]).where(stock.catch != 0, 0.0)
    ratio = (stock.landings / products.sum(axis=1, skipna=False)).dropna()
    usable = ratio[np.isfinite(ratio) & (ratio > 0)]
    units = 10.0 ** np.round(np.log10(usable.median())) if len(usable) else 1.0
    if units != 1 and abs(usable.median() / units - 1) < 0.5:
        yield f"Landings are about {units:g} times catch numbers times catch weights. Check the units."
        ratio /= units
    if len(off := ratio[(ratio - 1).abs() > LANDINGS_TOLERANCE]):
        worst = (off - 1).abs().idxmax()
        yield (
            f"Landings disagree with catch numbers times catch weights by over {LANDINGS_TOLERANCE:.0%} in "
            f"{spans(off.index)}; in {worst} they are {off[worst]:.3g} times that sum of products."
        )


def _lacking_weights(stock: Stock) -> Iterator[str]:
    for name, weights in (("stock", stock.stock_weight), ("catch", stock.catch_weight)):
        if (lacking := (stock.catch > 0) & ~(weights.loc[stock.years] > 0)).any(axis=None):
            yield f"The {name} weight is zero or missing in {_cells(lacking)} where fish were caught."


def _weights(stock: Stock) -> Iterator[str]:
    tables = {"stock": stock.stock_weight.loc[stock.years], "catch": stock.catch_weight.loc[stock.years]}
    for name in tables:
        weights = getattr(stock, f"{name}_weight")  # with any later years, which the advice uses
        if len(leaps := _leaps(weights.max(axis=1), _WEIGHT_FACTOR)):
            yield (
                f"The {name} weights change over {_WEIGHT_FACTOR:g}-fold in {spans(leaps)}. "
                "Do the units change?"
            )
        by_age = weights[weights > 0].median().dropna()
        steps = by_age / by_age.shift()
        grown = (steps > _LEAP) & (np.arange(len(steps)) > 1)  # the youngest may have a token weight
        if len(odd := steps.index[grown | (steps < 1 / _WEIGHT_FACTOR)]):
            yield (
                f"The {name} weights at age {odd[0]} are {steps[odd[0]]:.3g} times those of the age before. "
                "Do the units change?"
            )
    for name in ("landings", "discards"):
        if (weights := getattr(stock, f"{name}_weight")) is not None:
            tables[name] = weights.loc[stock.years]
    for name in [one for one in tables if one != "catch"]:
        ratio = (tables[name] / tables["catch"]).to_numpy()
        usable = ratio[np.isfinite(ratio) & (ratio > 0)]
        factor = _LEAP if name == "discards" else _WEIGHT_FACTOR  # discards may be far smaller fish
        if usable.size and not 1 / factor < np.median(usable) < factor:
            yield (
                f"{name.title()} weights are about {np.median(usable):.3g} times catch weights. "
                "Check the units."
            )
            return


def _biology(stock: Stock) -> Iterator[str]:
    for name, weights in (("stock", stock.stock_weight), ("catch", stock.catch_weight)):
        by_age = weights[weights > 0].mean().dropna()
        if len(by_age) > 2 and by_age.iloc[-1] < by_age.iloc[0]:
            yield f"The {name} weights fall with age. Is this the right table?"
    mortality, maturity = stock.natural_mortality.loc[stock.years], stock.maturity.loc[stock.years]
    if (odd := (mortality == 0) | (mortality > _HIGH_MORTALITY)).any(axis=None):
        yield (
            f"Natural mortality is zero or above {_HIGH_MORTALITY:g} in {_cells(odd)}. It is a rate per year."
        )
    if (barren := (maturity == 0).all(axis=1)).any():
        yield f"No age is mature in {spans(stock.years[barren])}, so SSB will be zero."
    if maturity.iloc[:, -1].mean() < maturity.iloc[:, 0].mean():
        yield "Maturity falls with age. Is this the right table?"
    for name in ("maturity", "f_before_spawning", "m_before_spawning"):
        if (gaps := getattr(stock, name).loc[stock.years].isna()).any(axis=None):
            yield f"{name} is missing in {_cells(gaps)}, so SSB may be missing there too."


def _index(name: str, index: Index, stock: Stock) -> Iterator[str]:
    values = index.values
    years = values.index[values.notna().any(axis=1)]
    if (shared := len(years.intersection(stock.years))) < 3:
        yield f"has values in only {shared} of the catch's years, which is too few to tune to."
    if len(beyond := years[(years < stock.years[0]) | (years > stock.years[-1] + 1)]):
        yield f"has values for {spans(beyond)}, before the catch or over a year after it."
    ages = pd.RangeIndex(index.ages[0], index.ages[1] + 1) if index.ages else values.columns
    if (index.ages or index.kind == "numbers") and len(outside := ages.difference(stock.ages)):
        yield f"has ages {spans(outside)}, which the catch lacks."
    if (zeros := values == 0).any(axis=None):
        yield f"is zero in {_cells(zeros)}. The setting zero_index says how a method treats them."
    if index.effort is not None and (index.effort == values.index).all():
        yield "has its years in the column of effort, and was divided by them. Write 1 there."
    if index.kind == "numbers" and "biomass" in name.lower():
        yield "is named as biomass, but is read as numbers at age. Choose the others with --indices."
    yield from _slips(values)
