"""The settings of fleets and surveys."""

from collections.abc import Iterable
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from operating_models.noise import LARGEST_SD, Noise, NoisePlan, NoiseSetting
from operating_models.plan import Catchability, FleetPlan, SurveyPlan
from operating_models.shapes import Effort, EffortSetting, Selectivity, SelectivitySetting
from operating_models.tables import (
    Amount,
    AmountTable,
    Floats,
    Labels,
    Share,
    Shares,
    one_each,
    within,
    year_by_age,
)
from simtest import IndexKind, InputError, Settings, spans


def _as_window(timing: object) -> object:
    return (timing, timing) if isinstance(timing, int | float) else timing


def _in_order(timing: tuple[float, float]) -> tuple[float, float]:
    if timing[0] > timing[1]:
        raise InputError("a survey cannot end before it starts. Give [start, end].")
    return timing


Timing = Annotated[tuple[Share, Share], BeforeValidator(_as_window), AfterValidator(_in_order)]
Trend = Annotated[float, Field(ge=-0.5, le=0.5)]
Power = Annotated[float, Field(ge=0, le=3)]


class FleetDefaults(NamedTuple):
    """The model's settings that hold for a fleet which does not give its own."""

    effort: Effort
    process_noise: Noise
    catch_noise: Noise
    unreported_catch: float | tuple[float, ...]


class GearChanges(Settings):
    """How a fleet or a survey departs from a constant catchability at each age."""

    catchability_trend: Trend = 0.0
    """The relative change in catchability each year: 0.03 is a creep of 3%."""
    power: Power = 1.0
    """Catch rates go with abundance to this power, so below 1 they stay high as the stock falls. A fleet's
    catchability goes with (TSB / first TSB)^(power - 1)."""
    selectivity_breaks: dict[int, SelectivitySetting] = Field(default_factory=dict)
    """By year, the selectivity that holds from then on."""
    selectivity_drift: float = 0.0
    """Ages by which the selectivity moves towards older fish each year."""
    selectivity_shifts: dict[int, float] = Field(default_factory=dict)
    """By year, the ages by which the selectivity moves towards older fish at once, and stays."""

    def _shifts(self, years: Labels, place: str) -> Floats:
        require_years(self.selectivity_shifts, years, f"{place}.selectivity_shifts")
        return np.cumsum([self.selectivity_shifts.get(year, 0.0) for year in years.tolist()])

    def _moves(self, years: Labels, place: str) -> Floats:
        """The ages by which the selectivity has moved in each year."""
        return self.selectivity_drift * (years - years[0]) + self._shifts(years, place)

    def _selectivities(self, first: Selectivity, years: Labels, ages: Labels, place: str) -> Floats:
        """Years by ages, from the selectivity that holds until the first break."""
        drift, shifts = self.selectivity_drift, self._shifts(years, place)
        table = first.table(years, ages, drift, f"{place}.selectivity", shifts)
        for year, selectivity in sorted(self.selectivity_breaks.items()):
            name = f"{place}.selectivity_breaks"
            require_years([year], years, name)
            table[years >= year] = selectivity.table(years, ages, drift, name, shifts)[years >= year]
        return table


class _Gear(GearChanges):
    """What fleets and surveys have in common: how well they catch each age in each year."""

    catchability: Amount = 1.0
    """What scales the selectivity: to F at an effort of 1 for a fleet, and to the index for a survey."""
    selectivity: SelectivitySetting = Field(default_factory=Selectivity)
    """Selectivity at age: one number, one for each age, a row of those for each year, or a shape."""

    def _catchability(self, years: Labels, ages: Labels, place: str) -> Catchability:
        table = self._selectivities(self.selectivity, years, ages, place)
        return Catchability(self.catchability * table, self.catchability_trend, self.power)


class Fleet(_Gear):
    """A fleet. Its F is catchability x selectivity x effort; under pulse fishing that is its share caught.

    Where its effort, either noise or its unreported catch is not given, the model's own is used.
    """

    effort: EffortSetting | None = None
    """A number, one for each year, or a shape. By default the model's `effort`."""
    process_noise: NoiseSetting | None = None
    """The error in its F. By default the model's `process_noise`."""
    catch_noise: NoiseSetting | None = None
    """The error in its reported catch. By default the model's `catch_noise`."""
    unreported_catch: Shares | None = None
    """The share of its catch that is not reported. By default the model's `unreported_catch`."""
    index: bool = False
    """Whether its reported catch per unit of effort is an index for tuning."""
    index_ages: tuple[int, int] | None = None
    """The first and last age of that index. By default, all."""

    @model_validator(mode="after")
    def _check_fleet(self) -> Self:
        if self.index_ages and not self.index:
            raise InputError("index_ages needs index = true.")
        return self

    def plan(self, name: str, years: Labels, ages: Labels, shared: FleetDefaults) -> FleetPlan:
        """Resolve the settings."""
        place = f"fleets.{name}"
        unreported = shared.unreported_catch if self.unreported_catch is None else self.unreported_catch
        return FleetPlan(
            name=name,
            catchability=self._catchability(years, ages, place),
            effort=(self.effort or shared.effort).by_year(years, "effort"),
            process_noise=process_error(self.process_noise or shared.process_noise, ages, "process_noise"),
            catch_noise=NoisePlan((self.catch_noise or shared.catch_noise).for_ages(ages, "catch_noise")),
            reported=1 - one_each(unreported, years, "year", "unreported_catch")[:, None],
            index_ages=within(self.index_ages, ages, f"{place}.index_ages") if self.index else None,
        )


class Survey(_Gear):
    """A survey, which takes no fish. A list by age has a value for each of the model's ages."""

    catchability: Amount = 1e-3
    selectivity: SelectivitySetting = Field(default_factory=lambda: Selectivity(values=1.0))
    kind: IndexKind = "numbers"
    """What it measures, at its own timing: numbers at age, or one value a year of SSB, of biomass, or of the
    "fishable" biomass that the fleets select."""
    timing: Timing = (0.0, 0.0)
    """Its start and end as fractions of the year, or one moment."""
    ages: tuple[int, int] | None = None
    """Its first and last age; by default, all. Lists by age still cover all the model's ages."""
    years: tuple[int, int] | None = None
    """Its first and last year. One that reaches the last year of the catch goes on in a closed loop."""
    gaps: tuple[int, ...] = ()
    """Years in which it was not run."""
    lead: bool = False
    """Whether it also has a value for the year after the last catch, whose F is taken as the last year's."""
    noise: NoiseSetting | None = None
    """Its error. By default the model's `survey_noise`."""
    plus_group: bool = False
    """Whether the last of its `ages` holds all older fish too. The estimators are told."""
    errors: AmountTable | None = None
    """Log standard errors, which replace the `sd` of its noise and which the estimators are told: one number,
    one for each year, or a row by age for each year."""

    def plan(self, name: str, years: Labels, ages: Labels, shared_noise: Noise) -> SurveyPlan:
        """Resolve the settings."""
        place, noise = f"surveys.{name}", self.noise or shared_noise
        columns, rows = within(self.ages, ages, f"{place}.ages"), within(self.years, years, f"{place}.years")
        require_years(self.gaps, years, f"{place}.gaps")
        if self.kind != "numbers" and (noise.sample_size or isinstance(noise.sd, tuple)):
            raise InputError(f"{place} is of {self.kind}, so its noise needs one sd and no sample_size.")
        if self.lead and rows.stop < len(years):
            raise InputError(f"{place} ends before the catch does, so it cannot have a lead.")
        if self.plus_group and self.kind != "numbers":
            raise InputError(f"{place} is of {self.kind}, so it has no plus group. Give its `ages` alone.")
        errors = self._errors(years, ages, columns, f"{place}.errors")
        if errors is not None:
            if noise.distribution != "lognormal":
                raise InputError(f"{place}.errors are on the log scale, so its noise must be lognormal.")
            noise = noise.replace(sd=1.0)
        return SurveyPlan(
            name=name,
            catchability=self._catchability(years, ages, place),
            kind=self.kind,
            ages=columns,
            timing=self.timing,
            noise=NoisePlan(noise.for_ages(ages, f"{place}.noise", columns), errors),
            reported=np.append(np.where(np.isin(years, self.gaps), np.nan, 1.0), 1.0)[:, None],
            first=rows.start,
            stop=rows.stop if rows.stop < len(years) else None,
            lead=self.lead,
            plus_group=self.plus_group,
            errors=errors,
        )

    def _errors(self, years: Labels, ages: Labels, columns: slice, name: str) -> Floats | None:
        if self.errors is None:
            return None
        if not (isinstance(self.errors, tuple) and self.errors and isinstance(self.errors[0], tuple)):
            errors = one_each(self.errors, years, "year", name)[:, None]
        elif self.kind == "numbers":
            errors = year_by_age(self.errors, years, ages, name)[:, columns]
        else:
            raise InputError(f"{name}: an index of biomass has one error a year, not one for each age.")
        if not ((errors > 0) & (errors <= LARGEST_SD)).all():
            raise InputError(f"{name} must be above 0 and at most {LARGEST_SD:g}. Give 20% as 0.2.")
        return errors


def process_error(noise: Noise, ages: Labels, name: str) -> NoisePlan:
    """A noise that acts on the stock itself, which nobody samples."""
    if noise.sample_size:
        raise InputError(f"{name} cannot have a sample_size: that belongs in catch_noise.")
    return NoisePlan(noise.for_ages(ages, name))


def require_years(given: Iterable[int], years: Labels, name: str) -> None:
    """Raise `InputError` if a setting names a year that the model lacks."""
    if outside := set(given) - set(years.tolist()):
        raise InputError(f"{name}: {spans(outside)} must lie within the model's years, {spans(years)}.")
