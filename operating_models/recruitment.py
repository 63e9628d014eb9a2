"""Recruitment: a curve, and each year's deviation from it."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.noise import LARGEST_SD
from operating_models.tables import Floats, Positive, Share, correlated, over_ages
from simtest import InputError, Settings, StockRecruit, Streams

_DEPLETED = 0.2  # steepness is the share of unfished recruitment at this share of unfished SSB
_LEVEL = StockRecruit("constant", 1.0)
Curve = Literal["beverton-holt", "ricker", "shepherd", "segmented", "constant"]
Draws = Literal["lognormal", "resampled", "smoothed"]


class Recruitment(Settings):
    """The fish that enter the first age. Set the curve by `unfished` and `steepness`, or `a` and `b`."""

    curve: Curve = "beverton-holt"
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
    draws: Draws = "lognormal"
    """Where the log deviations come from: a normal distribution, or else the `residuals`, picked at random
    ("resampled") and perhaps with a small normal error added ("smoothed")."""
    residuals: tuple[Annotated[float, Field(ge=-20, le=20)], ...] = ()
    """The log deviations to resample, which take the place of `sd`."""

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        if (self.a is None) != (self.b is None):
            raise InputError("give both `a` and `b`, or neither.")
        if self.a is not None and (self.unfished is not None or self.curve == "constant"):
            raise InputError("`a` and `b` cannot go with `unfished`, nor with a constant recruitment.")
        if self.a is None and self.curve != "constant":
            self.gain()
        if (self.draws == "lognormal") == bool(self.residuals):
            raise InputError('`residuals` and draws = "resampled" or "smoothed" must be given together.')
        return self

    @property
    def is_exact(self) -> bool:
        """Whether recruitment follows the curve with no error."""
        return self.plan(_LEVEL).is_exact

    @property
    def mean_deviation(self) -> float:
        """Expected recruitment, over that on the curve."""
        return float(np.ravel(self.plan(_LEVEL).mean_deviation)[0])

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
        a = self.gain() / per_recruit
        stock_if_b_were_one = float(StockRecruit(self.curve, a, 1.0, self.c).equilibrium_stock(per_recruit))
        return StockRecruit(self.curve, a, recruits * per_recruit / stock_if_b_were_one, self.c)

    def deviations(self, streams: Streams, years: int) -> Floats:
        """What the curve is multiplied by: (replicates or 1, years)."""
        return self.plan(_LEVEL).deviations(streams, years)

    def plan(self, curve: StockRecruit) -> "RecruitmentPlan":
        """Resolve the settings, given the curve with its parameters."""
        pool = Pool.of(np.array([self.residuals]), self.draws) if self.residuals else None
        return RecruitmentPlan(curve, self, self.sd, self.autocorrelation, pool)

    def gain(self) -> float:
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


@dataclass(frozen=True, eq=False)
class Pool:
    """Log residuals to draw from. Arrays are (replicates or 1, ...)."""

    residuals: Floats  # in rising order, with any gaps last
    bandwidth: Floats | None  # the standard deviation of the normal error that smooths them

    @classmethod
    def of(cls, residuals: Floats, draws: Draws) -> Self:
        """With Silverman's (1986, eq. 3.31) rule for the bandwidth, if they are to be smoothed."""
        pool = cls(np.sort(residuals, axis=1), None)
        if draws != "smoothed":
            return pool
        count = pool._count
        variance = pool._mean((residuals - pool._mean(residuals)) ** 2) * count / np.maximum(count - 1, 1)
        spread = np.minimum(np.sqrt(variance), (pool._quantile(0.75) - pool._quantile(0.25)) / 1.34)
        return cls(pool.residuals, 0.9 * spread * count**-0.2)

    def draw(self, normals: Floats, streams: Streams) -> Floats:
        """The residuals at the quantiles of some normal draws, whose correlation they so keep."""
        from scipy.special import ndtr

        places = np.minimum(ndtr(normals) * self._count, self._count - 1).astype(int)
        picked = np.take_along_axis(self.residuals, places, axis=1)
        if self.bandwidth is None:
            return picked
        return picked + self.bandwidth * streams.normal("smoothing of recruitment", normals.shape[1:])

    def mean_factor(self) -> Floats:
        """The mean of what recruits are multiplied by, as one column."""
        smoothing = 1.0 if self.bandwidth is None else np.exp(self.bandwidth**2 / 2)
        return self._mean(np.exp(self.residuals)) * smoothing

    @property
    def _count(self) -> Floats:
        return over_ages(np.isfinite(self.residuals).astype(float))[:, None]

    def _mean(self, values: Floats) -> Floats:
        return over_ages(np.nan_to_num(values))[:, None] / self._count

    def _quantile(self, share: float) -> Floats:
        place = share * (self._count - 1)
        low, high = (np.take_along_axis(self.residuals, f(place).astype(int), 1) for f in (np.floor, np.ceil))
        return low + (high - low) * (place % 1)


@dataclass(frozen=True, eq=False)
class RecruitmentPlan:
    """A curve and its deviations. Each parameter is a number, or a column with a row for each replicate."""

    curve: StockRecruit
    settings: Recruitment  # for the lag, the bias correction and strong year classes
    sd: float | Floats
    autocorrelation: float | Floats
    pool: Pool | None = None  # in place of lognormal deviations
    last: tuple[int, Floats] | None = None  # a year, and its known deviation in standard deviations

    @property
    def is_exact(self) -> bool:
        """Whether recruitment follows the curve with no error."""
        return not (self.pool or np.any(self.sd) or self.settings.strong_chance)

    @property
    def mean_deviation(self) -> float | Floats:
        """Expected recruitment, over that on the curve."""
        return 1.0 if self.settings.bias_correction else self._uncorrected_mean()

    def expected_curve(self) -> StockRecruit:
        """The curve of mean recruitment, whose parameters are numbers or flat arrays."""
        curve = self.curve
        values = map(np.ravel, (curve.a * self.mean_deviation, curve.b, curve.c))
        a, b, c = (one if len(one) > 1 else float(one[0]) for one in values)
        return StockRecruit(curve.curve, a, b, c)

    def deviations(self, streams: Streams, years: int) -> Floats:
        """What the curve is multiplied by: (replicates or 1, years)."""
        factors, settings = np.ones((1, years)), self.settings
        if self.pool:
            factors = np.exp(self.pool.draw(self._normals(streams, years), streams))
        elif np.any(self.sd):
            factors = np.exp(self.sd * self._normals(streams, years))
        if settings.strong_chance:
            strong = streams.uniform("strong year classes", (years,)) < settings.strong_chance
            factors = factors * np.where(strong, settings.strong_factor, 1.0)
        return factors / self._uncorrected_mean() if settings.bias_correction else factors

    def _normals(self, streams: Streams, years: int) -> Floats:
        rho = self.autocorrelation
        if isinstance(rho, float):
            normals = streams.normal("recruitment", (years,), rho)
        else:
            normals = correlated(streams.normal("recruitment", (years,)), rho)
        if self.last is not None and (year := self.last[0]) < years:  # an AR(1) forgets at the rate rho
            normals[:, year:] += (self.last[1] - normals[:, year, None]) * rho ** np.arange(years - year)
        return normals

    def _uncorrected_mean(self) -> float | Floats:
        usual = self.pool.mean_factor() if self.pool else np.exp(self.sd**2 / 2)
        return usual * (1 + self.settings.strong_chance * (self.settings.strong_factor - 1))
