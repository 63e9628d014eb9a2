"""The specification of a study: which worlds, which methods, how many replicates."""

import re
from collections.abc import Callable, Mapping
from typing import Any, Literal, Self, TypeVar

from pydantic import Field, PrivateAttr, StrictInt, field_validator, model_validator

from simtest.advice.rules import Period
from simtest.data.limits import MAX_GRID, MAX_REPLICATES, MAX_YEARS, check_limit
from simtest.errors import InputError, unknown
from simtest.mse.procedure import Procedure
from simtest.papers.published import Published
from simtest.performance.choice import Objective
from simtest.performance.crosstest import CrossDesign
from simtest.performance.factors import Varied
from simtest.settings import Settings
from simtest.simulation.model import OperatingModel, make_model
from simtest.study.assessment import Assessment
from simtest.study.grid import expand
from simtest.study.precision import TargetError

_Made = TypeVar("_Made")


class StudySettings(Settings):
    """The settings of a `Study`, which are all that the runner and the results need of it."""

    scenarios: dict[str, OperatingModel] = Field(min_length=1)
    """By name, an operating model, or a table of `model` and its settings."""
    estimators: dict[str, Assessment] = Field(default_factory=dict)
    """By name, an estimator, or a table of `method`, its settings, and any `intervals` or `retrospective`."""
    procedures: dict[str, Procedure] = Field(default_factory=dict)
    """By name, a management procedure, which is run in a closed loop for `projection_years`."""
    replicates: int = Field(1000, ge=1, le=MAX_REPLICATES)
    """How many replicates of each scenario are simulated."""
    seed: int = Field(1, ge=0)
    """The seed of all random streams."""
    name: str = "study"
    """The title of the report. A study file's own name is the default."""
    description: str = ""
    """Shown under the title of the report."""
    descriptions: dict[str, str] = Field(default_factory=dict)
    """By the name of a scenario, a few words on what it is, which the report's first table shows."""
    projection_years: StrictInt = Field(30, ge=1, le=MAX_YEARS)
    """How many years a closed loop runs."""
    periods: dict[str, Period] = Field(default_factory=dict)
    """By name, the first and last of some projection years, such as {long = [2029, 2038]}. Each adds measures
    that end in its name, such as `risk3_long`. They can be changed without running the loops again."""
    objective: Objective = Field(default_factory=Objective)
    """The yield and the risk by which the best procedure is chosen."""
    target_mcse: TargetError | None = None
    """Go on past `replicates` until the chosen measures are this precise. A number alone is its `value`."""
    store_tables: bool = False
    """Also store every fit's whole N and F tables: 5 GB for a million fits of 44 years and 8 ages."""
    published: Published | None = None
    """Set Kizner & Vasilyev's figures beside the scenarios named DS1 to DS6."""
    kind: Literal["study", "crosstest"] = "study"
    """Which report is written. `crosstest_study` sets "crosstest"."""
    notes: tuple[str, ...] = ()
    """Remarks that are shown with the results."""
    data_source: str = ""
    """Where to get the stock's files, for a study that is passed on without them. It is shown if they are
    missing."""

    _varied: Varied = PrivateAttr(default_factory=dict)
    _crosstest: CrossDesign | None = PrivateAttr(None)

    def __init__(self, /, **settings: Any) -> None:
        super().__init__(**settings)
        for kind in ("scenario", "estimator", "procedure"):
            grids = (expand(*named) for named in settings.get(f"{kind}s", {}).items())
            self._varied[kind] = {name: point for grid in grids for name, _, point in grid if point}

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some settings changed."""
        study = super().replace(**changes)
        # The copy is given each point of a grid by name, and sees no `vary`.
        kept = {
            kind: {name: point for name, point in points.items() if name in getattr(study, f"{kind}s")}
            for kind, points in self._varied.items()
        }
        study._varied = {kind: kept[kind] | points for kind, points in study._varied.items()}
        study._crosstest = self._crosstest
        return study

    @field_validator("scenarios", mode="before")
    @classmethod
    def _scenarios(cls, given: object) -> dict[str, OperatingModel]:
        return _named(given, _model)

    @field_validator("estimators", mode="before")
    @classmethod
    def _estimators(cls, given: object) -> dict[str, Assessment]:
        return _named(given, Assessment.of)

    @field_validator("procedures", mode="before")
    @classmethod
    def _procedures(cls, given: object) -> dict[str, Procedure]:
        return _named(given, _procedure)

    @field_validator("target_mcse", mode="before")
    @classmethod
    def _target(cls, given: object) -> object:
        return {"value": given} if isinstance(given, int | float) else given

    @model_validator(mode="after")
    def _whole(self) -> Self:
        methods = len(self.estimators) + len(self.procedures)
        if not methods:
            raise InputError("a study needs at least one of `estimators` or `procedures`.")
        check_limit(len(self.scenarios) * methods, MAX_GRID, "pairs of scenario and method", "the study")
        for name in (self.published.m_estimated, self.published.m_given) if self.published else ():
            if name not in self.estimators:
                raise InputError(f"published: {unknown('estimator', name, self.estimators)}")
        if self.periods and not self.procedures:
            raise InputError("`periods` are years of a closed loop, and the study has no `procedures`.")
        for name in (name for name in self.periods if not re.fullmatch(r"[\w-]+", name)):
            raise InputError(
                f"periods: {name!r} ends the names of measures, so use only letters, digits, _ and -."
            )
        self.objective.for_periods(self.periods)
        for name in self.descriptions.keys() - self.scenarios.keys():
            raise InputError(f"descriptions: {unknown('scenario', name, self.scenarios)}")
        return self


def _named(given: object, make: Callable[[object], _Made]) -> dict[str, _Made]:
    if not isinstance(given, Mapping):
        raise InputError("give each one a name, as in [scenarios.NAME] or {'NAME': ...}.")
    made = {}
    for name, table in given.items():
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"the name {name!r} must be text, and not blank.")
        try:
            for point, settings, _ in expand(name, table):
                if point in made:
                    raise InputError(f"the name {point!r} comes up twice.")
                made[point] = make(settings)
                check_limit(len(made), MAX_GRID, "of them", "the study")
        except InputError as error:
            raise InputError(f"{name!r}: {error}") from None
    return made


def _model(given: object) -> OperatingModel:
    if not isinstance(given, OperatingModel | Mapping):
        raise InputError(f"a scenario is an operating model or a table of its settings, not {given!r}.")
    return make_model(given) if isinstance(given, Mapping) else given


def _procedure(given: object) -> Procedure:
    if not isinstance(given, Procedure | Mapping):
        raise InputError(f"a procedure is a simtest.Procedure or a table of its settings, not {given!r}.")
    return Procedure(**given) if isinstance(given, Mapping) else given
