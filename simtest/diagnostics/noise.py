"""The errors of a data source, as its residuals show them, and new data with such errors."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from simtest.data.batch import Floats, StockBatch
from simtest.diagnostics.serial import correlate, neighbour_correlation
from simtest.diagnostics.sources import Source, data_sources, with_data
from simtest.estimators.base import Estimator
from simtest.estimators.fit_batch import Request
from simtest.numerics.streams import Streams

PILOTS = 8  # refits that measure how much fitting shrinks residuals
_SCALE_LIMITS = 0.5, 3.0  # a ratio of two spreads means nothing when both are nearly zero


@dataclass(frozen=True)
class Noise:
    """Errors on a log scale, in groups: the whole source, or each age. Arrays are (replicates, groups)."""

    source: Source
    centre: Floats  # (replicates, years, ages): the values that the errors multiply
    mean: Floats
    spread: Floats
    deviations: Floats  # (replicates, groups, cells): the residuals less their mean; NaN where there is none
    resampled: bool = False  # errors are drawn from `deviations`, not from a normal distribution
    correlations: dict[int, Floats] = field(default_factory=dict)  # of neighbours, by axis: (replicates,)

    @classmethod
    def of(cls, source: Source, by_age: bool) -> Self:
        """Normal errors like the residuals, around the fitted values.

        The residuals' mean is kept: it is zero if the method fits medians, and about -sigma^2/2 if it fits
        means. Zeros and gaps stay as they are, so that a refit treats them as the fit did.
        """
        centre = source.observed
        if source.fitted is not None:
            centre = np.where((centre > 0) & (source.fitted > 0), source.fitted, centre)
        residuals = _grouped(source.standardised(), by_age)
        mean = _mean(residuals)
        deviations = residuals - mean[..., None]
        return cls(source, centre, mean, np.sqrt(_mean(deviations**2)), deviations)

    def scaled(self, factor: Floats) -> Self:
        """With the errors of each group enlarged."""
        return replace(self, spread=self.spread * factor, deviations=self.deviations * factor[..., None])

    def with_cv(self, cv: float) -> Self:
        """With errors of a given CV, which keep the median."""
        spread = np.full_like(self.spread, np.sqrt(np.log1p(cv**2)))
        return replace(self, mean=np.zeros_like(self.mean), spread=spread)

    def correlated(self, axis: int, rho: float | str) -> Self:
        """With errors that follow their neighbours along an axis. For "estimate", as the residuals do."""
        if not rho or self.centre.shape[axis] < 2:
            return self
        given = not isinstance(rho, str)
        values = (
            np.full(len(self.centre), rho)
            if given
            else neighbour_correlation(self.source.standardised(), axis)
        )
        return replace(self, correlations=self.correlations | {axis: values})

    def around_observed(self) -> Self:
        """With the errors put on the observations."""
        return replace(self, centre=self.source.observed, mean=np.zeros_like(self.mean))

    def draw(self, parents: NDArray[np.int64], streams: Streams, purpose: str = "bootstrap") -> Floats:
        """A new table for each of `streams`, from the replicates at the positions `parents`."""
        name, shape = f"{purpose} {self.source.name}", self.centre.shape[1:]
        if self.resampled:
            factors, first, count = self._pool
            if self.correlations:  # the pool is in order, so correlated ranks give correlated residuals
                from scipy.special import ndtr

                places = np.minimum(ndtr(self._normals(name, parents, streams)), 1 - 1e-12)
            else:
                places = streams.uniform(name, (1, *shape))[:, 0]
            places *= count[parents, None]
            chosen = places.astype(np.intp)
            chosen += first[parents, None]
            values = factors.take(chosen)
        else:
            values = self._normals(name, parents, streams)
            values *= self.spread[parents, None]
            values += self.mean[parents, None]
            np.exp(values, out=values)
        if self.source.scale is not None:
            values **= self.source.scale
        values *= self.centre[parents]
        return values

    def _normals(self, name: str, parents: NDArray[np.int64], streams: Streams) -> Floats:
        values = streams.normal(name, (1, *self.centre.shape[1:]))[:, 0]
        for axis, rho in self.correlations.items():
            correlate(values, rho[parents], axis)
        return values

    @cached_property
    def _pool(self) -> tuple[Floats, NDArray[np.intp], Floats]:
        """All the factors to draw from, with where each group's start and how many it has."""
        count = np.isfinite(self.deviations).sum(axis=-1)
        errors = np.nan_to_num(np.sort(self.deviations, axis=-1)) + self.mean[..., None]
        first = np.arange(count.size).reshape(count.shape) * errors.shape[-1]
        return np.exp(errors).ravel(), first, count.astype(float)


def rescaled(estimator: Estimator, stocks: StockBatch, noises: list[Noise], streams: Streams) -> list[Noise]:
    """Correct errors for the degrees of freedom that the fit used up.

    Residuals are smaller than errors: by sqrt((n - p) / n) in least squares. For a median loss, for
    shrinkage, or for one source among several there is no p to count, so the ratio is measured, by fitting
    data whose errors are known.
    """
    parents = np.repeat(np.arange(stocks.size), PILOTS)
    pilots = Streams(streams.seed, streams.first * PILOTS, len(parents))
    data = {
        noise.source.name: (noise.source, noise.draw(parents, pilots, "pilot"))
        for noise in noises
        if noise.source.fitted is not None
    }
    trial = with_data(stocks.take(parents), data.values())
    fits = estimator.fit_batch(trial, Request(detail=True))
    refitted = {source.name: source for source in data_sources(trial, fits)}
    return [
        noise.scaled(_shrinkage(noise, refitted[noise.source.name], parents, fits.counted))
        if noise.source.name in data
        else noise
        for noise in noises
    ]


def _shrinkage(noise: Noise, refitted: Source, parents: NDArray, counted: NDArray[np.bool_]) -> Floats:
    """The spread of the pilots' errors over that of their residuals, (replicates, groups)."""
    by_age = noise.mean.shape[1] > 1
    residuals = Noise.of(refitted, by_age).deviations
    errors = _grouped(replace(refitted, fitted=noise.centre[parents]).standardised(), by_age)
    errors -= noise.mean[parents, :, None]
    used = np.isfinite(residuals + errors) & counted[:, None, None]
    put_in, left = (
        sum(np.where(used, values**2, 0.0).sum(axis=-1)[pilot::PILOTS] for pilot in range(PILOTS))
        for values in (errors, residuals)
    )
    ratio = np.divide(put_in, left, out=np.ones_like(noise.mean), where=np.greater(left, 0))
    return np.clip(np.sqrt(ratio), *_SCALE_LIMITS)


def _grouped(table: Floats, by_age: bool) -> Floats:
    """(replicates, groups, cells), contiguous so that sums round alike in any batch."""
    return np.ascontiguousarray(table.swapaxes(1, 2) if by_age else table.reshape(len(table), 1, -1))


def _mean(values: Floats) -> Floats:
    present = ~np.isnan(values)
    return np.where(present, values, 0.0).sum(axis=-1) / np.maximum(present.sum(axis=-1), 1)
