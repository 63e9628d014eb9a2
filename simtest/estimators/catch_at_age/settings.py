"""The settings of `CatchAtAge`'s parts: its sources of data, its penalties and its rules for parameters."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from simtest.data.batch import Labels
from simtest.dynamics.stock_recruit import CurveName
from simtest.estimators.shared.losses import SmoothLoss
from simtest.settings import Settings

Loss = Literal[SmoothLoss, "mdn", "amd", "trimmed"]
_OWN_SETTINGS = {
    "shape": ("gamma",),
    "exponent": ("power",),
    "threshold": ("huber", "cauchy"),
    "central": ("mdn", "amd"),
    "trim": ("trimmed",),
    "sigma": ("sse", "power", "huber", "cauchy", "trimmed"),
}


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError(f"the lower bound, {pair[0]:g}, must be below the upper, {pair[1]:g}.")
    return pair


Bounds = Annotated[tuple[float, float], AfterValidator(_rising)]
PositiveBounds = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_rising)]
Span = int | tuple[int, int] | None  # one label, the first and last of several, or all


class Cells(Settings):
    """Some years and ages, by label. A negative year counts back from the last catch, which is -1."""

    years: Span = None
    """The years chosen: one, or [first, last]. -1 is the last catch year. By default, all."""
    ages: Span = None
    """The ages chosen: one, or [first, last]. By default, all."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for name, span in (("years", self.years), ("ages", self.ages)):
            if isinstance(span, tuple) and span[0] > span[1] and (span[0] < 0) == (span[1] < 0):
                raise ValueError(f"{name} = {list(span)} must give the first, then the last.")
        return self

    def year_range(self, last_year: int) -> tuple[float, float]:
        """The first and last year chosen."""
        first, last = (year_label(year, last_year) for year in _ends(self.years))
        return first, last

    def age_range(self) -> tuple[float, float]:
        """The first and last age chosen."""
        return _ends(self.ages)

    def chosen(self, years: Labels, ages: Labels, last_year: int) -> NDArray[np.bool_]:
        """Which cells of a table are chosen."""
        (early, late), (young, old) = self.year_range(last_year), self.age_range()
        return ((years >= early) & (years <= late))[:, None] & (ages >= young) & (ages <= old)


def year_label(year: float, last_year: int) -> float:
    """A year, which may have been counted back from the last catch."""
    return last_year + 1 + year if year < 0 else year


def _ends(span: Span) -> tuple[float, float]:
    if span is None:
        return -np.inf, np.inf
    return span if isinstance(span, tuple) else (span, span)


class ObservationWeight(Cells):
    """A factor on the weight of some observations. 0 leaves them out."""

    weight: NonNegativeFloat
    """The weight of those observations; 0 leaves them out."""


class Source(Settings):
    """How one source of data enters the objective."""

    loss: Loss | None = None
    """This source's loss. By default, the estimator's `loss`."""
    weight: NonNegativeFloat = 1.0
    """What multiplies this source's loss."""
    sigma: PositiveFloat | None = None
    """A known standard deviation. The loss is divided by 2 sigma^2, which makes it a likelihood."""
    observation_weights: tuple[ObservationWeight, ...] = ()
    """Weights for some cells, such as [{years = [1990, 1995], ages = 1, weight = 0}]."""
    offset: NonNegativeFloat = 0.0
    """TASACS's epsilon, added to observed and fitted values so that zeros can be used."""
    shape: PositiveFloat | None = None
    """The shape of the gamma likelihood. By default it is estimated."""
    exponent: PositiveFloat | None = None
    """The exponent of the power loss: 1 by default, and 0.5 suits counts."""
    threshold: PositiveFloat | None = None
    """The log residual past which the Huber and Cauchy losses ease off; 0.5 by default."""
    central: PositiveInt | None = None
    """How many central values a median loss takes; by default 10 for "mdn" and 1 for "amd"."""
    trim: Annotated[float, Field(gt=0, le=0.5)] | None = None
    """The share of residuals that the trimmed loss ignores; 0.1 by default."""

    def require_consistent(self, default_loss: Loss, place: str) -> None:
        """Refuse a setting that this source's loss does not have."""
        loss = self.loss or default_loss
        for name, losses in _OWN_SETTINGS.items():
            if getattr(self, name) is not None and loss not in losses:
                raise ValueError(
                    f"{place}: `{name}` is for loss = {' or '.join(map(repr, losses))}, not {loss!r}."
                )


class AgedSource(Source):
    """A source by age, which may be fitted as totals and age compositions (Lassen & Medley, eq. 80)."""

    composition: Literal["multinomial", "arcsine", "logit"] | None = None
    """If given, the shares at age are fitted (eq. 80), and `loss` applies to the yearly totals."""
    sample_size: PositiveFloat | None = None
    """The number of fish aged in a year, for a "multinomial" or "arcsine" composition."""
    total: Literal["numbers", "weight"] = "numbers"
    """With a composition, whether the yearly totals are in numbers or in weight."""

    @model_validator(mode="after")
    def _composition_is_whole(self) -> Self:
        if (self.sample_size is not None) != (self.composition in ("multinomial", "arcsine")):
            raise ValueError(
                'give `sample_size` with composition = "multinomial" or "arcsine", and only then.'
            )
        if self.composition is None and self.total != "numbers":
            raise ValueError("`total` needs a `composition`: without one, each age is fitted in numbers.")
        return self


class Survey(AgedSource):
    """An index, and its link to the stock: index = q x abundance^power."""

    catchability: Literal["free", "constant", "logistic"] = "free"
    """How q varies with age."""
    catchability_plateau: int | None = None
    """The age from which a free q is level."""
    catchability_changes: tuple[int, ...] = ()
    """The first year of each new period of q."""
    power: bool = False
    """Whether the power is estimated; otherwise it is 1."""
    at_spawning: bool = False
    """Whether an index of SSB sees the stock at spawning (eq. 40), as in TASACS, or at its own timing."""
    use: Literal["abundance", "effort"] = "abundance"
    """With "effort", the fleet's effort is fitted to mean F at its ages, in place of its catch rates."""

    @model_validator(mode="after")
    def _link_is_consistent(self) -> Self:
        if self.catchability_plateau is not None and self.catchability != "free":
            raise ValueError('`catchability_plateau` is for catchability = "free".')
        by_age = self.composition or self.catchability != "free" or self.catchability_plateau is not None
        if self.use == "effort" and (by_age or self.at_spawning):
            raise ValueError('use = "effort" fits one value a year, so it takes no settings by age.')
        return self


class Effort(Source):
    """The whole fishery's effort, E, as an index of F."""

    link: Literal["mean", "by-age", "catch", "exact"] = "mean"
    """Fbar = qE ("mean", eq. 41), F = q(age) E ("by-age", eq. 42), the catch at F = qE ("catch", eq. 38), or
    Fbar = qE with no error ("exact")."""


class Recruitment(Source):
    """A stock-recruit curve, to which the recruits are drawn as if they were observations of it."""

    curve: CurveName = "beverton-holt"
    """The stock-recruit curve. Recruits of age r come from the SSB of r years before."""
    exact: bool = False
    """Whether recruits lie on the curve (Lassen & Medley, eq. 107)."""


class Target(Settings):
    """The parameter to which another is tied. A label that is not given is the same in both."""

    year: int | None = None
    """The year of the parameter to follow. By default, the tied parameter's own."""
    age: int | None = None
    """The age of the parameter to follow. By default, the tied parameter's own."""
    index: str | None = None
    """The index of the parameter to follow. By default, the tied parameter's own."""


ParameterName = Literal[
    "fishing_level",
    "selectivity",
    "selectivity_midpoint",
    "selectivity_slope",
    "numbers",
    "survivors",
    "terminal_f",
    "oldest_f_ratio",
    "next_year_f_ratio",
    "natural_mortality",
    "catchability",
    "catchability_midpoint",
    "catchability_slope",
    "catchability_year_factor",
    "power",
    "effort_catchability",
    "recruitment_a",
    "recruitment_b",
    "recruitment_c",
]
SIGNED = ("selectivity_midpoint", "catchability_midpoint", "power", "recruitment_c")  # not on the log scale


class Parameter(Cells):
    """A rule that fixes, frees or ties some parameters. Later rules override earlier ones."""

    name: ParameterName
    """The kind of parameter that the rule chooses."""
    index: str | None = None
    """For a link's parameters, the index; by default, every one."""
    fixed: float | None = None
    """Hold the chosen parameters at this value."""
    free: bool = False
    """Estimate the chosen parameters."""
    tied_to: Target | Literal["previous-age", "previous-year", "each-other"] | None = None
    """Make them follow another parameter. "each-other" makes them one free parameter."""
    ratio: PositiveFloat = 1.0
    """A tied parameter is this times the one that it follows."""
    start: float | None = None
    """The value from which the search starts."""
    bounds: Bounds | None = None
    """The lowest and highest values that the search may try."""

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        states = (self.fixed is not None) + self.free + (self.tied_to is not None)
        searched = self.start is not None or self.bounds is not None
        if states > 1 or not (states or searched):
            raise ValueError(f"a rule for {self.name!r} needs just one of `fixed`, `free` and `tied_to`.")
        if searched and states and not self.free and self.tied_to != "each-other":
            raise ValueError(f"`start` and `bounds` are for a free parameter, and this {self.name!r} is not.")
        if self.ratio != 1 and self.tied_to in (None, "each-other"):
            raise ValueError("`ratio` needs `tied_to` to name a target.")
        if self.name not in SIGNED:
            if self.fixed is not None and self.fixed < 0:
                raise ValueError(f"{self.name!r} cannot be negative.")
            if any(value is not None and value <= 0 for value in (self.start, *(self.bounds or ()))):
                raise ValueError(f"the `start` and `bounds` of {self.name!r} must be above zero.")
        return self
