"""The future recruitment of a real stock: a curve fitted to its truth, or given."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.noise import LARGEST_SD
from operating_models.recruitment import Curve, Draws, Pool, Recruitment, RecruitmentPlan
from operating_models.tables import Floats, Positive, Share, ratio
from simtest import Doubt, FittedTruth, InputError, Settings, StockRecruit, spans

_MOST = 0.5  # of the replicates may have a curve that their data do not determine


class FittedRecruitment(Settings):
    """The recruits of a real stock's closed loop. What is not given is fitted to each replicate's history."""

    curve: Curve | None = None
    """The curve, as in `Recruitment`. By default the model's `recruitment_curve`."""
    years: tuple[int, int] | None = None
    """The first and last year whose recruits are fitted. By default, all."""
    a: Positive | None = None
    """The slope at the origin."""
    b: Positive | None = None
    """The SSB that scales the curve, such as the break of a segmented one."""
    c: Positive | None = None
    """The power in Shepherd's curve, which is 2 by default if any other parameter is given."""
    steepness: float | None = Field(None, gt=0.2)
    """In place of `a`: the share of unfished recruits at a fifth of the unfished SSB, with the latest
    biology."""
    unfished: Positive | None = None
    """In place of `b`: recruits to the unfished stock. The steepness is then 0.75 unless it is given."""
    lag: int | None = Field(None, ge=0)
    """Years from spawning to recruitment: by default the first age."""
    draws: Draws = "lognormal"
    """Where the log deviations come from: a normal distribution, or else the residuals, picked at random
    ("resampled") and perhaps with a small normal error added ("smoothed")."""
    sd: float | None = Field(None, ge=0, le=LARGEST_SD)
    """The log standard deviation of the deviations. Resampled residuals are scaled to it."""
    autocorrelation: float | None = Field(None, gt=-1, lt=1)
    """The correlation of the log deviations from one year to the next."""
    from_last_residual: bool = False
    """Whether autocorrelated deviations go on from the last fitted one, so that a poor run fades slowly."""
    bias_correction: bool = False
    """Whether the deviations have a mean of 1. A fitted curve is the median, so this lowers recruitment."""
    strong_chance: Share = 0.0
    """The chance that a year class is strong."""
    strong_factor: Positive = 10.0
    """A strong year class is this many times what it would have been."""

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        by_slope, by_steepness = self.a or self.b, self.steepness or self.unfished
        if by_slope and by_steepness:
            raise InputError("`a` and `b` cannot go with `steepness` or `unfished`.")
        if self.curve == "constant" and (by_slope or self.steepness):
            raise InputError("a constant recruitment has only its level: give that as `unfished`.")
        if self.c and not (by_slope or by_steepness):
            raise InputError("`c` is fitted with `a` and `b`. To hold it, give one of those too.")
        return self

    def plan(self, fitted: FittedTruth, spawners_per_recruit: Floats) -> tuple[RecruitmentPlan, list[Doubt]]:
        """Each replicate's recruitment, and any doubt about its curve. `curve` must have been set."""
        curve = self.curve or "segmented"
        a, b = self._parameters(curve, spawners_per_recruit)
        fit = fitted.fit_recruitment(curve, self.years, self.lag, a, b, self.c or 2.0)
        sd = np.minimum(fit.sd, LARGEST_SD) if self.sd is None else self.sd
        pool = last = None
        if self.draws != "lognormal":
            pool = Pool.of(fit.residuals * ratio(np.asarray(sd), fit.sd), self.draws)
        if self.from_last_residual:
            position = int(fit.years[-1] - fitted.stocks.years[0])
            last = position, ratio(np.nan_to_num(fit.residuals[:, -1:]), fit.sd)
        rho = fit.autocorrelation if self.autocorrelation is None else self.autocorrelation
        shared = Recruitment(
            **self.model_dump(include={"lag", "bias_correction", "strong_chance", "strong_factor"})
        )
        doubts = _doubts(curve, fit.curve, spans(fit.years), fit.level.mean(), fit.proportional.mean())
        return RecruitmentPlan(fit.curve, shared, sd, rho, pool, last), doubts

    def _parameters(self, curve: Curve, per_recruit: Floats) -> tuple[float | Floats | None, ...]:
        """The `a` and `b` that are given, in either form."""
        if curve == "constant":
            return self.unfished, None
        if self.steepness is None and self.unfished is None:
            return self.a, self.b
        given = Recruitment(curve=curve, **self.model_dump(include={"steepness", "c"}, exclude_none=True))
        # Both parameters go with the SSB per recruit, so the curve for one unit of it serves every replicate.
        unit = given.replace(unfished=self.unfished or 1.0).stock_recruit(1.0)
        return unit.a / per_recruit, unit.b * per_recruit if self.unfished else None


def _doubts(asked: Curve, curve: StockRecruit, years: str, level: float, proportional: float) -> list[Doubt]:
    kind = "undetermined stock-recruit curve"
    problem = f"The data of {years} do not determine the {asked} curve:"
    if curve.curve != asked:
        problem += " too few year classes have both SSB and recruits, so recruitment is constant."
        return [Doubt(kind, problem, "Fit more years (recruitment.years), or give the curve's parameters.")]
    if proportional > _MOST:
        problem += " recruitment does not level off within the SSBs seen, so "
        if asked == "segmented":
            remedy = "Compare other breaks (recruitment.b), or fit other years (recruitment.years)."
            return [
                Doubt(kind, f"{problem}the break, and with it the true Blim, is the highest SSB.", remedy)
            ]
        problem += (
            "the stock can grow almost without limit, and its yields and reference points mean nothing."
        )
        remedy = 'Use the curve "segmented", or give recruitment.b, or recruitment.steepness.'
        return [Doubt(kind, problem, remedy, grave=True)]
    if level > _MOST:
        problem += " recruitment does not fall at the lowest SSB seen, so "
        if asked == "segmented":
            problem += "the break, and with it the true Blim, is that SSB."
            return [Doubt(kind, problem, "Compare other breaks (recruitment.b).")]
        problem += "in this world hardly any F can make it fail."
        return [Doubt(kind, problem, 'Use the curve "segmented", or give recruitment.steepness.')]
    return []
