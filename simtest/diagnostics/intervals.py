"""How intervals are made, and making them from a covariance or from refits."""

from statistics import NormalDist
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simtest.data.batch import Floats, StockBatch
from simtest.diagnostics.baseline import MAX_REFITS
from simtest.errors import DataError
from simtest.estimators.base import Estimator
from simtest.estimators.fit_batch import Request
from simtest.settings import Settings

SourceKind = Literal["residual", "parametric", "residual-observed", "parametric-observed", "file", "none"]
Kind = Literal[
    "residual", "parametric", "residual-observed", "parametric-observed", "conditional", "file", "covariance"
]
Bounds = dict[str, tuple[Floats, Floats]]  # by quantity: lower and upper, each (replicates, years)
_CV = Annotated[float, Field(ge=0, le=10)]
_Correlation = Annotated[float, Field(gt=-1, lt=1)] | Literal["estimate"]


class Intervals(Settings):
    """How to make intervals for the yearly summaries."""

    kind: Kind = "residual"
    """Where the intervals come from: the method's "covariance", or refits to new data. New data are the
    fitted values times errors that are resampled ("residual") or lognormal ("parametric"). The "-observed"
    kinds put such errors on the observations. "conditional" is ISVPA's: "parametric" for the catch and
    "parametric-observed" for indices. "file" takes data that were made elsewhere."""
    level: float = Field(0.9, gt=0, lt=1)
    """The share of the distribution that an interval covers."""
    refits: int = Field(200, ge=2, le=MAX_REFITS)
    """How many sets of new data are fitted."""
    kinds: dict[str, SourceKind] = Field(default_factory=dict)
    """Another kind for some sources, by the name of an index or "catch". "none" leaves a source as it is."""
    cv: _CV | dict[str, _CV] | None = None
    """The CV of parametric errors, for all sources or by name. By default the residuals give it."""
    by_age: bool = False
    """Keep the residuals of each age apart, as well as those of each source. That is always done for a
    method that estimates the size of errors by age."""
    rescale: bool = True
    """Correct the residuals for how much fitting changes their spread."""
    bounds: Literal["percentile", "basic"] = "percentile"
    """The limits are percentiles of the refits, or ("basic") those reflected about the estimate on a log
    scale, which corrects for bias."""
    natural_mortality_cv: float = Field(0.0, ge=0, le=2)
    """The CV of M. Each refit multiplies M at all ages and in all years by one lognormal factor."""
    autocorrelation: _Correlation = 0.0
    """The correlation of an error with that of the year before, at the same age in the same source. With
    "estimate", each source's residuals give its own."""
    age_correlation: _Correlation = 0.0
    """Likewise with that of the next younger age in the same year, as when a survey has year effects."""

    @model_validator(mode="after")
    def _settings_apply(self) -> Self:
        if self.kind == "covariance" and (self.kinds or self.cv is not None):
            raise ValueError('kind = "covariance" draws no data, so it takes neither `kinds` nor `cv`.')
        if self.kind == "covariance" and (self.natural_mortality_cv or self.is_correlated):
            raise ValueError('kind = "covariance" draws nothing, so it cannot vary M or correlate errors.')
        kinds = (self.kind, *self.kinds.values())
        if self.cv is not None and not any(kind.startswith(("parametric", "conditional")) for kind in kinds):
            raise ValueError('`cv` is for parametric errors: set kind = "parametric" too.')
        return self

    @property
    def is_correlated(self) -> bool:
        """Whether errors depend on their neighbours."""
        return bool(self.autocorrelation or self.age_correlation)


def covariance_bounds(estimator: Estimator, stocks: StockBatch, level: float) -> Bounds:
    """Lognormal intervals from the method's standard errors; NaN for a fit that failed."""
    able = estimator.capabilities.covariance
    if not able or not (fits := estimator.fit_batch(stocks, Request(standard_errors=True))).log_errors:
        raise DataError(
            f"{estimator.method} with these settings gives no covariance of its estimates. Use a bootstrap, "
            'such as the kind "residual".'
        )
    deviate = NormalDist().inv_cdf(0.5 + level / 2)
    bounds = {}
    with np.errstate(all="ignore"):
        for name, estimate in fits.summary(stocks).items():
            factor = np.exp(deviate * fits.log_errors.get(name, np.nan))
            bounds[name] = estimate / factor, estimate * factor
    return bounds


def refit_bounds(draws: Floats, estimate: Floats, intervals: Intervals, least: int) -> tuple[Floats, Floats]:
    """Bounds from refits, which lie along the last axis. They are NaN if fewer than `least` remain."""
    ordered = np.sort(draws, axis=-1)  # NaN goes last
    count = np.count_nonzero(ordered == ordered, axis=-1)
    tail = (1 - intervals.level) / 2
    lower, upper = (np.where(count < least, np.nan, _quantile(ordered, count, p)) for p in (tail, 1 - tail))
    if intervals.bounds == "percentile":
        return lower, upper
    with np.errstate(all="ignore"):
        return estimate * (estimate / upper), estimate * (estimate / lower)


def _quantile(ordered: Floats, count: Floats, share: float) -> Floats:
    """The value of rank (n + 1) p, which a further draw falls below with chance p, however small n is."""
    last = np.maximum(count - 1, 0)
    place = np.clip((count + 1) * share - 1, 0, last)
    below = place.astype(int)
    low, high = (
        np.take_along_axis(ordered, rank[..., None], axis=-1)[..., 0]
        for rank in (below, np.minimum(below + 1, last))
    )
    with np.errstate(invalid="ignore"):
        return low + (place - below) * (high - low)
