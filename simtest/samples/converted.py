"""Stocks whose catch at age or indices were made from their samples, as an estimator in a study gets them."""

from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simtest.data.batch import Floats, IndexBatch, StockBatch
from simtest.errors import DataError
from simtest.numerics.streams import Streams
from simtest.samples.batch import CatchRecords, LengthSamples, SampledBatch
from simtest.samples.cpue.standardisation import Standardisation
from simtest.samples.lengths.conversion import LengthToAge


class Redraws(NamedTuple):
    """The length samples behind each replicate's catch. Many refits share them, so they are not copied."""

    conversion: LengthToAge
    samples: LengthSamples
    rows: NDArray[np.int64]  # (replicates,): positions in the samples

    def catch(self, replicates: NDArray[np.int64], streams: Streams) -> Floats:
        """For each of these replicates, the catch at age from samples drawn again with one of the streams."""
        return self.conversion.convert_redrawn(self.samples, self.rows[replicates], streams)


@dataclass(frozen=True)
class ConvertedBatch(StockBatch):
    """What `convert_samples` makes."""

    lost: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))  # where it found no answer
    redraws: Redraws | None = None  # if the catch came from lengths
    standardised: tuple[str, ...] = ()  # the indices that came from records

    def take(self, replicates: ArrayLike) -> Self:
        """The replicates at these positions. A position may repeat."""
        chosen = np.asarray(replicates, dtype=np.int64)
        redraws = self.redraws and self.redraws._replace(rows=self.redraws.rows[chosen])
        return replace(super().take(chosen), lost=self.lost[chosen], redraws=redraws)


def check_samples(stocks: StockBatch, lengths: LengthToAge | None, cpue: Standardisation | None) -> None:
    """Raise `DataError` if these stocks lack the samples, or no replicate's can be converted."""
    sampled = stocks if isinstance(stocks, SampledBatch) else None
    if lengths:
        if not (sampled and sampled.lengths):
            raise DataError('ages_from_lengths needs a model that samples lengths, such as "length-samples".')
        lengths.check(sampled.lengths)
    if cpue:
        if not (sampled and sampled.records):
            raise DataError('standardise_cpue needs a model that keeps records, such as "logbooks".')
        for records in sampled.records.values():
            if cpue.standardise(records).confounded.all():
                raise DataError(cpue.confounding(records))


def convert_samples(
    stocks: StockBatch, lengths: LengthToAge | None, cpue: Standardisation | None
) -> StockBatch:
    """Stocks that have passed `check_samples`, with what their samples give in place of their own tables."""
    if not (isinstance(stocks, SampledBatch) and (lengths or cpue)):
        return stocks
    parts = {one.name: getattr(stocks, one.name) for one in fields(StockBatch)}
    result = ConvertedBatch(**parts, lost=np.zeros(stocks.size, bool))
    if lengths and stocks.lengths:
        catch = lengths.convert(stocks.lengths).catch
        result = replace(
            result,
            catch=catch,
            fleet_catches={},  # they would not add up to the catch
            fleet_efforts={},
            lost=result.lost | _all_missing(catch),
            redraws=Redraws(lengths, stocks.lengths, np.arange(stocks.size)),
        )
    for name, records in stocks.records.items():
        if cpue:
            index = _standardised(stocks.indices[name], records, cpue)
            result = replace(
                result,
                indices=result.indices | {name: index},
                lost=result.lost | _all_missing(index.values),
                standardised=(*result.standardised, name),
            )
    return result


def _all_missing(values: Floats) -> NDArray[np.bool_]:
    return np.all(np.isnan(values), axis=(1, 2))


def _standardised(index: IndexBatch, records: CatchRecords, cpue: Standardisation) -> IndexBatch:
    found = cpue.standardise(records)

    def on_index_years(values: Floats) -> Floats:
        table = np.full((len(values), len(index.years), 1), np.nan)
        table[:, found.years - index.years[0], 0] = values
        return table

    weighted = cpue.errors and cpue.model != "raw"
    errors = on_index_years(records.error * cpue.design_errors(records)[None]) if weighted else None
    return replace(index, values=on_index_years(found.values), errors=errors)
