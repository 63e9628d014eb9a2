"""The four kinds of cell in the catch table, as a sweep sees them (section 6).

| Kind | Its catch | What it does to the cohort |
| --- | --- | --- |
| linked | is followed by a later catch of the cohort | steps back from the next cell, and has a residual |
| last | is the cohort's last | sets its size, as catch over f s |
| empty | is zero | passes the next cell's numbers back unchanged |
| missing | is not known | steps back by the separable model |

A sweep reads the whole table, so a cell's kind and its catch share one number, which keeps the table small.
Only this module knows how.
"""

from simtest.numerics.jit import formula
from simtest.numerics.simd.lanes import Mask, Vec, any_lane, isnan, where


@formula
def new_cell(catch: Vec, last: Mask) -> Vec:
    """From the scaled catch. A last cell holds -1 / catch, and any other the catch itself."""
    return where(last, -1.0 / catch, catch) if any_lane(last) else catch


@formula
def is_linked(cell: Vec) -> Mask:
    return cell > 0.0


@formula
def is_last(cell: Vec) -> Mask:
    return cell < 0.0


@formula
def is_empty(cell: Vec) -> Mask:
    return cell == 0.0


@formula
def is_missing(cell: Vec) -> Mask:
    return isnan(cell)


@formula
def linked_catch(cell: Vec) -> Vec:
    """The scaled catch of a linked cell. In any other it means nothing."""
    return cell


@formula
def inverse_from_last(cell: Vec, separable: Vec) -> Vec:
    """1 / N = f s / C, in a last cell."""
    return -separable * cell
