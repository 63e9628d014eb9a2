"""A stock's indices, matched to its years and ages by label and packed for a kernel.

A series is one column of an index: one age, its plus group, or a biomass.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simtest.data.alignment import Alignment, index_weights
from simtest.data.batch import Floats, Labels, StockBatch
from simtest.errors import DataError, spans, unknown
from simtest.numerics.jit import floats, integers

# A zero has no logarithm: leave it out, replace it with half its series' smallest value, or refuse it.
ZeroRule = Literal["missing", "half-minimum", "refuse"]
NUMBERS, SSB, BIOMASS, FISHABLE = range(4)
_KINDS = {"numbers": NUMBERS, "ssb": SSB, "biomass": BIOMASS, "fishable": FISHABLE}


class Series(NamedTuple):
    """For kernels: arrays with one element a series. Years and ages are positions in the catch table."""

    fleet: Labels  # position in `Observations.names`
    kind: Labels  # NUMBERS, SSB, BIOMASS or FISHABLE
    first_age: Labels
    last_age: Labels  # included; for NUMBERS it is the first, except in an index's own plus group
    first_year: Labels
    year_count: Labels  # may reach past the last catch
    offset: Labels  # the column of `Observations.values` that holds the first year
    start: Floats  # timing, as fractions of the year
    end: Floats

    def places(self) -> tuple[Labels, Labels]:
        """The series and the year of each observation."""
        s = np.repeat(np.arange(len(self.kind)), self.year_count)
        return s, self.first_year[s] + np.arange(len(s)) - self.offset[s]


@dataclass(frozen=True)
class Observations:
    """The layout depends on labels alone, never on values, so no replicate affects another."""

    names: tuple[str, ...]  # of the indices that have a series
    series: Series
    values: Floats  # (replicates or 1, observations); NaN where there is none
    pairs: tuple[tuple[str, int], ...]  # (index, age) of each series; the age of a biomass index is -1
    zeros: dict[str, NDArray[np.int64]]  # by index, the zero cells in each replicate
    notes: tuple[str, ...]  # what was left out or changed
    unused: dict[str, str]  # by index, why it has no series
    weights: Floats | None = None  # (observations,), from standard errors; None if no index has any

    @cached_property
    def labels(self) -> pd.MultiIndex:
        """`pairs`, for a table. Making it costs more than a small batch's fits."""
        return pd.MultiIndex.from_tuples(self.pairs, names=["index", "age"])

    def unpack(self, packed: Floats, stocks: StockBatch) -> dict[str, Floats]:
        """Values by observation, such as fitted ones, back in the shape of each index."""
        tables = {
            name: np.full((len(packed), *stocks.indices[name].values.shape[1:]), np.nan)
            for name in self.names
        }
        for s, (name, age) in enumerate(self.pairs):
            index, count, offset = stocks.indices[name], self.series.year_count[s], self.series.offset[s]
            row = stocks.years[0] + self.series.first_year[s] - index.years[0]
            tables[name][:, row : row + count, age - index.ages[0]] = packed[:, offset : offset + count]
        return tables

    def require_usable(self, method: str, zero_rule: ZeroRule) -> None:
        """Refuse if nothing is left to tune to, or if there are zeros and the rule refuses them."""
        if not np.isfinite(self.values).any():
            why = "; ".join(f"{name!r} {reason}" for name, reason in self.unused.items())
            raise DataError(
                f"{method} needs an index of abundance, and the stock has none that it can use"
                f"{f' ({why})' if why else ''}. Give a tuning file (--tuning), or use a method that needs "
                "only catches: isvpa, separable or vpa."
            )
        for name, zeros in self.zeros.items():
            if zero_rule == "refuse" and zeros.all():
                raise DataError(
                    f'index {name!r} holds {zeros[0]} zeros. Set zero_index to "missing" or "half-minimum".'
                )


def require_index_names(names: Collection[str], stocks: StockBatch, setting: str) -> None:
    """Refuse a setting that names an index which the stock lacks."""
    for name in names:
        if name not in stocks.indices:
            raise DataError(f"{setting}: {unknown('index', name, stocks.indices)}")


def observe(
    stocks: StockBatch,
    *,
    zero_rule: ZeroRule | None = "missing",
    weights: Mapping[str, float] | None = None,
    biomass: bool = True,
    fishable: bool = False,
    plus_group: bool = True,
    own_plus_group: bool = False,
    years_ahead: int = 1,
    relative_errors: bool = False,
) -> Observations:
    """Pack the indices for a method.

    Args:
        zero_rule: None keeps zeros, for losses that can take them.
        weights: an index whose weight is 0 is left out.
        biomass, fishable: whether the method can use indices of biomass, and of fishable biomass.
        plus_group, own_plus_group: whether it can use the stock's plus group, and a younger one of an index.
        years_ahead: how many years after the last catch it can use.
        relative_errors: whether it estimates each index's error, so that the weights in each average 1.
    """
    names: list[str] = []
    rows: list[tuple[float, ...]] = []
    blocks, labels, notes, zeros, unused, offset = [], [], [], {}, {}, 0
    by_errors, cell_weights = index_weights(stocks), []
    for name, index in stocks.indices.items():
        in_years = (index.years >= stocks.years[0]) & (index.years <= stocks.years[-1] + years_ahead)
        aligned = stocks.align(name, plus_groups=plus_group)
        if aligned.has_own_plus_group and not own_plus_group:
            aligned = stocks.align(name, plus_groups=False)
        ages = aligned.ages
        if weights and weights.get(name) == 0:
            unused[name] = "has a weight of 0"
        elif index.kind == "fishable" and not fishable:
            unused[name] = "is an index of fishable biomass, which this method cannot fit"
        elif index.kind != "numbers" and not biomass:
            unused[name] = "is an index of biomass, and this method needs numbers at age"
        elif not in_years.any():
            unused[name] = "has no year in common with the catch"
        elif not len(ages) and index.plus_group and index.ages[-1] in stocks.ages:
            unused[name] = "has only a plus group within the catch's ages, which this method cannot fit here"
        elif not len(ages):
            unused[name] = "has no age that this method can use"
        if name in unused:
            notes.append(f"Index {name!r} is not used: it {unused[name]}.")
            continue
        years = slice(in_years.argmax(), in_years.argmax() + in_years.sum())
        values = aligned.values[:, years]
        if by_errors:
            table = by_errors[name][years, : len(ages)] if name in by_errors else np.ones(values.shape[1:])
            cell_weights.append(table.T.ravel() / (table.mean() if relative_errors else 1.0))
        is_zero = values == 0
        zeros[name] = is_zero.sum(axis=(1, 2)) if is_zero.any() else np.zeros(len(values), np.int64)
        notes += _notes(name, aligned, stocks, in_years, int(zeros[name][0]), zero_rule)
        if zero_rule is not None and zeros[name].any():
            values = _without_zeros(values, zero_rule)
        first_year, count = index.years[in_years][0] - stocks.years[0], values.shape[1]
        covered = aligned.first_ages - stocks.ages[0], aligned.last_ages - stocks.ages[0]
        for age, first, last in zip(ages, *covered, strict=True):
            rows.append(
                (len(names), _KINDS[index.kind], first, last, first_year, count, offset, *index.timing)
            )
            labels.append((name, int(age)))
            offset += count
        names.append(name)
        blocks.append(values.swapaxes(1, 2))
    columns = np.array(rows, dtype=float).reshape(-1, len(Series._fields)).T
    series = Series._make([*map(integers, columns[:-2]), *map(floats, columns[-2:])])
    return Observations(
        tuple(names),
        series,
        _packed(blocks),
        tuple(labels),
        zeros,
        tuple(notes),
        unused,
        np.concatenate(cell_weights) if by_errors.keys() & set(names) else None,
    )


def _packed(blocks: list[Floats]) -> Floats:
    """Blocks of (replicates or 1, ages, years) side by side, each copied once."""
    packed, start = np.empty((max(map(len, blocks), default=1), sum(block[0].size for block in blocks))), 0
    for block in blocks:
        packed[:, start : start + block[0].size].reshape(-1, *block.shape[1:])[...] = block
        start += block[0].size
    return packed


def _without_zeros(values: Floats, rule: ZeroRule) -> Floats:
    if rule != "half-minimum":
        return np.where(values == 0, np.nan, values)
    smallest = np.where(values > 0, values, np.inf).min(axis=1, keepdims=True)
    return np.where(values == 0, np.where(np.isinf(smallest), np.nan, smallest / 2), values)


def _notes(
    name: str, aligned: Alignment, stocks: StockBatch, in_years: NDArray, zeros: int, rule: ZeroRule | None
) -> list[str]:
    index, notes = aligned.index, []
    if len(ahead := index.years[in_years & (index.years > stocks.years[-1])]):
        when = "the year after" if ahead[-1] == stocks.years[-1] + 1 else "after"
        notes.append(f"its values for {spans(ahead)}, {when} the last catch, are used")
    if len(late := index.years[~in_years & (index.years > stocks.years[-1])]):
        notes.append(f"its values for {spans(late)}, after the last catch, are not used")
    if len(aligned.pooled):
        notes.append(f"ages {spans(aligned.pooled)} are added to the plus group")
    if aligned.has_own_plus_group:
        notes.append(f"its last column is compared with all fish of age {aligned.ages[-1]} and over")
    if len(aligned.ages) + len(aligned.pooled) < len(index.ages):
        notes += _left_out(aligned, stocks)
    if zeros and rule is not None:
        fate = "replaced by half the smallest value at their age" if rule == "half-minimum" else "left out"
        notes.append(f"{zeros} zero cell{'s' * (zeros > 1)} {fate}")
    return [f"Index {name!r}: {note}." for note in notes]


def _left_out(aligned: Alignment, stocks: StockBatch) -> list[str]:
    left = np.setdiff1d(aligned.index.ages, [*aligned.ages, *aligned.pooled])
    pooled = (left >= stocks.ages[-1]) & stocks.plus_group
    own = ~pooled & np.isin(left, stocks.ages)
    reasons = {
        "in the plus group": pooled,
        "it is the index's own plus group": own,
        "not in the catch": ~pooled & ~own,
    }
    return [
        f"age{'s' * int(chosen.sum() > 1)} {spans(left[chosen])} cannot be used ({reason})"
        for reason, chosen in reasons.items()
        if chosen.any()
    ]
