"""A fit to a real stock, taken as the truth."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from operating_models.fitted_surveys import survey_like, zeros_and_gaps
from operating_models.noise import LARGEST_SD, Noise, NoiseSetting
from operating_models.outside_data import digest
from operating_models.plan import Catchability, FleetPlan, Plan, Record
from operating_models.recruitment import Recruitment
from operating_models.tables import Floats, ratio
from operating_models.world import PlannedModel
from simtest import Biology, Conditioning, FittedTruth, StockBatch, Truth

_RECENT = 3  # years whose mean F gives the selectivity of a projection


@dataclass(frozen=True, eq=False)
class _Conditioned:
    plan: Plan
    caveats: tuple[str, ...]
    fingerprint: str


class FittedStock(PlannedModel, Conditioning):
    """One method's fit to real files is the truth, and new data like the stock's are drawn around it.

    The files are read and fitted once, on first use.
    """

    model: ClassVar[str] = "stock"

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
        fitted = self.fitted_truth()
        stocks, caveats, catch_noise = fitted.stocks, list(fitted.caveats), self.catch_noise
        if catch_noise is None:
            sd, source = fitted.catch_noise()
            catch_noise = Noise(sd=sd)
            caveats.insert(0, source)
        plan = self._plan_around(fitted, catch_noise)
        if lost := [name for name in stocks.indices if name not in {one.name for one in plan.surveys}]:
            caveats.append(
                f"Not simulated, for want of values in the catch's years and ages: {', '.join(lost)}."
            )
        if len(stocks.fleet_catches) > 1:
            caveats.append(f"The fleets ({', '.join(stocks.fleet_catches)}) are simulated as one.")
        contents = [*_contents(stocks), self.fitted_by.fingerprint()]
        if not self.fitted_by.capabilities.refits:  # the truth does not follow from the data
            contents += [fitted.truth.numbers, fitted.truth.fishing_mortality]
        return _Conditioned(plan, tuple(caveats), digest(contents))

    def _plan_around(self, fitted: FittedTruth, catch_noise: Noise) -> Plan:
        stocks, truth, recruitment = fitted.stocks, fitted.truth, self._recruitment(fitted)
        fleet = _fleet(truth, stocks, catch_noise.for_ages(stocks.ages, "catch_noise"))
        surveys = [survey_like(name, fitted, self.survey_noise) for name in stocks.indices]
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
            history=Record(*tables, np.nan_to_num(fitted.summary["ssb"]), (truth.catch,), (effort,)),
        )

    def _recruitment(self, fitted: FittedTruth) -> Recruitment:
        curve, sd, autocorrelation = fitted.fit_recruitment(self.recruitment_curve)
        parameters = {"curve": "constant", "unfished": curve.a} if curve.curve == "constant" else vars(curve)
        return Recruitment(
            **parameters,
            sd=min(sd, LARGEST_SD) if self.recruitment_noise is None else self.recruitment_noise,
            autocorrelation=autocorrelation,
            bias_correction=False,
        )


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


def _contents(stocks: StockBatch) -> list[object]:
    """What the fingerprint covers. Stored studies hold it, so a new part may count only where it is given."""
    layout = stocks.years, stocks.ages, stocks.catch, stocks.plus_group, stocks.fbar_ages, stocks.effort
    biology = stocks.biology_with_next_year()
    parts: list[object] = [*layout, *(getattr(biology, table.name) for table in fields(Biology))]
    for name, one in stocks.indices.items():
        parts += [name, one.years, one.ages, one.values, one.timing, one.kind, one.covered_ages, one.effort]
        if stocks.align(name).has_own_plus_group:
            parts.append("plus group")
        if one.errors is not None:
            parts.append(one.errors)
    return parts
