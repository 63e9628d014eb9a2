"""The settings that every world of the general model has, whether its stock is invented or fitted."""

from dataclasses import replace

from pydantic import Field

from operating_models.ageing import ageing_matrix
from operating_models.fleets import process_error
from operating_models.future import Future
from operating_models.noise import Noise, NoiseSetting, Walk, WalkSetting
from operating_models.plan import Plan
from operating_models.tables import AmountTable, Shares, ShareTable, in_years, one_each, within, year_by_age
from operating_models.world import PlannedModel
from simtest import Biology


class Departures(PlannedModel):
    """The ways in which a stock and its data depart from what the estimators assume."""

    process_noise: NoiseSetting = Field(default_factory=Noise)
    """The error in F at each age in each year, for every fleet that gives none of its own."""
    f_walk: WalkSetting = Field(default_factory=Walk)
    """A random walk in log F at each age, which multiplies the F of every fleet. In a closed loop the quota
    sets the level of F, so the walk moves the selectivity."""
    survival_noise: NoiseSetting | None = None
    """The error in the numbers that survive to each age but the first. By default there is none, unless the
    truth is a fit that estimates it."""
    unreported_catch: Shares = 0.0
    """The share of the true catch that is not reported: one number, or one for each year."""
    ageing_error: ShareTable = 0.0
    """The chance that an age is read one year out, or a matrix of true ages (down) by read ages. It acts on
    catches and on surveys by age."""

    assumed_natural_mortality: AmountTable | None = None
    """The M that the estimators are told. By default the true one."""
    assumed_mortality_factor: float = Field(1.0, ge=0, le=100)
    """What multiplies that M: at 1.5, the estimators are told an M that is 50% too high."""
    assumed_stock_weight: AmountTable | None = None
    """The stock weights that the estimators are told. By default the true ones."""
    assumed_catch_weight: AmountTable | None = None
    """The catch weights that the estimators are told. By default the true ones."""
    assumed_maturity: ShareTable | None = None
    """The maturity that the estimators are told. By default the true one."""

    future: Future = Field(default_factory=Future)
    """What the years of a closed loop are like."""

    def _departing(self, plan: Plan, one_weight: bool = False, known: tuple[str, ...] = ()) -> Plan:
        """A plan with these settings. Its fleets have `process_noise` and `unreported_catch` already.

        Args:
            one_weight: whether the catch weights follow the stock weights.
            known: the tables of biology whose values for the year after the history are data.
        """
        ages, survival = plan.ages, plan.survival_noise
        if self.survival_noise is not None:
            given = process_error(self.survival_noise, ages, "survival_noise")
            survival = None if self.survival_noise.is_exact else given
        one_each(self.f_walk.sd, ages, "age", "f_walk.sd")
        if (plateau := self.f_walk.plateau_age) is not None:
            within((plateau, int(ages[-1])), ages, "f_walk.plateau_age")
        plan = replace(
            plan,
            assumed_biology=self._assumed(plan, one_weight),
            ageing=ageing_matrix(self.ageing_error, len(ages)),
            survival_noise=survival,
            f_walk=None if self.f_walk.is_exact else self.f_walk,
        )
        return self.future.planned(plan, known)

    def _assumed(self, plan: Plan, one_weight: bool) -> Biology:
        biology = plan.assumed_biology
        rows = slice(0, biology.maturity.shape[1])
        told = {
            name: in_years(year_by_age(value, plan.years, plan.ages, f"assumed_{name}"), rows)[None]
            for name in ("natural_mortality", "stock_weight", "catch_weight", "maturity")
            if (value := getattr(self, f"assumed_{name}")) is not None
        }
        if one_weight and "stock_weight" in told:
            told.setdefault("catch_weight", told["stock_weight"])
        m = told.get("natural_mortality", biology.natural_mortality)
        return replace(biology, **told | {"natural_mortality": m * self.assumed_mortality_factor})
