"""The settings of a separable VPA."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from simtest.data.batch import StockBatch
from simtest.estimators.shared.idle import idle
from simtest.estimators.shared.peer_names import WithPeerNames

_Selectivity = Annotated[float, Field(ge=1e-9, le=1000)]


class SeparableSettings(WithPeerNames):
    """Selectivity is 1 at the oldest true age, so a year effect is the F at that age."""

    peer_names: ClassVar = {
        "sep.age": "reference_age",
        "sep.sel": "reference_selectivity",
        "sep.nyr": "separable_years",
        "ref.harvest": "terminal_f",
        "first.year": "first_year",
        "first.age": "first_age",
    }

    form: Literal["pope-shepherd", "log-catch", "effort"] = "pope-shepherd"
    """What is fitted: log catch ratios (Pope & Shepherd), log catches, or F against effort."""
    terminal_f: float | None = Field(default=None, ge=1e-9, le=100)
    """The last year's F at the oldest true age. By default it equals its mean over earlier years."""
    terminal_f_years: int = Field(default=3, ge=1)
    """How many earlier years that mean covers."""
    reference_age: int | None = None
    """The age whose selectivity is held fixed, below the oldest true age. By default the middle one
    fitted."""
    reference_selectivity: _Selectivity | Literal["estimated"] = 1.0
    """Selectivity at the reference age, over that at the oldest true age. Only the log-catch form takes
    "estimated"."""
    plus_selectivity: _Selectivity | Literal["oldest", "estimated"] | None = None
    """With "oldest" the plus group stays out of the fit, which is the default except in the effort form.
    "estimated" fits it, as does a number in the log-catch form."""
    separable_years: int | None = Field(default=None, ge=2)
    """How many of the last years are fitted; by default, all. A VPA gives the earlier ones."""
    first_year: int | None = None
    """The first year that is fitted. A VPA gives the earlier ones."""
    first_age: int | None = None
    """The first age that is fitted. A VPA gives the younger ones."""
    effort_index: str | None = None
    """For the effort form: the fleet whose effort to use, in place of the stock's own."""
    stopping: Literal["settled", "flassess"] = "settled"
    """Solve the equations fully, or ("flassess", which needs a `terminal_f`) stop after 200 of Pope &
    Shepherd's steps, or when the sum of squares stops falling."""
    min_f: float = Field(default=1e-4, gt=0)
    """The lower bound on the year effects."""
    max_f: float = Field(default=5.0, gt=0, le=50)
    """The upper bound on the year effects; in the effort form, on F at mean effort."""
    max_iterations: int = Field(default=500, ge=1, le=1_000_000)
    """A fit that has not settled after this many iterations is `not_converged`."""

    def idle_settings(self, stocks: StockBatch) -> dict[str, str]:
        return idle(
            (self.terminal_f is not None, "terminal_f_years", "when terminal_f is given"),
            (self.form == "effort", "terminal_f_years", "in the effort form"),
            (not stocks.plus_group, "plus_selectivity", "without a plus group"),
        )

    @model_validator(mode="after")
    def _suit_the_form(self) -> Self:
        pope_shepherd, effort = self.form == "pope-shepherd", self.form == "effort"
        holds_f = (
            self.terminal_f is not None or self.reference_age is not None or self.reference_selectivity != 1
        )
        faults = {
            "min_f must be below max_f.": self.min_f >= self.max_f,
            'stopping = "flassess" needs the "pope-shepherd" form and a terminal_f (ref.harvest).': (
                self.stopping == "flassess" and (not pope_shepherd or self.terminal_f is None)
            ),
            'the "pope-shepherd" form needs a number for reference_selectivity, and takes no '
            'plus_selectivity. Use form = "log-catch" to estimate them.': (
                pope_shepherd
                and (
                    self.reference_selectivity == "estimated" or self.plus_selectivity not in (None, "oldest")
                )
            ),
            'the "effort" form estimates terminal F and the selectivity at every age. Leave out terminal_f, '
            "reference_age, reference_selectivity and any number for plus_selectivity.": (
                effort and (holds_f or isinstance(self.plus_selectivity, float))
            ),
            'effort_index needs form = "effort".': self.effort_index is not None and not effort,
        }
        for message, found in faults.items():
            if found:
                raise ValueError(message)
        return self
