"""The way from a batch of stocks to the separable kernel and back."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from simtest.data.batch import Floats, StockBatch
from simtest.dynamics.catch import baranov_share
from simtest.errors import DataError, spans
from simtest.estimators.capabilities import Capabilities
from simtest.estimators.fit_batch import FitBatch, Request, Table, Weights
from simtest.estimators.separable.kernel import BROKEN, OUTCOMES, SeparableInputs, SeparableOutputs, fit_all
from simtest.estimators.separable.settings import SeparableSettings
from simtest.estimators.separable.work import EFFORT, LOG_CATCH, POPE_SHEPHERD, SeparableModel
from simtest.estimators.shared.catch_gaps import require_catch_every_year, require_every_catch
from simtest.estimators.shared.observations import require_index_names
from simtest.numerics.jit import floats

_FORMS = {"pope-shepherd": POPE_SHEPHERD, "log-catch": LOG_CATCH, "effort": EFFORT}
_NAME = "Separable VPA"
_START_F = 0.6
# A plus group that runs forward from too high an F cannot cover its catches, so that search starts low.
_LOW_START_F = 0.002


class SeparableVPA(SeparableSettings):
    """F is a year effect times a selectivity at age. FLAssess's names for the settings work too."""

    method: ClassVar[str] = "separable"

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(effort=self.form == "effort", catch_residuals=self.form != "effort")

    @property
    def untuned(self) -> bool:
        """Unless effort data set the last year's F."""
        return self.form != "effort"

    def profile_parameters(self, stocks: StockBatch) -> tuple[str, ...]:
        """The two assumptions that catches alone hardly test."""
        return ("terminal_f", "reference_selectivity") if self.untuned else ()

    def check_data(self, stocks: StockBatch) -> None:
        require_catch_every_year(stocks, _NAME)
        model = self._model(stocks)
        years, ages = stocks.years[model.first_year :], stocks.ages[model.first_age : model.oldest + 1]
        if len(years) < 2 or len(ages) < 2:
            raise DataError(
                f"{_NAME} needs two years and two ages besides the plus group, and has {len(years)} and "
                f"{len(ages)}. Give it more, and check first_year and first_age."
            )
        if self.reference_age is not None and self.reference_age not in ages[:-1]:
            raise DataError(
                f"reference_age (sep.age) is {self.reference_age}, but must be in {spans(ages[:-1])}."
            )
        _require_catches(stocks, model)
        if self.form == "effort" and len(lacking := years[~(self._effort(stocks, model) > 0).any(axis=0)]):
            raise DataError(
                f"the effort form needs an effort above zero in every year fitted, and {spans(lacking)} "
                "have none. Choose other years (first_year, or --years)."
            )

    def fit_replicates(self, stocks: StockBatch, request: Request) -> FitBatch:
        model, size, years = self._model(stocks), stocks.size, len(stocks.years)
        if "terminal_f" in request.fixed:
            model = model._replace(terminal_f_years=0)
        table = years, len(stocks.ages)
        results = SeparableOutputs(
            numbers=np.empty((size, *table)),
            f=np.empty((size, *table)),
            outcome=np.empty(size, np.int64),
            iterations=np.empty(size, np.int64),
            objective=np.empty(size),
            effects=np.empty((size, sum(table) + 1)),
            residuals=np.empty((size * request.detail, *table)),
        )
        held = self._held(stocks, model, request)
        fit_all(
            model,
            SeparableInputs(floats(stocks.catch), floats(stocks.biology.natural_mortality), held),
            results,
        )
        failed = results.outcome == BROKEN
        results.numbers[failed] = results.f[failed] = results.objective[failed] = results.effects[failed] = (
            np.nan
        )
        at_oldest = results.effects[:, years + model.oldest]
        with np.errstate(all="ignore"):
            parameters = {
                "terminal_f": results.effects[:, years - 1] * at_oldest,
                "reference_selectivity": results.effects[:, years + model.reference_age] / at_oldest,
            }
        fits = FitBatch(
            results.numbers,
            results.f,
            results.outcome,
            OUTCOMES,
            results.objective,
            results.iterations,
            parameters,
        )
        return self._with_detail(fits, stocks, model, results) if request.detail else fits

    def _model(self, stocks: StockBatch) -> SeparableModel:
        years, oldest = len(stocks.years), len(stocks.ages) - 1 - int(stocks.plus_group)
        first_year = 0 if self.first_year is None else int(np.sum(stocks.years < self.first_year))
        first_year = max(first_year, years - (self.separable_years or years))
        first_age = 0 if self.first_age is None else int(np.sum(stocks.ages < self.first_age))
        middle = (first_age + oldest) // 2
        plus = self.plus_selectivity or ("estimated" if self.form == "effort" else "oldest")
        fits_plus = bool(stocks.plus_group) and plus != "oldest"
        assumed = self.untuned and self.terminal_f is None
        return SeparableModel(
            form=_FORMS[self.form],
            first_year=first_year,
            first_age=first_age,
            reference_age=middle if self.reference_age is None else self.reference_age - int(stocks.ages[0]),
            oldest=oldest,
            fits_plus=fits_plus,
            terminal_f_years=min(self.terminal_f_years, years - 1 - first_year) * assumed,
            as_flassess=self.stopping == "flassess",
            start_f=_LOW_START_F if self.form == "effort" and fits_plus else _START_F,
            min_f=self.min_f,
            max_f=self.max_f,
            max_iterations=self.max_iterations,
        )

    def _effort(self, stocks: StockBatch, model: SeparableModel) -> Floats:
        """In the years fitted."""
        if self.effort_index is None:
            effort, years = stocks.effort, stocks.years
        else:
            require_index_names([self.effort_index], stocks, "effort_index")
            effort, years = stocks.indices[self.effort_index].effort, stocks.indices[self.effort_index].years
        if effort is None:
            raise DataError(
                "the effort form needs effort data. Give the stock an effort, set effort_index to a fleet "
                "that has one, or use another form."
            )
        rows = stocks.years[model.first_year :] - years[0]
        return np.where((rows >= 0) & (rows < len(years)), effort.take(rows, axis=1, mode="clip"), np.nan)

    def _held(self, stocks: StockBatch, model: SeparableModel, request: Request) -> Floats:
        """By unknown, the value at which it is held, or NaN."""
        years = len(stocks.years)
        held = np.full((stocks.size, years + len(stocks.ages) + 1), np.nan)
        if self.form == "effort":
            effort = np.nan_to_num(self._effort(stocks, model))  # a zero fails its replicate
            # Scaled to a mean of 1, so that catchabilities are Fs, with the same start and bounds.
            held[:, model.first_year : years] = effort / np.maximum(
                effort.mean(axis=1, keepdims=True), 1e-300
            )
            return held
        held[:, years + model.oldest] = 1.0
        held[:, years - 1] = request.fixed.get(
            "terminal_f", self.terminal_f or 1.0
        )  # the rule replaces the 1
        reference = np.nan if self.reference_selectivity == "estimated" else self.reference_selectivity
        held[:, years + model.reference_age] = request.fixed.get("reference_selectivity", reference)
        if model.fits_plus and self.plus_selectivity != "estimated":
            held[:, years + model.oldest + 1] = self.plus_selectivity
        return held

    def _with_detail(
        self, fits: FitBatch, stocks: StockBatch, model: SeparableModel, results: SeparableOutputs
    ) -> FitBatch:
        rows, columns = (
            slice(model.first_year, None),
            slice(model.first_age, model.oldest + 1 + model.fits_plus),
        )
        years, ages = pd.Index(stocks.years[rows], name="year"), pd.Index(stocks.ages[columns], name="age")
        year_effect, selectivity = np.split(results.effects, [len(stocks.years)], axis=1)
        at_oldest, residuals = selectivity[:, [model.oldest]], results.residuals[:, rows, columns]
        with np.errstate(all="ignore"):
            tables = {
                "selectivity": Table(selectivity[:, columns] / at_oldest, ages),
                "year_effect": Table(year_effect[:, rows] * at_oldest, years),
                # The kernel's least-squares residuals are fitted less observed.
                "residuals": Table(-residuals if self.form == "log-catch" else residuals, years, ages),
            }
            fits = replace(fits, components={"catch": fits.objective}, notes=self._notes(stocks, model))
            if self.form == "effort":
                mean_effort = self._effort(stocks, model).mean(axis=1, keepdims=True)
                return replace(
                    fits, tables=tables | {"catchability": Table(selectivity[:, columns] / mean_effort, ages)}
                )
            fitted = fits.numbers * baranov_share(fits.fishing_mortality, stocks.biology.natural_mortality)
        cells = np.isfinite(results.residuals)
        if (
            self.form == "pope-shepherd"
        ):  # a cohort's last catch has a residual too, unless it is the only one
            linked = cells.copy()
            for year in range(1, len(stocks.years)):
                linked[:, year, 1 : model.oldest + 1] |= linked[:, year - 1, : model.oldest]
            cells = linked & (stocks.catch > 0)
        return replace(
            fits, tables=tables, fitted_catch=fitted, catch_residual_cells=cells, catch_weights=Weights(1.0)
        )

    def _notes(self, stocks: StockBatch, model: SeparableModel) -> tuple[str, ...]:
        notes = []
        if model.terminal_f_years:
            notes.append(
                f"Untuned: the year effect of {stocks.years[-1]} is assumed to equal the mean of the "
                f"{model.terminal_f_years} years before."
            )
        if self.untuned and self.reference_selectivity != "estimated":
            notes.append(
                f"Selectivity at age {stocks.ages[model.reference_age]} is assumed to be "
                f"{self.reference_selectivity:g} times that at age {stocks.ages[model.oldest]}."
            )
        block = stocks.catch[0, model.first_year :, model.first_age : model.oldest + 1]
        if not (block > 0).all():
            notes.append(
                f"{np.sum(block == 0)} zero and {np.isnan(block).sum()} missing catches were not fitted."
            )
        if stocks.indices:
            notes.append("This method uses no index of abundance.")
        return tuple(notes)


def _require_catches(stocks: StockBatch, model: SeparableModel) -> None:
    """Refuse gaps where a VPA must step through, and zeros where the model needs a catch."""
    stepped = stocks.catch.copy()
    if model.form != EFFORT:
        stepped[:, model.first_year :, model.first_age :] = stepped[:, :, model.oldest + 1 :] = 0.0
    require_every_catch(replace(stocks, catch=stepped), f"{_NAME}, where it steps back as a VPA,")
    block, true_ages = stocks.catch[:, model.first_year :], stocks.ages[: model.oldest + 1]
    if len(blank := true_ages[np.isnan(block[:, :, : len(true_ages)]).all(axis=(0, 1))]):
        raise DataError(
            f"{_NAME} needs catch data at every age, and age {spans(blank)} has none. Leave it out "
            "(--first-age, or --last-age)."
        )
    caught = np.max(block > 0, axis=0)
    if not caught[:, model.oldest].any():
        raise DataError(
            f"{_NAME} needs a catch at the oldest true age, {true_ages[-1]}, in the years fitted. "
            "Pool the older ages (--last-age)."
        )
    if model.form != EFFORT and not caught[:, model.reference_age].any():
        raise DataError(
            f"the reference age, {stocks.ages[model.reference_age]}, has no catch. Set another reference_age."
        )
    if model.form != EFFORT and not caught[-1, model.first_age : model.oldest + 1].any():
        raise DataError(
            f"{_NAME} needs a catch in its last year, {stocks.years[-1]}. Choose other years (--years)."
        )
    if model.fits_plus and len(
        empty := stocks.years[model.first_year :][~caught[:, model.oldest :].all(axis=1)]
    ):
        raise DataError(
            "fitting the plus group needs catches above zero in it and at the age below, and "
            f'{spans(empty)} lack them. Set plus_selectivity = "oldest", or pool older ages (--last-age).'
        )
