"""ADAPT's settings."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from simtest.data.batch import StockBatch
from simtest.dynamics.backward import CatchEquation
from simtest.dynamics.plus_group import PlusGroupRule
from simtest.estimators.doubts.doubt import Alternatives
from simtest.estimators.shared.ahead import SurveysAhead
from simtest.estimators.shared.idle import idle
from simtest.estimators.shared.observations import ZeroRule
from simtest.estimators.shared.pulse import PulseTiming
from simtest.estimators.shared.weights import EstimatedWeights

_Weight = Annotated[float, Field(ge=0, le=1e100)]
_Power = Annotated[float, Field(gt=0, le=100)]


class AdaptSettings(EstimatedWeights, SurveysAhead, PulseTiming):
    """Equation numbers are those of Lassen & Medley (2001)."""

    catch_equation: CatchEquation = "baranov"
    """Baranov's equation solved exactly, or Pope's approximation."""
    plus_group_rule: PlusGroupRule = "conserve"
    """The plus group's N comes from its own catch ("catch") or from last year's survivors ("pool"), or F at
    the oldest true age is solved so that both agree ("conserve"). It is ignored if there is no plus group."""
    oldest_f_ratio: float = Field(default=1.0, ge=1e-3, le=100)
    """F at the oldest age over the mean F of the ages below. Under "conserve" that age is the plus group."""
    oldest_f_ages: int = Field(default=1, ge=1, le=1000)
    """How many younger ages that mean covers."""
    selectivity_years: int = Field(default=3, ge=0, le=10_000)
    """A terminal F whose cohort no index sees follows the selectivity of this many years; 0 frees it."""

    weights: dict[str, _Weight] = Field(default_factory=dict)
    """By index, what multiplies its squared residuals: 1 unless named, and 0 leaves it out."""
    powers: dict[str, _Power | Literal["estimate"]] = Field(default_factory=dict)
    """By index, the power of abundance that it follows (eq. 92): 1 unless named."""
    last_power_age: int | None = Field(default=None, ge=0, le=1000)
    """Older ages are proportional to abundance, whatever `powers` says."""
    zero_index: ZeroRule = "missing"
    """A zero in an index is left out, replaced by half the series' smallest value, or refused."""
    taper_range: float | None = Field(default=None, gt=0)
    """The years over which the weight of data falls to zero (eq. 97); by default it does not."""
    taper_power: float = Field(default=3.0, ge=0)
    """The p in the weight (1 - (d/taper_range)^p)^p of data d years old (eq. 97)."""

    weight_of_catches: float | None = Field(default=None, gt=0, le=1e100)
    """If given, catches have errors too, and this multiplies their squared log residuals (eq. 86). It is the
    variance of an index of weight 1 over that of the catches; with `estimate_weights`, 1 over the latter."""
    regularisation: _Weight = 0.0
    """What multiplies the squared changes in ln F from year to year (eq. 99). A zero F is skipped."""
    shrinkage: float = Field(default=0.0, ge=0, le=1)
    """After the fit, this share of terminal F is replaced by the mean of earlier years (eq. 100), and the VPA
    is run again."""
    shrinkage_years: int = Field(default=5, ge=1, le=10_000)
    """How many earlier years that mean covers."""

    start_f: float = Field(default=0.3, gt=0)
    """The terminal F from which the search starts."""
    min_f: float = Field(default=1e-5, ge=1e-30)
    """The lower bound on terminal F."""
    max_f: float = Field(default=5.0, gt=0, le=100)
    """The upper bound on terminal F."""
    tolerance: float = Field(default=1e-7, gt=0)
    """The search ends when no ln F would move by more."""
    max_iterations: int = Field(default=300, ge=1, le=1_000_000)
    """A fit that has not settled after this many iterations is `not_converged`."""

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.min_f >= self.max_f:
            raise ValueError(f"min_f ({self.min_f:g}) must be below max_f ({self.max_f:g}).")
        return self

    def alternatives(self, stocks: StockBatch) -> Alternatives:
        """No shrinkage; and the oldest age's F from three ages, or from one if it has several."""
        oldest: Alternatives = {"oldest age": {"oldest_f_ages": 3 if self.oldest_f_ages == 1 else 1}}
        return oldest | ({"shrinkage": {"shrinkage": 0}} if self.shrinkage else {})

    def idle_settings(self, stocks: StockBatch) -> dict[str, str]:
        """The settings that can change no fit to these stocks, each with the reason."""
        return idle(
            (not stocks.plus_group, "plus_group_rule", "without a plus group"),
            (not self.powers, "last_power_age", "without powers"),
            (self.taper_range is None, "taper_power", "without taper_range"),
            (not self.shrinkage, "shrinkage_years", "without shrinkage"),
            (not self.estimate_weights, "least_sigma", "without estimate_weights"),
        )
