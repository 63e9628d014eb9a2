"""The noise that fits leave, estimated from their log residuals. Replicates are on the first axis."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats
from simtest.dynamics.year import row_sums

_FEWEST_FOR_AN_SD = 4  # an age with fewer values takes the sd of the whole index


class IndexFit(NamedTuple):
    """An index as a multiple of what it measures, with lognormal errors. Each is (replicates, 1, ages)."""

    catchability: Floats  # the geometric mean ratio, or 1 where no value is used
    sd: Floats
    correlation: Floats  # between neighbouring ages; one column
    used: NDArray[np.bool_]  # (replicates, years, ages): where both are above zero


def fit_index(observed: Floats, present: Floats) -> IndexFit:
    """Compare an index with what was there to be seen. Both are (replicates or 1, years, ages)."""
    used = (observed > 0) & (present > 0)
    logs, count = np.log(np.where(used, _ratio(observed, present), 1.0)), _over_years(used)
    log_q = _ratio(_over_years(logs), count)
    residuals = np.where(used, logs - log_q, 0.0)
    squares, freedom = _over_years(residuals**2), np.maximum(count - 1, 0)
    pooled = _ratio(_total(squares), _total(freedom))
    sd = np.sqrt(np.where(count >= _FEWEST_FOR_AN_SD, _ratio(squares, freedom), pooled))
    standard, pairs = _ratio(residuals, sd), used[..., 1:] & used[..., :-1]
    younger, older = standard[..., :-1] * pairs, standard[..., 1:] * pairs
    correlation = _ratio(_total(younger * older), np.sqrt(_total(younger**2) * _total(older**2)))
    return IndexFit(np.exp(log_q), sd, correlation, used)


def autocorrelation(residuals: Floats) -> Floats:
    """The correlation from one year to the next, of rows whose mean is zero. Give a gap as zero."""
    return _ratio(row_sums(residuals[..., 1:] * residuals[..., :-1]), row_sums(residuals**2))


def _over_years(values: NDArray) -> Floats:
    return row_sums(values.swapaxes(1, 2))[:, None]


def _total(values: Floats) -> Floats:
    return row_sums(row_sums(values))[:, None, None]


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)
