"""The kernel's work space, which is made once for a batch."""

from typing import NamedTuple

from simtest.estimators.adapt.corrections import Corrections, new_corrections
from simtest.estimators.adapt.tangents import Tangents
from simtest.estimators.adapt.tape import new_tape
from simtest.estimators.adapt.work import LINK_COLUMNS, PARTS, Cells, Inputs, Layout, Rules, Sums, Tuning
from simtest.numerics.jit import allocator
from simtest.numerics.simd.arrays import VecArray, fill, zeros
from simtest.numerics.simd.lanes import splat
from simtest.numerics.solvers.marquardt import Search, new_partial_search


class Work(NamedTuple):
    """Everything that the search reads and writes, for one group of replicates."""

    cells: Cells
    tangents: Tangents
    tuning: Tuning
    sums: Sums
    search: Search
    corrections: Corrections
    start: VecArray  # (parameters,)
    stand_in: VecArray  # (terminal ages,): the catch that scales N where none was taken; see `work_back`
    table: VecArray  # (years, ages): scratch


@allocator
def new_work(rules: Rules, layout: Layout, inputs: Inputs) -> Work:
    """All zero, but for the weights."""
    years, ages = inputs.catch.shape[1:]
    parameters, observations = inputs.start.shape[1], inputs.index_values.shape[1]
    series, to_last_survey, corrected = (
        len(layout.powers),
        (len(layout.taper), ages),
        len(layout.catch_weights) > 0,
    )
    rows, precision = layout.cell_rows + 1 + 2 * series, zeros(series)
    fill(precision, splat(1.0))
    corrections = new_corrections(parameters if corrected else 0)
    for cell in range(len(layout.catch_weights) * ages):
        corrections.weights[rules.terminal_ages + cell] = splat(layout.catch_weights[cell // ages])
        corrections.scales[rules.terminal_ages + cell] = splat(layout.catch_scales[cell // ages])
    return Work(
        cells=Cells(
            catch=zeros(to_last_survey),
            natural_mortality=zeros(to_last_survey),
            growth=zeros(to_last_survey),
            numbers=zeros(to_last_survey),
            fishing_mortality=zeros(to_last_survey),
            z=zeros(to_last_survey),
        ),
        tangents=Tangents(
            rows=zeros((rows, rules.terminal_ages)),
            n_row=layout.n_row,
            f_row=layout.f_row,
            n_scale=zeros(len(layout.n_row)),
            f_scale=zeros(len(layout.n_row)),
            scratch=layout.cell_rows,
            first_catch=rules.terminal_ages if corrected else -1,
            tape=new_tape(layout.tape_steps, rows, parameters),
        ),
        tuning=Tuning(
            catch=zeros((years, ages)),
            mass=zeros(inputs.mass.shape[1:]),
            log_index=zeros(observations),
            weights=zeros(observations),
            seen=zeros(rules.terminal_ages),
            tied=zeros(rules.terminal_ages),
        ),
        sums=Sums(
            log_abundance=zeros(observations),
            slopes=zeros((2, ages)),
            curvature=zeros(layout.cell_rows),
            pull=zeros(layout.cell_rows),
            precision=precision,
            sigmas=zeros((layout.indices, 2)),
            links=zeros((series, LINK_COLUMNS)),
            parts=zeros(PARTS),
        ),
        search=new_partial_search(parameters, rules.terminal_ages),
        corrections=corrections,
        start=zeros(parameters),
        stand_in=zeros(rules.terminal_ages),
        table=zeros((years, ages)),
    )
