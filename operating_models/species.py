"""One species of the multispecies model."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.shapes import Effort, EffortSetting
from operating_models.tables import Amounts, Floats, Labels, Positive, Shares, one_each
from simtest import Biology, OperatingModel, Settings, Streams

_BY_AGE = ("weight", "maturity", "other_mortality", "selectivity", "ration", "vulnerability")


class Species(Settings):
    """A species, whose ages run from 1 to a plus group. What goes by age is one number, or a list."""

    weight: Annotated[tuple[Positive, ...], Field(min_length=3, max_length=OperatingModel.MAX_AGES)]
    """The weight of a fish at each age, which also sets how many ages there are."""
    maturity: Shares = 1.0
    """The share that is mature, by age."""
    other_mortality: Amounts = 0.2
    """M1, by age: the natural mortality that these species do not cause."""
    selectivity: Amounts = 1.0
    """What multiplies `fishing_mortality`, by age."""
    fishing_mortality: EffortSetting = Field(default_factory=lambda: Effort(values=0.4))
    """F at full selection: a number, one for each year, or a shape, as an effort is given."""
    recruits: Positive = 1e6
    """The mean numbers at age 1, which do not depend on the stock."""
    recruit_sd: float = Field(0.5, ge=0, le=3)
    """Their log standard deviation."""
    ration: Amounts = 0.0
    """What a fish eats in a year, as a multiple of its weight, by age. At 0 it is no predator."""
    vulnerability: Amounts = 1.0
    """How well it suits a predator of the best size, beside other food, by age."""

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        for name in _BY_AGE:
            self.by_age(name)
        return self

    @property
    def ages(self) -> int:
        """How many ages there are."""
        return len(self.weight)

    @property
    def age_labels(self) -> Labels:
        """The ages."""
        return 1 + np.arange(self.ages)

    def by_age(self, name: str) -> Floats:
        """A setting, with a value for each age."""
        return one_each(getattr(self, name), self.age_labels, "age", name)

    def biology(self, years: int) -> Biology:
        """Its biology, with M1 as the natural mortality."""
        m1, weight, maturity = (
            np.tile(self.by_age(name), (1, years, 1)) for name in ("other_mortality", "weight", "maturity")
        )
        return Biology(m1, weight, maturity, weight, np.zeros_like(m1), np.zeros_like(m1))

    def draw_recruits(self, streams: Streams, name: str, years: int) -> Floats:
        """(replicates, years)."""
        draws = streams.normal(f"recruits of {name}", (years,))
        return self.recruits * np.exp(self.recruit_sd * draws - self.recruit_sd**2 / 2)


def default_species() -> dict[str, Species]:
    """A large predator, a small one, and their prey. The values are invented, with weights in kilograms."""
    return {
        "cod": Species(
            weight=(0.15, 0.8, 2.0, 3.8, 5.8, 7.6, 9.2, 11.0),
            maturity=(0.0, 0.1, 0.4, 0.8, 1.0, 1.0, 1.0, 1.0),
            selectivity=(0.2, 0.7, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0),
            fishing_mortality=0.5,
            recruits=3e5,
            ration=(4.0, 3.0, 2.5, 2.2, 2.0, 1.9, 1.8, 1.7),
            vulnerability=2.0,
        ),
        "whiting": Species(
            weight=(0.05, 0.15, 0.27, 0.38, 0.48, 0.6),
            maturity=(0.1, 0.9, 1.0, 1.0, 1.0, 1.0),
            selectivity=(0.2, 0.6, 1.0, 1.0, 1.0, 1.0),
            recruits=3e6,
            ration=(3.0, 2.5, 2.2, 2.0, 2.0, 2.0),
            vulnerability=2.0,
        ),
        "sprat": Species(
            weight=(0.008, 0.014, 0.019, 0.023),
            maturity=(0.3, 0.9, 1.0, 1.0),
            selectivity=(0.4, 1.0, 1.0, 1.0),
            recruits=1e8,
            vulnerability=2.0,
        ),
    }
