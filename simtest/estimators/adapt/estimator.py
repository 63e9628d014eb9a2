"""ADAPT (Gavaris 1988), as Lassen & Medley (2001) describe it in chapter 8."""

from typing import ClassVar

import numpy as np

from simtest.data.batch import Floats, StockBatch
from simtest.dynamics.summary import QUANTITIES
from simtest.errors import DataError, spans
from simtest.estimators.adapt.details import with_detail
from simtest.estimators.adapt.problem import Problem, parameter_names, pose, terminal_ages
from simtest.estimators.adapt.settings import AdaptSettings
from simtest.estimators.adapt.work import BAD_VALUES, OUTCOMES, SIGMA, Outputs
from simtest.estimators.base import Estimator
from simtest.estimators.capabilities import EVERY_INDEX_KIND, Capabilities
from simtest.estimators.fit_batch import FitBatch, Request
from simtest.estimators.shared.catch_gaps import require_every_catch
from simtest.estimators.shared.observations import require_index_names
from simtest.estimators.shared.pulse import require_timed_years
from simtest.estimators.shared.weights import with_sigmas

MAX_UNCERTAIN_CATCHES = 1200  # each is a parameter, and the covariance grows as their square: 100 MB here


class ADAPT(AdaptSettings, Estimator):
    """A VPA whose terminal F minimises the squared log residuals of the indices."""

    method: ClassVar[str] = "adapt"

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(
            index_kinds=EVERY_INDEX_KIND,
            index_plus_group=True,
            index_errors=True,
            catch_residuals=self.weight_of_catches is not None,
            index_residuals=True,
            covariance=True,
            warm_start=True,
            seconds_per_fit=5e-5 if self.weight_of_catches is None else 5e-4,
        )

    def profile_parameters(self, stocks: StockBatch) -> tuple[str, ...]:
        """F in the last year at each age where it is estimated."""
        return parameter_names(self, stocks)

    def check_data(self, stocks: StockBatch) -> None:
        require_every_catch(stocks, "ADAPT")
        require_index_names(self.weights, stocks, "weights")
        require_index_names(self.powers, stocks, "powers")
        require_timed_years(self.catch_timing, stocks)
        self._check_size(stocks)
        problem = pose(self, stocks, Request())
        problem.observations.require_usable("ADAPT", self.zero_index)
        used = (problem.inputs.index_values > 0) & (problem.inputs.weights > 0)
        counts = np.add.reduceat(used.astype(int), problem.layout.series.offset, axis=1)
        if not (counts > 1 + np.isnan(problem.layout.powers)).any():
            raise DataError(
                "ADAPT needs an index with values in at least two years (three to estimate a power), and "
                f"none of {', '.join(map(repr, problem.observations.names))} has them. Give a longer series"
                f"{' or raise taper_range' if self.taper_range else ''}."
            )

    def _check_size(self, stocks: StockBatch) -> None:
        younger = len(terminal_ages(self, stocks))
        if not younger or len(stocks.years) < 2:
            needed = 2 + (stocks.plus_group and self.plus_group_rule != "conserve")
            raise DataError(
                f"ADAPT needs catches for at least 2 years and {needed} ages, and the stock has years "
                f"{spans(stocks.years)} and ages {spans(stocks.ages)}. Give it a larger table."
            )
        if self.oldest_f_ages > younger:
            raise DataError(
                f"oldest_f_ages is {self.oldest_f_ages}, but only {younger} lie below age "
                f"{stocks.ages[younger]}, whose F they set. Lower it to {younger} or less."
            )
        if self.weight_of_catches is not None and stocks.catch[0].size > MAX_UNCERTAIN_CATCHES:
            raise DataError(
                f"with weight_of_catches, ADAPT takes at most {MAX_UNCERTAIN_CATCHES} catches, and the stock "
                f"has {stocks.catch[0].size}. Choose fewer (--years, --last-age), or use catch-at-age."
            )

    def fit_replicates(self, stocks: StockBatch, request: Request) -> FitBatch:
        problem = pose(self, stocks, request)
        out = problem.solve(errors=request.standard_errors, detail=request.detail)
        if self.shrinkage:
            out = self._shrink(problem, out, request.detail)
        failed = out.outcome >= BAD_VALUES
        if failed.any():
            for values in out._replace(outcome=np.empty(0), evaluations=np.empty(0)):
                values[failed[: len(values)]] = np.nan
        terminal_f = out.fishing_mortality[:, -1].T.copy()
        fits = FitBatch(
            numbers=out.numbers,
            fishing_mortality=out.fishing_mortality,
            outcome=out.outcome.astype(np.int64),
            outcomes=OUTCOMES,
            objective=out.objective,
            iterations=out.evaluations.astype(np.int64),
            parameters=dict(zip(parameter_names(self, stocks), terminal_f, strict=False)),
        )
        if request.standard_errors:
            fits.log_errors.update(zip(QUANTITIES, out.log_errors.swapaxes(0, 1), strict=True))
        if request.detail:
            fits = with_detail(fits, problem, out)
        if self.estimate_weights:
            sigmas = dict(zip(problem.observations.names, out.sigmas[:, :, SIGMA].T, strict=True))
            return with_sigmas(fits, sigmas, self.least_sigma, request.detail)
        return fits

    def _shrink(self, problem: Problem, fitted: Outputs, detail: bool) -> Outputs:
        """Eq. 100, and the VPA again from there. Status and uncertainty remain those of the fit."""
        count = problem.rules.terminal_ages
        parameters = fitted.parameters.copy()
        last = fitted.fishing_mortality[:, -1, :count]
        mean = _mean_of_known(fitted.fishing_mortality[:, -1 - self.shrinkage_years : -1, :count])
        movable = (last > 0) & (mean > 0) & np.isnan(problem.inputs.held[:, :count])
        np.log(last + self.shrinkage * (mean - last), out=parameters[:, :count], where=movable)
        kept = ("outcome", "evaluations", "log_errors", "covariance", "tied")
        shrunk = problem.holding(parameters).solve(errors=False, detail=detail)
        return shrunk._replace(**{name: getattr(fitted, name) for name in kept})


def _mean_of_known(by_year: Floats) -> Floats:
    return np.nansum(by_year, axis=1) / np.maximum(np.isfinite(by_year).sum(axis=1), 1)
