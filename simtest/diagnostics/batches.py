"""Intervals and Mohn's rho for every replicate of a study. No replicate's result depends on its batch."""

from collections.abc import Iterator

import numpy as np

from simtest.data.batch import Floats, StockBatch
from simtest.diagnostics.baseline import batch_size, batches, counted_summary, relative_change
from simtest.diagnostics.intervals import Bounds, Intervals, covariance_bounds, refit_bounds
from simtest.diagnostics.noise import PILOTS
from simtest.diagnostics.resampling import Resampler, choose, require_given_mortality
from simtest.diagnostics.retrospective import peeled, require_peels
from simtest.diagnostics.sources import data_sources
from simtest.dynamics.summary import QUANTITIES
from simtest.errors import DataError
from simtest.estimators.base import Estimator
from simtest.estimators.fit_batch import FitBatch, Request
from simtest.numerics.streams import Streams

__all__ = ["Intervals", "check_intervals", "check_peels", "interval_bounds", "mohn_rho"]


def check_intervals(estimator: Estimator, stocks: StockBatch, intervals: Intervals) -> None:
    """Raise `DataError` if the method cannot give such intervals for such stocks."""
    first = stocks.take([0])
    if "file" in (intervals.kind, *intervals.kinds.values()):
        raise DataError('a study makes its own data, so its intervals cannot be of the kind "file".')
    if intervals.kind == "covariance":
        covariance_bounds(estimator, first, intervals.level)
    else:
        fits = estimator.fit_batch(first, Request(detail=True))
        require_given_mortality(estimator.method, fits, intervals)
        choose(estimator.method, data_sources(first, fits), intervals, {})


def check_peels(estimator: Estimator, stocks: StockBatch, peels: int) -> None:
    """Raise `DataError` if the method cannot fit one of the peels in any replicate."""
    require_peels(stocks, peels)
    for peel in range(1, peels + 1):
        try:
            estimator.peeled(peel).check(peeled(stocks, peel))
        except DataError as error:
            raise DataError(f"peel {peel} of the retrospective cannot be fitted: {error}") from None


def interval_bounds(
    estimator: Estimator, stocks: StockBatch, intervals: Intervals, streams: Streams
) -> Bounds:
    """The bounds of each of `QUANTITIES`, for the replicates that `streams` stands for.

    They are NaN where the fit failed, or where fewer than half of its refits count.
    """
    if intervals.kind == "covariance":
        return covariance_bounds(estimator, stocks, intervals.level)
    lower, upper = np.empty((2, len(QUANTITIES), stocks.size, len(stocks.years)))
    least = max(2, (intervals.refits + 1) // 2)
    for positions in batches(stocks.size, batch_size(stocks) // PILOTS):
        some = stocks.take(positions)
        fits = estimator.fit_batch(some, Request(detail=True))
        estimates = np.stack(list(fits.summary(some).values()))
        own = Streams(streams.seed, streams.first + int(positions[0]), len(positions))
        for done, draws in _draws(Resampler.of(estimator, (some, fits), intervals, own)):
            bounds = refit_bounds(draws, estimates[:, done], intervals, least)
            lower[:, positions[done]], upper[:, positions[done]] = np.where(
                np.isnan(estimates[:, done]), np.nan, bounds
            )
    return {name: (lower[q], upper[q]) for q, name in enumerate(QUANTITIES)}


def _draws(resampler: Resampler) -> Iterator[tuple[slice, Floats]]:
    """Replicates as they are completed, with their summaries: (quantities, replicates, years, refits)."""
    refits, years = resampler.intervals.refits, len(resampler.stocks.years)
    waiting, done = np.empty((len(QUANTITIES), 0, years)), 0
    for batch in resampler.refits():
        summaries = list(counted_summary(batch.stocks, batch.fits).values())
        waiting = np.concatenate([waiting, summaries], axis=1)
        if ready := waiting.shape[1] // refits:
            draws = waiting[:, : ready * refits].reshape(len(QUANTITIES), ready, refits, years)
            yield slice(done, done + ready), draws.swapaxes(2, 3)
            waiting, done = waiting[:, ready * refits :], done + ready


def mohn_rho(estimator: Estimator, stocks: StockBatch, fits: FitBatch, peels: int) -> dict[str, Floats]:
    """Rho of each of `QUANTITIES`, from the peels that count. It is NaN if none does, or the fit does not."""
    full = np.stack(list(counted_summary(stocks, fits).values()))
    total, count = np.zeros((2, *full.shape[:2]))
    for peel in range(1, peels + 1):
        shorter = peeled(stocks, peel)
        refits = estimator.peeled(peel).fit_batch(shorter, Request(warm=fits.warm))
        last = np.stack([one[:, -1] for one in counted_summary(shorter, refits).values()])
        difference = relative_change(last, full[:, :, -1 - peel])
        total += np.where(np.isnan(difference), 0.0, difference)
        count += ~np.isnan(difference)
    return dict(zip(QUANTITIES, total / np.where(count > 0, count, np.nan), strict=True))
