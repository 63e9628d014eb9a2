"""What the kernel is given, what it works on, and what it hands back."""

from typing import NamedTuple

from simtest.data.batch import Floats, Labels
from simtest.estimators.fit_batch import Outcome
from simtest.estimators.shared.observations import Series
from simtest.numerics.simd.arrays import VecArray

OUTCOMES = (
    Outcome("converged", "the sum of squares is at a minimum"),
    Outcome("at_bound", "a terminal F ran to zero (min_f)"),
    Outcome("at_bound", "a terminal F ran to its upper bound (max_f)"),
    Outcome("at_bound", "the data do not determine every terminal F"),
    Outcome("at_bound", "a catch is more than the survivors of the year before can give"),
    Outcome("not_converged", "max_iterations was reached"),
    Outcome("not_converged", "no step lowers the sum of squares"),
    Outcome("failed", "a catch or M is missing, or a catch, M or fixed F is out of range"),
    Outcome("failed", "no index has enough values to tune the last year"),
)
MINIMUM, LOWEST, HIGHEST, FLAT, OVERFISHED, UNFINISHED, STUCK, BAD_VALUES, NO_TUNING = range(len(OUTCOMES))
# The rows of `Sums.parts`: the objective's terms other than the indices.
PARTS = 3
CATCHES, REGULARISATION, TIES = range(PARTS)
# The columns of `Sums.links`: the fields of `Link`, then the series' sum of squares.
LINK_COLUMNS = 6
LOG_Q, POWER, WEIGHT, CENTRE, SPREAD, SQUARES = range(LINK_COLUMNS)


class Rules(NamedTuple):
    """The settings, as plain numbers."""

    pope: bool
    plus_group: bool
    conserve: bool
    pool: bool
    terminal_ages: int  # how many have their F in the last year as a parameter
    oldest_f_ratio: float
    oldest_f_ages: int
    min_f: float
    max_f: float
    regularisation: float
    selectivity_years: int
    tie_weight: float


class Layout(NamedTuple):
    """What every replicate shares."""

    series: Series
    powers: Floats  # by series; NaN where it is estimated
    taper: Floats  # (years + 1,)
    catch_weights: Floats  # (years,); empty if catches are exact
    n_row: Labels  # see `Tangents`
    f_row: Labels
    tangent_rows: int
    fbar_ages: tuple[int, int]  # positions


class Inputs(NamedTuple):
    """Each is (replicates or 1, ...). The parameters are ln F by age, then any log corrections to catches."""

    catch: Floats  # (years, ages)
    natural_mortality: Floats  # (years + 1, ages)
    mass: Floats  # (2, years + 1, ages)
    before_spawning: Floats  # (2, years, ages): the shares of F and of M
    index_values: Floats  # (observations,)
    weights: Floats
    start: Floats  # (parameters,)
    held: Floats  # (parameters,); NaN where free


class Outputs(NamedTuple):
    """Each is (replicates, ...), or has no replicates if it is not wanted."""

    numbers: Floats
    fishing_mortality: Floats
    parameters: Floats
    outcome: Floats
    objective: Floats
    evaluations: Floats
    log_errors: Floats  # (4, years), in the order of `QUANTITIES`
    covariance: Floats  # ln F by age, then ln q and the power of each series
    log_abundance: Floats  # these three as in `Sums`
    links: Floats
    parts: Floats
    tied: Floats  # (terminal ages,)


class Cells(NamedTuple):
    """The stock at a trial point: (years + 1, ages). N is 0 where it is not known."""

    catch: VecArray
    natural_mortality: VecArray
    growth: VecArray  # exp(M/2)
    numbers: VecArray
    fishing_mortality: VecArray
    z: VecArray
    row: VecArray  # (1, parameters): scratch


class Tuning(NamedTuple):
    """What the stock is fitted to."""

    catch: VecArray  # (years, ages), as observed
    mass: VecArray
    log_index: VecArray  # (observations,)
    weights: VecArray  # 0 where there is no observation
    seen: VecArray  # (terminal ages,): 1 if an index at age sees the cohort of this age in the last year
    tied: VecArray  # (terminal ages,): 1 if its F follows the recent selectivity instead


class Sums(NamedTuple):
    """The objective's work space."""

    log_abundance: VecArray  # (observations,), times any fixed power
    slopes: VecArray  # (2, ages)
    curvature: VecArray  # by row of `Tangents`: the weight of its outer product in J'J
    pull: VecArray  # and its weight in J'r
    moments: VecArray  # (2 x series, parameters): weighted sums of J, and of J x (ln P - its mean)
    links: VecArray  # (series, LINK_COLUMNS)
    parts: VecArray  # (PARTS,)
