"""A fit to a real stock conditions the general model."""

from dataclasses import fields, replace
from functools import cached_property
from typing import ClassVar, Literal, Self, get_args

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from operating_models.departures import Departures
from operating_models.fitted_fleet import FISHERY, FittedFleet
from operating_models.fitted_history import given_numbers, lived_again, true_and_told_biology
from operating_models.fitted_recruitment import FittedRecruitment
from operating_models.fitted_surveys import FittedSurvey, with_real_past
from operating_models.fleets import Fleet, Survey
from operating_models.noise import LARGEST_SD, Noise, NoisePlan, NoiseSetting
from operating_models.outside_data import digest
from operating_models.plan import Plan, Record
from operating_models.recruitment import Curve, Recruitment
from operating_models.tables import AmountTable, ShareTable, year_by_age
from operating_models.world import PlannedWorld
from simtest import (
    Biology,
    Conditioning,
    Doubt,
    FishingYear,
    FittedTruth,
    InputError,
    Stock,
    StockBatch,
    Streams,
    World,
    unknown,
)

_PROBE = Streams(0, 0, 128)  # the drawn truths that caveats and doubts speak of
_BiologyTable = Literal["natural_mortality", "stock_weight", "catch_weight", "maturity"]
_BIOLOGY: tuple[_BiologyTable, ...] = get_args(_BiologyTable)


class FittedStock(Departures, Conditioning):
    """The general model, conditioned on one method's fit to real files.

    The fit gives the history, the catchabilities, the noise and the recruitment. The general model's errors
    and misspecifications can be added under their own names. The files are fitted once, on first use.
    """

    model: ClassVar[str] = "stock"

    natural_mortality: AmountTable | None = None
    """The true M, with which the stock is fitted: one number, one for each age, or a row of those for each
    year. By default that of the files."""
    stock_weight: AmountTable | None = None
    """Likewise, the weights in the stock."""
    catch_weight: AmountTable | None = None
    """Likewise, the weights in the catch."""
    maturity: ShareTable | None = None
    """Likewise, the share that is mature."""

    uncertain_truth: bool = False
    """Whether each replicate has its own history, catchabilities, variances and recruitment: a joint draw
    from a state-space fit, or a bootstrap refit of any other method."""
    history: Literal["fitted", "rebuilt"] | None = None
    """With "fitted", past N and F are the fit's, and errors in F or survival and changes of selectivity act
    only in a closed loop. With "rebuilt", the model projects the fit's first year and recruits at its F, so
    that no cohort or plus group gains or loses fish but by `survival_noise`. By default the history is the
    fit's, and is projected again only if one of those settings changes it."""
    past_data: Literal["simulated", "real", "corrected"] = "simulated"
    """With "real", every replicate of a closed loop starts from the stock's own data. With "corrected", their
    catches are also raised by any multipliers that the fit estimates."""
    next_year: Literal["numbers", "recruits", "none"] | None = None
    """Which of the fit's numbers in the year after the last catch are true; the others are projected. By
    default, all those of a state-space or accepted assessment, and any recruits that the files give."""
    next_year_biology: tuple[_BiologyTable, ...] | None = None
    """With `future.biology_years`, the tables that are not drawn in that year. By default, all those that the
    files give for it."""

    catch_noise: NoiseSetting | None = None
    """The error in the catch. By default that which a state-space fit estimates. For any other truth it is
    lognormal by age, from a separable fit's residuals."""
    survey_noise: NoiseSetting | None = None
    """The error in the indices. By default that which a state-space fit estimates, or else lognormal by index
    and age, from the residuals about the truth."""
    fleets: dict[str, FittedFleet] = Field(default_factory=dict)
    """Changes to the one fleet, whose name is "fishery"."""
    surveys: dict[str, FittedSurvey] = Field(default_factory=dict)
    """Changes to the stock's indices, by name."""
    recruitment: FittedRecruitment = Field(default_factory=FittedRecruitment)
    """The recruits of a closed loop."""
    recruitment_curve: Curve = "segmented"
    """The curve that is fitted to the truth, unless `recruitment.curve` is given."""
    recruitment_noise: float | None = Field(None, ge=0, le=LARGEST_SD)
    """The log standard deviation of recruits, unless `recruitment.sd` is given. By default it is fitted."""

    @field_validator("fleets", "surveys", "recruitment", mode="before")
    @classmethod
    def _only_what_is_given(cls, given: object) -> object:
        """The general model's classes are accepted, without their defaults."""
        if isinstance(given, Fleet | Survey | Recruitment):
            return {name: getattr(given, name) for name in given.model_fields_set}
        if isinstance(given, dict):
            return {name: cls._only_what_is_given(part) for name, part in given.items()}
        return given

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if strangers := self.fleets.keys() - {FISHERY}:
            raise InputError(f"fleets: {unknown('fleet', min(strangers), [FISHERY])}")
        if self.history == "rebuilt" and self.past_data != "simulated":
            raise InputError("the real data do not come from a rebuilt history. Leave out `history`.")
        self._recruitment()
        return self

    def read(self) -> Stock:
        """The selection from the files, with any biology that is given in its place."""
        stock = super().read()
        years, ages = stock.years.to_numpy(), stock.ages.to_numpy()
        tables = {
            name: pd.DataFrame(year_by_age(value, years, ages, name), years, ages)
            for name in _BIOLOGY
            if (value := getattr(self, name)) is not None
        }
        return stock.replace(**tables) if tables else stock

    def fitted_truth(self) -> FittedTruth:
        """The fit, which is made once. Raises `DataError` if it fails."""
        return self._fitted

    def start(self, streams: Streams, projection_years: int) -> World:
        """The same replicates, ready to be driven for some more years."""
        plan = self._conditioned(self._fitted.drawn(streams))[0] if self.uncertain_truth else self._plan
        return PlannedWorld(plan, streams, projection_years)

    def caveats(self) -> tuple[str, ...]:
        """The `notes`, how the fit ended, and any data that are not simulated as they are."""
        stocks = self._fitted.stocks
        caveats = [*self.world_notes(), *self._fitted.caveats]
        if self.uncertain_truth:
            caveats += [one for one in self._fitted.drawn(_PROBE).caveats if one not in caveats]
        if lost := [name for name in stocks.indices if name not in {one.name for one in self._plan.surveys}]:
            caveats.append(
                f"Not simulated, for want of values in the catch's years and ages: {', '.join(lost)}."
            )
        if len(stocks.fleet_catches) > 1:
            caveats.append(f"The fleets ({', '.join(stocks.fleet_catches)}) are simulated as one.")
        return tuple(caveats)

    def world_notes(self) -> tuple[str, ...]:
        """The catch noise if it was estimated, and whether the past data are the real ones."""
        real = f"Up to {self._fitted.stocks.years[-1]}, every replicate has the stock's real data."
        return (*self._catch_noise[1], *[real] * (self.past_data != "simulated"))

    def world_doubts(self, closed_loop: bool = False) -> tuple[Doubt, ...]:
        """The doubts about the fit, and in a closed loop those about its stock-recruit curve."""
        lead = f"The truth is a doubtful {self.fitted_by.method} fit."
        doubts = [replace(one, problem=f"{lead} {one.problem}") for one in self._fitted.doubts]
        if closed_loop:
            doubts += self._conditioned(self._fitted.drawn(_PROBE) if self.uncertain_truth else self._fitted)[
                1
            ]
        return tuple(doubts)

    def fingerprint(self) -> str:
        """A digest of the values that were read."""
        contents = [*_contents(self._fitted.stocks), self.fitted_by.fingerprint()]
        if not self.fitted_by.capabilities.refits:  # the truth does not follow from the data
            contents += [self._fitted.truth.numbers, self._fitted.truth.fishing_mortality]
        if self._fitted.next_numbers is not None and self._next_year != "none":
            contents.append(self._fitted.stocks.next_recruits)
        return digest(contents)

    def _make_plan(self) -> Plan:
        return self._conditioned(self._fitted)[0]

    @cached_property
    def _stock(self) -> Stock:
        return self.read()

    @cached_property
    def _fitted(self) -> FittedTruth:
        return FittedTruth.of(self.fitted_by, self._stock)

    @property
    def _fleet(self) -> FittedFleet:
        return self.fleets.get(FISHERY) or FittedFleet()

    @cached_property
    def _catch_noise(self) -> tuple[NoisePlan | None, tuple[str, ...]]:
        """The noise, unless each truth has its own, and a sentence on it if it was estimated here."""
        if given := self._fleet.catch_noise or self.catch_noise:
            return NoisePlan(given.for_ages(self._fitted.stocks.ages, "catch_noise")), ()
        if self._fitted.catch_fit is not None:
            return None, ()
        sd, source = self._fitted.catch_noise()
        return NoisePlan(Noise(sd=sd)), (source,)

    @property
    def _next_year(self) -> str:
        if self.next_year is not None:
            return self.next_year
        if self._fitted.survival_sd is not None or not self.fitted_by.capabilities.refits:
            return "numbers"
        return "none" if self._fitted.stocks.next_recruits is None else "recruits"

    def _recruitment(self) -> FittedRecruitment:
        given = self.recruitment
        sd = self.recruitment_noise if given.sd is None else given.sd
        return given.replace(curve=given.curve or self.recruitment_curve, sd=sd)

    def _conditioned(self, fitted: FittedTruth) -> tuple[Plan, list[Doubt]]:
        """The plan of a batch of truths, and the doubts about their recruitment."""
        fitted = self._with_next_year(fitted)
        stocks, truth, survival = fitted.stocks, fitted.truth, fitted.survival_sd
        if strangers := self.surveys.keys() - stocks.indices.keys():
            raise InputError(f"surveys: {unknown('index', min(strangers), stocks.indices)}")
        true, told = true_and_told_biology(fitted)
        unfished = FishingYear(np.zeros(len(stocks.ages)), true.map(lambda x: x[:, -1]), stocks.plus_group)
        with np.errstate(all="ignore"):  # a plus group with no M matters only if the steepness is given
            per_recruit = unfished.ssb(unfished.numbers_per_recruit())
        recruitment, doubts = self._recruitment().plan(fitted, per_recruit)
        fleet = self._fleet.plan(fitted, self._catch_noise[0], self.process_noise, self.unreported_catch)
        surveys = (
            (self.surveys.get(name) or FittedSurvey()).plan(name, fitted, self.survey_noise)
            for name in stocks.indices
        )
        tables = truth.numbers, truth.fishing_mortality, truth.catch, np.nan_to_num(fitted.summary["ssb"])
        plan = Plan(
            years=stocks.years,
            ages=stocks.ages,
            plus_group=stocks.plus_group,
            fbar_ages=stocks.fbar_ages,
            biology=true,
            assumed_biology=told,
            pulse_timing=None,
            recruitment=recruitment,
            initial_numbers=np.nan_to_num(truth.numbers[:, 0]),
            given_numbers=given_numbers(fitted),
            fleets=(fleet,),
            surveys=tuple(one for one in surveys if one is not None),
            reports_effort=stocks.effort is not None,
            survival_noise=None if survival is None else NoisePlan.fitted(survival[:, None]),
            history=Record(*tables, (truth.catch,), (self._fleet.past_effort(fitted, fleet),)),
        )
        known = self.next_year_biology
        if known is None:
            known = tuple(name for name in _BIOLOGY if len(getattr(self._stock, name)) > len(stocks.years))
        return self._with_past(self._departing(plan, known=known), fitted), doubts

    def _with_next_year(self, fitted: FittedTruth) -> FittedTruth:
        numbers, ages = fitted.next_numbers, fitted.stocks.ages
        if numbers is None or self._next_year == "numbers":
            return fitted
        recruits = np.where(ages == ages[0], numbers, np.nan)
        return replace(fitted, next_numbers=recruits if self._next_year == "recruits" else None)

    def _with_past(self, plan: Plan, fitted: FittedTruth) -> Plan:
        """With the real data, or with a history that is lived again, where the settings ask for either."""
        if self.past_data != "simulated":
            real, scale = self._fitted.stocks, self._fitted.catch_scale
            catch = real.catch * scale if self.past_data == "corrected" and scale is not None else real.catch
            surveys = tuple(with_real_past(one, real) for one in plan.surveys)
            return replace(plan, fleets=(replace(plan.fleets[0], real=catch),), surveys=surveys)
        new_survival = self.survival_noise is not None and not self.survival_noise.is_exact
        new_f = (
            self._fleet.changes_selectivity or plan.f_walk or not plan.fleets[0].process_noise.noise.is_exact
        )
        if self.history == "rebuilt" or (self.history is None and (new_survival or new_f)):
            return lived_again(plan, fitted, keeps_survival=self.history is None and not new_survival)
        return plan


def _contents(stocks: StockBatch) -> list[object]:
    """What the fingerprint covers. Stored studies hold it, so a new part may count only where it is given."""
    layout = stocks.years, stocks.ages, stocks.catch, stocks.plus_group, stocks.fbar_ages, stocks.effort
    biology = stocks.biology_with_next_year()
    parts: list[object] = [*layout, *(getattr(biology, table.name) for table in fields(Biology))]
    for name, one in stocks.indices.items():
        parts += [name, one.years, one.ages, one.values, one.timing, one.kind, one.covered_ages, one.effort]
        if stocks.align(name).has_own_plus_group:
            parts.append("plus group")
        if one.errors is not None:
            parts.append(one.errors)
    return parts
