"""A robust stock-recruit fit: least trimmed squares on log recruits (Lassen & Medley, 6.5 and 9.3.1)."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simtest.advice.curve_fit import CurveFit, fit_curve
from simtest.data.batch import Floats
from simtest.dynamics.fishery import by_replicate
from simtest.dynamics.stock_recruit import CURVES, CurveName
from simtest.dynamics.year import row_sums

_MOST_STEPS = 30  # each lowers the trimmed sum, and a few are usual


@np.errstate(all="ignore")
def fit_trimmed_curve(name: CurveName, ssb: Floats, recruits: Floats, trim: float) -> CurveFit:
    """The curve with the least sum of squares once the worst share `trim` of the year classes is left out.

    It refits to the closest year classes until they stay the same (Rousseeuw & Van Driessen 2006). That can
    stop at a local minimum, so it starts from the plain fit, from level recruitment and from proportional
    recruitment, and keeps the best. The residuals are of all the year classes, since outliers will recur.
    """
    plain = fit_curve(name, ssb, recruits)
    if not (trim and plain.pairs.any()):
        return plain
    ssb, recruits = np.broadcast_arrays(ssb, np.where(np.isnan(plain.residuals), np.nan, recruits))
    least = np.minimum(CURVES[name].parameters + 1, plain.pairs)
    keep = np.maximum(plain.pairs - np.floor(trim * plain.pairs + 1e-9).astype(int), least)

    def fitted_to(kept: NDArray[np.bool_]) -> CurveFit:
        fit = fit_curve(name, ssb, np.where(kept, recruits, np.nan))
        residuals = np.log(recruits / by_replicate(fit.curve).recruits(ssb))
        return replace(fit, residuals=np.where(np.isfinite(residuals), residuals, np.nan), fitted=kept)

    best, lowest = np.zeros(ssb.shape, bool), np.full(len(ssb), np.inf)
    for residuals in (plain.residuals, _from_median(np.log(recruits)), _from_median(np.log(recruits / ssb))):
        kept = _closest(residuals, keep)
        for _ in range(_MOST_STEPS):
            residuals = fitted_to(kept).residuals
            squares = row_sums(np.where(kept, residuals**2, 0.0))
            best, lowest = np.where((squares < lowest)[:, None], kept, best), np.fmin(squares, lowest)
            kept, before = _closest(residuals, keep), kept
            if np.array_equal(kept, before):
                break
    return fitted_to(best)


def _closest(residuals: Floats, keep: NDArray[np.int64]) -> NDArray[np.bool_]:
    """The `keep` smallest of each replicate's residuals. NaN sorts last."""
    return np.abs(residuals).argsort(axis=1, kind="stable").argsort(axis=1) < keep[:, None]


def _from_median(values: Floats) -> Floats:
    middle = np.isfinite(values).sum(axis=1, keepdims=True) // 2
    return values - np.take_along_axis(np.sort(values, axis=1), middle, axis=1)
