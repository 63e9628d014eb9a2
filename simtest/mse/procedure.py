"""A management procedure: an estimator, a harvest rule and a schedule."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import Field, JsonValue, field_serializer, field_validator

from simtest.advice.assumptions import Assumptions, NotNegative, Years
from simtest.advice.levels import BiomassLevel, split_level
from simtest.advice.own_rule import make_rule, rule_table
from simtest.advice.rules import HarvestRule
from simtest.errors import unknown
from simtest.estimators.base import Estimator
from simtest.estimators.registry import as_estimator, estimator_table, method_names
from simtest.mse.banking import Banking
from simtest.mse.short_term import ShortTermForecast
from simtest.mse.shortcut import Shortcut
from simtest.settings import Settings, spelling


class Perfect(StrEnum):
    """The truth, in place of a procedure's estimator. Each member may be given as its text."""

    KNOWLEDGE = "perfect"
    """The stock and its reference points are known in the quota's own year."""
    ASSESSMENT = "perfect-assessment"
    """The stock is known up to the last year of data. The rest is worked out as it would be from a fit."""


class Procedure(Settings):
    """How a fishery is managed in a closed loop, and how well its quotas are kept."""

    estimator: Estimator | Shortcut | Perfect | None = None
    """An estimator, a method's name or its table. "perfect" knows the stock in the quota's own year.
    "perfect-assessment" knows it up to the last year of data, and forecasts as an estimator must. The
    method "shortcut" is the truth with errors: see `Shortcut`."""
    rule: HarvestRule
    """A rule, its name or its table, or a function."""
    assumptions: Assumptions = Assumptions()
    """What the forecast and the estimated reference points assume."""
    forecast: ShortTermForecast = ShortTermForecast()
    """The draws and the averaging windows of the forecast. By default it is deterministic."""
    banking: Banking | None = None
    """Banking and borrowing of quota between years."""
    quota_of: Literal["catch", "landings"] = "catch"
    """What the quota limits, if the stock has discards. With "landings", the discards come on top of it."""

    data_lag: Annotated[int, Field(ge=0)] = 1
    """Whole years between the last year of data and the quota's year. At 1, data to 2020 set the quota for
    2022."""
    interval: Years = 1
    """Years from one assessment to the next. In between, the quota stays as it is."""
    intermediate_year: Literal["quota", "status-quo"] = "quota"
    """What the forecast assumes of the years between the data and the quota: that their quotas are taken, or
    that F stays as it was. Years before the first quota are always at status quo."""
    fallback: NotNegative = 1.0
    """Where there is no advice, as when the fit fails, the quota is the previous one times this."""
    accept_at_bound: bool = True
    """Whether a fit at a bound gives advice. One that did not converge never does."""
    warm_start: bool = True
    """Offer each fit the previous one as a start. A method takes it only if its answer stays the same."""

    implementation_error: Annotated[float, Field(ge=0, le=5)] = 0.0
    """The log standard deviation of catch over quota, whose mean is 1 + `overcatch`."""
    overcatch: Annotated[float, Field(gt=-1)] = 0.0
    """The catch exceeds the quota by this share, on average. The excess is reported, unless the model has
    `unreported_catch`."""
    max_fbar: Annotated[float, Field(gt=0, le=100)] = 3.0
    """The fleet fishes no harder than this, even if the quota is left untaken."""
    true_blim: BiomassLevel = "Blim"
    """The SSB by which risk is judged: a number, or a true point such as "0.5*Bmsy". The true "Blim" is 0.2
    B0, or the break of a segmented curve. Give all procedures the same."""

    @field_validator("estimator", mode="before")
    @classmethod
    def _estimator(cls, given: object) -> Estimator | Shortcut | Perfect | None:
        if isinstance(given, str):
            known = [*Perfect, Shortcut.method, *method_names()]
            if (given := spelling(given, known)) in list(Perfect):
                return Perfect(given)
            if given not in known:
                raise ValueError(unknown("estimator", given, known))
            given = {"method": given}
        if isinstance(given, Mapping) and str(given.get("method")).lower() == Shortcut.method:
            return Shortcut(**{name: value for name, value in given.items() if name != "method"})
        return given if given is None or isinstance(given, Shortcut) else as_estimator(given)

    @field_validator("rule", mode="before")
    @classmethod
    def _rule(cls, given: object) -> HarvestRule:
        return make_rule(given)

    @field_serializer("estimator")
    def _estimator_table(
        self, estimator: Estimator | Shortcut | Perfect | None
    ) -> dict[str, JsonValue] | str | None:
        if isinstance(estimator, Estimator):
            return estimator_table(estimator)
        if isinstance(estimator, Shortcut):
            return {"method": estimator.method, **estimator.model_dump(mode="json")}
        return None if estimator is None else str(estimator)

    @field_serializer("rule")
    def _rule_table(self, rule: HarvestRule) -> dict[str, JsonValue]:
        return rule_table(rule)

    def point_names(self) -> list[str]:
        """The reference points that it takes from each assessment."""
        levels = self.banking.levels(self.rule) if self.banking else ()
        return [*self.rule.point_names(), *(split_level(one)[1] for one in levels if isinstance(one, str))]

    def fingerprint(self) -> str:
        """A digest of any outside code that it runs, so that a resumed study notices a change."""
        fitting = self.estimator.fingerprint() if isinstance(self.estimator, Estimator) else ""
        return fitting + self.rule.fingerprint()
