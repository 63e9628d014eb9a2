"""The settings of ISVPA, and the checks that need no data."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from simtest.estimators.base import Estimator
from simtest.estimators.shared.ahead import SurveysAhead
from simtest.estimators.shared.observations import ZeroRule
from simtest.estimators.shared.pulse import MID_YEAR, Timing
from simtest.estimators.shared.weights import EstimatedWeights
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
    """The index's loss. By default "sse", but an index by age follows the catch if that has a median loss."""
    comparison: Literal["numbers", "proportions", "weighted-proportions"] = "numbers"
    """For an index by age. "proportions" compares age compositions, after dividing the index by q.
    "weighted-proportions" sets the stock's numbers against the index's composition."""
    part: Literal["whole", "mature", "immature"] = "whole"
    """The part of the stock that an index by age sees."""
    absolute: bool = False
    """Whether catchability is 1. Otherwise ln q is the mean log ratio, by age."""

    @model_validator(mode="after")
    def _units_agree(self) -> Self:
        if self.absolute and self.comparison == "weighted-proportions":
            raise ValueError(
                '"weighted-proportions" sets numbers against proportions, so it cannot be absolute.'
            )
        return self


class ISVPASettings(EstimatedWeights, SurveysAhead, Estimator):
    """See docs/methods/isvpa.md."""

    version: Version = "effort"
    """What a step back along a cohort takes as exact: the catch, the separable model ("effort"), or
    neither."""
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
    """The bounds on constant M, or on the least quadratic M, which may rise by up to their difference."""
    least_mortality_age: int | None = None
    """Where quadratic M is lowest. By default, the first age at which half the fish are mature."""
    terminal_effort: PositiveFloat | None = None
    """A number holds the last year's effort fixed; by default it is searched for. Selectivity sums to 1 over
    the true ages."""
    terminal_effort_bounds: tuple[PositiveFloat, PositiveFloat] | None = None
    """The bounds of that search. By default 0.01 and 0.9 times the number of true ages, so that the mean
    share caught in the last year lies between 0.01 and 0.9."""
    catch_timing: Timing = MID_YEAR
    """The moment of the fishery, as a fraction of the year: one number, or a table by year. A year that the
    table lacks has 0.5."""
    selectivity_change: int | None = None
    """The first year of a second selectivity pattern. Each pattern needs three years."""
    zero_catch: Literal["zero", "missing"] = "zero"
    """Whether a zero means that no fish were taken (2004), or that the catch is unknown (1997)."""
    after_last_catch: Literal["project", "zero"] = "project"
    """Whether a cohort that ends in zero catches lives on (1997), or is empty (2004)."""
    indices: Literal["all"] | dict[str, IndexUse] | None = None
    """The indices to fit: "all", or a table by name. By default none, or all if `weights` are given."""
    weights: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """By index, the weight of its loss: 1 unless named, and 0 leaves it out."""
    catch_term_weight: NonNegativeFloat = 1.0
    """The weight of the catch's loss."""
    zero_index: ZeroRule = "missing"
    """A zero in an index is left out, replaced by half the series' smallest value, or refused."""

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
        uses = self.indices.values() if isinstance(self.indices, dict) else ()
        if self.estimate_weights and not self.uses_indices:
            raise ValueError('estimate_weights needs more data than the catch. Set indices = "all".')
        if self.estimate_weights and {self.loss, *(use.loss or "sse" for use in uses)} != {"sse"}:
            raise ValueError('estimate_weights needs loss = "sse", for the catch and for every index.')
        if isinstance(self.indices, dict) and (extra := sorted(set(self.weights) - set(self.indices))):
            raise ValueError(f"weights names {extra[0]!r}, which is not in indices.")
        return self
