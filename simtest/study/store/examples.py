"""The first replicate, fitted in detail, for the figures that show single fits."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from simtest.data.batch import Floats
from simtest.dynamics.summary import summarise_truth
from simtest.estimators.fit_batch import FitBatch
from simtest.files.output import STUDY, Output
from simtest.performance.columns import (
    SCENARIO,
    TABLE_COLUMNS,
)
from simtest.simulation.model import Simulation

EXAMPLES = "examples.json"
Curves = dict[str, list[list[float | None]]]  # by series: its x values and its y values


def truth_curves(simulation: Simulation) -> Curves:
    """The true stock, and the catch that was observed."""
    truth, stocks = simulation
    return dict(_curves(simulation, summarise_truth(truth), truth.fishing_mortality, stocks.catch))


def fit_curves(simulation: Simulation, fits: FitBatch) -> Curves:
    """The same from a fit, with its fitted catch and its convergence if it has them."""
    curves = dict(
        _curves(simulation, fits.summary(simulation.stocks), fits.fishing_mortality, fits.fitted_catch)
    )
    if (table := fits.tables.get("convergence")) and table.columns is not None:
        for column, name in enumerate(table.columns):
            curves[f"convergence.{name}"] = _pair(table.rows.to_numpy(), table.values[0, :, column])
    return curves


def write_examples(folder: Path, examples: list[dict]) -> None:
    """Store a list of {scenario, estimator, curves}. A truth has no estimator, and may have `profiles`."""
    Output(folder, STUDY).write({EXAMPLES: json.dumps(examples, allow_nan=False)})


def read_examples(folder: Path) -> pd.DataFrame:
    """As a tidy table. They only illustrate, and each run makes them, so a bad file is no error."""
    try:
        rows = [
            (example["scenario"], example["estimator"], series, float(x), np.nan if y is None else float(y))
            for example in json.loads((folder / EXAMPLES).read_bytes())
            for series, pair in example["curves"].items()
            for x, y in zip(*pair, strict=True)
        ]
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        rows = []
    return pd.DataFrame(rows, columns=[SCENARIO, *TABLE_COLUMNS["examples"]])


def _curves(
    simulation: Simulation, summary: dict[str, Floats], fishing_mortality: Floats, catch: Floats | None
) -> Iterator[tuple[str, list]]:
    years, ages = simulation.stocks.years, simulation.stocks.ages
    yield from ((quantity, _pair(years, summary[quantity][0])) for quantity in ("ssb", "fbar"))
    mean_f = pd.DataFrame(fishing_mortality[0]).mean()
    yield "selectivity", _pair(ages, (mean_f / mean_f.max()).to_numpy())
    if catch is not None:
        yield "catch", _pair(years, pd.DataFrame(catch[0]).sum(axis=1, min_count=1).to_numpy())


def storable(values: np.ndarray) -> list[float | None]:
    """Numbers as JSON takes them, with the digits that a figure needs."""
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in values]


def _pair(x: np.ndarray, y: Floats) -> list:
    return [x.tolist(), storable(y)]
