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
# The columns of `Sums.sigmas`: an estimated sigma, and what it adds to the objective besides the squares.
SIGMA, SIGMA_TERM = range(2)


class Rules(NamedTuple):
    """The settings, as plain numbers."""

    years: int  # of catch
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
    least_sigma: float  # 0 unless the weights are estimated


class Layout(NamedTuple):
    """What every replicate shares."""

    series: Series
    powers: Floats  # by series; NaN where it is estimated
    indices: int  # how many have a series
    taper: Floats  # by year, to the last survey
    catch_weights: Floats  # (years,); empty if catches are exact
    catch_scales: Floats  # those, and roughly what the indices add to J'J for each catch
    n_row: Labels  # see `Tangents`
    f_row: Labels
    cell_rows: int
    tape_steps: int
    fbar_ages: tuple[int, int]  # positions


class Inputs(NamedTuple):
    """Each is (replicates or 1, ...). The parameters are ln F by age, then any log corrections to catches."""

    catch: Floats  # (years, ages)
    natural_mortality: Floats  # (years to the last survey, ages)
    mass: Floats  # (2 or 4, the same years, ages)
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
    sigmas: Floats  # as in `Sums`
    log_errors: Floats  # (4, years), in the order of `QUANTITIES`
    covariance: Floats  # ln F by age, then ln q and the power of each series
    log_abundance: Floats  # these three as in `Sums`
    links: Floats
    parts: Floats
    tied: Floats  # (terminal ages,)


class Cells(NamedTuple):
    """The stock at a trial point, by year and age, to the last survey. N is 0 where it is not known."""

    catch: VecArray
    natural_mortality: VecArray
    growth: VecArray  # exp(M/2)
    numbers: VecArray
    fishing_mortality: VecArray
    z: VecArray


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
    precision: VecArray  # by series: what multiplies its weights, which is 1 unless they are estimated
    sigmas: VecArray  # (indices, 2)
    links: VecArray  # (series, LINK_COLUMNS)
    parts: VecArray  # (PARTS,)
