"""Stochastic projections under a harvest rule (Lassen & Medley, 9.4), and F at a stated risk (9.5.1.4)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from simtest.advice.estimates import Estimates
from simtest.advice.forecast import Forecast
from simtest.advice.reference_points import Point
from simtest.advice.rules import ConstantF, HarvestRule, Situation
from simtest.data.batch import Floats
from simtest.dynamics.stock_recruit import StockRecruit
from simtest.numerics.solvers.grid_search import first_root
from simtest.numerics.streams import Streams

# The manual's direct, empirical and parametric bootstraps.
RecruitDraws = Literal["past-recruits", "residuals", "lognormal"]
RISK_REPLICATES, RISK_BURN_IN, RISK_YEARS = 200, 50, 100


class Recruitment(NamedTuple):
    """Recruits are the curve's times a deviation."""

    curve: StockRecruit
    deviations: Floats  # (replicates, years)


def draw_recruitment(estimates: Estimates, draws: RecruitDraws, streams: Streams, years: int) -> Recruitment:
    """Future recruitment. Each replicate of an assessment has its own curve and its own residuals."""
    curve = "constant" if draws == "past-recruits" else estimates.assumptions.curve
    fit = estimates.points.curve_fit(curve)
    if draws == "lognormal":
        return Recruitment(
            fit.curve, np.exp(fit.sigma[:, None] * streams.normal("future recruits", (years,)))
        )
    pool = fit.residuals
    if draws == "past-recruits":  # all of them, not only those whose parents were seen
        recruits = estimates.summary["recruits"]
        pool = np.log(np.where(recruits > 0, recruits, np.nan) / np.reshape(fit.curve.a, (-1, 1)))
    pool = np.sort(np.hstack([pool, np.full((len(pool), 1), np.nan)]), axis=1)  # missing ones come last
    picks = streams.uniform("future recruits", (years,)) * np.isfinite(pool).sum(axis=1, keepdims=True)
    return Recruitment(fit.curve, np.exp(np.take_along_axis(pool, picks.astype(int), axis=1)))


@dataclass(frozen=True)
class Projection:
    """A stock that runs on from an assessment, for as many years as there are deviations."""

    estimates: Estimates
    recruitment: Recruitment
    first_year: int

    def run(
        self, rule: HarvestRule, start: Forecast, first_fbar: Callable[[Forecast], Floats]
    ) -> dict[str, Floats]:
        """SSB, Fbar, catch and recruits, each (replicates, years). The rule knows each replicate's stock.

        The first year, `start`, gets new recruits unless they are known, and is fished at `first_fbar`.
        """
        count, years = self.recruitment.deviations.shape
        paths = {name: np.empty((count, years)) for name in ("ssb", "fbar", "catch", "recruits")}
        spawners = list(self.estimates.summary["ssb"].T)
        forecast = start
        for y in range(years):
            forecast = self._with_recruits(forecast, spawners, y)
            if y == 0:
                fbar = first_fbar(forecast)
                quota = forecast.catch_at(fbar)
            else:
                quota, fbar = self._fishing(rule, Situation(self.first_year + y, quota, None, forecast))
            spawners.append(forecast.fishery.ssb(forecast.numbers, fbar))
            paths["ssb"][:, y], paths["fbar"][:, y] = spawners[-1], fbar
            paths["catch"][:, y], paths["recruits"][:, y] = forecast.catch_at(fbar), forecast.numbers[:, 0]
            forecast = forecast.next_year(fbar, forecast.numbers[:, 0])
        return paths

    def _with_recruits(self, forecast: Forecast, spawners: list[Floats], y: int) -> Forecast:
        deviations, lag = self.recruitment.deviations[:, y], self.estimates.recruitment_lag
        numbers = np.array(np.broadcast_to(forecast.numbers, (len(deviations), forecast.numbers.shape[1])))
        # With no lag the parents are this year's SSB, in which last year's recruits stand in for the new.
        parents = (
            spawners[-min(lag, len(spawners))] if lag else forecast.fishery.ssb(numbers, forecast.last_fbar)
        )
        if y or not self.estimates.knows_next_recruits:
            numbers[:, 0] = self.recruitment.curve.recruits(parents) * deviations
        return replace(forecast, numbers=numbers)

    def _fishing(self, rule: HarvestRule, situation: Situation) -> tuple[Floats, Floats]:
        """The quota, and the Fbar that takes it."""
        quota, fbar = rule.advise(situation)
        most = self.estimates.assumptions.search_fbar
        if np.isnan(fbar).all() or rule.max_decrease is not None or rule.max_increase is not None:
            fbar = situation.forecast.fbar_for(quota, most)
        return quota, np.minimum(fbar, most)


def f_at_risk(estimates: Estimates, risk: float, draws: RecruitDraws, seed: int) -> Point:
    """The constant F at which SSB is below Blim in a share `risk` of years, in the long run, for one fit."""
    streams = Streams(seed, 0, RISK_REPLICATES)
    recruitment = draw_recruitment(estimates, draws, streams, RISK_BURN_IN + RISK_YEARS)
    projection, start = Projection(estimates, recruitment, 0), Forecast.after(estimates)
    blim, most = estimates.points.find("Blim"), estimates.assumptions.search_fbar

    def margin(fbar: float) -> float:
        paths = projection.run(ConstantF(fbar=fbar), start, lambda forecast: np.array([fbar]))
        return np.quantile(paths["ssb"][:, RISK_BURN_IN:], risk) - blim.value[0]

    found = first_root(np.vectorize(margin), np.array([[0.0, min(1.0, most / 2), most]]), tolerance=1e-4)
    point = blim.then(found.x).unless(np.isnan(found.x), "too few years have both SSB and recruits")
    point = point.unless(found.below, "the risk is higher even with no fishing")
    return point.unless(found.above, f"the risk is still lower at Fbar = {most:g}")
