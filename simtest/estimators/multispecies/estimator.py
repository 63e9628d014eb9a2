"""The settings of a multispecies VPA, and its answer."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Self, overload

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from simtest.data.batch import Floats, StockBatch, as_frame
from simtest.data.community import OTHER, Community, CommunityBatch
from simtest.data.stock import Stock
from simtest.errors import DataError, InputError, spans, unknown
from simtest.estimators.base import Estimator
from simtest.estimators.capabilities import Capabilities
from simtest.estimators.fit import Fit
from simtest.estimators.fit_batch import FitBatch, Request, Status
from simtest.estimators.multispecies.rounds import OUTCOMES, RAN_AWAY, Predation, settle, with_predation
from simtest.estimators.registry import MethodSetting, as_estimator
from simtest.estimators.shared.catch_gaps import fill_catch
from simtest.estimators.vpa.estimator import VPA, GivenF
from simtest.samples.records import TableSource
from simtest.samples.stomachs import read_community

_Biomass = Annotated[float, Field(gt=0, le=1e100)]
_NO_COMMUNITY = (
    "multispecies-vpa needs several stocks, with stomach data and rations. Use `simtest analyse "
    'multispecies`, or fit({name: stock, ...}, stomachs, rations); in a study, the model "multispecies".'
)


@dataclass(frozen=True, eq=False, repr=False)
class MultispeciesFit:
    """A multispecies VPA's assessment of several stocks."""

    status: Status
    """The worst of the species' own, and of the search for predation."""
    reason: str
    """Why it has that status."""
    fits: dict[str, Fit]
    """By species, an ordinary fit whose natural mortality is M1 + M2. Empty if the status is "failed"."""
    predation: dict[str, pd.DataFrame]
    """By species, M2 by year and age."""
    suitability: pd.DataFrame
    """A row for each predator and age, and a column for each prey and age. Each row sums to 1."""
    rounds: int
    """How often predation and terminal F were found in turn."""
    notes: tuple[str, ...]
    """How the data were taken."""

    def __repr__(self) -> str:
        return f"MultispeciesFit({', '.join(self.predation)}; {self.status}: {self.reason})"


class MultispeciesVPA(Estimator):
    """VPAs of several species that eat one another, with predation mortality, M2, from stomach data.

    Each stock's own natural mortality is M1: what these predators do not cause. All the stocks must have
    their numbers in one unit, and their weights in the unit of the rations.
    """

    method: ClassVar[str] = "multispecies-vpa"

    terminal_f: dict[str, GivenF] = Field(default_factory=dict)
    """By species, F in the last year, in the forms that `VPA` takes. Other species are tuned."""
    oldest_f: dict[str, GivenF] = Field(default_factory=dict)
    """For a species with a `terminal_f`, F at the oldest true age, as in `VPA`."""
    tuned_by: MethodSetting = Field(default_factory=lambda: as_estimator("adapt"))
    """The VPA that finds terminal F from a species' indices, given M1 + M2: "adapt" or "xsa", or a table of
    `method` and its settings."""
    other_food: _Biomass | dict[int, _Biomass] | None = None
    """The biomass of all other food: one number, or a table by year. Only its changes move M2, apart from a
    slight effect on the mean of several stomach years. By default it is the mean yearly catch in weight."""
    tolerance: float = Field(default=1e-6, gt=0, lt=1)
    """The rounds end when no terminal F, M2 or suitability changes by a larger share."""
    max_rounds: int = Field(default=200, ge=2, le=10_000)
    """A fit that has not settled after this many rounds is `not_converged`."""

    @model_validator(mode="after")
    def _check_methods(self) -> Self:
        can = self.tuned_by.capabilities
        if can.catch_residuals or self.tuned_by.slow or self.tuned_by.method == self.method:
            raise InputError(
                f"tuned_by must take catches as exact, as adapt and xsa do. {self.tuned_by.method} does not."
            )
        for name in self.oldest_f.keys() - self.terminal_f.keys():
            raise InputError(f"oldest_f names {name!r}, which needs a terminal_f too.")
        return self

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(index_kinds=self.tuned_by.capabilities.index_kinds, seconds_per_fit=5e-3)

    @property
    def untuned(self) -> bool:
        """Whether some species' last F is assumed."""
        return bool(self.terminal_f) or self.tuned_by.untuned

    @overload
    def fit(self, stock: Stock) -> Fit[Self]: ...

    @overload
    def fit(
        self, stock: Mapping[str, Stock], stomachs: TableSource, rations: TableSource
    ) -> MultispeciesFit: ...

    def fit(
        self,
        stock: Stock | Mapping[str, Stock],
        stomachs: TableSource | None = None,
        rations: TableSource | None = None,
    ) -> Fit[Self] | MultispeciesFit:
        """Fit several stocks together.

        Args:
            stock: each species' `Stock`, by its name. All have the same years.
            stomachs: a DataFrame or file with the columns year, predator, predator_age, prey, prey_age and
                share: the prey's share of that predator's food, by weight. The prey "other" is all the rest.
            rations: likewise, with species, age, ration and, if it changes, year: the weight that one fish
                eats in a year.
        """
        if not isinstance(stock, Mapping) or stomachs is None or rations is None:
            raise DataError(_NO_COMMUNITY)
        community, notes = read_community(stock, stomachs, rations)
        self._check_community(community)
        found = self._settle(community)
        status, reason = OUTCOMES[found.outcome[0]]
        predation, fits, first = {}, {}, 0
        for name, one in stock.items():
            m2 = found.m2[0, :, first : (first := first + len(one.ages))]
            predation[name] = as_frame(m2 * (np.nan if status == "failed" else 1), community.years, one.ages)
            if status != "failed":
                m = one.natural_mortality + predation[name].reindex(
                    one.natural_mortality.index, method="ffill"
                )
                fits[name] = self._method(name).fit(one.replace(natural_mortality=m))
        rows = pd.MultiIndex.from_tuples(community.groups, names=["predator", "predator_age"])
        columns = pd.MultiIndex.from_tuples([*community.groups, (OTHER, "")], names=["prey", "prey_age"])
        suitability = pd.DataFrame(found.suitability[0], rows, columns)[community.rations[0].any(axis=0)]
        return MultispeciesFit(status, reason, fits, predation, suitability, int(found.rounds[0]), notes)

    def check_data(self, stocks: StockBatch) -> None:
        if not isinstance(stocks, CommunityBatch):
            raise DataError(_NO_COMMUNITY)
        self._check_community(stocks.community)

    def fit_replicates(self, stocks: StockBatch, request: Request) -> FitBatch:
        """The batch's own species, from a fit to its whole community."""
        if not isinstance(stocks, CommunityBatch):
            raise DataError(_NO_COMMUNITY)
        found = self._settle(stocks.community)
        own = with_predation(stocks.community, found.m2)[stocks.name]
        fits, failed = self._method(stocks.name).fit_batch(own), (found.outcome >= RAN_AWAY)[:, None, None]
        numbers, f, m = (
            np.where(failed, np.nan, table)
            for table in (fits.numbers, fits.fishing_mortality, own.biology.natural_mortality)
        )
        return FitBatch(
            numbers, f, found.outcome, OUTCOMES, fits.objective, found.rounds, natural_mortality=m
        )

    def _method(self, species: str) -> Estimator:
        method = self.tuned_by
        if species in self.terminal_f:
            method = VPA(terminal_f=self.terminal_f[species], oldest_f=self.oldest_f.get(species))
        return method if self.fill_catch == "none" else method.replace(fill_catch=self.fill_catch)

    def _settle(self, community: Community) -> Predation:
        methods = {name: self._method(name) for name in community.species}
        filled = {
            name: fill_catch(one, methods[name].fill_catch)[0] for name, one in community.species.items()
        }
        amounts = self._other_food(community)
        return settle(replace(community, species=filled), methods, amounts, self.tolerance, self.max_rounds)

    def _other_food(self, community: Community) -> Floats | None:
        if not isinstance(self.other_food, dict):
            return None if self.other_food is None else np.full(len(community.years), self.other_food)
        if lacking := set(community.years.tolist()) - self.other_food.keys():
            raise DataError(
                f"other_food lacks {spans(sorted(lacking))}. Give a biomass for each year of the catch."
            )
        return np.array([self.other_food[year] for year in community.years])

    def _check_community(self, community: Community) -> None:
        for name in self.terminal_f.keys() - community.species.keys():
            raise DataError(f"terminal_f: {unknown('species', name, community.species)}")
        for name, one in community.species.items():
            if name not in self.terminal_f and not one.indices and not self.tuned_by.untuned:
                raise DataError(f"{name} has no index to tune to. Give it one, or --set terminal_f.{name}=F.")
            try:
                self._method(name).check(one)
            except DataError as error:
                raise DataError(f"{name}: {error}") from None
        self._other_food(community)
        unsampled = (community.rations.sum(axis=(0, 1)) > 0) & (community.stomachs.sum(axis=(0, 1, 3)) == 0)
        for name in community.species:
            groups = zip(community.groups, unsampled, strict=True)
            if ages := [age for (species, age), lacks in groups if lacks and species == name]:
                raise DataError(
                    f"{name} has a ration at age {spans(ages)}, but no stomach data in the years of the "
                    "catch. Add them, or give it a ration of 0."
                )
