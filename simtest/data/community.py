"""Several species that eat one another, as batches. A group is one species at one age."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simtest.data.batch import Floats, Labels, StockBatch, pick
from simtest.data.stock import Stock

OTHER = "other"  # the name of all food that is not one of the species


@dataclass(frozen=True)
class Community:
    """Stocks with the same years, and what they eat. Groups run through each species' ages in turn."""

    species: dict[str, StockBatch]
    """Each one's natural mortality leaves out predation by these species."""
    rations: Floats
    """(replicates or 1, years, groups): the weight that one fish eats in a year; 0 if it is no predator."""
    stomach_years: Labels
    """The years with stomach data."""
    stomachs: Floats
    """(replicates or 1, stomach years, groups, groups + 1): each predator's diet as shares by weight, with
    other food last. A row of zeros was not sampled."""

    @property
    def years(self) -> Labels:
        """The years of the catches."""
        return next(iter(self.species.values())).years

    @property
    def groups(self) -> list[tuple[str, int]]:
        """The species and age of each group."""
        return [(name, int(age)) for name, one in self.species.items() for age in one.ages]

    def tables(self, replicate: int = 0) -> tuple[dict[str, Stock], pd.DataFrame, pd.DataFrame]:
        """One replicate's stocks, stomach records and rations, as `MultispeciesVPA.fit` takes them."""
        one, groups = self.take([replicate]), [*self.groups, (OTHER, None)]
        stomachs = [
            (self.stomach_years[k], *groups[predator], *groups[prey], one.stomachs[0, k, predator, prey])
            for k, predator, prey in np.argwhere(one.stomachs[0])
        ]
        rations = [
            (*groups[k], year, ration)
            for k in np.flatnonzero(one.rations[0].any(axis=0) | one.stomachs[0].any(axis=(0, 2)))
            for year, ration in zip(self.years, one.rations[0, :, k], strict=True)
        ]
        return (
            {name: stocks.stock() for name, stocks in one.species.items()},
            pd.DataFrame(stomachs, columns=["year", "predator", "predator_age", "prey", "prey_age", "share"]),
            pd.DataFrame(rations, columns=["species", "age", "year", "ration"]),
        )

    def take(self, replicates: ArrayLike) -> Self:
        """The replicates at these positions. A position may repeat."""
        chosen = np.asarray(replicates, dtype=np.int64)
        species = {name: one.take(chosen) for name, one in self.species.items()}
        return replace(
            self, species=species, rations=pick(self.rations, chosen), stomachs=pick(self.stomachs, chosen)
        )

    def peel(self, years: int) -> Self:
        """Without the last years, and any stomachs from them."""
        count = len(self.years) - years
        kept = self.stomach_years <= self.years[count - 1]
        species = {name: one.peel(years) for name, one in self.species.items()}
        return type(self)(species, self.rations[:, :count], self.stomach_years[kept], self.stomachs[:, kept])


@dataclass(frozen=True, kw_only=True)
class CommunityBatch(StockBatch):
    """One species as a single-species method sees it, with the community that a multispecies one needs."""

    community: Community
    """All the species, this one included."""
    name: str
    """Which of them this is."""

    def take(self, replicates: ArrayLike) -> Self:
        """The replicates at these positions. A position may repeat."""
        return replace(super().take(replicates), community=self.community.take(replicates))

    def peel(self, years: int) -> Self:
        """Without the last years of catch."""
        return replace(super().peel(years), community=self.community.peel(years))
