"""The settings of ISVPA, and the checks that need no data."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from simtest.estimators.base import Estimator
from simtest.estimators.shared.observations import ZeroRule
from simtest.settings import Settings

Version = Literal["catch", "effort", "mixed", "pointwise"]
Procedure = Literal["basic", "weighted", "logarithmic", "unrestricted"]
CatchLoss = Literal["sse", "additive", "mdn", "amd"]
Share = Annotated[float, Field(ge=0, le=1)]
Mortality = Annotated[float, Field(ge=0, le=5)]
MEDIAN_LOSSES = ("mdn", "amd")
EFFORT_PER_AGE = (0.01, 0.9)  # the default bounds of terminal effort, over the number of true ages


class IndexUse(Settings):
    """How ISVPA compares one index with the stock (Vasilyev 2004, section 9)."""

    loss: Literal["sse", "mdn", "amd"] | None = None
    """By default "sse" for an index of biomass; one by age follows the catch if that has a median loss."""
    comparison: Literal["numbers", "proportions", "weighted-proportions"] = "numbers"
    """For an index by age. The last sets the stock's numbers against the index's proportions."""
    part: Literal["whole", "mature", "immature"] = "whole"
    """The part of the stock that an index by age sees."""
    absolute: bool = False
    """Whether catchability is 1. Otherwise it is estimated, by age."""

    @model_validator(mode="after")
    def _units_agree(self) -> Self:
        if self.absolute and self.comparison == "weighted-proportions":
            raise ValueError(
                '"weighted-proportions" sets numbers against proportions, so it cannot be absolute.'
            )
        return self


class ISVPASettings(Estimator):
    """See docs/methods/isvpa.md."""

    version: Version = "effort"
    """What a step back along a cohort takes as exact: the catch, the separable model, or a mixture."""
    catch_control: Share = 0.5
    """The weight of the catch-controlled step in the mixed version."""
    procedure: Procedure = "basic"
    """Which residuals sum to zero in each year and at each age."""
    loss: CatchLoss = "sse"
    """Squares of log catches ("sse") or of catches ("additive"), or a median loss of log catches."""
    central_values: Annotated[int, Field(ge=1, le=1_000_000)] = 10
    """How many middle values are averaged to give each median."""
    natural_mortality: Literal["given", "constant", "quadratic"] = "given"
    """The stock's own M, or one estimated as a constant or as a parabola in age."""
    natural_mortality_bounds: tuple[Mortality, Mortality] = (0.001, 0.8)
    least_mortality_age: int | None = None
    """Where quadratic M is lowest. By default, the first age at which half the fish are mature."""
    terminal_effort: PositiveFloat | None = None
    """A number holds the last year's effort fixed. Selectivity sums to 1 over the true ages."""
    terminal_effort_bounds: tuple[PositiveFloat, PositiveFloat] | None = None
    """By default 0.01 and 0.9 times the number of true ages."""
    catch_timing: Share = 0.5
    """The moment of the fishery, as a fraction of the year."""
    selectivity_change: int | None = None
    """The first year of a second selectivity pattern."""
    zero_catch: Literal["zero", "missing"] = "zero"
    """Whether a zero means that no fish were taken (2004), or that the catch is unknown (1997)."""
    after_last_catch: Literal["project", "zero"] = "project"
    """Whether a cohort that ends in zero catches lives on (1997), or is empty (2004)."""
    indices: Literal["all"] | dict[str, IndexUse] | None = None
    """The indices to fit, or "all". By default none, unless `weights` are given: then all."""
    weights: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """Of each index's term, by name: 1 by default, and 0 leaves it out."""
    catch_term_weight: NonNegativeFloat = 1.0
    zero_index: ZeroRule = "missing"

    @property
    def uses_indices(self) -> bool:
        """Whether the objective has terms for indices."""
        return bool(self.weights if self.indices is None else self.indices)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("natural_mortality_bounds", "terminal_effort_bounds"):
            if (bounds := getattr(self, name)) and bounds[0] >= bounds[1]:
                raise ValueError(f"{name} must be (lower, upper), with the lower less than the upper.")
        if self.catch_control != 0.5 and self.version != "mixed":
            raise ValueError('catch_control is for version = "mixed".')
        if self.least_mortality_age is not None and self.natural_mortality != "quadratic":
            raise ValueError('least_mortality_age is for natural_mortality = "quadratic".')
        if self.zero_catch == "missing" and self.after_last_catch == "zero":
            raise ValueError('after_last_catch = "zero" needs zero_catch = "zero".')
        if self.catch_term_weight == 0 and not self.uses_indices:
            raise ValueError('catch_term_weight = 0 leaves nothing to fit. Set indices = "all".')
        if isinstance(self.indices, dict) and (extra := sorted(set(self.weights) - set(self.indices))):
            raise ValueError(f"weights names {extra[0]!r}, which is not in indices.")
        return self
