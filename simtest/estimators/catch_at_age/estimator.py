"""`CatchAtAge`: a population model, links and losses, fitted together."""

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import ClassVar

import numpy as np

from simtest.data.batch import Floats, StockBatch
from simtest.data.stock import Stock
from simtest.errors import DataError, spans, unknown
from simtest.estimators.base import Estimator
from simtest.estimators.capabilities import EVERY_INDEX_KIND, Capabilities
from simtest.estimators.catch_at_age import details, uncertainty
from simtest.estimators.catch_at_age.data import GatheredData, gather
from simtest.estimators.catch_at_age.kernels import Examination
from simtest.estimators.catch_at_age.model import AssembledModel, model_for
from simtest.estimators.catch_at_age.outcomes import OUTCOMES, Ending, classify
from simtest.estimators.catch_at_age.search import examine, solve, total
from simtest.estimators.catch_at_age.specification import Specification
from simtest.estimators.catch_at_age.start import search_box
from simtest.estimators.catch_at_age.terms import ESTIMATED
from simtest.estimators.fit import Fit
from simtest.estimators.fit_batch import FitBatch, Request
from simtest.estimators.shared.catch_gaps import require_catch_every_year, require_every_catch
from simtest.estimators.shared.losses import GAMMA
from simtest.estimators.shared.observations import require_index_names
from simtest.estimators.shared.pulse import require_timed_years
from simtest.estimators.shared.weights import with_sigmas

_FAILED = np.array([outcome.status == "failed" for outcome in OUTCOMES])
_NAME = "catch-at-age"
_RANKED_LOSSES = ("mdn", "amd", "trimmed")
_UNTUNED = (
    "Give a tuning file (--tuning), or assume the last year's F, as in "
    'parameters = [{name = "fishing_level", years = -1, fixed = 0.3}].'
)


class CatchAtAge(Specification, Estimator):
    """A catch-at-age model assembled from parts, as TASACS is (Skagen & Skålevik 2009).

    With no settings it is a separable model, fitted by least squares to log catches and log indices.
    """

    method: ClassVar[str] = _NAME

    def evaluate(self, stock: Stock, parameters: Mapping[str, float]) -> Fit:
        """The model at some parameters, named as in `Fit.parameters`. The data give any q left out."""
        known = {name: value for name, value in parameters.items() if np.isfinite(value)}
        return self.replace(values=known, estimate=False).fit(stock)

    @property
    def capabilities(self) -> Capabilities:
        surveys = self.index, *self.indices.values()
        fits_catch = self.population != "vpa"
        # A loss that ranks its residuals has kinks, and so no covariance.
        ranked_catch = fits_catch and self.catch.weight > 0 and self.loss_of(self.catch) in _RANKED_LOSSES
        tuned_to_indices = self.effort is None and not self.untuned
        ranked_indices = tuned_to_indices and all(self.loss_of(one) in _RANKED_LOSSES for one in surveys)
        return Capabilities(
            index_kinds=EVERY_INDEX_KIND,
            index_plus_group=True,
            index_errors=True,
            effort=self.effort is not None or any(one.use == "effort" for one in surveys),
            catch_residuals=fits_catch,
            index_residuals=True,
            covariance=self.estimate and not (ranked_catch or ranked_indices),
            warm_start=self.estimate,
            seconds_per_fit=2e-4,
        )

    @property
    def untuned(self) -> bool:
        return self.assumes_terminal_f

    def profile_parameters(self, stocks: StockBatch) -> tuple[str, ...]:
        """Every free parameter, beginning with those that set the last year's F."""
        model = model_for(self, gather(self, stocks).layout)
        isvpa = ("fishing_level", "selectivity") if self.population == "isvpa" else ()
        return tuple(
            model.names[k]
            for k in model.by_interest
            if not (model.free[k].implied and model.free[k].name in isvpa)
        )

    def check_data(self, stocks: StockBatch) -> None:
        require_catch_every_year(stocks, _NAME)
        require_index_names([*self.indices, *self.weights], stocks, "indices or weights")
        require_index_names([rule.index for rule in self.parameters if rule.index], stocks, "parameters")
        require_timed_years(self.catch_timing, stocks)
        self._check_size(stocks)
        if self.effort is not None and stocks.effort is None:
            raise DataError(
                "`effort` is set, but the stock has no effort. Give it one, or remove the setting."
            )
        data = gather(self, stocks)
        model = model_for(self, data.layout)
        require_every_catch(replace(stocks, catch=np.where(model.needs_catch, stocks.catch, 1.0)), _NAME)
        if not (stocks.catch > 0).any():
            raise DataError(f"{_NAME} needs some catch, and every catch is zero.")
        self._check_indices(model, data)
        self._check_values(model)

    def _check_size(self, stocks: StockBatch) -> None:
        ages = 2 + stocks.plus_group
        if len(stocks.years) < 3 or len(stocks.ages) < ages:
            raise DataError(
                f"{_NAME} needs catches for at least 3 years and {ages} ages, and the stock has years "
                f"{spans(stocks.years)} and ages {spans(stocks.ages)}. Give it a larger table."
            )
        if self.oldest_f_ages > (younger := len(stocks.ages) - ages + 1):
            raise DataError(
                f"oldest_f_ages is {self.oldest_f_ages}, but only {younger} true ages lie below the oldest."
            )
        if stocks.plus_group and self.plus_group_rule == "conserve" and self.oldest_f_ages > 1:
            raise DataError(
                'plus_group_rule = "conserve" ties the plus group to one age, so oldest_f_ages must be 1.'
            )

    def _check_indices(self, model: AssembledModel, data: GatheredData) -> None:
        usable = [one for one in data.observations if np.isfinite(one.values).any()]
        if model.needs_tuning and self.effort is None and not (usable and model.tuning_sources):
            why = "; ".join(
                f"{name!r} {reason}" for one in data.observations for name, reason in one.unused.items()
            )
            remedy = (
                _UNTUNED if self.population == "separable" else "Give a tuning file (--tuning), or use vpa."
            )
            raise DataError(
                f"{_NAME} needs an index of abundance, as catches alone do not determine terminal F, "
                f"and the stock has none that it can use{f' ({why})' if why else ''}. {remedy}"
            )
        for one in usable:
            if not (one.values == 0).any():  # otherwise their loss takes zeros
                one.require_usable(_NAME, self.zero_index)

    def _check_values(self, model: AssembledModel) -> None:
        for name, value in self.values.items():
            if name not in model.names:
                if not name.startswith(("gamma_shape", "sigma[")):  # which follow from the others
                    raise DataError(
                        f"values: {unknown('parameter', name, get_close_matches(name, model.names, 5, 0))}"
                    )
            elif value <= 0 and model.logged[model.names.index(name)]:
                raise DataError(f"values: {name} must be above zero, not {value:g}.")
        lacking = [
            one.label for one in model.free if not (one.implied or one.started or one.label in self.values)
        ]
        if lacking and not self.estimate:
            more = f" and {len(lacking) - 6} more" if len(lacking) > 6 else ""
            raise DataError(
                f"an evaluation needs every parameter, and `values` lacks {', '.join(lacking[:6])}{more}."
            )

    def fit_replicates(self, stocks: StockBatch, request: Request) -> FitBatch:
        data = gather(self, stocks)
        with np.errstate(all="ignore"):  # a replicate's NaN and zeros show in its status
            return _fit(model_for(self, data.layout), stocks, data, request)


def _fit(model: AssembledModel, stocks: StockBatch, data: GatheredData, request: Request) -> FitBatch:
    box = search_box(model, stocks, data.tables, request)
    solution = solve(model, data.tables, box)
    box = box._replace(start=solution.point)
    found = examine(model, solution.tables, box, model.groups, firm=solution.firm)
    # What no observation depends on is missing, and so is all that follows from it.
    point = np.where(np.isnan(found.pivots), np.nan, solution.point)
    stock = model.evaluate("stock", solution.tables, point)
    outcome = classify(model, solution, box, found, stock["f"])
    ending = Ending(solution.tables, box, point, found, _FAILED[outcome])
    for table in (point, found.values, found.shapes, *stock.values()):
        table[ending.failed] = np.nan
    no_fish = ~(stock["numbers"] > 0)
    no_f = no_fish | (stock["f"] == 0) & (stocks.catch > 0)
    fits = FitBatch(
        numbers=np.where(no_fish, np.nan, stock["numbers"]),
        fishing_mortality=np.where(no_f, np.nan, stock["f"]),
        outcome=outcome,
        outcomes=OUTCOMES,
        objective=np.where(ending.failed, np.nan, total(found.values)),
        iterations=solution.evaluations,
        parameters=_parameters(model, point, found),
        natural_mortality=stock.get("m"),
    )
    if request.detail:
        fits = details.with_detail(fits, model, stocks, data, ending)
    # A covariance costs as much as a fit, so a batch gets one only by asking for errors.
    if model.has_covariance and (request.standard_errors or (request.detail and stocks.size == 1)):
        matrices = uncertainty.covariances(model, ending)
        if request.standard_errors:
            fits.log_errors.update(uncertainty.log_errors(model, ending, matrices))
        if request.detail:
            fits.tables["covariance"] = details.covariance_table(model, matrices)
            fits = replace(fits, notes=(*fits.notes, *details.precision_notes(model, matrices[0])))
    if model.settings.estimate_weights:
        sigmas = {model.blocks[g].component: found.shapes[:, g] for g in np.flatnonzero(model.groups.weighed)}
        return with_sigmas(fits, sigmas, model.settings.least_sigma, request.detail)
    return fits


def _parameters(model: AssembledModel, point: Floats, found: Examination) -> dict[str, Floats]:
    parameters = dict(zip(model.names, np.where(model.logged, np.exp(point), point).T.copy(), strict=True))
    for g in np.flatnonzero((model.groups.loss == GAMMA) & (model.groups.shape == ESTIMATED)):
        parameters[f"gamma_shape[{model.blocks[g].component}]"] = found.shapes[:, g]
    return parameters
