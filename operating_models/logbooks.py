"""A stock whose index comes from the records of a fleet that gets better at fishing."""

from dataclasses import replace
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.fleets import Survey, Trend
from operating_models.sampled import SampledModel, parts_of
from operating_models.tables import Floats, Labels, Positive, one_each, over_ages, ratio, within
from simtest import (
    NOT_BY_AGE,
    CatchRecords,
    FishingYear,
    IndexBatch,
    InputError,
    OperatingModel,
    SampledBatch,
    SampledTruth,
    Simulation,
    Standardisation,
    Streams,
    Truth,
)

NAME = "logbooks"
_MOST_RECORDS = 50_000  # of which a worker holds hundreds of replicates
_Count = Annotated[int, Field(ge=0)]


class Logbooks(SampledModel):
    """The general model, with records of catch and effort by vessel, area and season.

    A record's catch is effort x vessel power x area x season x fishable biomass x noise. The records are a
    sample of the fishery, and do not change its F. Their index, "logbooks", is each year's catch over its
    effort, unless an estimator has `standardise_cpue`.
    """

    model: ClassVar[str] = "logbooks"

    surveys: dict[str, Survey] = Field(default_factory=dict, max_length=OperatingModel.MAX_FLEETS - 1)
    """The surveys, by name. By default the records are the only index."""
    records: _Count | tuple[_Count, ...] = 60
    """The records in a year: one number, or one for each year. Replicates share all but their catches."""
    vessels: int = Field(10, ge=1, le=200)
    """The vessels that fish in any one year. They are replaced in turn."""
    vessel_years: int = Field(10, ge=1)
    """The years for which a vessel stays."""
    vessel_improvement: Trend = 0.03
    """How much more a vessel catches than one that joined a year before it."""
    vessel_noise: float = Field(0.2, ge=0, le=2)
    """The log standard deviation of the vessels' powers about that trend."""
    creep: Trend = 0.0
    """How much more every vessel catches each year. No standardisation can remove this."""
    areas: tuple[Positive, ...] = Field((0.6, 1.0, 1.6), min_length=1, max_length=100)
    """The relative catch rate in each area."""
    effort_shift: float = Field(0.0, ge=-10, le=10)
    """How effort moves to the best areas. It starts even, and ends in proportion to their catch rates to
    this power."""
    seasons: tuple[Positive, ...] = Field((0.8, 1.25), min_length=1, max_length=100)
    """The relative catch rate in each season."""
    record_noise: float = Field(0.5, ge=0, le=3)
    """The log standard deviation of a catch that is not zero."""
    zeros: float = Field(0.0, ge=0, lt=1)
    """The chance of no catch at the typical catch rate. Its odds go with 1 / the root of the rate, and the
    other catches make up for it, so the mean catch still follows the stock."""

    @model_validator(mode="after")
    def _check_records(self) -> Self:
        if NAME in (*self.surveys, *self.fleets):
            raise InputError(f"{NAME!r} is the name of the records' index. Rename that fleet or survey.")
        counts = self._counts()
        if np.count_nonzero(counts) < 2 or counts.sum() > _MOST_RECORDS:
            raise InputError(f"records must cover two years or more, and number at most {_MOST_RECORDS:,}.")
        return self

    def simulate(self, streams: Streams) -> Simulation:
        """The replicates that `streams` stands for, with their records."""
        truth, stocks = self._history(streams)
        timing = (self.catch_timing, self.catch_timing) if self.fishing == "pulse" else (0.0, 1.0)
        biomass = self._fishable_biomass(truth, timing)
        records = self._records(truth.years, biomass, streams)
        raw = Standardisation(model="raw").standardise(records)
        values = np.full((streams.count, self.years, 1), np.nan)
        values[:, raw.years - self.first_year, 0] = raw.values
        index = IndexBatch(truth.years, np.array([NOT_BY_AGE]), values, timing, "fishable")
        stocks = replace(stocks, indices=stocks.indices | {NAME: index})
        return Simulation(
            SampledTruth(**parts_of(truth), indices={NAME: biomass}),
            SampledBatch(**parts_of(stocks), records={NAME: records}),
        )

    def _counts(self) -> Labels:
        return one_each(self.records, self.first_year + np.arange(self.years), "year", "records").astype(int)

    def _fishable_biomass(self, truth: Truth, timing: tuple[float, float]) -> Floats:
        f, ages = truth.fishing_mortality, within(truth.fbar_ages, truth.ages, "fbar_ages")
        pulse = self.catch_timing if self.fishing == "pulse" else None
        met = truth.numbers * FishingYear(f, truth.biology, self.plus_group, pulse).alive_during(*timing)
        fbar = over_ages(f[..., ages]) / (ages.stop - ages.start)
        return ratio(over_ages(met * truth.biology.catch_weight * f), fbar)

    def _records(self, years: Labels, biomass: Floats, streams: Streams) -> CatchRecords:
        year = np.repeat(np.arange(self.years), self._counts())
        effort, vessel, joined, area, season = self._trips(year, Streams(streams.seed))
        power = np.exp(self.vessel_noise * streams.normal("vessels", (vessel.max() + 1,)))[:, vessel]
        power = power * (1 + self.vessel_improvement) ** joined * (1 + self.creep) ** year
        rate = biomass[:, year] * power * np.array(self.areas)[area] * np.array(self.seasons)[season]
        noise = self.record_noise * streams.normal("records", year.shape) - self.record_noise**2 / 2
        catch = effort * rate * np.exp(noise)
        if self.zeros:
            odds = self.zeros / (1 - self.zeros) * np.sqrt(ratio(np.median(rate, axis=1)[:, None], rate))
            catch = np.where(streams.uniform("zeros", year.shape) < 1 / (1 + odds), catch * (1 + odds), 0.0)
        columns = {"vessel": vessel + 1, "area": area + 1, "season": season + 1}
        return CatchRecords(years[year], catch, effort, columns, self.record_noise or 1.0)

    def _trips(self, year: Labels, shared: Streams) -> tuple[Floats, Labels, Labels, Labels, Labels]:
        """Each record's effort, its vessel and the year in which that joined, its area and its season."""
        berth = np.arange(len(year)) % self.vessels
        served = berth * self.vessel_years // self.vessels  # before the first year
        generation = (year + served) // self.vessel_years
        liking = np.array(self.areas) ** (self.effort_shift * year[:, None] / (self.years - 1))
        where, when = shared.uniform("trips", (len(year), 2))[0].T
        area = (liking.cumsum(axis=1)[:, :-1] < (where * liking.sum(axis=1))[:, None]).sum(axis=1)
        effort = np.exp(0.5 * shared.normal("effort of trips", year.shape)[0])
        vessel, joined = generation * self.vessels + berth, generation * self.vessel_years - served
        return effort, vessel, joined, area, (when * len(self.seasons)).astype(int)
