"""What the two methods that fit to effort by fleet share."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from simtest.data.batch import Floats, StockBatch
from simtest.errors import DataError, spans, unknown
from simtest.estimators.base import Estimator
from simtest.estimators.capabilities import Capabilities
from simtest.estimators.fit_batch import FitBatch, Request, Table
from simtest.estimators.fleet_links import answers
from simtest.estimators.fleet_links.problem import Problem, Solution
from simtest.estimators.fleet_links.sources import Link, true_ages
from simtest.estimators.shared.catch_gaps import require_every_catch
from simtest.estimators.shared.observations import Observations, observe

_MOST_PARAMETERS = 600  # the search then holds 70 MB
_Error = Annotated[float, Field(ge=1e-6, le=100)]


class EffortLinked(Estimator):
    """A VPA in which every cohort's survivors are fitted to effort, and to any indices at age."""

    plateau_age: int | None = Field(default=None, ge=0, le=1000)
    """The fleets' catchability is the same at this age and all older ones. By default it is the age before
    the oldest true one. Without a plateau, the data hardly fix the size of the stock."""
    errors: dict[str, _Error] = Field(default_factory=dict)
    """By source of data, the standard error of its logs. Those that are not named are estimated. The manual
    gives all the same, which spoils its test unless they are the same."""
    least_error: _Error = 0.05
    """The floor on an estimated error, without which one source could take all the weight."""

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(
            index_kinds=("numbers",),
            index_errors=True,
            effort=True,
            fleets=True,
            index_residuals=True,
            covariance=True,
            seconds_per_fit=5e-4,
        )

    @abstractmethod
    def _pose(self, stocks: StockBatch) -> Problem:
        """The data, with the series of F first."""

    @abstractmethod
    def _fullest_link(self, stocks: StockBatch) -> Link:
        """The link from whose residuals the errors are estimated."""

    def check_data(self, stocks: StockBatch) -> None:
        require_every_catch(stocks, self.method)
        ages = stocks.ages[: true_ages(stocks)]
        if len(ages) < 3 or len(stocks.years) < 4:
            raise DataError(
                f"{self.method} needs catches for at least 4 years, and 3 ages below any plus group."
            )
        if self.plateau_age is not None and self.plateau_age not in ages:
            raise DataError(f"plateau_age is {self.plateau_age}, but the true ages are {spans(ages)}.")
        problem = self._pose(stocks)
        for source in self.errors.keys() - set(problem.sources):
            raise DataError(f"errors: {unknown('source', source, problem.sources)}")
        of_f = [one.timing is None for one in problem.series]
        fitted = stocks.years[problem.used[:, of_f].any(axis=(0, 1))]
        if len(fitted) < 2:
            raise DataError(f"{self.method} needs catch and effort above zero in at least two years.")
        if (fitted[0], fitted[-1]) != (stocks.years[0], stocks.years[-1]):
            raise DataError(
                f"{self.method} needs effort in the first and the last year of the catch, or some cohorts "
                f"would have no estimate. Use --years {fitted[0]}-{fitted[-1]}."
            )
        if (
            count := problem.cohorts + len(problem.model(self._fullest_link(stocks)).names)
        ) > _MOST_PARAMETERS:
            raise DataError(
                f"this stock gives {count} parameters, and {self.method} takes at most {_MOST_PARAMETERS}. "
                "Lower plateau_age, or choose fewer years or ages (--years, --last-age)."
            )

    def _observe(self, stocks: StockBatch) -> Observations:
        return observe(stocks, biomass=False, plus_group=False, years_ahead=0)

    def _age_labels(self, stocks: StockBatch) -> list[int]:
        """For each true age, the age whose catchability it has."""
        ages = stocks.ages[: true_ages(stocks)]
        return [min(int(age), ages[-2] if self.plateau_age is None else self.plateau_age) for age in ages]

    def _answer(
        self, problem: Problem, solution: Solution, link: Link, errors: Floats, request: Request
    ) -> FitBatch:
        """One link's fits. The solution must hold its matrix if detail or standard errors are asked for."""
        fits = answers.as_fits(problem, solution)
        fits = replace(fits, parameters={f"sd[{one}]": errors[:, k] for k, one in enumerate(problem.sources)})
        if not (request.detail or request.standard_errors):
            return fits
        root = answers.covariance_root(problem, solution)
        if request.standard_errors:
            fits = replace(fits, log_errors=answers.log_errors(problem, solution, fits, root))
        if not request.detail:
            return fits
        seen, weights = self._observe(problem.stocks), np.stack([problem.counts, errors], axis=2)
        tables = {
            "catchability": answers.catchability_table(problem, solution, link),
            "link_parameters": answers.estimates_table(solution, root),
            "sources": Table(
                weights, pd.Index(problem.sources, name="source"), pd.Index(["values", "error"])
            ),
        }
        notes = (*seen.notes, *self._notes(problem, errors[0]))
        fits = replace(fits, tables=tables, components=problem.components(solution, errors), notes=notes)
        return answers.with_residuals(fits, problem, solution, seen)

    def _notes(self, problem: Problem, errors: Floats) -> list[str]:
        stocks = problem.stocks
        notes = [
            f"The fleets' catchability is taken to be the same from age {self._age_labels(stocks)[-1]} on."
        ]
        if stocks.plus_group:
            notes.append("The plus group is not fitted. It has the F of the oldest true age.")
        of_f = [one.timing is None for one in problem.series]
        if count := int((~problem.used[0, of_f]).sum()):
            notes.append(f"{count} cells of F are left out, since their catch or effort is zero or missing.")
        floored = [
            one for one, error in zip(problem.sources, errors, strict=True) if error <= self.least_error
        ]
        if floored := [one for one in floored if one not in self.errors]:
            notes.append(f"The estimated error is at its floor (least_error) for: {', '.join(floored)}.")
        return notes
