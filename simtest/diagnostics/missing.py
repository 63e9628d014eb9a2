"""Missing catches replaced by their expected values (Lassen & Medley 2001, section 7.4)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats, StockBatch, as_frame
from simtest.data.stock import Stock
from simtest.diagnostics.baseline import Baseline
from simtest.diagnostics.sources import data_sources
from simtest.dynamics.catch import baranov_share
from simtest.errors import DataError, spans
from simtest.estimators.base import Estimator
from simtest.estimators.fit import Fit
from simtest.estimators.fit_batch import FitBatch, Request
from simtest.estimators.shared.catch_gaps import fill_catch

_TOLERANCE = 1e-5  # of the relative change in a filled catch, from one round to the next
_MOST_ROUNDS = 500
_LEAST_COHORTS = 3  # fewer say less about a year's F than the years on either side do


class _Expected(NamedTuple):
    catch: Floats  # (years, ages); NaN where the fit has nothing to say
    assumed: NDArray[np.bool_]  # the years whose level of F is interpolated, not estimated


def fit_missing(estimator: Estimator, stock: Stock) -> Fit:
    """Fill the gaps in a stock's catch with expected catches, and refit until they settle.

    A method that fits catches expects its fitted ones (the EM algorithm). One that takes catches as exact
    expects what its indices of numbers imply (eq. 85). In a year with no catch at all, the level of F comes
    from the indices, or else from the years on either side. The completed catch is the fit's `stock.catch`.
    """
    stock = estimator.as_assessed(stock)
    missing = stock.catch.isna().to_numpy()
    if not missing.any():
        return estimator.fit(stock)
    if (empty := missing.all(axis=0)).any():
        raise DataError(f"age {spans(stock.ages[empty])} has no catch data in any year. Choose other ages.")
    stocks, _ = fill_catch(StockBatch.of(stock), "interpolate")
    fits = Baseline.of(estimator, _completed(stock, stocks)).fits
    settled = False
    for _round in range(_MOST_ROUNDS):
        expected = _expected(estimator.method, stocks, fits, missing)
        catch = np.where(missing & (expected.catch > 0), expected.catch, stocks.catch)
        if settled := np.allclose(catch, stocks.catch, rtol=_TOLERANCE, atol=0):
            break
        trial = replace(stocks, catch=catch)
        fits = estimator.fit_batch(trial, Request(detail=True))
        if fits.has_status("failed")[0]:
            break
        stocks = trial
    fit = estimator.fit(_completed(stock, stocks))
    fit = replace(fit, notes=(*_notes(stock, missing, expected), *fit.notes))
    return (
        fit if settled else replace(fit, status="not_converged", reason="the filled catches did not settle")
    )


def _completed(stock: Stock, stocks: StockBatch) -> Stock:
    return stock.replace(catch=as_frame(stocks.catch[0], stocks.years, stocks.ages))


def _notes(stock: Stock, missing: NDArray[np.bool_], expected: _Expected) -> list[str]:
    reached = missing & (expected.catch > 0)
    notes = [
        f"{missing.sum()} missing catches in {spans(stock.years[missing.any(axis=1)])} were replaced by "
        "their expected values. Diagnostics take them for data, and so understate the errors."
    ]
    if len(years := stock.years[expected.assumed & reached.any(axis=1)]):
        notes.append(f"Indices do not show the level of F in {spans(years)}, so it is interpolated.")
    if left := (missing & ~reached).sum():
        notes.append(f"The fit says nothing about {left} of them, which are interpolated between years.")
    return notes


def _expected(method: str, stocks: StockBatch, fits: FitBatch, missing: NDArray[np.bool_]) -> _Expected:
    catch, *_ = data_sources(stocks, fits)
    surveyed = _surveyed_numbers(stocks, fits)
    if catch.fitted is None and np.isnan(surveyed).all():
        raise DataError(
            f"{method} takes catches as exact and fits no index of numbers, so it expects nothing of a "
            'missing catch. Use another method, or the setting fill_catch = "interpolate".'
        )
    natural = fits.biology(stocks).natural_mortality[0]
    level = _surveyed_level(stocks, fits, surveyed, missing)
    share = baranov_share(
        interpolated_f(stocks, fits, missing) * np.nan_to_num(level, nan=1.0)[:, None], natural
    )
    if catch.fitted is None:
        return _Expected(surveyed * share, np.isnan(level))
    # With no catch at all, a year's fitted F only repeats what was filled in, or drifts without limit.
    empty = missing.sum(axis=1, keepdims=True) == len(stocks.ages)
    with np.errstate(all="ignore"):
        change = np.where(empty, share / baranov_share(fits.fishing_mortality[0], natural), 1.0)
    fitted = np.where(catch.informative & (catch.fitted > 0), catch.fitted * change, surveyed * share)[0]
    return _Expected(fitted, np.isnan(level) & empty[:, 0])


def _surveyed_numbers(stocks: StockBatch, fits: FitBatch) -> Floats:
    """Index over catchability, as numbers on 1 January: a geometric mean if several indices see a cell."""
    total, count = np.zeros((2, *stocks.catch.shape[1:]))
    for source in data_sources(stocks, fits)[1:]:
        table = as_frame(source.residuals()[0], source.years, source.ages)
        residuals = table.reindex(index=stocks.years, columns=stocks.ages).to_numpy()
        total += np.nan_to_num(residuals)
        count += ~np.isnan(residuals)
    return fits.numbers[0] * np.exp(total / np.where(count > 0, count, np.nan))


def _surveyed_level(
    stocks: StockBatch, fits: FitBatch, surveyed: Floats, missing: NDArray[np.bool_]
) -> Floats:
    """By year, F from the fall in each cohort's index (eq. 85) over interpolated F; NaN if unknown.

    In one cell that F is too noisy to use, and often negative. So it sets only the year's level, and the
    pattern by age is that of the years on either side (eq. 11).
    """
    pattern = interpolated_f(stocks, fits, missing)
    fall = np.full_like(surveyed, np.nan)
    ages = len(stocks.ages) - 1 - stocks.plus_group
    with np.errstate(all="ignore"):
        fall[:-1, :ages] = np.log(surveyed[:-1, :ages] / surveyed[1:, 1 : ages + 1])
        f = fall - fits.biology(stocks).natural_mortality[0]
        used = missing & np.isfinite(f + pattern)
        level = np.where(used, f, 0.0).sum(axis=1) / np.where(used, pattern, 0.0).sum(axis=1)
    return np.where(np.isfinite(level) & (level > 0) & (used.sum(axis=1) >= _LEAST_COHORTS), level, np.nan)


def interpolated_f(stocks: StockBatch, fits: FitBatch, missing: NDArray[np.bool_]) -> Floats:
    """The first fit's F, with the cells of a mask (or of each in a stack) interpolated between years."""
    gapped = np.where(missing, np.nan, fits.fishing_mortality[0])
    table = replace(stocks, catch=gapped.reshape(-1, *gapped.shape[-2:]))
    return fill_catch(table, "interpolate")[0].catch.reshape(gapped.shape)
