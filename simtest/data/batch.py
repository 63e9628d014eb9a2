"""Many replicates of a stock as plain arrays: what operating models make and estimators fit.

Every array has replicates on its first axis. Where that axis has length 1, all replicates share it.
Arrays may be views and may be shared, so nothing writes to them. Batches are not checked again.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from simtest.data.alignment import Alignment, align
from simtest.data.index import Index, IndexKind
from simtest.data.stock import Stock

Floats = NDArray[np.float64]
Labels = NDArray[np.int64]  # consecutive years or ages
_Given = TypeVar("_Given")
_Changed = TypeVar("_Changed")


def pick(values: NDArray, replicates: ArrayLike | slice) -> NDArray:
    """Some replicates of an array, which stays shared if it was."""
    return values if len(values) == 1 else values[replicates]  # type: ignore[index]


def as_frame(values: Floats, years: Labels, ages: Labels) -> pd.DataFrame:
    """One replicate's years-by-ages table, with its labels."""
    return pd.DataFrame(
        values, index=pd.Index(years, name="year"), columns=pd.Index(ages, name="age"), copy=True
    )


@dataclass(frozen=True)
class Biology:
    """Each is (replicates or 1, years, ages)."""

    natural_mortality: Floats
    stock_weight: Floats
    maturity: Floats
    catch_weight: Floats
    f_before_spawning: Floats
    m_before_spawning: Floats

    def map(self, change: Callable[[Floats], Floats]) -> Self:
        """The same change made to every table."""
        return type(self)(**{name: change(values) for name, values in vars(self).items()})

    @property
    def landed_weight(self) -> Floats:
        """The weight landed for each fish caught."""
        return self.catch_weight


@dataclass(frozen=True)
class BiologyWithDiscards(Biology):
    """The biology of a stock whose catch is split into landings and discards."""

    landed_share: Floats  # by number
    landings_weight: Floats
    discards_weight: Floats

    @property
    def landed_weight(self) -> Floats:
        """The weight landed for each fish caught."""
        return np.where(self.landed_share == 0, 0.0, self.landed_share * self.landings_weight)


@dataclass(frozen=True)
class IndexBatch:
    """An index on its own years and ages. One of biomass has the single column `NOT_BY_AGE`."""

    years: Labels
    ages: Labels
    values: Floats  # (replicates or 1, years, ages); NaN where missing
    timing: tuple[float, float] = (0.0, 0.0)
    kind: IndexKind = "numbers"
    covered_ages: tuple[int, int] | None = None  # of an index of biomass; None is all
    effort: Floats | None = None  # (replicates or 1, years)
    plus_group: bool = False  # whether its last age holds all older fish; see `StockBatch.align`
    errors: Floats | None = None  # (1, years, ages): standard errors of the logs, which all replicates share

    def map(self, change: Callable[[Floats], Floats]) -> Self:
        """The same change made to the values, the effort and the errors."""
        effort, errors = _if_given(change, self.effort), _if_given(change, self.errors)
        return replace(self, values=change(self.values), effort=effort, errors=errors)

    def first_years(self, count: int) -> Self:
        """Without its later years."""
        return replace(self.map(lambda values: values[:, :count]), years=self.years[:count])


@dataclass(frozen=True)
class StockBatch:
    """Replicates that share their years, ages and fleets."""

    size: int
    years: Labels
    ages: Labels
    catch: Floats  # (replicates or 1, years, ages); NaN where missing
    biology: Biology
    plus_group: bool
    fbar_ages: tuple[int, int]
    indices: dict[str, IndexBatch] = field(default_factory=dict)
    effort: Floats | None = None  # (replicates or 1, years)
    next_biology: Biology | None = None  # one year long: that after the last catch, where it is known
    fleet_catches: dict[str, Floats] = field(default_factory=dict)  # each like `catch`, which is the total
    fleet_efforts: dict[str, Floats] = field(default_factory=dict)  # each (replicates or 1, years)
    accepted_numbers: Floats | None = None  # (replicates or 1, years or one more, ages)
    accepted_fishing_mortality: Floats | None = None  # (replicates or 1, years, ages)
    next_recruits: Floats | None = None  # (replicates or 1,): known for the year after the last catch

    @classmethod
    def of(cls, stock: Stock) -> Self:
        """A stock as a batch of one."""
        years = len(stock.years)
        tables = {one.name: getattr(stock, one.name) for one in fields(Biology)} | _discard_tables(stock)
        kind = Biology if stock.landed_share is None else BiologyWithDiscards
        ahead = {name: _shared(table.iloc[: years + 1].ffill().iloc[-1:]) for name, table in tables.items()}
        return cls(
            size=1,
            years=stock.years.to_numpy(),
            ages=stock.ages.to_numpy(),
            catch=_shared(stock.catch),
            biology=kind(**{name: _shared(table.iloc[:years]) for name, table in tables.items()}),
            plus_group=stock.plus_group,
            fbar_ages=stock.fbar_ages,
            indices={name: _index_batch(index) for name, index in stock.indices.items()},
            effort=_if_given(_shared, stock.effort),
            next_biology=kind(**ahead) if any(len(table) > years for table in tables.values()) else None,
            fleet_catches={name: _shared(table) for name, table in stock.fleet_catches.items()},
            fleet_efforts={name: _shared(series) for name, series in stock.fleet_efforts.items()},
            accepted_numbers=_if_given(_shared, stock.accepted_numbers),
            accepted_fishing_mortality=_if_given(_shared, stock.accepted_fishing_mortality),
            next_recruits=None if stock.next_recruits is None else np.array([stock.next_recruits]),
        )

    def stock(self, replicate: int = 0) -> Stock:
        """One replicate as a `Stock`."""
        one = self.take([replicate])
        biology = one.biology if one.next_biology is None else one.biology_with_next_year()

        def table(values: Floats) -> pd.DataFrame:
            return as_frame(values[0], self.years[0] + np.arange(values.shape[1]), self.ages)

        def series(values: Floats) -> pd.Series:
            return pd.Series(values[0], index=self.years)

        return Stock(
            catch=table(one.catch),
            indices={name: _index(index) for name, index in one.indices.items()},
            plus_group=self.plus_group,
            fbar_ages=self.fbar_ages,
            effort=_if_given(series, one.effort),
            fleet_catches={name: table(values) for name, values in one.fleet_catches.items()},
            fleet_efforts={name: series(values) for name, values in one.fleet_efforts.items()},
            accepted_numbers=_if_given(table, one.accepted_numbers),
            accepted_fishing_mortality=_if_given(table, one.accepted_fishing_mortality),
            next_recruits=None if one.next_recruits is None else float(one.next_recruits[0]),
            **{name: table(values) for name, values in vars(biology).items()},
        )

    def align(self, name: str, *, plus_groups: bool = True) -> Alignment:
        """An index's usable columns, and the ages that each sees. Without `plus_groups`, true ages only."""
        return align(self.indices[name], self, plus_groups=plus_groups)

    def take(self, replicates: ArrayLike) -> Self:
        """The replicates at these positions. A position may repeat."""
        chosen = np.asarray(replicates, dtype=np.int64)

        def some(values: Floats) -> Floats:
            return pick(values, chosen)

        return replace(
            self._with_yearly(some),
            size=len(chosen),
            indices={name: one.map(some) for name, one in self.indices.items()},
            next_recruits=_if_given(some, self.next_recruits),
            next_biology=self.next_biology and self.next_biology.map(some),
        )

    def peel(self, years: int) -> Self:
        """Without the last years of catch. Every series is cut, and keeps its lead on the catch."""
        if years == 0:
            return self
        kept = len(self.years) - years
        indices = {}
        for name, one in self.indices.items():
            rows = int(np.sum(one.years <= max(one.years[-1], self.years[-1]) - years))
            if rows:
                indices[name] = one.first_years(rows)
        return replace(
            self._with_yearly(lambda values: values[:, : values.shape[1] - years]),
            years=self.years[:kept],
            indices=indices,
            next_recruits=None,
            next_biology=self.next_biology and self.biology.map(lambda values: values[:, kept : kept + 1]),
        )

    def last_years(self, count: int) -> Self:
        """Without the earlier years of catch. Indices keep theirs, which no method can then use."""
        dropped = max(len(self.years) - count, 0)
        return replace(self._with_yearly(lambda values: values[:, dropped:]), years=self.years[dropped:])

    def biology_with_next_year(self) -> Biology:
        """Biology with one more year, which repeats the last unless it is known."""
        ahead = self.next_biology or self.biology.map(lambda values: values[:, -1:])
        joined = {}
        for name, values in vars(self.biology).items():
            parts = values, getattr(ahead, name)
            size = max(map(len, parts))
            joined[name] = np.concatenate(
                [np.broadcast_to(part, (size, *part.shape[1:])) for part in parts], axis=1
            )
        return type(self.biology)(**joined)

    def _with_yearly(self, change: Callable[[Floats], Floats]) -> Self:
        """The same change made to every array whose years start with those of the catch."""
        return replace(
            self,
            catch=change(self.catch),
            biology=self.biology.map(change),
            effort=_if_given(change, self.effort),
            fleet_catches={name: change(values) for name, values in self.fleet_catches.items()},
            fleet_efforts={name: change(values) for name, values in self.fleet_efforts.items()},
            accepted_numbers=_if_given(change, self.accepted_numbers),
            accepted_fishing_mortality=_if_given(change, self.accepted_fishing_mortality),
        )


@dataclass(frozen=True)
class Truth:
    """What really happened, on the years and ages of the matching `StockBatch`. No estimator sees it."""

    years: Labels
    ages: Labels
    numbers: Floats  # (replicates or 1, years, ages), on 1 January
    fishing_mortality: Floats  # under pulse fishing, -ln(1 - phi)
    catch: Floats
    biology: Biology
    fbar_ages: tuple[int, int]


def _shared(table: pd.DataFrame | pd.Series) -> Floats:
    return np.array(table.to_numpy(), dtype=float, order="C")[None]


def _if_given(change: Callable[[_Given], _Changed], values: _Given | None) -> _Changed | None:
    return None if values is None else change(values)


def _discard_tables(stock: Stock) -> dict[str, pd.DataFrame]:
    """The landed share and both weights. A weight that is not given makes up the catch weight."""
    if (share := stock.landed_share) is None:
        return {}
    mean = stock.catch_weight

    def rest(other: pd.DataFrame | None, own_share: pd.DataFrame) -> pd.DataFrame:
        if other is None:
            return mean
        weight = ((mean - (1 - own_share) * other) / own_share.where(own_share > 0)).reindex_like(mean)
        return weight.where(weight > 0, mean)

    landings, discards = stock.landings_weight, stock.discards_weight
    return {
        "landed_share": share,
        "landings_weight": rest(discards, share) if landings is None else landings,
        "discards_weight": rest(landings, 1 - share) if discards is None else discards,
    }


def _index_batch(index: Index) -> IndexBatch:
    table = index.values
    effort, errors = _if_given(_shared, index.effort), _if_given(_shared, index.errors)
    labels = table.index.to_numpy(), table.columns.to_numpy()
    return IndexBatch(
        *labels, _shared(table), index.timing, index.kind, index.ages, effort, index.plus_group, errors
    )


def _index(one: IndexBatch) -> Index:
    effort = None if one.effort is None else pd.Series(one.effort[0], index=one.years)
    values = as_frame(one.values[0], one.years, one.ages)
    errors = None if one.errors is None else as_frame(one.errors[0], one.years, one.ages)
    return Index(
        values,
        one.timing,
        kind=one.kind,
        ages=one.covered_ages,
        effort=effort,
        plus_group=one.plus_group,
        errors=errors,
    )
