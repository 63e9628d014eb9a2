"""A fit to a real stock, taken as the truth."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PlainSerializer, PlainValidator

from operating_models.fitted_surveys import survey_like, zeros_and_gaps
from operating_models.noise import LARGEST_SD, Noise, NoiseSetting
from operating_models.outside_data import StudyPath, digest
from operating_models.plan import Catchability, FleetPlan, Plan, Record
from operating_models.recruitment import Recruitment
from operating_models.tables import ratio
from operating_models.world import PlannedModel
from simtest.data.batch import Floats, StockBatch, Truth
from simtest.data.source import StockSource
from simtest.dynamics.summary import summarise_truth
from simtest.errors import DataError
from simtest.estimators.base import Estimator
from simtest.estimators.fit_batch import FitBatch, Request
from simtest.estimators.registry import as_estimator, estimator_table
from simtest.estimators.shared.catch_gaps import fill_catch

_RECENT = 3  # years whose mean F gives the selectivity of a projection
_Method = Annotated[
    Estimator,
    PlainValidator(lambda given: as_estimator(given)),
    PlainSerializer(estimator_table),
]


@dataclass(frozen=True, eq=False)
class _Conditioned:
    plan: Plan
    caveats: tuple[str, ...]
    fingerprint: str


class FittedStock(PlannedModel, StockSource):
    """One method's fit to real files is the truth, and new data like the stock's are drawn around it.

    The files are read and fitted once, on first use.
    """

    model: ClassVar[str] = "stock"

    path: StudyPath
    tuning: StudyPath | None = None
    fitted_by: _Method = Field(default_factory=lambda: as_estimator("xsa"))
    """The method whose fit is the truth: its name, a table of `method` and its settings, or an estimator."""
    catch_noise: NoiseSetting | None = None
    """The error in the catch. By default lognormal by age, from a separable fit's residuals, whichever method
    gives the truth."""
    survey_noise: NoiseSetting | None = None
    """The error in the indices. By default lognormal by index and age, from the residuals about the truth."""
    recruitment_curve: Literal["segmented", "beverton-holt", "ricker", "shepherd", "constant"] = "segmented"
    """The curve that is fitted to the truth, and gives the recruits of a closed loop."""
    recruitment_noise: float | None = Field(None, ge=0, le=LARGEST_SD)
    """The log standard deviation of those recruits. By default, that of the truth about the curve."""

    def caveats(self) -> tuple[str, ...]:
        """What is doubtful about the fit, and the catch noise if it was estimated."""
        return self._conditioned.caveats

    def fingerprint(self) -> str:
        """A digest of the values that were read."""
        return self._conditioned.fingerprint

    def _make_plan(self) -> Plan:
        return self._conditioned.plan

    @cached_property
    def _conditioned(self) -> _Conditioned:
        from simtest.study.crosstest.catch_noise import describe_noise, separable_catch_noise

        stocks = StockBatch.of(self.read())
        self.fitted_by.check(stocks)
        fits = self.fitted_by.fit_batch(stocks, Request(detail=True))
        status, reason = fits.outcomes[fits.outcome[0]]
        if status == "failed":
            raise DataError(f"the {self.fitted_by.method} fit to the stock failed: {reason.rstrip('.')}.")
        truth = _truth(fill_catch(stocks, self.fitted_by.fill_catch)[0], fits)
        caveats, catch_noise = [], self.catch_noise
        if catch_noise is None:
            catch_noise = Noise(sd=(sd := separable_catch_noise(stocks)))
            caveats.append(describe_noise(sd, stocks.ages))
        plan = self._plan_around(truth, stocks, catch_noise)
        if status != "converged":
            caveats.append(
                f"This truth is a fit that is {status} ({reason.rstrip('.')}), so it may be unrealistic."
            )
        if absent := int(np.isnan(truth.numbers).sum()):
            caveats.append(
                f"The fit has no numbers in {absent} cells, which are left out of the true totals."
            )
        if lost := [name for name in stocks.indices if name not in {one.name for one in plan.surveys}]:
            caveats.append(
                f"Not simulated, for want of values in the catch's years and ages: {', '.join(lost)}."
            )
        return _Conditioned(plan, tuple(caveats), digest([*_contents(stocks), self.fitted_by.fingerprint()]))

    def _plan_around(self, truth: Truth, stocks: StockBatch, catch_noise: Noise) -> Plan:
        summary = summarise_truth(truth)
        recruitment = self._recruitment(summary["ssb"], summary["recruits"], int(stocks.ages[0]))
        fleet = _fleet(truth, stocks, catch_noise.for_ages(stocks.ages, "catch_noise"))
        surveys = [survey_like(name, stocks, truth, self.survey_noise) for name in stocks.indices]
        effort = np.ones((1, len(stocks.years))) if stocks.effort is None else stocks.effort
        tables = truth.numbers, truth.fishing_mortality, truth.catch
        given = stocks.biology_with_next_year()
        told = replace(
            given.map(_with_last_year_filled),
            stock_weight=_with_last_year_filled(given.stock_weight, zero_is_gap=True),
            catch_weight=_with_last_year_filled(given.catch_weight, zero_is_gap=True),
        )
        true, m = told, truth.biology.natural_mortality
        if m is not stocks.biology.natural_mortality:  # the fit estimated it
            true = replace(told, natural_mortality=np.concatenate([m, m[:, -1:]], axis=1))
        return Plan(
            years=stocks.years,
            ages=stocks.ages,
            plus_group=stocks.plus_group,
            fbar_ages=stocks.fbar_ages,
            biology=true,
            assumed_biology=told,
            pulse_timing=None,
            recruitment=recruitment,
            stock_recruit=recruitment.stock_recruit(np.nan),
            initial_numbers=np.nan_to_num(truth.numbers[0, 0]),
            given_recruits=(),
            fleets=(fleet,),
            surveys=tuple(one for one in surveys if one is not None),
            reports_effort=stocks.effort is not None,
            history=Record(*tables, np.nan_to_num(summary["ssb"]), (truth.catch,), (effort,)),
        )

    def _recruitment(self, ssb: Floats, recruits: Floats, lag: int) -> Recruitment:
        """The median curve and the deviations about it; a constant if there are too few year classes."""
        from simtest.advice.curve_fit import fit_curve

        fit = fit_curve(self.recruitment_curve, ssb[:, : -lag or None], recruits[:, lag:])
        a, b, c = (float(np.ravel(one)[0]) for one in (fit.curve.a, fit.curve.b, fit.curve.c))
        if self.recruitment_curve == "constant" or not np.isfinite(a * b):
            logs = np.log(recruits[recruits > 0])
            if not logs.size:
                raise DataError("the fit has no fish at the first age. Leave that age out (--first-age).")
            curve, residuals = {"curve": "constant", "unfished": np.exp(logs.mean())}, logs - logs.mean()
            sd = residuals.std()
        else:
            curve = {"curve": self.recruitment_curve, "a": a, "b": b, "c": c or 1.0}
            residuals, sd = np.nan_to_num(fit.residuals[0]), fit.sigma[0]
        return Recruitment(
            **curve,
            sd=min(sd, LARGEST_SD) if self.recruitment_noise is None else self.recruitment_noise,
            autocorrelation=float(ratio((residuals[1:] * residuals[:-1]).sum(), (residuals**2).sum())),
            bias_correction=False,
        )


def _truth(stocks: StockBatch, fits: FitBatch) -> Truth:
    catch = stocks.catch
    if fits.fitted_catch is not None:
        catch = np.where(np.isnan(fits.fitted_catch), catch, fits.fitted_catch)
    tables = fits.numbers, fits.fishing_mortality, catch
    return Truth(stocks.years, stocks.ages, *tables, fits.biology(stocks), stocks.fbar_ages)


def _fleet(truth: Truth, stocks: StockBatch, noise: Noise) -> FleetPlan:
    """One fleet for the whole catch, which goes on with its recent selectivity."""
    recent = truth.fishing_mortality[0, -_RECENT:]
    f = ratio(np.nansum(recent, axis=0), np.isfinite(recent).sum(axis=0))
    efforts = np.ones(1) if stocks.effort is None else stocks.effort[stocks.effort > 0][-_RECENT:]
    effort = efforts.mean() if efforts.size else 1.0
    reported = np.vstack([zeros_and_gaps(stocks.catch[0]), np.ones(len(stocks.ages))])
    return FleetPlan("fishery", Catchability(f[None] / effort), np.array([effort]), Noise(), noise, reported)


def _with_last_year_filled(table: Floats, zero_is_gap: bool = False) -> Floats:
    """A projection needs every value, so a gap in the last row takes the latest that there is.

    Files give a weight of zero to an age that was not caught, which says nothing about its weight.
    """
    latest = pd.DataFrame(table[0]).mask(zero_is_gap & (table[0] == 0)).ffill().fillna(0.0).to_numpy()[-1:]
    return np.vstack([table[0, :-1], latest])[None]


def _contents(stocks: StockBatch) -> list[Any]:
    parts = [stocks.years, stocks.ages, stocks.catch, stocks.plus_group, stocks.fbar_ages, stocks.effort]
    parts += vars(stocks.biology_with_next_year()).values()
    for name, index in stocks.indices.items():
        parts += [name, *vars(index).values()]
    return parts
