"""A plus group whose age changes during the series, known by the empty cells that follow it."""

import numpy as np
from numpy.typing import NDArray

from simtest.errors import spans

FEWEST_YEARS = 3  # a shorter run of gaps is missing data in the middle of a series, and may be so at an end
_LEAST_BULGE = 1.25  # what the older fish must add to an age, for their pooling to be seen


def beyond_plus_group(missing: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which missing catches, by year and age, are empty because a younger age holds their fish.

    They end their rows, in a run of years that starts or ends the series or lasts three years or more.
    One empty cell by itself is a missing value, and so is a year with no catch data.
    """
    beyond = np.logical_and.accumulate(missing[:, ::-1], axis=1)[:, ::-1].copy()
    beyond[missing.all(axis=1)] = False
    sampled = np.flatnonzero(~missing.all(axis=1))
    edges = np.flatnonzero(np.diff(beyond[sampled, -1], prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        rows, at_an_end = sampled[start:stop], start == 0 or stop == len(sampled)
        if not (beyond[rows].sum() > 1 if at_an_end else len(rows) >= FEWEST_YEARS):
            beyond[rows] = False
    return beyond


def pooled_years(values: NDArray[np.float64], marked: bool = False) -> tuple[NDArray[np.bool_], int] | None:
    """The years in which one column of a table seems to hold all older fish too, and that column.

    The later cells are then zero or empty, and the column stands to the one before it as the sum of them all
    does in the other years. If the table is `marked` as having a plus group, empty cells are enough.
    """
    seen = values > 0
    beyond, whole = beyond_plus_group(~seen), seen[:, -1]
    for count in np.unique(counts := beyond.sum(axis=1))[::-1]:
        rows, last = counts == count, values.shape[1] - 1 - int(count)
        if not count or min(rows.sum(), whole.sum()) < FEWEST_YEARS:
            continue
        if marked and np.isnan(values[rows, last + 1 :]).all():
            return rows, last
        has_older = seen[seen.any(axis=1), last + 1 :].any(axis=1)
        if last < 1 or np.diff(has_older).sum() > 2:  # in sparse samples, old fish come and go
            continue
        there, elsewhere = np.nansum(values[rows], axis=0), np.nansum(values[whole], axis=0)
        bulge = elsewhere[last:].sum() / elsewhere[last]
        found = there[last] / there[last - 1] * elsewhere[last - 1] / elsewhere[last]
        if bulge > _LEAST_BULGE and found > np.sqrt(bulge):
            return rows, last
    return None


def describe_plus_ages(years: NDArray[np.int64], plus_ages: NDArray[np.int64]) -> str:
    """Such as '5+ in 2005-2010 and 7+ in 2011-2016'."""
    *rest, last = (f"{age}+ in {spans(years[plus_ages == age])}" for age in np.unique(plus_ages))
    return f"{', '.join(rest)} and {last}" if rest else last
