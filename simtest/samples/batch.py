"""Raw samples for many replicates, and the stocks that carry them. Arrays have replicates first."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from simtest.data.batch import Floats, Labels, StockBatch, Truth, pick
from simtest.numerics.multinomial import multinomial
from simtest.numerics.streams import Streams

MOST_FISH = 1_000_000  # in one sample; more than that is as good as exact
_SHARED = {"shared": True}  # tells `check_model` that an array has no axis of replicates


@dataclass(frozen=True)
class LengthSamples:
    """The catch by length class, and the fish that were aged."""

    years: Labels
    ages: Labels
    edges: Floats = field(metadata=_SHARED)  # the lower edge of each class; the first and last are open
    numbers: Floats  # (replicates, years, classes): the catch; NaN in a year with no lengths
    measured: Floats = field(metadata=_SHARED)  # (years,): the fish behind those; infinity if they are exact
    aged: Floats  # (replicates, years, classes, ages)
    plus_group: bool = False

    def shares(self) -> Floats:
        """Each class's share of its year's catch; zero in a year with none."""
        total = self.numbers.sum(axis=2, keepdims=True)
        return np.divide(self.numbers, total, out=np.zeros(self.numbers.shape), where=total > 0)

    def take(self, replicates: ArrayLike) -> Self:
        """The replicates at these positions."""
        return replace(self, numbers=pick(self.numbers, replicates), aged=pick(self.aged, replicates))

    def redrawn(self, streams: Streams, per_class: Floats | None = None, source: str = "redraw") -> Self:
        """New samples from these, with replacement, one for each replicate of `streams`.

        As many fish are measured as before, and raised to the same catch. As many are aged in each class,
        or else `per_class`, (years,), as far as the new fish allow. Infinity keeps a year's as they are.
        """
        shape, shares = (streams.count, *self.aged.shape[1:]), self.shares()
        exact = np.isinf(self.measured)[:, None]
        sizes = np.where(exact[:, 0], 0, self.measured)
        fish = multinomial(shares, sizes, streams.uniform(f"{source} of lengths", shape[1:3]))
        raised = fish * self.numbers.sum(axis=2, keepdims=True) / np.maximum(sizes, 1)[:, None]
        wanted = np.rint(self.aged.sum(axis=3))
        if per_class is not None:
            wanted = np.minimum(per_class[:, None], np.where(exact, np.inf, fish))
        kept = wanted > MOST_FISH
        aged = multinomial(
            self.aged, np.where(kept, 0, wanted), streams.uniform(f"{source} of ages", shape[1:])
        )
        if kept.any():
            aged = np.where(kept[..., None], self.aged, aged)
        return replace(self, numbers=np.where(exact, self.numbers, raised), aged=aged)


@dataclass(frozen=True)
class CatchRecords:
    """Records of catch and effort. Replicates differ in their catches alone."""

    years: NDArray[np.int64]  # (records,)
    catch: Floats  # (replicates, records)
    effort: Floats = field(metadata=_SHARED)  # (records,)
    columns: dict[str, NDArray] = field(metadata=_SHARED)  # each (records,): the vessel, the area and so on
    error: float = 1.0  # roughly that of one record's log; it weighs the index against others with errors

    def take(self, replicates: ArrayLike) -> Self:
        """The replicates at these positions."""
        return replace(self, catch=pick(self.catch, replicates))


@dataclass(frozen=True)
class SampledTruth(Truth):
    """The truth behind a `SampledBatch`, by which a study scores a standardised index."""

    indices: dict[str, Floats] = field(default_factory=dict)  # (replicates or 1, years): what each measures


@dataclass(frozen=True)
class SampledBatch(StockBatch):
    """Stocks with the raw samples that a study can turn into their catch at age, or into an index."""

    lengths: LengthSamples | None = None
    records: dict[str, CatchRecords] = field(default_factory=dict)  # by the name of their index

    def take(self, replicates: ArrayLike) -> Self:
        """The replicates at these positions. A position may repeat."""
        chosen = np.asarray(replicates, dtype=np.int64)
        return replace(
            super().take(chosen),
            lengths=self.lengths and self.lengths.take(chosen),
            records={name: one.take(chosen) for name, one in self.records.items()},
        )

    def sample_tables(self) -> dict[str, pd.DataFrame]:
        """The first replicate's samples, as `ages_from_lengths` and `standardise_cpue` take them."""
        tables = {
            name: pd.DataFrame(
                {"year": one.years, **one.columns, "effort": one.effort, "catch": one.catch[0]}
            )
            for name, one in self.records.items()
        }
        if one := self.lengths:
            tables["lengths"] = pd.DataFrame(
                one.numbers[0], pd.Index(one.years, name="year"), one.edges
            ).reset_index()
            year, length, age = cells = np.nonzero(one.aged[0])
            labels = {"year": one.years[year], "length": one.edges[length], "age": one.ages[age]}
            tables["aged"] = pd.DataFrame(labels | {"count": one.aged[0][cells]})
        return tables
