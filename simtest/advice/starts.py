"""The bootstrap replicates of a fit from which medium-term projections start."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from simtest.advice.estimates import Estimates
from simtest.diagnostics.baseline import Baseline, outcome_table, remaining_note
from simtest.diagnostics.intervals import Intervals
from simtest.diagnostics.resampling import Resampler
from simtest.errors import DataError
from simtest.estimators.fit import Fit
from simtest.numerics.streams import Streams


class Starts(NamedTuple):
    """`size` replicates, which share their arrays if there could be no bootstrap."""

    estimates: Estimates
    size: int
    note: str


def bootstrap_starts(fit: Fit, estimates: Estimates, intervals: Intervals, seed: int) -> Starts:
    """The refits that count. If there are too few, every projection starts from the fit, and says so."""

    def unvaried(why: str) -> Starts:
        note = f"Every projection starts from the fit itself, so the spread is too narrow: {why}"
        return Starts(estimates, intervals.refits, note)

    base = Baseline.of(fit.estimator, fit.stock)
    try:
        resampler = Resampler.of(fit.estimator, (base.stocks, base.fits), intervals, Streams(seed))
    except DataError as error:
        if intervals.model_fields_set - {"refits"}:  # the user asked for this very bootstrap
            raise
        return unvaried(str(error))
    parts, outcomes = [], []
    for _, stocks, fits in resampler.refits():
        m = np.broadcast_to(fits.biology(stocks).natural_mortality, fits.numbers.shape)
        parts.append(np.stack([fits.numbers, fits.fishing_mortality, m])[:, fits.counted])
        outcomes.append(outcome_table(fits))
    numbers, f, m = np.concatenate(parts, axis=1)
    note = remaining_note(pd.concat(outcomes), "bootstrap refits")
    if len(numbers) < intervals.refits / 2:
        return unvaried(note)
    biology = replace(estimates.biology, natural_mortality=m)
    known = estimates.next_numbers
    if known is not None:  # each refit has its own survivors
        known = np.where(estimates.ages == estimates.ages[0], known, np.nan)
    refits = replace(estimates, numbers=numbers, fishing_mortality=f, biology=biology, next_numbers=known)
    return Starts(refits, len(numbers), f"Each projection starts from a refit, with its own curve. {note}")
