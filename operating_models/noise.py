"""Multiplicative errors, for observations and for fishing mortality."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from operating_models.tables import Amounts, Floats, Labels, Share, one_each
from simtest import InputError, Settings, Streams

LARGEST_SD = 5.0


class Noise(Settings):
    """An error that multiplies a true value. Wherever one is asked for, a number is a lognormal `sd`."""

    sd: Amounts = 0.0
    """One number or one for each age: the log standard deviation if lognormal, and otherwise the CV."""
    distribution: Literal["lognormal", "normal", "gamma"] = "lognormal"
    """The distribution of the error. A normal error that would leave nothing is drawn again."""
    correlation: float = Field(0.0, ge=-1, le=1)
    """The correlation between neighbouring ages, as an AR(1) in the underlying normal draws. At 1, each year
    has one error."""
    bias_correction: bool = True
    """Whether a lognormal error has a mean of 1. If not, its median is 1."""
    sample_size: int | None = Field(None, ge=1, le=1_000_000)
    """The fish aged each year. Their multinomial composition is scaled to the catch's weight, or to the
    survey's total."""
    outlier_chance: Share = 0.0
    """The chance that a value is an outlier."""
    outlier_factor: float = Field(5.0, ge=1)
    """An outlier is this many times too large or too small, with equal chance."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if (largest := np.max(self.sd, initial=0.0)) > LARGEST_SD:
            raise InputError(f"an sd of {largest:g} is above the limit of {LARGEST_SD:g}. Give 20% as 0.2.")
        return self

    @property
    def is_exact(self) -> bool:
        """Whether it changes nothing."""
        return not (np.any(self.sd) or self.outlier_chance or self.sample_size)

    def for_ages(self, ages: Labels, name: str, kept: slice = slice(None)) -> Self:
        """This noise with its `sd` checked against the model's ages, and cut to some of them."""
        if not isinstance(self.sd, tuple):
            return self
        return self.replace(sd=one_each(self.sd, ages, "age", f"{name}.sd")[kept])

    def factors(
        self, streams: Streams, source: str, shape: tuple[int, int], scale: Floats | None = None
    ) -> Floats:
        """What true values are multiplied by: (replicates or 1, years, ages).

        `scale` multiplies a lognormal `sd` in each year and age.
        """
        sd = np.asarray(self.sd) if scale is None else np.asarray(self.sd) * scale
        if not sd.any():
            factors = np.ones((1, *shape))
        elif self.distribution == "gamma":
            factors = streams.gamma(source, shape, sd, self.correlation)
        else:
            factors = self._transform(streams.normal(source, shape, self.correlation), sd)
        if self.outlier_chance:
            luck, half = streams.uniform(f"outliers in {source}", shape), self.outlier_chance / 2
            size = np.where(luck < half, self.outlier_factor, 1 / self.outlier_factor)
            factors = np.where(luck < self.outlier_chance, factors * size, factors)
        return factors

    def _transform(self, draws: Floats, sd: Floats) -> Floats:
        """Standard normal draws, which are used up, as factors."""
        draws *= sd
        if self.distribution == "normal":
            draws += 1.0
            return draws if draws.min() > 0 else _drawn_again(draws, sd)
        if self.bias_correction:
            draws -= sd * sd / 2
        return np.exp(draws, out=draws)


def _as_noise(value: object) -> object:
    return value if isinstance(value, Noise | dict) else Noise(sd=value)


NoiseSetting = Annotated[Noise, BeforeValidator(_as_noise)]


def _drawn_again(factors: Floats, sd: Floats) -> Floats:
    """Replace normal factors that are not positive with ones that are.

    A draw's place within the rejected tail is uniform, so it serves as the second draw, and no stream is
    disturbed.
    """
    from scipy.special import ndtr, ndtri

    cells = np.flatnonzero(factors <= 0)
    spread = np.broadcast_to(sd, factors.shape[-1:])[cells % factors.shape[-1]]
    tail = ndtr(-1 / spread)
    place = ndtr((factors.flat[cells] - 1) / spread) / tail
    factors.flat[cells] = np.maximum(1 - spread * ndtri(place * (1 - tail)), np.finfo(float).eps)
    return factors
