"""What a scenario's history and data look like, for the figures that show its world."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from simtest.data.batch import Floats, Labels, StockBatch
from simtest.dynamics.summary import summarise_truth
from simtest.dynamics.year import row_sums
from simtest.numerics.streams import Streams
from simtest.performance.columns import POINTS, SCENARIO, TABLE_COLUMNS, THREE_POINTS
from simtest.simulation.conditioning import Conditioning
from simtest.simulation.examination import PROBED
from simtest.simulation.model import OperatingModel
from simtest.study.store.examples import EXAMPLES, storable

_MOST_CELLS = 2_000_000  # years x ages x replicates: a very large stock is drawn from fewer of them
Profile = dict[str, str | list[float | None]]  # the columns of the table "profiles", for one series


def world_profiles(model: OperatingModel, seed: int, closed_loop: bool) -> list[Profile]:
    """The true history that a closed loop starts from, and the data of a real stock beside the simulated."""
    if not (closed_loop or isinstance(model, Conditioning)):
        return []
    cells = model.simulate(Streams(seed)).truth.numbers.size
    truth, stocks = model.simulate(Streams(seed, 0, min(PROBED, max(_MOST_CELLS // cells, 1))))
    history = summarise_truth(truth) | {"catch": _total(truth.catch * truth.biology.catch_weight)}
    profiles = [_profile("history", name, truth.years, values) for name, values in history.items()]
    if isinstance(model, Conditioning):
        profiles += _data(stocks, model.fitted_truth().stocks)
    return profiles


def read_profiles(folder: Path) -> pd.DataFrame:
    """As a tidy table. They are stored with the examples, and likewise a bad file is no error."""
    columns = [SCENARIO, *TABLE_COLUMNS["profiles"]]
    try:
        frames = [
            pd.DataFrame({SCENARIO: example["scenario"], **profile})[columns]
            for example in json.loads((folder / EXAMPLES).read_bytes())
            for profile in example.get("profiles", ())
        ]
        types = dict.fromkeys(columns[:3], str) | dict.fromkeys(columns[3:], float)
        return pd.concat([frame.astype(types) for frame in frames], ignore_index=True)
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return pd.DataFrame(columns=columns)


def _data(stocks: StockBatch, real: StockBatch) -> Iterator[Profile]:
    weight = real.biology.catch_weight
    yield _profile("catch", "catch", real.years, _total(stocks.catch * weight), _total(real.catch * weight))
    for name, index in stocks.indices.items():
        years, own, theirs = np.intersect1d(index.years, real.indices[name].years, return_indices=True)
        drawn, seen = index.values[:, own], real.align(name).values[:, theirs]
        yield _profile(
            "index", name, years, _total(drawn), _total(np.where(np.isnan(drawn[:1]), np.nan, seen))
        )


def _total(values: Floats) -> Floats:
    return np.where(np.isnan(values).all(axis=-1), np.nan, row_sums(np.nan_to_num(values)))


def _profile(kind: str, name: str, years: Labels, values: Floats, real: Floats | None = None) -> Profile:
    points = np.quantile(values, [POINTS[point] for point in THREE_POINTS], axis=0)
    series = years, *points, values[0], np.full(len(years), np.nan) if real is None else real[0]
    return dict(zip(TABLE_COLUMNS["profiles"], (kind, name, *map(storable, series)), strict=True))
