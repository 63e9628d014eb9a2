"""The managers' side of a closed loop. They are handed data, never the world."""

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
from simtest.mse.procedure import Procedure


class Decision(NamedTuple):
    """One year's management. Each is (replicates or 1,)."""

    quota: Floats
    advised_fbar: Floats = np.array([np.nan])  # what the rule aimed at
    forecast_ssb: Floats = np.array([np.nan])  # what the rule took this year's SSB to be
    assessed: NDArray[np.bool_] = np.array([False])  # whether advice was due
    failed: NDArray[np.bool_] = np.array([False])  # whether the fit was rejected
    at_bound: NDArray[np.bool_] = np.array([False])
    fell_back: NDArray[np.bool_] = np.array([False])  # whether there was no advice, for any reason


class Manager:
    """Sets each year's quota for a batch of replicates, and remembers what it has set."""

    def __init__(self, procedure: Procedure, stocks: StockBatch) -> None:
        self._procedure = procedure
        self._previous = np.broadcast_to(_last_reported_catch(stocks), stocks.size)
        self._quotas: dict[int, Floats] = {}
        self._request = Request()

    def assess_and_decide(self, year: int, stocks: StockBatch, estimator: Estimator) -> Decision:
        """Fit the data, forecast to `year` and apply the rule."""
        procedure = self._procedure
        fits = fit_isolated(estimator, stocks, self._request)
        at_bound = fits.has_status("at_bound")
        converged = fits.has_status("converged")
        failed = ~(fits.counted if procedure.accept_at_bound else converged)
        if procedure.warm_start:  # a search that starts on a bound may never leave it
            start = np.where(converged[:, None], fits.fishing_mortality[:, -1], np.nan)
            self._request = Request(start=start, warm=fits.warm)
        tables = fits.numbers, fits.fishing_mortality, fits.biology(stocks)
        estimates = Estimates(
            *tables, stocks.ages, stocks.fbar_ages, stocks.plus_group, procedure.assumptions
        )
        decision = self.decide(year, stocks, self.forecast(year, estimates), failed)
        return decision._replace(at_bound=at_bound)

    def forecast(self, year: int, estimates: Estimates) -> Forecast:
        """Carry an assessment through the years of the lag."""
        procedure, forecast = self._procedure, Forecast.after(estimates)
        for unseen in range(year - procedure.data_lag, year):
            fbar = forecast.last_fbar
            if procedure.intermediate_year == "quota" and unseen in self._quotas:
                fbar = forecast.fbar_for(self._quotas[unseen], procedure.max_fbar)
            forecast = forecast.next_year(fbar, estimates.mean_recruits)
        return forecast

    def decide(
        self,
        year: int,
        stocks: StockBatch,
        forecast: Forecast | None,
        failed: NDArray[np.bool_] | bool = False,
    ) -> Decision:
        """Apply the rule, or the fallback where that gives nothing."""
        quota, fbar = self._procedure.rule.advise(Situation(year, self._previous.copy(), stocks, forecast))
        fell_back = failed | ~np.isfinite(quota)
        self._previous = np.where(fell_back, self._previous * self._procedure.fallback, quota)
        return self.hold(year)._replace(
            advised_fbar=np.where(fell_back, np.nan, fbar),
            forecast_ssb=np.where(failed, np.nan, np.nan if forecast is None else forecast.ssb).ravel(),
            assessed=np.array([True]),
            failed=np.ravel(failed),
            fell_back=fell_back,
        )

    def accept(self, year: int, quota: Floats) -> Decision:
        """Take a quota that was set beforehand as one's own."""
        self._previous = quota
        return self.hold(year)

    def hold(self, year: int) -> Decision:
        """Keep the quota for another year."""
        self._quotas[year] = self._previous
        return Decision(self._previous)


def _last_reported_catch(stocks: StockBatch) -> Floats:
    """The weight caught in the last year that has data."""
    weights = stocks.catch * stocks.biology.catch_weight
    reported = np.asarray(~np.isnan(weights).all(axis=2))
    last = reported.shape[1] - 1 - reported[:, ::-1].argmax(axis=1)
    return row_sums(np.nan_to_num(weights[np.arange(len(weights)), last]))
