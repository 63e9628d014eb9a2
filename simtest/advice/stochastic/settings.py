"""The settings of the stochastic reference points."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from simtest.advice.assumptions import NotNegative, Positive
from simtest.advice.rules import Period
from simtest.data.limits import MAX_YEARS
from simtest.settings import Settings

AveragedCurve = Literal["ricker", "segmented", "beverton-holt"]
_Curves = Annotated[
    tuple[AveragedCurve, ...],
    BeforeValidator(lambda given: given.split(",") if isinstance(given, str) else given),
    Field(min_length=1),
]
_LogSd = Annotated[float, Field(ge=0, le=2)]


class StochasticAssumptions(Settings):
    """The future that stochastic reference points are drawn from. In `advise`, the setting `stochastic`."""

    curves: _Curves = ("ricker", "segmented", "beverton-holt")
    """The stock-recruit curves to average. Each replicate takes the best for its resample of the pairs."""
    year_classes: Period | None = None
    """The first and last year of spawning that the curves are fitted to. By default, all."""
    recruitment_autocorrelation: bool = True
    """Whether a replicate's errors in recruitment are as autocorrelated as the residuals about its curve."""
    biology_years: Period | None = None
    """The first and last year from which M, maturity and weights are drawn. By default, the last ten."""
    selectivity_years: Period | None = None
    """Likewise for selectivity and the landed share. By default, the last five."""
    resample_biology: bool = True
    """If false, every year has the mean of `biology_years`."""
    resample_selectivity: bool = True
    """If false, every year has the mean of `selectivity_years`."""
    advice_error: _LogSd = 0.212
    """EqSim's Fcv: the standard deviation of each year's fresh error in log F. The whole error has this
    over sqrt(1 - `advice_autocorrelation`²)."""
    advice_autocorrelation: Annotated[float, Field(gt=-1, lt=1)] = 0.423
    """EqSim's Fphi: the correlation of that error from one year to the next."""
    ssb_error: _LogSd = 0.0
    """The log standard deviation of the SSB that the rule reads, independent between years."""
    yield_of: Literal["landings", "catch"] = "landings"
    """What counts as yield, if the stock has discards."""
    highest_fbar: Annotated[float, Field(gt=0, le=100)] | None = None
    """The end of the even grid of target F. By default 1.2, halved or doubled where a run needs that."""
    fbar_count: Annotated[int, Field(ge=25, le=1000)] = 49
    """The values on that grid, zero among them."""
    replicates: Annotated[int, Field(ge=10, le=20_000)] = 1000
    """How many futures are fished at each target F."""
    years: Annotated[int, Field(ge=2, le=MAX_YEARS)] = 200
    """The length of each future."""
    kept_years: Annotated[int, Field(ge=1)] = 50
    """How many of its last years count. The others let the stock settle."""

    @model_validator(mode="after")
    def _settles(self) -> Self:
        if self.kept_years >= self.years:
            raise ValueError(f"kept_years ({self.kept_years}) must be fewer than years ({self.years}).")
        return self


class StochasticSettings(StochasticAssumptions):
    """The settings of `stochastic_reference_points`."""

    blim: Positive | None = None
    """The limit on SSB. By default, the break of a segmented regression."""
    trigger: NotNegative | None = None
    """The SSB below which the rule behind Fp05 cuts F. By default Bpa, which is 1.39 times Blim."""
    recruitment_lag: Annotated[int, Field(ge=0)] | None = None
    """Years from spawning to reaching the first age; by default, that age."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The seed of the resamples and of the futures."""

    @model_validator(mode="after")
    def _trigger_above_blim(self) -> Self:
        if self.trigger and self.blim and self.trigger < self.blim:
            raise ValueError(
                f"trigger ({self.trigger:g}) must not be below blim ({self.blim:g}). 0 is no trigger."
            )
        return self
