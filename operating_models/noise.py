"""Multiplicative errors, for observations and for fishing mortality."""

from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from operating_models.tables import Amounts, Share, one_each
from simtest.data.batch import Floats, Labels
from simtest.errors import InputError
from simtest.numerics.jit import kernel
from simtest.numerics.streams import Streams
from simtest.settings import Settings

LARGEST_SD = 5.0
_REACH = 8.0  # the gamma table covers normal draws this far from zero
_STEPS = 128  # its points per unit, which keeps the error of interpolation near 1e-5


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

    def factors(self, streams: Streams, source: str, shape: tuple[int, int]) -> Floats:
        """What true values are multiplied by: (replicates or 1, years, ages)."""
        sd = np.asarray(self.sd)
        if sd.any():
            draws = streams.normal(source, shape)
            autocorrelate(draws, self.correlation)
            factors = self._transform(draws, sd)
        else:
            factors = np.ones((1, *shape))
        if self.outlier_chance:
            luck, half = streams.uniform(f"outliers in {source}", shape), self.outlier_chance / 2
            size = np.where(luck < half, self.outlier_factor, 1 / self.outlier_factor)
            factors = np.where(luck < self.outlier_chance, factors * size, factors)
        return factors

    def _transform(self, draws: Floats, sd: Floats) -> Floats:
        """Standard normal draws, which are used up, as factors."""
        if self.distribution == "gamma":
            _look_up(draws, _gamma_table(tuple(np.broadcast_to(sd, draws.shape[-1:]))))
            return draws
        draws *= sd
        if self.distribution == "normal":
            draws += 1.0
            return draws if draws.min() > 0 else _drawn_again(draws, sd)
        if self.bias_correction:
            draws -= sd * sd / 2
        return np.exp(draws, out=draws)


def _as_noise(value: Any) -> Any:
    return value if isinstance(value, Noise | dict) else Noise(sd=value)


NoiseSetting = Annotated[Noise, BeforeValidator(_as_noise)]


def autocorrelate(draws: Floats, correlation: float) -> None:
    """Turn independent standard normal draws into a stationary AR(1) along their last axis, in place."""
    if correlation == 1:
        draws[...] = draws[..., :1].copy()
    elif correlation:
        fresh = np.sqrt(1 - correlation**2)
        for k in range(1, draws.shape[-1]):
            draws[..., k] = correlation * draws[..., k - 1] + fresh * draws[..., k]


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


@kernel
def _look_up(draws: Floats, table: Floats) -> None:
    """Replace each normal draw with its age's quantile. SciPy's own would take a microsecond for each."""
    for r in range(draws.shape[0]):
        for y in range(draws.shape[1]):
            for a in range(draws.shape[2]):
                place = (min(max(draws[r, y, a], -_REACH), _REACH) + _REACH) * _STEPS
                below = np.uint64(min(int(place), table.shape[1] - 2))
                low, high = table[a, below], table[a, below + np.uint64(1)]
                draws[r, y, a] = low + (place - below) * (high - low)


@lru_cache(maxsize=64)
def _gamma_table(cv: tuple[float, ...]) -> Floats:
    """For each CV, quantiles with a mean of 1 at evenly spaced normal draws."""
    from scipy.special import gammainccinv, ndtr

    above = ndtr(np.linspace(_REACH, -_REACH, int(2 * _REACH * _STEPS) + 1))
    rows = {
        one: gammainccinv(one**-2, above) * one**2 if one > 1e-8 else np.ones_like(above) for one in set(cv)
    }
    return np.array([rows[one] for one in cv])
