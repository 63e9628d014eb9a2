"""Conditioning: one method's fit to a real stock is taken as the truth, and its residuals as the noise."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator

from simtest.data.batch import Floats, StockBatch, Truth
from simtest.data.source import StockSource
from simtest.dynamics.residuals import IndexFit, autocorrelation, fit_index
from simtest.dynamics.stock_recruit import CurveName, StockRecruit
from simtest.dynamics.summary import summarise_truth
from simtest.errors import DataError
from simtest.estimators.base import Estimator
from simtest.estimators.fit_batch import Request
from simtest.estimators.registry import as_estimator, estimator_table
from simtest.estimators.shared.catch_gaps import fill_catch
from simtest.simulation.model import StudyPath

_Method = Annotated[
    Estimator,
    PlainValidator(lambda given: as_estimator(given)),
    PlainSerializer(estimator_table),
]


class RecruitmentFit(NamedTuple):
    """The median curve, and the log deviations about it."""

    curve: StockRecruit
    sd: float
    autocorrelation: float


@dataclass(frozen=True, eq=False)
class FittedTruth:
    """A fit to a real stock, from which a model can draw new data like the stock's."""

    stocks: StockBatch
    """The real data, as a batch of one."""
    truth: Truth
    """The fit. A cell that the method does not estimate is NaN."""
    caveats: tuple[str, ...]
    """What is doubtful about it."""

    @cached_property
    def summary(self) -> dict[str, Floats]:
        """The truth's "recruits", "tsb", "ssb" and "fbar", each (1, years)."""
        return summarise_truth(self.truth)

    def catch_noise(self) -> tuple[Floats, str]:
        """The log standard deviation of the catch at each age, and a sentence that says how it was found."""
        from simtest.diagnostics.catch_noise import describe_noise, separable_catch_noise

        sd = separable_catch_noise(self.stocks)
        return sd, describe_noise(sd, self.stocks.ages)

    @staticmethod
    def fit_index(observed: Floats, present: Floats) -> IndexFit:
        """An index's `catchability`, `sd`, `correlation` between ages, and which values were `used`.

        Args:
            observed: its values, (years, ages).
            present: what the truth had there to be seen.
        """
        return fit_index(observed, present)

    def fit_recruitment(self, curve: CurveName) -> RecruitmentFit:
        """The median `curve`, and the `sd` and `autocorrelation` about it.

        With too few year classes for the curve that is named, recruitment is constant.
        """
        from simtest.advice.curve_fit import fit_curve

        ssb, recruits, lag = self.summary["ssb"], self.summary["recruits"], int(self.stocks.ages[0])
        fit = fit_curve(curve, ssb[:, : -lag or None], recruits[:, lag:])
        a, b, c = (float(np.ravel(one)[0]) for one in (fit.curve.a, fit.curve.b, fit.curve.c))
        if curve != "constant" and np.isfinite(a * b):
            residuals = np.nan_to_num(fit.residuals[0])
            fitted = StockRecruit(curve, a, b, c or 1.0)
            return RecruitmentFit(fitted, float(fit.sigma[0]), autocorrelation(residuals))
        logs = np.log(recruits[recruits > 0])
        if not logs.size:
            raise DataError("the fit has no fish at the first age. Leave that age out (--first-age).")
        residuals, level = logs - logs.mean(), StockRecruit("constant", float(np.exp(logs.mean())))
        return RecruitmentFit(level, float(residuals.std()), autocorrelation(residuals))


class Conditioning(StockSource):
    """The settings of a model that takes a fit to real files as its truth: a second base for its class."""

    path: StudyPath
    """The stock's files: a Lowestoft index file, a folder of SAM or CSV files, or a workbook."""
    tuning: StudyPath | None = None
    """A tuning file to read with them."""
    fitted_by: _Method = Field(default_factory=lambda: as_estimator("xsa"))
    """The method whose fit is the truth: its name, a table of `method` and its settings, or an estimator."""

    def fitted_truth(self) -> FittedTruth:
        """Read the files and fit them. Raises `DataError` if the fit fails."""
        stocks, estimator = StockBatch.of(self.read()), self.fitted_by
        estimator.check(stocks)
        fits = estimator.fit_batch(stocks, Request(detail=True))
        status, reason = fits.outcomes[fits.outcome[0]]
        if status == "failed":
            raise DataError(f"the {estimator.method} fit to the stock failed: {reason.rstrip('.')}.")
        catch = fill_catch(stocks, estimator.fill_catch)[0].catch
        if fits.fitted_catch is not None:
            catch = np.where(np.isnan(fits.fitted_catch), catch, fits.fitted_catch)
        tables = fits.numbers, fits.fishing_mortality, catch
        truth = Truth(stocks.years, stocks.ages, *tables, fits.biology(stocks), stocks.fbar_ages)
        caveats = []
        if status != "converged":
            caveats.append(
                f"This truth is a fit that is {status} ({reason.rstrip('.')}), so it may be unrealistic."
            )
        if absent := int(np.isnan(truth.numbers).sum()):
            caveats.append(
                f"The fit has no numbers in {absent} cells, which are left out of the true totals."
            )
        return FittedTruth(stocks, truth, tuple(caveats))
