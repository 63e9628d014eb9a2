"""Recruitment: a curve, and each year's deviation from it."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.noise import LARGEST_SD
from operating_models.tables import Floats, Positive, Share
from simtest import InputError, Settings, StockRecruit, Streams

_DEPLETED = 0.2  # steepness is the share of unfished recruitment at this share of unfished SSB


class Recruitment(Settings):
    """The fish that enter the first age. Set the curve by `unfished` and `steepness`, or `a` and `b`."""

    curve: Literal["beverton-holt", "ricker", "shepherd", "segmented", "constant"] = "beverton-holt"
    """With S for SSB: a S / (1 + S/b) ("beverton-holt"), a S exp(-S/b) ("ricker"), a S / (1 + (S/b)^c)
    ("shepherd"), a min(S, b) ("segmented"), or constant."""
    unfished: Positive | None = None
    """Recruits to the unfished stock: by default the mean of `series`, or else a million."""
    steepness: float = Field(0.75, gt=_DEPLETED)
    """The share of those recruits at a fifth of the unfished SSB, with the first year's biology."""
    a: Positive | None = None
    """The slope at the origin. With `b`, it takes the place of `unfished` and `steepness`."""
    b: Positive | None = None
    """The SSB that scales the curve."""
    c: Positive = 2.0
    """The power in Shepherd's curve."""
    lag: int | None = Field(None, ge=0)
    """Years from spawning to recruitment: by default the first age. The first year's SSB stands in for
    earlier ones. At 0, the previous year's F and recruits stand in for the year's own in its SSB."""
    series: tuple[Positive, ...] = ()
    """The exact recruits of the first years. Any later years follow the curve."""
    sd: float = Field(0.5, ge=0, le=LARGEST_SD)
    """The log standard deviation of the deviations."""
    autocorrelation: float = Field(0.0, gt=-1, lt=1)
    """The correlation of the log deviations from one year to the next, as a stationary AR(1)."""
    bias_correction: bool = True
    """Whether the deviations, strong year classes included, have a mean of 1."""
    strong_chance: Share = 0.0
    """The chance that a year class is strong."""
    strong_factor: Positive = 10.0
    """A strong year class is this many times what it would have been."""

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        if (self.a is None) != (self.b is None):
            raise InputError("give both `a` and `b`, or neither.")
        if self.a is not None and (self.unfished is not None or self.curve == "constant"):
            raise InputError("`a` and `b` cannot go with `unfished`, nor with a constant recruitment.")
        if self.a is None and self.curve != "constant":
            self._gain()
        return self

    @property
    def is_exact(self) -> bool:
        """Whether recruitment follows the curve with no error."""
        return not (self.sd or self.strong_chance)

    @property
    def mean_deviation(self) -> float:
        """Expected recruitment, over that on the curve."""
        return 1.0 if self.bias_correction else self._uncorrected_mean()

    def stock_recruit(self, unfished_spawners_per_recruit: float) -> StockRecruit:
        """The curve with its parameters."""
        if self.a is not None and self.b is not None:
            return StockRecruit(self.curve, self.a, self.b, self.c)
        recruits = self.unfished or (float(np.mean(self.series)) if self.series else 1e6)
        if self.curve == "constant":
            return StockRecruit("constant", recruits)
        per_recruit = unfished_spawners_per_recruit
        if not per_recruit > 0:
            raise InputError('no fish spawn. Give some maturity and weight, or the curve "constant".')
        a = self._gain() / per_recruit
        stock_if_b_were_one = float(StockRecruit(self.curve, a, 1.0, self.c).equilibrium_stock(per_recruit))
        return StockRecruit(self.curve, a, recruits * per_recruit / stock_if_b_were_one, self.c)

    def deviations(self, streams: Streams, years: int) -> Floats:
        """What the curve is multiplied by: (replicates or 1, years)."""
        factors = np.ones((1, years))
        if self.sd:
            factors = np.exp(self.sd * streams.normal("recruitment", (years,), self.autocorrelation))
        if self.strong_chance:
            strong = streams.uniform("strong year classes", (years,)) < self.strong_chance
            factors = factors * np.where(strong, self.strong_factor, 1.0)
        return factors / self._uncorrected_mean() if self.bias_correction else factors

    def _uncorrected_mean(self) -> float:
        return float(np.exp(self.sd**2 / 2)) * (1 + self.strong_chance * (self.strong_factor - 1))

    def _gain(self) -> float:
        """Recruits per spawner at the origin, over those in the unfished stock."""
        h = self.steepness
        if self.curve == "ricker":
            return float((h / _DEPLETED) ** (1 / (1 - _DEPLETED)))
        bend = _DEPLETED ** (self.c if self.curve == "shepherd" else 1.0)
        if h * bend >= _DEPLETED:
            raise InputError(
                f"the steepness of this {self.curve} curve must be below {_DEPLETED / bend:.3g}."
            )
        return h / _DEPLETED if self.curve == "segmented" else h * (1 - bend) / (_DEPLETED - h * bend)
