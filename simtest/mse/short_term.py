"""The short-term forecast of a procedure: what it averages, what it draws, and where it starts."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field, StrictInt

from simtest.advice.assumptions import Years
from simtest.advice.estimates import Estimates, mean_biology, mean_present
from simtest.advice.forecast import Forecast
from simtest.data.batch import BiologyWithDiscards, Floats, StockBatch
from simtest.dynamics.fishery import Fishery, column
from simtest.errors import InputError
from simtest.estimators.fit_batch import LastStates
from simtest.mse.assessed import Assessed
from simtest.mse.drawn_forecast import Chance, DrawnForecast, median, paired_normals
from simtest.settings import Settings

_OF_THE_CATCH = ("catch_weight", "landed_share", "landings_weight", "discards_weight")


class ShortTermForecast(Settings):
    """How a procedure carries each assessment to the quota's year. Reference points do not use it."""

    draws: Annotated[StrictInt, Field(ge=0, le=10_000)] = 0
    """With 0 the forecast is deterministic. Otherwise so many draws of the last year's N and F are made from
    the assessment's covariance, recruits are resampled, and the quota is the median catch. A method that
    gives no covariance starts every draw from its estimates."""
    process_error: bool = True
    """Whether the draws' survivors get the process error that the method estimates."""
    recruits_from: int | None = None
    """The first year whose recruits are resampled, or go into the geometric mean if there are no draws. By
    default, the last `assumptions.recruitment_years` are taken."""
    selectivity_years: Years | None = None
    """Selectivity is the mean F of so many last years of catch. By default, `assumptions.average_years`."""
    catch_weight_years: Years | None = None
    """Likewise for the catch weights and the landed shares."""
    biology_years: Years | None = None
    """Likewise for stock weights, maturity and M. If given, it counts back from the year after the last catch
    where a survey runs that late."""

    def first_year(self, assessed: Assessed, stocks: StockBatch, seed: int) -> tuple[Forecast, Floats]:
        """The year after the last catch, and the recruits of later years in a deterministic forecast."""
        estimates, last, year = assessed.estimates, assessed.last, int(stocks.years[-1]) + 1
        ahead = last if last is not None and last.year == year else None
        pool = self._pool(estimates, ahead, stocks)
        recruits = np.exp(mean_present(np.log(pool)))
        if ahead is not None:
            numbers, fbar = ahead.numbers, estimates.mean_f(ahead.fishing_mortality)
        else:
            numbers, fbar = estimates.survivors.copy(), estimates.status_quo
            numbers[:, 0] = recruits
        forecast = Forecast(numbers, self._fishery(estimates, stocks), fbar, estimates.points)
        if self.draws:
            sd = last.n_sd if last is not None and self.process_error else np.zeros((1, 1))
            forecast = _drawn(forecast, year, assessed, Chance(seed, self.draws, pool, np.nan_to_num(sd)))
        return forecast, recruits

    def _pool(self, estimates: Estimates, ahead: LastStates | None, stocks: StockBatch) -> Floats:
        recruits = estimates.numbers[:, :, 0]
        if ahead is not None:
            shape = len(ahead.numbers), recruits.shape[1]
            recruits = np.hstack([np.broadcast_to(recruits, shape), ahead.numbers[:, :1]])
        if self.recruits_from is None:
            recruits = recruits[:, -estimates.assumptions.recruitment_years :]
        elif 0 <= (first := self.recruits_from - stocks.years[0]) < recruits.shape[1]:
            recruits = recruits[:, first:]
        else:
            raise InputError(
                f"forecast.recruits_from is {self.recruits_from}, but the first assessment covers "
                f"{stocks.years[0]}-{stocks.years[0] + recruits.shape[1] - 1}. Choose one of those years."
            )
        return np.where(recruits > 0, recruits, np.nan)

    def _fishery(self, estimates: Estimates, stocks: StockBatch) -> Fishery:
        if not (self.selectivity_years or self.catch_weight_years or self.biology_years):
            return estimates.fishery
        usual, past = estimates.assumptions.average_years, estimates.biology
        known = past
        if (years := self.biology_years or 0) and stocks.next_biology is not None:
            recent = replace(stocks, biology=past.map(lambda values: values[:, -years:]))
            if past.natural_mortality is not stocks.biology.natural_mortality:  # the method has its own
                own = past.natural_mortality[:, -1:]
                recent = replace(recent, next_biology=replace(stocks.next_biology, natural_mortality=own))
            known = recent.biology_with_next_year()
        caught = vars(mean_biology(past, self.catch_weight_years or usual))
        biology = replace(
            mean_biology(known, self.biology_years or usual),
            **{name: table for name, table in caught.items() if name in _OF_THE_CATCH},
        )
        selectivity = estimates.selectivity(self.selectivity_years or usual)
        return Fishery(selectivity, biology, estimates.plus_group, estimates.assumptions.pulse_timing)


def counting_landings(fishery: Fishery) -> Fishery:
    """The same fishery, whose catches are only what is landed."""
    life = fishery.biology
    if not isinstance(life, BiologyWithDiscards):
        return fishery
    return replace(fishery, biology=replace(life, catch_weight=life.landed_weight))


def _drawn(forecast: Forecast, year: int, assessed: Assessed, chance: Chance) -> DrawnForecast:
    estimates, last = assessed.estimates, assessed.last
    if last is None:
        drawn, relative_f = np.repeat(forecast.numbers[..., None], chance.draws, axis=2), np.ones((1, 1))
        drawn[:, 0] = chance.drawn_recruits(year)
    else:
        normals = paired_normals(chance.seed, f"forecast states {year}", last.root.shape[2], chance.draws)
        factors = np.split(np.exp(np.nan_to_num(last.root) @ normals), 2, axis=1)
        drawn, f = last.numbers[..., None] * factors[0], last.fishing_mortality[..., None] * factors[1]
        low, high = (age - estimates.ages[0] for age in estimates.fbar_ages)
        fbar = f[:, low : high + 1].mean(axis=1)
        relative_f = np.where(fbar > 0, fbar / column(median(fbar)), 1.0)
        if last.year < year:
            z = f + estimates.biology.natural_mortality[:, -1, :, None]
            drawn = chance.survive(year, drawn, z, estimates.plus_group)
    if last is None or last.year < year:
        forecast = replace(forecast, numbers=median(drawn))
    return DrawnForecast(**vars(forecast), year=year, drawn=drawn, relative_f=relative_f, chance=chance)
