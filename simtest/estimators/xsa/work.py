"""What the XSA kernel is given, what it works on, and what it returns.

Years and ages are positions. A cohort's number is year - age + the oldest true age, and its survivors are
its numbers at the end of its last cell: that at the oldest true age, or in the last year.
"""

from typing import NamedTuple

from simtest.data.batch import Floats, Labels
from simtest.estimators.shared.observations import Series
from simtest.numerics.jit import allocator, formula
from simtest.numerics.simd.arrays import VecArray, zeros

# The rows of `Work.lines`. VARIANCE is that of an estimate of ln N, and is NaN if the series is left out.
LOG_Q, POWER, VARIANCE, SQUARES, LINE_ROWS = range(5)
# The rows of `Work.shrinkage`. A gap is an estimate of ln survivors less their present value.
F_GAP, F_WEIGHT, MEAN_GAP, MEAN_WEIGHT, SHRINKAGE_ROWS = range(5)


class XsaModel(NamedTuple):
    """The settings and the layout, which all replicates share."""

    series: Series  # cut to the years that the taper leaves
    q_source: Labels  # by series, the series whose catchability it takes; never a later one
    taper: Floats  # by year
    weights: Floats  # by observation, from the indices' standard errors; empty if there are none
    first_year: int  # of the iteration; the cohorts that end earlier affect no other, and are added last
    oldest: int  # the oldest true age
    power_ages: int  # how many of the first ages have the power model
    mean_shrinkage_ages: int
    f_shrinkage_weight: float
    f_shrinkage_years: int
    f_shrinkage_ages: int
    min_variance: float
    pope: bool


class XsaInputs(NamedTuple):
    """Each has replicates, or 1, on its first axis."""

    catch: Floats
    m: Floats
    indices: Floats  # `Observations.values`


class XsaOutputs(NamedTuple):
    """Each has replicates on its first axis. The last five have none unless detail is wanted."""

    numbers: Floats
    f: Floats
    outcome: Labels
    iterations: Labels
    objective: Floats
    survivors: Floats
    gaps: Floats
    weights: Floats
    lines: Floats
    shrinkage: Floats


class Cells(NamedTuple):
    """Each is (years, ages)."""

    catch: VecArray
    m: VecArray
    growth: VecArray  # exp(M/2)
    numbers: VecArray
    log_numbers: VecArray
    f: VecArray
    escape: VecArray  # exp(-F summed from this cell to the cohort's last)


class Points(NamedTuple):
    """Each has an element for each observation."""

    index: VecArray
    log_index: VecArray
    taper: VecArray  # times any weight from standard errors; 0 where there is no observation
    gap: VecArray  # its estimate of ln N, less the present one
    weight: VecArray


class Cohorts(NamedTuple):
    """Each has an element for each cohort."""

    log_survivors: VecArray  # the unknowns
    estimated: VecArray  # 1, or 0 where nothing estimates the survivors, which are then taken as none
    survivors: VecArray
    start: VecArray
    step: VecArray  # to the weighted mean of the estimates of ln survivors
    weight: VecArray  # of all those estimates


class Work(NamedTuple):
    """Eight replicates, one in each lane."""

    cells: Cells
    points: Points
    cohorts: Cohorts
    lines: VecArray  # (LINE_ROWS, series)
    shrinkage: VecArray  # (SHRINKAGE_ROWS, cohorts)
    january: VecArray  # by year, for the series in hand: ln of the index, referred to 1 January
    log_numbers: VecArray  # likewise


@allocator
def new_work(model: XsaModel, data: XsaInputs) -> Work:
    """Work space of the right size."""
    table, n, k = data.catch.shape[1:], data.indices.shape[1], data.catch.shape[1] + model.oldest
    return Work(
        Cells(
            zeros(table), zeros(table), zeros(table), zeros(table), zeros(table), zeros(table), zeros(table)
        ),
        Points(zeros(n), zeros(n), zeros(n), zeros(n), zeros(n)),
        Cohorts(zeros(k), zeros(k), zeros(k), zeros(k), zeros(k), zeros(k)),
        zeros((LINE_ROWS, len(model.q_source))),
        zeros((SHRINKAGE_ROWS, k)),
        zeros(table[0]),
        zeros(table[0]),
    )


@formula
def last_cell(cells: Cells, oldest: int, cohort: int) -> int:
    """Where a cohort ends, as a position in a flattened table."""
    years, ages = cells.catch.shape
    year = min(cohort, years - 1)
    return year * ages + year + oldest - cohort
