"""What an estimator says it can do, so that nothing else needs to know which method it is."""

from dataclasses import dataclass
from typing import get_args

from simtest.data.index import IndexKind
from simtest.errors import InputError, unknown

EVERY_INDEX_KIND: tuple[IndexKind, ...] = get_args(IndexKind)


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What an estimator can do with its present settings, given data of that kind.

    The defaults describe a fast method that uses the catch alone, and takes it as exact.
    """

    index_kinds: tuple[IndexKind, ...] = ()
    """The kinds of index that it uses, such as "numbers" and "ssb". Other kinds change none of its fits."""
    index_plus_group: bool = False
    """Whether it fits an index's own plus group, as the sum of that age and all older ones."""
    index_errors: bool = False
    """Whether it weights an index's values by their standard errors."""
    effort: bool = False
    """Whether it uses the effort of the stock or of a fleet."""
    fleets: bool = False
    """Whether it fits F to the effort of each fleet. A bootstrap cannot redraw those residuals."""
    catch_residuals: bool = False
    """Whether `Request.detail` brings `FitBatch.fitted_catch`."""
    index_residuals: bool = False
    """Whether `Request.detail` brings `FitBatch.fitted_indices`."""
    errors_by_age: bool = False
    """Whether it estimates the size of errors by age. A bootstrap then keeps the ages' residuals apart."""
    covariance: bool = False
    """Whether `Request.standard_errors` brings `FitBatch.log_errors`."""
    last_states: bool = False
    """Whether `Request.last_states` brings `FitBatch.last_states`, for a stochastic forecast."""
    joint_draws: bool = False
    """Whether it has `draws`, which gives histories and parameters from a fit's uncertainty."""
    warm_start: bool = False
    """Whether its search begins at `Request.start`."""
    refits: bool = True
    """Whether other data give another answer. If not, it has no bootstrap and no retrospective."""
    harmless_bounds: tuple[str, ...] = ()
    """How those reasons for `at_bound` begin that raise no doubt, such as a variance that went to zero."""
    seconds_per_fit: float = 1e-4
    """The rough CPU time of one fit in a batch. A study shares out costly fits in smaller chunks."""

    def __post_init__(self) -> None:
        if isinstance(self.index_kinds, str):
            raise InputError(f"index_kinds must be a tuple, such as ({self.index_kinds!r},).")
        for kind in self.index_kinds:
            if kind not in EVERY_INDEX_KIND:
                raise InputError(unknown("kind of index", kind, EVERY_INDEX_KIND))


# A class that declares nothing is refused nothing in advance: its fits show what it lacks.
UNDECLARED = Capabilities(
    index_kinds=EVERY_INDEX_KIND,
    index_plus_group=True,
    index_errors=True,
    effort=True,
    catch_residuals=True,
    index_residuals=True,
    covariance=True,
    warm_start=True,
)
