"""A plus group whose age changes during the series, known by the empty cells that follow it."""

import numpy as np
from numpy.typing import NDArray

from simtest.errors import spans

_FEWEST_YEARS_INSIDE = 3  # a shorter run of gaps in the middle of a series is missing data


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
        if not (beyond[rows].sum() > 1 if at_an_end else len(rows) >= _FEWEST_YEARS_INSIDE):
            beyond[rows] = False
    return beyond


def describe_plus_ages(years: NDArray[np.int64], plus_ages: NDArray[np.int64]) -> str:
    """Such as '5+ in 2005-2010 and 7+ in 2011-2016'."""
    *rest, last = (f"{age}+ in {spans(years[plus_ages == age])}" for age in np.unique(plus_ages))
    return f"{', '.join(rest)} and {last}" if rest else last
