"""Many replicates of a stock as plain arrays: what operating models make and estimators fit.

Every array has replicates on its first axis. Where that axis has length 1, all replicates share it.
Arrays may be views and may be shared, so nothing writes to them. Batches are not checked again.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from simtest.data.index import Index, IndexKind
from simtest.data.stock import Stock

Floats = NDArray[np.float64]
Labels = NDArray[np.int64]  # consecutive years or ages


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

    def map(self, change: Callable[[Floats], Floats]) -> "Biology":
        """The same change made to every table."""
        return Biology(**{name: change(values) for name, values in vars(self).items()})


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

    @classmethod
    def of(cls, stock: Stock) -> Self:
        """A stock as a batch of one."""
        years = len(stock.years)
        tables = {one.name: getattr(stock, one.name) for one in fields(Biology)}
        ahead = {name: _shared(table.iloc[: years + 1].ffill().iloc[-1:]) for name, table in tables.items()}
        return cls(
            size=1,
            years=stock.years.to_numpy(),
            ages=stock.ages.to_numpy(),
            catch=_shared(stock.catch),
            biology=Biology(**{name: _shared(table.iloc[:years]) for name, table in tables.items()}),
            plus_group=stock.plus_group,
            fbar_ages=stock.fbar_ages,
            indices={name: _index_batch(index) for name, index in stock.indices.items()},
            effort=None if stock.effort is None else _shared(stock.effort),
            next_biology=Biology(**ahead) if any(len(table) > years for table in tables.values()) else None,
        )

    def stock(self, replicate: int = 0) -> Stock:
        """One replicate as a `Stock`."""
        one = self.take([replicate])
        biology = one.biology if one.next_biology is None else one.biology_with_next_year()
        years = self.years[0] + np.arange(biology.maturity.shape[1])
        return Stock(
            catch=as_frame(one.catch[0], self.years, self.ages),
            indices={name: _index(index) for name, index in one.indices.items()},
            plus_group=self.plus_group,
            fbar_ages=self.fbar_ages,
            effort=None if one.effort is None else pd.Series(one.effort[0], index=self.years),
            **{name: as_frame(values[0], years, self.ages) for name, values in vars(biology).items()},
        )

    def take(self, replicates: ArrayLike) -> Self:
        """The replicates at these positions. A position may repeat."""
        chosen = np.asarray(replicates, dtype=np.int64)

        def some(values: Floats) -> Floats:
            return pick(values, chosen)

        return replace(
            self,
            size=len(chosen),
            catch=some(self.catch),
            biology=self.biology.map(some),
            indices={
                name: replace(
                    one, values=some(one.values), effort=None if one.effort is None else some(one.effort)
                )
                for name, one in self.indices.items()
            },
            effort=None if self.effort is None else some(self.effort),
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
                effort = None if one.effort is None else one.effort[:, :rows]
                indices[name] = replace(
                    one, years=one.years[:rows], values=one.values[:, :rows], effort=effort
                )
        return replace(
            self,
            years=self.years[:kept],
            catch=self.catch[:, :kept],
            biology=self.biology.map(lambda values: values[:, :kept]),
            indices=indices,
            effort=None if self.effort is None else self.effort[:, :kept],
            next_biology=self.next_biology and self.biology.map(lambda values: values[:, kept : kept + 1]),
        )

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
        return Biology(**joined)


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


def _index_batch(index: Index) -> IndexBatch:
    table = index.values
    effort = None if index.effort is None else _shared(index.effort)
    labels = table.index.to_numpy(), table.columns.to_numpy()
    return IndexBatch(*labels, _shared(table), index.timing, index.kind, index.ages, effort)


def _index(one: IndexBatch) -> Index:
    effort = None if one.effort is None else pd.Series(one.effort[0], index=one.years)
    values = as_frame(one.values[0], one.years, one.ages)
    return Index(values, one.timing, kind=one.kind, ages=one.covered_ages, effort=effort)
