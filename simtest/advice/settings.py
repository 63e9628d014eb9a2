"""The settings of `advise`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from simtest.advice.assumptions import Assumptions, NotNegative, Positive
from simtest.advice.medium_term import RecruitDraws
from simtest.advice.stochastic.settings import StochasticAssumptions
from simtest.diagnostics.intervals import Intervals


class AdviceSettings(Assumptions):
    """The settings of `advise`."""

    intermediate_fbar: NotNegative | None = None
    """Fbar in the year after the last catch; by default, the last year's."""
    intermediate_catch: NotNegative | None = None
    """The weight caught in that year, in place of its Fbar."""
    intermediate_recruits: NotNegative | Literal["mean"] | None = None
    """The recruits of that year, or "mean" for the recent geometric mean. By default the stock's
    `next_recruits`, or else the fit's estimate, or else that mean."""
    fmsy: Positive | None = None
    """The agreed Fmsy. It is the ICES rule's target as it stands, unless `fp05` is given too."""
    fp05: Positive | None = None
    """The agreed Fp.05. By default it is simulated, as `stochastic` says."""
    cap_at_fp05: bool = True
    """Whether the ICES rule's target F is held to Fp05."""
    btrigger: Positive | None = None
    """The agreed MSY Btrigger, below which the ICES rule cuts F. By default, Bpa."""
    bpa: Positive | None = None
    """The agreed Bpa. By default it follows from Blim and `assessment_error`."""
    risk: Annotated[float, Field(gt=0, lt=1)] = 0.05
    """The chance of SSB below Blim that defines Frisk."""
    recruit_draws: RecruitDraws = "residuals"
    """Medium-term recruits are past recruits resampled whatever the SSB ("past-recruits"), or the curve's
    times a resampled residual ("residuals") or times a lognormal error with the residuals' spread."""
    stochastic: StochasticAssumptions = StochasticAssumptions()
    """The futures behind Fp05 and the other stochastic reference points."""
    bootstrap: Intervals = Intervals(refits=500)
    """How the replicates that start a medium-term projection are made."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The seed of the bootstrap and of the projections."""

    def agreed_points(self) -> dict[str, float]:
        """The reference points that are given, and so are not estimated."""
        given = {"Fmsy": self.fmsy, "Btrigger": self.btrigger, "Bpa": self.bpa, "Blim": self.blim}
        given["Fp05"] = self.fp05
        return {name: value for name, value in given.items() if value is not None}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, value in (("bpa", self.bpa), ("btrigger", self.btrigger)):
            if value is not None and value < (self.blim or 0):
                raise ValueError(f"{name} ({value:g}) must not be below blim ({self.blim:g}).")
        for name, value in (("fmsy", self.fmsy), ("fp05", self.fp05)):
            if (value or 0) > self.search_fbar:
                raise ValueError(
                    f"{name} ({value:g}) is above search_fbar ({self.search_fbar:g}). It is an Fbar."
                )
        if self.intermediate_fbar is not None and self.intermediate_catch is not None:
            raise ValueError("fix the intermediate year by its Fbar or by its catch, not by both.")
        if (self.intermediate_fbar or 0) > self.search_fbar:
            raise ValueError(
                f"an intermediate Fbar of {self.intermediate_fbar:g} is above search_fbar "
                f"({self.search_fbar:g}). Give a catch as intermediate_catch, or raise search_fbar."
            )
        if self.bootstrap.kind in ("covariance", "file"):
            raise ValueError(
                f'a projection starts from new data, which the kind "{self.bootstrap.kind}" lacks.'
            )
        return self
