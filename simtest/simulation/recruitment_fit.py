"""A stock-recruit curve for each replicate of a truth, with any of its parameters given."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.advice.curve_fit import fit_curve
from simtest.data.batch import Floats, Labels
from simtest.dynamics.fishery import by_replicate, column
from simtest.dynamics.residuals import autocorrelation
from simtest.dynamics.stock_recruit import CURVES, CurveName, StockRecruit
from simtest.dynamics.year import row_sums
from simtest.errors import DataError, spans
from simtest.numerics.solvers.grid_search import first_root

_SIZES = np.log(np.geomspace(1e-4, 1e4, 9))  # where b is sought, over the highest SSB


class RecruitmentFit(NamedTuple):
    """The median curve, and the log deviations about it. Each array has a row for each replicate."""

    curve: StockRecruit
    sd: Floats
    autocorrelation: Floats
    years: Labels  # in which the fitted recruits arrived
    residuals: Floats  # by year, with a mean of zero; NaN in a gap
    level: NDArray[np.bool_]  # recruitment does not fall at the lowest SSB seen
    proportional: NDArray[np.bool_]  # it does not level off at the highest


class Given(NamedTuple):
    """The parameters that are not fitted. Each is a number, or one for each replicate."""

    a: float | Floats | None = None
    b: float | Floats | None = None
    c: float = 1.0  # used only with one of the others


@np.errstate(all="ignore")
def fit_recruitment(
    name: CurveName, years: Labels, parents: Floats, recruits: Floats, given: Given
) -> RecruitmentFit:
    """Least squares on log recruits. With too few year classes for the curve, recruitment is constant.

    Args:
        parents: the SSB that spawned each year's recruits; NaN where it is not known.
    """
    logs = np.log(np.where(recruits > 0, recruits, np.nan))
    if not np.isfinite(logs).any(axis=1).all():
        raise DataError(
            f"the fit has no fish at the first age in {spans(years)}. Leave that age out (--first-age)."
        )
    parents = np.where(parents > 0, parents, np.nan)
    free = (
        CURVES[name].parameters
        if given.a is None and given.b is None
        else (given.a is None) + (given.b is None)
    )
    level = proportional = np.zeros(len(logs), bool)
    if name == "constant" or (np.isfinite(logs + parents).sum(axis=1) <= free).any():
        mean = given.a if name == "constant" and given.a is not None else np.exp(_mean(logs))
        curve, parents, free = by_replicate(StockRecruit("constant", mean)), np.ones_like(logs), 0
    elif given.a is None and given.b is None:
        fit = fit_curve(name, parents, recruits)
        curve, level, proportional = by_replicate(fit.curve), fit.level, fit.proportional
    else:
        curve = _completed(name, given, parents, logs)
    residuals = logs - np.log(curve.recruits(parents))
    residuals -= _mean(residuals)
    known, count = np.nan_to_num(residuals), np.isfinite(residuals).sum(axis=1)
    sd = np.sqrt(row_sums(known**2) / (count - free))
    return RecruitmentFit(
        curve, column(sd), column(autocorrelation(known)), years, residuals, level, proportional
    )


def _completed(name: CurveName, given: Given, parents: Floats, logs: Floats) -> StockRecruit:
    """The curve whose one free parameter, if it has one, leaves residuals with a mean of zero."""

    def excess(a: float | Floats, b: float | Floats) -> Floats:
        return _mean(logs - np.log(by_replicate(StockRecruit(name, a, b, given.c)).recruits(parents)))

    a, b, c = given
    if a is not None and b is None:
        slope, grid = a, np.log(np.fmax.reduce(parents, axis=1))[:, None] + _SIZES
        found = first_root(lambda sizes: np.hstack([excess(slope, np.exp(one)) for one in sizes.T]), grid)
        if (found.below | found.above).any():
            raise DataError(
                f"no {name} curve with this slope at the origin reaches the recruits of the fit. Give a "
                "higher `steepness` or `a`."
            )
        b = np.exp(found.x)
    elif a is None and b is not None:
        a = np.exp(excess(1.0, b))
    return by_replicate(StockRecruit(name, np.asarray(a), np.asarray(b), c))


def _mean(values: Floats) -> Floats:
    return column(row_sums(np.nan_to_num(values)) / np.isfinite(values).sum(axis=1))
