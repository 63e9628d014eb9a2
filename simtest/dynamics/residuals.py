"""The noise that a fit leaves, estimated from its log residuals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats

_FEWEST_FOR_AN_SD = 4  # an age with fewer values takes the sd of the whole index


class IndexFit(NamedTuple):
    """An index as a multiple of what it measures, with lognormal errors."""

    catchability: Floats  # by age: the geometric mean ratio, or 1 where no value is used
    sd: Floats  # by age
    correlation: float  # between neighbouring ages
    used: NDArray[np.bool_]  # (years, ages): where both are above zero


def fit_index(observed: Floats, present: Floats) -> IndexFit:
    """Compare an index with what was there to be seen. Both are (years, ages)."""
    used = (observed > 0) & (present > 0)
    logs, count = np.log(np.where(used, _ratio(observed, present), 1.0)), used.sum(axis=0)
    log_q = _ratio(logs.sum(axis=0), count)
    residuals = np.where(used, logs - log_q, 0.0)
    squares, freedom = (residuals**2).sum(axis=0), np.maximum(count - 1, 0)
    pooled = _ratio(squares.sum(), freedom.sum())
    sd = np.sqrt(np.where(count >= _FEWEST_FOR_AN_SD, _ratio(squares, freedom), pooled))
    standard, pairs = _ratio(residuals, sd), used[:, 1:] & used[:, :-1]
    younger, older = standard[:, :-1][pairs], standard[:, 1:][pairs]
    correlation = _ratio((younger * older).sum(), np.sqrt((younger**2).sum() * (older**2).sum()))
    return IndexFit(np.exp(log_q), sd, float(correlation), used)


def autocorrelation(residuals: Floats) -> float:
    """The correlation from one year to the next, of residuals whose mean is zero. Give a gap as zero."""
    return float(_ratio((residuals[1:] * residuals[:-1]).sum(), (residuals**2).sum()))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)
