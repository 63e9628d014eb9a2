"""The general model, of which the papers' models are presets."""

from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.departures import Departures
from operating_models.fleets import Fleet, FleetDefaults, Survey
from operating_models.noise import Noise, NoiseSetting
from operating_models.plan import FleetPlan, Plan
from operating_models.population import LARGEST_PULSE, fishing_mortality
from operating_models.recruitment import Recruitment
from operating_models.shapes import Effort, EffortSetting
from operating_models.tables import (
    Age,
    AgeCount,
    Amount,
    AmountTable,
    Floats,
    Labels,
    Share,
    ShareTable,
    Year,
    YearCount,
    one_each,
    year_by_age,
)
from operating_models.world import PlannedModel
from simtest import (
    Biology,
    BiologyWithDiscards,
    FishingYear,
    InputError,
    OperatingModel,
    StockRecruit,
    resolve_fbar_ages,
)

Start = Literal["equilibrium", "unfished"] | tuple[Amount, ...]


class BasicSettings(PlannedModel):
    """The settings that the general model shares with its plainest preset."""

    years: YearCount = 30
    """How many years are simulated."""
    first_year: Year = 1
    """The label of the first year."""
    ages: AgeCount = 10
    """How many ages there are."""
    first_age: Age = 1
    """The label of the first age."""
    plus_group: bool = True
    """Whether the last age is a plus group. The estimators are told."""
    fbar_ages: tuple[int, int] | None = None
    """The first and last age of mean F. By default, the middle half of the ages."""

    natural_mortality: AmountTable = 0.2
    """M: one number, a list with one for each age, or a row of those for each year."""
    initial_numbers: Start = "equilibrium"
    """The first year's numbers: the equilibrium at that year's F, that with no fishing, or a list by age."""
    catch_timing: Share = 0.5
    """When in the year a pulse of fishing falls."""

    @model_validator(mode="after")
    def _resolve(self) -> Self:
        """Resolving the settings is cheap, and finds those that do not fit together."""
        self._prepare()
        return self


class AgeStructured(Departures, BasicSettings):
    """A general age-structured stock, with any number of fleets and surveys.

    Biology is one number, a list by age, or a row of those for each year.
    """

    model: ClassVar[str] = "age-structured"

    stock_weight: AmountTable | None = None
    """Weight in the stock, in the forms that M takes. If none, 5 (1 - exp(-0.3 (age + 0.5)))^3."""
    catch_weight: AmountTable | None = None
    """Weight in the catch. By default the stock weights."""
    landed_share: ShareTable | None = None
    """The share of the catch that is landed, by number. Discards die, and are reported with the catch."""
    landings_weight: AmountTable | None = None
    """Weight in the landings. By default `catch_weight`."""
    discards_weight: AmountTable | None = None
    """Weight in the discards. By default `catch_weight`. The catch then has the mean of the two."""
    maturity: ShareTable | None = None
    """The share that is mature. If none, it is logistic, with half mature two years after the first age."""
    f_before_spawning: ShareTable = 0.0
    """The share of the year's F that acts before spawning."""
    m_before_spawning: ShareTable = 0.0
    """The share of the year's M that acts before spawning."""
    recruitment: Recruitment = Field(default_factory=Recruitment)
    """The stock-recruit curve, and the deviations from it."""

    fishing: Literal["continuous", "pulse"] = "continuous"
    """Fishing goes on all year, or is one pulse at `catch_timing`."""
    fleets: dict[str, Fleet] = Field(
        default_factory=lambda: {"fishery": Fleet()}, min_length=1, max_length=OperatingModel.MAX_FLEETS
    )
    """The fleets, by name."""
    surveys: dict[str, Survey] = Field(
        default_factory=lambda: {"survey": Survey()}, max_length=OperatingModel.MAX_FLEETS
    )
    """The surveys, by name. An empty table gives a stock with catches alone."""
    report_fleets: bool = False
    """Whether the data hold each fleet's catch at age and effort, beside the totals."""

    effort: EffortSetting = Field(default_factory=Effort)
    """The effort of every fleet that gives none of its own: a number, one for each year, or a shape."""
    catch_noise: NoiseSetting = Field(default_factory=lambda: Noise(sd=0.1))
    """The error in the reported catch, for every fleet that gives none of its own."""
    survey_noise: NoiseSetting = Field(default_factory=lambda: Noise(sd=0.2))
    """The error in every survey that gives none of its own."""

    def _make_plan(self) -> Plan:
        years, ages = self.first_year + np.arange(self.years), self.first_age + np.arange(self.ages)
        self._check_names()
        biology = self._biology(years, ages)
        fleets = self._fleets(years, ages)
        first_year = biology.map(lambda table: table[0, 0])
        curve, numbers = self._start(first_year, fleets, ages)
        given_start = (float(numbers[0]),) if isinstance(self.initial_numbers, tuple) else ()
        recruits = self.recruitment.series or given_start
        given = np.full((1, len(recruits), len(ages)), np.nan)
        given[..., 0] = recruits
        plan = Plan(
            years=years,
            ages=ages,
            plus_group=self.plus_group,
            fbar_ages=resolve_fbar_ages(self.fbar_ages, list(ages), self.plus_group),
            biology=biology,
            assumed_biology=biology,
            pulse_timing=self._pulse_timing,
            recruitment=self.recruitment.plan(curve),
            initial_numbers=numbers[None],
            given_numbers=given,
            fleets=fleets,
            surveys=tuple(
                one.plan(name, years, ages, self.survey_noise) for name, one in self.surveys.items()
            ),
            reports_fleets=self.report_fleets,
        )
        return self._departing(plan, one_weight=self.catch_weight is None)

    @property
    def _fishing_fleets(self) -> dict[str, Fleet]:
        """The fleets as they fish. A preset may add to them or change them."""
        return self.fleets

    @property
    def _pulse_timing(self) -> float | None:
        return self.catch_timing if self.fishing == "pulse" else None

    def _check_names(self) -> None:
        if not all(name.strip() for name in (*self._fishing_fleets, *self.surveys)):
            raise InputError("every fleet and survey needs a name.")
        if both := self._fishing_fleets.keys() & self.surveys.keys():
            raise InputError(f"{min(both)!r} names both a fleet and a survey. Rename one of them.")

    def _biology(self, years: Labels, ages: Labels) -> Biology:
        weight = self.stock_weight
        if weight is None:
            weight = tuple(5 * (1 - np.exp(-0.3 * (ages + 0.5))) ** 3)
        defaults = {
            "stock_weight": weight,
            "catch_weight": weight,
            "maturity": tuple(1 / (1 + np.exp(2.0 * (ages[0] + 2 - ages)))),
        }
        tables = {}
        for name in Biology.__dataclass_fields__:
            value = getattr(self, name)
            tables[name] = year_by_age(defaults[name] if value is None else value, years, ages, name)[None]
        return self._with_discards(Biology(**tables), years, ages)

    def _with_discards(self, biology: Biology, years: Labels, ages: Labels) -> Biology:
        given = {
            name: year_by_age(value, years, ages, name)[None]
            for name in ("landed_share", "landings_weight", "discards_weight")
            if (value := getattr(self, name)) is not None
        }
        if not given:
            return biology
        if (share := given.get("landed_share")) is None:
            raise InputError("the weights of landings and discards need landed_share, the share by number.")
        landed, discarded = (
            given.get(f"{part}_weight", biology.catch_weight) for part in ("landings", "discards")
        )
        tables = vars(biology) | {"catch_weight": discarded + share * (landed - discarded)}
        return BiologyWithDiscards(
            **tables, landed_share=share, landings_weight=landed, discards_weight=discarded
        )

    def _fleets(self, years: Labels, ages: Labels) -> tuple[FleetPlan, ...]:
        shared = FleetDefaults(self.effort, self.process_noise, self.catch_noise, self.unreported_catch)
        fleets = [fleet.plan(name, years, ages, shared) for name, fleet in self._fishing_fleets.items()]
        if self.fishing == "pulse" and (most := _expected_rates(fleets, len(years)).max()) > LARGEST_PULSE:
            raise InputError(
                f"under pulse fishing, effort x selectivity is the share of an age that is caught, and here "
                f"it reaches {most:.3g}. Lower the effort or the selectivity, to keep it below 1."
            )
        if any(fleet.effort[-1] for fleet in fleets):
            return tuple(fleets)
        # A closed loop scales the last year's efforts, so a fishery that had shut reopens with equal ones.
        return tuple(replace(fleet, effort=np.append(fleet.effort, 1e-3)) for fleet in fleets)

    def _start(
        self, biology: Biology, fleets: tuple[FleetPlan, ...], ages: Labels
    ) -> tuple[StockRecruit, Floats]:
        """The recruitment curve and the first year's numbers, from the first year's biology."""
        if self.plus_group and biology.natural_mortality[-1] == 0:
            raise InputError("a plus group needs some natural_mortality, or it would grow for ever.")

        def per_recruit(f: Floats) -> tuple[Floats, float]:
            year = FishingYear(f, biology, self.plus_group)
            numbers = year.numbers_per_recruit()
            return numbers, year.ssb(numbers).item()

        f = np.zeros(len(ages))
        curve = self.recruitment.stock_recruit(per_recruit(f)[1])
        if isinstance(self.initial_numbers, tuple):
            return curve, one_each(self.initial_numbers, ages, "age", "initial_numbers")
        if self.initial_numbers == "equilibrium":
            f = fishing_mortality(_expected_rates(list(fleets), 1)[0], self._pulse_timing)
        numbers, spawners = per_recruit(f)
        series = self.recruitment.series
        recruits = series[0] if series else float(curve.recruits(curve.equilibrium_stock(spawners)))
        if not recruits > 0:
            raise InputError(
                "the stock cannot replace itself in the first year, so it has no equilibrium to start from. "
                "Lower the first year's mortality, steepen the recruitment curve, or give initial_numbers."
            )
        return curve, recruits * numbers


def _expected_rates(fleets: list[FleetPlan], years: int) -> Floats:
    """Catchability times effort, summed over fleets, in the first years."""
    rows = slice(0, years)
    return np.sum([fleet.catchability.at(rows) * fleet.effort[rows, None] for fleet in fleets], axis=0)
