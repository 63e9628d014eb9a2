"""The managers' side of a closed loop. They are handed data, never the world."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.advice.estimates import Estimates
from simtest.advice.forecast import Forecast
from simtest.advice.rules import Situation
from simtest.data.batch import Floats, StockBatch
from simtest.dynamics.year import row_sums
from simtest.estimators.base import Estimator
from simtest.estimators.fit_batch import Request
from simtest.estimators.isolation import fit_isolated
from simtest.mse.assessed import Assessed
from simtest.mse.procedure import Procedure
from simtest.mse.short_term import counting_landings


class Decision(NamedTuple):
    """One year's management. Each is (replicates or 1,)."""

    quota: Floats
    advised_fbar: Floats = np.array([np.nan])  # what the rule aimed at
    forecast_ssb: Floats = np.array([np.nan])  # what the rule took this year's SSB to be
    assessed: NDArray[np.bool_] = np.array([False])  # whether advice was due
    failed: NDArray[np.bool_] = np.array([False])  # whether the fit was rejected
    at_bound: NDArray[np.bool_] = np.array([False])
    fell_back: NDArray[np.bool_] = np.array([False])  # whether there was no advice, for any reason
    below_trigger: Floats = np.array([np.nan])  # 1 or 0 where a rule with a trigger gave advice
    transfer: Floats = np.array([0.0])  # what banking and borrowing add to the quota


class Manager:
    """Sets each year's quota for a batch of replicates, and remembers what it has set."""

    def __init__(self, procedure: Procedure, stocks: StockBatch, seed: int) -> None:
        self._procedure, self._seed = procedure, seed
        self._previous = np.broadcast_to(_last_reported_catch(stocks, procedure), stocks.size)
        self._allowed: dict[int, Floats] = {}  # by year, the quota with its transfers
        self._request = Request()
        self._borrowed, self._suspended, self._advised_years = np.zeros(1), np.array([False]), 0

    def assess(self, stocks: StockBatch, estimator: Estimator) -> Assessed:
        """Fit the data."""
        procedure = self._procedure
        late = any(index.years[-1] > stocks.years[-1] for index in stocks.indices.values())
        wanted = estimator.capabilities.last_states and (late or procedure.forecast.draws > 0)
        fits = fit_isolated(estimator, stocks, replace(self._request, last_states=wanted))
        converged = fits.has_status("converged")
        failed = ~(fits.counted if procedure.accept_at_bound else converged)
        if procedure.warm_start:  # a search that starts on a bound may never leave it
            start = np.where(converged[:, None], fits.fishing_mortality[:, -1], np.nan)
            self._request = Request(start=start, warm=fits.warm)
        tables = fits.numbers, fits.fishing_mortality, fits.biology(stocks)
        estimates = Estimates(
            *tables, stocks.ages, stocks.fbar_ages, stocks.plus_group, procedure.assumptions
        )
        return Assessed(estimates, fits.last_states, failed, fits.has_status("at_bound"))

    def forecast(self, year: int, stocks: StockBatch, assessed: Assessed) -> Forecast:
        """Carry an assessment through the years of the lag."""
        procedure = self._procedure
        forecast, recruits = procedure.forecast.first_year(assessed, stocks, self._seed)
        for unseen in range(year - procedure.data_lag, year):
            fbar = forecast.last_fbar
            if procedure.intermediate_year == "quota" and unseen in self._allowed:
                fbar = self._as_quotas_count(forecast).fbar_for(self._allowed[unseen], procedure.max_fbar)
            forecast = forecast.next_year(fbar, recruits)
        return forecast

    def decide(
        self,
        year: int,
        stocks: StockBatch,
        forecast: Forecast | None,
        failed: NDArray[np.bool_] | bool = False,
    ) -> Decision:
        """Apply the rule, or the fallback where that gives nothing."""
        procedure, rule = self._procedure, self._procedure.rule
        situation = Situation(
            year, self._previous.copy(), stocks, forecast and self._as_quotas_count(forecast)
        )
        quota, fbar = rule.advise(situation)
        fell_back = failed | ~np.isfinite(quota)
        self._previous = np.where(fell_back, self._previous * procedure.fallback, quota)
        if procedure.banking:
            self._suspended = procedure.banking.suspended(rule, situation, self._previous, procedure.max_fbar)
        return self.hold(year)._replace(
            advised_fbar=np.where(fell_back, np.nan, fbar),
            forecast_ssb=np.where(failed, np.nan, np.nan if forecast is None else forecast.ssb).ravel(),
            assessed=np.array([True]),
            failed=np.ravel(failed),
            fell_back=fell_back,
            below_trigger=np.where(fell_back, np.nan, rule.below_trigger(situation)),
        )

    def accept(self, year: int, quota: Floats) -> Decision:
        """Take a quota that was set beforehand as one's own."""
        self._previous = self._allowed[year] = quota
        return Decision(quota)

    def hold(self, year: int) -> Decision:
        """Keep the quota for another year."""
        quota, transfer = self._previous, np.zeros(1)
        if banking := self._procedure.banking:
            share = banking.shares[self._advised_years % len(banking.shares)]
            borrowed = np.where(self._suspended, 0.0, share * quota)
            # A debt that the quota cannot pay is written off.
            transfer, self._borrowed = np.maximum(borrowed - self._borrowed, -quota), borrowed
        self._allowed[year], self._advised_years = quota + transfer, self._advised_years + 1
        return Decision(quota, transfer=transfer)

    def _as_quotas_count(self, forecast: Forecast) -> Forecast:
        if self._procedure.quota_of == "catch":
            return forecast
        return replace(forecast, fishery=counting_landings(forecast.fishery))


def _last_reported_catch(stocks: StockBatch, procedure: Procedure) -> Floats:
    """The weight caught, or landed, in the last year that has data."""
    life = stocks.biology
    weights = stocks.catch * (life.catch_weight if procedure.quota_of == "catch" else life.landed_weight)
    reported = np.asarray(~np.isnan(weights).all(axis=2))
    last = reported.shape[1] - 1 - reported[:, ::-1].argmax(axis=1)
    return row_sums(np.nan_to_num(weights[np.arange(len(weights)), last]))
