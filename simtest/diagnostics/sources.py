"""The catch and each index as sources of data, beside what a method fitted to them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from simtest.data.alignment import align, index_weights
from simtest.data.batch import Biology, Floats, IndexBatch, Labels, StockBatch
from simtest.estimators.fit_batch import FitBatch, Weights
from simtest.samples.converted import ConvertedBatch, Redraws

CATCH = "catch"
_MOST_SCALE = 10.0  # a weight near 0 means "ignore this", not an error of many orders of magnitude


@dataclass(frozen=True)
class Source:
    """Tables are (replicates, years, ages)."""

    name: str
    index: str | None  # its key in `StockBatch.indices`; None for the catch
    years: Labels
    ages: Labels
    observed: Floats
    fitted: Floats | None  # None if the method takes this source as exact, or does not use it
    informative: NDArray[np.bool_] | bool = True  # false where a residual is zero by construction
    scale: Floats | None = (
        None  # (years, ages): each cell's standard error over the typical one, if they differ
    )
    redraws: Redraws | None = None  # the samples that it was made from
    weights: Floats | None = None  # of each residual in the objective, if the method reports them

    def residuals(self) -> Floats:
        """ln(observed / fitted); NaN where either is zero or missing, or they agree by construction."""
        if self.fitted is None:
            return np.full(self.observed.shape, np.nan)
        with np.errstate(all="ignore"):
            residuals = np.log(self.observed / self.fitted)
        return np.where(np.isfinite(residuals) & self.informative, residuals, np.nan)

    def standardised(self) -> Floats:
        """The residuals as they would be if every cell had the typical standard error."""
        return self.residuals() if self.scale is None else self.residuals() / self.scale


def data_sources(stocks: StockBatch, fits: FitBatch) -> list[Source]:
    """The catch, then every index, given fits that were made in detail."""

    def each(values: NDArray) -> NDArray:
        return np.broadcast_to(values, (stocks.size, *values.shape[-2:]))

    fitted = None if fits.fitted_catch is None else each(fits.fitted_catch)
    cells = True if fits.catch_residual_cells is None else fits.catch_residual_cells
    redraws = stocks.redraws if isinstance(stocks, ConvertedBatch) else None
    catch = Source(CATCH, None, stocks.years, stocks.ages, each(stocks.catch), fitted, cells, None, redraws)
    sources = [_weighted(catch, fits.catch_weights, fits)]
    weights = index_weights(stocks)
    for key, index in stocks.indices.items():
        if key in fits.fitted_indices:
            observed, fitted = _pooled(index, stocks), each(fits.fitted_indices[key])
        else:
            observed, fitted = index.values, None
        source = Source(source_name(key), key, index.years, index.ages, each(observed), fitted)
        if key in weights and weights[key].size:
            scale = np.ones(index.values.shape[1:])
            scale[:, align(index, stocks).columns] = (weights[key] / np.median(weights[key])) ** -0.5
            source = replace(source, scale=scale)
        sources.append(_weighted(source, fits.index_weights.get(key), fits))
    return sources


def _weighted(source: Source, weights: Weights | None, fits: FitBatch) -> Source:
    """With the method's weights. Those given to single cells scale its errors (Lassen & Medley, 10.6.1)."""
    if weights is None:
        return source
    estimated = "estimated_weights" in fits.tables
    sigma = fits.parameters.get(f"sigma[{source.name}]", np.ones(1)) if estimated else np.ones(1)
    applied = np.broadcast_to(weights.applied / sigma[:, None, None] ** 2, source.observed.shape)
    if weights.given is None or len(np.unique(positive := weights.given[weights.given > 0])) < 2:
        return replace(source, weights=applied)
    relative = np.where(weights.given > 0, weights.given / np.median(positive), 1.0)
    scale = np.clip(relative**-0.5, 1 / _MOST_SCALE, _MOST_SCALE)
    return replace(source, weights=applied, scale=scale if source.scale is None else scale * source.scale)


def source_name(index: str) -> str:
    """An index's name as a source, which must differ from that of the catch."""
    return f"{CATCH} (index)" if index == CATCH else index


def _pooled(index: IndexBatch, stocks: StockBatch) -> Floats:
    """Ages past the plus group are fitted as part of it, so their fish are moved there."""
    aligned = align(index, stocks)
    if not len(aligned.pooled):
        return index.values
    values = index.values.copy()
    values[:, :, aligned.columns] = aligned.values
    values[:, :, aligned.columns.stop :] = 0.0
    return values


def with_data(stocks: StockBatch, changes: Iterable[tuple[Source, Floats]]) -> StockBatch:
    """The stocks with other values for some sources."""
    catch, indices = stocks.catch, dict(stocks.indices)
    for source, values in changes:
        if source.index is None:
            catch = values
        else:
            indices[source.index] = replace(indices[source.index], values=values)
    return replace(stocks, catch=catch, indices=indices)


def with_mortality_times(stocks: StockBatch, factors: Floats) -> StockBatch:
    """The stocks with M multiplied by a factor for each replicate."""

    def changed(biology: Biology) -> Biology:
        return replace(biology, natural_mortality=factors[:, None, None] * biology.natural_mortality)

    ahead = stocks.next_biology and changed(stocks.next_biology)
    return replace(stocks, biology=changed(stocks.biology), next_biology=ahead)


def emptied(index: IndexBatch, stocks: StockBatch) -> IndexBatch:
    """An index with no data and no usable year. It stands for one that is gone, which settings may name."""
    nothing = np.full((1, 1, len(index.ages)), np.nan)
    return replace(index, years=stocks.years[-1:] + 2, values=nothing, effort=None, errors=None)
