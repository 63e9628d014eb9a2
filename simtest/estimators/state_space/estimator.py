"""`StateSpace`: numbers and fishing mortality as random effects, by the Laplace approximation."""

from dataclasses import replace
from difflib import get_close_matches
from typing import ClassVar

import numpy as np
import pandas as pd

from simtest.data.batch import StockBatch
from simtest.data.limits import check_limit
from simtest.data.stock import Stock, resolve_fbar_ages
from simtest.errors import DataError, InputError, spans, unknown
from simtest.estimators.base import Estimator
from simtest.estimators.capabilities import Capabilities
from simtest.estimators.fit_batch import COUNTED, FitBatch, Request
from simtest.estimators.shared.catch_gaps import fill_catch
from simtest.estimators.shared.idle import idle
from simtest.estimators.state_space import details
from simtest.estimators.state_space.draws import JointDraws, JointFit
from simtest.estimators.state_space.groups import is_split
from simtest.estimators.state_space.outcomes import classify, has_data
from simtest.estimators.state_space.problem import Problem, pose
from simtest.estimators.state_space.residuals import one_step_ahead, process_residuals
from simtest.estimators.state_space.settings import StateSpaceSettings
from simtest.estimators.state_space.solve import Solution, examine, solve
from simtest.estimators.state_space.start import LastFit
from simtest.estimators.state_space.uncertainty import last_states, uncertainty
from simtest.numerics.streams import Streams

_NAME = "state-space"
_LEAST_YEARS, _LEAST_AGES = 4, 2
_MOST_ELEMENTS, _MOST_PARAMETERS = 2_000_000, 500  # a fit then holds about 300 MB, and takes minutes
_FBAR_GUESS, _PLUS_GROUP_GUESS = "The Fbar ages,", "The last age is taken"  # how the readers' notes begin
_UNUSED_CONF = "model.cfg is not used"
_MOST_DRAWN = 100_000_000


class StateSpace(StateSpaceSettings, Estimator):
    """The state-space model of Nielsen & Berg (2014), which gives the answers of SAM.

    Log F walks at random, log N has process error, and catches and indices have lognormal errors. All their
    variances are estimated. The defaults are SAM's. `Fit.objective` is the marginal negative log-likelihood.
    """

    method: ClassVar[str] = _NAME

    @property
    def capabilities(self) -> Capabilities:
        indices = self.indices.values() if isinstance(self.indices, dict) else self.indices
        return Capabilities(
            index_kinds=("numbers", "ssb", "biomass"),
            index_plus_group=True,
            index_errors=True,
            catch_residuals=True,
            index_residuals=True,
            errors_by_age=any(is_split(one.variance) for one in (self.catch, *indices)),
            covariance=True,
            last_states=True,
            joint_draws=True,
            warm_start=True,
            harmless_bounds=("f_sd[", "n_sd[", "sd[", "f_correlation", "correlation", "break_ssb"),
            seconds_per_fit=4e-3,
        )

    def as_assessed(self, stock: Stock) -> Stock:
        """The settings' plus group holds, and so do their Fbar ages unless the stock has chosen its own."""
        if self.ages not in (None, (stock.ages[0], stock.ages[-1])):
            return stock  # which `check` refuses
        guessed = stock.fbar_ages == resolve_fbar_ages(None, list(stock.ages), stock.plus_group)
        fbar_ages = self.fbar_ages if self.fbar_ages and guessed else stock.fbar_ages
        if self.plus_group not in (None, stock.plus_group):
            stock = stock.replace(plus_group=self.plus_group)
        settled = (_FBAR_GUESS,) * bool(self.fbar_ages) + (_PLUS_GROUP_GUESS,) * (self.plus_group is not None)
        settled += (_UNUSED_CONF,) * bool(self.ages)  # which every model.cfg gives
        notes = tuple(note for note in stock.notes if not note.startswith(settled))
        if fbar_ages != stock.fbar_ages:
            notes += ("Fbar is over ages {}-{}, as the method's settings say.".format(*fbar_ages),)
        return stock if notes == stock.notes else stock.replace(fbar_ages=fbar_ages, notes=notes)

    def idle_settings(self, stocks: StockBatch) -> dict[str, str]:
        return idle((self.f_states == "shared", "f_correlation", "with one F for all ages"))

    def profile_parameters(self, stocks: StockBatch) -> tuple[str, ...]:
        """Every parameter, beginning with the catchabilities, which set the size of the stock."""
        with np.errstate(all="ignore"):
            return tuple(name for name in pose(self, stocks).layout.parameters.names if name not in self.held)

    def check_data(self, stocks: StockBatch) -> None:
        years, ages = len(stocks.years), len(stocks.ages)
        if years < _LEAST_YEARS or ages < _LEAST_AGES:
            raise DataError(
                f"{_NAME} needs catches for at least {_LEAST_YEARS} years and {_LEAST_AGES} ages, and "
                f"the stock has years {spans(stocks.years)} and ages {spans(stocks.ages)}. Give it a "
                "larger table."
            )
        if years * (2 * ages) ** 2 > _MOST_ELEMENTS:
            raise DataError(
                f"{years} years of {ages} ages are too many for {_NAME}. Pool the oldest (--last-age)."
            )
        with np.errstate(all="ignore"):
            problem = pose(self, stocks)
        problem.sources.indices.require_usable(_NAME, "missing")
        if not has_data(problem)[0].any():
            raise DataError(f"{_NAME} needs some catch, and every catch is zero or missing.")
        self._check_parameters(problem)
        unknown_cells = np.isnan(problem.data.offset).all(axis=0) | np.isnan(problem.data.elapsed).all(axis=0)
        if unknown_cells.any():
            lacking = problem.layout.years[
                problem.plan.cells["n"][unknown_cells] // problem.layout.walk.width
            ]
            raise DataError(
                f"{_NAME} needs biomass for an index or for the stock-recruit curve, and the stock weights, "
                f"maturity or time of spawning are missing in {spans(lacking)}. Fill them in."
            )

    def _check_parameters(self, problem: Problem) -> None:
        parameters = problem.layout.parameters
        if len(parameters) > _MOST_PARAMETERS:
            raise DataError(
                f"these settings give {len(parameters)} parameters, and {_NAME} takes at most "
                f"{_MOST_PARAMETERS}. Let more ages share them."
            )
        for name, value in self.held.items():
            if name not in parameters.names:
                raise DataError(
                    f"held: {unknown('parameter', name, get_close_matches(name, parameters.names, 8, 0))}"
                )
            if not np.isfinite(parameters.theta(parameters.names.index(name), np.array(value))):
                limits = {"correlation": "between 0 and 1", "f_correlation": "between -1 and 1"}
                allowed = limits.get(parameters.roles[parameters.names.index(name)], "above zero")
                raise DataError(f"held: {name} must be {allowed}, not {value:g}.")

    def fit_replicates(self, stocks: StockBatch, request: Request) -> FitBatch:
        with np.errstate(all="ignore"):  # a replicate's NaN and zeros show in its status
            found = self._solve(stocks, request)
            outcome, outcomes = classify(found)
            failed = np.array([np.nan if one.status == "failed" else 0.0 for one in outcomes])[outcome]
            layout, years = found.problem.layout, len(stocks.years)
            n, f = (np.exp(one[:, :years] + failed[:, None, None]) for one in layout.by_age(found.end.states))
            values = layout.parameters.values(found.theta) + failed[:, None]
            values[~found.estimated & ~found.held] = np.nan
            fits = FitBatch(
                numbers=n,
                fishing_mortality=f,
                outcome=outcome,
                outcomes=outcomes,
                objective=found.objective + failed,
                iterations=found.evaluations,
                parameters=dict(zip(layout.parameters.names, values.T.copy(), strict=True)),
                warm=found.last_fit(),
            )
            if request.last_states:
                fits = replace(fits, last_states=last_states(found, failed, exact=request.standard_errors))
            # A covariance costs a third of a fit, so a batch gets one only by asking for errors.
            alone, errors = request.detail and stocks.size == 1, None
            wanted = details.WANTED + ("covariance",) * alone
            job = examine(found, np.arange(stocks.size), *wanted) if request.detail else None
            if request.standard_errors or alone:
                errors = uncertainty(found, job.covariance if job and alone else None)
            if job:
                fits = details.with_details(fits, found, job, failed)
                fits = replace(fits, notes=tuple(details.notes(self, stocks, found, errors)))
                fits.tables.update(details.error_tables(found, errors) if errors else {})
            if errors and request.standard_errors:
                fits.log_errors.update(
                    {name: one[:, :years] + failed[:, None] for name, one in errors.log_errors.items()}
                )
            return fits

    def draws(self, stock: Stock, count: int = 1000, *, seed: int = 1, first: int = 0) -> JointDraws:
        """Fit a stock, and draw its parameters and all its states together from their uncertainty.

        Draws are numbered from `first`, and each depends only on the seed and its number.
        """
        for name, value, least in (("count", count, 1), ("seed", seed, 0), ("first", first, 0)):
            if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
                raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
        fit = self.joint_fit(stock)
        check_limit(count * fit.found.end.states.size, _MOST_DRAWN, "states", "these draws")
        return fit.draw(Streams(seed, first, count))

    def joint_fit(self, stock: Stock) -> JointFit:
        """Fit a stock once, for many sets of draws. The result has `estimate()` and `draw(streams)`."""
        with np.errstate(all="ignore"):
            return JointFit(self._fit_one(stock))

    def standardised_residuals(self, stock: Stock) -> dict[str, pd.DataFrame]:
        """One-step-ahead residuals of the observations, and the process residuals of one joint draw."""
        with np.errstate(all="ignore"):
            found = self._fit_one(stock)
            return {
                "one-step-ahead": one_step_ahead(found),
                "process": process_residuals(found, Streams(1, 0, 1)),
            }

    def _fit_one(self, stock: Stock) -> Solution:
        if not isinstance(stock, Stock):
            raise InputError(f"give a simtest.Stock (see simtest.read_stock), not a {type(stock).__name__}.")
        stocks = StockBatch.of(self.as_assessed(stock))
        self.check(stocks)
        found = self._solve(fill_catch(stocks, self.fill_catch)[0], Request())
        (outcome,), outcomes = classify(found)
        if outcomes[outcome].status not in COUNTED:
            raise DataError("the {} fit is {}: {}.".format(_NAME, *outcomes[outcome]))
        return found

    def _solve(self, stocks: StockBatch, request: Request) -> Solution:
        held = {name: np.array([value]) for name, value in self.held.items()} | dict(request.fixed)
        last = request.warm if isinstance(request.warm, LastFit) else None
        return solve(pose(self, stocks), held, self.max_iterations, request.start, last)
