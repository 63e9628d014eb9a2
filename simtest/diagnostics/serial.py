"""Errors that follow those of the year before, or of the next younger age (Lassen & Medley 2001, 10.6.1)."""

import numpy as np

from simtest.data.batch import Floats

YEARS, AGES = 1, 2  # the axes of a source's tables
_MOST = 0.95  # an estimate from a short series can pass 1


def neighbour_correlation(residuals: Floats, axis: int) -> Floats:
    """By replicate, the correlation of residuals with the next along an axis. Gaps are NaN.

    Each age's mean is taken off, as a catchability would. That shrinks a correlation through n years by
    about (1 + 3 rho) / n (Kendall 1954), which is put back.
    """
    present = ~np.isnan(residuals)
    count = present.sum(axis=YEARS, keepdims=True)
    values = np.where(present, residuals, 0.0)
    values = np.where(present, values - values.sum(axis=YEARS, keepdims=True) / np.maximum(count, 1), 0.0)
    values, present = (np.moveaxis(one, axis, -1) for one in (values, present))
    pairs = present[..., 1:] & present[..., :-1]
    later, earlier = values[..., 1:] * pairs, values[..., :-1] * pairs
    product, squares = _total(later * earlier), _total(later**2 + earlier**2) / 2
    rho = np.divide(product, squares, out=np.zeros(len(values)), where=squares > 0)
    if axis == YEARS:
        years = _total(count) / np.maximum(_total(count > 0), 1)
        rho = np.where(squares > 0, rho + (1 + 3 * rho) / np.maximum(years, 1), 0.0)
    return np.clip(rho, -_MOST, _MOST)


def correlate(normals: Floats, rho: Floats, axis: int) -> None:
    """Turn independent standard normals into a stationary AR(1) series along an axis, in place."""
    series, rho = np.moveaxis(normals, axis, 0), rho[:, None]
    for step in range(1, len(series)):
        series[step] = rho * series[step - 1] + np.sqrt(1 - rho**2) * series[step]


def _total(values: np.ndarray) -> Floats:
    """Contiguous, so that sums round alike in any batch."""
    return np.ascontiguousarray(values, dtype=float).reshape(len(values), -1).sum(axis=1)
