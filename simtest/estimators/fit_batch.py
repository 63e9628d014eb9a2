"""What is asked of an estimator for a batch, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from simtest.data.batch import Biology, Floats, StockBatch
from simtest.dynamics.summary import summarise

Status = Literal["converged", "at_bound", "not_converged", "failed"]
COUNTED = ("converged", "at_bound")  # leaving out the at-bound fits would flatter a method


class Outcome(NamedTuple):
    """One way in which a fit can end. The reason is a fixed phrase, so that studies can count it."""

    status: Status
    reason: str


class WarmStart(Protocol):
    """All that a method keeps of a batch's searches, so that later ones on similar data are short."""

    def take(self, replicates: ArrayLike) -> Self:
        """The replicates at these positions. A position may repeat."""


@dataclass(frozen=True)
class Request:
    """What a caller wants beyond the estimator's settings. Arrays are (replicates or 1, ...)."""

    detail: bool = False  # also return fitted values, components, tables and notes
    standard_errors: bool = False  # also return `log_errors`, if the method has a covariance
    fixed: Mapping[str, Floats] = field(default_factory=dict)  # from `profile_parameters`: values to hold
    start: Floats | None = None  # F in the last year, by age: a hint, which a method may ignore
    warm: WarmStart | None = None  # an earlier `FitBatch.warm`, of one replicate or of as many: also a hint
    last_states: bool = False  # also return `last_states`, if the method can


@dataclass(frozen=True)
class LastStates:
    """The last year that a method estimates, with what a stochastic forecast needs. Replicates come first.

    The errors are good to a few per cent, and exact with `Request.standard_errors`, which takes longer. They
    are NaN for a fit that has no covariance.
    """

    year: int  # the last of the catch, or the next if an index runs that late
    numbers: Floats  # (replicates, ages), on 1 January
    fishing_mortality: Floats  # (replicates, ages)
    # (replicates, 2 * ages, any): times independent standard normals, the errors of log N and then of log F.
    root: Floats
    n_sd: Floats  # (replicates, ages): the standard deviation of the process error in log N, recruits first
    f_covariance: Floats  # (replicates, ages, ages): that of a year's steps in log F

    @property
    def covariance(self) -> Floats:
        """That of log N and then log F. It is singular if some ages share their F."""
        return np.asarray(self.root @ self.root.swapaxes(1, 2))


@dataclass(frozen=True)
class Table:
    """A labelled result: (replicates, rows) or (replicates, rows, columns)."""

    values: NDArray
    rows: pd.Index
    columns: pd.Index | None = None


class Weights(NamedTuple):
    """What multiplies the loss of each observation of a source. Arrays broadcast to its table."""

    applied: Floats | float
    # The part that the user gave to single cells, (years, ages). A bootstrap takes it as 1 / variance.
    given: Floats | None = None


@dataclass(frozen=True)
class FitBatch:
    """The fits to a `StockBatch`, on its years and ages. What cannot be estimated is NaN."""

    numbers: Floats  # (replicates, years, ages), on 1 January; all NaN where the fit failed
    fishing_mortality: Floats
    outcome: NDArray[np.integer]  # (replicates,): positions in `outcomes`
    outcomes: tuple[Outcome, ...]
    objective: Floats  # (replicates,)
    iterations: NDArray[np.integer]  # (replicates,)
    parameters: dict[str, Floats] = field(default_factory=dict)  # each (replicates,); studies store them
    natural_mortality: Floats | None = None  # (replicates, years or 1, ages or 1), if it was estimated
    # With `Request.standard_errors`: that of the log of each yearly summary, (replicates, years).
    log_errors: dict[str, Floats] = field(default_factory=dict)
    # The rest come with `Request.detail`.
    fitted_catch: Floats | None = None  # None if the method takes catches as exact
    catch_residual_cells: NDArray[np.bool_] | None = None  # false where a residual is zero by construction
    fitted_indices: dict[str, Floats] = field(default_factory=dict)  # shaped as each index; NaN if unused
    components: dict[str, Floats] = field(default_factory=dict)  # the objective by data source
    tables: dict[str, Table] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what the user should be told; counts are of the first replicate
    warm: WarmStart | None = None  # for `Request.warm`, if the method has any use for one; comes always
    last_states: LastStates | None = None  # with `Request.last_states`
    catch_weights: Weights | None = None  # with `Request.detail`, if the method reports them
    index_weights: dict[str, Weights] = field(default_factory=dict)  # likewise, by the index's name

    def has_status(self, *statuses: str) -> NDArray[np.bool_]:
        """Which replicates ended with one of these."""
        return np.array([outcome.status in statuses for outcome in self.outcomes])[self.outcome]

    @property
    def counted(self) -> NDArray[np.bool_]:
        """Which replicates count as estimates."""
        return self.has_status(*COUNTED)

    def biology(self, stocks: StockBatch) -> Biology:
        """The stocks' biology, with M replaced if it was estimated."""
        if self.natural_mortality is None:
            return stocks.biology
        return replace(
            stocks.biology, natural_mortality=np.broadcast_to(self.natural_mortality, self.numbers.shape)
        )

    def summary(self, stocks: StockBatch) -> dict[str, Floats]:
        """Recruits, TSB, SSB and Fbar, each (replicates, years)."""
        return summarise(
            self.numbers, self.fishing_mortality, self.biology(stocks), stocks.ages, stocks.fbar_ages
        )
