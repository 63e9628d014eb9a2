"""The ISVPA estimator."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from simtest.data.batch import Floats, StockBatch
from simtest.errors import DataError
from simtest.estimators.capabilities import EVERY_INDEX_KIND, Capabilities
from simtest.estimators.doubts.doubt import Alternatives
from simtest.estimators.fit_batch import FitBatch, Request
from simtest.estimators.isvpa.detail import with_detail
from simtest.estimators.isvpa.kernel import M_UNIT, SUMMARY, IsvpaOutputs, Task
from simtest.estimators.isvpa.notes import notes
from simtest.estimators.isvpa.outcomes import FAILURES, OUTCOMES, flat_if_steady, outcome_of
from simtest.estimators.isvpa.settings import MEDIAN_LOSSES, ISVPASettings
from simtest.estimators.isvpa.task import LEAST_PERIOD, PARAMETERS, held, run, true_ages
from simtest.estimators.isvpa.tuning import check_indices, tuning
from simtest.estimators.shared.catch_gaps import require_catch_every_year
from simtest.estimators.shared.idle import idle
from simtest.estimators.shared.pulse import require_timed_years
from simtest.estimators.shared.weights import with_sigmas

_LEAST_AGES = 3


class ISVPA(ISVPASettings):
    """Instantaneous separable VPA (Kizner & Vasilyev 1997; Vasilyev 2004).

    The share of each age that the fishery takes is effort times selectivity. Both follow from the catches,
    given M and the last year's effort, and those are searched for. By default no index is used.
    """

    method: ClassVar[str] = "isvpa"

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(
            index_kinds=EVERY_INDEX_KIND if self.uses_indices else (),
            index_plus_group=self.uses_indices,
            index_errors=self.uses_indices,
            catch_residuals=True,
            index_residuals=self.uses_indices,
        )

    @property
    def untuned(self) -> bool:
        return self.terminal_effort is not None

    def alternatives(self, stocks: StockBatch) -> Alternatives:
        return {} if self.uses_indices or self.untuned else {"no surveys": {"indices": "all"}}

    def idle_settings(self, stocks: StockBatch) -> dict[str, str]:
        uses = self.indices.values() if isinstance(self.indices, dict) else ()
        medians = any(loss in MEDIAN_LOSSES for loss in (self.loss, *(use.loss for use in uses)))
        return idle(
            (not medians, "central_values", 'without a median loss ("mdn" or "amd")'),
            (self.natural_mortality == "given", "natural_mortality_bounds", "when M is given"),
            (self.untuned, "terminal_effort_bounds", "when terminal_effort is given"),
            (not self.uses_indices, "zero_index survey_years_ahead", "when no index is fitted"),
            (not self.estimate_weights, "least_sigma", "without estimate_weights"),
        )

    def profile_parameters(self, stocks: StockBatch) -> tuple[str, ...]:
        if self.natural_mortality == "given":  # holding M replaces the stock's with a constant
            return PARAMETERS[: 1 if np.ptp(stocks.biology.natural_mortality) else 2]
        return PARAMETERS[: 2 if self.natural_mortality == "constant" else 3]

    def check_data(self, stocks: StockBatch) -> None:
        if true_ages(stocks) < _LEAST_AGES or len(stocks.years) < LEAST_PERIOD:
            raise DataError(
                f"ISVPA needs at least {LEAST_PERIOD} years and {_LEAST_AGES} ages besides any plus group, "
                f"and the catch has {len(stocks.years)} and {true_ages(stocks)}. Give more, or use vpa."
            )
        require_catch_every_year(stocks, "ISVPA")
        if not (stocks.catch[:, :, : true_ages(stocks)] > 0).any():
            raise DataError("ISVPA needs catches above zero, and the stock has none. Check the catch file.")
        first = stocks.years[0] + LEAST_PERIOD
        if self.selectivity_change is not None and self.selectivity_change < first:
            raise DataError(
                f"selectivity_change = {self.selectivity_change} leaves the first pattern under "
                f"{LEAST_PERIOD} years. It is a year of the catch, from {first} on."
            )
        age, ages = self.least_mortality_age, stocks.ages
        if age is not None and age not in ages:
            raise DataError(f"least_mortality_age = {age} must be one of the ages, {ages[0]}-{ages[-1]}.")
        if self.natural_mortality == "quadratic" and age is None and np.ptp(_mature_ages(stocks)):
            raise DataError("the replicates mature at different ages, so set least_mortality_age.")
        require_timed_years(self.catch_timing, stocks)
        check_indices(self, stocks)

    def fit_replicates(self, stocks: StockBatch, request: Request) -> FitBatch:
        if self.natural_mortality == "quadratic" and self.least_mortality_age is None:
            return self.replace(least_mortality_age=int(_mature_ages(stocks)[0])).fit_replicates(
                stocks, request
            )
        tuned = tuning(self, stocks)
        task, data, results = run(self, stocks, tuned, request)
        outcome = outcome_of(results.summary, results.point[:, : -len(PARAMETERS)])
        sweeps = results.summary[:, SUMMARY.index("sweeps")].astype(np.int64)
        if (failed := outcome < FAILURES).any():
            for values in results:
                values[failed[: len(values)]] = np.nan
        if task.plans[1].scan > 1 and not tuned.uses and "terminal_effort" not in held(self, request):
            outcome = flat_if_steady(outcome, results.fishing[:, :, task.true_ages - 1])
        parameters, natural_mortality = self._parameters(stocks, request, task, results)
        fits = FitBatch(
            numbers=results.numbers,
            fishing_mortality=results.fishing,
            outcome=outcome,
            outcomes=OUTCOMES,
            objective=results.summary[:, SUMMARY.index("objective")],
            iterations=sweeps,
            parameters=parameters,
            natural_mortality=natural_mortality,
        )
        if request.detail:
            fits = with_detail(fits, stocks, tuned, (task, data, results))
            fits = replace(fits, notes=notes(self, stocks, tuned, request, fits))
        if self.estimate_weights:
            sigmas = dict(zip(tuned.sources, results.sigmas.T, strict=True))
            return with_sigmas(fits, sigmas, self.least_sigma, request.detail)
        return fits

    def _parameters(
        self, stocks: StockBatch, request: Request, task: Task, results: IsvpaOutputs
    ) -> tuple[dict[str, Floats], Floats | None]:
        """The parameters, and M by age unless it is the stock's own."""
        log_effort, least, rise = results.point[:, -3:].T
        found = dict(zip(PARAMETERS, (np.exp(log_effort), least * M_UNIT, rise * M_UNIT), strict=True))
        known = held(self, request)
        if not task.estimate_m:
            given = stocks.biology.natural_mortality
            known["natural_mortality"] = given[:, 0, 0] + (given - given[:, :1, :1]).mean(axis=(1, 2))
        found |= {name: np.broadcast_to(values, stocks.size).copy() for name, values in known.items()}
        by_age = found[PARAMETERS[1]][:, None, None]
        if self.natural_mortality == "quadratic":
            return found, by_age + found[PARAMETERS[2]][:, None, None] * task.m_shape
        return {name: found[name] for name in PARAMETERS[:2]}, by_age if task.estimate_m else None


def _mature_ages(stocks: StockBatch) -> np.ndarray:
    """In each replicate, the first age at which half are mature on average; the oldest if there is none."""
    mature = np.nan_to_num(stocks.biology.maturity).mean(axis=1) >= 0.5
    return stocks.ages[np.where(mature.any(axis=1), mature.argmax(axis=1), -1)]
