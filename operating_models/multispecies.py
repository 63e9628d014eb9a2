"""Several species that eat one another, run forward together."""

from dataclasses import replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.noise import Noise, NoiseSetting
from operating_models.shapes import EffortSetting
from operating_models.species import Species, default_species
from operating_models.tables import (
    Amount,
    Floats,
    Labels,
    Positive,
    Year,
    YearCount,
    one_each,
    over_ages,
    ratio,
)
from simtest import (
    Community,
    CommunityBatch,
    FishingYear,
    IndexBatch,
    InputError,
    OperatingModel,
    Simulation,
    StockBatch,
    Streams,
    Truth,
    predation_mortality,
    resolve_fbar_ages,
    spans,
    unknown,
)

_BURN_IN = 15  # years at the first year's F, so that the ages start in balance with their predators
_MOST_GROUPS = 100
_CATCHABILITY = 1e-3


class _History(NamedTuple):
    numbers: Floats  # (replicates, years, groups)
    m2: Floats
    diets: Floats  # (replicates, stomach years, groups, groups + 1)


class Multispecies(OperatingModel):
    """Invented stocks that eat one another and other food. A study scores the estimates of one of them.

    Each has a catch at age and a survey on 1 January. Single-species methods are told a constant M: the true
    mean of each age. The method "multispecies-vpa" gets all the stocks, their M1, rations and stomach data.
    """

    model: ClassVar[str] = "multispecies"

    species: dict[str, Species] = Field(default_factory=default_species, min_length=1)
    """The species, by name: by default cod, whiting and sprat, of 8, 6 and 4 ages."""
    scored: str = "sprat"
    """The species whose truth and data a study sees."""
    years: YearCount = 25
    """How many years are simulated."""
    first_year: Year = 1
    """The label of the first year."""
    fishing: dict[str, EffortSetting] = Field(default_factory=dict)
    """By species, its F in place of its own `fishing_mortality`."""
    other_food: Positive | tuple[Positive, ...] = 2e6
    """The biomass of all other food: one number, or one for each year. No estimator is told of a change."""
    size_ratio: Positive = 60.0
    """The weight of a predator over that of the prey that suits it best."""
    size_spread: Positive = 1.2
    """The standard deviation of that preference, in the log of the ratio."""
    switching: float = Field(0.0, ge=0, le=3)
    """Predators turn to abundant prey: suitability goes with the prey's numbers to this power."""
    stomach_years: tuple[int, ...] | None = None
    """The years in which stomachs are sampled. By default, the middle one."""
    stomach_sample: int | None = Field(200, ge=1, le=1_000_000)
    """The shares in a predator's diet are Dirichlet, and as precise as a count of this many prey. None makes
    them exact."""
    catch_noise: NoiseSetting = Field(default_factory=lambda: Noise(sd=0.1))
    """The error in each reported catch."""
    survey_noise: NoiseSetting = Field(default_factory=lambda: Noise(sd=0.2))
    """The error in each survey."""
    assumed_ration: Amount = 1.0
    """The rations that the estimators are told, over the true ones."""
    assumed_m1: Amount = 1.0
    """The M1 that a multispecies method is told, over the true one."""

    @model_validator(mode="after")
    def _check_species(self) -> Self:
        for name in {self.scored, *self.fishing} - self.species.keys():
            raise InputError(unknown("species", name, self.species))
        if sum(one.ages for one in self.species.values()) > _MOST_GROUPS:
            raise InputError(f"the species may have at most {_MOST_GROUPS} ages in all.")
        if not len(self._sampled) or not np.isin(self._sampled, self._years).all():
            raise InputError(f"stomach_years must name some of the years {spans(self._years)}.")
        if any(one.sample_size or isinstance(one.sd, tuple) for one in (self.catch_noise, self.survey_noise)):
            raise InputError("catch_noise and survey_noise take one sd here, and no sample_size.")
        self._fishing_mortality()
        one_each(self.other_food, self._years, "year", "other_food")
        return self

    def simulate(self, streams: Streams) -> Simulation:
        """The scored species' truth, and its data with the whole community's."""
        truths, community = self.simulate_community(streams)
        truth, own = truths[self.scored], community.species[self.scored]
        mean = over_ages(truth.biology.natural_mortality.swapaxes(1, 2)) / self.years
        told = replace(own.biology, natural_mortality=np.repeat(mean[:, None], self.years, axis=1))
        parts = vars(replace(own, biology=told))
        return Simulation(truth, CommunityBatch(**parts, community=community, name=self.scored))

    def simulate_community(self, streams: Streams) -> tuple[dict[str, Truth], Community]:
        """Every species' truth, and the data on them all."""
        f = self._fishing_mortality()
        history, truths, stocks = self._run(streams, f), {}, {}
        for name, groups in self._slices().items():
            one = self.species[name]
            ages, shape, known = one.age_labels, (self.years, one.ages), one.biology(self.years)
            life = replace(known, natural_mortality=known.natural_mortality + history.m2[..., groups])
            numbers, own_f = history.numbers[..., groups], f[None, :, groups]
            catch, fbar_ages = (
                FishingYear(own_f, life).catch(numbers),
                resolve_fbar_ages(None, list(ages), True),
            )
            truths[name] = Truth(self._years, ages, numbers, own_f, catch, life, fbar_ages)
            survey = _CATCHABILITY * numbers * self.survey_noise.factors(streams, f"survey of {name}", shape)
            stocks[name] = StockBatch(
                size=streams.count,
                years=self._years,
                ages=ages,
                catch=catch * self.catch_noise.factors(streams, f"catch of {name}", shape),
                biology=replace(known, natural_mortality=known.natural_mortality * self.assumed_m1),
                plus_group=True,
                fbar_ages=fbar_ages,
                indices={"survey": IndexBatch(self._years, ages, survey)},
            )
        rations = np.tile(
            self._by_group("ration") * self._by_group("weight") * self.assumed_ration, (1, self.years, 1)
        )
        return truths, Community(stocks, rations, self._sampled, self._stomachs(history.diets, streams))

    @property
    def _years(self) -> Labels:
        return self.first_year + np.arange(self.years)

    @property
    def _sampled(self) -> Labels:
        middle = self._years[[self.years // 2]]
        return middle if self.stomach_years is None else np.unique(np.array(self.stomach_years, np.int64))

    def _slices(self) -> dict[str, slice]:
        ends = np.cumsum([one.ages for one in self.species.values()])
        return {
            name: slice(end - one.ages, end)
            for (name, one), end in zip(self.species.items(), ends, strict=True)
        }

    def _by_group(self, name: str) -> Floats:
        return np.concatenate([one.by_age(name) for one in self.species.values()])

    def _fishing_mortality(self) -> Floats:
        tables = []
        for name, one in self.species.items():
            level = self.fishing.get(name, one.fishing_mortality).by_year(self._years, f"the F of {name}")
            tables.append(np.outer(level, one.by_age("selectivity")))
        return np.hstack(tables)

    def _suitability(self) -> Floats:
        """A lognormal preference for size, times the prey's vulnerability. Other food suits every size."""
        log_weight = np.log(self._by_group("weight"))
        gap = (log_weight[:, None] - log_weight - np.log(self.size_ratio)) / self.size_spread
        return np.column_stack([np.exp(-0.5 * gap**2) * self._by_group("vulnerability"), np.ones(len(gap))])

    def _run(self, streams: Streams, f: Floats) -> _History:
        m1, weight, ration = (self._by_group(name)[None] for name in ("other_mortality", "weight", "ration"))
        food, liking = one_each(self.other_food, self._years, "year", "other_food"), self._suitability()[None]
        recruits = {
            name: one.draw_recruits(streams, name, _BURN_IN + self.years)
            for name, one in self.species.items()
        }
        # Switching leaves suitability as it is where a group has these numbers.
        usual = np.concatenate([one.recruits * np.exp(-np.arange(one.ages)) for one in self.species.values()])
        numbers, kept, diets = np.tile(usual, (streams.count, 1)), [], []
        for year in range(-_BURN_IN, self.years):
            for name, groups in self._slices().items():
                numbers[:, groups.start] = recruits[name][:, year + _BURN_IN]
            at, suitability = max(year, 0), liking
            if self.switching:
                turned = np.column_stack([(numbers / usual) ** self.switching, np.ones(streams.count)])
                suitability = liking * turned[:, None]
            m2 = predation_mortality(numbers, f[at] + m1, weight, ration * weight, suitability, food[at])
            z = f[at] + m1 + m2
            kept.append((numbers, m2))
            if year >= 0 and self._years[year] in self._sampled:
                biomass = numbers * weight * ratio(-np.expm1(-z), z, 1.0)
                suitable = suitability * np.column_stack([biomass, np.full(streams.count, food[at])])[:, None]
                diets.append(suitable / over_ages(suitable)[..., None] * (ration > 0)[..., None])
            survivors = numbers * np.exp(-z)
            numbers = np.roll(survivors, 1, axis=1)
            for groups in self._slices().values():
                numbers[:, groups.stop - 1] += survivors[:, groups.stop - 1]
        tables = (np.stack(one, axis=1) for one in (*zip(*kept[_BURN_IN:], strict=True), diets))
        return _History(*tables)

    def _stomachs(self, diets: Floats, streams: Streams) -> Floats:
        if self.stomach_sample is None:
            return diets
        from scipy.special import gammaincinv

        draws = streams.uniform("stomachs", diets.shape[1:])
        amounts = np.zeros(diets.shape)
        amounts[diets > 0] = gammaincinv(self.stomach_sample * diets[diets > 0], draws[diets > 0])
        amounts[amounts < 1e-9] = 0.0  # far less than one prey: none was seen
        return ratio(amounts, over_ages(amounts)[..., None])
