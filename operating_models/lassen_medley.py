"""The simulated stock behind chapter 10 of Lassen & Medley (2001)."""

from typing import ClassVar

from pydantic import Field

from operating_models.age_structured import AgeStructured, Start
from operating_models.fleets import Fleet, Survey
from operating_models.noise import Noise, NoiseSetting
from operating_models.recruitment import Recruitment
from operating_models.shapes import Effort, EffortSetting
from operating_models.tables import AgeCount, AmountTable, ShareTable, Year, YearCount
from simtest import InputError

_EFFORT = (2100, 2200, 2200, 2300, 2500, 3000, 2900, 2900, 2900, 2900, 4000)
_SELECTIVITY = (0.51, 0.80, 1.26, 1.44, 1.57, 1.72, 1.85, 1.93, 1.9, 1.95, 2.0)
_RECRUITS = (560_282, 343e3, 734e3, 1223e3, 1169e3, 1556e3, 222e3, 565e3, 1124e3, 402e3, 461_026)
_SECOND = "second fleet"


class LassenMedley(AgeStructured):
    """The general model, with the manual's stock as its defaults: 1984-1994, ages 1-11+.

    M, effort and the survey's catchability and timing are printed. The rest is inferred from its tables.
    """

    model: ClassVar[str] = "lassen-medley"

    years: YearCount = 11
    first_year: Year = 1984
    ages: AgeCount = 11
    natural_mortality: AmountTable = (0.80, 0.35, 0.25, *[0.20] * 8)
    stock_weight: AmountTable | None = (0.13, 0.33, 0.66, 1.2, 2.0, 3.0, 4.0, 5.0, 5.5, 6.0, 6.5)
    maturity: ShareTable | None = (0.0, 0.0, 0.75, *[1.0] * 8)
    recruitment: Recruitment = Field(
        default_factory=lambda: Recruitment(curve="constant", series=_RECRUITS, sd=0.61)
    )
    initial_numbers: Start = (
        560_282.0,
        251e3,
        137e3,
        77.6e3,
        40.9e3,
        22.3e3,
        11.2e3,
        5.5e3,
        2.9e3,
        1.5e3,
        1.4e3,
    )

    fleets: dict[str, Fleet] = Field(
        default_factory=lambda: {"fishery": Fleet(catchability=1e-4, selectivity=_SELECTIVITY)}, min_length=1
    )
    surveys: dict[str, Survey] = Field(
        default_factory=lambda: {
            "survey": Survey(catchability=1e-5, timing=(0.5, 0.75)),
            "biomass": Survey(catchability=3.7e-5, kind="biomass"),
        }
    )
    effort: EffortSetting = Field(default_factory=lambda: Effort(values=_EFFORT))
    process_noise: NoiseSetting = Field(default_factory=lambda: Noise(sd=0.13))
    catch_noise: NoiseSetting = Field(default_factory=Noise)
    survey_noise: NoiseSetting = Field(default_factory=lambda: Noise(sd=0.3))

    two_fleets: bool = False
    """Whether `second_fleet` fishes too."""
    second_fleet: Fleet = Field(
        default_factory=lambda: Fleet(
            catchability=1.5e-4,
            catchability_trend=0.03,
            selectivity={"age_50": 4},
            effort={"shape": "one-way", "low": 200, "high": 1500},
        )
    )
    """A growing fleet on older fish, whose gear improves."""

    @property
    def _fishing_fleets(self) -> dict[str, Fleet]:
        if not self.two_fleets:
            return self.fleets
        if _SECOND in self.fleets:
            raise InputError(f"two_fleets adds a fleet named {_SECOND!r}, and there is one already.")
        return self.fleets | {_SECOND: self.second_fleet}

    def caveats(self) -> tuple[str, ...]:
        """The manual prints too little of its two-fleet stock to rebuild it."""
        return ("The second fleet is an analogue: the manual does not print its own.",) * self.two_fleets
