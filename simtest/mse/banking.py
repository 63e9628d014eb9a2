"""Banking and borrowing: moving part of a quota to or from the next year."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from simtest.advice.levels import BiomassLevel, FishingLevel, level_value
from simtest.advice.rules import HarvestRule, Period, Situation
from simtest.data.batch import Floats
from simtest.errors import InputError
from simtest.settings import Settings


class Banking(Settings):
    """Part of each year's quota is banked for the next year, or borrowed from it, and settled then."""

    shares: tuple[Annotated[float, Field(ge=-1, le=1)], ...] = Field((-0.1, 0.1), min_length=1)
    """The share of its quota that a year borrows, or banks if it is negative. The list starts with the first
    advice, and repeats. The default is ICES's extreme case, which banks and borrows 10% in turn."""
    suspend_below: Literal["trigger"] | BiomassLevel | None = None
    """Nothing is banked or borrowed while the forecast SSB is below this: the rule's "trigger", a number or a
    reference point. The last year's transfer is still settled."""
    safe_fbar: FishingLevel | None = None
    """If given, there is no suspension where the quota takes at most this Fbar and brings the next year's SSB
    back up to `suspend_below`."""
    suspend_years: Period | None = None
    """The first and last year whose transfer can be suspended. By default, all."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.suspend_below is None and (self.safe_fbar is not None or self.suspend_years):
            raise InputError("`safe_fbar` and `suspend_years` need `suspend_below`.")
        return self

    def levels(self, rule: HarvestRule) -> tuple[float | str, ...]:
        """The SSB of a suspension and the safe Fbar, as far as there are any."""
        below = self.suspend_below
        if below == "trigger" and (below := getattr(rule, "trigger", None)) is None:
            raise InputError(f"banking: the rule {rule.name!r} has no trigger. Give suspend_below an SSB.")
        return tuple(level for level in (below, self.safe_fbar) if level is not None)

    def suspended(
        self, rule: HarvestRule, situation: Situation, quota: Floats, most: float
    ) -> NDArray[np.bool_]:
        """Where nothing may be moved. So it is wherever the stock's state is unknown."""
        first, last = self.suspend_years or (situation.year, situation.year)
        if self.suspend_below is None or not first <= situation.year <= last:
            return np.array([False])
        forecast = situation.forecast
        ssb, *safe_fbar = (level_value(level, forecast.points) for level in self.levels(rule))
        allowed = forecast.ssb >= ssb
        if safe_fbar:
            fbar = forecast.fbar_for(quota, most)
            recovers = forecast.next_year(fbar, forecast.numbers[:, 0]).ssb >= ssb
            allowed = allowed | (recovers & (fbar <= safe_fbar[0]))
        return ~allowed
