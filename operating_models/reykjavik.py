"""Analogues of Data Sets 5 and 6 of the 1988 ICES workshop, as Kizner & Vasilyev (1997) describe them."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from operating_models.age_structured import AgeStructured
from operating_models.fleets import Fleet, Survey
from operating_models.noise import Noise
from operating_models.recruitment import Recruitment
from operating_models.tables import Age
from simtest import InputError, unknown

# Errors are least at the ages that are caught most, and so sampled best.
_BY_AGE = np.array([1.6, 1.25, 1.0, 1.0, 1.0, 1.1, 1.25, 1.4, 1.6, 1.8])


def _measured(distribution: str, least_sd: float) -> Noise:
    return Noise(distribution=distribution, sd=(least_sd * _BY_AGE).round(3))


def _fleets() -> dict[str, Fleet]:
    return {
        "trawl 1": Fleet(
            effort={"shape": "up-and-down", "low": 0.08, "high": 0.25},
            selectivity={"shape": "domed", "age_50": 4, "falling_age_50": 11, "falling_slope": 0.5},
            catchability_trend=0.02,
            process_noise=Noise(sd=0.2, correlation=1),
            catch_noise=_measured("lognormal", 0.2),
            index=True,
        ),
        "trawl 2": Fleet(
            effort={"shape": "one-way", "low": 0.04, "high": 0.14},
            selectivity={"age_50": 4.5},
            catchability_trend=0.015,
            process_noise=Noise(distribution="gamma", sd=0.2, correlation=1),
            catch_noise=_measured("gamma", 0.25),
            index=True,
        ),
        "longline": Fleet(
            effort={"shape": "cyclic", "low": 0.05, "high": 0.15, "period": 10},
            selectivity={"age_50": 6, "slope": 1},
            process_noise=Noise(sd=0.25, correlation=1),
            catch_noise=_measured("lognormal", 0.3),
            index=True,
        ),
        "fixed nets": Fleet(
            effort=0.1,
            selectivity={"shape": "domed", "age_50": 7, "falling_age_50": 12},
            process_noise=Noise(distribution="gamma", sd=0.3, correlation=1),
            catch_noise=_measured("gamma", 0.3),
            index=True,
        ),
    }


def _surveys() -> dict[str, Survey]:
    return {
        "vessel 1": Survey(timing=(0.1, 0.2), noise=_measured("lognormal", 0.3)),
        "vessel 2": Survey(timing=(0.4, 0.5), ages=(3, 7), noise=_measured("gamma", 0.35)),
        "vessel 3": Survey(timing=(0.7, 0.8), ages=(5, 12), noise=_measured("lognormal", 0.4)),
    }


class Reykjavik(AgeStructured):
    """The general model, with four fleets and three research vessels on ages 3-12 for 30 years.

    The layout is the paper's. Every other number is ours, since the workshop's data are not available.
    """

    model: ClassVar[str] = "reykjavik"

    dataset: Literal["DS5", "DS6"] = "DS5"
    """Each fleet's F is separable in DS5. In DS6, `ds6_drift` and `ds6_correlation` break that."""
    ds6_drift: dict[str, float] = Field(default_factory=lambda: {"trawl 1": 0.05, "longline": -0.05})
    """By fleet, what DS6 adds to its selectivity_drift."""
    ds6_correlation: float = Field(0.3, ge=-1, le=1)
    """In DS6, the correlation between ages of every fleet's process noise."""

    first_age: Age = 3
    plus_group: bool = False
    recruitment: Recruitment = Field(default_factory=lambda: Recruitment(curve="constant", sd=0.5))
    fleets: dict[str, Fleet] = Field(default_factory=_fleets, min_length=1)
    surveys: dict[str, Survey] = Field(default_factory=_surveys)

    @property
    def _fishing_fleets(self) -> dict[str, Fleet]:
        if self.dataset == "DS5":
            return self.fleets
        if strangers := self.ds6_drift.keys() - self.fleets.keys():
            raise InputError(f"ds6_drift: {unknown('fleet', min(strangers), self.fleets)}")
        return {
            name: fleet.replace(
                selectivity_drift=fleet.selectivity_drift + self.ds6_drift.get(name, 0.0),
                process_noise=(fleet.process_noise or self.process_noise).replace(
                    correlation=self.ds6_correlation
                ),
            )
            for name, fleet in self.fleets.items()
        }

    def caveats(self) -> tuple[str, ...]:
        """That it is an analogue."""
        return (f"This is an analogue of {self.dataset}: the 1988 workshop's own data are not available.",)
