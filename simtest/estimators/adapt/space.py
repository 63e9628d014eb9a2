"""The kernel's work space, which is made once for a batch."""

from typing import NamedTuple

from simtest.estimators.adapt.tangents import Tangents
from simtest.estimators.adapt.work import LINK_COLUMNS, PARTS, Cells, Inputs, Layout, Rules, Sums, Tuning
from simtest.numerics.jit import allocator
from simtest.numerics.simd.arrays import VecArray, zeros
from simtest.numerics.solvers.marquardt import Search, new_search


class Work(NamedTuple):
    """Everything that the search reads and writes, for one group of replicates."""

    cells: Cells
    tangents: Tangents
    tuning: Tuning
    sums: Sums
    search: Search
    start: VecArray  # (parameters,)
    stand_in: VecArray  # (terminal ages,): the catch that scales N where none was taken; see `work_back`
    table: VecArray  # (years, ages): scratch


@allocator
def new_work(rules: Rules, layout: Layout, inputs: Inputs) -> Work:
    """All zero."""
    years, ages = inputs.catch.shape[1:]
    parameters, observations = inputs.start.shape[1], inputs.index_values.shape[1]
    series, with_next_year = len(layout.powers), (years + 1, ages)
    return Work(
        cells=Cells(
            catch=zeros(with_next_year),
            natural_mortality=zeros(with_next_year),
            growth=zeros(with_next_year),
            numbers=zeros(with_next_year),
            fishing_mortality=zeros(with_next_year),
            z=zeros(with_next_year),
            row=zeros((1, parameters)),
        ),
        tangents=Tangents(
            rows=zeros((layout.tangent_rows, parameters)),
            n_row=layout.n_row,
            f_row=layout.f_row,
            n_scale=zeros((years + 1) * ages),
            f_scale=zeros((years + 1) * ages),
            first_catch=rules.terminal_ages if len(layout.catch_weights) else -1,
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
            curvature=zeros(layout.tangent_rows),
            pull=zeros(layout.tangent_rows),
            moments=zeros((2 * series, parameters)),
            links=zeros((series, LINK_COLUMNS)),
            parts=zeros(PARTS),
        ),
        search=new_search(parameters),
        start=zeros(parameters),
        stand_in=zeros(rules.terminal_ages),
        table=zeros((years, ages)),
    )
