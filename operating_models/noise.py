"""Multiplicative errors, for observations, survival and fishing mortality."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from operating_models.tables import Age, Amounts, Floats, Labels, Share, correlated, in_years, one_each
from simtest import InputError, Settings, Streams

LARGEST_SD = 5.0


def _small(sd: float | tuple[float, ...]) -> float | tuple[float, ...]:
    if (largest := np.max(sd, initial=0.0)) > LARGEST_SD:
        raise InputError(f"an sd of {largest:g} is above the limit of {LARGEST_SD:g}. Give 20% as 0.2.")
    return sd


_Sds = Annotated[Amounts, AfterValidator(_small)]


class Noise(Settings):
    """An error that multiplies a true value. Wherever one is asked for, a number is a lognormal `sd`."""

    sd: _Sds = 0.0
    """One number or one for each age: the log standard deviation if lognormal, and otherwise the CV."""
    distribution: Literal["lognormal", "normal", "gamma"] = "lognormal"
    """The distribution of the error. A normal error that would leave nothing is drawn again."""
    correlation: float = Field(0.0, ge=-1, le=1)
    """The correlation between neighbouring ages, as an AR(1) in the underlying normal draws. At 1, each year
    has one error."""
    bias_correction: bool | Literal["half"] = True
    """Whether a lognormal error has a mean of 1. If not, its median is 1. With "half", its mean is as far
    above 1 as its median is below, which favours neither methods that add catches nor those that fit logs."""
    sample_size: int | None = Field(None, ge=1, le=1_000_000)
    """The fish aged each year. Their multinomial composition is scaled to the catch's weight, or to the
    survey's total."""
    outlier_chance: Share = 0.0
    """The chance that a value is an outlier."""
    outlier_factor: float = Field(5.0, ge=1)
    """An outlier is this many times too large or too small, with equal chance."""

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
        self,
        streams: Streams,
        source: str,
        shape: tuple[int, int],
        scale: Floats | None = None,
        correlation: Floats | None = None,
    ) -> Floats:
        """What true values are multiplied by: (replicates or 1, years, ages).

        For a lognormal error, `scale` multiplies the `sd` of each value, and `correlation` takes the place of
        the setting, with that between each age and the one before.
        """
        sd = np.asarray(self.sd) if scale is None else np.asarray(self.sd) * scale
        if not sd.any():
            factors = np.ones((1, *shape))
        elif self.distribution == "gamma":
            factors = streams.gamma(source, shape, sd, self.correlation)
        elif correlation is None:
            factors = self._transform(streams.normal(source, shape, self.correlation), sd)
        else:
            factors = self._transform(correlated(streams.normal(source, shape), correlation), sd)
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
            draws -= sd * sd / (4 if self.bias_correction == "half" else 2)
        return np.exp(draws, out=draws)


@dataclass(frozen=True, eq=False)
class NoisePlan:
    """A noise, with what may differ between its replicates, years and ages."""

    noise: Noise
    scale: Floats | None = None  # ([replicates,] years, ages or 1)
    correlation: Floats | None = None  # (replicates or 1, 1, ages or 1)

    @classmethod
    def fitted(cls, sd: Floats, correlation: Floats | None = None) -> Self:
        """Errors as a fit to logs finds them: lognormal, with a median of 1."""
        return cls(Noise(sd=1.0, bias_correction=False), np.minimum(sd, LARGEST_SD), correlation)

    def factors(self, streams: Streams, source: str, shape: tuple[int, int]) -> Floats:
        """What true values are multiplied by: (replicates or 1, years, ages)."""
        scale = self.scale
        if scale is not None and scale.shape[-2] > 1:
            scale = in_years(scale, slice(0, shape[0]))
        return self.noise.factors(streams, source, shape, scale, self.correlation)


class Walk(Settings):
    """A random walk in log F at each age. Wherever one is asked for, a number is its `sd`."""

    sd: _Sds = 0.0
    """The standard deviation of a year's step: one number, or one for each age."""
    correlation: float = Field(0.0, ge=-1, le=1)
    """The correlation between the steps of neighbouring ages, as an AR(1). At 1, all ages walk together."""
    plateau_age: Age | None = None
    """Older ages take the same steps as this one."""

    @property
    def is_exact(self) -> bool:
        """Whether it changes nothing."""
        return not np.any(self.sd)

    def factors(self, streams: Streams, ages: Labels, years: int, first: int) -> Floats:
        """What F is multiplied by, (replicates, years, ages). The first step is into the year at `first`."""
        steps = streams.normal("walk of F", (years, len(ages)), self.correlation) * np.asarray(self.sd)
        steps[:, :first] = 0.0
        if self.plateau_age is not None:
            steps = steps[..., np.minimum(ages, self.plateau_age) - ages[0]]
        return np.exp(np.cumsum(steps, axis=1))


def _number_is_sd(kind: type[Settings]) -> BeforeValidator:
    return BeforeValidator(lambda value: value if isinstance(value, kind | dict) else kind(sd=value))


NoiseSetting = Annotated[Noise, _number_is_sd(Noise)]
WalkSetting = Annotated[Walk, _number_is_sd(Walk)]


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
